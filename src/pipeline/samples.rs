//! The two ends of every pipeline: a source that feeds a ring, and a sink that empties one.

use super::crew::without_panic;
use super::{Consumer, Crew, Producer, Stop, ring};
use crate::error::Result;
use crate::stream::{SampleBlock, SampleSink, SampleSource};

/// Copies `source` to `sink` until either ends or `stop` is requested, and finishes the sink.
///
/// Each has a thread of its own, with a deep ring between them.
pub fn copy(source: &mut dyn SampleSource, sink: &mut dyn SampleSink, stop: &Stop) -> Result<()> {
    Crew::run(stop, |crew| {
        finishing(sink, |sink| {
            let (producer, consumer) = ring(vec![SampleBlock::default(); ELASTIC_BLOCKS]);
            crew.spawn("source", move |stop| feed(source, producer, stop))?;
            drain(consumer, sink)
        })
    })
}

/// The depth of a ring that rides out a slow disk, in blocks of a few milliseconds.
pub(super) const ELASTIC_BLOCKS: usize = 256;

fn feed(source: &mut dyn SampleSource, mut ring: Producer<SampleBlock>, stop: &Stop) -> Result<()> {
    let mut block = SampleBlock::default();
    while !stop.is_requested() && source.read(&mut block)? {
        if !block.is_empty() && !ring.send_unless(&mut block, stop) {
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
    type Tenth = fn() -> Result<bool>;
    const GOES_ON: Tenth = || Ok(true);
    const ENDS: Tenth = || Ok(false);
    const FAILS: Tenth = || Err(Error::Io("unplugged".into()));
    const PANICS: Tenth = || panic!("unplugged");

    struct Scripted {
        tenth: Tenth,
        blocks: u64,
        finishes: usize,
    }

    impl Scripted {
        fn new(tenth: Tenth) -> Self {
            Self {
                tenth,
                blocks: 0,
                finishes: 0,
            }
        }

        fn step(&mut self) -> Result<bool> {
            self.blocks += 1;
            if self.blocks == 10 {
                (self.tenth)()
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
        for (tenth, is_fault) in [(ENDS, false), (FAILS, true), (PANICS, true)] {
            for (source, sink, blocks) in [(tenth, GOES_ON, 9), (GOES_ON, tenth, 10)] {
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
