//! The place of an event in time.

use crate::air::{CellParameter, ChipRate, Sfn};

/// One frame of one cell.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Frame {
    /// The cell's chip rate.
    pub chip_rate: ChipRate,
    /// The cell's parameter in even frames.
    pub parameter: CellParameter,
    /// The frame's number, once a BCH block has told it. Channels are decoded only from then on.
    pub sfn: Option<Sfn>,
    /// When the frame begins, in seconds of the stream; negative if the stream began within it.
    pub time_s: f64,
}

impl Frame {
    /// Whether `other` is a frame of the same cell.
    pub(crate) fn is_of_same_cell(self, other: Self) -> bool {
        (self.chip_rate, self.parameter) == (other.chip_rate, other.parameter)
    }

    /// The frame `frames` earlier.
    pub(super) fn back(self, frames: usize) -> Self {
        Self {
            sfn: self.sfn.map(|sfn| sfn.plus(-(frames as i64))),
            time_s: self.time_s - frames as f64 / ChipRate::FRAMES_PER_SECOND as f64,
            ..self
        }
    }
}
