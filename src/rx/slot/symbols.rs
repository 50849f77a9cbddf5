//! Symbols on the codes at spreading factor 16, the *leaves* of the code tree.
//!
//! Any other code is a sum of the leaves under it. Its symbols in 16 chips are a Hadamard transform
//! of theirs.

use std::ops::Range;

use num_complex::Complex32;

use super::LEAVES;
use super::codes::{Codes, transform_symbols};
use crate::air::{BurstType, Code, Field};
use crate::dsp::{add_scaled, add_scaled_copies};

/// The most symbols of a leaf in one field, with padding.
pub const MAX_SYMBOLS: usize = transform_symbols(BurstType::Type2);

/// A leaf that may be in use. Powers are those of a chip, over all antennas; full scale is 1.
#[derive(Debug, Clone, Copy)]
pub struct Leaf {
    pub cir: usize,
    /// Whether a known channel is on it.
    pub is_expected: bool,
    /// The power that detection takes it to have, beside the prior mean of its symbols.
    pub assumed_power: f32,
    /// The power that its symbols were then found to have.
    pub power: f32,
    /// The power of the noise and interference on its symbols.
    pub variance: f32,
}

pub type Leaves = [Option<Leaf>; LEAVES];

pub struct LeafSymbols {
    burst: BurstType,
    values: Box<[[[Complex32; MAX_SYMBOLS]; 2]; LEAVES]>,
    is_present: [bool; LEAVES],
}

impl LeafSymbols {
    pub fn new() -> Self {
        Self {
            burst: BurstType::LowRate,
            values: Box::new([[[Complex32::ZERO; MAX_SYMBOLS]; 2]; LEAVES]),
            is_present: [false; LEAVES],
        }
    }

    pub fn burst(&self) -> BurstType {
        self.burst
    }

    /// Makes room for a `burst`, in which no leaf has symbols yet.
    pub fn clear(&mut self, burst: BurstType) {
        (self.burst, self.is_present) = (burst, [false; LEAVES]);
    }

    /// The symbols of `leaf` in `field`, if it has any.
    pub fn of(&self, leaf: usize, field: Field) -> &[Complex32] {
        let count = usize::from(self.is_present[leaf]) * self.burst.field_chips(field) / LEAVES;
        &self.values[leaf][field as usize][..count]
    }

    pub fn of_mut(&mut self, leaf: usize, field: Field) -> &mut [Complex32] {
        self.is_present[leaf] = true;
        &mut self.values[leaf][field as usize][..self.burst.field_chips(field) / LEAVES]
    }

    /// Appends the symbols that `code` has in those `chips` of `field`.
    pub fn append(
        &self,
        code: Code,
        field: Field,
        chips: Range<usize>,
        symbols: &mut Vec<Complex32>,
    ) {
        let (leaves, spreading) = (code.leaves(), code.spreading_factor());
        let blocks = chips.start / LEAVES..chips.end.div_ceil(LEAVES);
        if leaves.len() == 1 {
            return symbols
                .extend_from_slice(self.of(leaves.start, field).get(blocks).unwrap_or(&[]));
        }
        let start = symbols.len();
        symbols.resize(start + blocks.len() * leaves.len(), Complex32::ZERO);
        for position in 0..leaves.len() {
            let sums = &mut [Complex32::ZERO; MAX_SYMBOLS][..blocks.len()];
            for leaf in leaves.clone() {
                let own = self.of(leaf, field).get(blocks.start..).unwrap_or(&[]);
                add_scaled(own, code.share_of_leaf(leaf, position), sums);
            }
            for (block, sum) in symbols[start..].chunks_mut(leaves.len()).zip(sums) {
                block[position] = *sum;
            }
        }
        symbols.drain(start..start + chips.start % LEAVES / spreading);
        symbols.truncate(start + chips.len() / spreading);
    }

    /// Gives `code` these `symbols` in `field`, and zeros after them.
    pub fn set(&mut self, code: Code, field: Field, symbols: &[Complex32]) {
        let width = code.leaves().len();
        for leaf in code.leaves() {
            let own = self.of_mut(leaf, field);
            own.fill(Complex32::ZERO);
            for position in 0..width {
                let weight = code.share_of_leaf(leaf, position).conj() / width as f32;
                let column = symbols.iter().skip(position).step_by(width);
                own.iter_mut()
                    .zip(column)
                    .for_each(|(sum, symbol)| *sum += symbol * weight);
            }
        }
    }

    pub fn scale(&mut self, leaf: usize, gain: f32) {
        self.values[leaf]
            .iter_mut()
            .flatten()
            .for_each(|it| *it *= gain);
    }

    /// Adds the chips of `leaf` to `sent`, which begins with the slot.
    pub fn spread(&self, codes: &Codes, leaf: usize, sent: &mut [Complex32]) {
        for field in Field::BOTH {
            let symbols = self.of(leaf, field);
            let blocks = sent[self.burst.field_start(field)..].as_chunks_mut().0;
            add_scaled_copies(
                &codes.signatures[leaf],
                symbols,
                &mut blocks[..symbols.len()],
            );
        }
    }
}
