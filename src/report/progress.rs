//! The progress line on standard error, which other output must not garble.

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use indicatif::{MultiProgress, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressStyle};

use crate::error::Result;
use crate::radio::Counters;
use crate::stream::{SampleBlock, SampleSink, StreamInfo};

/// Draws only if standard error is a terminal.
static PROGRESS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

/// Hides every progress line from now on.
pub fn hide() {
    PROGRESS.set_draw_target(ProgressDrawTarget::hidden());
}

/// A progress line that clears itself when dropped. Without a `total` it only shows its message.
pub fn bar(total: Option<u64>) -> ProgressBar {
    let template = match total {
        Some(_) => "{bar:24.cyan/dim} {percent:>3}%  {eta} left  {wide_msg}",
        None => "{spinner:.cyan} {elapsed}  {wide_msg}",
    };
    let bar = PROGRESS.add(total.map_or_else(ProgressBar::no_length, ProgressBar::new));
    let style = ProgressStyle::with_template(template).expect("the template is valid");
    bar.set_style(style.progress_chars("━╸─"));
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(200));
    }
    bar.with_finish(ProgressFinish::AndClear)
}

/// Runs `print` with the progress line out of its way.
pub fn above_progress<T>(print: impl FnOnce() -> T) -> T {
    PROGRESS.suspend(print)
}

/// Passes blocks on to a sink, and shows their time and the counters of any radio.
pub struct ProgressSink<'a> {
    sink: &'a mut dyn SampleSink,
    sample_rate_hz: f64,
    /// What happens to the samples, such as "sent".
    verb: &'static str,
    counters: Option<Arc<Counters>>,
    progress: ProgressBar,
}

impl<'a> ProgressSink<'a> {
    pub fn new(
        sink: &'a mut dyn SampleSink,
        info: &StreamInfo,
        verb: &'static str,
        counters: impl Into<Option<Arc<Counters>>>,
    ) -> Self {
        Self {
            sink,
            sample_rate_hz: info.sample_rate_hz,
            verb,
            counters: counters.into(),
            progress: bar(info.total_samples),
        }
    }
}

impl SampleSink for ProgressSink<'_> {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        if !self.progress.is_hidden() {
            let seconds = block.end_sample() as f64 / self.sample_rate_hz;
            self.progress.set_position(block.end_sample());
            let counters = self
                .counters
                .as_ref()
                .map_or(String::new(), |it| it.to_string());
            (self.progress).set_message(format!("{seconds:.1} s {}  {counters}", self.verb));
        }
        self.sink.write(block)
    }

    fn finish(&mut self) -> Result<()> {
        self.sink.finish()
    }
}
