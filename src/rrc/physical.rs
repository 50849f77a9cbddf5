//! What the TDD physical channels of SIB5 have in common: slots, codes, midambles and frames.

use super::per::{Int, asn1};

/// `TimeslotNumber`
pub type Slot = Int<0, 14>;
/// `TimeslotNumber-LCR-r4`
pub type LcrSlot = Int<0, 6>;
/// The k of the code 16/k.
pub type Code16 = Int<1, 16>;
/// `PuncturingLimit`, in steps of 0.04: from 0.40 to 1.
pub type PuncturingLimit = Int<10, 25>;

asn1! {
    /// `CommonTimeslotInfo`, `CommonTimeslotInfoSCCPCH`
    CommonTimeslotInfo<Frames> ::= SEQUENCE {
        interleaving: SecondInterleaving,
        tfci: Option<TfciCoding>,
        puncturing_limit: PuncturingLimit,
        frames: Option<Frames>,
    }

    /// `SecondInterleavingMode`
    SecondInterleaving ::= ENUMERATED { Frame, Timeslot }

    /// `TFCI-Coding`: the length of the code word with QPSK. 8PSK makes it half as long again.
    TfciCoding ::= ENUMERATED { Bits4, Bits8, Bits16, Bits32 }

    /// `RepetitionPeriodLengthAndOffset`
    Repetition ::= CHOICE {
        Period1,
        Period2(Int<0, 1>),
        Period4(Window<Int<1, 3>, Int<0, 3>>),
        Period8(Window<Int<1, 7>, Int<0, 7>>),
        Period16(Window<Int<1, 15>, Int<0, 15>>),
        Period32(Window<Int<1, 31>, Int<0, 31>>),
        Period64(Window<Int<1, 63>, Int<0, 63>>),
    }

    /// The frames in use within a period.
    Window<Length, Offset> ::= SEQUENCE { length: Length, offset: Offset }

    /// `RepPerLengthOffset-PICH`: the period, the length, and as the value the offset.
    PichRepetition ::= CHOICE {
        Rep4Of2(Int<0, 3>),
        Rep8Of2(Int<0, 7>), Rep8Of4(Int<0, 7>),
        Rep16Of2(Int<0, 15>), Rep16Of4(Int<0, 15>),
        Rep32Of2(Int<0, 31>), Rep32Of4(Int<0, 31>),
        Rep64Of2(Int<0, 63>), Rep64Of4(Int<0, 63>),
    }

    /// `IndividualTimeslotInfo`
    TimeslotInfo ::= SEQUENCE { slot: Slot, has_tfci: bool, burst: Burst }

    /// `MidambleShiftAndBurstType`
    Burst ::= CHOICE {
        Type1(Midamble<LongShifts, Allocation<Int<0, 15>>>),
        Type2(Midamble<ShortShifts, Allocation<Int<0, 5>>>),
        Type3(Midamble<LongShifts, UplinkAllocation>),
    }

    /// The number of shifts in the slot, and how the channel gets its own.
    Midamble<Shifts, Allocated> ::= SEQUENCE { shifts: Shifts, allocation: Allocated }

    /// `MidambleConfigurationBurstType1and3`
    LongShifts ::= ENUMERATED { Four, Eight, Sixteen }

    /// `MidambleConfigurationBurstType2`
    ShortShifts ::= ENUMERATED { Three, Six }

    /// `midambleAllocationMode`. Shifts count from 0 here.
    Allocation<Shift> ::= CHOICE { Default, Common, Specific(Shift) }

    /// `midambleAllocationMode` of burst type 3
    UplinkAllocation ::= CHOICE { Default, Specific(Int<0, 15>) }

    /// `MidambleShiftAndBurstType-LCR-r4`
    LcrMidamble ::= SEQUENCE { allocation: Allocation<Int<0, 15>>, half_shifts: Int<1, 8> }

    /// `IndividualTimeslotInfo-LCR-r4-ext`
    LcrSlotFormat ::= SEQUENCE {
        midamble: LcrMidamble,
        modulation: LcrModulation,
        control_symbols: ControlSymbols,
    }

    /// `modulation`
    LcrModulation ::= ENUMERATED { Qpsk, Psk8 }

    /// `ss-TPC-Symbols`
    ControlSymbols ::= ENUMERATED { Zero, One, SixteenOverSf }
}

