//! The MAC header of TDD (TS 25.321 9.2.1).

use super::message::{LogicalChannel, Rnti};
use crate::air::Direction;
use crate::coding::bits::read_number;

/// The block of the usual signalling DCH: a C/T field and a PDU of 18 octets.
pub const SIGNALLING_BLOCK_BITS: usize = 148;

/// Logical channels 1 to 4 are taken to be the signalling radio bearers of those numbers. Unconfirmed.
pub(super) const BEARERS: usize = 4;

/// The bearer that a DCH is taken to carry if it has no room for a C/T field. Unconfirmed.
const LONE_BEARER: u8 = 2;

/// The transport channels that carry signalling.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum TrchKind {
    Fach,
    Rach,
    Dch(Direction),
}

impl TrchKind {
    /// Who sends it.
    pub fn direction(self) -> Direction {
        match self {
            Self::Fach => Direction::Down,
            Self::Rach => Direction::Up,
            Self::Dch(direction) => direction,
        }
    }
}

/// Why a block holds nothing for a signalling bearer.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum NoSignalling {
    /// It is of a DTCH, a CTCH, an SHCCH or a multicast channel.
    OtherChannel,
    /// A field has a reserved value, or the block ends within the header.
    Unreadable,
}

/// Takes the header off `bits`, and leaves the RLC PDU.
pub(super) fn read_header(
    kind: TrchKind,
    bits: &mut &[u8],
) -> Result<LogicalChannel, NoSignalling> {
    let (tctf_bits, channel) = match (kind, *bits) {
        (TrchKind::Dch(_), _) if bits.len().is_multiple_of(8) => {
            return Ok(LogicalChannel::Dcch {
                rnti: None,
                bearer: LONE_BEARER,
            });
        }
        (TrchKind::Dch(_), _) => return read_c_t(None, bits),
        (TrchKind::Fach, [0, 0, 0, ..]) => (3, Some(LogicalChannel::Bcch)),
        (TrchKind::Fach, [0, 0, 1, ..]) => (3, Some(LogicalChannel::Ccch)),
        (TrchKind::Fach, [0, 1, 1, 0, 0, ..]) => (5, None),
        (TrchKind::Rach, [0, 0, ..]) => (2, Some(LogicalChannel::Ccch)),
        (TrchKind::Rach, [0, 1, 0, 0, ..]) => (4, None),
        (TrchKind::Fach, [0, 1, ..] | [1, 0, 0, ..]) | (TrchKind::Rach, [1, 0, ..]) => {
            return Err(NoSignalling::OtherChannel);
        }
        _ => return Err(NoSignalling::Unreadable),
    };
    take(tctf_bits, bits)?;
    if let Some(channel) = channel {
        return Ok(channel);
    }
    // The codes of the identity's type are unconfirmed.
    let rnti = match take(2, bits)? {
        0 => Rnti::Utran(take(32, bits)?),
        1 => Rnti::Cell(take(16, bits)? as u16),
        _ => return Err(NoSignalling::Unreadable),
    };
    read_c_t(Some(rnti), bits)
}

/// The C/T field: the number of the logical channel, less 1.
fn read_c_t(rnti: Option<Rnti>, bits: &mut &[u8]) -> Result<LogicalChannel, NoSignalling> {
    const RESERVED: usize = 15;
    match take(4, bits)? as usize {
        index @ ..BEARERS => Ok(LogicalChannel::Dcch {
            rnti,
            bearer: index as u8 + 1,
        }),
        RESERVED => Err(NoSignalling::Unreadable),
        _ => Err(NoSignalling::OtherChannel),
    }
}

fn take(width: usize, bits: &mut &[u8]) -> Result<u32, NoSignalling> {
    let field = bits.split_off(..width).ok_or(NoSignalling::Unreadable)?;
    Ok(read_number(field))
}
