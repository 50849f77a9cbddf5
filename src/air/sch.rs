//! The synchronisation channel of 3.84 Mcps, TS 25.223 clause 7.

use std::f32::consts::FRAC_1_SQRT_2;

use num_complex::Complex32;

use super::{CodeGroup, j_power};

/// The length of every sync code.
pub const CODE_CHIPS: usize = 256;
/// The distance from the first SCH slot to the second, in case 2.
pub const SECOND_SLOT_DISTANCE: usize = 8;
/// What every real sync code is multiplied by.
pub const ROTATION: Complex32 = Complex32::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2);
/// The primary code's share of the SCH's power; three secondaries split the rest. Unconfirmed.
pub const PRIMARY_POWER: f32 = 0.5;
/// One secondary code's share of the SCH's power.
pub const SECONDARY_POWER: f32 = (1.0 - PRIMARY_POWER) / 3.0;

/// The 16 chips of which the primary code is 16 signed copies.
pub const PRIMARY_INNER: [i8; 16] = [1, 1, 1, 1, 1, 1, -1, -1, 1, -1, 1, -1, 1, -1, -1, 1];
/// The signs of those copies.
pub const PRIMARY_OUTER: [i8; 16] = [1, 1, 1, -1, -1, 1, -1, -1, 1, 1, 1, -1, 1, -1, 1, 1];
/// The 16 chips of which every secondary code is 16 signed copies.
pub const SECONDARY_INNER: [i8; 16] = [1, 1, 1, 1, 1, 1, -1, -1, -1, 1, -1, 1, -1, 1, 1, -1];
const SECONDARY_MASK: [i8; 16] = [1, 1, 1, -1, 1, 1, -1, -1, 1, -1, 1, -1, -1, -1, -1, -1];

/// The numbers of the secondary codes A, B and C in each code set. The grouping is unconfirmed.
const CODE_SETS: [[usize; 3]; 4] = [[1, 3, 5], [10, 13, 14], [0, 6, 12], [4, 8, 15]];
/// The order in which a set's codes are taken. All but the first turn two codes by j. Unconfirmed.
const TRIPLES: [[usize; 3]; 4] = [[0, 1, 2], [0, 1, 2], [0, 2, 1], [1, 2, 0]];

/// How often the SCH is sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum SchCase {
    /// In slot k.
    One,
    /// In slots k and k + 8.
    Two,
}

impl SchCase {
    /// 1 or 2.
    pub const fn number(self) -> u8 {
        match self {
            Self::One => 1,
            Self::Two => 2,
        }
    }

    /// The highest slot k.
    pub const fn last_slot(self) -> usize {
        match self {
            Self::One => 14,
            Self::Two => 6,
        }
    }

    /// The SCH's places in a frame. The first is the P-CCPCH's slot.
    pub const fn places(self) -> &'static [SchPlace] {
        match self {
            Self::One => &[SchPlace::Case1],
            Self::Two => &[SchPlace::Case2First, SchPlace::Case2Second],
        }
    }
}

/// Which of a frame's SCH slots is meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum SchPlace {
    /// Slot k in case 1.
    Case1,
    /// Slot k in case 2.
    Case2First,
    /// Slot k + 8 in case 2.
    Case2Second,
}

impl SchPlace {
    /// The distance from the P-CCPCH's slot.
    pub const fn slots_after_pccpch(self) -> usize {
        match self {
            Self::Case1 | Self::Case2First => 0,
            Self::Case2Second => SECOND_SLOT_DISTANCE,
        }
    }

    /// The antenna, from 0, that sends here under TSTD. The pattern is our choice.
    pub const fn tstd_antenna(self, odd_frame: bool) -> usize {
        match self {
            Self::Case1 => odd_frame as usize,
            Self::Case2First => 0,
            Self::Case2Second => 1,
        }
    }
}

/// Where in its slot a group's SCH begins.
pub const fn offset_chips(group: CodeGroup) -> usize {
    48 * group.index() + if group.index() < 16 { 0 } else { 720 }
}

/// The signs of the 16 copies of [`SECONDARY_INNER`] in secondary code `number`, 0 to 15.
pub fn secondary_outer(number: usize) -> [i8; 16] {
    std::array::from_fn(|copy| {
        let negated = (number & copy).count_ones() % 2 == 1;
        if negated {
            -SECONDARY_MASK[copy]
        } else {
            SECONDARY_MASK[copy]
        }
    })
}

/// The three secondary codes of one SCH slot: each code's number, and the symbol on it. The whole
/// mapping is unconfirmed.
pub fn secondaries(group: CodeGroup, place: SchPlace, odd_frame: bool) -> [(usize, Complex32); 3] {
    let (g, even) = (group.index(), !odd_frame);
    let (set, triple, negated) = match place {
        SchPlace::Case1 => (g / 16, g % 16 / 4, [g / 2 % 2 == 1, g % 2 == 1, even]),
        _ => (
            g / 8,
            g % 8 / 2,
            [even, (g % 2 == 1) != even, place == SchPlace::Case2Second],
        ),
    };
    std::array::from_fn(|position| {
        let turns = usize::from(triple > 0 && position < 2) + 2 * usize::from(negated[position]);
        (CODE_SETS[set][TRIPLES[triple][position]], j_power(turns))
    })
}

/// The primary and the three secondary codes together, with a mean power of 1.
pub fn chips(group: CodeGroup, place: SchPlace, odd_frame: bool) -> [Complex32; CODE_CHIPS] {
    let mut secondary = [Complex32::ZERO; 16];
    for (number, symbol) in secondaries(group, place, odd_frame) {
        for (sum, sign) in secondary.iter_mut().zip(secondary_outer(number)) {
            *sum += symbol * ROTATION * SECONDARY_POWER.sqrt() * f32::from(sign);
        }
    }
    let primary = ROTATION * PRIMARY_POWER.sqrt();
    std::array::from_fn(|chip| {
        let (copy, within) = (chip / 16, chip % 16);
        primary * f32::from(PRIMARY_OUTER[copy] * PRIMARY_INNER[within])
            + secondary[copy] * f32::from(SECONDARY_INNER[within])
    })
}

/// The primary code, without its rotation.
pub fn primary_code() -> [Complex32; CODE_CHIPS] {
    std::array::from_fn(|chip| {
        f32::from(PRIMARY_OUTER[chip / 16] * PRIMARY_INNER[chip % 16]).into()
    })
}
