//! Which loop each TPC or SS symbol of a terminal steers.

use super::commands::{Fields, PendingCommands, Symbol};
use super::plan::Plan;
use crate::air::control::Association;
use crate::rx::Commands;

impl Fields {
    /// Each symbol that is sent in `period`, with the one of `loops` that it steers.
    pub fn route(
        &self,
        plan: &Plan,
        period: u64,
        loops: usize,
    ) -> impl Iterator<Item = (Symbol, usize)> {
        let (frame, number) = (period / plan.periods(), plan.period_number(period));
        let fields = self
            .0
            .chunk_by(|a, b| (a.channel, a.physical) == (b.channel, b.physical));
        let sent = fields
            .filter(move |it| it[0].physical < plan.codes_sent(it[0].channel, frame))
            .flatten();
        let association = Association {
            commands: sent.clone().count(),
            targets: loops,
        };
        (sent.enumerate()).filter_map(move |(command, &symbol)| {
            Some((symbol, association.target(number, command)?))
        })
    }

    /// Hands each of the `commands` that the channel called `name` brought in `frame` to its one of
    /// `pending_commands`. `due` says when a command of some period takes effect.
    pub fn deliver(
        &self,
        plan: &Plan,
        (name, frame): (&str, u64),
        commands: Commands,
        due: fn(&Plan, u64) -> u64,
        pending_commands: &mut [PendingCommands],
    ) {
        let periods = commands
            .symbols
            .chunks(commands.symbols.len() / commands.majority.len());
        for (heard, period) in periods.zip(frame * plan.periods()..) {
            for (symbol, target) in self.route(plan, period, pending_commands.len()) {
                if plan.name(symbol.channel) == name {
                    pending_commands[target].hear(due(plan, period), heard[symbol.index]);
                }
            }
        }
    }
}
