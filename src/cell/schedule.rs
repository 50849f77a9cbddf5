//! The frames in which a channel is allocated.

use std::ops::Range;

use crate::air::Sfn;

/// A block of `length` frames in every `period`, from SFN `offset`, less any pauses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Frames {
    /// The distance between blocks, 1 to 4096.
    pub period: usize,
    /// The first frame of a block, below `period`.
    pub offset: usize,
    /// The frames in a block, 1 to `period`.
    pub length: usize,
    /// The frames that an S-CCPCH leaves to a PICH.
    pub pauses: Pauses,
}

/// A set of frames that repeats after [`Self::PERIOD`], the longest period of a PICH in SIB5.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Pauses(u64);

impl Pauses {
    /// The frames after which the set repeats.
    pub const PERIOD: usize = u64::BITS as usize;
    /// No frame.
    pub const NONE: Self = Self(0);

    /// These and all of `frames`, if their period divides [`Self::PERIOD`].
    pub fn and(self, frames: Frames) -> Option<Self> {
        let added = Sfn::all()
            .take(Self::PERIOD)
            .filter(|&sfn| frames.contains(sfn));
        Self::PERIOD
            .is_multiple_of(frames.period)
            .then(|| Self(added.fold(self.0, |set, sfn| set | 1 << sfn.index())))
    }

    /// Whether frame `sfn` is one of them.
    pub fn contains(self, sfn: Sfn) -> bool {
        self.0 >> (sfn.index() % Self::PERIOD) & 1 == 1
    }

    /// How many there are in a period.
    pub fn count(self) -> u32 {
        self.0.count_ones()
    }
}

impl Frames {
    /// Every frame.
    pub const ALWAYS: Self = Self {
        period: 1,
        offset: 0,
        length: 1,
        pauses: Pauses::NONE,
    };

    /// The place of frame `sfn` in its block, if it is in one.
    pub fn position(self, sfn: Sfn) -> Option<usize> {
        let position = (sfn.index() + self.period - self.offset) % self.period;
        (position < self.length && !self.pauses.contains(sfn)).then_some(position)
    }

    /// Whether frame `sfn` is in a block.
    pub fn contains(self, sfn: Sfn) -> bool {
        self.position(sfn).is_some()
    }

    /// Whether the whole TTI around frame `sfn` is among these frames.
    pub fn contains_tti(self, sfn: Sfn, grid: TtiGrid) -> bool {
        let first = grid.first(sfn);
        (0..grid.frames as i64).all(|later| self.contains(first.plus(later)))
    }

    /// The number of the block that frame `sfn` is in or follows, within one cycle of the SFN.
    pub fn block(self, sfn: Sfn) -> usize {
        sfn.plus(-(self.offset as i64)).index() / self.period
    }
}

/// Where TTIs begin: wherever the CFN, the SFN less a frame offset, is a multiple of their length.
/// That the offset is subtracted is unconfirmed [R].
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub struct TtiGrid {
    /// The frames in a TTI, F.
    pub frames: usize,
    /// The connection's frame offset, 0 to 7.
    pub offset: usize,
}

impl TtiGrid {
    /// The CFN of frame `sfn`.
    pub fn cfn(self, sfn: Sfn) -> usize {
        sfn.plus(-(self.offset as i64)).index()
    }

    /// How many frames of its TTI come before frame `sfn`.
    pub fn position(self, sfn: Sfn) -> usize {
        self.cfn(sfn) % self.frames
    }

    /// The first frame of the TTI around frame `sfn`.
    pub fn first(self, sfn: Sfn) -> Sfn {
        sfn.plus(-(self.position(sfn) as i64))
    }

    /// The number of that TTI within one cycle of the CFN.
    pub fn number(self, sfn: Sfn) -> usize {
        self.cfn(sfn) / self.frames
    }
}

/// When a channel exists. A TTI that does not lie wholly inside is not sent.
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
