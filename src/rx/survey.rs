//! Finds the carriers of a band in its spectrum.
//!
//! A carrier may be on in one slot only, so the periodograms are folded over the frame, and each
//! stretch of one slot's length has a spectrum of its own. A carrier's spectrum is flat and then falls
//! to half at half the chip rate. It is taken to be there where, on both sides, the level just inside
//! that edge is well above the level just outside. Nothing further out is looked at, so it does not
//! matter how strong the next carrier is.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use crate::air::ChipRate;
use crate::dsp::{Transform, decibels};

/// Fine enough for the gap between two carriers that touch.
const MAX_BIN_HZ: f64 = 20e3;

/// A frame is folded into so many phases. Two of them are a slot long.
const PHASES: usize = 30;
const GATE_PHASES: usize = 2;

/// In chip rates from the centre: on the flat top, and where the pulse has fallen to a tenth.
const INSIDE: Range<f64> = 0.16..0.41;
const OUTSIDE: Range<f64> = 0.55..0.595;

/// One slot at an SNR of 2 dB gives 2. Over four frames, noise gives this at about one edge in 3000.
const MIN_CONTRAST: f32 = 1.4;

/// How far noise and echoes may lift a bin above the mean of the flat top.
const TOP_TOLERANCE: f32 = 2.0;

/// How far the best contrast may lie from the centre, and how near two carriers may, in chip rates.
const CENTRE_REACH: f64 = 0.12;
const MIN_SPACING: f64 = 0.9;

/// Something with the spectrum of a carrier. It need not hold a cell.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct FoundCarrier {
    /// The chip rate that its width suggests.
    pub chip_rate: ChipRate,
    /// Where it lies in the samples, to within about 50 kHz.
    pub frequency_offset_hz: f64,
    /// Its power in its strongest slot, with the noise.
    pub level_dbfs: f64,
}

