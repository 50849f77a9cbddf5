//! The steps of one slot, in their order.

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::assign::{UNLIKELY_WEIGHT, assign};
use super::iteration::Iteration;
use super::joint::JointDetector;
use super::whitening::Whitening;
use super::{
    CellPriors, CellResult, LEAVES, MARGIN_CHIPS, MAX_CELLS, SlotResult, Wanted, powers, span_chips,
};
use crate::air::{BurstType, ChipRate};
use crate::dsp::energy;

/// Above this SNR, what passes for noise is the signal's own distortion, and is not whitened.
const MAX_WHITENED_SNR: f32 = 100.0;

/// From this SNR of the symbols, 15 dB, they would show a code that was not expected.
const MIN_EXPECTED_SNR: f32 = 32.0;

/// How much the symbols may teach the solver.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Depth {
    /// They may be cancelled, but the CIRs stay the midambles', which the tracking loops measure against.
    Cancelling,
    /// They also mend a CIR, where they show the need.
    Usual,
    /// Everything is tried, because a block has failed.
    Deep,
}

/// The room in which slots are solved. Nothing in it outlasts a slot.
pub struct SlotSolver {
    pub(super) joint: JointDetector,
    pub(super) whitening: Whitening,
    pub(super) iteration: Iteration,
    pub(super) spare_chips: Vec<Vec<Complex32>>,
    pub(super) spare_symbols: Vec<Complex32>,
}

