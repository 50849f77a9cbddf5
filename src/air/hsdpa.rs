//! HSDPA at 1.28 Mcps: terminal categories, block sizes, and what the HS-SCCH and HS-SICH say.

use std::fmt;
use std::ops::RangeInclusive;

use super::{Code, Modulation};

/// The most HARQ processes of a terminal.
pub const MAX_PROCESSES: usize = 8;

/// The slots that an HS-SCCH can name.
pub const ASSIGNABLE_SLOTS: RangeInclusive<usize> = 2..=6;

/// The sub-frames by which an HS-SICH follows the block that it answers. Unconfirmed [R].
pub const REPORT_DELAY_SUBFRAMES: u64 = 2;

/// A terminal's HS-DSCH category, 1 to 15 (TS 25.306).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Category(u8);

impl Category {
    /// The numbers that exist.
    pub const NUMBERS: RangeInclusive<u8> = 1..=15;

    /// The category of this number.
    pub fn new(number: u8) -> Option<Self> {
        Self::NUMBERS.contains(&number).then_some(Self(number))
    }

    /// Three categories share each table.
    fn group(self) -> usize {
        usize::from(self.0 - 1) / 3
    }

    /// Whether the terminal takes 16QAM.
    pub fn has_16qam(self) -> bool {
        self.group() > 0
    }

    /// The soft bits that each of `processes` HARQ processes can store.
    pub fn soft_bits(self, processes: usize) -> usize {
        11_264 * (self.group() + 1) / processes
    }

    /// The block size that an HS-SCCH names by `index`, 1 to 63 (TS 25.321 9.2.3.3). The rule was
    /// checked against eight sizes, none of them in categories 10 to 12.
    pub fn block_bits(self, index: u8) -> Option<usize> {
        const TABLES: [(f64, usize); 5] = [
            (6214.0 / 5973.0, 2788),
            (1292.0 / 1228.0, 5600),
            (1901.0 / 1795.0, 8416),
            (9445.0 / 8877.0, 11_226),
            (2345.0 / 2196.0, 14_043),
        ];
        let (ratio, largest) = TABLES[self.group()];
        match index {
            1..=62 => Some((240.0 * ratio.powi(i32::from(index) - 1)) as usize),
            63 => Some(largest),
            _ => None,
        }
    }

    /// Every index with its block size, rising.
    pub fn sizes(self) -> impl Iterator<Item = (u8, usize)> + Clone {
        (1..=63).filter_map(move |index| Some((index, self.block_bits(index)?)))
    }
}

impl fmt::Display for Category {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// The codes of an HS-PDSCH in each of its slots: a run at spreading factor 16, or 1/1.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct CodeRun {
    first: u8,
    last: u8,
}

impl CodeRun {
    /// How the HS-SCCH writes 1/1.
    const UNSPREAD: Self = Self { first: 16, last: 1 };

    fn new(first: u8, last: u8) -> Option<Self> {
        Some(Self { first, last }).filter(|&run| first <= last || run == Self::UNSPREAD)
    }

    /// The run that consists of just `codes`, in their order.
    pub fn of(codes: &[Code]) -> Option<Self> {
        let (first, last) = (codes.first()?, codes.last()?);
        let run = match first.spreading_factor() {
            1 => Self::UNSPREAD,
            _ => Self::new(first.number() as u8, last.number() as u8)?,
        };
        run.codes().eq(codes.iter().copied()).then_some(run)
    }

    /// The spreading factor, 16 or 1.
    pub fn spreading_factor(self) -> usize {
        if self == Self::UNSPREAD { 1 } else { 16 }
    }

    /// The codes, rising.
    pub fn codes(self) -> impl Iterator<Item = Code> + Clone {
        let numbers = match self {
            Self::UNSPREAD => 1..=1,
            Self { first, last } => first..=last,
        };
        numbers.filter_map(move |number| Code::new(self.spreading_factor(), number.into()))
    }
}

/// A set of slots of a sub-frame.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SlotSet(u8);

impl SlotSet {
    /// Whether `slot` is among them.
    pub fn contains(self, slot: usize) -> bool {
        slot < 8 && self.0 >> slot & 1 == 1
    }

    /// The slots, rising.
    pub fn iter(self) -> impl Iterator<Item = usize> + Clone {
        (0..8).filter(move |&slot| self.contains(slot))
    }
}

impl FromIterator<usize> for SlotSet {
    fn from_iter<I: IntoIterator<Item = usize>>(slots: I) -> Self {
        Self(slots.into_iter().fold(0, |set, slot| set | 1 << slot))
    }
}

/// Where an HS-PDSCH lies in one sub-frame, and how it is modulated.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Resources {
    /// The codes in each slot.
    pub codes: CodeRun,
    /// The slots.
    pub slots: SlotSet,
    /// QPSK or 16QAM.
    pub modulation: Modulation,
}

