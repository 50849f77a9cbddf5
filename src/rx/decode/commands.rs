//! TPC and SS symbols to commands.

use num_complex::Complex32;

use super::Received;
use crate::air::{Command, Direction, Modulation};
use crate::cell::Channel;
use crate::rx::event::{Commands, Control};

/// Reads the TPC and SS of one channel.
pub struct ControlReader {
    tpc: CommandReader,
    ss: CommandReader,
}

impl ControlReader {
    pub fn new(channel: &Channel) -> Self {
        let periods = channel.burst.chip_rate().periods();
        Self {
            tpc: CommandReader::new(Command::TPC, channel.modulation, periods),
            ss: CommandReader::new(Command::SS, channel.modulation, periods),
        }
    }

    /// The signalling of a frame whose TFCI is `tfci`.
    pub fn read<'a>(&'a mut self, received: Received<'a>, tfci: Option<usize>) -> Control<'a> {
        let channel = received.channel;
        let may_be_special = channel
            .cctrch()
            .is_some_and(|it| it.may_have_special_bursts());
        Control {
            frame: received.frame,
            channel: &channel.name,
            tfci,
            special_burst: may_be_special && tfci == Some(0),
            tpc: self.tpc.read(received.view.tpc),
            // In the uplink SS is reserved.
            ss: (self.ss.read(received.view.ss)).filter(|_| channel.direction == Direction::Down),
        }
    }
}

/// Reads the commands of one kind.
struct CommandReader {
    choices: &'static [Command],
    modulation: Modulation,
    periods: usize,
    majority: Vec<Command>,
    symbols: Vec<Command>,
}

impl CommandReader {
    fn new(choices: &'static [Command], modulation: Modulation, periods: usize) -> Self {
        Self {
            choices,
            modulation,
            periods,
            majority: Vec::with_capacity(periods),
            symbols: Vec::new(),
        }
    }

    /// The commands of a frame's `symbols`, if it has any.
    fn read(&mut self, symbols: &[Complex32]) -> Option<Commands<'_>> {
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
