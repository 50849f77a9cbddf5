//! TPC and SS symbols: where they lie, and how an end obeys them.

use std::cmp::Reverse;
use std::collections::VecDeque;

use crate::air::{Command, Content};
use crate::cell::Cell;

/// A terminal's command symbols in one direction, by slot, then code, then time.
#[derive(Debug)]
pub(super) struct Fields(pub Vec<Symbol>);

/// A TPC symbol, and the SS symbol that goes with it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Symbol {
    pub channel: usize,
    /// Its place among the channel's in a period.
    pub index: usize,
    pub physical: usize,
}

impl Fields {
    pub fn of(cell: &Cell, channels: &[usize]) -> Self {
        let mut symbols = Vec::new();
        for &channel in channels {
            let codes = cell.channels[channel].physical.iter().enumerate();
            let carriers = codes.flat_map(|(physical, code)| {
                let fields = code
                    .layout
                    .runs(0)
                    .iter()
                    .filter(|run| run.content == Content::Tpc);
                std::iter::repeat_n(physical, fields.map(|run| run.symbols).sum())
            });
            symbols.extend(carriers.zip(0..).map(|(physical, index)| Symbol {
                channel,
                index,
                physical,
            }));
        }
        symbols.sort_by_key(|symbol| {
            let physical = &cell.channels[symbol.channel].physical[symbol.physical];
            (
                physical.slot,
                Reverse(physical.code.spreading_factor()),
                physical.code.number(),
            )
        });
        Self(symbols)
    }
}

/// The commands that one loop has heard, until they are due. Those that are due together vote.
#[derive(Debug, Clone)]
pub(super) struct PendingCommands {
    /// Each with its period, and its votes for down, up and nothing.
    waiting: VecDeque<(u64, [u32; 3])>,
}

impl PendingCommands {
    pub fn new() -> Self {
        Self {
            waiting: VecDeque::with_capacity(32),
        }
    }

    pub fn hear(&mut self, due: u64, command: Command) {
        let place = self.waiting.partition_point(|(earlier, _)| *earlier < due);
        if self
            .waiting
            .get(place)
            .is_none_or(|(later, _)| *later != due)
        {
            self.waiting.insert(place, (due, [0; 3]));
        }
        self.waiting[place].1[command as usize] += 1;
    }

    /// The steps up, less those down, that have come due by `period`.
    pub fn take_steps(&mut self, period: u64) -> f64 {
        let due = self.waiting.partition_point(|(due, _)| *due <= period);
        let step = |(_, [down, up, nothing]): (u64, [u32; 3])| {
            f64::from(i8::from(up > down.max(nothing)) - i8::from(down > up.max(nothing)))
        };
        self.waiting.drain(..due).map(step).sum()
    }

    pub fn clear(&mut self) {
        self.waiting.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::air::Command::{Down, Nothing, Up};

    #[test]
    fn commands_that_are_due_together_make_one_step() {
        let mut pending_commands = PendingCommands::new();
        for (due, command) in [
            (7, Up),
            (6, Down),
            (7, Up),
            (7, Down),
            (8, Up),
            (8, Nothing),
            (9, Up),
        ] {
            pending_commands.hear(due, command);
        }
        assert_eq!(
            [5, 6, 7, 8, 20].map(|period| pending_commands.take_steps(period)),
            [0.0, -1.0, 1.0, 0.0, 1.0]
        );
    }
}
