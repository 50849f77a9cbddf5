//! The power that each burst needs, and the most that it may have.

use crate::dsp::decibels;
use crate::link::Plan;
use crate::link::plan::SlotAllocation;
use crate::tx::largest_chip;

/// How far below its most a terminal can go.
const RANGE_DB: f64 = 80.0;

#[derive(Debug, Clone, Copy)]
pub struct PowerBudget {
    /// The power of the whole burst over the noise, when its SIR is on target.
    pub needed_db: f64,
    pub highest_dbfs: f64,
}

impl PowerBudget {
    /// All bursts of a slot leave through one converter. They share its range by their needs, so
    /// that no sample can reach full scale.
    pub fn of(plan: &Plan, allocation: SlotAllocation) -> Self {
        let peak = |allocation: SlotAllocation| {
            let codes = plan.cell.channels[allocation.channel]
                .physical
                .iter()
                .filter(|it| it.slot == allocation.slot);
            codes
                .map(|code| (code.power / symbol_energy(plan, allocation)).sqrt())
                .sum::<f32>()
        };
        let terminals = plan.terminals.iter();
        let mut allocations: Vec<_> = terminals
            .flat_map(|it| {
                it.uplink
                    .iter()
                    .copied()
                    .chain([plan.prach_allocation(it.prach)])
            })
            .collect();
        allocations.retain(|other| other.slot == allocation.slot);
        allocations.sort_by_key(|allocation| allocation.channel);
        allocations.dedup();
        let spread_db = decibels(allocation.power / symbol_energy(plan, allocation));
        let share = largest_chip() / allocations.into_iter().map(peak).sum::<f32>();
        Self {
            needed_db: plan.target_sir_db(allocation.channel) + spread_db,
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

/// The configured power of an allocation's first code, times its spreading factor.
pub fn symbol_energy(plan: &Plan, allocation: SlotAllocation) -> f32 {
    let first = plan.first_code(allocation);
    first.power * first.code.spreading_factor() as f32
}
