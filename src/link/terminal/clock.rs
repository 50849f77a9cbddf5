//! The cell's time, carrier and path loss, as its beacon shows them to the terminal.

use crate::air::{ChipRate, Sfn};
use crate::dsp::decibels;
use crate::link::Plan;
use crate::rx::SlotView;

/// A beacon further than this from its time is of a cell that has started anew.
const MAX_JUMP_CHIPS: f64 = 64.0;

/// When another path becomes the first, the receiver's timing steps by whole chips. The uplink
/// follows no faster than this, so that the cell's commands can keep up.
const SLIP_CHIPS_PER_S: f64 = 0.25;
const MAX_DRIFT_CHIPS: f64 = 0.6;

/// The share that each beacon has in the estimate of the noise.
const NOISE_SHARE: f64 = 0.1;

#[derive(Debug, Clone, Copy)]
pub struct DownlinkSync {
    chip_rate: ChipRate,
    /// The latest beacon: its period, its first chip in the run, and when that came.
    pub period: u64,
    chip: u64,
    start_s: f64,
    chip_s: f64,
    /// How much earlier than the receiver's timing the uplink's own still is.
    pub slip_chips: f64,
    pub carrier_hz: f64,
    pub inverted: bool,
    /// From the samples that the cell sends to those that are received: both radios' gains too.
    pub loss_db: f64,
    pub noise_dbfs: f64,
}

impl DownlinkSync {
    /// The clock of a first beacon. Nothing tells how often the SFN has come round, so the run is
    /// taken to be in its first cycle.
    pub fn new(plan: &Plan, view: &SlotView, sfn: Sfn) -> Self {
        let frame = sfn.plus(-i64::from(plan.cell.first_sfn.get())).index() as u64;
        Self::at(plan, view, frame * plan.periods() + view.period as u64)
    }

    /// The clock after a further beacon, unless that is not where this one says.
    pub fn after(&self, plan: &Plan, view: &SlotView) -> Option<Self> {
        let period = plan.period_of(view, self.frame_at(view.start_s))?;
        let next = Self::at(plan, view, period);
        let jump_chips = (view.start_s - self.time_s(next.chip)) / self.chip_s;
        let slip_chips = self.slip_chips
            + if jump_chips.abs() > MAX_DRIFT_CHIPS {
                jump_chips.round()
            } else {
                0.0
            };
        let most_chips = SLIP_CHIPS_PER_S * (view.start_s - self.start_s).abs();
        (jump_chips.abs() < MAX_JUMP_CHIPS).then_some(Self {
            slip_chips: slip_chips - slip_chips.clamp(-most_chips, most_chips),
            noise_dbfs: self.noise_dbfs + NOISE_SHARE * (next.noise_dbfs - self.noise_dbfs),
            ..next
        })
    }

    fn at(plan: &Plan, view: &SlotView, period: u64) -> Self {
        let chip_rate = plan.cell.chip_rate;
        Self {
            chip_rate,
            period,
            chip: period * chip_rate.period_chips() as u64 + chip_rate.slot_start(view.slot) as u64,
            start_s: view.start_s,
            chip_s: 1.0 / (chip_rate.hz() * (1.0 + 1e-6 * view.clock_ppm)),
            slip_chips: 0.0,
            carrier_hz: view.frequency_offset_hz,
            inverted: view.inverted,
            loss_db: decibels(plan.level.powi(2) / view.beacon_power),
            noise_dbfs: decibels(view.content.noise_power()),
        }
    }

    /// When the run's chip number `chip` comes in.
    pub fn time_s(&self, chip: u64) -> f64 {
        self.start_s + (chip as f64 - self.chip as f64) * self.chip_s
    }

    /// The frame that comes in at `time_s`.
    pub fn frame_at(&self, time_s: f64) -> u64 {
        (self.chip as f64 + (time_s - self.start_s) / self.chip_s) as u64
            / self.chip_rate.frame_chips() as u64
    }
}
