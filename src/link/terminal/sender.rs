//! Makes each period of the uplink: who may try for access, and every burst at its power and time.

use std::ops::Range;

use num_complex::Complex32;

use super::ServingCell;
use super::clock::DownlinkSync;
use super::ue::{MAX_ADVANCE_CHIPS, Ue};
use super::uplink::{REACH_CHIPS, Uplink};
use crate::air::{Direction, Rotation, pilot};
use crate::cell::power_from_db;
use crate::link::budget::symbol_energy;
use crate::link::plan::SlotAllocation;
use crate::link::{LinkEvent, LinkStep, Plan, SentBurst};
use crate::tx::{BlockId, BurstBuilder, Link, Period, Scheduler, Traffic};

pub struct Sender {
    pub uplink: Uplink,
    scheduler: Scheduler,
    builder: BurstBuilder,
    period: Period,
    chips: Vec<Complex32>,
}

/// Where and how strongly a burst is sent.
struct BurstPlacement {
    /// Its first chip in the run.
    chip: u64,
    advance_chips: f64,
    /// What its power is multiplied by.
    gain: f32,
}

impl Sender {
    pub fn new(plan: &Plan, sample_rate_hz: f64) -> Self {
        let cell = &*plan.cell;
        Self {
            uplink: Uplink::new(cell.chip_rate, sample_rate_hz),
            scheduler: Scheduler::new(cell, Link::Up),
            builder: BurstBuilder::new(cell, Link::Up),
            period: Period::new(cell),
            chips: Vec::with_capacity(cell.chip_rate.slot_chips()),
        }
    }

    /// Makes every period of which something may fall in `window_s`.
    pub fn send_periods(
        &mut self,
        serving_cell: &mut ServingCell,
        window_s: Range<f64>,
        tell: &mut dyn FnMut(LinkEvent),
    ) {
        let (Some(clock), chip_rate) = (serving_cell.clock, serving_cell.plan.cell.chip_rate)
        else {
            return;
        };
        let present = clock.frame_at(window_s.start);
        let mut period = serving_cell
            .next_period
            .filter(|next| next / serving_cell.plan.periods() >= present)
            .unwrap_or_else(|| {
                serving_cell.ues.iter_mut().for_each(|ue| ue.is_on = false);
                self.scheduler.seek(present + 1);
                (present + 1) * serving_cell.plan.periods()
            });
        let ahead_s = (MAX_ADVANCE_CHIPS + clock.slip_chips.abs() + 2.0 * REACH_CHIPS as f64)
            / chip_rate.hz();
        let start_s = |period: u64| clock.time_s(period * chip_rate.period_chips() as u64);
        while start_s(period) - ahead_s < window_s.end {
            let mut notify = |notice: LinkStep| tell(LinkEvent::Step(start_s(period), notice));
            for ue in &mut serving_cell.ues {
                ue.begin_period(&clock, period).map(&mut notify);
            }
            if serving_cell.guard.objection(start_s(period + 1)).is_none() {
                begin_access(serving_cell, &clock, period, &mut notify);
            }
            self.scheduler.schedule_with(
                &mut self.period,
                &mut UplinkTraffic {
                    serving_cell,
                    period,
                },
            );
            self.send_bursts(serving_cell, &clock, period, tell);
            period += 1;
        }
        serving_cell.next_period = Some(period);
    }

    fn send_bursts(
        &mut self,
        serving_cell: &mut ServingCell,
        clock: &DownlinkSync,
        period: u64,
        tell: &mut dyn FnMut(LinkEvent),
    ) {
        let (plan, chip_rate) = (serving_cell.plan.clone(), serving_cell.plan.cell.chip_rate);
        let first_chip = period * chip_rate.period_chips() as u64;
        let placement = |allocation: SlotAllocation, power_dbfs, advance_chips| BurstPlacement {
            chip: first_chip + chip_rate.slot_start(allocation.slot) as u64,
            advance_chips,
            gain: power_from_db(power_dbfs) / allocation.power,
        };
        for (terminal, own) in plan.terminals.iter().enumerate() {
            if serving_cell.ues[terminal].is_on {
                serving_cell.ues[terminal].steer(period, &mut self.period.channels[own.channel]);
            }
            let (ue, access) = (
                &serving_cell.ues[terminal],
                &serving_cell.ues[terminal].access,
            );
            if access.sends_sync_ul(period) {
                self.chips.clear();
                self.chips.extend(pilot::sync_ul(
                    plan.cell.parameter.group(),
                    own.signature,
                    Rotation::Positive,
                ));
                let chip = first_chip + pilot::SYNC_UL_START as u64;
                let gain = power_from_db(access.power_dbfs);
                self.place(
                    serving_cell,
                    clock,
                    &BurstPlacement {
                        chip,
                        advance_chips: access.advance_chips,
                        gain,
                    },
                );
            }
            if access.sends_prach(period) {
                let allocation = plan.prach_allocation(own.prach);
                self.send_leg(
                    serving_cell,
                    clock,
                    allocation,
                    &placement(allocation, access.power_dbfs, access.advance_chips),
                );
            }
            for (index, &allocation) in own.uplink.iter().enumerate().filter(|_| ue.is_on) {
                let placement =
                    placement(allocation, ue.power_dbfs(index), ue.advance_chips(index));
                if let Some(start_s) = self.send_leg(serving_cell, clock, allocation, &placement) {
                    tell(LinkEvent::Sent(SentBurst {
                        terminal,
                        chip: placement.chip,
                        start_s,
                        advance_chips: placement.advance_chips + clock.slip_chips,
                        symbol_energy: (placement.gain * symbol_energy(&plan, allocation)).into(),
                    }));
                }
            }
        }
    }

