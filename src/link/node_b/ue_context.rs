//! What the cell keeps of one terminal: its grant, and its side of that terminal's loops.

use std::sync::Arc;

use super::access::Arrival;
use super::beam::Beam;
use crate::air::ChipRate;
use crate::cell::power_from_db;
use crate::link::commands::PendingCommands;
use crate::link::controller::LoopController;
use crate::link::measurement::BurstMeasurement;
use crate::link::message::{
    ADVANCE_STEP_CHIPS, CORRECTION_STEP_DB, GRANT_WAIT_FRAMES, Grant, MAX_ADVANCE_STEPS, Request,
};
use crate::link::report::mean;
use crate::link::{LinkEvent, LinkStep, LoopMeasurements, Plan};
use crate::rx::{Control, SlotView};
use crate::tx::Period;

/// How long a terminal may take to start its channel after the grant.
const START_MS: u64 = 150;
/// A terminal is lost once it has gone unheard for this long, and for this many bursts.
const LOST_MS: u64 = 500;
const LOST_BURSTS: u32 = 4;

/// A path this far from where the bursts should be is believed only if it stays: soon if it is
/// earlier, but not for the length of a fade if it is later, and so may be an echo.
const JUMP_CHIPS: f64 = 1.0;
const EARLIER_PATH_MS: u64 = 20;
const LATER_PATH_MS: u64 = 500;

/// The timing error at which the advance moves: a little over half a step, so that it can rest.
const ADVANCE_THRESHOLD_CHIPS: f64 = 2.25;
/// The most that one grant corrects the power by.
const MAX_CORRECTION_DB: f64 = 30.0;

pub struct UeContext {
    plan: Arc<Plan>,
    number: usize,
    /// A request that has not been answered.
    waiting: Option<(Request, Arrival)>,
    grant: Grant,
    /// The period from which its bursts are expected, or in which one was last heard.
    alive_at: u64,
    missed_bursts: u32,
    /// One of each for each uplink loop.
    power: Vec<LoopController>,
    timing: Vec<LoopController>,
    /// For each uplink allocation, since when its timing has been far from the estimate.
    jumped_at: Vec<Option<u64>>,
    /// One of each for each downlink loop.
    pending_commands: Vec<PendingCommands>,
    gains_db: Vec<f64>,
    pub beam: Beam,
}

impl UeContext {
    pub fn new(plan: Arc<Plan>, number: usize) -> Self {
        let own = &plan.terminals[number];
        let (allocations, up, down) = (
            own.uplink.len(),
            plan.loops(&own.uplink),
            plan.loops(&own.downlink),
        );
        let power = match plan.cell.chip_rate {
            ChipRate::High => LoopController::for_offset,
            ChipRate::Low => LoopController::for_tpc,
        };
        Self {
            number,
            waiting: None,
            grant: Grant {
                terminal: number,
                tag: None,
                advance_steps: 0,
                correction_steps: 0,
            },
            alive_at: 0,
            missed_bursts: 0,
            power: (0..up).map(|_| power(&plan, allocations)).collect(),
            timing: (0..up)
                .map(|_| LoopController::for_timing(&plan, allocations))
                .collect(),
            jumped_at: vec![None; allocations],
            pending_commands: (0..down).map(|_| PendingCommands::new()).collect(),
            gains_db: vec![0.0; down],
            beam: Beam::default(),
            plan,
        }
    }

    pub fn name(&self) -> &str {
        self.plan.name(self.plan.terminals[self.number].channel)
    }

    pub fn hear_request(&mut self, request: Request, arrival: Arrival) {
        self.waiting = Some((request, arrival));
    }

    pub fn is_waiting(&self) -> bool {
        self.waiting.is_some()
    }

