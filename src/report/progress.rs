//! The progress line on standard error, which other output must not garble.

use std::fmt::Write;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use indicatif::{
    MultiProgress, ProgressBar, ProgressDrawTarget, ProgressFinish, ProgressState, ProgressStyle,
};

use crate::error::Result;
use crate::radio::Counters;
use crate::stream::{SampleBlock, SampleSink, SampleSource, StreamInfo};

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
    // Suspending takes a lock that every progress line needs, and `print` may block.
    match PROGRESS.is_hidden() {
        true => print(),
        false => PROGRESS.suspend(print),
    }
}

/// Passes blocks on to a sink, and shows their time and the counters of any radio.
pub struct ProgressSink<'a> {
    sink: &'a mut dyn SampleSink,
    progress: ProgressBar,
    is_shown: bool,
}

impl<'a> ProgressSink<'a> {
    /// `verb` is what happens to the samples, such as "sent".
    pub fn new(
        sink: &'a mut dyn SampleSink,
        info: &StreamInfo,
        verb: &'static str,
        counters: impl Into<Option<Arc<Counters>>>,
    ) -> Self {
        let (sample_rate_hz, counters) = (info.sample_rate_hz, counters.into());
        // The line writes its own message, so that a terminal that is held holds up no samples.
        let message = move |state: &ProgressState, out: &mut dyn Write| {
            let seconds = state.pos() as f64 / sample_rate_hz;
            let counters = counters.as_ref().map_or(String::new(), |it| it.to_string());
            write!(out, "{seconds:.1} s {verb}  {counters}").ok();
        };
        let progress = bar(info.total_samples);
        progress.set_style(progress.style().with_key("wide_msg", message));
        Self {
            sink,
            is_shown: !progress.is_hidden(),
            progress,
        }
    }
}

impl SampleSink for ProgressSink<'_> {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        if self.is_shown {
            self.progress.set_position(block.end_sample());
        }
        self.sink.write(block)
    }

    fn finish(&mut self) -> Result<()> {
        self.sink.finish()
    }
}

/// Passes on the blocks of a source, and shows how far it has come.
pub struct ProgressSource<'a> {
    source: &'a mut dyn SampleSource,
    progress: ProgressBar,
}

impl<'a> ProgressSource<'a> {
    /// `purpose` is what the samples are read for.
    pub fn new(source: &'a mut dyn SampleSource, purpose: &'static str) -> Self {
        let progress = bar(source.info().total_samples).with_message(purpose);
        Self { source, progress }
    }
}

impl SampleSource for ProgressSource<'_> {
    fn info(&self) -> StreamInfo {
        self.source.info()
    }

    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let goes_on = self.source.read(block)?;
        self.progress.inc(block.len() as u64);
        Ok(goes_on)
    }
}
