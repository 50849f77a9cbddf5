//! Recording a radio's receiver while the same radio transmits.

use super::samples::{DISK_IS_SLOW, ELASTIC_BLOCKS, FullRingPolicy, drain, finishing};
use super::{Producer, Stop, ThreadGroup, ring};
use crate::error::Result;
use crate::radio::{RadioSink, RadioSource};
use crate::stream::{SampleBlock, SampleSink, SampleSource};

/// Hands `send` a sink for a stream from sample 0, and writes what the radio hears meanwhile to
/// `recording`, on a thread of its own.
pub fn monitored(
    (source, sink): (RadioSource, RadioSink),
    recording: &mut dyn SampleSink,
    stop: &Stop,
    send: impl FnOnce(&mut dyn SampleSink, &Stop) -> Result<()>,
) -> Result<()> {
    // The blocks of a duplex radio are a quarter as long as others.
    let (producer, consumer) = ring(vec![SampleBlock::default(); 4 * ELASTIC_BLOCKS]);
    ThreadGroup::run(stop, |threads| {
        threads.spawn("recording", |_| {
            finishing(recording, |file| drain(consumer, file))
        })?;
        let mut monitor = Monitor {
            policy: FullRingPolicy::live(&source, DISK_IS_SLOW),
            source,
            sink,
            ring: producer,
            stop: threads.stop(),
            origin: None,
            sent: SampleBlock::default(),
            heard: SampleBlock::default(),
            heard_until: 0,
            has_failed: false,
        };
        send(&mut monitor, threads.stop())
    })
}

struct Monitor<'a> {
    source: RadioSource,
    sink: RadioSink,
    ring: Producer<SampleBlock>,
    policy: FullRingPolicy,
    stop: &'a Stop,
    /// The radio's time for the stream's sample 0.
    origin: Option<u64>,
    sent: SampleBlock,
    heard: SampleBlock,
    heard_until: u64,
    has_failed: bool,
}

impl Monitor<'_> {
    fn send(&mut self, block: &SampleBlock) -> Result<bool> {
        let origin = match self.origin {
            Some(origin) => origin,
            None => *self.origin.insert(self.sink.first_free_sample()?),
        };
        self.sent.first_sample = origin + block.first_sample;
        self.sent.channels.clone_from(&block.channels);
        self.sink.write(&self.sent)?;
        // The sink has waited that long already.
        self.listen_until(
            self.sent
                .first_sample
                .saturating_sub(self.sink.lead_samples()),
        )?;
        Ok(true)
    }

    fn listen_until(&mut self, sample: u64) -> Result<()> {
        while self.heard_until < sample && self.source.read(&mut self.heard)? {
            if !self.heard.is_empty() {
                self.heard_until = self.heard.end_sample();
                (self.policy).send(&mut self.ring, &mut self.heard, self.stop);
            }
        }
        Ok(())
    }
}

impl SampleSink for Monitor<'_> {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        self.send(block).inspect_err(|_| self.has_failed = true)
    }

    fn finish(&mut self) -> Result<()> {
        self.sink.finish()?;
        match self.has_failed {
            true => Ok(()),
            false => self.listen_until(self.sent.end_sample()),
        }
    }
}
