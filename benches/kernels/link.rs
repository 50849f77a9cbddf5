//! One code block at a time through an encoder, Gaussian noise and its decoder.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::coding::convolutional::{Rate, Viterbi};
use utdd::coding::turbo::{Stop, TurboCode, TurboDecoder};

/// A seeded source of bits and noise.
pub struct Random(Xoshiro256PlusPlus);

impl Random {
    pub fn new() -> Self {
        Self(Xoshiro256PlusPlus::seed_from_u64(1))
    }

    pub fn gaussian(&mut self) -> f32 {
        self.0.sample(StandardNormal)
    }

    /// The bits as +1 and -1, in noise.
    pub fn noisy(&mut self, bits: &[u8], deviation: f32) -> Vec<f32> {
        let received = |&bit: &u8| 1.0 - 2.0 * f32::from(bit) + deviation * self.gaussian();
        bits.iter().map(received).collect()
    }
}

enum Code {
    Convolutional(Rate, Viterbi),
    Turbo(TurboCode, TurboDecoder, Stop),
}

pub struct Link {
    code: Code,
    random: Random,
    sent: Vec<u8>,
    word: Vec<u8>,
    llrs: Vec<f32>,
    decoded: Vec<u8>,
}

impl Link {
    pub fn convolutional(rate: Rate, block_bits: usize) -> Self {
        let code = Code::Convolutional(rate, Viterbi::default());
        Self::new(code, block_bits, rate.word_bits(block_bits))
    }

    pub fn turbo(stop: Stop, block_bits: usize) -> Self {
        let code = Code::Turbo(TurboCode::new(block_bits), TurboDecoder::default(), stop);
        Self::new(code, block_bits, TurboCode::word_bits(block_bits))
    }

    fn new(code: Code, block_bits: usize, word_bits: usize) -> Self {
        Self {
            code,
            random: Random::new(),
            sent: vec![0; block_bits],
            word: vec![0; word_bits],
            llrs: Vec::new(),
            decoded: vec![0; block_bits],
        }
    }

    pub fn block_bits(&self) -> usize {
        self.sent.len()
    }

    /// Sends a new block. Eb counts the energy of the tail too.
    pub fn send(&mut self, ebn0_db: f64) {
        self.sent
            .fill_with(|| self.random.0.random::<bool>().into());
        match &self.code {
            Code::Convolutional(rate, _) => rate.encode(&self.sent, &mut self.word),
            Code::Turbo(code, ..) => code.encode(&self.sent, &mut self.word),
        }
        let code_rate = self.sent.len() as f64 / self.word.len() as f64;
        let variance = 0.5 / code_rate / 10f64.powf(ebn0_db / 10.0);
        self.llrs = self.random.noisy(&self.word, variance.sqrt() as f32);
    }

    /// Decodes the block last sent, and tells whether it came out right.
    pub fn receive(&mut self) -> bool {
        let (llrs, decoded) = (&self.llrs, &mut self.decoded);
        match &mut self.code {
            Code::Convolutional(rate, viterbi) => viterbi.decode(*rate, llrs, decoded),
            Code::Turbo(code, decoder, stop) => decoder.decode(code, llrs, *stop, decoded),
        }
        self.decoded == self.sent
    }
}
