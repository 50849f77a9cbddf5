//! What a search gives: channels, and the codes that it could not make out.

use std::fmt;
use std::ops::Range;

use super::bearers;
use super::window::{Id, Stamp};
use crate::air::{ChipRate, Code, Sfn};
use crate::cell::{Draft, Kind, Payload};

/// The TFCI values that a receiver tells apart at least, while further ones may yet be found.
const OPEN_VALUES: usize = 64;

/// A channel that was found.
#[derive(Debug, Clone, PartialEq)]
pub struct Finding {
    pub id: Id,
    /// It has no name until it is [numbered](Self::number).
    pub draft: Draft,
    /// The HS-PDSCH of an HS-SCCH or an HS-SICH.
    pub serves: Option<Id>,
    /// Its first frame.
    pub first_sfn: Sfn,
    /// From the start of that frame to the end of the last, in seconds of the stream.
    pub times_s: Range<f64>,
    /// Whether it has ended. Otherwise it was still there when the search last looked.
    pub is_over: bool,
    /// Whether nothing showed its direction, so that the usual one of its slot is taken.
    pub is_link_guessed: bool,
}

impl Finding {
    /// One that serves no other channel, with its first and its last frame.
    pub(super) fn new(
        id: Id,
        draft: Draft,
        (first, last): (Stamp, Stamp),
        is_over: bool,
        is_link_guessed: bool,
    ) -> Self {
        Self {
            id,
            draft,
            serves: None,
            first_sfn: first.sfn,
            times_s: first.time_s..last.time_s + 1.0 / ChipRate::FRAMES_PER_SECOND as f64,
            is_over,
            is_link_guessed,
        }
    }

    /// Names it. Channels are numbered within a run, and nothing that they carry goes into the name.
    pub fn number(&mut self, number: usize) {
        self.draft.name = format!("found-{number}");
    }

    /// Whether the frame that begins at `time_s` is, or may yet prove to be, one of its frames.
    pub fn has_frame(&self, time_s: f64) -> bool {
        let middle_s = time_s + 0.5 / ChipRate::FRAMES_PER_SECOND as f64;
        self.times_s.start < middle_s && (middle_s < self.times_s.end || !self.is_over)
    }

    /// Its channel, in a cell where the channel that it serves has the index `served`.
    pub fn draft_serving(&self, served: usize) -> Draft {
        let mut draft = self.draft.clone();
        match &mut draft.payload {
            Payload::HsScch(scch) => scch.serves = served,
            Payload::HsSich(sich) => sich.serves = served,
            _ => {}
        }
        draft
    }

    /// The same for a receiver, which must not take a new TFCI value for one that it knows.
    pub fn draft_to_follow(&self, served: usize) -> Draft {
        let mut draft = self.draft_serving(served);
        if let (Payload::Transport(cctrch), false) = (&mut draft.payload, self.is_over)
            && let Some(code) = cctrch.tfci
        {
            let count = (2 * cctrch.combinations.len()).max(OPEN_VALUES);
            (cctrch.combinations).resize(count.min(code.capacity()), Vec::new());
        }
        draft
    }

    /// What it seems to be for, judged by its formats alone.
    pub fn bearer(&self) -> String {
        match &self.draft.payload {
            _ if self.draft.kind == Kind::Sccpch => "FACH".into(),
            _ if self.draft.kind == Kind::Prach => "RACH".into(),
            Payload::Transport(cctrch) => bearers::describe(&cctrch.multiplex.transports),
            _ => self.draft.kind.to_string(),
        }
    }
}

/// Codes that were in use, and gave no channel.
#[derive(Debug, Clone, PartialEq)]
pub struct GivenUp {
    pub slot: usize,
    pub codes: Vec<Code>,
    /// The value of the TFCI, if the codes are a found channel's that has other values too.
    pub tfci: Option<usize>,
    /// The most frames that any of the codes was in use.
    pub frames: u64,
    /// From the start of the first of them to that of the last, in seconds of the stream.
    pub times_s: Range<f64>,
    pub reason: Reason,
}

/// Why codes gave no channel. A later one says more.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Reason {
    TooBrief,
    TooWeak,
    NoCode,
    OutOfTime,
    NoCrc,
    Partial,
    Conflict,
    Modulation,
    HsDsch,
}

impl Reason {
    /// Its name in JSON.
    pub const fn keyword(self) -> &'static str {
        match self {
            Self::TooBrief => "too_brief",
            Self::TooWeak => "too_weak",
            Self::NoCode => "no_code",
            Self::OutOfTime => "out_of_time",
            Self::NoCrc => "no_crc",
            Self::Partial => "partial",
            Self::Conflict => "conflict",
            Self::Modulation => "modulation",
            Self::HsDsch => "hs_dsch",
        }
    }
}

impl fmt::Display for Reason {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::TooBrief => "too few frames to confirm a format",
            Self::TooWeak => "no format fits, and the symbols are noisy",
            Self::NoCode => "no channel code fits, as with a test load or a PICH",
            Self::OutOfTime => "the search ran out of time",
            Self::NoCrc => "a channel code fits, but no CRC confirms it in enough different blocks",
            Self::Partial => "only a part of the frame's bits is accounted for",
            Self::Conflict => "its formats do not go with the channel's others",
            Self::Modulation => "neither QPSK nor 8PSK, and no HS-SCCH announces it",
            Self::HsDsch => "an HS-SCCH, but the blocks that it announces do not decode",
        })
    }
}
