//! The FPACH's answer to a SYNC-UL, at 1.28 Mcps. Its fields are unconfirmed.

/// The bits of an answer, before its CRC.
pub const ANSWER_BITS: usize = 32;

/// The widths of signature, relative sub-frame, arrival and power command. Zeros follow.
const WIDTHS: [usize; 4] = [3, 2, 11, 7];

/// What a cell tells a terminal whose SYNC-UL it heard. Each field is sent modulo its range.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
pub struct FpachAnswer {
    /// The SYNC-UL that is answered, 0 to 7.
    pub signature: u8,
    /// The sub-frame in which it was heard, 0 to 3.
    pub relative_subframe: u8,
    /// When it arrived, 0 to 2047 eighths of a chip.
    pub arrival_eighths: u16,
    /// The power at which the PRACH should arrive, 0 to 127.
    pub power_command: u8,
}

impl FpachAnswer {
    /// The answer's bits, each field with its highest bit first.
    pub fn to_bits(self) -> [u8; ANSWER_BITS] {
        let values = [
            self.signature.into(),
            self.relative_subframe.into(),
            self.arrival_eighths,
            self.power_command.into(),
        ];
        let mut sent = values
            .into_iter()
            .zip(WIDTHS)
            .flat_map(|(value, width): (u16, _)| {
                (0..width).rev().map(move |bit| (value >> bit & 1) as u8)
            });
        std::array::from_fn(|_| sent.next().unwrap_or(0))
    }

    /// The inverse of [`Self::to_bits`].
    pub fn from_bits(bits: &[u8; ANSWER_BITS]) -> Self {
        let mut bits = bits.iter();
        let [signature, relative_subframe, arrival_eighths, power_command] = WIDTHS.map(|width| {
            bits.by_ref()
                .take(width)
                .fold(0, |value, &bit| value << 1 | u16::from(bit))
        });
        Self {
            signature: signature as u8,
            relative_subframe: relative_subframe as u8,
            arrival_eighths,
            power_command: power_command as u8,
        }
    }
}
