//! The deciding half of a loop: from measured errors to commands.
//!
//! Several commands are under way at any time. Answering each measurement as it comes would swing
//! by as many steps, so a controller steers the error that will be left once they have taken effect.

use std::collections::VecDeque;

use super::plan::{Plan, SlotAllocation};
use super::report::mean;
use crate::air::Command;

/// The time constants of the estimates, in milliseconds.
const TPC_MEMORY_MS: u64 = 15;
const TIMING_MEMORY_MS: u64 = 25;
/// The open loop follows the fades, and its correction must not fight it.
const OFFSET_MEMORY_MS: u64 = 100;

/// After this long, an estimate no longer counts.
const STALE_MS: u64 = 1000;

/// How much weaker than thought a burst is taken to be that was not heard at all.
const MISSED_DB: f64 = 3.0;

/// Steers one quantity of one or more allocations to an error of 0. "Up" raises the error.
#[derive(Debug, Clone)]
pub(super) struct LoopController {
    allocations: Vec<Option<Estimate>>,
    memory_periods: f64,
    stale_periods: u64,
    /// The steps that no measurement has shown yet, each with the period of its effect.
    under_way: VecDeque<(u64, f64)>,
    /// The latest command, which stands for all that are due with it.
    latest: Option<(u64, Command)>,
    /// The sum of the errors that were left, so that coarse steps are right on average.
    debt: f64,
}

#[derive(Debug, Clone, Copy)]
struct Estimate {
    error: f64,
    period: u64,
}

impl LoopController {
    pub fn for_tpc(plan: &Plan, allocations: usize) -> Self {
        Self::new(
            allocations,
            plan.periods_in_ms(TPC_MEMORY_MS),
            plan.periods_in_ms(STALE_MS),
        )
    }

    pub fn for_offset(plan: &Plan, allocations: usize) -> Self {
        Self::new(
            allocations,
            plan.periods_in_ms(OFFSET_MEMORY_MS),
            plan.periods_in_ms(STALE_MS),
        )
    }

    pub fn for_timing(plan: &Plan, allocations: usize) -> Self {
        Self::new(
            allocations,
            plan.periods_in_ms(TIMING_MEMORY_MS),
            plan.periods_in_ms(STALE_MS),
        )
    }

    fn new(allocations: usize, memory_periods: u64, stale_periods: u64) -> Self {
        Self {
            allocations: vec![None; allocations],
            memory_periods: memory_periods as f64,
            stale_periods,
            under_way: VecDeque::with_capacity(stale_periods as usize + 2),
            latest: None,
            debt: 0.0,
        }
    }

    pub fn reset(&mut self) {
        self.allocations.fill(None);
        self.under_way.clear();
        (self.latest, self.debt) = (None, 0.0);
    }

    /// The error that `allocation` should show in `period`, if it has ever been measured.
    pub fn estimate(&mut self, allocation: usize, period: u64) -> Option<f64> {
        self.settle(period);
        self.allocations[allocation].map(|estimate| estimate.error)
    }

    /// Takes in the error that `allocation` showed in `period`.
    pub fn measure(&mut self, allocation: usize, period: u64, measured: f64) {
        self.settle(period);
        let error = self.allocations[allocation].map_or(measured, |old| {
            let kept = (-(period.saturating_sub(old.period) as f64) / self.memory_periods).exp();
            measured + kept * (old.error - measured)
        });
        self.allocations[allocation] = Some(Estimate { error, period });
    }

    /// Takes in that a burst whose power is steered was not heard.
    pub fn miss(&mut self, allocation: usize, period: u64) {
        let error = self.estimate(allocation, period).unwrap_or(0.0);
        self.measure(allocation, period, error - MISSED_DB);
    }

    /// The error of `allocation` as it was last measured, unless that is stale by `period`.
    pub fn error(&self, allocation: usize, period: u64) -> Option<f64> {
        let fresh =
            self.allocations[allocation].filter(|it| period <= it.period + self.stale_periods);
        fresh.map(|estimate| estimate.error)
    }

    /// The lowest of those errors, and their mean.
    pub fn lowest(&self, period: u64) -> Option<f64> {
        self.errors(period).reduce(f64::min)
    }

