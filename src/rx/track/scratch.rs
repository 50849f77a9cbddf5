//! The buffers that all cells of a carrier use in turn.

use num_complex::Complex32;

use super::cancel::Canceller;
use crate::air::{BurstType, ChipRate};
use crate::rx::history::History;
use crate::rx::sampler::{ChipTiming, Sampler};
use crate::rx::slot::{
    CellPriors, Cir, Depth, LAGS, MARGIN_CHIPS, Path, SlotResult, SlotSolver, Taps,
};

pub struct Scratch {
    pub sampler: Sampler,
    pub solver: SlotSolver,
    /// The slot that was received last.
    pub slot: SlotResult,
    pub canceller: Canceller,
    /// A beacon's slot half a chip later, and the cell's taps and paths there.
    pub half_slot: SlotResult,
    pub half_taps: Taps,
    pub half_paths: Vec<Path>,
    pub symbols: Vec<Complex32>,
    pub true_cir: Cir,
}

impl Scratch {
    pub fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        Self {
            sampler: Sampler::new(),
            solver: SlotSolver::new(chip_rate, antennas),
            slot: SlotResult::new(chip_rate, antennas),
            canceller: Canceller::new(chip_rate),
            half_slot: SlotResult::new(chip_rate, antennas),
            half_taps: Taps::new(chip_rate, antennas),
            half_paths: Vec::with_capacity(LAGS),
            true_cir: Cir::with_room(),
            symbols: Vec::with_capacity(2 * BurstType::MAX_FIELD_CHIPS + 16),
        }
    }

    /// Fills the chips of `slot`, whose first lies at `timing`.
    pub fn sample_slot(&mut self, history: &History, timing: ChipTiming) {
        for (antenna, chips) in self.slot.chips.iter_mut().enumerate() {
            (self.sampler).sample(
                history,
                antenna,
                timing.later(-(MARGIN_CHIPS as f64)),
                chips,
            );
        }
    }

    /// Samples that slot, and solves it for the cells of `priors`.
    pub fn receive(
        &mut self,
        history: &History,
        timing: ChipTiming,
        priors: &[CellPriors],
        depth: Depth,
    ) {
        self.sample_slot(history, timing);
        self.solver.solve(&mut self.slot, priors, depth);
    }
}
