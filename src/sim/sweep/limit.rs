//! What TS 25.102 8.2.1 asks of a receiver in noise, and the reference channels it asks it of.

use super::MeasuredTrch;
use crate::air::{ChipRate, Direction};
use crate::cell::Cell;
use crate::coding::{Coding, Tti};

/// At `ior_ioc_db`, no more than `block_error_rate` of the blocks may be lost.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Limit {
    /// The cell's power over the noise.
    pub ior_ioc_db: f64,
    /// The share of DTCH blocks.
    pub block_error_rate: f64,
}

/// The DTCH's coding and bits in 20 ms, the codes in all slots, their share of Ior, and the limit.
const TESTS: [(Coding, usize, usize, f64, f64); 4] = [
    (Coding::ConvolutionalThird, 244, 2, -6.0, 1.1),
    (Coding::Turbo, 1280, 5, -3.0, 3.8),
    (Coding::Turbo, 2880, 9, 0.0, 3.6),
    (Coding::Turbo, 7680, 24, 0.0, 3.0),
];

impl Limit {
    /// The limit for `trch`, if it is made like the DTCH of a reference channel.
    pub(super) fn of(cell: &Cell, trch: &MeasuredTrch) -> Option<Self> {
        let channel = cell.channels.get(trch.place.0)?;
        let transport = &channel.cctrch()?.multiplex.transports[trch.place.1];
        let is_candidate = (cell.chip_rate, cell.antennas()) == (ChipRate::High, 1)
            && (channel.direction, transport.tti) == (Direction::Down, Tti::Ms20)
            && channel.codes().all(|code| code.spreading_factor() == 16);
        let sizes = transport
            .formats
            .iter()
            .map(|format| format.blocks * format.block_bits);
        let make = (transport.coding, sizes.max()?, channel.physical.len());
        let (.., ior_ioc_db) = TESTS
            .into_iter()
            .find(|&(coding, bits, codes, share_db, _)| {
                is_candidate
                    && make == (coding, bits, codes)
                    && (trch.share_db - share_db).abs() < 0.1
            })?;
        Some(Self {
            ior_ioc_db,
            block_error_rate: 0.01,
        })
    }
}
