//! The turbo code (TS 25.222 4.2.3.2).

mod decoder;
mod interleaver;
mod trellis;

pub use decoder::{Stop, TurboDecoder};
pub use interleaver::interleaver;

use decoder::Windows;

/// The smallest code block.
pub const MIN_BLOCK_BITS: usize = 40;

/// The largest code block.
pub const MAX_BLOCK_BITS: usize = 5114;

/// The bits at the end of a code word that take both encoders back to zero.
pub const TAIL_BITS: usize = 12;

/// The code for one size of block, with its tables.
pub struct TurboCode {
    interleaver: Vec<u16>,
    windows: Windows,
}

impl TurboCode {
    /// The code for blocks of [`MIN_BLOCK_BITS`] to [`MAX_BLOCK_BITS`].
    pub fn new(block_bits: usize) -> Self {
        let interleaver = interleaver(block_bits);
        let windows = Windows::new(&interleaver);
        Self {
            interleaver,
            windows,
        }
    }

    /// The length of the code word of a block, with its tail.
    pub const fn word_bits(block_bits: usize) -> usize {
        3 * block_bits + TAIL_BITS
    }

    /// Writes the code word of `block`: each bit with its two parities, then the tails.
    pub fn encode(&self, block: &[u8], word: &mut [u8]) {
        self.assert_sizes(block.len(), word.len());
        let (body, tails) = word.split_at_mut(3 * block.len());
        let (mut first, mut second) = (Constituent::default(), Constituent::default());
        let (triples, _) = body.as_chunks_mut::<3>();
        for ((triple, &bit), &source) in triples.iter_mut().zip(block).zip(&self.interleaver) {
            *triple = [
                bit,
                first.push(bit),
                second.push(block[usize::from(source)]),
            ];
        }
        let (first_tail, second_tail) = tails.split_at_mut(TAIL_BITS / 2);
        first_tail.copy_from_slice(&first.tail());
        second_tail.copy_from_slice(&second.tail());
    }

    fn assert_sizes(&self, block_bits: usize, word_bits: usize) {
        assert_eq!(block_bits, self.interleaver.len());
        assert_eq!(word_bits, Self::word_bits(block_bits));
    }
}

/// One recursive encoder, with feedback 13 and parity 15 (octal): its register, newest bit first.
#[derive(Default)]
struct Constituent([u8; 3]);

impl Constituent {
    /// Takes a bit, and gives its parity.
    fn push(&mut self, bit: u8) -> u8 {
        let [newest, middle, oldest] = self.0;
        let fed_back = bit ^ middle ^ oldest;
        self.0 = [fed_back, newest, middle];
        fed_back ^ newest ^ oldest
    }

    /// The three bits that empty the register, each followed by its parity.
    fn tail(mut self) -> [u8; TAIL_BITS / 2] {
        let mut tail = [0; TAIL_BITS / 2];
        for pair in tail.as_chunks_mut::<2>().0 {
            let bit = self.0[1] ^ self.0[2];
            *pair = [bit, self.push(bit)];
        }
        tail
    }
}
