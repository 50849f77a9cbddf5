//! Finds the carriers of a band in its spectrum.
//!
//! A carrier may be on in one slot only, so the periodograms are folded over the frame, and each
//! stretch of one slot's length has a spectrum of its own. A carrier's spectrum is flat and then falls
//! to half at half the chip rate. It is taken to be there where, on both sides, the level just inside
//! that edge is above the level outside by more than chance. That is taken just outside, so that a
//! neighbour may touch, and further out, which finds a weak carrier that has room.
//!
//! The survey only proposes. A search accepts a carrier, or rules it out by accepting another.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use crate::air::ChipRate;
use crate::dsp::{Transform, decibels};
use crate::rx::event::FoundCarrier;
use crate::rx::history::BandHistory;
use crate::rx::search::FREQUENCY_RANGE_HZ;

/// Fine enough for the gap between two carriers that touch.
const MAX_BIN_HZ: f64 = 20e3;

/// The phases into which a frame is folded, and how many of them a slot lasts.
const PHASES: usize = 30;
const GATE_PHASES: usize = 2;

/// In chip rates from the centre: on the flat top, where the pulse has fallen to a tenth, and beyond it.
const INSIDE: Range<f64> = 0.16..0.41;
const OUTSIDE: [Range<f64>; 2] = [0.55..0.595, 0.58..0.9];

/// The height of an edge, in standard deviations. Noise gives one in 6000, and two in one survey of 5000.
const MIN_DEVIATIONS: f32 = 3.6;

/// The bins of a Hann window that are worth one independent value.
const NOISE_BANDWIDTH_BINS: f32 = 1.94;

/// A radio's filter may ripple by the first of these. One slot at an SNR of 2 dB gives 2.
const MIN_CONTRAST: f32 = 1.1;
const CLEAR_CONTRAST: f32 = 1.4;

/// An echo's ripples, and the outer edges of three carriers side by side, seldom have this contrast.
const SHARP_CONTRAST: f32 = 8.0;

/// What lies 70 dB under the strongest bin may be that signal's own leakage.
const DYNAMIC_RANGE: f32 = 1e-7;

/// How far noise and echoes may lift a bin above the mean of the flat top.
const TOP_TOLERANCE: f32 = 2.0;

/// How far the best contrast may lie from the centre, and how near two carriers may, in chip rates.
const CENTRE_REACH: f64 = 0.12;
const MIN_SPACING: f64 = 0.9;

/// The contrast that the pulse gives an edge when the centre is right to 0.02 chip rates.
const TRUE_CONTRAST: Range<f32> = 8.0..22.0;

/// A neighbour with this many times a carrier's level may hide the edge between them. One edge then
/// places the carrier, if its top is flat to within the second ratio.
const MIN_MASKING_RATIO: f32 = 10.0;
const MAX_TILT: f32 = 4.0;

/// Echoes seldom lift a carrier's middle this far over a side.
const MAX_BULGE: f32 = 16.0;

/// A notch of an echo or of a sync code can be a sharper edge than a carrier's own. What has this much
/// more power is proposed beside it.
const OUTWEIGHING_DB: f64 = 2.0;

/// How well its edges place a carrier, the worst first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Edges {
    Faint,
    Clear,
    One,
    Sharp,
}

#[derive(Debug, Clone, Copy)]
pub struct Proposal {
    pub carrier: FoundCarrier,
    /// Of the less clear of its edges.
    contrast: f32,
}

impl Proposal {
    /// Whether it is worth mentioning even if it has no cell.
    pub fn is_clear(&self) -> bool {
        self.contrast > CLEAR_CONTRAST
    }

    /// Of two that overlap, the greater is searched first: by its edges, and then by its power in a hertz.
    pub fn merit(&self) -> (f32, f64) {
        let density_db = self.carrier.level_dbfs - decibels(self.carrier.chip_rate.hz());
        (self.contrast.min(SHARP_CONTRAST), density_db)
    }
}

pub struct Survey {
    sample_rate_hz: f64,
    transform: Transform,
    taper: Vec<f32>,
    segment: Vec<Complex32>,
    /// The summed periodograms as `[phase][bin]`, lowest frequency first, and how many each phase has.
    folded: Vec<f32>,
    counts: [f32; PHASES],
    /// The running sum of one gate's spectrum, three times over so that a band may wrap.
    sums: Vec<f64>,
}