    /// Drops a request for which `period` is too late, and tells whether there was one.
    pub fn drop_overdue(&mut self, period: u64) -> bool {
        let frame = |period| period / self.plan.periods();
        let is_overdue = |(_, arrival): &mut (_, Arrival)| {
            frame(arrival.period) + GRANT_WAIT_FRAMES < frame(period)
        };
        self.waiting.take_if(is_overdue).is_some()
    }

    /// Grants the request that waits.
    pub fn admit(&mut self, period: u64) {
        let Some((request, arrival)) = self.waiting.take() else {
            return;
        };
        self.release();
        self.alive_at = period + self.plan.periods_in_ms(START_MS);
        self.grant.tag = Some(request.tag);
        let prach = self.plan.terminals[self.number].prach;
        self.correct_power(self.plan.target_sir_db(prach) - arrival.sir_db);
        if self.plan.cell.chip_rate == ChipRate::High {
            self.grant.advance_steps = request.advance_steps;
            self.correct_advance(arrival.late_chips);
        }
    }

    /// The grant to send in `period`. At 3.84 Mcps this is where the uplink is steered.
    pub fn grant(&mut self, period: u64) -> Grant {
        if self.plan.cell.chip_rate == ChipRate::High {
            let due = self.plan.due(period);
            if let Some(error_db) = self.power[0].lowest(period) {
                let step_db = self.correct_power(-error_db - self.power[0].coming());
                self.power[0].expect(due, step_db);
            }
            let early_chips = self.timing[0]
                .mean(period)
                .map(|it| it + self.timing[0].coming());
            if let Some(early_chips) = early_chips.filter(|it| it.abs() > ADVANCE_THRESHOLD_CHIPS) {
                let step_chips = self.correct_advance(-early_chips);
                self.timing[0].expect(due, step_chips);
            }
        }
        self.grant
    }

    /// Returns how much of `wanted_db` the grant could take.
    fn correct_power(&mut self, wanted_db: f64) -> f64 {
        let steps =
            (wanted_db.clamp(-MAX_CORRECTION_DB, MAX_CORRECTION_DB) / CORRECTION_STEP_DB).round();
        self.grant.correction_steps = self.grant.correction_steps.wrapping_add(steps as i8);
        steps * CORRECTION_STEP_DB
    }

    /// Returns how much of `wanted_chips` the grant could take.
    fn correct_advance(&mut self, wanted_chips: f64) -> f64 {
        let before = f64::from(self.grant.advance_steps);
        let after = (before + wanted_chips / ADVANCE_STEP_CHIPS)
            .round()
            .clamp(0.0, MAX_ADVANCE_STEPS.into());
        self.grant.advance_steps = after as u8;
        (after - before) * ADVANCE_STEP_CHIPS
    }

    fn release(&mut self) {
        (
            self.grant.tag,
            self.grant.correction_steps,
            self.missed_bursts,
        ) = (None, 0, 0);
        self.power
            .iter_mut()
            .chain(&mut self.timing)
            .for_each(LoopController::reset);
        self.jumped_at.fill(None);
        self.pending_commands
            .iter_mut()
            .for_each(PendingCommands::clear);
        self.gains_db.fill(0.0);
        self.beam = Beam::default();
    }

    /// Measures the terminal's burst, if `view` should hold one.
    pub fn observe(&mut self, view: &SlotView, period: u64, tell: &mut dyn FnMut(LinkEvent)) {
        let plan = &*self.plan;
        let allocations = &plan.terminals[self.number].uplink;
        let is_expected = |allocation: &usize| {
            self.grant.tag.is_some() && plan.sends(allocations[*allocation], period)
        };
        let Some(allocation) = allocations
            .iter()
            .position(|allocation| allocation.slot == view.slot)
            .filter(is_expected)
        else {
            return;
        };
        let power = &mut self.power[plan.loop_of(allocation)];
        if let Some(measurement) = BurstMeasurement::of_uplink(view, allocations[allocation]) {
            (self.alive_at, self.missed_bursts) = (period, 0);
            power.measure(
                allocation,
                period,
                measurement.sir_db - plan.target_sir_db(allocations[allocation].channel),
            );
            self.beam.observe(measurement.response);
            self.measure_timing(allocation, period, -measurement.late_chips);
        } else if period >= self.alive_at {
            power.miss(allocation, period);
            // Its TPC is lost with it, and it may be the downlink that has faded.
            self.gains_db
                .iter_mut()
                .for_each(|gain_db| *gain_db += plan.cell.loops.power_step_db);
            self.missed_bursts += 1;
            if self.missed_bursts >= LOST_BURSTS
                && period >= self.alive_at + plan.periods_in_ms(LOST_MS)
            {
                self.release();
                tell(LinkEvent::Step(
                    view.start_s,
                    LinkStep::Lost {
                        terminal: self.name(),
                    },
                ));
            }
        }
    }

