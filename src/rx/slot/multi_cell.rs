//! Joint detection of several cells, whose codes in use are not known.
//!
//! First the powers: detection measures each leaf's, and is repeated with those, until they agree.
//! Then, while the wanted codes are still weak, expectation propagation. Detection gives a symbol
//! as x + n, with variance v. If x is QPSK, its conditional mean μ has a far smaller variance s. What
//! that adds to the detector's own knowledge is a Gaussian prior of variance s v / (v - s) and mean
//! (μ v - (x + n) s) / (v - s). Detection is repeated with those priors. A code that is sure is then
//! cancelled, and frees its dimension, so that there may be more codes than dimensions.

use num_complex::Complex32;

use super::LEAVES;
use super::joint::{CellLeaves, JointDetector, Leaf, MAX_SYMBOLS};
use super::midambles::turn;
use super::rebuild::qpsk_mean;
use crate::air::Field;

const MAX_POWER_PASSES: usize = 4;
const MAX_CANCELLING_PASSES: usize = 4;

/// A leaf below this SINR is left out: it is silent, or does no more harm than the noise.
const MIN_SINR: f32 = 0.12;

/// From this SINR, 15 dB, the wanted codes need no more help.
const AMPLE_SINR: f32 = 32.0;

/// Below this SINR a QPSK symbol tells no more than a Gaussian one.
const MIN_CANCELLED_SINR: f32 = 0.7;

/// Cancelling ends when a pass leaves this share of the wanted codes' variance.
const SETTLED_VARIANCE_RATIO: f32 = 0.93;

/// Symbols pass for QPSK if they miss its points by less than so many variances, and so much of
/// their power. 8PSK misses by 0.15 of its power, and 16QAM by 0.2.
const MAX_MISFIT_VARIANCES: f32 = 1.5;
const MAX_MISFIT_SHARE: f32 = 0.04;

/// What is left of a cancelled code, by the errors of its CIR: shares of its variance and its power.
const MIN_RESIDUE_VARIANCES: f32 = 0.03;
const MIN_RESIDUE_SHARE: f32 = 5e-4;

/// Detects `cells`, which are loaded. The first is the wanted one.
pub fn detect(joint: &mut JointDetector, cells: &mut [CellLeaves]) {
    let symbols = 2 * joint.burst().field_chips(Field::First) / LEAVES;
    joint.detect(cells);
    for _ in 1..MAX_POWER_PASSES {
        if !revise_powers(cells, symbols) {
            break;
        }
        joint.detect(cells);
    }
    for _ in 0..MAX_CANCELLING_PASSES {
        let variance = wanted(cells).map(|leaf| leaf.variance).sum::<f32>();
        let is_ample = wanted(cells).all(|leaf| leaf.power > AMPLE_SINR * leaf.variance);
        if is_ample || !set_priors(joint, cells) {
            return;
        }
        joint.detect(cells);
        if wanted(cells).map(|leaf| leaf.variance).sum::<f32>() > SETTLED_VARIANCE_RATIO * variance
        {
            return;
        }
    }
}

fn wanted<'a>(cells: &'a [CellLeaves]) -> impl Iterator<Item = &'a Leaf> {
    cells[0].leaves.iter().flatten()
}

/// What a leaf's power is taken to be after a measurement on so many `symbols`, unless it is silent.
fn revised_power(leaf: &Leaf, symbols: usize) -> Option<f32> {
    // A Kalman step, for a power that was known to within its own size.
    let measured = leaf.power.max(0.0);
    let noise_share =
        ((leaf.variance + measured) / leaf.assumed_power.max(measured)).powi(2) / symbols as f32;
    let power = leaf.assumed_power + (measured - leaf.assumed_power) / (1.0 + noise_share);
    let floor = MIN_SINR * leaf.variance;
    (leaf.is_expected || power > floor).then_some(power.max(floor))
}

