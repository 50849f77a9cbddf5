//! A progress line for samples on their way to a sink.

use std::sync::Arc;

use indicatif::ProgressBar;

use super::logging;
use crate::error::Result;
use crate::radio::Counters;
use crate::stream::{SampleBlock, SampleSink, StreamInfo};

/// Passes blocks on to a sink, and shows their time and the counters of any radio.
pub struct Watched<'a> {
    sink: &'a mut dyn SampleSink,
    sample_rate_hz: f64,
    /// What happens to the samples, such as "sent".
    verb: &'static str,
    counters: Option<Arc<Counters>>,
    progress: ProgressBar,
}

impl<'a> Watched<'a> {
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
            progress: logging::progress(info.total_samples),
        }
    }
}

impl SampleSink for Watched<'_> {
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
