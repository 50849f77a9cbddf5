//! The turbo code.

pub const MIN_BLOCK_BITS: usize = 40;
pub const MAX_BLOCK_BITS: usize = 5114;
pub const TAIL_BITS: usize = 12;
