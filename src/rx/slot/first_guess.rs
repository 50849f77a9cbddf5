//! A first guess at the CIRs of configured cells, from which their joint estimate starts.
//!
//! Midambles that go through one CIR add up. With every shift in use their sum repeats after one window,
//! and so all cells share as few dimensions as a window has taps. Tap by tap they cannot be told apart.
//! But a CIR is Σ_k a_k v_k, with the few shapes v_k of its beacon's paths. So the period is y = Σ a_k (v_k *
//! the cell's midambles) + n, and the a_k of all cells have one well-conditioned MMSE estimate.

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::basis::BasisVector;
use super::cir::{Cir, NO_GAINS};
use super::taps::estimation_chips;
use super::{CellPriors, CellResult, MARGIN_CHIPS, Midamble};
use crate::air::{BasicMidamble, BurstType, Direction};
use crate::cell::Shift;
use crate::dsp::{add_scaled, correlate, raised_cosine};

const MAX_SHAPES: usize = 32;

/// The shapes of each cell, and the least share of its power that one must have.
const MAX_CELL_SHAPES: usize = 10;
const MIN_SHARE: f32 = 4e-3;

/// The share of the power that the shapes are taken to miss.
const MISSED_SHARE: f32 = 3e-3;

/// Of Gauss-Seidel, on the normal equations.
const SWEEPS: usize = 24;

/// How far a shape's pulse is followed when it is moved by a fraction of a chip.
const PULSE_CHIPS: i32 = 3;

#[derive(Default)]
pub struct FirstGuess {
    /// Each shape's cell, its taps, and the chips that it gives; and then spare ones.
    shapes: Vec<(usize, Cir, Vec<Complex32>)>,
    sent: Vec<Complex32>,
}

impl FirstGuess {
    /// Gives the `cells` whose midambles are configured those midambles, if there are several.
    pub fn make(
        &mut self,
        chips: &[Vec<Complex32>],
        cells: &mut [CellResult],
        priors: &[CellPriors],
    ) {
        let Some(burst) = priors.iter().find_map(configured_burst) else {
            return;
        };
        let is_guessed = |it: &CellPriors| configured_burst(it) == Some(burst);
        if priors.iter().filter(|it| is_guessed(it)).count() < 2 {
            return;
        }
        let (span, mut count) = (estimation_chips(burst, 0, 0), 0);
        for (index, (cell, priors)) in cells
            .iter_mut()
            .zip(priors)
            .enumerate()
            .filter(|it| is_guessed(it.1.1))
        {
            cell.expect_midambles(priors);
            self.sent.clear();
            self.sent
                .resize(MARGIN_CHIPS + burst.active_chips(), Complex32::ZERO);
            cell.add_midambles_through(priors.codes, 0, &mut self.sent[MARGIN_CHIPS..]);
            let lone = priors
                .paths
                .iter()
                .filter(|_| priors.basis.is_empty())
                .map(|it| BasisVector::lone(it.lag_chips, it.share));
            let shapes = priors
                .basis
                .iter()
                .copied()
                .chain(lone)
                .filter(|it| it.taps().map(|tap| tap.1 * tap.1).sum::<f32>() > MIN_SHARE);
            for shape in shapes.take(MAX_CELL_SHAPES.min(MAX_SHAPES - count)) {
                self.shapes
                    .resize_with(self.shapes.len().max(count + 1), Default::default);
                let (number, cir, heard) = &mut self.shapes[count];
                (*number, count) = (index, count + 1);
                delay(shape, priors.delay_chips, cir);
                heard.clear();
                heard.resize(span.len(), Complex32::ZERO);
                for tap in &cir.taps {
                    add_scaled(
                        &self.sent[span.start.saturating_add_signed(-tap.lag_chips as isize)..],
                        tap.gains[0],
                        heard,
                    );
                }
            }
        }
        let shapes = &self.shapes[..count];
        let mut gram = [[Complex32::ZERO; MAX_SHAPES]; MAX_SHAPES];
        for (row, column) in (0..count).flat_map(|row| (0..=row).map(move |column| (row, column))) {
            gram[row][column] = correlate(&shapes[column].2, &shapes[row].2);
            gram[column][row] = gram[row][column].conj();
        }
        for (antenna, chips) in chips.iter().enumerate() {
            let matched: ArrayVec<_, MAX_SHAPES> = shapes
                .iter()
                .map(|it| correlate(&chips[span.clone()], &it.2))
                .collect();
            let mut weights = [Complex32::ZERO; MAX_SHAPES];
            for row in (0..count).cycle().take(SWEEPS * count) {
                let explained: Complex32 = gram[row][..count]
                    .iter()
                    .zip(&weights)
                    .map(|(a, b)| a * b)
                    .sum();
                weights[row] += (matched[row] - explained - weights[row] * MISSED_SHARE)
                    / (gram[row][row].re + MISSED_SHARE);
            }
            for ((cell, shape, _), weight) in shapes.iter().zip(weights) {
                for tap in &shape.taps {
                    let mut gains = NO_GAINS;
                    gains[antenna] = tap.gains[0] * weight;
                    cells[*cell].estimate.midambles.cirs[0].add(tap.lag_chips, gains);
                }
            }
        }
    }
}

/// The burst of a cell's downlink, if each of its codes has a known midamble.
fn configured_burst(priors: &CellPriors) -> Option<BurstType> {
    let is_fixed = |it: &super::ExpectedCode| {
        matches!(it.shift, Shift::Fixed(_)) && it.basic == BasicMidamble::Forward
    };
    let is_known = priors.direction == Some(Direction::Down)
        && !priors.is_beacon_slot
        && !priors.expected.is_empty()
        && priors.expected.iter().all(is_fixed);
    priors.set.filter(|_| is_known).map(|it| it.burst())
}

/// Fills `cir` with `shape` as it comes `delay_chips` later.
fn delay(shape: BasisVector, delay_chips: f32, cir: &mut Cir) {
    cir.taps.clear();
    for lag_chips in (-PULSE_CHIPS..=PULSE_CHIPS).map(|it| delay_chips.round() as i32 + it) {
        let pulse = raised_cosine(f64::from(lag_chips as f32 - delay_chips)) as f32;
        for (own_chips, gain) in shape.taps().filter(|it| (it.1 * pulse).powi(2) > 1e-5) {
            cir.add(
                own_chips + lag_chips,
                [(gain * pulse).into(), Complex32::ZERO],
            );
        }
    }
}

impl CellResult {
    /// Lists the midambles of the expected codes, with shares of a power of 1 and an empty CIR.
    fn expect_midambles(&mut self, priors: &CellPriors) {
        let (estimate, total) = (
            &mut self.estimate,
            priors.expected.iter().map(|it| it.power).sum::<f32>(),
        );
        estimate.set = priors.set.unwrap_or(estimate.set);
        estimate.midambles.cirs[0].taps.clear();
        for shift in estimate.set.shifts() {
            let power = priors
                .expected
                .iter()
                .filter(|it| it.shift == Shift::Fixed(shift))
                .map(|it| it.power / total)
                .sum();
            let midamble = Midamble {
                shift,
                basic: BasicMidamble::Forward,
                power,
                cir: 0,
                is_certain: false,
            };
            estimate
                .midambles
                .list
                .extend((power > 0.0).then_some(midamble));
        }
    }
}
