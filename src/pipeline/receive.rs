//! The receiver on threads: source, recorder, front end, demodulator and listener.

use super::samples::{DISK_IS_SLOW, FullRingPolicy, feed, finishing};
use super::{Consumer, Producer, Stop, ThreadGroup, ring};
use crate::error::Result;
use crate::rx::{Baseband, Demodulator, Event, EventQueue, FrontEnd, Settings, SlotView};
use crate::stream::{SampleBlock, SampleSink, SampleSource, StreamInfo};

/// Blocks between two stages: few enough to stay in the processor's cache.
const DEPTH: usize = 3;

/// Blocks per hand-over from the front end. Waking a thread costs more than a slot does.
const BATCH_BLOCKS: usize = 5;

/// A radio's blocks that may wait for the receiver: enough to ride out a search.
const LIVE_DEPTH: usize = 128;

/// With a recorder there are two rings, one before it and one after. Each then holds a fifth of a
/// second, which at 7.68 Msps is 13 MB.
const RECORDING_DEPTH: usize = 52;

const RECEIVER_IS_SLOW: &str = "the receiver fell behind; the recording has them, so decode that";

/// Takes what a receiver reports, on the caller's thread.
pub trait Listener {
    /// Takes the next event.
    fn hear(&mut self, event: Event);

    /// Called every few blocks of samples, events or not. Returns `false` to end the run.
    fn pause(&mut self) -> Result<bool>;
}

/// Where a receiver's samples come from, and where a copy goes.
pub struct SampleInput<'a> {
    /// The samples.
    pub source: &'a mut dyn SampleSource,
    /// Whether they are lost if they are not taken in time, as a radio's are.
    pub is_live: bool,
    /// Gets every sample, even those that a receiver which falls behind a live source must skip.
    pub recorder: Option<&'a mut dyn SampleSink>,
}

/// A receiver that is ready to run.
pub struct Reception<'a> {
    front_end: FrontEnd,
    demodulator: Demodulator,
    on_samples: Box<dyn FnMut(&SampleBlock) + Send + 'a>,
    on_slot: Box<dyn FnMut(&SlotView) + Send + 'a>,
}

impl<'a> Reception<'a> {
    /// A receiver for a stream, or the reason why that stream can hold no cell.
    pub fn new(stream: &StreamInfo, settings: &Settings) -> Result<Self> {
        let front_end = FrontEnd::new(stream, settings)?;
        Ok(Self {
            demodulator: Demodulator::new(front_end.band(), settings),
            front_end,
            on_samples: Box::new(|_| {}),
            on_slot: Box::new(|_| {}),
        })
    }

    /// Shows `observe` each block as it enters the front end, on that stage's thread.
    #[must_use]
    pub fn on_samples(mut self, observe: impl FnMut(&SampleBlock) + Send + 'a) -> Self {
        self.on_samples = Box::new(observe);
        self
    }

    /// Shows `observe` each slot that is taken apart, on the demodulator's thread.
    #[must_use]
    pub fn on_slot(mut self, observe: impl FnMut(&SlotView) + Send + 'a) -> Self {
        self.on_slot = Box::new(observe);
        self
    }

