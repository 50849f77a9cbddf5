//! The latest frames, and which channel each of their codes belongs to.

use std::collections::VecDeque;

use super::record::{FrameRecord, SpreadCode};
use crate::air::{BurstType, ChipRate, Code, MAX_SPREADING_FACTOR, Modulation, Sfn};

/// A reading of a code stands if one in this many of the frames around it agree. Noise makes a code
/// look like its two halves, and seldom the reverse, so a minority is enough.
const VOTE_SHARE: usize = 8;

/// The frames on each side that vote.
const VOTE_REACH: usize = 8;

/// A channel that is silent for longer has ended.
const MAX_PAUSE_S: f64 = 10.0;

/// Tells the channels of one search apart.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Id(u32);

impl Id {
    /// A new one. This one counts them.
    pub(super) fn take(&mut self) -> Self {
        self.0 += 1;
        *self
    }
}

/// When a frame was.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stamp {
    pub number: i64,
    pub sfn: Sfn,
    pub time_s: f64,
}

/// A frame of the window.
#[derive(Debug)]
pub struct WindowFrame {
    /// It counts on where the SFN comes round, and leaves room where frames are missing. Modulo 8
    /// it is the SFN.
    pub number: i64,
    pub record: FrameRecord,
    /// The channel that has each leaf of each slot.
    owners: [[Option<Id>; MAX_SPREADING_FACTOR]; ChipRate::High.slots()],
}

impl WindowFrame {
    pub fn stamp(&self) -> Stamp {
        Stamp {
            number: self.number,
            sfn: self.record.sfn,
            time_s: self.record.time_s,
        }
    }

    /// Whether no channel has `code`, unless it is `owner`.
    pub fn is_free(&self, slot: usize, code: Code, owner: Option<Id>) -> bool {
        (self.owners[slot][code.leaves()].iter()).all(|it| it.is_none() || *it == owner)
    }

    pub fn claim(&mut self, slot: usize, code: Code, owner: Id) {
        for leaf in &mut self.owners[slot][code.leaves()] {
            leaf.get_or_insert(owner);
        }
    }

    pub fn has(&self, head: Head) -> bool {
        self.record.is_active(head.slot, head.code, head.burst)
    }

    /// Whether a burst of it was read as `head`.
    fn votes_for(&self, head: Head) -> bool {
        let reading = SpreadCode {
            code: head.code,
            burst: head.burst,
            modulation: Some(head.modulation),
        };
        (self.record.bursts(head.slot)).any(|it| it.codes.contains(&reading))
    }
}

/// The first physical channel of a connection, which every frame of it uses and which has its TFCI.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Head {
    pub slot: usize,
    pub code: Code,
    pub burst: BurstType,
    pub modulation: Modulation,
}

#[derive(Debug, Default)]
pub struct Window {
    pub frames: VecDeque<WindowFrame>,
}

impl Window {
    pub fn push(&mut self, record: FrameRecord) {
        const CYCLE: i64 = Sfn::CYCLE as i64;
        let sfn = record.sfn.index() as i64;
        let number = self.frames.back().map_or(sfn, |last| {
            let ahead = (sfn - last.record.sfn.index() as i64 - 1).rem_euclid(CYCLE) + 1;
            let elapsed = (record.time_s - last.record.time_s) * ChipRate::FRAMES_PER_SECOND as f64;
            // Where the SFN has jumped, only its place in the longest TTI has to be kept.
            match (elapsed - ahead as f64).abs() < 0.5 {
                true => last.number + ahead,
                false => last.number + ahead % 8 + 8,
            }
        });
        self.frames.push_back(WindowFrame {
            number,
            record,
            owners: Default::default(),
        });
    }

    /// The number of the last frame.
    pub fn end(&self) -> i64 {
        self.frames.back().map_or(0, |it| it.number)
    }

    /// Whether a channel that was `last` heard in that frame has been silent for too long to wait.
    pub fn has_outlived(&self, last: Stamp) -> bool {
        (self.frames.back()).is_some_and(|it| it.record.time_s - last.time_s > MAX_PAUSE_S)
    }

    /// Every code that may carry a CCTrCH, in the order of sequence numbers. Of the readings of one
    /// code the commonest comes first.
    pub fn heads(&self) -> Vec<Head> {
        let mut votes: Vec<(Head, usize)> = Vec::new();
        for slot in self.frames.iter().flat_map(|it| &it.record.slots) {
            for reading in &slot.codes {
                let Some(modulation @ (Modulation::Qpsk | Modulation::Psk8)) = reading.modulation
                else {
                    continue;
                };
                let head = Head {
                    slot: slot.slot,
                    code: reading.code,
                    burst: reading.burst,
                    modulation,
                };
                match votes.iter_mut().find(|it| it.0 == head) {
                    Some((_, count)) => *count += 1,
                    None => votes.push((head, 1)),
                }
            }
        }
        let exists =
            |it: &Head| it.modulation == Modulation::Qpsk || it.burst == BurstType::LowRate;
        votes.retain(|(head, count)| *count > 1 && exists(head));
        votes.sort_by_key(|(head, count)| (head.slot, head.code, std::cmp::Reverse(*count)));
        votes.into_iter().map(|it| it.0).collect()
    }

    /// The indices of the frames in which `head` is sent, and belongs to no channel yet.
    pub fn unclaimed(&self, head: Head) -> Vec<usize> {
        let is_open = |it: &WindowFrame| it.has(head) && it.is_free(head.slot, head.code, None);
        let open: Vec<_> = (0..self.frames.len())
            .filter(|&index| is_open(&self.frames[index]))
            .collect();
        let stands = |place: usize| {
            let around = place.saturating_sub(VOTE_REACH)..open.len().min(place + VOTE_REACH + 1);
            self.is_voted(head, &open[around])
        };
        (0..open.len())
            .filter(|&place| stands(place))
            .map(|place| open[place])
            .collect()
    }

    /// Whether enough of these `frames` read a code as `head`.
    pub fn is_voted(&self, head: Head, frames: &[usize]) -> bool {
        let votes = frames.iter().filter(|&&it| self.frames[it].votes_for(head));
        votes.count() * VOTE_SHARE >= frames.len()
    }
}
