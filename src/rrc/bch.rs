//! The message of one BCH block, and how a system information block is cut to fit (8.1.1.1.3).

use super::per::{Bits, Int, List, Per, asn1};

/// The length of a BCH transport block.
pub const BLOCK_BITS: usize = 246;
/// The bits of a SIB in a segment that has a block to itself.
const SEGMENT_BITS: usize = 222;
/// The bits of the longest SIB that needs no segments.
const COMPLETE_BITS: usize = 226;
/// The bits of the longest piece that carries its own length.
const SHORT_BITS: usize = 214;
/// The most segments that a SIB may have.
pub const MAX_SEGMENTS: usize = 16;
/// The length of the longest SIB.
pub const MAX_SIB_BITS: usize = MAX_SEGMENTS * SEGMENT_BITS;

type Fixed = Bits<SEGMENT_BITS, SEGMENT_BITS>;
type Short = Bits<1, SHORT_BITS>;
type CompleteList = List<Complete<Short>, 1, 16>;

asn1! {
    /// `SystemInformation-BCH`
    BchMessage ::= SEQUENCE { half_sfn: Int<0, 2047>, payload: Payload }

    /// The eleven ways to fill a block.
    Payload ::= CHOICE {
        NoSegment,
        First(First<Fixed>),
        Subsequent(Later<Fixed>),
        LastShort(Later<Short>),
        LastAndFirst(LastAndFirst),
        LastAndComplete(LastAndComplete),
        LastAndCompleteAndFirst(LastAndCompleteAndFirst),
        CompleteList(CompleteList),
        CompleteAndFirst(CompleteAndFirst),
        Complete(Complete<Bits<COMPLETE_BITS, COMPLETE_BITS>>),
        Last(Later<Fixed>),
        Spare5, Spare4, Spare3, Spare2, Spare1,
    }

    /// `lastAndFirst`
    LastAndFirst ::= SEQUENCE { last: Later<Short>, first: First<Short> }

    /// `lastAndComplete`
    LastAndComplete ::= SEQUENCE { last: Later<Short>, complete: CompleteList }

    /// `lastAndCompleteAndFirst`
    LastAndCompleteAndFirst ::= SEQUENCE {
        last: Later<Short>,
        complete: CompleteList,
        first: First<Short>,
    }

    /// `completeAndFirst`
    CompleteAndFirst ::= SEQUENCE { complete: CompleteList, first: First<Short> }

    /// `FirstSegment`, `FirstSegmentShort`
    First<Data> ::= SEQUENCE { sib: SibType, segments: Int<1, 16>, data: Data }

    /// `SubsequentSegment`, `LastSegment`, `LastSegmentShort`
    Later<Data> ::= SEQUENCE { sib: SibType, index: Int<1, 15>, data: Data }

    /// `CompleteSIB`, `CompleteSIBshort`
    Complete<Data> ::= SEQUENCE { sib: SibType, data: Data }

    /// `SIB-Type`
    SibType ::= ENUMERATED {
        Mib, Sib1, Sib2, Sib3, Sib4, Sib5, Sib6, Sib7, Sib8, Sib9, Sib10, Sib11, Sib12,
        Sib13, Sib13_1, Sib13_2, Sib13_3, Sib13_4, Sib14, Sib15, Sib15_1, Sib15_2, Sib15_3,
        Sib16, Sib17, Sib15_4, Sib18, Sb1, Sb2, Sib15_5, Sib5bis, Extension,
    }
}

/// Which part of its SIB a segment is.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Place {
    /// Segment 0. A complete SIB is the first of one.
    First { segments: usize },
    /// Neither the first nor the last.
    Subsequent { index: usize },
    /// The end of the SIB.
    Last { index: usize },
}

/// A piece of a SIB, whichever way its block was filled.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Segment<'a> {
    /// The type of its SIB.
    pub sib: SibType,
    /// Which part of it.
    pub place: Place,
    /// That part.
    pub data: &'a [bool],
}

impl Segment<'_> {
    /// Its data, one bit a byte.
    pub fn bits(&self) -> Vec<u8> {
        self.data.iter().copied().map(u8::from).collect()
    }
}

