//! The data that a channel sends: the one place that a transmitter and a counter of errors ask.

use rand::{Rng, SeedableRng};
use rand_xoshiro::SplitMix64;

use super::{Cell, Channel, DataSource, Payload};
use crate::coding::Pn9;

/// The period of a seed's pattern. It is prime, so the pattern meets the blocks in every place, and
/// short enough for a receiver to try each place.
const SEEDED_BITS: usize = 65_521;
const WORD_BITS: usize = u64::BITS as usize;

/// Bits that a transport channel sends over and over. They start with its first block, and run on
/// from block to block.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Pattern<'a> {
    /// PN9, which is seed 0.
    Pn9,
    /// Pseudo-random bits, independent of those of every other key.
    Seeded(u64),
    /// A file's bytes, first bit highest.
    Bytes(&'a [u8]),
}

impl Pattern<'_> {
    /// The bits after which it repeats.
    pub fn period_bits(self) -> usize {
        match self {
            Self::Pn9 => Pn9::PERIOD,
            Self::Seeded(_) => SEEDED_BITS,
            Self::Bytes(bytes) => 8 * bytes.len(),
        }
    }

    /// Writes its bits from `position` on, and returns the position of the next.
    pub fn fill(self, position: usize, mut bits: &mut [u8]) -> usize {
        let period = self.period_bits();
        let mut position = position % period;
        while !bits.is_empty() {
            let (run, rest) = bits.split_at_mut(bits.len().min(period - position));
            match self {
                Self::Pn9 => Pn9::at(position).fill(run),
                Self::Seeded(key) => random_bits(key, position, run),
                Self::Bytes(bytes) => {
                    for (bit, index) in run.iter_mut().zip(position..) {
                        *bit = bytes[index / 8] >> (7 - index % 8) & 1;
                    }
                }
            }
            position = (position + run.len()) % period;
            bits = rest;
        }
        position
    }
}

impl Channel {
    /// What its transport channel number `transport` sends; an HS-DSCH is number 0. There is none
    /// for a PCH that carries pages.
    pub fn pattern(&self, transport: usize) -> Option<Pattern<'_>> {
        let data = match &self.payload {
            Payload::Transport(cctrch) => &cctrch.transports.get(transport)?.data,
            Payload::HsDsch(hs_dsch) => &hs_dsch.data,
            _ => return None,
        };
        match data {
            DataSource::Pn9 if self.seed == 0 => Some(Pattern::Pn9),
            DataSource::Pn9 => Some(Pattern::Seeded(hash([self.seed, transport as u64]))),
            DataSource::File(bytes) => Some(Pattern::Bytes(bytes)),
            DataSource::Scheduled(_) => None,
        }
    }
}

impl Cell {
    /// Replaces `bits` with those that the OCNS `channel` of carrier number `carrier` sends in the
    /// run's frame `frame`. They are independent from code to code, and never repeat.
    pub fn ocns_bits(&self, channel: &Channel, carrier: usize, frame: u64, bits: &mut Vec<u8>) {
        bits.clear();
        let cell = hash([channel.seed, self.parameter.index() as u64, carrier as u64]);
        for physical in &channel.physical {
            let (slot, leaf) = (physical.slot as u64, physical.code.leaves().start as u64);
            let start = bits.len();
            bits.resize(start + physical.layout.data_bits(), 0);
            random_bits(hash([cell, frame, slot, leaf]), 0, &mut bits[start..]);
        }
    }

    /// Makes the data of all its channels independent of those that another `seed` gives.
    pub(super) fn reseed(&mut self, seed: u64) {
        for channel in &mut self.channels {
            channel.seed = hash([seed, channel.seed]);
        }
        for secondary in &mut self.secondaries {
            std::sync::Arc::make_mut(&mut secondary.cell).reseed(seed);
        }
    }
}

/// A chain of SplitMix64. Stored configurations depend on its values.
fn hash<const N: usize>(words: [u64; N]) -> u64 {
    let mix = |state: u64, word: u64| SplitMix64::seed_from_u64(state ^ word).next_u64();
    words.into_iter().fold(0, mix)
}

/// Writes the endless bits of `key`, from `position` on.
fn random_bits(key: u64, mut position: usize, mut bits: &mut [u8]) {
    while !bits.is_empty() {
        let first = position % WORD_BITS;
        let word = hash([key, (position / WORD_BITS) as u64]) >> first;
        let (run, rest) = bits.split_at_mut(bits.len().min(WORD_BITS - first));
        for (index, bit) in run.iter_mut().enumerate() {
            *bit = (word >> index) as u8 & 1;
        }
        position += run.len();
        bits = rest;
    }
}
