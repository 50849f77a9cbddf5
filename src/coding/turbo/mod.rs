//! The turbo code (TS 25.222 4.2.3.2).

mod decoder;
mod interleaver;
mod scale;
mod trellis;

pub use decoder::{Stop, TurboDecoder};
pub use interleaver::interleaver;

use super::bits::pack_byte;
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
        let interleaved = |source: u16| block[usize::from(source)];
        let (bytes, odd_bits) = block.as_chunks::<8>();
        let (sources, odd_sources) = self.interleaver.as_chunks::<8>();
        let (groups, odd_triples) = body.as_chunks_mut::<24>();
        for ((group, &bits), sources) in groups.iter_mut().zip(bytes).zip(sources) {
            let byte = pack_byte(bits);
            let shuffled =
                (sources.iter()).fold(0, |byte, &source| byte << 1 | interleaved(source));
            *group = triples([byte, first.push_byte(byte), second.push_byte(shuffled)]);
        }
        let odd_triples = odd_triples.as_chunks_mut::<3>().0;
        for ((triple, &bit), &source) in odd_triples.iter_mut().zip(odd_bits).zip(odd_sources) {
            *triple = [bit, first.push(bit), second.push(interleaved(source))];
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

/// The highest Σ ±LLR that any path of the first encoder has over the start of a `word`, from rest.
pub fn first_encoder_correlation(word: &[f32]) -> f32 {
    /// For each state, the two that lead to it, and the bit and the parity on the way from the first.
    /// The way from the second has the opposite of both.
    const BRANCHES: [([usize; 2], usize); 8] = {
        let (mut table, mut entry) = ([([0; 2], 0); 8], 0);
        while entry < 16 {
            let (state, bit) = (entry / 2, entry % 2);
            let mut encoder = Constituent(state as u8);
            let parity = encoder.push(bit as u8) as usize;
            table[encoder.0 as usize].0[state % 2] = state;
            if state % 2 == 0 {
                table[encoder.0 as usize].1 = 2 * bit + parity;
            }
            entry += 1;
        }
        table
    };
    let mut sums = [f32::NEG_INFINITY; 8];
    sums[0] = 0.0;
    for &[bit, parity, _] in word.as_chunks().0 {
        let gains = [bit + parity, bit - parity, parity - bit, -bit - parity];
        sums = BRANCHES.map(|([first, second], label)| {
            let (one, other) = (sums[first] + gains[label], sums[second] - gains[label]);
            if one > other { one } else { other }
        });
    }
    sums.into_iter().fold(f32::NEG_INFINITY, f32::max)
}

/// The bits of three bytes in turn, highest first.
fn triples(bytes: [u8; 3]) -> [u8; 24] {
    /// The bits of each byte, each after two zeros, and two more zeros to end with.
    static SPACED: [[u8; 26]; 256] = {
        let mut table = [[0; 26]; 256];
        let mut entry = 0;
        while entry < 256 * 8 {
            let (byte, place) = (entry / 8, entry % 8);
            table[byte][3 * place + 2] = (byte >> (7 - place) & 1) as u8;
            entry += 1;
        }
        table
    };
    let [first, second, third] = bytes.map(|byte| &SPACED[usize::from(byte)]);
    std::array::from_fn(|index| first[index + 2] | second[index + 1] | third[index])
}

/// One recursive encoder, with feedback 13 and parity 15 (octal): its register, newest bit highest.
#[derive(Default, Clone, Copy)]
struct Constituent(u8);

impl Constituent {
    const fn feedback(self) -> u8 {
        (self.0 >> 1 ^ self.0) & 1
    }

    /// Takes a bit, and gives its parity.
    const fn push(&mut self, bit: u8) -> u8 {
        let (newest, oldest) = (self.0 >> 2, self.0 & 1);
        let fed_back = bit ^ self.feedback();
        self.0 = fed_back << 2 | self.0 >> 1;
        fed_back ^ newest ^ oldest
    }

    /// Takes eight bits, highest first, and gives their parities likewise.
    fn push_byte(&mut self, byte: u8) -> u8 {
        /// The next register and the parities, by byte and register.
        static STEPS: [[(Constituent, u8); 8]; 256] = {
            let mut table = [[(Constituent(0), 0); 8]; 256];
            let mut entry = 0;
            while entry < 256 * 8 {
                let (byte, register) = (entry / 8, entry % 8);
                let (mut encoder, mut parities, mut place) = (Constituent(register as u8), 0, 8);
                while place > 0 {
                    place -= 1;
                    parities |= encoder.push((byte >> place & 1) as u8) << place;
                }
                table[byte][register] = (encoder, parities);
                entry += 1;
            }
            table
        };
        let parities;
        (*self, parities) = STEPS[usize::from(byte)][usize::from(self.0 % 8)];
        parities
    }

    /// The three bits that empty the register, each followed by its parity.
    fn tail(mut self) -> [u8; TAIL_BITS / 2] {
        let mut tail = [0; TAIL_BITS / 2];
        for pair in tail.as_chunks_mut::<2>().0 {
            let bit = self.feedback();
            *pair = [bit, self.push(bit)];
        }
        tail
    }
}
