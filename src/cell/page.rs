//! When a terminal is paged.

use crate::rrc::per::Int;
use crate::rrc::sib5::PagingGap;

use std::fmt;

/// Where one identity is paged, once in each DRX cycle.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Page {
    /// The IMSI.
    pub imsi: String,
    /// The length of the cycle.
    pub drx_frames: usize,
    /// Its paging indicator.
    pub indicator: u16,
    /// The first frame, within the cycle, of the PICH block that has the indicator set.
    pub indicator_frame: usize,
    /// Its sub-channel of the PCH block that follows.
    pub subchannel: usize,
    /// The first frame of that sub-channel, within the cycle.
    pub message_frame: usize,
}

impl fmt::Display for Page {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            f,
            "IMSI {}: indicator {} from frame {}, sub-channel {} in frame {}, every {} frames",
            self.imsi,
            self.indicator,
            self.indicator_frame,
            self.subchannel,
            self.message_frame,
            self.drx_frames
        )
    }
}

/// When the terminals of a cell listen for pages, as SIB1 and SIB5 announce.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct PagingTiming {
    /// The DRX cycle: the frames from one waking of a terminal to the next.
    pub drx_frames: usize,
    pub gap: PagingGap,
    pub subchannels: Int<1, 8>,
}

impl Default for PagingTiming {
    fn default() -> Self {
        Self {
            drx_frames: 64,
            gap: PagingGap::Frames4,
            subchannels: Int::clamped(2),
        }
    }
}
