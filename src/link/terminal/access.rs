//! One terminal's random access: SYNC-UL and the FPACH's answer at 1.28 Mcps, then the PRACH.

use super::clock::DownlinkSync;
use crate::air::ChipRate;
use crate::air::fpach::FpachAnswer;
use crate::link::Plan;
use crate::link::budget::PowerBudget;
use crate::link::message::{
    ADVANCE_STEP_CHIPS, ARRIVAL_ORIGIN_CHIPS, FPACH_WAIT_SUBFRAMES, GRANT_WAIT_FRAMES,
    MAX_ADVANCE_STEPS, MAX_POWER_COMMAND, MIN_POWER_COMMAND, Request, SYNC_UL_SNR_DB, TAGS,
    commanded_level_dbfs,
};
use crate::link::plan::TerminalPlan;

/// The first try is this much weaker than the open loop says, which is only a guess.
const INITIAL_BACK_OFF_DB: f64 = 6.0;
/// The pause after a ramp that reached full power unanswered.
const BACK_OFF_MS: u64 = 200;
/// A SYNC-UL goes this early, in the middle of the guard: a one-way delay of up to 56 us is heard.
pub const SYNC_UL_ADVANCE_CHIPS: f64 = 48.0;
/// The latest that a 3.84 Mcps PRACH may come, however long its midamble's window is.
const MAX_STRIDE_CHIPS: usize = 48;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Stage {
    /// The next try may begin in this period.
    Idle(u64),
    /// A SYNC-UL went out in this sub-frame.
    AwaitingFpach(u64),
    /// The FPACH has answered.
    Cleared,
    /// The PRACH's TTI began in this period.
    Requesting(u64),
}

#[derive(Debug, Clone)]
pub struct Access {
    stage: Stage,
    /// The tries of this ramp so far.
    tries: usize,
    pub tag: u8,
    /// The cell's noise as far as it is known: path loss plus this is the power for an SNR of 0 dB.
    pub floor_dbfs: f64,
    /// The power and the advance of the latest try.
    pub power_dbfs: f64,
    pub advance_chips: f64,
    is_at_full_power: bool,
    sync_ul: PowerBudget,
    prach: PowerBudget,
    tti_periods: u64,
    /// At 3.84 Mcps: the timing advances that each power is tried with, and the distance between them.
    advances: usize,
    stride_chips: usize,
}

impl Access {
    pub fn new(plan: &Plan, own: &TerminalPlan) -> Self {
        let (allocation, cell) = (plan.prach_allocation(own.prach), &*plan.cell);
        let window_chips = plan.first_code(allocation).midambles.window_chips();
        let stride_chips = (window_chips.saturating_sub(8) / 4 * 4).clamp(4, MAX_STRIDE_CHIPS);
        let round_trip_chips =
            (2e-6 * cell.loops.max_delay_us * cell.chip_rate.hz()).round() as usize;
        Self {
            stage: Stage::Idle(0),
            tries: 0,
            tag: 0,
            floor_dbfs: 0.0,
            power_dbfs: 0.0,
            advance_chips: 0.0,
            is_at_full_power: false,
            sync_ul: PowerBudget::of_sync_ul(plan, SYNC_UL_SNR_DB),
            prach: PowerBudget::of(plan, allocation),
            tti_periods: plan.tti_periods(own.prach),
            advances: match cell.chip_rate {
                ChipRate::High => round_trip_chips.div_ceil(stride_chips).max(1),
                ChipRate::Low => 1,
            },
            stride_chips,
        }
    }

    pub fn restart(&mut self) {
        (self.stage, self.tries) = (Stage::Idle(0), 0);
    }

    /// Gives up a try whose answer would have been heard by `period`.
    pub fn expire(&mut self, plan: &Plan, period: u64) {
        let last_answer = match self.stage {
            Stage::AwaitingFpach(sent) => sent + FPACH_WAIT_SUBFRAMES,
            Stage::Requesting(began) => {
                began + self.tti_periods + GRANT_WAIT_FRAMES * plan.periods()
            }
            Stage::Idle(_) | Stage::Cleared => return,
        };
        if period < plan.due(last_answer) {
            return;
        }
        self.stage = Stage::Idle(period);
        if self.is_at_full_power && self.tries.is_multiple_of(self.advances) {
            (self.stage, self.tries) = (Stage::Idle(period + plan.periods_in_ms(BACK_OFF_MS)), 0);
        }
    }

    pub fn wants_sync_ul(&self, plan: &Plan, period: u64) -> bool {
        plan.fpach.is_some() && matches!(self.stage, Stage::Idle(from) if from <= period)
    }

