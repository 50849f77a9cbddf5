//! The cell parameter, which chooses every code of a cell.

use std::fmt;

use num_complex::Complex32;

use super::{MAX_SPREADING_FACTOR, Rotation, Sfn, tables};

/// One of the 128 pairs of scrambling code and basic midamble.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Default)]
pub struct CellParameter(u8);

impl CellParameter {
    /// How many there are.
    pub const COUNT: usize = 128;

    /// The parameter with this number, if it is below 128.
    pub fn new(number: usize) -> Option<Self> {
        (number < Self::COUNT).then_some(Self(number as u8))
    }

    /// Every parameter, from 0.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..Self::COUNT as u8).map(Self)
    }

    /// The number, 0 to 127.
    pub const fn get(self) -> u8 {
        self.0
    }

    /// The number as an index.
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// The group, which the sync signals tell.
    pub const fn group(self) -> CodeGroup {
        CodeGroup(self.0 / 4)
    }

    /// The parameter that a cycling cell alternates with this one.
    pub const fn partner(self) -> Self {
        Self(self.0 ^ 1)
    }

    /// The parameter in use in frame `sfn`, if this is the one of even frames.
    pub const fn in_frame(self, sfn: Sfn, cycling: bool) -> Self {
        if cycling && sfn.is_odd() {
            self.partner()
        } else {
            self
        }
    }

    /// The complex scrambling code, which starts anew with each data field.
    pub fn scrambling(self, rotation: Rotation) -> [Complex32; MAX_SPREADING_FACTOR] {
        let signs = &tables::SCRAMBLING[self.index()];
        std::array::from_fn(|chip| rotation.chip(chip, signs[chip].into()))
    }
}

impl fmt::Display for CellParameter {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// One of the 32 groups of four cell parameters.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CodeGroup(u8);

impl CodeGroup {
    /// How many there are.
    pub const COUNT: usize = 32;

    /// Every group, from 0.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        (0..Self::COUNT as u8).map(Self)
    }

    /// The number, 0 to 31.
    pub const fn index(self) -> usize {
        self.0 as usize
    }

    /// The group's members.
    pub fn parameters(self) -> [CellParameter; 4] {
        [0, 1, 2, 3].map(|member| CellParameter(4 * self.0 + member))
    }
}
