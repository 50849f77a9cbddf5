//! Looks at the same stretch of each period, to check a sighting against known chips.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::sweep::SWEEP_FRAMES;
use crate::air::{BasicMidamble, CellParameter, ChipRate, MidambleSet};
use crate::dsp::{correlate, energy};
use crate::rx::history::History;
use crate::rx::sampler::{Sampler, Tuning};

pub struct Probe<'a> {
    pub chip_rate: ChipRate,
    pub sampler: &'a mut Sampler,
    pub history: &'a History,
    pub antenna: usize,
}

/// The same stretch of each period, each scaled to an energy of 1. The squared magnitude of its
/// correlation with a code is then that code's metric.
pub struct Stretches(pub Vec<Vec<Complex32>>);

impl Probe<'_> {
    /// The `length` chips from `tuning` on, and the same in the periods that follow.
    pub fn stretches(&mut self, tuning: Tuning, length: usize) -> Stretches {
        let stretch = |period: usize| {
            let mut chips = vec![Complex32::ZERO; length];
            let tuning = tuning.later((period * self.chip_rate.period_chips()) as f64);
            self.sampler
                .sample(self.history, self.antenna, tuning, &mut chips);
            let energy = energy(&chips);
            let scale = if energy.is_normal() {
                energy.sqrt().recip()
            } else {
                0.0
            };
            chips
                .iter()
                .map(|chip| {
                    if scale > 0.0 {
                        chip * scale
                    } else {
                        Complex32::ZERO
                    }
                })
                .collect()
        };
        Stretches(
            (0..SWEEP_FRAMES * self.chip_rate.periods())
                .map(stretch)
                .collect(),
        )
    }

    /// The midambles of the beacon slot that begins at `tuning`.
    pub fn midambles(&mut self, tuning: Tuning) -> Stretches {
        let burst = MidambleSet::pccpch(self.chip_rate).burst();
        self.stretches(
            tuning.later(burst.midamble_start() as f64),
            burst.midamble_chips(),
        )
    }
}

impl Stretches {
    /// The correlation of each with `code`.
    pub fn correlations(&self, code: &[Complex32]) -> Vec<Complex32> {
        self.0.iter().map(|chips| correlate(chips, code)).collect()
    }

    /// `tuning` with the carrier, within `reach` turns a chip of its own, at which each period's
    /// code fits best.
    pub fn refine<'a>(
        &self,
        tuning: Tuning,
        reach: f64,
        code_of: impl Fn(usize) -> &'a [Complex32],
    ) -> Tuning {
        const STEPS: i32 = 16;
        const PIECE_CHIPS: usize = 8;
        let pieces = |(period, chips): (usize, &Vec<Complex32>)| {
            let pairs = chips
                .chunks(PIECE_CHIPS)
                .zip(code_of(period).chunks(PIECE_CHIPS));
            pairs
                .map(|(chips, code)| correlate(chips, code))
                .collect::<Vec<_>>()
        };
        let pieces: Vec<_> = self.0.iter().enumerate().map(pieces).collect();
        let fit = |turns: f64| {
            let turn = Complex32::cis(TAU * turns as f32 * PIECE_CHIPS as f32);
            let sums = pieces.iter().map(|pieces| {
                pieces
                    .iter()
                    .fold(Complex32::ZERO, |sum, piece| sum * turn + piece)
            });
            (sums.map(|sum| sum.norm_sqr()).sum::<f32>(), turns)
        };
        let tried = (-STEPS..=STEPS).map(|step| fit(reach * f64::from(step) / f64::from(STEPS)));
        let residue = tried
            .max_by(|a, b| a.0.total_cmp(&b.0))
            .map_or(0.0, |best| best.1);
        Tuning {
            turns_per_chip: tuning.turns_per_chip
                + if tuning.inverted { -residue } else { residue },
            ..tuning
        }
    }
}

/// The chips of a beacon's midamble.
pub fn midamble(chip_rate: ChipRate, parameter: CellParameter, shift: u8) -> Vec<Complex32> {
    let set = MidambleSet::pccpch(chip_rate);
    let chips = BasicMidamble::Forward.chips(set.burst(), parameter);
    chips
        .cycle()
        .skip(set.offset(shift))
        .take(set.burst().midamble_chips())
        .collect()
}