    pub fn mean(&self, period: u64) -> Option<f64> {
        mean(self.errors(period))
    }

    /// What the steps under way will add to every error.
    pub fn coming(&self) -> f64 {
        self.under_way.iter().map(|(_, step)| step).sum()
    }

    /// Notes that the other end will move by `step` in period `due`.
    pub fn expect(&mut self, due: u64, step: f64) {
        self.settle(due.saturating_sub(self.stale_periods));
        if step != 0.0 {
            self.under_way.push_back((due, step));
        }
    }

    /// The TPC command that takes effect in period `due`. With nothing measured they alternate.
    pub fn power_command(&mut self, due: u64, step_db: f64) -> Command {
        const DEBT_WEIGHT: f64 = 0.25;
        self.command(due, step_db, |this| {
            let is_too_strong = match this.lowest(due) {
                Some(error) => {
                    let left = error + this.coming();
                    this.debt = (this.debt + DEBT_WEIGHT * left).clamp(-step_db, step_db);
                    left + this.debt > 0.0
                }
                None => matches!(this.latest, Some((_, Command::Up))),
            };
            if is_too_strong {
                Command::Down
            } else {
                Command::Up
            }
        })
    }

    /// The SS command that takes effect in period `due`. The error is how early the bursts come.
    pub fn shift_command(&mut self, due: u64, step_chips: f64) -> Command {
        self.command(due, step_chips, |this| {
            match this.mean(due).map(|it| it + this.coming()) {
                Some(left) if left > 0.55 * step_chips => Command::Down,
                Some(left) if left < -0.55 * step_chips => Command::Up,
                _ => Command::Nothing,
            }
        })
    }

    fn command(
        &mut self,
        due: u64,
        step: f64,
        decide: impl FnOnce(&mut Self) -> Command,
    ) -> Command {
        if let Some((_, command)) = self.latest.filter(|latest| latest.0 == due) {
            return command;
        }
        let command = decide(self);
        self.latest = Some((due, command));
        match command {
            Command::Up => self.expect(due, step),
            Command::Down => self.expect(due, -step),
            Command::Nothing => {}
        }
        command
    }

    fn errors(&self, period: u64) -> impl Iterator<Item = f64> {
        (0..self.allocations.len()).filter_map(move |allocation| self.error(allocation, period))
    }

    /// Moves the steps that have taken effect by `period` into the estimates.
    fn settle(&mut self, period: u64) {
        let done = self.under_way.partition_point(|(due, _)| *due <= period);
        let moved: f64 = self.under_way.drain(..done).map(|(_, step)| step).sum();
        self.allocations
            .iter_mut()
            .flatten()
            .for_each(|estimate| estimate.error += moved);
    }
}

impl Plan {
    /// The lowest SIR of `allocations`, as the `controllers` of their loops last measured them.
    pub(super) fn lowest_sir_db(
        &self,
        allocations: &[SlotAllocation],
        controllers: &[LoopController],
        period: u64,
    ) -> Option<f64> {
        let sirs_db = allocations
            .iter()
            .enumerate()
            .filter_map(|(index, allocation)| {
                Some(
                    controllers[self.loop_of(index)].error(index, period)?
                        + self.target_sir_db(allocation.channel),
                )
            });
        sirs_db.reduce(f64::min)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::link::commands::PendingCommands;

    #[test]
    fn a_long_delay_causes_no_swing_and_coarse_steps_are_right_on_average() {
        for step_db in [1.0, 2.0, 3.0] {
            let (mut controller, mut pending_commands) =
                (LoopController::new(1, 3, 200), PendingCommands::new());
            let mut error = -20.4;
            let mut errors = Vec::new();
            for period in 0..400 {
                error += step_db * pending_commands.take_steps(period);
                controller.measure(0, period, error);
                pending_commands.hear(period + 9, controller.power_command(period + 9, step_db));
                errors.push(error);
            }
            assert!(
                errors[40..]
                    .iter()
                    .all(|error| error.abs() <= 2.0 * step_db)
            );
            assert!(mean(errors[200..].iter().copied()).unwrap().abs() < 0.3);
        }
    }
}
