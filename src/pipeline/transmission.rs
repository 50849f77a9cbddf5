//! What a transmitter sends, and the stages that make its chips into samples.

use std::fmt::Debug;
use std::sync::Arc;

use crate::air::ChipRate;
use crate::cell::Cell;
use crate::error::Result;
use crate::option_name::OptionName;
use crate::stream::{SampleBlock, StreamInfo};
use crate::tx::{Carriers, Chips, Combiner, CrestReduction, Link, checked_level};

/// Clipping under this level is lost among the pulse's own leakage.
const NOTABLE_CLIPPING_DB: f64 = -65.0;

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

    /// Fails unless the channel is at the end of `frames` as it was at their start.
    fn check_repeats(&self, frames: u64) -> Result<()>;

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
    fn safe_level(&self) -> f32 {
        let reduction = self.shaping.as_ref().and_then(|it| it.reduction.as_ref());
        self.leaving_room(self.carriers().safe_level(self.link, reduction))
    }

    /// `level`, less the room for what the channel adds.
    fn leaving_room(&self, level: f32) -> f32 {
        level / (self.channel(level)).map_or(1.0, |(_, peak)| peak.max(1.0))
    }

    /// Limits the highest sample to `db` over the mean power of the loudest slot. Chips have no limit.
    pub fn limit_crest_factor(&mut self, db: f64) -> Result<Option<&CrestReduction>> {
        let carriers = self.carriers();
        let Some(shaping) = &mut self.shaping else {
            return Ok(None);
        };
        let reduction = CrestReduction::plan(
            &carriers,
            self.link,
            shaping.sample_rate_hz,
            self.frames,
            db,
        )?;
        if reduction.clipped_db > NOTABLE_CLIPPING_DB {
            tracing::warn!(
                "some peaks must be clipped, which spreads {:.0} dB of the power over all frequencies and worsens the ACLR; raise {}",
                reduction.clipped_db,
                OptionName("crest_factor")
            );
        }
        Ok(Some(shaping.reduction.insert(reduction)))
    }

    /// Sets the reference power, unless the run would clip at it. Above the safe level, `peak` is
    /// asked for the highest sample of the run as it is so far.
    pub fn set_level(&mut self, dbfs: f64, peak: impl FnOnce(&Self) -> Result<f32>) -> Result<()> {
        let unit_peak = || Ok(peak(self)? / self.level());
        let level = checked_level(dbfs, self.safe_level(), self.frames, unit_peak)?;
        if let Some(shaping) = &mut self.shaping {
            shaping.level = Some(level);
        }
        Ok(())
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

pub(super) type ChannelStage = Box<dyn Stage<SampleBlock>>;

/// A stage that refills a block for each input, and once more with what it held back.
pub trait Stage<Input>: Send + Sync {
    /// Refills `output`. There is no `input` at the end of the stream.
    fn step(&mut self, input: Option<&Input>, output: &mut SampleBlock);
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
