//! The paging parameters that SIB1 and SIB5 announce.

use crate::rrc::per::Int;
use crate::rrc::sib5::PagingGap;

/// When the terminals of a cell listen for pages.
#[derive(Debug, Clone, Copy)]
pub(super) struct PagingTiming {
    /// The DRX cycle: a terminal wakes once in so many frames.
    pub drx_frames: usize,
    pub gap: PagingGap,
    pub subchannels: Int<1, 8>,
}
