//! The two ends of every pipeline: a source that feeds a ring, and a sink that empties one.

use std::time::{Duration, Instant};

use super::thread_group::without_panic;
use super::{Consumer, Producer, Stop, ThreadGroup, ring};
use crate::error::Result;
use crate::stream::{SampleBlock, SampleSink, SampleSource};

/// The depth of a ring that rides out a slow disk, in blocks of a few milliseconds.
pub(super) const ELASTIC_BLOCKS: usize = 256;

/// Copies `source` to `sink` until either ends or `stop` is requested, and finishes the sink.
///
/// Each has a thread of its own, with a deep ring between them.
pub fn copy(source: &mut dyn SampleSource, sink: &mut dyn SampleSink, stop: &Stop) -> Result<()> {
    copy_with(FullRingPolicy::Wait, source, sink, stop)
}

/// As [`copy`], for a radio: if the sink falls a whole ring behind, it gets a gap.
pub fn copy_live(
    source: &mut dyn SampleSource,
    sink: &mut dyn SampleSink,
    stop: &Stop,
) -> Result<()> {
    copy_with(
        FullRingPolicy::live(source, DISK_IS_SLOW),
        source,
        sink,
        stop,
    )
}

fn copy_with(
    policy: FullRingPolicy,
    source: &mut dyn SampleSource,
    sink: &mut dyn SampleSink,
    stop: &Stop,
) -> Result<()> {
    ThreadGroup::run(stop, |threads| {
        finishing(sink, |sink| {
            let (producer, consumer) = ring(vec![SampleBlock::default(); ELASTIC_BLOCKS]);
            threads.spawn("source", move |stop| feed(source, producer, policy, stop))?;
            drain(consumer, sink)
        })
    })
}

pub(super) const DISK_IS_SLOW: &str =
    "the disk was too slow; record in a smaller format, such as cs16, or at a lower rate";

/// How long a thread waits at a full ring.
pub(super) enum FullRingPolicy {
    /// For as long as it takes: a file can wait.
    Wait,
    /// Until that would put it behind the stream's own clock. Then the block is dropped.
    Live {
        sample_rate_hz: f64,
        start: Option<Instant>,
        dropped_samples: u64,
        /// Why samples were dropped, and what to do about it.
        advice: &'static str,
    },
}

impl FullRingPolicy {
    pub fn live(source: &dyn SampleSource, advice: &'static str) -> Self {
        Self::Live {
            sample_rate_hz: source.info().sample_rate_hz,
            start: None,
            dropped_samples: 0,
            advice,
        }
    }

    /// Sends `block` or drops it. Returns `false` if there is no use in sending more.
    pub fn send(
        &mut self,
        ring: &mut Producer<SampleBlock>,
        block: &mut SampleBlock,
        stop: &Stop,
    ) -> bool {
        let Self::Live {
            sample_rate_hz,
            start,
            dropped_samples,
            ..
        } = self
        else {
            return ring.send_unless(block, stop);
        };
        let due = Duration::from_secs_f64(block.end_sample() as f64 / *sample_rate_hz);
        let elapsed = start.get_or_insert_with(Instant::now).elapsed();
        if !ring.send_within(block, due.saturating_sub(elapsed)) && !ring.is_closed() {
            *dropped_samples += block.len() as u64;
        }
        !ring.is_closed()
    }
}

impl Drop for FullRingPolicy {
    fn drop(&mut self) {
        if let Self::Live {
            dropped_samples: count @ 1..,
            advice,
            ..
        } = self
        {
            tracing::warn!("{count} samples were skipped because {advice}");
        }
    }
}

/// Fills the ring until the source ends, the ring closes or `stop` is requested.
pub(super) fn feed(
    source: &mut dyn SampleSource,
    mut ring: Producer<SampleBlock>,
    mut policy: FullRingPolicy,
    stop: &Stop,
) -> Result<()> {
    let mut block = SampleBlock::default();
    while !stop.is_requested() && source.read(&mut block)? {
        if !block.is_empty() && !policy.send(&mut ring, &mut block, stop) {
            break;
        }
    }
    Ok(())
}

