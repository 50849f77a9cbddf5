//! The hooks through which a caller watches or decides what the scheduler codes.

use crate::air::Sfn;

/// Which transport block is meant.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct BlockId {
    /// The index in [`Cell::channels`](crate::cell::Cell::channels).
    pub channel: usize,
    /// The index of the transport channel within it.
    pub transport: usize,
    /// The first frame of its TTI.
    pub sfn: Sfn,
    /// The sub-frame of a 5 ms TTI; otherwise 0.
    pub subframe: usize,
    /// Its place among the blocks of the TTI.
    pub index: usize,
}

/// Each method is given what the configuration would send, and may change it. `()` changes nothing.
///
/// `channel` is an index in [`Cell::channels`](crate::cell::Cell::channels), and `frame` counts
/// from the start of the run. Answers must hold for a whole TTI. With several carriers the indices
/// run on from one to the next, and only the first cell's BCH is shown.
#[allow(unused_variables)]
pub trait Traffic {
    /// Whether the channel has its codes.
    fn allocated(&mut self, channel: usize, frame: u64, planned: bool) -> bool {
        planned
    }

    /// The index of each transport channel's format.
    fn formats(&mut self, channel: usize, frame: u64, formats: &mut [usize]) {}

    /// The bits of a block, just before it is coded.
    fn block(&mut self, id: BlockId, bits: &mut [u8]) {}

    /// Whether the terminal acknowledged what an HS-DSCH sent in the run's sub-frame `subframe`.
    /// Without an answer, the block is sent with every version.
    fn acknowledged(&mut self, channel: usize, subframe: u64) -> Option<bool> {
        None
    }

    /// The bits of the BCH block that starts in frame `sfn`.
    fn bch(&mut self, sfn: Sfn, bits: &mut [u8]) {}
}

impl Traffic for () {}

/// Keeps every block that is sent.
#[derive(Debug, Clone, Default)]
pub struct SentLog {
    /// The blocks of the configured channels, one bit a byte.
    pub blocks: Vec<(BlockId, Vec<u8>)>,
    /// The blocks of the BCH.
    pub bch: Vec<(Sfn, Vec<u8>)>,
}

impl Traffic for SentLog {
    fn block(&mut self, id: BlockId, bits: &mut [u8]) {
        self.blocks.push((id, bits.to_vec()));
    }

    fn bch(&mut self, sfn: Sfn, bits: &mut [u8]) {
        self.bch.push((sfn, bits.to_vec()));
    }
}
