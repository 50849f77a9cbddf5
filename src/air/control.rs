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
            (Self::Up, Modulation::Psk8) => 0b110,
            (Self::Nothing, Modulation::Psk8) => 0b011,
            (Self::Up, _) => 0b11,
            (Self::Nothing, _) => 0b01,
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

#[cfg(test)]
mod tests {
    use super::*;

    /// The targets of each command in the sub-frames from `first` on.
    fn steered(commands: usize, targets: usize, first: usize, subframes: usize) -> Vec<usize> {
        let association = Association { commands, targets };
        let of_subframe = |subframe| {
            (0..commands).filter_map(move |command| association.target(subframe, command))
        };
        (first..first + subframes).flat_map(of_subframe).collect()
    }

    #[test]
    fn commands_rotate_over_their_targets() {
        // x + x div 3 for x = 0 to 11 is 0 1 2, 4 5 6, 8 9 10, 12 13 14.
        assert_eq!(steered(4, 3, 0, 3), [0, 1, 2, 1, 2, 0, 2, 0, 1, 0, 1, 2]);
        // As many commands as targets: they swap in each sub-frame.
        assert_eq!(steered(2, 2, 0, 3), [0, 1, 1, 0, 0, 1]);
        // SFN 5, sub-frame 1: x is 11, 12, 13 and x + x div 5 is 13, 14, 15.
        assert_eq!(steered(1, 5, 11, 3), [3, 4, 0]);
        assert_eq!(steered(3, 1, 8191, 1), [0, 0, 0]);
        assert!(steered(2, 0, 0, 1).is_empty());
    }
}
