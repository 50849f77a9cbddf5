//! The buffers that all cells of a carrier use in turn.

use num_complex::Complex32;

use super::cancel::Canceller;
use crate::air::{BurstType, ChipRate};
use crate::rx::sampler::Sampler;
use crate::rx::slot::{SlotReceiver, Taps, span_chips};

pub struct Scratch {
    pub sampler: Sampler,
    pub slot: SlotReceiver,
    pub canceller: Canceller,
    /// A slot's chips half a chip later, and their taps.
    pub half_chips: Vec<Vec<Complex32>>,
    pub half_taps: Taps,
    pub symbols: Vec<Complex32>,
}

impl Scratch {
    pub fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        Self {
            sampler: Sampler::new(),
            slot: SlotReceiver::new(chip_rate, antennas),
            canceller: Canceller::new(chip_rate),
            half_chips: vec![vec![Complex32::ZERO; span_chips(chip_rate)]; antennas],
            half_taps: Taps::new(chip_rate, antennas),
            symbols: Vec::with_capacity(2 * BurstType::MAX_FIELD_CHIPS + 16),
        }
    }
}