pub struct Survey {
    sample_rate_hz: f64,
    transform: Transform,
    taper: Vec<f32>,
    segment: Vec<Complex32>,
    /// The summed periodograms as `[phase][bin]`, lowest frequency first, and how many each phase has.
    folded: Vec<f32>,
    counts: [f32; PHASES],
    /// The running sum of one gate's spectrum.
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
            sums: vec![0.0; bins + 1],
        }
    }

    /// The carriers of `chip_rates` in each antenna's samples, lowest frequency first.
    pub fn carriers(
        &mut self,
        antennas: &[Vec<Complex32>],
        chip_rates: &[ChipRate],
    ) -> Vec<FoundCarrier> {
        self.folded.fill(0.0);
        self.counts.fill(0.0);
        antennas.iter().for_each(|samples| self.fold(samples));
        let mut found: Vec<_> = chip_rates.iter().flat_map(|&it| self.find(it)).collect();
        // Two or three narrow carriers side by side have the edges of a wide one.
        let narrow: Vec<_> = found
            .iter()
            .copied()
            .filter(|it| it.chip_rate == ChipRate::Low)
            .collect();
        found.retain(|it| {
            let is_within = |other: &&FoundCarrier| {
                (other.frequency_offset_hz - it.frequency_offset_hz).abs() < it.chip_rate.hz() / 2.0
            };
            narrow.iter().filter(is_within).count() < 2
        });
        found.sort_by(|a, b| a.frequency_offset_hz.total_cmp(&b.frequency_offset_hz));
        found
    }

    fn fold(&mut self, samples: &[Complex32]) {
        let bins = self.segment.len();
        let phases_per_sample = (PHASES * ChipRate::FRAMES_PER_SECOND) as f64 / self.sample_rate_hz;
        for (index, samples) in samples.windows(bins).enumerate().step_by(2 * bins / 3) {
            for ((value, sample), weight) in self.segment.iter_mut().zip(samples).zip(&self.taper) {
                *value = sample * weight;
            }
            self.transform.forward(&mut self.segment);
            let phase = ((index + bins / 2) as f64 * phases_per_sample) as usize % PHASES;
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

    /// Loads the running sum of the slot that begins at `phase` of each period.
    fn load_gate(&mut self, chip_rate: ChipRate, phase: usize) {
        let (bins, period) = (self.segment.len(), PHASES / chip_rate.periods());
        let is_open = |other: &usize| (other + period - phase) % period < GATE_PHASES;
        let count: f32 = (0..PHASES)
            .filter(is_open)
            .map(|phase| self.counts[phase])
            .sum();
        self.sums.fill(0.0);
        for phase in (0..PHASES).filter(is_open) {
            let powers = &self.folded[phase * bins..];
            (self.sums[1..].iter_mut().zip(powers))
                .for_each(|(sum, power)| *sum += f64::from(power / count));
        }
        for bin in 0..bins {
            self.sums[bin + 1] += self.sums[bin];
        }
    }

    fn find(&mut self, chip_rate: ChipRate) -> Vec<FoundCarrier> {
        let bins = self.segment.len();
        let bin_hz = self.sample_rate_hz / bins as f64;
        let in_bins = |chip_rates: f64| (chip_rates * chip_rate.hz() / bin_hz).round() as usize;
        let [inside, outside] = [INSIDE, OUTSIDE].map(|it| in_bins(it.start)..in_bins(it.end));
        let (half, reach) = (in_bins(0.5), in_bins(CENTRE_REACH));
        let centres = outside.end..bins.saturating_sub(outside.end);

        // Each candidate's contrast, centre and power.
        let mut candidates = Vec::new();
        for phase in 0..PHASES / chip_rate.periods() {
            self.load_gate(chip_rate, phase);
            let power = |bins: Range<usize>| (self.sums[bins.end] - self.sums[bins.start]) as f32;
            let levels = |centre: usize, away: &Range<usize>| {
                let sides = [
                    centre + 1 - away.end..centre + 1 - away.start,
                    centre + away.start..centre + away.end,
                ];
                sides.map(|side| power(side) / away.len() as f32)
            };
            for centre in centres.clone() {
                let (high, low) = (levels(centre, &inside), levels(centre, &outside));
                let contrast = (high[0] / low[0]).min(high[1] / low[1]);
                if high[0] > MIN_CONTRAST * low[0] && high[1] > MIN_CONTRAST * low[1] {
                    // A band of one chip rate holds the most where both its ends are at half power.
                    // A stronger neighbour would draw it over, so no bin counts for more than the top.
                    let top = TOP_TOLERANCE * high[0].min(high[1]);
                    let bin = |bin: usize| power(bin..bin + 1).min(top);
                    let first = centre.saturating_sub(reach).max(centres.start);
                    let mut held: f32 = (first - half..=first + half).map(bin).sum();
                    let mut best = (contrast, first, held);
                    for centre in first + 1..(centre + reach + 1).min(centres.end) {
                        held += bin(centre + half) - bin(centre - half - 1);
                        if held > best.2 {
                            best = (contrast, centre, held);
                        }
                    }
                    candidates.push(best);
                }
            }
        }
        // The strongest slot of a carrier tells its place best.
        candidates.sort_by(|a, b| b.2.total_cmp(&a.2).then(b.0.total_cmp(&a.0)));
        let mut found: Vec<FoundCarrier> = Vec::new();
        for (_, centre, power) in candidates {
            let frequency_offset_hz = (centre as f64 - (bins / 2) as f64) * bin_hz;
            let is_apart = |it: &FoundCarrier| {
                (it.frequency_offset_hz - frequency_offset_hz).abs() > MIN_SPACING * chip_rate.hz()
            };
            if found.iter().all(is_apart) {
                found.push(FoundCarrier {
                    chip_rate,
                    frequency_offset_hz,
                    level_dbfs: decibels(power),
                });
            }
        }
        found
    }
}