/// Writes the ring's blocks until it ends or the sink wants no more.
pub(super) fn drain(mut ring: Consumer<SampleBlock>, sink: &mut dyn SampleSink) -> Result<()> {
    let mut block = SampleBlock::default();
    while ring.receive(&mut block) && sink.write(&block)? {}
    Ok(())
}

/// Runs `work`, and then finishes the sink, even after an error or a panic.
pub(super) fn finishing(
    sink: &mut dyn SampleSink,
    work: impl FnOnce(&mut dyn SampleSink) -> Result<()>,
) -> Result<()> {
    let result = without_panic("sink", || work(sink));
    let finished = sink.finish();
    result.and(finished)
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::error::Error;
    use crate::stream::StreamInfo;

    /// What a source or a sink does with its tenth block.
    type BlockAction = fn() -> Result<bool>;
    const GOES_ON: BlockAction = || Ok(true);
    const ENDS: BlockAction = || Ok(false);
    const FAILS: BlockAction = || Err(Error::Io("unplugged".into()));
    const PANICS: BlockAction = || panic!("unplugged");

    struct Scripted {
        at_tenth_block: BlockAction,
        blocks: u64,
        finishes: usize,
    }

    impl Scripted {
        fn new(at_tenth_block: BlockAction) -> Self {
            Self {
                at_tenth_block,
                blocks: 0,
                finishes: 0,
            }
        }

        fn step(&mut self) -> Result<bool> {
            self.blocks += 1;
            if self.blocks == 10 {
                (self.at_tenth_block)()
            } else {
                Ok(true)
            }
        }
    }

    impl SampleSource for Scripted {
        fn info(&self) -> StreamInfo {
            unreachable!("a copy needs no description")
        }

        /// Stalls for ever after twenty blocks, as a silent pipe does.
        fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
            block.restart(self.blocks, 1);
            block.channels[0].extend((self.blocks < 20).then_some(Complex32::ONE));
            self.step()
        }
    }

    impl SampleSink for Scripted {
        fn write(&mut self, block: &SampleBlock) -> Result<bool> {
            assert_eq!(block.first_sample, self.blocks);
            self.step()
        }

        fn finish(&mut self) -> Result<()> {
            self.finishes += 1;
            Ok(())
        }
    }

    #[test]
    fn however_either_end_stops_the_sink_has_every_block_and_is_finished_once() {
        for (at_tenth_block, is_fault) in [(ENDS, false), (FAILS, true), (PANICS, true)] {
            for (source, sink, blocks) in
                [(at_tenth_block, GOES_ON, 9), (GOES_ON, at_tenth_block, 10)]
            {
                let mut sink = Scripted::new(sink);
                let result = copy(&mut Scripted::new(source), &mut sink, &Stop::default());
                assert_eq!((sink.blocks, sink.finishes), (blocks, 1));
                match result {
                    Ok(()) => assert!(!is_fault),
                    Err(fault) => assert!(is_fault && fault.to_string().contains("unplugged")),
                }
            }
        }
    }

    #[test]
    fn a_live_stream_that_is_behind_its_clock_drops_what_a_full_ring_cannot_take() {
        let (mut producer, mut consumer) = ring([SampleBlock::default()]);
        let mut policy = FullRingPolicy::Live {
            sample_rate_hz: 1e9,
            start: None,
            dropped_samples: 0,
            advice: "",
        };
        let mut block = SampleBlock::default();
        for time in 0..3 {
            block.restart(time, 1);
            block.channels[0].push(Complex32::ONE);
            assert!(policy.send(&mut producer, &mut block, &Stop::default()));
        }
        assert!(matches!(
            policy,
            FullRingPolicy::Live {
                dropped_samples: 2,
                ..
            }
        ));
        assert!(consumer.receive(&mut block) && block.first_sample == 0);
    }

    #[test]
    fn a_stop_ends_an_endless_source() {
        let (stop, mut sink) = (Stop::default(), Scripted::new(GOES_ON));
        std::thread::scope(|scope| {
            let run = scope.spawn(|| copy(&mut Scripted::new(GOES_ON), &mut sink, &stop));
            stop.request();
            assert_eq!(run.join().unwrap(), Ok(()));
        });
        assert_eq!(sink.finishes, 1);
    }
}
