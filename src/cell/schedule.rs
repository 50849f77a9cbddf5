//! The frames in which a channel is allocated.

use std::ops::Range;

use crate::air::Sfn;

/// A block of `length` frames in every `period`, from SFN `offset`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frames {
    /// The distance between blocks, 1 to 4096.
    pub period: usize,
    /// The first frame of a block, below `period`.
    pub offset: usize,
    /// The frames in a block, 1 to `period`.
    pub length: usize,
}

impl Frames {
    /// Every frame.
    pub const ALWAYS: Self = Self {
        period: 1,
        offset: 0,
        length: 1,
    };

    /// The place of frame `sfn` in its block, if it is in one.
    pub fn position(self, sfn: Sfn) -> Option<usize> {
        let position = (sfn.index() + self.period - self.offset) % self.period;
        (position < self.length).then_some(position)
    }

    /// Whether frame `sfn` is in a block.
    pub fn contains(self, sfn: Sfn) -> bool {
        self.position(sfn).is_some()
    }

    /// The number of the block that frame `sfn` is in or follows, within one cycle of the SFN.
    pub fn block(self, sfn: Sfn) -> usize {
        sfn.plus(-(self.offset as i64)).index() / self.period
    }
}

/// When a channel exists. Every TTI lies wholly inside or wholly outside.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Schedule {
    /// Its frames, by SFN.
    pub frames: Frames,
    /// Its lifetime, in frames from the start of the run. A receiver cannot know that start.
    pub lifetime: Range<u64>,
}

impl Schedule {
    /// Every frame, for ever.
    pub const ALWAYS: Self = Self {
        frames: Frames::ALWAYS,
        lifetime: 0..u64::MAX,
    };
}