    fn measure_timing(&mut self, allocation: usize, period: u64, early_chips: f64) {
        let timing = &mut self.timing[self.plan.loop_of(allocation)];
        let jump = timing
            .estimate(allocation, period)
            .map_or(0.0, |estimate| early_chips - estimate);
        let jumped_at = &mut self.jumped_at[allocation];
        *jumped_at = (jump.abs() > JUMP_CHIPS).then(|| jumped_at.unwrap_or(period));
        let patience = self.plan.periods_in_ms(if jump > 0.0 {
            EARLIER_PATH_MS
        } else {
            LATER_PATH_MS
        });
        if jumped_at.is_none_or(|since| period >= since + patience) {
            timing.measure(allocation, period, early_chips);
        }
    }

    /// Takes in the TPC of some uplink channel's `frame`.
    pub fn hear_commands(&mut self, control: &Control, frame: u64) {
        let is_own = self.grant.tag.is_some() && control.channel == self.name();
        if let Some(tpc) = control.tpc.filter(|_| is_own) {
            let fields = &self.plan.terminals[self.number].up_fields;
            fields.deliver(
                &self.plan,
                (control.channel, frame),
                tpc,
                Plan::due,
                &mut self.pending_commands,
            );
        }
    }

    /// Sets the power and the commands of its downlink channels in `period`.
    pub fn steer(&mut self, period: u64, sent: &mut Period) {
        let (plan, loops) = (&*self.plan, &self.plan.cell.loops);
        let own = &plan.terminals[self.number];
        let (&lowest_db, &highest_db) =
            (loops.downlink_gain_db.start(), loops.downlink_gain_db.end());
        for (gain_db, pending_commands) in self.gains_db.iter_mut().zip(&mut self.pending_commands)
        {
            *gain_db = (*gain_db + loops.power_step_db * pending_commands.take_steps(period))
                .clamp(lowest_db, highest_db);
        }
        for (index, allocation) in own.downlink.iter().enumerate() {
            sent.channels[allocation.channel].slot_gains[allocation.slot] =
                power_from_db(self.gains_db[plan.loop_of(index)]).sqrt();
        }
        let step_chips = loops.ss_step_eighths as f64 / 8.0;
        for (symbol, target) in own.down_fields.route(plan, period, self.power.len()) {
            let bursts = &mut sent.channels[symbol.channel];
            bursts.tpc[symbol.index] =
                self.power[target].power_command(plan.due(period), loops.power_step_db);
            bursts.ss[symbol.index] =
                self.timing[target].shift_command(plan.shift_due(period), step_chips);
        }
    }

    pub fn read_measurements(&self, period: u64, measurements: &mut LoopMeasurements) {
        if self.grant.tag.is_some() {
            let allocations = &self.plan.terminals[self.number].uplink;
            measurements.uplink_sir_db = self.plan.lowest_sir_db(allocations, &self.power, period);
            measurements.arrival_chips =
                mean(self.timing.iter().filter_map(|it| it.mean(period))).map(|early| -early);
            measurements.downlink_gain_db = mean(self.gains_db.iter().copied());
        }
    }
}
