//! A progress line for samples that go to or come from a radio.

use std::sync::Arc;

use indicatif::ProgressBar;

use super::logging;
use crate::error::Result;
use crate::radio::Counters;
use crate::stream::{SampleBlock, SampleSink, StreamInfo};

/// Passes blocks on to a sink, and shows their time and the radio's counters.
pub struct Watched<'a> {
    sink: &'a mut dyn SampleSink,
    sample_rate_hz: f64,
    /// What happens to the samples, such as "sent".
    verb: &'static str,
    counters: Arc<Counters>,
    progress: ProgressBar,
}

impl<'a> Watched<'a> {
    pub fn new(
        sink: &'a mut dyn SampleSink,
        info: &StreamInfo,
        verb: &'static str,
        counters: Arc<Counters>,
    ) -> Self {
        Self {
            sink,
            sample_rate_hz: info.sample_rate_hz,
            verb,
            counters,
            progress: logging::progress(info.total_samples),
        }
    }
}

impl SampleSink for Watched<'_> {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        if !self.progress.is_hidden() {
            let seconds = block.end_sample() as f64 / self.sample_rate_hz;
            self.progress.set_position(block.end_sample());
            (self.progress).set_message(format!("{seconds:.1} s {}  {}", self.verb, self.counters));
        }
        self.sink.write(block)
    }

    fn finish(&mut self) -> Result<()> {
        self.sink.finish()
    }
}
