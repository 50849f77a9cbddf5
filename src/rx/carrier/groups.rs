//! The groups of synchronous cells on a carrier, and the samples that each is received from.
//!
//! Cells whose slots coincide are detected jointly. A weaker group with another timing is reached by
//! successive interference cancellation: it has a history from which the stronger groups are subtracted.

use crate::rx::history::{History, SAMPLES_PER_CHIP, carrier_rate_hz, frame_samples};
use crate::rx::slot::MAX_CELLS;
use crate::rx::track::{CellTracker, Residual, Scratch};

/// A cell goes before another once it has this many times its power, so that equals keep their order.
const REORDER_RATIO: f32 = 2.0;

/// Longer than the band's history, so that nothing that was subtracted comes back.
const RESIDUAL_FRAMES: usize = 44;

pub struct SyncGroups {
    /// That of the strongest group.
    pub history: History,
    /// Those of the others, each with the time before which it is clear.
    residuals: Vec<(Residual, i64)>,
}

impl SyncGroups {
    pub fn new(history: History) -> Self {
        Self {
            history,
            residuals: Vec::new(),
        }
    }

    /// The samples of a group, and the time before which they can be received.
    pub fn samples(&self, group: usize) -> (&History, i64) {
        match group
            .checked_sub(1)
            .and_then(|index| self.residuals.get(index))
        {
            Some((residual, end)) => (&residual.history, *end),
            None => (&self.history, self.history.held().end),
        }
    }

    /// Puts the strongest of `trackers` first, and gives each its group. Returns how many there are.
    pub fn arrange(&mut self, trackers: &mut [CellTracker]) -> usize {
        for index in 1..trackers.len() {
            if trackers[index].state.mean_power
                > REORDER_RATIO * trackers[index - 1].state.mean_power
            {
                trackers.swap(index - 1, index);
            }
        }
        let (mut leaders, mut count) = ([0; MAX_CELLS], 0);
        for index in 0..trackers.len() {
            let own = &trackers[index];
            let chips = (own.next_sample() / SAMPLES_PER_CHIP as i64) as f64;
            let is_synchronous = |&leader: &usize| {
                trackers[leader]
                    .state
                    .is_synchronous_with(&own.state, chips)
            };
            let group = leaders[..count]
                .iter()
                .position(is_synchronous)
                .unwrap_or(count);
            if group == count && own.monitor.is_heard() {
                (leaders[count], count) = (index, count + 1);
            }
            trackers[index].group = group;
        }
        let groups = trackers.iter().map(|it| it.group + 1).max().unwrap_or(1);
        self.residuals.truncate(groups - 1);
        groups
    }

    /// Subtracts the stronger cells from the samples of `group`, as far as those have come.
    pub fn clear_for(&mut self, group: usize, trackers: &[CellTracker], scratch: &mut Scratch) {
        let Some(index) = group.checked_sub(1) else {
            return;
        };
        let is_new = index == self.residuals.len();
        if is_new {
            self.residuals
                .push((Residual::new(&self.history, RESIDUAL_FRAMES), 0));
        }
        let stronger = || (trackers.iter().filter(|it| it.group < group)).map(|it| &it.state);
        let (residual, end) = &mut self.residuals[index];
        if is_new || !residual.is_without(stronger()) {
            let chip_rate = self.history.chip_rate();
            let own = trackers.iter().filter(|it| it.group == group);
            let first_s = own
                .map(|it| it.log.at(f64::NEG_INFINITY).beacon_s())
                .fold(f64::INFINITY, f64::min);
            residual.restart(
                stronger(),
                (first_s * carrier_rate_hz(chip_rate)) as i64 - frame_samples(chip_rate),
            );
        }
        *end = (residual.progress).advance(&residual.history, stronger(), i64::MAX, scratch);
    }
}
