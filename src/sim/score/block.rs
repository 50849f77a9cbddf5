//! What became of one transport block.

use crate::rx::{BCH, Block, Event};

/// The block that `event` reports, if any, and the names of its physical and transport channel.
pub fn reported<'a>(event: Event<'a>) -> Option<(Block<'a>, (&'a str, &'a str))> {
    match event {
        Event::Bch(block) => Some((block, BCH)),
        Event::Block(block) => Some((block, (block.channel, block.transport))),
        _ => None,
    }
}

/// How a reported block compares with the one that was sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BlockResult {
    Right,
    /// Its CRC fails, whatever its bits are.
    CrcFailed,
    /// Its bits are wrong, and it has no CRC.
    WrongUnchecked,
    /// Its bits are wrong, and its CRC holds.
    WrongUndetected,
}

impl BlockResult {
    pub fn of(crc_ok: Option<bool>, is_as_sent: bool) -> Self {
        match (crc_ok, is_as_sent) {
            (Some(false), _) => Self::CrcFailed,
            (_, true) => Self::Right,
            (None, false) => Self::WrongUnchecked,
            (Some(true), false) => Self::WrongUndetected,
        }
    }
}