impl PuncturingLimit {
    /// The share of its coded bits that a transport channel must keep.
    pub fn share(self) -> f64 {
        self.get() as f64 / 25.0
    }
}

impl TfciCoding {
    /// Every coding, the shortest first.
    pub const ALL: [Self; 4] = [Self::Bits4, Self::Bits8, Self::Bits16, Self::Bits32];

    /// The symbols of a code word, with either modulation.
    pub fn symbols(self) -> usize {
        2 << self as usize
    }
}

/// The frames where (SFN - offset) mod period < length.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FramePattern {
    /// The distance between blocks of frames.
    pub period: usize,
    /// The frames in a block.
    pub length: usize,
    /// The first frame of a block.
    pub offset: usize,
}

impl<const LAST: i64> Window<Int<1, LAST>, Int<0, LAST>> {
    fn new(frames: FramePattern) -> Option<Self> {
        Some(Self {
            length: Int::new(frames.length)?,
            offset: Int::new(frames.offset)?,
        })
    }

    fn frames(&self) -> FramePattern {
        FramePattern {
            period: LAST as usize + 1,
            length: self.length.count(),
            offset: self.offset.count(),
        }
    }
}

impl Repetition {
    /// The encoding of `frames`, if there is one.
    pub fn new(frames: FramePattern) -> Option<Self> {
        match frames.period {
            period if period == frames.length => Some(Self::Period1),
            2 => Int::new(frames.offset).map(Self::Period2),
            4 => Window::new(frames).map(Self::Period4),
            8 => Window::new(frames).map(Self::Period8),
            16 => Window::new(frames).map(Self::Period16),
            32 => Window::new(frames).map(Self::Period32),
            64 => Window::new(frames).map(Self::Period64),
            _ => None,
        }
    }

    /// The frames in use, unless that is all of them.
    pub fn frames(&self) -> Option<FramePattern> {
        Some(match self {
            Self::Period1 => return None,
            Self::Period2(offset) => FramePattern {
                period: 2,
                length: 1,
                offset: offset.count(),
            },
            Self::Period4(window) => window.frames(),
            Self::Period8(window) => window.frames(),
            Self::Period16(window) => window.frames(),
            Self::Period32(window) => window.frames(),
            Self::Period64(window) => window.frames(),
        })
    }
}

impl PichRepetition {
    /// What a PICH has when SIB5 does not say.
    pub const IMPLIED: Self = Self::Rep64Of2(Int::of::<0>());

    /// The encoding of `frames`, if there is one.
    pub fn new(frames: FramePattern) -> Option<Self> {
        let offset = frames.offset;
        match (frames.period, frames.length) {
            (4, 2) => Int::new(offset).map(Self::Rep4Of2),
            (8, 2) => Int::new(offset).map(Self::Rep8Of2),
            (8, 4) => Int::new(offset).map(Self::Rep8Of4),
            (16, 2) => Int::new(offset).map(Self::Rep16Of2),
            (16, 4) => Int::new(offset).map(Self::Rep16Of4),
            (32, 2) => Int::new(offset).map(Self::Rep32Of2),
            (32, 4) => Int::new(offset).map(Self::Rep32Of4),
            (64, 2) => Int::new(offset).map(Self::Rep64Of2),
            (64, 4) => Int::new(offset).map(Self::Rep64Of4),
            _ => None,
        }
    }

    /// The frames in use.
    pub fn frames(&self) -> FramePattern {
        let (period, length, offset) = match self {
            Self::Rep4Of2(offset) => (4, 2, offset.count()),
            Self::Rep8Of2(offset) => (8, 2, offset.count()),
            Self::Rep8Of4(offset) => (8, 4, offset.count()),
            Self::Rep16Of2(offset) => (16, 2, offset.count()),
            Self::Rep16Of4(offset) => (16, 4, offset.count()),
            Self::Rep32Of2(offset) => (32, 2, offset.count()),
            Self::Rep32Of4(offset) => (32, 4, offset.count()),
            Self::Rep64Of2(offset) => (64, 2, offset.count()),
            Self::Rep64Of4(offset) => (64, 4, offset.count()),
        };
        FramePattern {
            period,
            length,
            offset,
        }
    }
}
