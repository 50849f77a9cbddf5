//! Power control (TPC) and synchronisation shift (SS) commands.

use num_complex::Complex32;

use super::{Code, MAX_SPREADING_FACTOR, Modulation};

/// What one TPC or SS symbol asks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Command {
    /// Less power, or less advance.
    Down,
    /// More power, or more advance.
    Up,
    /// No change: SS only.
    Nothing,
}

impl Command {
    /// What a TPC symbol may say.
    pub const TPC: &[Self] = &[Self::Up, Self::Down];
    /// What an SS symbol may say.
    pub const SS: &[Self] = &[Self::Up, Self::Down, Self::Nothing];

    /// The letter that stands for it in configurations and reports.
    pub const fn letter(self) -> char {
        match self {
            Self::Down => 'D',
            Self::Up => 'U',
            Self::Nothing => 'N',
        }
    }

    /// The symbol that says it.
    pub const fn symbol(self, modulation: Modulation) -> Complex32 {
        modulation.constellation()[match (self, modulation) {
            (Self::Down, _) => 0,
            (Self::Up, Modulation::Qpsk) => 0b11,
            (Self::Nothing, Modulation::Qpsk) => 0b01,
            (Self::Up, Modulation::Psk8) => 0b110,
            (Self::Nothing, Modulation::Psk8) => 0b011,
        }]
    }

    /// Which of `choices`, [`Self::TPC`] or [`Self::SS`], lies nearest to `received`.
    pub fn nearest(choices: &[Self], modulation: Modulation, received: Complex32) -> Self {
        let fit = |command: &Self| (received * command.symbol(modulation).conj()).re;
        let best = choices
            .iter()
            .copied()
            .max_by(|a, b| fit(a).total_cmp(&fit(b)));
        best.unwrap_or(Self::Nothing)
    }
}

/// The size of the TPC field, and of the SS field.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum ControlSymbols {
    /// One symbol.
    One,
    /// 16/Q symbols, which take 16 chips: 1.28 Mcps only.
    SixteenChips,
}

impl ControlSymbols {
    /// The symbols in a field on `code`.
    pub const fn count(self, code: Code) -> usize {
        match self {
            Self::One => 1,
            Self::SixteenChips => MAX_SPREADING_FACTOR / code.spreading_factor(),
        }
    }
}

/// Which of its targets a command steers, at 1.28 Mcps. The formula is unconfirmed.
///
/// A terminal's commands in a sub-frame are numbered from 0 by slot, then code, then time. The
/// targets of SS are its uplink slots, in order. Those of TPC are the pairs of slot and CCTrCH in
/// the other direction, by slot and then by lowest code.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Association {
    /// The commands of one kind that the terminal gets, or sends, in a sub-frame.
    pub commands: usize,
    /// The number of targets.
    pub targets: usize,
}

impl Association {
    /// The target of command number `command` in the sub-frame numbered 2 SFN + sub-frame, if
    /// there are any.
    pub fn target(self, subframe_number: usize, command: usize) -> Option<usize> {
        let count = subframe_number * self.commands + command;
        Some((count + count.checked_div(self.targets)?) % self.targets)
    }
}