    pub fn wants_prach(&self, plan: &Plan, period: u64) -> bool {
        let is_ready = match self.stage {
            Stage::Idle(from) => plan.fpach.is_none() && from <= period,
            stage => stage == Stage::Cleared,
        };
        is_ready && period.is_multiple_of(self.tti_periods)
    }

    /// Whether it waits for the FPACH.
    pub fn awaits_fpach(&self) -> bool {
        matches!(self.stage, Stage::AwaitingFpach(_))
    }

    /// Whether it waits for its grant.
    pub fn is_requesting(&self) -> bool {
        matches!(self.stage, Stage::Requesting(_))
    }

    pub fn sends_sync_ul(&self, period: u64) -> bool {
        self.stage == Stage::AwaitingFpach(period)
    }

    pub fn sends_prach(&self, period: u64) -> bool {
        matches!(self.stage, Stage::Requesting(began) if (began..began + self.tti_periods).contains(&period))
    }

    pub fn begin_sync_ul(&mut self, plan: &Plan, clock: &DownlinkSync, period: u64) {
        self.ramp(plan, clock);
        self.set_power(self.sync_ul, clock);
        (self.stage, self.advance_chips) = (Stage::AwaitingFpach(period), SYNC_UL_ADVANCE_CHIPS);
    }

    pub fn begin_prach(&mut self, plan: &Plan, clock: &DownlinkSync, period: u64) {
        if self.stage != Stage::Cleared {
            let chips = (self.tries % self.advances * self.stride_chips) as f64;
            self.advance_chips = chips.min(f64::from(MAX_ADVANCE_STEPS) * ADVANCE_STEP_CHIPS);
            self.ramp(plan, clock);
        }
        self.set_power(self.prach, clock);
        (self.stage, self.tag) = (Stage::Requesting(period), self.tag % (TAGS - 1) + 1);
    }

    /// Takes in what the FPACH said in `subframe` to this terminal's signature.
    pub fn hear_answer(&mut self, answer: FpachAnswer, subframe: u64) {
        if let Stage::AwaitingFpach(sent) = self.stage
            && (sent + 1..=sent + FPACH_WAIT_SUBFRAMES).contains(&subframe)
            && sent % FPACH_WAIT_SUBFRAMES == u64::from(answer.relative_subframe)
        {
            self.advance_chips += f64::from(answer.arrival_eighths) / 8.0 - ARRIVAL_ORIGIN_CHIPS;
            self.obey(answer.power_command);
            self.stage = Stage::Cleared;
        }
    }

    /// Aims the PRACH at the level that the cell wants, through the path loss of the beacon.
    fn obey(&mut self, power_command: u8) {
        let floor_dbfs = commanded_level_dbfs(power_command) - self.prach.needed_db;
        self.floor_dbfs = if power_command <= MIN_POWER_COMMAND && self.tries == 1 {
            // The ends of the scale are only bounds.
            self.floor_dbfs.min(floor_dbfs)
        } else if power_command <= MIN_POWER_COMMAND {
            self.floor_dbfs
        } else if power_command == MAX_POWER_COMMAND || self.tries > 1 {
            // What the ramp has gained is kept: between unlike radios, the uplink may lose more
            // than the beacon shows.
            self.floor_dbfs.max(floor_dbfs)
        } else {
            floor_dbfs
        };
    }

    pub fn request(&self, terminal: usize) -> Request {
        Request {
            terminal,
            tag: self.tag,
            advance_steps: (self.advance_chips / ADVANCE_STEP_CHIPS) as u8,
        }
    }

    /// The open loop takes the cell to be as noisy as the terminal, and the radios to be alike.
    fn ramp(&mut self, plan: &Plan, clock: &DownlinkSync) {
        if self.tries == 0 {
            self.floor_dbfs = clock.noise_dbfs - INITIAL_BACK_OFF_DB;
        } else if self.tries.is_multiple_of(self.advances) {
            self.floor_dbfs += plan.cell.loops.ramp_step_db;
        }
        self.tries += 1;
    }

    /// The cell's corrections are to the power that was sent, not the one that was wanted.
    fn set_power(&mut self, budget: PowerBudget, clock: &DownlinkSync) {
        self.power_dbfs = budget.power_dbfs(clock.loss_db + self.floor_dbfs);
        self.floor_dbfs = self.power_dbfs - budget.needed_db - clock.loss_db;
        self.is_at_full_power = self.power_dbfs >= budget.highest_dbfs;
    }
}