impl Survey {
    pub fn new(sample_rate_hz: f64) -> Self {
        let bins = ((sample_rate_hz / MAX_BIN_HZ) as usize).next_power_of_two();
        // A Hann window, scaled so that the bins add up to the power.
        let scale = (1.5 * (bins * bins) as f64).sqrt().recip();
        let hann = |index: usize| ((1.0 - (TAU * index as f64 / bins as f64).cos()) * scale) as f32;
        Self {
            sample_rate_hz,
            transform: Transform::new(bins),
            taper: (0..bins).map(hann).collect(),
            segment: vec![Complex32::ZERO; bins],
            folded: vec![0.0; PHASES * bins],
            counts: [0.0; PHASES],
            sums: vec![0.0; 3 * bins + 1],
        }
    }

    /// The carriers of `chip_rates` that `band` shows at these `times`.
    pub fn propose(
        &mut self,
        band: &BandHistory,
        times: Range<i64>,
        chip_rates: &[ChipRate],
    ) -> Vec<Proposal> {
        self.folded.fill(0.0);
        self.counts.fill(0.0);
        (0..band.antennas()).for_each(|antenna| self.fold(band, antenna, times.clone()));
        let means = (self.folded.chunks(self.segment.len()).zip(self.counts))
            .map(|(powers, count)| powers.iter().copied().fold(0.0, f32::max) / count.max(1.0));
        let floor = DYNAMIC_RANGE * means.fold(0.0, f32::max);
        chip_rates
            .iter()
            .flat_map(|&it| self.find(it, floor))
            .collect()
    }

    fn fold(&mut self, band: &BandHistory, antenna: usize, times: Range<i64>) {
        let bins = self.segment.len();
        let phases_per_sample = (PHASES * ChipRate::FRAMES_PER_SECOND) as f64 / self.sample_rate_hz;
        for first in (times.start..times.end - bins as i64).step_by(2 * bins / 3) {
            band.read(antenna, first, &mut self.segment);
            (self.segment.iter_mut().zip(&self.taper)).for_each(|(value, weight)| *value *= weight);
            self.transform.forward(&mut self.segment);
            let phase = ((first - times.start) as f64 * phases_per_sample) as usize % PHASES;
            let (negative, positive) = self.folded[phase * bins..][..bins].split_at_mut(bins / 2);
            for (sums, values) in [positive, negative]
                .into_iter()
                .zip(self.segment.chunks(bins / 2))
            {
                (sums.iter_mut().zip(values)).for_each(|(sum, value)| *sum += value.norm_sqr());
            }
            self.counts[phase] += 1.0;
        }
    }

    /// Loads the running sum of the phases that `is_open`. Returns how many periodograms they have.
    fn load_gate(&mut self, is_open: impl Fn(&usize) -> bool + Copy, floor: f32) -> f32 {
        let bins = self.segment.len();
        let count: f32 = (0..PHASES)
            .filter(is_open)
            .map(|phase| self.counts[phase])
            .sum();
        self.sums[1..=bins].fill(floor.into());
        for phase in (0..PHASES).filter(is_open) {
            let powers = &self.folded[phase * bins..][..bins];
            (self.sums[1..].iter_mut().zip(powers))
                .for_each(|(sum, power)| *sum += f64::from(power / count));
        }
        for copy in 1..3 {
            self.sums.copy_within(1..=bins, 1 + copy * bins);
        }
        for bin in 0..3 * bins {
            self.sums[bin + 1] += self.sums[bin];
        }
        count
    }

