//! The air interface of TS 25.221 and TS 25.223: time, codes, bursts, midambles and sync signals.
//!
//! A rule marked "unconfirmed" was not checked against the standard's text or any outside source.
//! Each has one home here, so that a correction is one edit; `docs/conformance.md` lists them.

pub mod band;
mod burst;
mod code;
pub mod control;
pub mod fpach;
pub mod hsdpa;
mod layout;
pub mod midamble;
mod modulation;
mod parameter;
pub mod pich;
pub mod pilot;
pub mod sch;
mod spreading;
mod tables;
mod time;

pub use burst::{BurstType, Field};
pub use code::{Code, MAX_SPREADING_FACTOR};
pub use control::{Command, ControlSymbols};
pub use layout::{Content, Layout, Run, Signalling};
pub use midamble::{BasicMidamble, MidambleSet};
pub use modulation::{Modulation, nearest_in_square};
pub use parameter::{CellParameter, CodeGroup};
pub use spreading::Spreader;
pub use time::{ChipRate, Direction, Sfn};

use num_complex::Complex32;

/// `j` to the power `quarter_turns`.
pub const fn j_power(quarter_turns: usize) -> Complex32 {
    match quarter_turns % 4 {
        0 => Complex32::new(1.0, 0.0),
        1 => Complex32::new(0.0, 1.0),
        2 => Complex32::new(-1.0, 0.0),
        _ => Complex32::new(0.0, -1.0),
    }
}

/// The way in which a binary code is made complex: chip `i` is turned `i + 1` quarter turns.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Default)]
pub enum Rotation {
    /// By powers of `j`, as we send. Unconfirmed for the scrambling code and the 1.28 Mcps pilots.
    #[default]
    Positive,
    /// By powers of `-j`: the other reading, which a receiver may try.
    Negative,
}

impl Rotation {
    fn chip(self, index: usize, sign: f32) -> Complex32 {
        let turned = j_power(index + 1) * sign;
        match self {
            Self::Positive => turned,
            Self::Negative => turned.conj(),
        }
    }
}
