//! TPC and SS symbols to commands.

use num_complex::Complex32;

use crate::air::{Command, Modulation};
use crate::rx::event::Commands;

/// Reads the commands of one kind.
pub struct CommandReader {
    choices: &'static [Command],
    modulation: Modulation,
    periods: usize,
    majority: Vec<Command>,
    symbols: Vec<Command>,
}

impl CommandReader {
    pub fn new(choices: &'static [Command], modulation: Modulation, periods: usize) -> Self {
        Self {
            choices,
            modulation,
            periods,
            majority: Vec::with_capacity(periods),
            symbols: Vec::new(),
        }
    }

    /// The commands of a frame's `symbols`, if it has any.
    pub fn read(&mut self, symbols: &[Complex32]) -> Option<Commands<'_>> {
        if symbols.is_empty() {
            return None;
        }
        let nearest = |symbol| Command::nearest(self.choices, self.modulation, symbol);
        self.symbols.clear();
        self.symbols.extend(symbols.iter().copied().map(nearest));
        self.majority.clear();
        let count = symbols.len() / self.periods;
        for (commands, symbols) in self.symbols.chunks(count).zip(symbols.chunks(count)) {
            // A tie goes to the command that the symbols' sum is nearest to.
            let by_sum = nearest(symbols.iter().sum());
            let support = |choice: &Command| {
                (
                    commands.iter().filter(|&command| command == choice).count(),
                    *choice == by_sum,
                )
            };
            self.majority
                .extend(self.choices.iter().copied().max_by_key(support));
        }
        Some(Commands {
            majority: &self.majority,
            symbols: &self.symbols,
        })
    }
}
