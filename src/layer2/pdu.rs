//! The PDUs of RLC's unacknowledged and acknowledged modes (TS 25.322 9.2).

use std::hash::{DefaultHasher, Hash, Hasher};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    Unacknowledged,
    Acknowledged,
}

impl Mode {
    /// The count of sequence numbers.
    pub fn modulus(self) -> u16 {
        match self {
            Self::Unacknowledged => 1 << 7,
            Self::Acknowledged => 1 << 12,
        }
    }

    /// The octets of a length indicator with its extension bit (9.2.2.8).
    fn indicator_octets(self, pdu_octets: usize) -> usize {
        let longest_short_pdu = match self {
            Self::Unacknowledged => 125,
            Self::Acknowledged => 126,
        };
        1 + usize::from(pdu_octets > longest_short_pdu)
    }
}

pub(super) enum Pdu {
    Data {
        number: u16,
        /// The same for a PDU and its retransmission, whose poll bit and padding may differ.
        digest: u64,
        /// `None` if its length indicators make no sense, as those of most ciphered PDUs do not.
        payload: Option<Payload>,
    },
    Status,
    /// A reset, or its acknowledgement.
    Reset,
}

/// The parts of messages that one PDU holds.
#[derive(Debug)]
pub(super) struct Payload {
    pub opening: Opening,
    /// The data, without any padding.
    pub octets: Vec<u8>,
    /// Where messages end in them, ascending.
    pub ends: Vec<usize>,
    /// Whether padding follows, so that the next PDU begins a message.
    pub is_padded: bool,
    /// The probability that random octets give length indicators of these kinds.
    pub chance: f64,
}

/// What a PDU says of its first data octet.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Opening {
    /// Nothing: it follows the last of the previous PDU.
    Continues,
    /// It begins a message.
    Begins,
    /// It begins a message, and one ended in the previous PDU, `spare_octets` before its end.
    FollowsEnd { spare_octets: usize },
}

impl Pdu {
    /// `None` if the part of the header that is never ciphered has a reserved value.
    pub fn read(mode: Mode, octets: &[u8]) -> Option<Self> {
        let (number, extension, rest) = match (mode, octets) {
            (Mode::Unacknowledged, [first, rest @ ..]) => (u16::from(first >> 1), first & 1, rest),
            (Mode::Acknowledged, [first @ 0x80..=0xff, second, rest @ ..]) if second & 2 == 0 => {
                let header = u16::from_be_bytes([*first, *second]);
                (header >> 3 & 0xfff, second & 1, rest)
            }
            (Mode::Acknowledged, [0x00..0x10, ..]) => return Some(Self::Status),
            (Mode::Acknowledged, [0x10..0x30, ..]) => return Some(Self::Reset),
            _ => return None,
        };
        let width = mode.indicator_octets(octets.len());
        let payload = Payload::read(mode, width, extension == 1, rest);
        let mut hasher = DefaultHasher::new();
        match &payload {
            Some(it) => (it.opening, &it.octets, &it.ends).hash(&mut hasher),
            None => rest.hash(&mut hasher),
        }
        Some(Self::Data {
            number,
            digest: hasher.finish(),
            payload,
        })
    }
}

impl Payload {
    /// Reads length indicators of `width` octets for as long as one `is_extended`, and then the data.
    fn read(mode: Mode, width: usize, mut is_extended: bool, mut rest: &[u8]) -> Option<Self> {
        let values = 1usize << (8 * width);
        let (mut opening, mut ends, mut is_padded) = (Opening::Continues, Vec::new(), false);
        let (mut chance, mut is_first) = (1.0, true);
        while is_extended {
            let field = rest.split_off(..width).filter(|_| !is_padded)?;
            let field = (field.iter()).fold(0, |sum, &octet| sum << 8 | usize::from(octet));
            let length = field >> 1;
            // The special values count down from all ones.
            let mut choices = 1;
            match (length, values / 2 - 1 - length, mode) {
                (_, 0, _) | (_, 1, Mode::Acknowledged) => is_padded = true,
                (_, 3, Mode::Unacknowledged) if is_first => opening = Opening::Begins,
                (_, 4, _) if is_first && width == 2 => {
                    opening = Opening::FollowsEnd { spare_octets: 1 };
                }
                (0, ..) if is_first => opening = Opening::FollowsEnd { spare_octets: 0 },
                _ => {
                    let previous = ends.last().copied().unwrap_or(0);
                    if !(previous + 1..=rest.len()).contains(&length) {
                        return None;
                    }
                    choices = rest.len() - previous;
                    ends.push(length);
                }
            }
            chance *= choices as f64 / values as f64;
            (is_extended, is_first) = (field & 1 == 1, false);
        }
        let ended = rest.get(..ends.last().copied().unwrap_or(0))?;
        Some(Self {
            opening,
            octets: if is_padded { ended } else { rest }.to_vec(),
            ends,
            is_padded,
            chance,
        })
    }
}
