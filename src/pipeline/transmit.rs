//! The transmitter on threads: scheduler, burst builder, pulse shaper and, if asked for, a channel.

use std::fmt::Debug;
use std::sync::Arc;

use super::samples::{drain, finishing};
use super::{Consumer, Producer, Stop, ThreadGroup, ring};
use crate::air::ChipRate;
use crate::cell::Cell;
use crate::dsp::PulseShaper;
use crate::error::Result;
use crate::stream::{SampleBlock, SampleSink, StreamInfo};
use crate::tx::{self, BurstBuilder, Link, Period, Scheduler, Traffic};

/// Periods between two stages. More would only push the samples out of the processor's cache.
const DEPTH: usize = 2;

/// What to send, and in which form.
#[derive(Debug, Clone)]
pub struct Transmission<'a> {
    /// The cell.
    pub cell: &'a Cell,
    /// Which of its directions.
    pub link: Link,
    /// For how long, or until stopped.
    pub frames: Option<u64>,
    /// Without it, the chips come out as they are.
    pub shaping: Option<Shaping>,
}

/// How chips become samples.
#[derive(Debug, Clone)]
pub struct Shaping {
    /// A rate that [`tx::check_sample_rate`] accepts.
    pub sample_rate_hz: f64,
    /// A channel after the shaper. The level is lowered to leave room for what it adds.
    pub impairments: Option<Arc<dyn ChannelModel>>,
}

/// Describes a channel that samples can be sent through.
pub trait ChannelModel: Debug + Send + Sync {
    /// The antennas that come out, unless they are those that go in.
    fn receive_antennas(&self) -> Option<usize>;

    /// The channel for a signal in which 0 dB has the amplitude `level`, and the largest amplitude
    /// that it gives out.
    fn build(
        &self,
        chip_rate: ChipRate,
        stream: StreamInfo,
        level: f32,
    ) -> (Box<dyn Stage<SampleBlock>>, f32);
}

impl Transmission<'_> {
    /// What the samples will be like.
    pub fn info(&self) -> StreamInfo {
        let chip_rate = self.cell.chip_rate;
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
        let level = tx::level(self.cell, self.link);
        level / (self.channel(shaping, level)).map_or(1.0, |(_, peak)| peak.max(1.0))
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
        let (cell, antennas) = (self.cell, self.antennas());
        let period = Period::new(cell);
        let (plans, planned) = ring(vec![period.clone(); DEPTH]);
        let scheduler = Scheduler::new(cell, self.link);
        let (frames, periods) = (self.frames.unwrap_or(u64::MAX), cell.chip_rate.periods());
        let spare = period.clone();
        threads.spawn("scheduler", move |stop| {
            let frames = (0..frames).take_while(|_| !stop.is_requested());
            let periods = frames.flat_map(|_| 0..periods);
            schedule(scheduler, traffic, periods, spare, plans);
            Ok(())
        })?;

        let builder = Building {
            builder: BurstBuilder::new(cell, self.link),
            antennas,
            next_chip: 0,
        };
        let chips = spawn_stage(threads, "burst builder", builder, planned, period)?;
        let Some(shaping) = &self.shaping else {
            return Ok(chips);
        };
        let level = self.level();
        let shaper = PulseShaper::new(cell.chip_rate.hz(), shaping.sample_rate_hz, level);
        let spare = SampleBlock::default;
        let samples = spawn_stage(
            threads,
            "pulse shaper",
            vec![shaper; antennas],
            chips,
            spare(),
        )?;
        match self.channel(shaping, level) {
            Some((channel, _)) => spawn_stage(threads, "channel", channel, samples, spare()),
            None => Ok(samples),
        }
    }

    fn antennas(&self) -> usize {
        self.link.antennas(self.cell)
    }

    fn channel(&self, shaping: &Shaping, level: f32) -> Option<(Box<dyn Stage<SampleBlock>>, f32)> {
        let stream = StreamInfo::new(shaping.sample_rate_hz, self.antennas());
        Some(
            shaping
                .impairments
                .as_ref()?
                .build(self.cell.chip_rate, stream, level),
        )
    }
}

fn schedule(
    mut scheduler: Scheduler,
    traffic: &mut impl Traffic,
    periods: impl Iterator,
    mut period: Period,
    mut output: Producer<Period>,
) {
    for _ in periods {
        scheduler.schedule_with(&mut period, traffic);
        if !output.send(&mut period) {
            break;
        }
    }
}

/// A stage that refills a block for each input, and once more with what it held back.
pub trait Stage<Input>: Send {
    /// Refills `output`. There is no `input` at the end of the stream.
    fn step(&mut self, input: Option<&Input>, output: &mut SampleBlock);
}

fn spawn_stage<'scope, Input: Send + 'scope>(
    threads: &ThreadGroup<'scope, '_>,
    name: &'static str,
    mut stage: impl Stage<Input> + 'scope,
    mut inputs: Consumer<Input>,
    mut input: Input,
) -> Result<Consumer<SampleBlock>> {
    let (mut outputs, made) = ring(vec![SampleBlock::default(); DEPTH]);
    threads.spawn(name, move |_| {
        let mut output = SampleBlock::default();
        loop {
            let goes_on = inputs.receive(&mut input);
            stage.step(goes_on.then_some(&input), &mut output);
            if !(output.is_empty() || outputs.send(&mut output)) || !goes_on {
                return Ok(());
            }
        }
    })?;
    Ok(made)
}

struct Building {
    builder: BurstBuilder,
    antennas: usize,
    next_chip: u64,
}

impl Stage<Period> for Building {
    fn step(&mut self, period: Option<&Period>, chips: &mut SampleBlock) {
        chips.restart(self.next_chip, self.antennas);
        match period {
            Some(period) => self.builder.build(period, &mut chips.channels),
            None => self.builder.flush(&mut chips.channels),
        }
        self.next_chip = chips.end_sample();
    }
}

impl Stage<SampleBlock> for Vec<PulseShaper> {
    fn step(&mut self, chips: Option<&SampleBlock>, samples: &mut SampleBlock) {
        samples.restart(self[0].next_sample(), self.len());
        for (antenna, (shaper, samples)) in self.iter_mut().zip(&mut samples.channels).enumerate() {
            match chips {
                Some(chips) => shaper.process(&chips.channels[antenna], samples),
                None => shaper.flush(samples),
            }
        }
    }
}

impl Stage<SampleBlock> for Box<dyn Stage<SampleBlock>> {
    fn step(&mut self, input: Option<&SampleBlock>, output: &mut SampleBlock) {
        (**self).step(input, output);
    }
}