impl SlotSolver {
    pub fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        Self {
            joint: JointDetector::new(chip_rate, antennas),
            whitening: Whitening::default(),
            iteration: Iteration::default(),
            spare_chips: vec![vec![Complex32::ZERO; span_chips(chip_rate)]; antennas],
            spare_symbols: Vec::with_capacity(2 * BurstType::MAX_FIELD_CHIPS),
        }
    }

    /// Finds the cells of `priors` in the chips of `slot`.
    pub fn solve(&mut self, slot: &mut SlotResult, priors: &[CellPriors], depth: Depth) {
        let burst_chips = BurstType::beacon(slot.cells[0].set().burst().chip_rate()).active_chips();
        let energies = slot
            .chips
            .iter()
            .map(|it| energy(&it[MARGIN_CHIPS..][..burst_chips]));
        let rssi = energies.sum::<f32>() / (burst_chips * slot.chips.len()) as f32;
        slot.estimate(priors);
        let (chips, cells) = (&mut slot.chips, &mut slot.cells[..priors.len()]);
        let total_power: f32 = cells.iter().map(CellResult::power).sum();
        for (cell, priors) in cells.iter_mut().zip(priors) {
            (cell.rssi, cell.set_is_known) = (rssi, priors.set.is_some());
            cell.neighbour_power = total_power - cell.power();
            cell.is_wanted = !cell.midambles().is_empty()
                && (priors.wanted > Wanted::Expected
                    || priors.wanted == Wanted::Expected && !priors.expected.is_empty());
        }
        let Some(lead) = cells.iter().position(|it| it.is_wanted) else {
            return;
        };
        let is_alone = cells.iter().filter(|it| !it.midambles().is_empty()).count() == 1;
        self.subtract_known_signals(chips, cells, priors, is_alone);

        let (burst, other_weight) = (
            cells[lead].set().burst(),
            if is_alone { 1.0 } else { UNLIKELY_WEIGHT },
        );
        for (cell, priors) in cells.iter_mut().zip(priors) {
            (cell.assignments, cell.leaves) = assign(
                priors,
                cell.estimate.set,
                &mut cell.estimate.midambles,
                other_weight,
            );
            cell.symbols.clear(burst);
        }
        if !cells
            .iter()
            .any(|it| it.is_wanted && it.used_leaves().next().is_some())
        {
            return;
        }
        self.whitening = match total_power < MAX_WHITENED_SNR * cells[lead].noise_power() {
            true => Whitening::of(cells[lead].taps()),
            false => Whitening::default(),
        };
        self.joint
            .begin(burst, cells[lead].taps().noise(), self.whitening);
        if depth == Depth::Deep || !self.detect_as_expected(chips, cells, priors) {
            self.joint.load_cirs(cells);
            self.joint.load_fields(chips, cells);
            match is_alone {
                true => {
                    powers::detect_alone(&mut self.joint, cells, priors, (lead, self.whitening))
                }
                false => powers::detect_together(&mut self.joint, cells, priors),
            }
            for (cell, priors) in cells.iter_mut().zip(priors) {
                // Among neighbours, unknown codes are told once they are as clear as they will be.
                let wanted = if is_alone {
                    priors.wanted
                } else {
                    Wanted::Expected
                };
                cell.list_codes(&CellPriors { wanted, ..*priors }, &mut self.spare_symbols);
            }
        }
        let has_changed = self.iterate(slot, priors, depth);
        for (cell, priors) in slot.cells.iter_mut().zip(priors) {
            if priors.wanted > Wanted::Expected && (has_changed || !is_alone) {
                cell.list_codes(priors, &mut self.spare_symbols);
            }
        }
    }

    /// Detects a strong signal as if no midamble of the expected codes had others. Returns whether the
    /// symbols bear that out, and else leaves `cells` as they were.
    fn detect_as_expected(
        &mut self,
        chips: &[Vec<Complex32>],
        cells: &mut [CellResult],
        priors: &[CellPriors],
    ) -> bool {
        let all: ArrayVec<_, MAX_CELLS> = cells.iter().map(|it| it.leaves).collect();
        let count = |cells: &[CellResult]| {
            cells
                .iter()
                .flat_map(|it| it.leaves.iter().flatten())
                .count()
        };
        let (before, noise) = (count(cells), cells[0].noise_power());
        for cell in &mut *cells {
            let assignments = cell.assignments;
            let is_expected = |midamble| {
                assignments
                    .iter()
                    .flatten()
                    .any(|it| it.midamble == midamble && it.expected.is_some())
            };
            for (leaf, assignment) in cell.leaves.iter_mut().zip(assignments) {
                leaf.take_if(|it| {
                    !it.is_expected && assignment.is_some_and(|it| is_expected(it.midamble))
                });
            }
        }
        let is_strong = |cell: &CellResult| {
            cell.used_leaves()
                .all(|it| it.1.assumed_power * LEAVES as f32 > MIN_EXPECTED_SNR * noise)
        };
        if (1..before.min(LEAVES + 1)).contains(&count(cells))
            && priors[0].wanted == Wanted::Expected
            && cells.iter().all(is_strong)
        {
            self.joint.load_cirs(cells);
            self.joint.load_fields(chips, cells);
            powers::detect(&mut self.joint, cells, priors);
            for (cell, priors) in cells.iter_mut().zip(priors) {
                cell.list_codes(priors, &mut self.spare_symbols);
            }
            if cells
                .iter()
                .all(|it| !it.is_wanted || it.fits_its_codes(&mut self.spare_symbols))
            {
                return true;
            }
        }
        cells
            .iter_mut()
            .zip(all)
            .for_each(|(cell, leaves)| cell.leaves = leaves);
        false
    }

    /// Subtracts the first cell's midambles, as the others' have been, and all sync signals.
    fn subtract_known_signals(
        &mut self,
        chips: &mut [Vec<Complex32>],
        cells: &mut [CellResult],
        priors: &[CellPriors],
        is_alone: bool,
    ) {
        cells[0]
            .estimate
            .add_midambles_to(priors[0].codes, -1.0, chips);
        // Sync signals that overlap are not orthogonal, so each is fitted again after the others.
        for _ in 0..if is_alone { 1 } else { 2 } {
            for (cell, priors) in cells.iter_mut().zip(priors).rev() {
                let gains = priors
                    .sync
                    .map(|it| it.remove(&cell.estimate, chips, &mut self.spare_chips));
                (cell.sync_gains.iter_mut().zip(gains.unwrap_or_default()))
                    .for_each(|(sum, gain)| *sum += gain);
            }
        }
    }
}
