//! Midambles: their chips, their shifts, and which shift goes with which code.

use num_complex::Complex32;

use super::{BurstType, CellParameter, ChipRate, Code, Rotation, tables};

/// The shift of the beacon on each antenna.
pub const BEACON_SHIFTS: [u8; 2] = [1, 2];
/// The highest shift number of any burst.
pub const MAX_SHIFTS: usize = 16;

/// The default shifts of 16/1 to 16/16 for bursts 1 and 3. The table for 4 is unconfirmed.
const LONG_16: [u8; 16] = [1, 9, 2, 10, 3, 11, 6, 14, 5, 13, 4, 12, 7, 15, 8, 16];
const LONG_8: [u8; 16] = [1, 1, 2, 2, 3, 3, 6, 6, 5, 5, 4, 4, 7, 7, 8, 8];
const LONG_4: [u8; 16] = [1, 1, 1, 1, 3, 3, 3, 3, 5, 5, 5, 5, 7, 7, 7, 7];
/// The same for burst 2. Both are unconfirmed.
const SHORT_6: [u8; 16] = [1, 1, 5, 5, 3, 3, 6, 6, 2, 2, 2, 2, 4, 4, 4, 4];
const SHORT_3: [u8; 16] = [1, 1, 1, 1, 3, 3, 3, 3, 2, 2, 2, 2, 2, 2, 2, 2];
/// The shifts of the 3.84 Mcps PRACH's codes 1 to 8. Unconfirmed.
const PRACH: [u8; 8] = [1, 3, 5, 7, 2, 4, 6, 8];

/// Which way the basic code is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
pub enum BasicMidamble {
    /// As in the table.
    #[default]
    Forward,
    /// The binary code in reverse, then made complex: for a 3.84 Mcps PRACH.
    Reversed,
}

impl BasicMidamble {
    /// One period of the complex basic code. Chip `i` of a midamble is entry
    /// `(offset + i) % period`, with the offset of [`MidambleSet::offset`].
    pub fn chips(
        self,
        burst: BurstType,
        parameter: CellParameter,
    ) -> impl ExactSizeIterator<Item = Complex32> + Clone {
        let signs = &match burst {
            BurstType::Type1 | BurstType::Type3 => &tables::MIDAMBLE_456,
            BurstType::Type2 => &tables::MIDAMBLE_192,
            BurstType::LowRate => &tables::MIDAMBLE_128,
        }[parameter.index()];
        (0..signs.len()).map(move |chip| {
            let entry = match self {
                Self::Forward => chip,
                Self::Reversed => signs.len() - 1 - chip,
            };
            Rotation::Positive.chip(chip, signs[entry].into())
        })
    }
}

/// The midambles of a slot: a burst type, and how many shifts the cell uses with it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct MidambleSet {
    burst: BurstType,
    count: u8,
}

impl MidambleSet {
    /// The numbers of shifts that a cell may use with `burst`, ascending.
    pub const fn counts(burst: BurstType) -> &'static [u8] {
        match burst {
            BurstType::Type1 | BurstType::Type3 => &[4, 8, 16],
            BurstType::Type2 => &[3, 6],
            BurstType::LowRate => &[2, 4, 6, 8, 10, 12, 14, 16],
        }
    }

    /// Every set that `burst` may have, the smallest first.
    pub fn all(burst: BurstType) -> impl DoubleEndedIterator<Item = Self> + Clone {
        Self::counts(burst)
            .iter()
            .map(move |&count| Self { burst, count })
    }

    /// The set of `count` shifts, if `burst` has one.
    pub fn new(burst: BurstType, count: u8) -> Option<Self> {
        Self::all(burst).find(|set| set.count == count)
    }

    /// The set of the P-CCPCH's slot, whatever the cell uses elsewhere.
    pub const fn pccpch(chip_rate: ChipRate) -> Self {
        Self {
            burst: BurstType::beacon(chip_rate),
            count: 8,
        }
    }

    /// The burst type.
    pub const fn burst(self) -> BurstType {
        self.burst
    }

    /// The number of shifts.
    pub const fn count(self) -> u8 {
        self.count
    }

    /// The period `P` of the basic code.
    pub const fn period_chips(self) -> usize {
        match self.burst {
            BurstType::Type1 | BurstType::Type3 => 456,
            BurstType::Type2 => 192,
            BurstType::LowRate => 128,
        }
    }

    /// The longest CIR that stays clear of the next shift's.
    pub const fn window_chips(self) -> usize {
        self.period_chips() / self.count as usize
    }

    /// The shift numbers, ascending.
    pub fn shifts(self) -> impl Iterator<Item = u8> + Clone {
        let step = if self.burst.chip_rate() == ChipRate::High && self.count == 4 {
            2
        } else {
            1
        };
        (0..self.count).map(move |index| 1 + index * step)
    }

    /// Where in the basic code the midamble of `shift`, one of [`Self::shifts`], begins. The
    /// distance between main shifts, 57 chips or 64 in burst 2, is unconfirmed.
    pub const fn offset(self, shift: u8) -> usize {
        let k = shift as usize;
        let main_shifts = match self.burst {
            BurstType::LowRate => return (self.count as usize - k) * self.window_chips(),
            BurstType::Type1 | BurstType::Type3 => 8,
            BurstType::Type2 => 3,
        };
        let (spacing, all) = (self.period_chips() / main_shifts, 2 * main_shifts);
        let between = self.period_chips() / all;
        if k <= main_shifts {
            (main_shifts - k) * spacing
        } else if k < all {
            (all - k - 1) * spacing + between
        } else {
            (main_shifts - 1) * spacing + between
        }
    }

    /// The shift that the default allocation gives `code`. At 1.28 Mcps the rule is unconfirmed,
    /// and known only for 2, 4, 8 and 16 shifts.
    pub fn default_shift(self, code: Code) -> Option<u8> {
        let leaf = code.leaves().start;
        let table = match (self.burst, self.count) {
            (BurstType::LowRate, count) => {
                return count
                    .is_power_of_two()
                    .then(|| 1 + leaf as u8 / (16 / count));
            }
            (BurstType::Type2, 3) => SHORT_3,
            (BurstType::Type2, _) => SHORT_6,
            (_, 4) => LONG_4,
            (_, 8) => LONG_8,
            _ => LONG_16,
        };
        Some(table[leaf])
    }

    /// The shifts that channels other than the beacon may use in a slot with or without one.
    pub fn free_shifts(self, beacon_slot: bool) -> impl Iterator<Item = u8> + Clone {
        self.shifts()
            .filter(move |shift| !(beacon_slot && matches!(shift, 1 | 2 | 9 | 10)))
    }

    /// The shift by which the common allocation tells that `codes` codes, one or more, are sent
    /// beside the beacon. The order of the shifts is unconfirmed.
    pub fn common_shift(self, codes: usize, beacon_slot: bool) -> Option<u8> {
        let mut usable = self.free_shifts(beacon_slot);
        let entry = codes.checked_sub(1)?.checked_rem(usable.clone().count())?;
        usable.nth(entry)
    }
}

/// The shift that is tied to a code of the 3.84 Mcps PRACH, which has only numbers 1 to 8.
pub fn prach_shift(code: Code) -> Option<u8> {
    PRACH.get(code.number() - 1).copied()
}
