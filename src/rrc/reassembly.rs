//! Joins segments into SIBs by their headers alone (8.1.1.1.4).
//!
//! A segment that was lost is taken from a later repetition. That is safe while the SIB stays the
//! same, so the owner calls [`Reassembler::forget`] when the value tags change.

use std::collections::BTreeMap;

use super::bch::{MAX_SEGMENTS, Place, Segment, SibType};

/// A whole system information block.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Reassembled {
    /// Its type.
    pub sib: SibType,
    /// The frame in which its first segment started.
    pub first_sfn: u16,
    /// Its bits, with the padding of the last segment if that had any.
    pub bits: Vec<u8>,
}

/// The SIBs of one cell that are under way. It holds at most 16 segments of each of 32 types.
#[derive(Debug, Clone, Default)]
pub struct Reassembler {
    partial: BTreeMap<SibType, Partial>,
    next_sfn: Option<u16>,
}

#[derive(Debug, Clone, Default)]
struct Partial {
    pieces: [Option<Vec<bool>>; MAX_SEGMENTS],
    count: Option<usize>,
    first_sfn: u16,
    /// Set when a late segment completed the SIB: the rest of that repetition adds nothing.
    delivered: bool,
}

impl Reassembler {
    /// Says that the next segments come from the block that starts in frame `sfn`.
    pub fn start_block(&mut self, sfn: u16) {
        if self.next_sfn != Some(sfn) {
            self.partial.retain(|&sib, _| repeats_unchanged(sib));
        }
        self.next_sfn = Some((sfn + 2) % 4096);
    }

    /// Takes a segment of the block that starts in frame `sfn`, and returns the SIB it completes.
    pub fn push(&mut self, sfn: u16, segment: Segment<'_>) -> Option<Reassembled> {
        let (index, count) = match segment.place {
            Place::First { segments } => (0, Some(segments)),
            Place::Subsequent { index } => (index, None),
            Place::Last { index } => (index, Some(index + 1)),
        };
        let sib = segment.sib;
        if count == Some(1) {
            // It may lie between the segments of another SIB of the extension type.
            return Some(Reassembled {
                sib,
                first_sfn: sfn,
                bits: segment.bits(),
            });
        }

        let partial = self.partial.entry(sib).or_default();
        let starts_afresh = index == 0 && !repeats_unchanged(sib);
        if starts_afresh || partial.contradicts(index, count, segment.data) {
            *partial = Partial::default();
        }
        partial.pieces[index] = Some(segment.data.to_vec());
        partial.count = count.or(partial.count);
        if index == 0 {
            partial.first_sfn = sfn;
        }

        let is_last = matches!(segment.place, Place::Last { .. });
        if partial.delivered && !is_last {
            return None;
        }
        let whole = Reassembled {
            sib,
            first_sfn: partial.first_sfn,
            bits: partial.joined()?,
        };
        partial.delivered = true;
        if is_last {
            self.partial.remove(&sib);
        }
        Some(whole)
    }

    /// Drops every segment held.
    pub fn forget(&mut self) {
        self.partial.clear();
    }
}

impl Partial {
    /// Whether a new segment cannot belong to the same SIB as those held.
    fn contradicts(&self, index: usize, count: Option<usize>, data: &[bool]) -> bool {
        let differs = self.pieces[index].as_ref().is_some_and(|held| held != data);
        differs
            || match (self.count, count) {
                (Some(held), Some(count)) => held != count,
                (Some(held), None) => index + 1 >= held,
                (None, Some(count)) => self.pieces[count - 1..].iter().any(Option::is_some),
                (None, None) => false,
            }
    }

    fn joined(&self) -> Option<Vec<u8>> {
        let mut bits = Vec::new();
        for piece in &self.pieces[..self.count?] {
            bits.extend(piece.as_ref()?.iter().copied().map(u8::from));
        }
        Some(bits)
    }
}

/// Whether every repetition of `sib` is the same until a value tag changes. Some SIBs change on a
/// timer, some have several occurrences, and all extension SIBs share one type.
fn repeats_unchanged(sib: SibType) -> bool {
    use SibType::{Extension, Mib, Sib7, Sib9, Sib10, Sib14, Sib15_2, Sib15_3, Sib16, Sib17};
    !matches!(
        sib,
        Mib | Sib7 | Sib9 | Sib10 | Sib14 | Sib15_2 | Sib15_3 | Sib16 | Sib17 | Extension
    )
}