impl<const MIN: usize, const MAX: usize> First<Bits<MIN, MAX>> {
    fn segment(&self) -> Segment<'_> {
        let segments = self.segments.count();
        Segment {
            sib: self.sib,
            place: Place::First { segments },
            data: &self.data,
        }
    }
}

impl<const MIN: usize, const MAX: usize> Later<Bits<MIN, MAX>> {
    fn last(&self) -> Segment<'_> {
        let index = self.index.count();
        Segment {
            sib: self.sib,
            place: Place::Last { index },
            data: &self.data,
        }
    }

    fn subsequent(&self) -> Segment<'_> {
        let index = self.index.count();
        Segment {
            place: Place::Subsequent { index },
            ..self.last()
        }
    }
}

impl<const MIN: usize, const MAX: usize> Complete<Bits<MIN, MAX>> {
    fn segment(&self) -> Segment<'_> {
        Segment {
            sib: self.sib,
            place: Place::First { segments: 1 },
            data: &self.data,
        }
    }
}

impl Payload {
    /// The segments in the order in which they were sent.
    pub fn segments(&self) -> Vec<Segment<'_>> {
        let none = &[][..];
        let (last, complete, first) = match self {
            Self::First(first) => return vec![first.segment()],
            Self::Subsequent(later) => return vec![later.subsequent()],
            Self::Last(last) => return vec![last.last()],
            Self::Complete(complete) => return vec![complete.segment()],
            Self::LastShort(last) => (Some(last), none, None),
            Self::LastAndFirst(all) => (Some(&all.last), none, Some(&all.first)),
            Self::LastAndComplete(all) => (Some(&all.last), &*all.complete, None),
            Self::LastAndCompleteAndFirst(all) => {
                (Some(&all.last), &*all.complete, Some(&all.first))
            }
            Self::CompleteList(complete) => (None, &**complete, None),
            Self::CompleteAndFirst(all) => (None, &*all.complete, Some(&all.first)),
            _ => (None, none, None),
        };
        (last.map(Later::last).into_iter())
            .chain(complete.iter().map(Complete::segment))
            .chain(first.map(First::segment))
            .collect()
    }

    /// The payloads that carry the SIB `bits`, one a block, unless it is empty or too long.
    pub fn carrying(sib: SibType, bits: &[u8]) -> Option<Vec<Self>> {
        if bits.len() <= SHORT_BITS {
            let data = short(bits)?;
            return Some(vec![Self::CompleteList(List::of([Complete { sib, data }]))]);
        }
        if bits.len() <= COMPLETE_BITS {
            let data = padded(bits)?;
            return Some(vec![Self::Complete(Complete { sib, data })]);
        }
        let segments = Int::new(bits.len().div_ceil(SEGMENT_BITS))?;
        let payload = |(index, piece): (usize, &[u8])| {
            let data = padded(piece)?;
            let is_last = index + 1 == segments.count();
            Some(match Int::new(index) {
                None => Self::First(First {
                    sib,
                    segments,
                    data,
                }),
                Some(index) if !is_last => Self::Subsequent(Later { sib, index, data }),
                Some(index) => match short(piece) {
                    Some(data) => Self::LastShort(Later { sib, index, data }),
                    None => Self::Last(Later { sib, index, data }),
                },
            })
        };
        bits.chunks(SEGMENT_BITS).enumerate().map(payload).collect()
    }

    /// The whole transport block for the frames from `sfn` on.
    pub fn into_block(self, sfn: u16) -> Vec<u8> {
        let message = BchMessage {
            half_sfn: Int::wrapped(sfn / 2),
            payload: self,
        };
        let mut block = message.encode();
        block.resize(BLOCK_BITS, 0);
        block
    }
}

fn short(bits: &[u8]) -> Option<Short> {
    List::new(bits.iter().map(|&bit| bit == 1))
}

fn padded<const LENGTH: usize>(bits: &[u8]) -> Option<Bits<LENGTH, LENGTH>> {
    List::new((0..LENGTH).map(|place| bits.get(place) == Some(&1)))
}