    fn send_leg(
        &mut self,
        serving_cell: &ServingCell,
        clock: &DownlinkSync,
        allocation: SlotAllocation,
        placement: &BurstPlacement,
    ) -> Option<f64> {
        if allocation.physical >= self.period.channels[allocation.channel].codes {
            return None;
        }
        self.builder.build_burst(
            &self.period,
            (allocation.channel, allocation.slot),
            &mut self.chips,
        );
        self.place(serving_cell, clock, placement)
    }

    /// The one way to the air. Returns when the chips start, unless they are late or not allowed.
    fn place(
        &mut self,
        serving_cell: &ServingCell,
        clock: &DownlinkSync,
        placement: &BurstPlacement,
    ) -> Option<f64> {
        let seconds = |chips: f64| chips / serving_cell.plan.cell.chip_rate.hz();
        // Within a burst the chips keep the terminal's own rate, so its middle is what is on time.
        let half = self.chips.len() as u64 / 2;
        let start_s = clock.time_s(placement.chip + half)
            - seconds(half as f64 + placement.advance_chips + clock.slip_chips);
        let end_s = start_s + seconds((self.chips.len() + REACH_CHIPS) as f64);
        let is_sent = serving_cell.guard.objection(end_s).is_none()
            && self.uplink.add(&self.chips, placement.gain.sqrt(), start_s);
        is_sent.then_some(start_s)
    }
}

/// The terminals take turns, so that they never collide: one SYNC-UL a sub-frame, one that waits
/// on each signature, and one request on each PRACH.
fn begin_access(
    serving_cell: &mut ServingCell,
    clock: &DownlinkSync,
    period: u64,
    notify: &mut dyn FnMut(LinkStep),
) {
    let (plan, ues) = (&*serving_cell.plan, &mut serving_cell.ues);
    for (index, own) in plan.terminals.iter().enumerate() {
        let (terminal, signature) = (plan.name(own.channel), own.signature);
        let has_uppts = |other: &Ue| {
            other.access.sends_sync_ul(period)
                || other.access.awaits_fpach() && other.own().signature == signature
        };
        let has_prach =
            |other: &Ue| other.access.sends_prach(period) && other.own().prach == own.prach;
        if ues[index].access.wants_sync_ul(plan, period) && !ues.iter().any(has_uppts) {
            let access = &mut ues[index].access;
            access.begin_sync_ul(plan, clock, period);
            notify(LinkStep::SyncUl {
                terminal,
                signature,
                power_dbfs: access.power_dbfs,
            });
        } else if ues[index].access.wants_prach(plan, period) && !ues.iter().any(has_prach) {
            let access = &mut ues[index].access;
            access.begin_prach(plan, clock, period);
            notify(LinkStep::Prach {
                terminal,
                power_dbfs: access.power_dbfs,
                timing_advance_chips: access.advance_chips,
            });
        }
    }
}

/// What the terminals put on their channels in one period.
struct UplinkTraffic<'a> {
    serving_cell: &'a mut ServingCell,
    period: u64,
}

impl UplinkTraffic<'_> {
    /// The terminal that has the PRACH `channel`.
    fn requester(&self, channel: usize) -> Option<usize> {
        (self.serving_cell.ues.iter())
            .position(|it| it.own().prach == channel && it.access.sends_prach(self.period))
    }
}

impl Traffic for UplinkTraffic<'_> {
    fn allocated(&mut self, channel: usize, _: u64, planned: bool) -> bool {
        let is_on = |ue: &Ue| ue.own().channel == channel && ue.is_on;
        planned && (self.serving_cell.ues.iter().any(is_on) || self.requester(channel).is_some())
    }

    fn block(&mut self, id: BlockId, bits: &mut [u8]) {
        let plan = &*self.serving_cell.plan;
        if let Some(terminal) = self.requester(id.channel) {
            self.serving_cell.ues[terminal]
                .access
                .request(terminal)
                .write(bits);
        } else if plan.is_for_file(Direction::Up, id) {
            self.serving_cell.transfer.fill(
                bits,
                self.period / plan.periods() + plan.tti_frames(id.channel),
            );
        }
    }
}