/// Returns whether another detection is called for. If not, the leaves are as they were.
fn revise_powers(cells: &mut [CellLeaves], symbols: usize) -> bool {
    let all = || cells.iter().flat_map(|cell| cell.leaves.iter().flatten());
    let has_moved = |leaf: &Leaf| {
        let power = revised_power(leaf, symbols).unwrap_or(0.0);
        let (low, high) = (power.min(leaf.assumed_power), power.max(leaf.assumed_power));
        high > 2.0 * low + leaf.variance / 2.0
    };
    let keeps_wanted = wanted(cells).any(|leaf| revised_power(leaf, symbols).is_some());
    if !(keeps_wanted && all().any(has_moved)) {
        return false;
    }
    for place in cells.iter_mut().flat_map(|cell| &mut cell.leaves) {
        *place = place.and_then(|leaf| {
            let assumed_power = revised_power(&leaf, symbols)?;
            Some(Leaf {
                assumed_power,
                ..leaf
            })
        });
    }
    true
}

/// Gives each leaf that holds QPSK its prior. Returns whether any has one.
fn set_priors(joint: &mut JointDetector, cells: &mut [CellLeaves]) -> bool {
    let burst = joint.burst();
    let lengths = Field::BOTH.map(|field| burst.field_chips(field) / LEAVES);
    let (mut column, mut has_any) = (0, false);
    for cell in cells {
        // How a neighbour's CFO turns its symbols.
        let (cfo, centre_chip) = cell.turning;
        let mut phases = [[Complex32::ONE; MAX_SYMBOLS]; 2];
        for (phases, field) in phases.iter_mut().zip(Field::BOTH).filter(|_| cfo != 0.0) {
            let first_chip = (burst.field_start(field) + LEAVES / 2) as f32 - centre_chip;
            turn(phases, cfo * LEAVES as f32, first_chip / LEAVES as f32);
        }
        let phases = [&phases[0][..lengths[0]], &phases[1][..lengths[1]]];
        for leaf in cell.leaves.iter_mut().flatten() {
            let (symbols, means, has_means) = joint.column_mut(column);
            let prior = prior(leaf, symbols, phases, means);
            if prior.is_some() || *has_means {
                leaf.assumed_power = prior.unwrap_or(leaf.power.max(MIN_SINR * leaf.variance));
            }
            *has_means = prior.is_some();
            has_any |= *has_means;
            column += 1;
        }
    }
    has_any
}

/// Fills `means` with the prior's, and returns its variance, if `symbols` are QPSK. Both lists are
/// `[field][symbol]`, and `phases` has each field's true symbols.
fn prior(
    leaf: &Leaf,
    symbols: &[Complex32],
    phases: [&[Complex32]; 2],
    means: &mut [Complex32],
) -> Option<f32> {
    let Leaf {
        power, variance, ..
    } = *leaf;
    if power <= MIN_CANCELLED_SINR * variance {
        return None;
    }
    let (amplitude, length) = (power.sqrt(), symbols.len() / 2);
    let (mut misfit, mut explained) = (0.0, 0.0);
    means.fill(Complex32::ZERO);
    for ((symbols, means), phases) in symbols
        .chunks(length)
        .zip(means.chunks_mut(length))
        .zip(phases)
    {
        for ((symbol, mean), phase) in symbols.iter().zip(means).zip(phases) {
            let symbol = symbol * phase.conj();
            let nearest = symbol.re.abs().max(symbol.im.abs());
            misfit += symbol.norm_sqr() + power - 2.0 * amplitude * nearest;
            *mean = qpsk_mean(symbol, amplitude, variance) * phase;
            explained += mean.norm_sqr();
        }
    }
    let count = (phases[0].len() + phases[1].len()) as f32;
    let misfit = misfit / count;
    if misfit > MAX_MISFIT_VARIANCES * variance + MAX_MISFIT_SHARE * power {
        return None;
    }
    // A Gaussian symbol would have the larger variance.
    let posterior = (power - explained / count).clamp(0.0, power * (variance / (power + variance)));
    let excess = variance - posterior;
    for ((symbols, means), phases) in symbols
        .chunks(length)
        .zip(means.chunks_mut(length))
        .zip(phases)
    {
        for (symbol, mean) in symbols.iter().zip(&mut means[..phases.len()]) {
            *mean = *mean * (variance / excess) - symbol * (posterior / excess);
        }
    }
    let unexplained = (misfit - MAX_MISFIT_VARIANCES * variance).max(0.0);
    Some(
        posterior * (variance / excess)
            + unexplained
            + MIN_RESIDUE_VARIANCES * variance
            + MIN_RESIDUE_SHARE * power,
    )
}
