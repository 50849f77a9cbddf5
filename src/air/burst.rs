//! The shape of a burst: data, midamble, data, guard.

use std::fmt;

use super::ChipRate;

/// One of a burst's two data fields.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Field {
    /// Before the midamble.
    First,
    /// After the midamble.
    Second,
}

impl Field {
    /// Both, in order of time.
    pub const BOTH: [Self; 2] = [Self::First, Self::Second];
}

/// The burst types of TS 25.221.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum BurstType {
    /// 3.84 Mcps, with the long midamble.
    Type1,
    /// 3.84 Mcps, with the short midamble.
    Type2,
    /// 3.84 Mcps, uplink only, with the long midamble and a long guard.
    Type3,
    /// The only burst of 1.28 Mcps.
    LowRate,
}

impl BurstType {
    /// The longest data field of any burst.
    pub const MAX_FIELD_CHIPS: usize = 1104;

    /// The burst of the beacon at this rate.
    pub const fn beacon(chip_rate: ChipRate) -> Self {
        match chip_rate {
            ChipRate::High => Self::Type1,
            ChipRate::Low => Self::LowRate,
        }
    }

    /// The rate that has this burst.
    pub const fn chip_rate(self) -> ChipRate {
        match self {
            Self::LowRate => ChipRate::Low,
            _ => ChipRate::High,
        }
    }

    /// The number that a configuration's `burst` gives it.
    pub const fn number(self) -> u8 {
        match self {
            Self::Type1 | Self::LowRate => 1,
            Self::Type2 => 2,
            Self::Type3 => 3,
        }
    }

    /// The length of a data field: always a multiple of 16.
    pub const fn field_chips(self, field: Field) -> usize {
        match (self, field) {
            (Self::Type3, Field::Second) => 880,
            (Self::Type1 | Self::Type3, _) => 976,
            (Self::Type2, _) => Self::MAX_FIELD_CHIPS,
            (Self::LowRate, _) => 352,
        }
    }

    /// The first chip of a data field, counted from the start of the slot.
    pub const fn field_start(self, field: Field) -> usize {
        match field {
            Field::First => 0,
            Field::Second => self.midamble_start() + self.midamble_chips(),
        }
    }

    /// The first chip of the midamble, counted from the start of the slot.
    pub const fn midamble_start(self) -> usize {
        self.field_chips(Field::First)
    }

    /// The length of the midamble.
    pub const fn midamble_chips(self) -> usize {
        match self {
            Self::Type1 | Self::Type3 => 512,
            Self::Type2 => 256,
            Self::LowRate => 144,
        }
    }

    /// The length of the burst without its guard.
    pub const fn active_chips(self) -> usize {
        self.field_start(Field::Second) + self.field_chips(Field::Second)
    }

    /// The silence that ends the slot.
    pub const fn guard_chips(self) -> usize {
        self.chip_rate().slot_chips() - self.active_chips()
    }

    /// Whether the two may be sent in one slot: only if their midambles coincide.
    pub const fn shares_slot_with(self, other: Self) -> bool {
        self.midamble_chips() == other.midamble_chips()
    }
}

impl fmt::Display for BurstType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::LowRate => f.pad("the 1.28 Mcps burst"),
            _ => write!(f, "burst type {}", self.number()),
        }
    }
}
