//! Where the paging indicators lie in the bursts of a PICH.

use std::ops::Range;

use super::BurstType;

/// The zeros that follow the indicators at 3.84 Mcps.
const RESERVED_BITS: usize = 4;

/// The make-up of a PICH frame.
///
/// The indicators and the reserved zeros form one list of bits. That list passes the bit scrambler
/// and is then dealt to the bursts by [`PichFormat::place`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct PichFormat {
    burst: BurstType,
    indicator_symbols: usize,
}

impl PichFormat {
    /// The symbols that an indicator may have.
    pub const INDICATOR_SYMBOLS: [usize; 3] = [2, 4, 8];

    /// The format, if a PICH may have this burst and indicator length.
    pub fn new(burst: BurstType, indicator_symbols: usize) -> Option<Self> {
        (burst != BurstType::Type3 && Self::INDICATOR_SYMBOLS.contains(&indicator_symbols))
            .then_some(Self {
                burst,
                indicator_symbols,
            })
    }

    /// The symbols of one indicator.
    pub const fn indicator_symbols(self) -> usize {
        self.indicator_symbols
    }

    /// The number of codes, all at spreading factor 16.
    pub const fn codes(self) -> usize {
        if matches!(self.burst, BurstType::LowRate) {
            2
        } else {
            1
        }
    }

    /// The length of a frame's list of bits.
    pub const fn bits(self) -> usize {
        match self.burst {
            BurstType::LowRate => 352,
            BurstType::Type2 => 272 + RESERVED_BITS,
            _ => 240 + RESERVED_BITS,
        }
    }

    /// The indicators in a frame.
    pub const fn indicators(self) -> usize {
        let reserved = if matches!(self.burst, BurstType::LowRate) {
            0
        } else {
            RESERVED_BITS
        };
        (self.bits() - reserved) / (2 * self.indicator_symbols)
    }

    /// The bits of the list that are ones when a frame's indicator `indicator` is set.
    pub const fn indicator_bits(self, indicator: usize) -> Range<usize> {
        let length = 2 * self.indicator_symbols;
        indicator * length..(indicator + 1) * length
    }

    /// Where bit `bit` of the list is sent: its index among the frame's data bits, with those of
    /// the first code first. Unconfirmed at both rates.
    pub const fn place(self, bit: usize) -> usize {
        let bits = self.bits();
        if matches!(self.burst, BurstType::LowRate) {
            let (subframe, within) = (bit / (bits / 2), bit % (bits / 2));
            let (code, field) = (within % 2, within / 2 % 2);
            code * (bits / 2) + subframe * (bits / 4) + field * (bits / 8) + within / 4
        } else if bit.is_multiple_of(2) {
            bit / 2
        } else {
            bits / 2 + (bit + RESERVED_BITS) % bits / 2
        }
    }
}
