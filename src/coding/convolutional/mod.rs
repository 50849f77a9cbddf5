//! The convolutional codes of constraint length 9 (TS 25.222 4.2.3.1).

mod list;
mod viterbi;

pub use list::{ListViterbi, MAX_PATHS};
pub use viterbi::Viterbi;

/// The largest code block.
pub const MAX_BLOCK_BITS: usize = 504;

/// The zeros that follow a block through the encoder.
pub const TAIL_BITS: usize = 8;

const HALF_RATE: [u16; 2] = [0o561, 0o753];
const THIRD_RATE: [u16; 3] = [0o557, 0o663, 0o711];

/// One of the two codes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Rate {
    /// Two coded bits for each bit.
    Half = 2,
    /// Three.
    Third = 3,
}

impl Rate {
    /// The length of the code word of a block, with its tail.
    pub const fn word_bits(self, block_bits: usize) -> usize {
        self as usize * (block_bits + TAIL_BITS)
    }

    /// Writes the code word of `block`.
    pub fn encode(self, block: &[u8], word: &mut [u8]) {
        assert_eq!(word.len(), self.word_bits(block.len()));
        match self {
            Self::Half => encode(&const { outputs(HALF_RATE) }, block, word),
            Self::Third => encode(&const { outputs(THIRD_RATE) }, block, word),
        }
    }
}

fn encode<const N: usize>(outputs: &[[u8; N]; 512], block: &[u8], word: &mut [u8]) {
    let mut register = 0;
    let (steps, _) = word.as_chunks_mut::<N>();
    for (step, coded) in steps.iter_mut().enumerate() {
        register = register << 1 | block.get(step).map_or(0, |&bit| usize::from(bit));
        *coded = outputs[register % 512];
    }
}

/// The coded bits for each content of the shift register, whose newest bit is the lowest.
const fn outputs<const N: usize>(generators: [u16; N]) -> [[u8; N]; 512] {
    let mut table = [[0; N]; 512];
    let mut entry = 0;
    while entry < 512 * N {
        let (register, output) = (entry / N, entry % N);
        let taps = generators[output].reverse_bits() >> 7;
        table[register][output] = ((register as u16 & taps).count_ones() & 1) as u8;
        entry += 1;
    }
    table
}
