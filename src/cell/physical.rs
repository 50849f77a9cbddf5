//! One code in one slot.

use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{
    BurstType, ChipRate, Code, Direction, Layout, MidambleSet, Modulation, Signalling,
};

/// A physical channel: one code in one slot, in every period of a frame.
#[derive(Debug, Clone, PartialEq)]
pub struct PhysicalChannel {
    /// Its slot.
    pub slot: usize,
    /// The code of its data.
    pub code: Code,
    /// Its power as a ratio to the reference power.
    pub power: f32,
    /// Its burst type, and the midambles of its slot.
    pub midambles: MidambleSet,
    /// Which of them it uses.
    pub shift: Shift,
    /// Set if this code is a beacon.
    pub beacon: Option<Beacon>,
    /// Where its symbols lie.
    pub layout: Layout,
}

/// The midamble of a physical channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Shift {
    /// Always this one.
    Fixed(u8),
    /// That of [`MidambleSet::common_shift`], for the codes that are sent in the slot.
    Common,
}

/// What a beacon does under SCTD: each antenna sends it at half power, with its own midamble.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Beacon {
    /// The code on which antenna 2 sends the same symbols.
    pub second_antenna_code: Code,
}

impl Beacon {
    /// The code of a beacon at 3.84 Mcps, and the first of its two at 1.28 Mcps.
    pub const CODE: Code = Code::leaf(0);

    /// The P-CCPCH or a PICH on `code`. Antenna 2 takes the next free codes, which is unconfirmed.
    pub(super) const fn with_sctd_code(chip_rate: ChipRate, code: Code) -> Self {
        Self {
            second_antenna_code: Code::leaf(code.leaves().start + beacon_codes(chip_rate)),
        }
    }
}

const fn beacon_codes(chip_rate: ChipRate) -> usize {
    match chip_rate {
        ChipRate::High => 1,
        ChipRate::Low => 2,
    }
}

impl PhysicalChannel {
    /// The P-CCPCH in `slot`: one code at 3.84 Mcps, two at 1.28 Mcps. It needs no configuration.
    pub fn pccpch(chip_rate: ChipRate, slot: usize) -> Vec<Self> {
        let codes = beacon_codes(chip_rate);
        let on_code = |code| Self {
            power: 1.0 / codes as f32,
            beacon: Some(Beacon::with_sctd_code(chip_rate, code)),
            ..Self::plain_beacon(MidambleSet::pccpch(chip_rate), slot, code)
        };
        (0..codes).map(Code::leaf).map(on_code).collect()
    }

    /// A beacon with no signalling, which both antennas would send on `code`.
    pub fn plain_beacon(midambles: MidambleSet, slot: usize, code: Code) -> Self {
        let (burst, signalling) = (midambles.burst(), Signalling::default());
        Self {
            slot,
            code,
            power: 1.0,
            midambles,
            shift: Shift::Fixed(BEACON_SHIFTS[0]),
            beacon: Some(Beacon {
                second_antenna_code: code,
            }),
            layout: Layout::new(burst, Direction::Down, code, Modulation::Qpsk, signalling),
        }
    }

    /// Its burst type.
    pub fn burst(&self) -> BurstType {
        self.midambles.burst()
    }
}
