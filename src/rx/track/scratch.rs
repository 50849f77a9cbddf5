//! The buffers that all cells of a carrier use in turn.

use num_complex::Complex32;

use super::cancel::Canceller;
use crate::air::{BurstType, ChipRate};
use crate::rx::history::History;
use crate::rx::sampler::{ChipTiming, Sampler};
use crate::rx::slot::{
    Cir, DopplerTracker, JointEstimator, LAGS, MARGIN_CHIPS, Path, SlotReceiver, Taps, span_chips,
};

pub struct Scratch {
    pub sampler: Sampler,
    pub slot: SlotReceiver,
    pub canceller: Canceller,
    /// A slot's chips half a chip later, and their taps.
    pub half_chips: Vec<Vec<Complex32>>,
    pub half_taps: Taps,
    /// What takes the neighbours off those chips, and the paths that the cell has there.
    pub half_estimator: JointEstimator,
    pub half_paths: Vec<Path>,
    pub doppler: DopplerTracker,
    pub symbols: Vec<Complex32>,
    pub true_cir: Cir,
}

impl Scratch {
    pub fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        Self {
            sampler: Sampler::new(),
            slot: SlotReceiver::new(chip_rate, antennas),
            canceller: Canceller::new(chip_rate),
            half_chips: vec![vec![Complex32::ZERO; span_chips(chip_rate)]; antennas],
            half_taps: Taps::new(chip_rate, antennas),
            half_estimator: JointEstimator::new(chip_rate, antennas),
            half_paths: Vec::with_capacity(LAGS),
            true_cir: Cir::with_room(),
            doppler: DopplerTracker::new(chip_rate),
            symbols: Vec::with_capacity(2 * BurstType::MAX_FIELD_CHIPS + 16),
        }
    }

    /// Fills the chips of `slot`, whose first lies at `timing`.
    pub fn sample_slot(&mut self, history: &History, timing: ChipTiming) {
        for (antenna, chips) in self.slot.chips_mut().iter_mut().enumerate() {
            (self.sampler).sample(
                history,
                antenna,
                timing.later(-(MARGIN_CHIPS as f64)),
                chips,
            );
        }
    }
}
