//! One end of a link on a radio: read, decode, decide, send.
//!
//! An answer has only milliseconds, so all of it is done on one thread with nothing handed on.

use super::Stop;
use super::thread_group::without_panic;
use crate::error::Result;
use crate::link::{End, News};
use crate::radio::{RadioSink, RadioSource};
use crate::stream::{SampleBlock, SampleSink, SampleSource};

/// Follows an end. It is called between hearing and sending, and must be quick.
pub trait Watcher {
    /// Takes in one piece of news.
    fn hear(&mut self, news: News);

    /// Called after each block, with the time in samples. Returns `false` to end the run.
    fn pause(&mut self, end: &dyn End, now: u64) -> Result<bool>;
}

/// The two halves of a [`duplex`](crate::radio::duplex) radio.
pub struct Duplex {
    /// What comes in.
    pub source: RadioSource,
    /// What goes out.
    pub sink: RadioSink,
    /// When the run ends.
    pub end_sample: u64,
}

impl Duplex {
    /// Runs `end` until the time is up, `watcher` has had enough or `stop` is requested, and
    /// silences the radio.
    pub fn run(mut self, end: &mut dyn End, watcher: &mut dyn Watcher, stop: &Stop) -> Result<()> {
        let ending = without_panic("link", || self.converse(end, watcher, stop));
        let silenced = self.sink.finish();
        end.finish(&mut |news| watcher.hear(news));
        ending.and(silenced)
    }

    fn converse(
        &mut self,
        end: &mut dyn End,
        watcher: &mut dyn Watcher,
        stop: &Stop,
    ) -> Result<()> {
        let (mut heard, mut sent) = (SampleBlock::default(), SampleBlock::default());
        while !stop.is_requested() && self.source.read(&mut heard)? {
            end.receive(&heard, &mut |news| watcher.hear(news));
            // The sending keeps to the radio's time even while the decoding lags.
            let now = self.sink.present_sample()?.min(self.end_sample);
            let until = (now + self.sink.lead_samples()).min(self.end_sample);
            end.transmit(now..until, &mut sent, &mut |news| watcher.hear(news));
            self.sink.write(&sent)?;
            if !watcher.pause(end, now)? || until == self.end_sample {
                break;
            }
        }
        Ok(())
    }
}
