//! The place of an event in time.

use crate::air::{CellParameter, ChipRate, Sfn};

/// What a cell was found by. Only [`Basis::Frames`] gives true frame numbers.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Basis {
    /// Its sync signal and its beacon, over several frames.
    Frames,
    /// A single beacon with its sync signal, in a signal too short for more.
    Beacon,
    /// Bursts with its midamble, such as a terminal's. The levels are those of the first.
    Bursts,
}

/// One frame of one cell.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// The cell's chip rate.
    pub chip_rate: ChipRate,
    /// The cell's parameter in even frames.
    pub parameter: CellParameter,
    /// The frame's number, once a BCH block has told it. Channels are decoded only from then on.
    /// A configured terminal that is heard alone gets numbers with the right phase.
    pub sfn: Option<Sfn>,
    /// When the frame begins, in seconds of the stream; negative if the stream began within it.
    pub time_s: f64,
    /// Where the carrier lay in the samples when it was found. It tells the carriers of a band apart.
    pub frequency_offset_hz: f64,
    /// The same for the cell's primary carrier.
    pub(crate) primary_offset_hz: f64,
}

impl Frame {
    /// Whether `other` is a frame of the same cell.
    pub(crate) fn is_of_same_cell(self, other: Self) -> bool {
        (self.chip_rate, self.parameter) == (other.chip_rate, other.parameter)
            && is_same_carrier(self.primary_offset_hz, other.primary_offset_hz)
    }

    /// Whether it is on a secondary carrier of its cell.
    pub(crate) fn is_secondary(self) -> bool {
        !is_same_carrier(self.frequency_offset_hz, self.primary_offset_hz)
    }

    /// Whether `other`, of the same cell, is this frame. A loop repeats numbers, and a jump overlaps times.
    pub(super) fn is_same_frame(self, other: Self) -> bool {
        self.sfn == other.sfn && frames_in(self.time_s - other.time_s).abs() < 0.5
    }

    /// The frame `frames` earlier.
    pub(super) fn back(self, frames: usize) -> Self {
        self.later(-(frames as i64))
    }

    pub(super) fn later(self, frames: i64) -> Self {
        Self {
            sfn: self.sfn.map(|sfn| sfn.plus(frames)),
            time_s: self.time_s + frames as f64 / ChipRate::FRAMES_PER_SECOND as f64,
            ..self
        }
    }
}

/// Whether two frequencies are nearer than two carriers can be.
pub(crate) fn is_same_carrier(one_hz: f64, other_hz: f64) -> bool {
    (one_hz - other_hz).abs() < ChipRate::Low.hz() / 2.0
}

/// The frames from `earlier` to `later`, the shorter way round.
pub(super) fn distance(earlier: Sfn, later: Sfn) -> i64 {
    const CYCLE: i64 = Sfn::CYCLE as i64;
    (later.index() as i64 - earlier.index() as i64 + CYCLE / 2).rem_euclid(CYCLE) - CYCLE / 2
}

/// The frames in a span of time.
pub(super) fn frames_in(seconds: f64) -> f64 {
    seconds * ChipRate::FRAMES_PER_SECOND as f64
}