impl Resources {
    /// The symbols of one burst, which has no TFCI, SS or TPC.
    pub fn burst_symbols(self) -> usize {
        704 / self.codes.spreading_factor()
    }

    /// The bits of all bursts of the sub-frame.
    pub fn bits(self) -> usize {
        let bursts = self.slots.iter().count() * self.codes.codes().count();
        bursts * self.burst_symbols() * self.modulation.bits_per_symbol()
    }
}

/// What an HS-SCCH says of the next sub-frame (TS 25.222 4.6).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Assignment {
    /// The codes, slots and modulation.
    pub resources: Resources,
    /// The block size, as an index into the category's table.
    pub size_index: u8,
    /// The HARQ process, 0 to 7.
    pub process: u8,
    /// The redundancy and constellation version, 0 to 7.
    pub version: u8,
    /// Changes whenever the process takes a new block.
    pub new_data: bool,
}

impl Assignment {
    /// The length of the message.
    pub const BITS: usize = 30;

    /// The message, first bit highest, with the cyclic sequence number `sequence`. The order of the
    /// fields is unconfirmed [R].
    pub fn to_message(self, sequence: u8) -> u32 {
        let Resources {
            codes,
            slots,
            modulation,
        } = self.resources;
        let slots = ASSIGNABLE_SLOTS.fold(0, |set, slot| set << 1 | u8::from(slots.contains(slot)));
        let fields = [
            codes.first - 1,
            codes.last - 1,
            slots,
            u8::from(modulation == Modulation::Qam16),
            self.size_index,
            self.process,
            self.version,
            u8::from(self.new_data),
            sequence % 8,
        ];
        let fields = fields.into_iter().zip(FIELD_BITS);
        fields.fold(0, |message, (field, bits)| {
            message << bits | u32::from(field)
        })
    }

    /// Reads a message. None if it names no code, no slot or no size.
    pub fn from_message(message: u32) -> Option<Self> {
        let mut left = Self::BITS;
        let [
            first,
            last,
            slots,
            is_qam,
            size_index,
            process,
            version,
            new_data,
            _,
        ] = FIELD_BITS.map(|bits| {
            left -= bits;
            (message >> left & ((1 << bits) - 1)) as u8
        });
        let is_named = |slot: &usize| slots >> (ASSIGNABLE_SLOTS.end() - slot) & 1 == 1;
        let resources = Resources {
            codes: CodeRun::new(first + 1, last + 1)?,
            slots: ASSIGNABLE_SLOTS.filter(is_named).collect(),
            modulation: [Modulation::Qpsk, Modulation::Qam16][usize::from(is_qam)],
        };
        (slots != 0 && size_index != 0).then_some(Self {
            resources,
            size_index,
            process,
            version,
            new_data: new_data == 1,
        })
    }
}

const FIELD_BITS: [usize; 9] = [4, 4, 5, 1, 6, 3, 3, 1, 3];

/// What a terminal says on the HS-SICH (TS 25.222 4.7).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Report {
    /// Whether the block passed its CRC.
    pub acknowledged: bool,
    /// The block size that the terminal recommends, as an index into its category's table.
    pub size_index: u8,
    /// The modulation that it recommends.
    pub modulation: Modulation,
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sizes_of_the_fixed_reference_channels_are_in_their_tables() {
        let sizes = [
            (1, 996),
            (4, 2893),
            (7, 1787),
            (7, 3173),
            (13, 3105),
            (13, 6393),
        ];
        for (category, bits) in sizes {
            let mut table = Category::new(category).unwrap().sizes();
            assert!(table.any(|(_, size)| size == bits), "{bits}");
        }
    }

    #[test]
    fn a_message_is_read_field_by_field() {
        #[allow(clippy::unusual_byte_groupings)]
        let message = 0b0010_1011_10001_1_110010_101_110_1_011;
        let assignment = Assignment::from_message(message).unwrap();
        let Resources { codes, slots, .. } = assignment.resources;
        assert!(codes.codes().map(Code::number).eq(3..=12));
        assert!(slots.iter().eq([2, 6]));
        let Assignment {
            size_index,
            process,
            version,
            new_data,
            ..
        } = assignment;
        assert_eq!((size_index, process, version, new_data), (50, 5, 6, true));
        assert_eq!(assignment.to_message(3), message);
    }

    #[test]
    fn a_falling_run_means_no_spreading_or_nothing() {
        let with_codes = |codes: u32| Assignment::from_message(codes << 22 | 1 << 17 | 1 << 10);
        let unspread = with_codes(0xf0).unwrap().resources;
        assert_eq!(
            (unspread.codes.spreading_factor(), unspread.bits()),
            (1, 1408)
        );
        assert_eq!(with_codes(0xe0), None);
    }
}
