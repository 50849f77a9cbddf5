//! The transmitter on threads: schedulers, burst builders, the combiner and, if asked for, a channel.

use std::fmt::Debug;
use std::sync::Arc;

use super::samples::{drain, finishing};
use super::{Consumer, Stop, ThreadGroup, ring};
use crate::air::ChipRate;
use crate::cell::Cell;
use crate::error::Result;
use crate::stream::{SampleBlock, SampleSink, StreamInfo};
use crate::tx::{
    Builders, Carriers, Chips, Combiner, CrestReduction, Link, Schedulers, Step, Traffic,
};

/// Steps between two stages. More would only push the samples out of the processor's cache.
const DEPTH: usize = 2;

/// What to send, and in which form.
#[derive(Debug, Clone)]
pub struct Transmission<'a, Source = Cell> {
    /// The cell, or a [`Scene`](crate::cell::Scene) of several.
    pub cell: &'a Source,
    /// Which of its directions.
    pub link: Link,
    /// For how long, or until stopped.
    pub frames: Option<u64>,
    /// Without it, the chips of the first carrier come out as they are.
    pub shaping: Option<Shaping>,
}

/// How chips become samples.
#[derive(Debug, Clone)]
pub struct Shaping {
    /// A rate that [`Carriers::check_sample_rate`] accepts.
    pub sample_rate_hz: f64,
    /// A channel after the shaper. The level is lowered to leave room for what it adds.
    pub impairments: Option<Arc<dyn ChannelModel>>,
    /// How the peaks are lowered, before that channel.
    pub reduction: Option<CrestReduction>,
    /// The amplitude of 0 dB, in place of the one at which no data could clip.
    pub level: Option<f32>,
}

impl Shaping {
    /// The pulse alone.
    pub fn at(sample_rate_hz: f64) -> Self {
        Self {
            sample_rate_hz,
            impairments: None,
            reduction: None,
            level: None,
        }
    }
}

/// Describes a channel that samples can be sent through.
pub trait ChannelModel: Debug + Send + Sync {
    /// The antennas that come out, unless they are those that go in.
    fn receive_antennas(&self) -> Option<usize>;

    /// The channel for a signal in which 0 dB has the amplitude `level`, and the largest amplitude
    /// that it gives out. It keeps all of `bandwidth_hz` around 0 Hz.
    fn build(
        &self,
        chip_rate: ChipRate,
        bandwidth_hz: f64,
        stream: StreamInfo,
        level: f32,
    ) -> (Box<dyn Stage<SampleBlock>>, f32);
}

impl<'a, Source> Transmission<'a, Source>
where
    &'a Source: Into<Carriers<'a>>,
{
    /// All that is sent.
    pub fn carriers(&self) -> Carriers<'a> {
        self.cell.into()
    }

    /// What the samples will be like.
    pub fn info(&self) -> StreamInfo {
        let chip_rate = self.carriers().chip_rate();
        let shaping = self.shaping.as_ref();
        let sample_rate_hz = shaping.map_or(chip_rate.hz(), |it| it.sample_rate_hz);
        let receivers = shaping.and_then(|it| it.impairments.as_ref()?.receive_antennas());
        let frame_samples = sample_rate_hz / ChipRate::FRAMES_PER_SECOND as f64;
        StreamInfo {
            sample_rate_hz,
            channels: receivers.unwrap_or(self.antennas()),
            frequency_hz: None,
            total_samples: (self.frames).map(|frames| (frames as f64 * frame_samples) as u64),
        }
    }

    /// The amplitude that a channel of 0 dB has in the samples, where full scale is 1.
    pub fn level(&self) -> f32 {
        let Some(shaping) = &self.shaping else {
            return 1.0;
        };
        (shaping.level).unwrap_or_else(|| self.leaving_room(self.carriers().level(self.link)))
    }

    /// The highest level at which nothing can clip, whatever the data.
    pub fn safe_level(&self) -> f32 {
        let reduction = self.shaping.as_ref().and_then(|it| it.reduction.as_ref());
        self.leaving_room(self.carriers().safe_level(self.link, reduction))
    }

    /// `level`, less the room for what the channel adds.
    fn leaving_room(&self, level: f32) -> f32 {
        level / (self.channel(level)).map_or(1.0, |(_, peak)| peak.max(1.0))
    }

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

    /// What comes after the burst builders.
    pub(super) fn sample_stages(&self) -> (Box<dyn Stage<Chips>>, Option<ChannelStage>) {
        let Some(shaping) = &self.shaping else {
            return (Box::new(Unshaped { next_chip: 0 }), None);
        };
        let (level, reduction) = (self.level(), shaping.reduction.as_ref());
        let combiner = Combiner::new(
            &self.carriers(),
            self.link,
            shaping.sample_rate_hz,
            level,
            reduction,
        );
        (
            Box::new(combiner),
            self.channel(level).map(|(channel, _)| channel),
        )
    }

    fn antennas(&self) -> usize {
        self.carriers().antennas(self.link)
    }

    fn channel(&self, level: f32) -> Option<(ChannelStage, f32)> {
        let (shaping, carriers) = (self.shaping.as_ref()?, self.carriers());
        let stream = StreamInfo::new(shaping.sample_rate_hz, self.antennas());
        let model = shaping.impairments.as_ref()?;
        Some(model.build(carriers.chip_rate(), carriers.bandwidth_hz(), stream, level))
    }
}

type ChannelStage = Box<dyn Stage<SampleBlock>>;

/// A stage that refills a block for each input, and once more with what it held back.
pub trait Stage<Input>: Send {
    /// Refills `output`. There is no `input` at the end of the stream.
    fn step(&mut self, input: Option<&Input>, output: &mut SampleBlock);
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

struct Unshaped {
    next_chip: u64,
}

impl Stage<Chips> for Unshaped {
    fn step(&mut self, chips: Option<&Chips>, output: &mut SampleBlock) {
        let antennas = chips.map_or(&[][..], |chips| &chips.0[0]);
        output.restart(self.next_chip, antennas.len().max(1));
        for (samples, chips) in output.channels.iter_mut().zip(antennas) {
            samples.extend_from_slice(chips);
        }
        self.next_chip = output.end_sample();
    }
}

impl Stage<Chips> for Combiner {
    fn step(&mut self, chips: Option<&Chips>, samples: &mut SampleBlock) {
        samples.restart(self.next_sample(), self.antennas());
        self.combine(chips, &mut samples.channels);
    }
}
