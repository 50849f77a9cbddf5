//! Subtracts a cell's slot from the history, so that a weaker cell can be heard.
//!
//! This is soft interference cancellation: each symbol is replaced by its conditional mean, spread
//! again, and sent through the CIR. A chip-spaced CIR is only right for paths that lie on a chip. So
//! it is just the start: each tap on the even and on the odd samples is then fitted, by least squares,
//! to the whole rebuilt burst.

use num_complex::Complex32;

use crate::air::ChipRate;
use crate::air::midamble::MAX_SHIFTS;
use crate::dsp::{add_scaled, correlate, energy, root_raised_cosine};
use crate::rx::history::History;
use crate::rx::sampler::{ChipTiming, Sampler};
use crate::rx::slot::{CellPriors, CellResult, Cir, Decisions, MARGIN_CHIPS, span_chips};

/// How far from a tap its pulse is followed.
const REACH_CHIPS: i32 = 6;

/// Taps with less of their CIR's power are not worth their time.
const MIN_SHARE: f32 = 2e-4;

/// Beside a tap with this share, the pulse's main tails are fitted even where the CIR has none.
const STRONG_SHARE: f32 = 0.02;
const STRONG_TAIL_CHIPS: i32 = 3;

/// With more power of other cells in the slot, the fit would take more of them than it mends.
const MAX_NEIGHBOUR_SHARE: f32 = 0.05;

/// The same for what the matched filter keeps out, such as the next carrier, against the slot's chips.
/// Noise alone gives 2.
const MAX_UNFILTERED_RATIO: f32 = 3.0;

pub struct Canceller {
    span_chips: usize,
    decisions: Decisions,
    /// What was sent through each CIR.
    sent: Vec<Vec<Complex32>>,
    /// The taps of one phase: the index in `sent`, and the first sample that each reaches.
    taps: Vec<(usize, usize)>,
}

impl Canceller {
    pub fn new(chip_rate: ChipRate) -> Self {
        let span_chips = span_chips(chip_rate);
        Self {
            span_chips,
            decisions: Decisions::new(),
            sent: vec![vec![Complex32::ZERO; span_chips - 2 * MARGIN_CHIPS]; MAX_SHIFTS + 1],
            taps: Vec::with_capacity(1024),
        }
    }

    /// Subtracts the cell of `slot` and `priors`, whose first chip lies at `timing`.
    pub fn subtract(
        &mut self,
        (slot, priors): (&CellResult, &CellPriors),
        timing: ChipTiming,
        sampler: &mut Sampler,
        history: &History,
    ) {
        self.decisions.take_active(slot);
        for (cir, sent) in slot.heard_cirs().zip(&mut self.sent) {
            self.decisions
                .rebuild(slot, priors.codes, priors.sync, cir, sent);
        }
        let middle = self.span_chips as f64 / 2.0;
        let start_chips = timing.later(middle).start_chips - middle;
        let first = start_chips.floor() as i64 - MARGIN_CHIPS as i64;
        for antenna in 0..history.antennas() {
            let phases = sampler.split(history, antenna, timing, first, self.span_chips);
            for (samples, phase) in phases.iter_mut().zip([0.0, 0.5]) {
                let delay = start_chips - start_chips.floor() - phase;
                let pulse = std::array::from_fn(|index| {
                    root_raised_cosine(index as f64 - f64::from(REACH_CHIPS) - delay) as f32
                });
                self.taps.clear();
                for (index, cir) in slot.heard_cirs().take(self.sent.len()).enumerate() {
                    self.subtract_predicted(index, slot.cir(cir), antenna, &pulse, samples);
                }
                let burst = &samples[MARGIN_CHIPS..][..self.sent[0].len()];
                if slot.neighbour_power() < MAX_NEIGHBOUR_SHARE * slot.power()
                    && energy(burst) < MAX_UNFILTERED_RATIO * slot.rssi() * burst.len() as f32
                {
                    self.subtract_fitted(samples);
                }
            }
            sampler.write_back(history, antenna, timing, first);
        }
    }

    fn subtract_predicted(
        &mut self,
        index: usize,
        cir: &Cir,
        antenna: usize,
        pulse: &[f32; 2 * REACH_CHIPS as usize + 1],
        samples: &mut [Complex32],
    ) {
        let (Some(earliest), Some(latest)) = (cir.taps.first(), cir.taps.last()) else {
            return;
        };
        for lag in earliest.lag_chips - REACH_CHIPS..=latest.lag_chips + REACH_CHIPS {
            let (mut gain, mut is_beside_path) = (Complex32::ZERO, false);
            for tap in cir
                .taps
                .iter()
                .filter(|tap| (lag - tap.lag_chips).abs() <= REACH_CHIPS)
            {
                gain += tap.gains[antenna] * pulse[(lag - tap.lag_chips + REACH_CHIPS) as usize];
                is_beside_path |= (lag - tap.lag_chips).abs() <= STRONG_TAIL_CHIPS
                    && tap.gains[antenna].norm_sqr() > STRONG_SHARE;
            }
            if is_beside_path || gain.norm_sqr() > MIN_SHARE {
                let start = MARGIN_CHIPS.saturating_add_signed(lag as isize);
                add_scaled(&self.sent[index], -gain, &mut samples[start..]);
                self.taps.push((index, start));
            }
        }
    }

    fn subtract_fitted(&self, samples: &mut [Complex32]) {
        for taps in self.taps.chunk_by(|a, b| a.0 == b.0) {
            let sent = &self.sent[taps[0].0];
            let energy = energy(sent);
            for &(_, start) in taps.iter().filter(|_| energy > 0.0) {
                let gain = correlate(&samples[start..], sent) / energy;
                add_scaled(sent, -gain, &mut samples[start..]);
            }
        }
    }
}
