//! What TS 25.102 asks of a receiver: in noise (8.2.1), on a train (8.3A) and beside neighbours (12.2).

use super::neighbour::Neighbour;
use crate::air::{ChipRate, Direction};
use crate::cell::Cell;
use crate::coding::{Coding, Tti};
use crate::sim::channel::Motion;
use crate::sim::score::MeasuredTrch;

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

/// At 1.28 Mcps on a train, likewise.
const TRAIN_TESTS: [(Coding, usize, usize, f64, f64); 2] = [
    (Coding::ConvolutionalThird, 244, 2, -7.0, 8.5),
    (Coding::Turbo, 1280, 8, -1.0, 8.5),
];

/// For the 12.2 kbit/s channel alone in its slot: the codes of both neighbours, the power of each
/// code, and the limit, which is unconfirmed.
const THREE_CELL_TESTS: [(usize, [f64; 2], f64); 3] = [
    (2, [10.0, 4.0], -0.3),
    (6, [5.0, -1.0], 2.8),
    (14, [0.0, -6.0], 8.7),
];
const THREE_CELL_PARAMETERS: [u8; 3] = [19, 58, 85];

impl Limit {
    /// The limit for `trch`, if it is made like the DTCH of a reference channel in one of the tests.
    pub(super) fn of(
        cell: &Cell,
        trch: &MeasuredTrch,
        motion: Motion,
        neighbours: &[Neighbour],
    ) -> Option<Self> {
        let channel = cell.channels.get(trch.place.0)?;
        let transport = &channel.cctrch()?.multiplex.transports[trch.place.1];
        let is_candidate = (cell.antennas(), channel.direction, transport.tti)
            == (1, Direction::Down, Tti::Ms20)
            && channel.codes().all(|code| code.spreading_factor() == 16);
        let sizes = transport.formats.iter().map(|it| it.blocks * it.block_bits);
        let make = (transport.coding, sizes.max()?, channel.physical.len());
        let fits = |&&(coding, bits, codes, share_db, _): &&(Coding, usize, usize, f64, f64)| {
            is_candidate && make == (coding, bits, codes) && (trch.share_db - share_db).abs() < 0.1
        };
        let on_train = Motion {
            is_on_train: true,
            ..Motion::default()
        };
        let ior_ioc_db = match (cell.chip_rate, neighbours) {
            (ChipRate::High, []) if motion == Motion::default() => TESTS.iter().find(fits)?.4,
            (ChipRate::Low, []) if motion == on_train => TRAIN_TESTS.iter().find(fits)?.4,
            (ChipRate::Low, [first, second]) if motion == Motion::default() => {
                let parameters =
                    [cell.parameter, first.parameter, second.parameter].map(|it| it.get());
                let is_speech = fits(&&(Coding::ConvolutionalThird, 244, 2, 0.0, 0.0));
                let is_test = |&&(codes, powers_db, _): &&(usize, [f64; 2], f64)| {
                    (is_speech && parameters == THREE_CELL_PARAMETERS)
                        && [first.codes, second.codes] == [codes; 2]
                        && [first.code_power_db, second.code_power_db] == powers_db
                };
                THREE_CELL_TESTS.iter().find(is_test)?.2
            }
            _ => return None,
        };
        Some(Self {
            ior_ioc_db,
            block_error_rate: 0.01,
        })
    }
}
