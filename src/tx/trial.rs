//! A trial of a few frames, from the one in which a run is loudest.

use std::ops::Range;

use num_complex::Complex32;

use super::{Carrier, Carriers, CrestReduction, Link, Transmitter};
use crate::air::{ChipRate, Sfn};
use crate::cell::{Cell, Channel};
use crate::dsp::energy;

const TRIAL_FRAMES: u64 = 4;
/// A burst with less than this share of the power of its slot's loudest has other channels: -1 dB.
const SAME_LOAD_SHARE: f32 = 0.8;

/// Which frames are tried, and at which rate.
pub(super) struct Trial {
    pub link: Link,
    pub sample_rate_hz: f64,
    frames: Range<u64>,
}

/// What a trial sent, with a power of 1 at 0 dB.
pub(super) struct Sent {
    pub antennas: Vec<Vec<Complex32>>,
    pub clipped_energy: f64,
}

/// The times at which one antenna sends one slot at its full load.
pub(super) struct LoudestSlot {
    pub antenna: usize,
    /// The samples of each, with the guard period. Never empty.
    pub spans: Vec<Range<usize>>,
}

impl Trial {
    /// For a run of `run_frames`.
    pub fn new(carriers: &Carriers, link: Link, sample_rate_hz: f64, run_frames: u64) -> Self {
        let first = loudest_frame(carriers, link, run_frames);
        Self {
            link,
            sample_rate_hz,
            frames: first..run_frames.min(first + TRIAL_FRAMES),
        }
    }

    pub fn send(&self, carriers: &Carriers, reduction: Option<&CrestReduction>) -> Sent {
        let mut transmitter =
            Transmitter::of(carriers, self.link, self.sample_rate_hz, 1.0, reduction);
        transmitter.seek(self.frames.start);
        Sent {
            antennas: transmitter.run(self.frames.end - self.frames.start, &mut ()),
            clipped_energy: transmitter.clipped_energy(),
        }
    }

    /// Slots are those of the strongest carrier. There is none if all are silent.
    pub fn loudest_slot(&self, carriers: &Carriers, sent: &Sent) -> Option<LoudestSlot> {
        let strength = |it: &&Carrier| it.peak_chip(self.link);
        let carrier = (carriers.iter()).max_by(|a, b| strength(a).total_cmp(&strength(b)))?;
        let chip_rate = carrier.cell.chip_rate;
        let sample = |chip: usize| {
            ((carrier.delay_s + chip as f64 / chip_rate.hz()) * self.sample_rate_hz) as usize
        };
        let slot_of = |antenna: usize, slot: usize| {
            let samples = &sent.antennas[antenna];
            let starts = (chip_rate.slot_start(slot)..).step_by(chip_rate.period_chips());
            let spans = starts.map(|chip| sample(chip)..sample(chip + chip_rate.slot_chips()));
            let spans = spans.take_while(|span| span.end <= samples.len());
            let energy = |span: &Range<usize>| energy(&samples[span.clone()]);
            let least = SAME_LOAD_SHARE * spans.clone().map(|it| energy(&it)).fold(0.0, f32::max);
            let spans = spans.filter(|span| energy(span) > least).collect();
            LoudestSlot { antenna, spans }
        };
        (0..sent.antennas.len())
            .flat_map(|antenna| (0..chip_rate.slots()).map(move |slot| (antenna, slot)))
            .map(|(antenna, slot)| slot_of(antenna, slot))
            .filter(|it| !it.spans.is_empty())
            .max_by(|a, b| a.power(sent).total_cmp(&b.power(sent)))
    }
}

impl LoudestSlot {
    pub fn samples<'a>(&'a self, sent: &'a Sent) -> impl Iterator<Item = &'a [Complex32]> + Clone {
        (self.spans.iter()).map(|span| &sent.antennas[self.antenna][span.clone()])
    }

    pub fn power(&self, sent: &Sent) -> f32 {
        let count: usize = self.spans.iter().map(Range::len).sum();
        self.samples(sent).map(energy).sum::<f32>() / count as f32
    }
}

/// The first frame that has the loudest slot of the run. All repeats within a cycle of the SFN
/// from the frame in which a channel starts.
fn loudest_frame(carriers: &Carriers, link: Link, run_frames: u64) -> u64 {
    let starts = carriers.channels().map(|it| it.schedule.lifetime.start);
    let mut starts: Vec<_> = starts.chain([0]).collect();
    starts.sort_unstable();
    let (mut loudest, mut next) = ((0, 0.0), 0);
    for start in starts {
        let frames = start.max(next)..run_frames.min(start + Sfn::CYCLE as u64);
        next = frames.end;
        for frame in frames {
            let power = loudest_slot_power(carriers, link, frame);
            if power > loudest.1 {
                loudest = (frame, power);
            }
        }
    }
    loudest.0
}

/// By the plan, and as if no carrier were delayed.
fn loudest_slot_power(carriers: &Carriers, link: Link, frame: u64) -> f32 {
    let of_rate = |chip_rate: ChipRate| {
        let mut slots = [0.0; ChipRate::High.slots()];
        for Carrier { cell, gain, .. } in
            carriers.iter().filter(|it| it.cell.chip_rate == chip_rate)
        {
            let channels = cell
                .channels
                .iter()
                .filter(|it| link.includes(it.direction));
            let beacon = if link == Link::Up {
                Vec::new()
            } else {
                cell.pccpch()
            };
            let sent = channels.flat_map(|it| &it.physical[..codes_sent(cell, it, frame)]);
            for physical in sent.chain(&beacon) {
                slots[physical.slot] += gain * gain * physical.power;
            }
        }
        slots.into_iter().fold(0.0, f32::max)
    };
    ChipRate::ALL.into_iter().map(of_rate).sum()
}

fn codes_sent(cell: &Cell, channel: &Channel, frame: u64) -> usize {
    if !cell.is_allocated(channel, frame) {
        return 0;
    }
    let Some(cctrch) = channel.cctrch() else {
        return channel.physical.len();
    };
    let formats: Vec<_> = cctrch.formats_at(cell.sfn(frame)).collect();
    let fit = (cctrch.tfci_of(&formats)).and_then(|_| cctrch.multiplex.fit(&formats).ok());
    fit.map_or(0, |fit| fit.physical_channels)
}
