//! One slot as it was solved.

use num_complex::Complex32;

use super::first_guess::FirstGuess;
use super::{CellResult, MARGIN_CHIPS, span_chips};
use crate::air::ChipRate;

/// The chips of a slot, and what they held of each cell.
pub struct SlotResult {
    chip_rate: ChipRate,
    /// Each antenna's, from [`MARGIN_CHIPS`] before the slot. Solving takes the midambles and the sync
    /// signals off them.
    pub chips: Vec<Vec<Complex32>>,
    /// In the order of the priors, and then spare ones.
    pub cells: Vec<CellResult>,
    pub(super) first_guess: FirstGuess,
}

impl SlotResult {
    pub fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        Self {
            chip_rate,
            chips: vec![vec![Complex32::ZERO; span_chips(chip_rate)]; antennas],
            cells: vec![CellResult::new(chip_rate, antennas)],
            first_guess: FirstGuess::default(),
        }
    }

    /// The first antenna's chips, without their margin.
    pub fn slot_chips(&self) -> &[Complex32] {
        &self.chips[0][MARGIN_CHIPS..][..self.chip_rate.slot_chips()]
    }

    /// Makes room for `count` cells, of which nothing is known yet.
    pub(super) fn begin(&mut self, count: usize) {
        // A carrier gains a cell seldom, and most have only one.
        while self.cells.len() < count {
            self.cells
                .push(CellResult::new(self.chip_rate, self.chips.len()));
        }
        self.cells[..count].iter_mut().for_each(CellResult::forget);
    }
}
