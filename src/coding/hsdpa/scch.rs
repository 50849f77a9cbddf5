//! The coding of the HS-SCCH (TS 25.222 4.6). All of it is unconfirmed [R].

use std::sync::LazyLock;

use crate::air::hsdpa::Assignment;
use crate::coding::CrcSize;
use crate::coding::bits::{read_number, write_number};
use crate::coding::convolutional::{Rate, Viterbi};
use crate::coding::interleaving::second_order;
use crate::coding::mapping::deal;
use crate::coding::multiplex::PhysicalChannel;
use crate::coding::rate_matching::Pattern;

/// The bits on the lower code, which also has an SS and a TPC symbol, and on the higher.
const CODE_BITS: [usize; 2] = [84, 88];

/// The bits of both bursts.
pub const BITS: usize = CODE_BITS[0] + CODE_BITS[1];

const CRC: CrcSize = CrcSize::Bits16;
const BLOCK_BITS: usize = Assignment::BITS + CRC.bits();
const WORD_BITS: usize = Rate::Third.word_bits(BLOCK_BITS);

/// For each bit of the bursts, its position in the code word.
static SOURCES: LazyLock<[usize; BITS]> = LazyLock::new(|| {
    let added = (BITS - WORD_BITS) as i64;
    let mut pattern = Pattern::changing(WORD_BITS, added, 2, WORD_BITS as i64 - 1);
    let mut repeated = Vec::new();
    for position in 0..WORD_BITS {
        pattern.pass(position, &mut |position| repeated.push(position));
    }
    let interleaved: Vec<usize> = second_order(BITS).map(|from| repeated[from]).collect();
    let codes = CODE_BITS.map(|burst_bits| PhysicalChannel {
        slot: 0,
        burst_bits,
        bits_per_turn: 1,
    });
    let mut sources = [0; BITS];
    deal(&interleaved, &codes, 0, 1, &mut sources);
    sources
});

/// Marks the CRC with a terminal's identity, or takes the mark off.
fn mask(block: &mut [u8; BLOCK_BITS], identity: u16) {
    let crc = &mut block[Assignment::BITS..];
    write_number(read_number(crc) ^ u32::from(identity), crc);
}

/// The bits of the two bursts that tell `message` to the terminal `identity`.
pub fn encode(message: u32, identity: u16) -> [u8; BITS] {
    let (mut block, mut word) = ([0; BLOCK_BITS], [0; WORD_BITS]);
    write_number(message, &mut block[..Assignment::BITS]);
    CRC.attach(&mut block);
    mask(&mut block, identity);
    Rate::Third.encode(&block, &mut word);
    SOURCES.map(|source| word[source])
}

/// Decodes the HS-SCCH as one terminal does.
pub struct Decoder {
    viterbi: Viterbi,
    identity: u16,
}

impl Decoder {
    /// The decoder of the terminal `identity`.
    pub fn new(identity: u16) -> Self {
        Self {
            viterbi: Viterbi::default(),
            identity,
        }
    }

    /// The message in the LLRs of the two bursts, if it is whole and meant for this terminal.
    pub fn decode(&mut self, bursts: &[f32; BITS]) -> Option<u32> {
        if bursts.iter().all(|&llr| llr == 0.0) {
            return None;
        }
        let (message, identity) = decode_for_any(&mut self.viterbi, bursts);
        (identity == self.identity).then_some(message)
    }
}

/// The likeliest message in the LLRs of the two bursts, and the identity under which its CRC holds.
pub fn decode_for_any(viterbi: &mut Viterbi, bursts: &[f32; BITS]) -> (u32, u16) {
    let (mut block, mut word) = ([0; BLOCK_BITS], [0.0; WORD_BITS]);
    for (&source, &llr) in SOURCES.iter().zip(bursts) {
        word[source] += llr;
    }
    viterbi.decode(Rate::Third, &word, &mut block);
    let masked = read_number(&block[Assignment::BITS..]);
    CRC.attach(&mut block);
    let (message, crc) = block.split_at(Assignment::BITS);
    (read_number(message), (masked ^ read_number(crc)) as u16)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::testing::noisy;

    #[test]
    fn only_the_terminal_that_is_addressed_reads_a_message() {
        let bursts = noisy(&encode(0x1234_5678, 0xbeef), 0.7, 1)
            .try_into()
            .unwrap();
        assert_eq!(Decoder::new(0xbeef).decode(&bursts), Some(0x1234_5678));
        assert_eq!(Decoder::new(0xbeee).decode(&bursts), None);
    }
}