    fn find(&mut self, chip_rate: ChipRate, floor: f32) -> Vec<Proposal> {
        let (bins, period) = (self.segment.len(), PHASES / chip_rate.periods());
        let bin_hz = self.sample_rate_hz / bins as f64;
        let in_bins = |chip_rates: f64| (chip_rates * chip_rate.hz() / bin_hz).round() as usize;
        let [inside, near_bins, far] =
            [&INSIDE, &OUTSIDE[0], &OUTSIDE[1]].map(|it| in_bins(it.start)..in_bins(it.end));
        let (half, reach) = (in_bins(0.5), in_bins(CENTRE_REACH));
        let centres = bins + near_bins.start..2 * bins - near_bins.start;

        // Each candidate's edges, power, centre and contrast.
        let mut candidates = Vec::new();
        // The last gate is always open, for a weak carrier that is always on.
        for gate in 0..=period {
            let is_open =
                |phase: &usize| gate == period || (phase + period - gate) % period < GATE_PHASES;
            let count = self.load_gate(is_open, floor);
            let power = |bins: Range<usize>| (self.sums[bins.end] - self.sums[bins.start]) as f32;
            let levels = |centre: usize, away: &Range<usize>| {
                [
                    centre + 1 - away.end..centre + 1 - away.start,
                    centre + away.start..centre + away.end,
                ]
                .map(|side| power(side) / away.len() as f32)
            };
            let [min_near, min_far] = [&near_bins, &far].map(|outside| {
                let variance = NOISE_BANDWIDTH_BINS / count
                    * (1.0 / inside.len() as f32 + 1.0 / outside.len() as f32);
                (MIN_DEVIATIONS * variance.sqrt()).exp().max(MIN_CONTRAST)
            });
            for centre in centres.clone() {
                let [high, near, far] =
                    [&inside, &near_bins, &far].map(|away| levels(centre, away));
                // The skirts of a narrower carrier would pass for edges.
                let middle =
                    power(centre - inside.start..centre + inside.start) / (2 * inside.start) as f32;
                if middle > MAX_BULGE * high[0].min(high[1]) {
                    continue;
                }
                let has_one_edge = |side: usize| {
                    TRUE_CONTRAST.contains(&(high[side] / near[side]))
                        && far[1 - side] > MIN_MASKING_RATIO * high[1 - side]
                        && high[0].max(high[1]) < MAX_TILT * high[0].min(high[1])
                };
                if (0..2).any(has_one_edge) {
                    let held = high[0].midpoint(high[1]) * (2 * half) as f32;
                    candidates.push((Edges::One, held, centre, CLEAR_CONTRAST));
                }
                if !(0..2).all(|side| high[side] > (min_near * near[side]).min(min_far * far[side]))
                {
                    continue;
                }
                // A band of one chip rate holds the most where both its ends are at half power.
                // A stronger neighbour would draw it over, so no bin counts for more than the top.
                let top = TOP_TOLERANCE * high[0].min(high[1]);
                let bin = |bin: usize| power(bin..bin + 1).min(top);
                let first = (centre - reach).max(centres.start);
                let mut held: f32 = (first - half..=first + half).map(bin).sum();
                let mut best = (held, first);
                for centre in first + 1..(centre + reach + 1).min(centres.end) {
                    held += bin(centre + half) - bin(centre - half - 1);
                    if held > best.0 {
                        best = (held, centre);
                    }
                }
                // Where that has happened all the same, the edges are gone.
                let [high, near] = [&inside, &near_bins].map(|away| levels(best.1, away));
                let contrast = (high[0] / near[0]).min(high[1] / near[1]);
                let edges = match contrast {
                    _ if contrast > SHARP_CONTRAST => Edges::Sharp,
                    _ if contrast > min_near.max(CLEAR_CONTRAST) => Edges::Clear,
                    _ => Edges::Faint,
                };
                candidates.push((edges, best.0, best.1, contrast));
            }
        }
        // The strongest slot of a carrier tells its place best. One without edges may span two carriers.
        candidates.sort_by(|a, b| b.0.cmp(&a.0).then(b.1.total_cmp(&a.1)));
        let mut found: Vec<Proposal> = Vec::new();
        for (edges, power, centre, contrast) in candidates {
            let frequency_offset_hz = (centre as f64 - (bins + bins / 2) as f64) * bin_hz;
            let distance = |it: &Proposal| {
                (it.carrier.frequency_offset_hz - frequency_offset_hz).abs() / chip_rate.hz()
            };
            let is_outdone = found.iter().any(|it| {
                let is_far_weaker = it.carrier.level_dbfs + OUTWEIGHING_DB < decibels(power);
                distance(it) < MIN_SPACING
                    && it.merit().0 >= contrast.min(SHARP_CONTRAST)
                    && !(is_far_weaker && edges > Edges::Faint)
            });
            let is_reached =
                |it: &&mut Proposal| distance(it) * chip_rate.hz() < FREQUENCY_RANGE_HZ;
            match found.iter_mut().find(is_reached) {
                Some(known) => known.contrast = known.contrast.max(contrast),
                None if is_outdone => {}
                None => found.push(Proposal {
                    carrier: FoundCarrier {
                        chip_rate,
                        frequency_offset_hz,
                        level_dbfs: decibels(power),
                    },
                    contrast,
                }),
            }
        }
        found
    }
}
