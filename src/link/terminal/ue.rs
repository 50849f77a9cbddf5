//! One uplink channel as a terminal of its own: its grant, and its side of the loops.

use std::sync::Arc;

use super::access::Access;
use super::clock::DownlinkSync;
use crate::air::ChipRate;
use crate::link::budget::PowerBudget;
use crate::link::commands::PendingCommands;
use crate::link::controller::LoopController;
use crate::link::measurement::BurstMeasurement;
use crate::link::message::{ADVANCE_STEP_CHIPS, CORRECTION_STEP_DB, Grant};
use crate::link::plan::TerminalPlan;
use crate::link::report::mean;
use crate::link::{LinkStep, LoopMeasurements, Plan};
use crate::rx::{Control, SlotView};
use crate::tx::Bursts;

/// A terminal gives up if its grant has not been repeated for this long.
const GRANT_LIFE_MS: u64 = 2000;

/// The advance stays within what a period is made ahead by.
pub const MAX_ADVANCE_CHIPS: f64 = 256.0;

pub struct Ue {
    plan: Arc<Plan>,
    number: usize,
    pub access: Access,
    /// The grant in force, and the period in which it took effect.
    grant: Option<(Grant, u64)>,
    /// The grants that have been heard, each with the period of its effect.
    coming_grants: Vec<(Grant, u64)>,
    /// Whether its channel is sent in the TTI under way.
    pub is_on: bool,
    /// One for each uplink allocation.
    budgets: Vec<PowerBudget>,
    /// At 1.28 Mcps it stays as it was at the grant, and TPC does the rest.
    loss_db: f64,
    uplink: Vec<UplinkLoop>,
    /// One of each for each uplink loop.
    power_orders: Vec<PendingCommands>,
    shift_orders: Vec<PendingCommands>,
    downlink: Vec<LoopController>,
}

#[derive(Debug, Clone, Copy, Default)]
struct UplinkLoop {
    /// What is added to the path loss, as [`Access::floor_dbfs`].
    floor_dbfs: f64,
    advance_chips: f64,
}

impl Ue {
    pub fn new(plan: Arc<Plan>, number: usize) -> Self {
        let own = &plan.terminals[number];
        let pending_commands = || {
            (0..plan.loops(&own.uplink))
                .map(|_| PendingCommands::new())
                .collect()
        };
        let controller = |_| LoopController::for_tpc(&plan, own.downlink.len());
        Self {
            number,
            access: Access::new(&plan, own),
            grant: None,
            coming_grants: Vec::with_capacity(16),
            is_on: false,
            budgets: own
                .uplink
                .iter()
                .map(|&allocation| PowerBudget::of(&plan, allocation))
                .collect(),
            loss_db: 0.0,
            uplink: vec![UplinkLoop::default(); plan.loops(&own.uplink)],
            power_orders: pending_commands(),
            shift_orders: pending_commands(),
            downlink: (0..plan.loops(&own.downlink)).map(controller).collect(),
            plan,
        }
    }

    pub fn own(&self) -> &TerminalPlan {
        &self.plan.terminals[self.number]
    }

    pub fn name(&self) -> &str {
        self.plan.name(self.own().channel)
    }

    pub fn is_connected(&self) -> bool {
        self.grant.is_some()
    }

    /// Goes back to random access.
    pub fn release(&mut self) {
        (self.grant, self.is_on) = (None, false);
        self.coming_grants.clear();
        self.access.restart();
        self.power_orders
            .iter_mut()
            .chain(&mut self.shift_orders)
            .for_each(PendingCommands::clear);
        self.downlink.iter_mut().for_each(LoopController::reset);
    }

    /// Measures its downlink channels in a slot.
    pub fn observe(&mut self, view: &SlotView, period: u64) {
        let plan = &*self.plan;
        for (index, &allocation) in plan.terminals[self.number].downlink.iter().enumerate() {
            if allocation.slot == view.slot
                && self.grant.is_some()
                && plan.sends(allocation, period)
            {
                let controller = &mut self.downlink[plan.loop_of(index)];
                match BurstMeasurement::of_downlink(view, allocation) {
                    Some(it) => controller.measure(
                        index,
                        period,
                        it.sir_db - plan.target_sir_db(allocation.channel),
                    ),
                    None => controller.miss(index, period),
                }
            }
        }
    }

    /// Takes in the TPC and SS of some downlink channel's `frame`.
    pub fn hear_commands(&mut self, control: &Control, frame: u64) {
        let (plan, source) = (&*self.plan, (control.channel, frame));
        if let (Some(tpc), Some(ss), true) = (control.tpc, control.ss, self.is_connected()) {
            let fields = &plan.terminals[self.number].down_fields;
            fields.deliver(plan, source, tpc, Plan::due, &mut self.power_orders);
            fields.deliver(plan, source, ss, Plan::shift_due, &mut self.shift_orders);
        }
    }

    /// Takes in the grant that was sent to it in `period`.
    pub fn hear_grant(&mut self, grant: Grant, period: u64) {
        self.coming_grants.push((grant, self.plan.due(period)));
    }

