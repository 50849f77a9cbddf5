//! Channelisation (OVSF) codes and their multipliers, TS 25.223 clause 6.

use std::fmt;
use std::ops::Range;
use std::str::FromStr;

use num_complex::Complex32;

use super::j_power;

/// The largest spreading factor, which is also the length of the scrambling code.
pub const MAX_SPREADING_FACTOR: usize = 16;

/// The multiplier of every code in quarter turns, by spreading factor and number. Unconfirmed.
#[rustfmt::skip]
const MULTIPLIER_TURNS: [u8; 31] = [
    0,
    0, 1,
    3, 0, 1, 2,
    0, 1, 1, 2, 3, 2, 3, 0,
    2, 3, 0, 0, 1, 2, 2, 0, 3, 1, 0, 1, 3, 3, 1, 2,
];

/// The code `Q/k`: number `k`, from 1, at spreading factor `Q`. Codes sort by `Q`, then `k`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Code {
    spreading_factor: u8,
    number: u8,
}

impl Code {
    /// The code `spreading_factor/number`, if the tree has it.
    pub fn new(spreading_factor: usize, number: usize) -> Option<Self> {
        let exists = spreading_factor.is_power_of_two()
            && spreading_factor <= MAX_SPREADING_FACTOR
            && (1..=spreading_factor).contains(&number);
        exists.then_some(Self {
            spreading_factor: spreading_factor as u8,
            number: number as u8,
        })
    }

    /// The code at spreading factor 16 with this index from 0, modulo 16: `leaf(0)` is 16/1.
    pub const fn leaf(index: usize) -> Self {
        Self {
            spreading_factor: MAX_SPREADING_FACTOR as u8,
            number: (index % MAX_SPREADING_FACTOR) as u8 + 1,
        }
    }

    /// All 31 codes, in their order.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        [1, 2, 4, 8, 16].into_iter().flat_map(|spreading_factor| {
            (1..=spreading_factor).map(move |number| Self {
                spreading_factor,
                number,
            })
        })
    }

    /// `Q`, the chips in a symbol.
    pub const fn spreading_factor(self) -> usize {
        self.spreading_factor as usize
    }

    /// `k`, from 1.
    pub const fn number(self) -> usize {
        self.number as usize
    }

    /// Its place in [`Self::all`].
    pub const fn index(self) -> usize {
        self.spreading_factor() + self.number() - 2
    }

    /// The indices, from 0, of the codes at spreading factor 16 that lie under this one.
    pub const fn leaves(self) -> Range<usize> {
        let width = MAX_SPREADING_FACTOR / self.spreading_factor();
        (self.number() - 1) * width..self.number() * width
    }

    /// Whether both lie on one path to the root, and so cannot be told apart.
    pub const fn overlaps(self, other: Self) -> bool {
        self.leaves().start < other.leaves().end && other.leaves().start < self.leaves().end
    }

    /// The row of the 16 x 16 Sylvester Hadamard matrix that is this code, repeated.
    pub const fn hadamard_row(self) -> usize {
        ((self.leaves().start as u8).reverse_bits() >> 4) as usize
    }

    /// Chip `index` of the code, repeated without end: +1 or -1.
    pub const fn chip(self, index: usize) -> f32 {
        if (self.hadamard_row() & index).count_ones().is_multiple_of(2) {
            1.0
        } else {
            -1.0
        }
    }

    /// The quarter turn that every symbol on this code is given.
    pub const fn multiplier(self) -> Complex32 {
        j_power(MULTIPLIER_TURNS[self.index()] as usize)
    }

    /// The share that the symbol of the leaf with this index has in this code's symbol at `position`
    /// within the same 16 chips. Together they are a Hadamard transform.
    pub fn share_of_leaf(self, leaf: usize, position: usize) -> Complex32 {
        let leaf = Self::leaf(leaf);
        self.multiplier().conj() * leaf.multiplier() * leaf.chip(position * self.spreading_factor())
    }

    /// Multiplier, code and scrambling together. Chip `n` of a data field is symbol `n / Q` times
    /// entry `n % 16`.
    pub fn signature(
        self,
        scrambling: &[Complex32; MAX_SPREADING_FACTOR],
    ) -> [Complex32; MAX_SPREADING_FACTOR] {
        std::array::from_fn(|chip| scrambling[chip] * self.multiplier() * self.chip(chip))
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}/{}", self.spreading_factor, self.number))
    }
}

impl FromStr for Code {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || {
            let (spreading_factor, number) = text.split_once('/')?;
            Self::new(
                spreading_factor.trim().parse().ok()?,
                number.trim().parse().ok()?,
            )
        };
        parse().ok_or("a code is \"Q/k\", with Q = 1, 2, 4, 8 or 16 and k from 1 to Q")
    }
}
