//! A channel's burst type and midambles as SIB5 gives them, both ways.

use crate::air::{BurstType, Code, MidambleSet};
use crate::cell::{Allocation, Draft, Kind, Payload};
use crate::rrc::per::Int;
use crate::rrc::physical::{self, Burst, LcrMidamble, LongShifts, Midamble, ShortShifts};

use super::Translated;

/// The midamble that SIB5 numbers 0. Unconfirmed.
const FIRST_SHIFT: u8 = 1;

/// The midambles of a channel's slot, and how it gets its own.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Midambles {
    pub burst: BurstType,
    pub shifts: u8,
    pub allocation: Allocation,
}

impl Midambles {
    pub fn new(set: MidambleSet, allocation: Allocation) -> Self {
        Self {
            burst: set.burst(),
            shifts: set.count(),
            allocation,
        }
    }

    /// A channel that has these midambles.
    pub fn draft(self, kind: Kind, slot: usize, codes: Vec<Code>, payload: Payload) -> Draft {
        Draft {
            shifts: vec![self.shifts],
            allocation: self.allocation,
            ..Draft::new(kind, self.burst, vec![slot], codes, payload)
        }
    }

    /// The field of a 3.84 Mcps downlink channel. A 1.28 Mcps one must fill it too, to no effect.
    pub fn to_burst(self) -> Burst {
        match self.burst {
            BurstType::Type2 => Burst::Type2(Midamble {
                shifts: match self.shifts {
                    3 => ShortShifts::Three,
                    _ => ShortShifts::Six,
                },
                allocation: signalled(self.allocation),
            }),
            _ => Burst::Type1(Midamble {
                shifts: match self.shifts {
                    4 => LongShifts::Four,
                    16 => LongShifts::Sixteen,
                    _ => LongShifts::Eight,
                },
                allocation: signalled(self.allocation),
            }),
        }
    }

    pub fn from_burst(burst: &Burst) -> Translated<Self> {
        match burst {
            Burst::Type1(midamble) => Ok(Self {
                burst: BurstType::Type1,
                shifts: 4 << midamble.shifts as u8,
                allocation: configured(&midamble.allocation),
            }),
            Burst::Type2(midamble) => Ok(Self {
                burst: BurstType::Type2,
                shifts: 3 << midamble.shifts as u8,
                allocation: configured(&midamble.allocation),
            }),
            Burst::Type3(_) => Err("burst type 3 is for the uplink only"),
        }
    }

    pub fn to_lcr(self) -> LcrMidamble {
        LcrMidamble {
            allocation: signalled(self.allocation),
            half_shifts: Int::clamped(self.shifts / 2),
        }
    }

    pub fn from_lcr(midamble: &LcrMidamble) -> Self {
        let (burst, shifts) = (BurstType::LowRate, 2 * midamble.half_shifts.count() as u8);
        let table =
            MidambleSet::new(burst, shifts).and_then(|set| set.default_shift(Code::leaf(0)));
        let allocation = match configured(&midamble.allocation) {
            Allocation::Default if table.is_none() => Allocation::Unknown,
            allocation => allocation,
        };
        Self {
            burst,
            shifts,
            allocation,
        }
    }
}

fn signalled<const LAST: i64>(allocation: Allocation) -> physical::Allocation<Int<0, LAST>> {
    match allocation {
        Allocation::Default | Allocation::Unknown => physical::Allocation::Default,
        Allocation::Common => physical::Allocation::Common,
        Allocation::Specific(shift) => {
            physical::Allocation::Specific(Int::clamped(shift - FIRST_SHIFT))
        }
    }
}

fn configured<const LAST: i64>(allocation: &physical::Allocation<Int<0, LAST>>) -> Allocation {
    match allocation {
        physical::Allocation::Default => Allocation::Default,
        physical::Allocation::Common => Allocation::Common,
        physical::Allocation::Specific(shift) => {
            Allocation::Specific(shift.count() as u8 + FIRST_SHIFT)
        }
    }
}
