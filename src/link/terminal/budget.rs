//! The power that each burst needs, and the most that it may have.

use crate::dsp::decibels;
use crate::link::Plan;
use crate::link::plan::Leg;
use crate::tx::largest_chip;

/// How far below its most a terminal can go.
const RANGE_DB: f64 = 80.0;

#[derive(Debug, Clone, Copy)]
pub struct Budget {
    /// The power of the whole burst over the noise, when its SIR is on target.
    pub needed_db: f64,
    pub highest_dbfs: f64,
}

impl Budget {
    /// All bursts of a slot leave through one converter. They share its range by their needs, so
    /// that no sample can reach full scale.
    pub fn of(plan: &Plan, leg: Leg) -> Self {
        let peak = |leg: Leg| {
            let codes = plan.cell.channels[leg.channel]
                .physical
                .iter()
                .filter(|it| it.slot == leg.slot);
            codes
                .map(|code| (code.power / symbol_energy(plan, leg)).sqrt())
                .sum::<f32>()
        };
        let terminals = plan.terminals.iter();
        let mut legs: Vec<_> = terminals
            .flat_map(|it| it.uplink.iter().copied().chain([plan.prach_leg(it.prach)]))
            .collect();
        legs.retain(|other| other.slot == leg.slot);
        legs.sort_by_key(|leg| leg.channel);
        legs.dedup();
        let spread_db = decibels(leg.power / symbol_energy(plan, leg));
        let share = largest_chip() / legs.into_iter().map(peak).sum::<f32>();
        Self {
            needed_db: plan.target_sir_db(leg.channel) + spread_db,
            highest_dbfs: (decibels(share.powi(2)) + spread_db).min(plan.cell.loops.max_power_dbfs),
        }
    }

    /// A SYNC-UL has the UpPTS to itself.
    pub fn of_sync_ul(plan: &Plan, needed_db: f64) -> Self {
        let highest_dbfs = decibels(largest_chip().powi(2)).min(plan.cell.loops.max_power_dbfs);
        Self {
            needed_db,
            highest_dbfs,
        }
    }

    pub fn lowest_dbfs(self) -> f64 {
        self.highest_dbfs - RANGE_DB
    }

    /// The power to send, if `unit_dbfs` would arrive as strong as the cell's noise.
    pub fn power_dbfs(self, unit_dbfs: f64) -> f64 {
        (unit_dbfs + self.needed_db).clamp(self.lowest_dbfs(), self.highest_dbfs)
    }
}

/// The configured power of a leg's first code, times its spreading factor.
pub fn symbol_energy(plan: &Plan, leg: Leg) -> f32 {
    let first = plan.first_code(leg);
    first.power * first.code.spreading_factor() as f32
}
