//! Takes the same chips of each period, to check a correlation peak against known codes.

use std::array::from_fn;
use std::f32::consts::TAU;

use num_complex::Complex32;

use super::sweep::SWEEP_FRAMES;
use crate::air::{BasicMidamble, CellParameter, ChipRate, MidambleSet};
use crate::dsp::{correlate, energy};
use crate::rx::history::History;
use crate::rx::sampler::{ChipTiming, Sampler};

pub struct PeriodSampler<'a> {
    chip_rate: ChipRate,
    sampler: &'a mut Sampler,
    history: &'a History,
    antenna: usize,
}

/// The same stretch of each period, each scaled to an energy of 1. The squared magnitude of its
/// correlation with a code is then that code's metric.
pub struct Segments(pub Vec<Vec<Complex32>>);

impl<'a> PeriodSampler<'a> {
    pub fn new(
        chip_rate: ChipRate,
        sampler: &'a mut Sampler,
        (history, antenna): (&'a History, usize),
    ) -> Self {
        Self {
            chip_rate,
            sampler,
            history,
            antenna,
        }
    }

    /// The `length` chips from `timing` on, and the same in the periods that follow.
    pub fn segments(&mut self, timing: ChipTiming, length: usize) -> Segments {
        let normalise = |mut chips: Vec<Complex32>| {
            let energy = energy(&chips);
            match energy.is_normal() {
                true => chips.iter_mut().for_each(|chip| *chip /= energy.sqrt()),
                false => chips.fill(Complex32::ZERO),
            }
            chips
        };
        Segments(self.each_period(timing, length).map(normalise).collect())
    }

    /// Whether `code` is stronger half a chip rate away than at `timing`. Chips cannot tell carriers
    /// a chip rate apart, nor some codes from their mirror images at half of that. A strong neighbour
    /// correlates well too, but with a small share of its energy.
    pub fn is_alias(&mut self, timing: ChipTiming, code: &[Complex32]) -> bool {
        let mut fit = |turns: f64, code: &[Complex32]| {
            let timing = ChipTiming {
                turns_per_chip: timing.turns_per_chip + turns,
                ..timing
            };
            let (mut power, mut total) = (0.0, 0.0);
            for chips in self.each_period(timing, code.len()) {
                power += correlate(&chips, code).norm_sqr();
                total += energy(&chips);
            }
            (power, power / total)
        };
        let alternating: Vec<_> = code
            .iter()
            .zip([1.0, -1.0].iter().cycle())
            .map(|(chip, sign)| chip * sign)
            .collect();
        let (own_power, own_share) = fit(0.0, code);
        [-0.5, 0.5].into_iter().any(|turns| {
            let (power, share) = fit(turns, &alternating);
            power > 1.3 * own_power && share > 0.3 * own_share
        })
    }

    fn each_period(
        &mut self,
        timing: ChipTiming,
        length: usize,
    ) -> impl Iterator<Item = Vec<Complex32>> {
        (0..SWEEP_FRAMES * self.chip_rate.periods()).map(move |period| {
            let mut chips = vec![Complex32::ZERO; length];
            let timing = timing.later((period * self.chip_rate.period_chips()) as f64);
            self.sampler
                .sample(self.history, self.antenna, timing, &mut chips);
            chips
        })
    }

    /// The midambles of the beacon slot that begins at `timing`.
    pub fn midambles(&mut self, timing: ChipTiming) -> Segments {
        let burst = MidambleSet::pccpch(self.chip_rate).burst();
        self.segments(
            timing.later(burst.midamble_start() as f64),
            burst.midamble_chips(),
        )
    }
}

impl Segments {
    /// The correlation of each with `code`.
    pub fn correlations(&self, code: &[Complex32]) -> Vec<Complex32> {
        self.0.iter().map(|chips| correlate(chips, code)).collect()
    }

    /// `timing` with the carrier, within `reach` turns a chip of its own, at which each period's
    /// code fits best.
    pub fn refine<'a>(
        &self,
        timing: ChipTiming,
        reach: f64,
        code_of: impl Fn(usize) -> &'a [Complex32],
    ) -> ChipTiming {
        const STEPS: i32 = 16;
        const PIECE_CHIPS: usize = 8;
        const TRIED: usize = 2 * STEPS as usize + 1;
        let turns = |index: usize| reach * f64::from(index as i32 - STEPS) / f64::from(STEPS);
        let rotations: [Complex32; TRIED] =
            from_fn(|index| Complex32::cis(TAU * turns(index) as f32 * PIECE_CHIPS as f32));
        let mut fits = [0.0; TRIED];
        for (period, chips) in self.0.iter().enumerate() {
            let mut sums = [Complex32::ZERO; TRIED];
            for (chips, code) in
                (chips.chunks(PIECE_CHIPS)).zip(code_of(period).chunks(PIECE_CHIPS))
            {
                let piece = correlate(chips, code);
                (sums.iter_mut().zip(rotations)).for_each(|(sum, turn)| *sum = *sum * turn + piece);
            }
            (fits.iter_mut().zip(sums)).for_each(|(fit, sum)| *fit += sum.norm_sqr());
        }
        let best = (0..TRIED).max_by(|&a, &b| fits[a].total_cmp(&fits[b]));
        let residue = best.map_or(0.0, turns);
        ChipTiming {
            turns_per_chip: timing.turns_per_chip
                + if timing.inverted { -residue } else { residue },
            ..timing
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
