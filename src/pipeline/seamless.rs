//! A run that can be played round and round without a seam.
//!
//! The stages are given the run's last frames, the run, and its first frame, and the samples of the
//! middle part are kept. So all that reaches over an end comes in at the other: the tails of the
//! pulse, an echo, and an uplink burst that is sent early.

use std::ops::Range;

use super::{Stage, Stop, Transmission};
use crate::air::ChipRate;
use crate::cell::{Cctrch, Cell};
use crate::dsp::PulseShaper;
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::stream::{SampleBlock, SampleSink, StreamInfo};
use crate::tx::{BurstBuilder, Link, Period, Scheduler};

/// A block of the BCH takes two frames, and so does the cycle of the cell parameter.
const MIN_FRAMES: u64 = 2;

/// A [`Transmission`] whose end leads into its start. Its channel must repeat as well.
pub struct SeamlessLoop<'a> {
    transmission: &'a Transmission<'a>,
    frames: u64,
    /// The fewest frames that are a whole number of samples, and that number.
    lead_frames: u64,
    lead_samples: u64,
}

impl<'a> SeamlessLoop<'a> {
    /// The frames in the longest TTI that is sent, which all the others divide.
    pub fn tti_frames(cell: &Cell, link: Link) -> u64 {
        let sent = cell
            .channels
            .iter()
            .filter(|it| link.includes(it.direction));
        let ttis = sent.filter_map(|it| it.cctrch().map(Cctrch::longest_tti_frames));
        ttis.fold(MIN_FRAMES, |longest, tti| longest.max(tti as u64))
    }

    /// Fails unless `frames` hold whole TTIs and a whole number of samples.
    pub fn new(transmission: &'a Transmission<'a>, frames: u64) -> Result<Self> {
        let tti_frames = Self::tti_frames(transmission.cell, transmission.link);
        let rate_hz = transmission.info().sample_rate_hz;
        // In microhertz, as the shaper counts.
        let rate = (rate_hz * 1e6).round() as u64;
        let frame_rate = ChipRate::FRAMES_PER_SECOND as u64 * 1_000_000;
        let divisor = gcd(rate, frame_rate);
        let lead_frames = frame_rate / divisor;
        let step = lead_frames / gcd(lead_frames, tti_frames) * tti_frames;
        let longer = format!("{} {}", OptionName("frames"), frames.next_multiple_of(step));
        if !frames.is_multiple_of(lead_frames) {
            return Err(Error::Input(format!(
                "a loop must be a whole number of samples, and {frames} frames at this rate are not; give {} {}, or {longer}",
                OptionName("sample_rate"),
                (rate_hz / 100.0).ceil() * 100.0
            )));
        }
        if !frames.is_multiple_of(tti_frames) {
            return Err(Error::Input(format!(
                "a loop must hold whole TTIs, and the longest here is {tti_frames} frames; give {longer}, or another multiple of {step}"
            )));
        }
        Ok(Self {
            transmission,
            frames,
            lead_frames,
            lead_samples: rate / divisor,
        })
    }

    /// Writes the loop and finishes the sink. A part of a loop is no result, so a stop is an error.
    pub fn run(&self, sink: &mut dyn SampleSink, stop: &Stop) -> Result<()> {
        let Transmission { cell, link, .. } = *self.transmission;
        let mut builder = BurstBuilder::new(cell, link);
        let (mut period, mut stages) = (Period::new(cell), self.stages());
        let (mut block, mut spare) = (SampleBlock::default(), SampleBlock::default());
        let end = self.lead_samples * (1 + self.frames / self.lead_frames);
        let periods = cell.chip_rate.periods() as u64;
        let mut next_chip = 0;
        let parts: [Range<u64>; 3] = [
            self.frames - self.lead_frames..self.frames,
            0..self.frames,
            0..1,
        ];
        for part in parts {
            // What a frame carries depends on all the frames before it.
            let mut scheduler = Scheduler::new(cell, link);
            for index in 0..part.end * periods {
                if stop.is_requested() {
                    return Err(Error::Io(
                        "stopped before the loop was whole; any old file is unchanged".into(),
                    ));
                }
                scheduler.schedule_with(&mut period, &mut ());
                if index < part.start * periods {
                    continue;
                }
                block.restart(next_chip, link.antennas(cell));
                builder.build(&period, &mut block.channels);
                next_chip = block.end_sample();
                for stage in &mut stages {
                    stage.step(Some(&block), &mut spare);
                    std::mem::swap(&mut block, &mut spare);
                }
                block.discard_before(self.lead_samples);
                block.move_before(end, &mut spare);
                if !spare.is_empty() {
                    spare.first_sample -= self.lead_samples;
                    if !sink.write(&spare)? {
                        return sink.finish();
                    }
                }
            }
        }
        sink.finish()
    }

    /// What comes after the burst builder.
    fn stages(&self) -> Vec<Box<dyn Stage<SampleBlock>>> {
        let Transmission { cell, link, .. } = *self.transmission;
        let Some(shaping) = &self.transmission.shaping else {
            return Vec::new();
        };
        let level = self.transmission.level();
        let stream = StreamInfo::new(shaping.sample_rate_hz, link.antennas(cell));
        let shaper = PulseShaper::new(cell.chip_rate.hz(), stream.sample_rate_hz, level);
        let shapers: Box<dyn Stage<SampleBlock>> = Box::new(vec![shaper; stream.channels]);
        let channel =
            (shaping.impairments.iter()).map(|it| it.build(cell.chip_rate, stream, level).0);
        [shapers].into_iter().chain(channel).collect()
    }
}

fn gcd(one: u64, other: u64) -> u64 {
    if other == 0 {
        one
    } else {
        gcd(other, one % other)
    }
}
