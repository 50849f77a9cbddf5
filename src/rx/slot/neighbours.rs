//! The joint channel estimate of all cells whose slots coincide.
//!
//! Each cell has a basic midamble of its own, so its estimator takes the others' for noise. But a
//! midamble is a known signal through a few taps, and can be subtracted. So the cells are estimated
//! in turn, each without the others' latest estimates, until the noise stops falling. This is
//! Gauss-Seidel on the joint least-squares problem, with each cell's delay profile as its prior.

use super::cir::{FIRST_LAG, LAGS};
use super::estimate::Placement;
use super::shifts::Path;
use super::{CellPriors, SlotResult};

const MAX_ROUNDS: usize = 5;

/// The estimates have settled when a round leaves this share of the noise.
const SETTLED_NOISE_RATIO: f32 = 0.8;

/// A path between two chips has its power, to -40 dB, within this distance.
const PULSE_CHIPS: i32 = 5;
/// With a roll-off of 0.22, the power is that of sin(x)/x times about exp(-0.09 x²), x in chips.
const PULSE_DECAY: f32 = 0.09;
const MIN_PATH_SHARE: f32 = 1e-4;

impl SlotResult {
    /// Estimates the cells of `priors`, and subtracts the midambles of all but the first from the chips.
    pub fn estimate(&mut self, priors: &[CellPriors]) {
        self.begin(priors.len());
        let (chips, cells) = (&mut self.chips, &mut self.cells[..priors.len()]);
        let earliest = priors
            .iter()
            .fold(0, |first, it| first.min(it.delay_chips.round() as i32));
        for (cell, priors) in cells.iter_mut().zip(priors) {
            let (estimate, delay_chips) = (&mut cell.estimate, priors.delay_chips.round() as i32);
            estimate.placement = Placement {
                delay_chips,
                lag_to_first_chips: (delay_chips - earliest) as usize,
                cfo: priors.cfo,
            };
            delay_paths(
                priors.paths,
                priors.delay_chips - delay_chips as f32,
                &mut estimate.paths,
            );
        }
        self.first_guess.make(chips, cells, priors);
        let ([first, others @ ..], [own, theirs @ ..]) = (cells, priors) else {
            return;
        };
        let first = &mut first.estimate;
        for (other, priors) in others.iter_mut().zip(theirs) {
            other.estimate.add_midambles_to(priors.codes, -1.0, chips);
        }
        first.estimate(chips, own);
        for _ in 0..if others.is_empty() { 0 } else { MAX_ROUNDS } {
            let noise = first.taps.tap_noise();
            first.add_midambles_to(own.codes, -1.0, chips);
            for (other, priors) in others.iter_mut().zip(theirs) {
                other.estimate.add_midambles_to(priors.codes, 1.0, chips);
                other.estimate.estimate(chips, priors);
                other.estimate.add_midambles_to(priors.codes, -1.0, chips);
            }
            first.add_midambles_to(own.codes, 1.0, chips);
            if others.iter().all(|it| it.midambles().is_empty()) {
                return;
            }
            first.estimate(chips, own);
            if first.taps.tap_noise() > SETTLED_NOISE_RATIO * noise {
                return;
            }
        }
    }
}

/// Fills `delayed` with the profile that `paths` have when they come `fraction` of a chip later.
pub fn delay_paths(paths: &[Path], fraction: f32, delayed: &mut Vec<Path>) {
    if fraction == 0.0 {
        return paths.clone_into(delayed);
    }
    let mut shares = [0.0; LAGS];
    // The raised cosine is close to sin(x)/x, whose numerator is the same at every distance.
    for distance in -PULSE_CHIPS..=PULSE_CHIPS {
        let away = distance as f32 - fraction;
        let pulse = (-PULSE_DECAY * away * away).exp() / (away * away).max(f32::EPSILON.powi(3));
        for path in paths {
            let place = usize::try_from(path.lag_chips + distance - FIRST_LAG);
            if let Some(share) = place.ok().and_then(|place| shares.get_mut(place)) {
                *share += path.share * pulse;
            }
        }
    }
    let total: f32 = shares.iter().sum();
    let all = (FIRST_LAG..).zip(shares).map(|(lag_chips, share)| Path {
        lag_chips,
        share: share / total,
    });
    delayed.clear();
    delayed.extend(all.filter(|path| path.share > MIN_PATH_SHARE));
}
