//! A run that can be played round and round without a seam.
//!
//! The stages are given the run's last frames, the run, and its first frame, and the samples of the
//! middle part are kept. So all that reaches over an end comes in at the other: the tails of the
//! pulse, an echo, and an uplink burst that is sent early.

use super::{Generator, Stop, Transmission};
use crate::air::ChipRate;
use crate::cell::{Payload, Scene};
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::stream::{SampleBlock, SampleSink, SampleSource};
use crate::tx::{Carriers, Link};

/// A block of the BCH takes two frames, and so does the cycle of the cell parameter.
const MIN_FRAMES: u64 = 2;

/// A [`Transmission`] whose end leads into its start.
pub struct SeamlessLoop<'a> {
    transmission: &'a Transmission<'a, Scene>,
    frames: u64,
    /// The fewest frames that cover the delays and are a whole number of samples, and that number.
    lead_frames: u64,
    lead_samples: u64,
}

impl<'a> SeamlessLoop<'a> {
    /// The fewest frames that hold whole TTIs of all that is sent. An HS-DSCH repeats after two
    /// cycles of its processes and versions, when its new-data indicator is as at first.
    pub fn tti_frames(carriers: &Carriers, link: Link) -> u64 {
        let sent = carriers.channels().filter(|it| link.includes(it.direction));
        let periods = sent.map(|channel| match &channel.payload {
            Payload::Transport(cctrch) => cctrch.longest_tti_frames() as u64,
            Payload::HsDsch(hs_dsch) => hs_dsch.cycle_subframes(),
            _ => 1,
        });
        periods.fold(MIN_FRAMES, |all, one| all / gcd(all, one) * one)
    }

    /// Fails unless `frames` hold whole TTIs, a whole number of samples and whole turns of each
    /// carrier, and the channel repeats as well.
    pub fn new(transmission: &'a Transmission<'a, Scene>, frames: u64) -> Result<Self> {
        let carriers = transmission.carriers();
        let tti_frames = Self::tti_frames(&carriers, transmission.link);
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
                "a loop must hold whole TTIs and HARQ cycles, which here take {tti_frames} frames; give {longer}, or another multiple of {step}"
            )));
        }
        let step_hz = ChipRate::FRAMES_PER_SECOND as f64 / frames as f64;
        for carrier in carriers.iter() {
            let turns = carrier.offset_hz / step_hz;
            if (turns - turns.round()).abs() > 1e-5 {
                return Err(Error::Input(format!(
                    "in a loop each carrier must turn a whole number of times, and the one at {} Hz does not in {frames} frames; make its `offset` a multiple of 50 Hz",
                    carrier.offset_hz
                )));
            }
        }
        let channel = (transmission.shaping.as_ref()).and_then(|it| it.impairments.as_ref());
        channel.map_or(Ok(()), |it| it.check_repeats(frames))?;
        // A delay may be a whole frame, and the pulse and the echoes reach further.
        let is_late = carriers.iter().any(|it| it.delay_s > 0.0);
        let leads = if is_late && lead_frames == 1 {
            MIN_FRAMES
        } else {
            1
        };
        Ok(Self {
            transmission,
            frames,
            lead_frames: leads * lead_frames,
            lead_samples: leads * (rate / divisor),
        })
    }

    /// The loop's samples.
    pub fn generator(&self) -> Generator {
        let parts = [
            self.frames - self.lead_frames..self.frames,
            0..self.frames,
            0..1,
        ];
        let end = self.lead_samples * (1 + self.frames / self.lead_frames);
        Generator::of_parts(self.transmission, parts, self.lead_samples..end)
    }

    /// Writes the loop and finishes the sink. A part of a loop is no result, so a stop is an error.
    pub fn run(&self, sink: &mut dyn SampleSink, stop: &Stop) -> Result<()> {
        let (mut generator, mut block) = (self.generator(), SampleBlock::default());
        while generator.read(&mut block)? {
            if stop.is_requested() {
                return Err(Error::Io(
                    "stopped before the loop was whole; any old file is unchanged".into(),
                ));
            }
            if !block.is_empty() && !sink.write(&block)? {
                break;
            }
        }
        sink.finish()
    }
}

fn gcd(one: u64, other: u64) -> u64 {
    if other == 0 {
        one
    } else {
        gcd(other, one % other)
    }
}
