//! The convolutional codes.

pub const MAX_BLOCK_BITS: usize = 504;
pub const TAIL_BITS: usize = 8;
