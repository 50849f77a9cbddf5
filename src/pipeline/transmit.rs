//! The transmitter on threads: schedulers, burst builders, the combiner and, if asked for, a channel.

use super::samples::{drain, finishing};
use super::{Consumer, Stage, Stop, ThreadGroup, Transmission, ring};
use crate::error::Result;
use crate::stream::{SampleBlock, SampleSink};
use crate::tx::{Builders, Carriers, Chips, Schedulers, Step, Traffic};

/// Steps between two stages. More would only push the samples out of the processor's cache.
const DEPTH: usize = 2;

impl<'a, Source> Transmission<'a, Source>
where
    &'a Source: Into<Carriers<'a>>,
{
    /// Sends until the frames are done, `stop` is requested or the sink wants no more, and
    /// finishes the sink.
    pub fn run(
        &self,
        traffic: &mut (impl Traffic + Send),
        sink: &mut dyn SampleSink,
        stop: &Stop,
    ) -> Result<()> {
        ThreadGroup::run(stop, |threads| {
            finishing(sink, |sink| drain(self.start(traffic, threads)?, sink))
        })
    }

    /// Starts the stages on `threads`'s threads, and returns the ring that the samples come out of.
    /// After a stop it still gives whole frames.
    pub fn start<'scope>(
        &self,
        traffic: &'scope mut (impl Traffic + Send),
        threads: &ThreadGroup<'scope, '_>,
    ) -> Result<Consumer<SampleBlock>> {
        let carriers = self.carriers();
        let mut step = Step::new(&carriers);
        let (mut plans, planned) = ring(vec![step.clone(); DEPTH]);
        let mut schedulers = Schedulers::new(&carriers, self.link);
        let (frames, steps) = (self.frames.unwrap_or(u64::MAX), carriers.steps_per_frame());
        let spare_step = step.clone();
        threads.spawn("scheduler", move |stop| {
            let frames = (0..frames).take_while(|_| !stop.is_requested());
            for _ in frames.flat_map(|_| 0..steps) {
                schedulers.schedule(&mut step, traffic);
                if !plans.send(&mut step) {
                    break;
                }
            }
            Ok(())
        })?;

        let mut builders = Builders::new(&carriers, self.link);
        let build = move |step: Option<&Step>, chips: &mut Chips| {
            builders.build(step, chips);
            true
        };
        let spare_chips = Chips::new(&carriers, self.link);
        let spares = (spare_step, spare_chips.clone());
        let chips = spawn(threads, "burst builder", build, planned, spares)?;
        let (shaper, channel) = self.sample_stages();
        let samples = spawn_stage(threads, "pulse shaper", shaper, chips, spare_chips)?;
        match channel {
            Some(channel) => {
                spawn_stage(threads, "channel", channel, samples, SampleBlock::default())
            }
            None => Ok(samples),
        }
    }
}

fn spawn_stage<'scope, Input: Send + 'scope>(
    threads: &ThreadGroup<'scope, '_>,
    name: &'static str,
    mut stage: Box<dyn Stage<Input>>,
    inputs: Consumer<Input>,
    spare: Input,
) -> Result<Consumer<SampleBlock>> {
    let step = move |input: Option<&Input>, output: &mut SampleBlock| {
        stage.step(input, output);
        !output.is_empty()
    };
    spawn(threads, name, step, inputs, (spare, SampleBlock::default()))
}

/// Runs `step` as a [`Stage`] is run. It tells whether its output is worth sending on.
fn spawn<'scope, Input: Send + 'scope, Output: Clone + Send + 'scope>(
    threads: &ThreadGroup<'scope, '_>,
    name: &'static str,
    mut step: impl FnMut(Option<&Input>, &mut Output) -> bool + Send + 'scope,
    mut inputs: Consumer<Input>,
    (mut input, mut output): (Input, Output),
) -> Result<Consumer<Output>> {
    let (mut outputs, made) = ring(vec![output.clone(); DEPTH]);
    threads.spawn(name, move |_| {
        loop {
            let goes_on = inputs.receive(&mut input);
            let has_output = step(goes_on.then_some(&input), &mut output);
            if has_output && !outputs.send(&mut output) || !goes_on {
                return Ok(());
            }
        }
    })?;
    Ok(made)
}