    /// Does all that is due in `period`, and tells if that begins or ends its connection.
    pub fn begin_period(&mut self, clock: &DownlinkSync, period: u64) -> Option<LinkStep<'_>> {
        let was_connected = self.is_connected();
        if !was_connected || self.plan.cell.chip_rate == ChipRate::High {
            self.loss_db = clock.loss_db;
        }
        while self
            .coming_grants
            .first()
            .is_some_and(|(_, due)| *due <= period)
        {
            let (grant, _) = self.coming_grants.remove(0);
            self.obey_grant(grant, period);
        }
        match self.grant {
            Some((_, since)) if period > since + self.plan.periods_in_ms(GRANT_LIFE_MS) => {
                self.release()
            }
            Some(_) => self.obey_commands(period),
            None => self.access.expire(&self.plan, period),
        }
        if period.is_multiple_of(self.plan.tti_periods(self.own().channel)) {
            self.is_on = self.is_connected();
        }
        let terminal = self.name();
        match (was_connected, self.is_connected()) {
            (false, true) => Some(LinkStep::Connected {
                terminal,
                timing_advance_chips: self.advance_chips(0),
            }),
            (true, false) => Some(LinkStep::Released { terminal }),
            _ => None,
        }
    }

    fn obey_grant(&mut self, grant: Grant, period: u64) {
        let corrected_steps = match (self.grant, grant.tag == Some(self.access.tag)) {
            (Some((before, _)), true) => before.correction_steps,
            (Some(_), false) => return self.release(),
            (None, true) if self.access.is_requesting() => {
                let Access {
                    floor_dbfs,
                    advance_chips,
                    ..
                } = self.access;
                self.uplink.fill(UplinkLoop {
                    floor_dbfs,
                    advance_chips,
                });
                0
            }
            (None, _) => return,
        };
        self.grant = Some((grant, period));
        let step_db =
            f64::from(grant.correction_steps.wrapping_sub(corrected_steps)) * CORRECTION_STEP_DB;
        (0..self.uplink.len()).for_each(|target| self.change_power(target, step_db));
        if self.plan.cell.chip_rate == ChipRate::High {
            self.uplink[0].advance_chips = f64::from(grant.advance_steps) * ADVANCE_STEP_CHIPS;
        }
    }

    fn obey_commands(&mut self, period: u64) {
        for target in 0..self.uplink.len() {
            let loops = &self.plan.cell.loops;
            let shift_chips =
                self.shift_orders[target].take_steps(period) * loops.ss_step_eighths as f64 / 8.0;
            let advance_chips = &mut self.uplink[target].advance_chips;
            *advance_chips =
                (*advance_chips + shift_chips).clamp(-MAX_ADVANCE_CHIPS, MAX_ADVANCE_CHIPS);
            let step_db = self.power_orders[target].take_steps(period) * loops.power_step_db;
            self.change_power(target, step_db);
        }
    }

    /// What would go beyond a limit is forgotten, so that the way back starts at once.
    fn change_power(&mut self, target: usize, step_db: f64) {
        let unit_dbfs = self.loss_db + self.uplink[target].floor_dbfs;
        let budgets = self
            .budgets
            .iter()
            .enumerate()
            .filter(|(allocation, _)| self.plan.loop_of(*allocation) == target);
        let (least_db, most_db) =
            budgets.fold((0.0f64, 0.0f64), |(least_db, most_db), (_, budget)| {
                let wanted_dbfs = unit_dbfs + budget.needed_db;
                (
                    least_db.min(budget.lowest_dbfs() - wanted_dbfs),
                    most_db.max(budget.highest_dbfs - wanted_dbfs),
                )
            });
        self.uplink[target].floor_dbfs += step_db.clamp(least_db, most_db);
    }

    /// Sets the TPC of its channel in `period`.
    pub fn steer(&mut self, period: u64, bursts: &mut Bursts) {
        let plan = &*self.plan;
        for (symbol, target) in
            plan.terminals[self.number]
                .up_fields
                .route(plan, period, self.downlink.len())
        {
            bursts.tpc[symbol.index] = self.downlink[target]
                .power_command(plan.due(period), plan.cell.loops.power_step_db);
        }
    }

    pub fn power_dbfs(&self, allocation: usize) -> f64 {
        self.budgets[allocation]
            .power_dbfs(self.loss_db + self.uplink[self.plan.loop_of(allocation)].floor_dbfs)
    }

    pub fn advance_chips(&self, allocation: usize) -> f64 {
        self.uplink[self.plan.loop_of(allocation)].advance_chips
    }

    pub fn read_measurements(&self, clock: &DownlinkSync, measurements: &mut LoopMeasurements) {
        if self.is_connected() {
            let allocations = || 0..self.budgets.len();
            measurements.timing_advance_chips = mean(
                allocations().map(|allocation| self.advance_chips(allocation) + clock.slip_chips),
            );
            measurements.power_dbfs =
                mean(allocations().map(|allocation| self.power_dbfs(allocation)));
            measurements.downlink_sir_db =
                (self.plan).lowest_sir_db(&self.own().downlink, &self.downlink, clock.period);
        }
    }
}
