//! Which leaves are in use, and with which powers.
//!
//! Detection measures each leaf's power, and is repeated with those until they agree. A leaf that is
//! not in use then costs the others nothing.

use super::cir::power_of;
use super::joint::JointDetector;
use super::symbols::Leaf;
use super::whitening::Whitening;
use super::{CellPriors, CellResult, LEAVES};
use crate::air::Field;

/// A leaf below this SINR is silent, or does no more harm than the noise.
pub const MIN_SINR: f32 = 0.12;

/// Low enough that a leaf in use is seldom left out.
const KEPT_SIGNIFICANCE: f32 = 2.5;

/// Detects the leaves of `cells` with the powers that are assumed, and measures them.
pub fn detect(joint: &mut JointDetector, cells: &mut [CellResult], priors: &[CellPriors]) {
    for cell in &mut *cells {
        cell.symbols.clear(cell.symbols.burst());
    }
    joint.detect(cells, priors, &Field::BOTH);
    cells.iter_mut().for_each(|it| it.measure_leaves(|_| false));
}

/// Detects the one cell that was heard, which is number `heard`.
pub fn detect_alone(
    joint: &mut JointDetector,
    cells: &mut [CellResult],
    priors: &[CellPriors],
    (heard, whitening): (usize, Whitening),
) {
    const PASSES: usize = 3;
    detect(joint, cells, priors);
    if !whitening.is_needed() && cells[heard].leaves_are_orthogonal() {
        return;
    }
    for _ in 1..PASSES {
        let (mut next, mut has_changed) = (cells[heard].leaves, false);
        for place in &mut next {
            let Some(leaf) = place else { continue };
            let is_kept = leaf.is_expected
                || cells[heard].significance(&[Some(*leaf)], leaf.cir) > KEPT_SIGNIFICANCE;
            let power = leaf.power.max(MIN_SINR * leaf.variance);
            has_changed |= !is_kept || differs(power, leaf.assumed_power, leaf.variance);
            leaf.assumed_power = power;
            *place = place.filter(|_| is_kept);
        }
        if !has_changed || next.iter().all(Option::is_none) {
            return;
        }
        cells[heard].leaves = next;
        detect(joint, cells, priors);
    }
}

/// Detects several cells. There may be more leaves than dimensions, so a measurement is only a hint.
pub fn detect_together(joint: &mut JointDetector, cells: &mut [CellResult], priors: &[CellPriors]) {
    const PASSES: usize = 4;
    detect(joint, cells, priors);
    let symbols = 2 * cells[0].symbols.burst().field_chips(Field::First) / LEAVES;
    for _ in 1..PASSES {
        let has_moved = |leaf: &Leaf| {
            differs(
                revised_power(leaf, symbols).unwrap_or(0.0),
                leaf.assumed_power,
                leaf.variance / 2.0,
            )
        };
        let mut wanted = cells
            .iter()
            .filter(|it| it.is_wanted)
            .flat_map(|it| it.leaves.iter().flatten());
        if !wanted.any(|leaf| revised_power(leaf, symbols).is_some())
            || !cells
                .iter()
                .flat_map(|it| it.leaves.iter().flatten())
                .any(has_moved)
        {
            return;
        }
        for place in cells.iter_mut().flat_map(|cell| &mut cell.leaves) {
            *place = place.and_then(|leaf| {
                Some(Leaf {
                    assumed_power: revised_power(&leaf, symbols)?,
                    ..leaf
                })
            });
        }
        detect(joint, cells, priors);
    }
}

fn differs(a: f32, b: f32, slack: f32) -> bool {
    a.max(b) > 2.0 * a.min(b) + slack
}

/// What a leaf's power is taken to be after it was measured on this many `symbols`, unless it is silent.
fn revised_power(leaf: &Leaf, symbols: usize) -> Option<f32> {
    // A Kalman step, for a power that was known to within its own size.
    let measured = leaf.power.max(0.0);
    let noise_share =
        ((leaf.variance + measured) / leaf.assumed_power.max(measured)).powi(2) / symbols as f32;
    let power = leaf.assumed_power + (measured - leaf.assumed_power) / (1.0 + noise_share);
    let floor = MIN_SINR * leaf.variance;
    (leaf.is_expected || power > floor).then_some(power.max(floor))
}

impl CellResult {
    /// Whether the leaves have one CIR, whose echoes are well below the noise.
    fn leaves_are_orthogonal(&self) -> bool {
        let mut cirs = self.leaves.iter().flatten().map(|leaf| leaf.cir);
        let Some(first) = cirs.next() else {
            return true;
        };
        let echoes = 1.0
            - self
                .cir(first)
                .strongest()
                .map_or(0.0, |tap| power_of(&tap.gains));
        cirs.all(|cir| cir == first)
            && echoes * self.power_through(first) < 0.05 * self.noise_power()
    }

    /// A midamble has the power of its codes (TS 25.221), and shows it better than their symbols do.
    /// Shares that power among them, the expected ones as they are configured. A leaf whose symbols
    /// clearly say otherwise keeps its power, if its CIR `is_steady`.
    pub(super) fn take_powers_from_midambles(
        &mut self,
        priors: &CellPriors,
        is_steady: impl Fn(usize) -> bool,
    ) {
        let symbols = (2 * self.symbols.burst().field_chips(Field::First) / LEAVES) as f32;
        let configured = |index: usize| {
            let expected = &priors.expected[self.assignments[index]?.expected?];
            Some(expected.power / expected.code.leaves().len() as f32)
        };
        for (number, midamble) in self.estimate.midambles.list.iter().enumerate() {
            let own = self.used_leaves().filter(|&(index, leaf)| {
                let is_sent = leaf.power > 2.0 * leaf.variance / symbols.sqrt();
                is_sent
                    && leaf.cir == midamble.cir
                    && self.assignments[index].is_some_and(|it| it.midamble == number)
            });
            let own: arrayvec::ArrayVec<_, LEAVES> = own.collect();
            let expected = || {
                own.iter()
                    .filter_map(|&(index, leaf)| Some((leaf.power, configured(index)?)))
            };
            let gain =
                expected().map(|it| it.0).sum::<f32>() / expected().map(|it| it.1).sum::<f32>();
            let scale = midamble.power / own.iter().map(|it| it.1.power).sum::<f32>();
            for &(index, leaf) in &own {
                let power = scale * configured(index).map_or(leaf.power, |it| gain * it);
                let deviation =
                    leaf.variance * ((1.0 + 2.0 * power / leaf.variance) / symbols).sqrt();
                // The midambles of a cell that is not configured may hold much of another's.
                let agrees =
                    (power - leaf.power).abs() < 3.0 * deviation && !priors.expected.is_empty();
                if agrees || !is_steady(leaf.cir) {
                    self.leaves[index] = Some(Leaf { power, ..leaf });
                }
            }
        }
    }
}
