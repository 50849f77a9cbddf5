//! The coding of the FPACH at 1.28 Mcps. All of it is unconfirmed [R].

use std::sync::LazyLock;

use super::convolutional::{Rate, Viterbi};
use super::crc::CrcSize;
use super::rate_matching::Pattern;

/// The bits of a message.
pub const MESSAGE_BITS: usize = 32;

/// The bits of its burst.
pub const BURST_BITS: usize = 88;

const CRC: CrcSize = CrcSize::Bits8;
const BLOCK_BITS: usize = MESSAGE_BITS + CRC.bits();
const WORD_BITS: usize = Rate::Half.word_bits(BLOCK_BITS);

/// For each bit of the burst, its position in the code word: punctured, then written in rows and
/// read by columns.
static SOURCES: LazyLock<[usize; BURST_BITS]> = LazyLock::new(|| {
    const ROWS: usize = 11;
    const COLUMNS: usize = 8;
    let mut sources = [0; BURST_BITS];
    let mut pattern = Pattern::puncturing(192, 192, 16);
    let mut kept = 0;
    for position in 0..WORD_BITS {
        pattern.pass(position, &mut |position| {
            sources[kept % COLUMNS * ROWS + kept / COLUMNS] = position;
            kept += 1;
        });
    }
    sources
});

/// The bits of the burst that carries `message`.
pub fn encode(message: &[u8; MESSAGE_BITS]) -> [u8; BURST_BITS] {
    let (mut block, mut word) = ([0; BLOCK_BITS], [0; WORD_BITS]);
    block[..MESSAGE_BITS].copy_from_slice(message);
    CRC.attach(&mut block);
    Rate::Half.encode(&block, &mut word);
    SOURCES.map(|source| word[source])
}

/// Decodes FPACH bursts.
#[derive(Default)]
pub struct Decoder {
    viterbi: Viterbi,
}

impl Decoder {
    /// The message in the LLRs of a burst, if its CRC holds.
    pub fn decode(&mut self, burst: &[f32; BURST_BITS]) -> Option<[u8; MESSAGE_BITS]> {
        let (mut block, mut word) = ([0; BLOCK_BITS], [0.0; WORD_BITS]);
        for (&source, &llrs) in SOURCES.iter().zip(burst) {
            word[source] = llrs;
        }
        self.viterbi.decode(Rate::Half, &word, &mut block);
        block
            .first_chunk()
            .copied()
            .filter(|_| CRC.check(&block) == Some(true))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::testing::{noisy, random_bits};

    /// The error falls from 192 by 16 a bit, so bits 11, 23, ... are dropped. The first column
    /// holds survivors 0, 8, 16, ..., and the second starts with survivor 1.
    #[test]
    fn every_twelfth_bit_is_dropped_and_the_rest_read_by_columns() {
        assert_eq!(SOURCES[..12], [0, 8, 17, 26, 34, 43, 52, 61, 69, 78, 87, 1]);
        let dropped = (0..WORD_BITS).filter(|position| !SOURCES.contains(position));
        assert!(dropped.eq((11..WORD_BITS).step_by(12)));
    }

    #[test]
    fn a_message_survives_noise_and_silence_is_no_message() {
        let mut decoder = Decoder::default();
        for message in [random_bits(MESSAGE_BITS, 1), vec![0; MESSAGE_BITS]] {
            let message = message.try_into().unwrap();
            let burst = noisy(&encode(&message), 0.6, 1).try_into().unwrap();
            assert_eq!(decoder.decode(&burst), Some(message));
        }
        assert_eq!(decoder.decode(&[0.0; BURST_BITS]), None);
    }
}