    /// Receives until the source ends, `stop` is requested or the listener wants no more. The
    /// recorder is finished last, so that it can save what the listener has to say of it.
    pub fn run(self, input: SampleInput, listener: &mut dyn Listener, stop: &Stop) -> Result<()> {
        let SampleInput {
            source,
            is_live,
            recorder,
        } = input;
        // With no recording to protect, a radio that is kept waiting makes the gap itself.
        let policy = |advice| match is_live && recorder.is_some() {
            true => FullRingPolicy::live(source, advice),
            false => FullRingPolicy::Wait,
        };
        let (for_disk, for_receiver) = (policy(DISK_IS_SLOW), policy(RECEIVER_IS_SLOW));
        let new_ring = |live_depth| {
            ring(vec![
                SampleBlock::default();
                if is_live { live_depth } else { DEPTH }
            ])
        };
        let receive = |recorder: Option<&mut dyn SampleSink>| {
            ThreadGroup::run(stop, |threads| {
                if !is_live && recorder.is_none() {
                    // A file can wait, and the front end then finds its samples in the cache.
                    let read = move |block: &mut _, stop: &Stop| {
                        Ok(!stop.is_requested() && source.read(block)?)
                    };
                    return self.decode_from(read, listener, threads);
                }
                let (reads, mut samples) = new_ring(if recorder.is_some() {
                    RECORDING_DEPTH
                } else {
                    LIVE_DEPTH
                });
                threads.spawn("source", move |stop| feed(source, reads, for_disk, stop))?;
                if let Some(sink) = recorder {
                    let (output, recorded) = new_ring(RECORDING_DEPTH);
                    let input = std::mem::replace(&mut samples, recorded);
                    threads.spawn("recorder", move |stop| {
                        record(input, sink, output, for_receiver, stop)
                    })?;
                }
                self.decode(samples, listener, threads)
            })
        };
        match recorder {
            Some(sink) => finishing(sink, |sink| receive(Some(sink))),
            None => receive(None),
        }
    }

    /// Receives what comes out of `samples`: the listener on this thread, the rest on `threads`'s.
    pub fn decode<'scope>(
        self,
        mut samples: Consumer<SampleBlock>,
        listener: &mut dyn Listener,
        threads: &ThreadGroup<'scope, '_>,
    ) -> Result<()>
    where
        'a: 'scope,
    {
        self.decode_from(
            move |block, _| Ok(samples.receive(block)),
            listener,
            threads,
        )
    }

    /// The same for the blocks that `read` gives, which runs on the front end's thread.
    fn decode_from<'scope>(
        self,
        mut read: impl FnMut(&mut SampleBlock, &Stop) -> Result<bool> + Send + 'scope,
        listener: &mut dyn Listener,
        threads: &ThreadGroup<'scope, '_>,
    ) -> Result<()>
    where
        'a: 'scope,
    {
        let Self {
            mut front_end,
            mut demodulator,
            mut on_samples,
            mut on_slot,
        } = self;

        let (mut output, mut basebands) = ring(vec![Baseband::default(); 2]);
        threads.spawn("front end", move |stop| {
            let (mut block, mut baseband) = (SampleBlock::default(), Baseband::default());
            let end = loop {
                match read(&mut block, stop) {
                    Ok(true) if block.is_empty() => continue,
                    Ok(true) => on_samples(&block),
                    end => break end,
                }
                front_end.process(&block, &mut baseband);
                if baseband.blocks() >= BATCH_BLOCKS && !output.send(&mut baseband) {
                    return Ok(());
                }
            };
            front_end.finish(&mut baseband);
            output.send(&mut baseband);
            end.map(drop)
        })?;

        let (mut output, mut queues) = ring((0..DEPTH).map(|_| EventQueue::default()));
        threads.spawn("demodulator", move |_| {
            let (mut baseband, mut events) = (Baseband::default(), EventQueue::default());
            while basebands.receive(&mut baseband) {
                demodulator.process(&mut baseband, &mut events, &mut on_slot);
                if !output.send(&mut events) {
                    return Ok(());
                }
            }
            demodulator.finish(&mut Baseband::default(), &mut events, &mut on_slot);
            output.send(&mut events);
            Ok(())
        })?;

        let mut events = EventQueue::default();
        while queues.receive(&mut events) {
            events.drain(|event| listener.hear(event));
            if !listener.pause()? {
                break;
            }
        }
        Ok(())
    }
}

/// Writes each block, and hands it on.
fn record(
    mut input: Consumer<SampleBlock>,
    sink: &mut dyn SampleSink,
    mut output: Producer<SampleBlock>,
    mut policy: FullRingPolicy,
    stop: &Stop,
) -> Result<()> {
    let mut block = SampleBlock::default();
    while input.receive(&mut block)
        && sink.write(&block)?
        && policy.send(&mut output, &mut block, stop)
    {}
    Ok(())
}
