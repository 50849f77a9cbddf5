//! What a transport channel is: its interval, protection and block sizes.

use super::crc::CrcSize;

/// The transmission time interval (TTI), over which a set of blocks is interleaved.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Tti {
    /// One sub-frame at 1.28 Mcps, which the chain treats as a frame of its own.
    Ms5 = 5,
    /// One frame.
    Ms10 = 10,
    /// Two frames.
    Ms20 = 20,
    /// Four frames.
    Ms40 = 40,
    /// Eight frames.
    Ms80 = 80,
}

impl Tti {
    /// The interval of that length, if the standard has one.
    pub fn from_ms(ms: usize) -> Option<Self> {
        [Self::Ms5, Self::Ms10, Self::Ms20, Self::Ms40, Self::Ms80]
            .into_iter()
            .find(|tti| tti.ms() == ms)
    }

    /// The length in milliseconds.
    pub fn ms(self) -> usize {
        self as usize
    }

    /// The number of frames, F.
    pub fn frames(self) -> usize {
        self.ms().div_ceil(10)
    }

    /// How many frames of its TTI come before frame number `frame`.
    pub(super) fn position(self, frame: u32) -> usize {
        frame as usize % self.frames()
    }

    /// Whether `frame` is a later frame of the TTI that holds `earlier`.
    pub(super) fn continues(self, earlier: u32, frame: u32) -> bool {
        earlier < frame && (frame - earlier) as usize <= self.position(frame)
    }
}

/// The error-correcting code of a transport channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Coding {
    /// The bits are sent as they are.
    None,
    /// Convolutional, rate 1/2.
    ConvolutionalHalf,
    /// Convolutional, rate 1/3.
    ConvolutionalThird,
    /// Turbo, rate 1/3.
    Turbo,
}

/// The blocks that a transport channel sends in one TTI.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TransportFormat {
    /// How many blocks.
    pub blocks: usize,
    /// The size of each, without its CRC.
    pub block_bits: usize,
}

/// One transport channel of a [`Multiplex`](super::Multiplex).
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct TransportChannel {
    /// The interval between sets of blocks.
    pub tti: Tti,
    /// The check on each block.
    pub crc: CrcSize,
    /// The error-correcting code.
    pub coding: Coding,
    /// The rate-matching attribute RM, 1 to 256: the channel's weight when bits are shared out.
    pub rate_matching: usize,
    /// The formats that it may use.
    pub formats: Vec<TransportFormat>,
}
