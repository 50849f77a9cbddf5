//! Makes each period of the uplink: who may try for access, and every burst at its power and time.

use std::ops::Range;

use num_complex::Complex32;

use super::Camp;
use super::budget::symbol_energy;
use super::clock::Clock;
use super::member::{MAX_ADVANCE_CHIPS, Member};
use super::uplink::{REACH_CHIPS, Uplink};
use crate::air::{Direction, Rotation, pilot};
use crate::cell::power_from_db;
use crate::link::plan::Leg;
use crate::link::{News, Notice, Plan, SentBurst};
use crate::tx::{BlockId, BurstBuilder, Link, Period, Scheduler, Traffic};

pub struct Sender {
    pub uplink: Uplink,
    scheduler: Scheduler,
    builder: BurstBuilder,
    period: Period,
    chips: Vec<Complex32>,
}

/// Where and how strongly a burst is sent.
struct Placing {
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
        camp: &mut Camp,
        window_s: Range<f64>,
        tell: &mut dyn FnMut(News),
    ) {
        let (Some(clock), chip_rate) = (camp.clock, camp.plan.cell.chip_rate) else {
            return;
        };
        let present = clock.frame_at(window_s.start);
        let mut period = camp
            .next_period
            .filter(|next| next / camp.plan.periods() >= present)
            .unwrap_or_else(|| {
                camp.members
                    .iter_mut()
                    .for_each(|member| member.is_on = false);
                self.scheduler.seek(present + 1);
                (present + 1) * camp.plan.periods()
            });
        let ahead_s = (MAX_ADVANCE_CHIPS + clock.slip_chips.abs() + 2.0 * REACH_CHIPS as f64)
            / chip_rate.hz();
        let start_s = |period: u64| clock.time_s(period * chip_rate.period_chips() as u64);
        while start_s(period) - ahead_s < window_s.end {
            let mut notify = |notice: Notice| tell(News::Notice(start_s(period), notice));
            for member in &mut camp.members {
                member.begin_period(&clock, period).map(&mut notify);
            }
            if camp.guard.objection(start_s(period + 1)).is_none() {
                begin_access(camp, &clock, period, &mut notify);
            }
            self.scheduler
                .schedule_with(&mut self.period, &mut Sending { camp, period });
            self.send_bursts(camp, &clock, period, tell);
            period += 1;
        }
        camp.next_period = Some(period);
    }

    fn send_bursts(
        &mut self,
        camp: &mut Camp,
        clock: &Clock,
        period: u64,
        tell: &mut dyn FnMut(News),
    ) {
        let (plan, chip_rate) = (camp.plan.clone(), camp.plan.cell.chip_rate);
        let first_chip = period * chip_rate.period_chips() as u64;
        let placing = |leg: Leg, power_dbfs, advance_chips| Placing {
            chip: first_chip + chip_rate.slot_start(leg.slot) as u64,
            advance_chips,
            gain: power_from_db(power_dbfs) / leg.power,
        };
        for (terminal, own) in plan.terminals.iter().enumerate() {
            if camp.members[terminal].is_on {
                camp.members[terminal].steer(period, &mut self.period.channels[own.channel]);
            }
            let (member, access) = (&camp.members[terminal], &camp.members[terminal].access);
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
                    camp,
                    clock,
                    &Placing {
                        chip,
                        advance_chips: access.advance_chips,
                        gain,
                    },
                );
            }
            if access.sends_prach(period) {
                let leg = plan.prach_leg(own.prach);
                self.send_leg(
                    camp,
                    clock,
                    leg,
                    &placing(leg, access.power_dbfs, access.advance_chips),
                );
            }
            for (index, &leg) in own.uplink.iter().enumerate().filter(|_| member.is_on) {
                let placing = placing(leg, member.power_dbfs(index), member.advance_chips(index));
                if let Some(start_s) = self.send_leg(camp, clock, leg, &placing) {
                    tell(News::Sent(SentBurst {
                        terminal,
                        chip: placing.chip,
                        start_s,
                        advance_chips: placing.advance_chips + clock.slip_chips,
                        symbol_energy: (placing.gain * symbol_energy(&plan, leg)).into(),
                    }));
                }
            }
        }
    }

    fn send_leg(&mut self, camp: &Camp, clock: &Clock, leg: Leg, placing: &Placing) -> Option<f64> {
        if leg.physical >= self.period.channels[leg.channel].codes {
            return None;
        }
        self.builder
            .build_burst(&self.period, (leg.channel, leg.slot), &mut self.chips);
        self.place(camp, clock, placing)
    }

    /// The one way to the air. Returns when the chips start, unless they are late or not allowed.
    fn place(&mut self, camp: &Camp, clock: &Clock, placing: &Placing) -> Option<f64> {
        let seconds = |chips: f64| chips / camp.plan.cell.chip_rate.hz();
        // Within a burst the chips keep the terminal's own rate, so its middle is what is on time.
        let half = self.chips.len() as u64 / 2;
        let start_s = clock.time_s(placing.chip + half)
            - seconds(half as f64 + placing.advance_chips + clock.slip_chips);
        let end_s = start_s + seconds((self.chips.len() + REACH_CHIPS) as f64);
        let is_sent = camp.guard.objection(end_s).is_none()
            && self.uplink.add(&self.chips, placing.gain.sqrt(), start_s);
        is_sent.then_some(start_s)
    }
}

/// The terminals take turns, so that they never collide: one SYNC-UL a sub-frame, one that waits
/// on each signature, and one request on each PRACH.
fn begin_access(camp: &mut Camp, clock: &Clock, period: u64, notify: &mut dyn FnMut(Notice)) {
    let (plan, members) = (&*camp.plan, &mut camp.members);
    for (index, own) in plan.terminals.iter().enumerate() {
        let (terminal, signature) = (plan.name(own.channel), own.signature);
        let has_uppts = |other: &Member| {
            other.access.sends_sync_ul(period)
                || other.access.is_probing() && other.own().signature == signature
        };
        let has_prach =
            |other: &Member| other.access.sends_prach(period) && other.own().prach == own.prach;
        if members[index].access.wants_sync_ul(plan, period) && !members.iter().any(has_uppts) {
            let access = &mut members[index].access;
            access.begin_sync_ul(plan, clock, period);
            notify(Notice::SyncUl {
                terminal,
                signature,
                power_dbfs: access.power_dbfs,
            });
        } else if members[index].access.wants_prach(plan, period) && !members.iter().any(has_prach)
        {
            let access = &mut members[index].access;
            access.begin_prach(plan, clock, period);
            notify(Notice::Prach {
                terminal,
                power_dbfs: access.power_dbfs,
                timing_advance_chips: access.advance_chips,
            });
        }
    }
}

/// What the terminals put on their channels in one period.
struct Sending<'a> {
    camp: &'a mut Camp,
    period: u64,
}

impl Sending<'_> {
    /// The terminal that has the PRACH `channel`.
    fn requester(&self, channel: usize) -> Option<usize> {
        (self.camp.members.iter())
            .position(|it| it.own().prach == channel && it.access.sends_prach(self.period))
    }
}

impl Traffic for Sending<'_> {
    fn allocated(&mut self, channel: usize, _: u64, planned: bool) -> bool {
        let is_on = |member: &Member| member.own().channel == channel && member.is_on;
        planned && (self.camp.members.iter().any(is_on) || self.requester(channel).is_some())
    }

    fn block(&mut self, id: BlockId, bits: &mut [u8]) {
        let plan = &*self.camp.plan;
        if let Some(terminal) = self.requester(id.channel) {
            self.camp.members[terminal]
                .access
                .request(terminal)
                .write(bits);
        } else if plan.is_for_file(Direction::Up, id) {
            self.camp.transfer.fill(
                bits,
                self.period / plan.periods() + plan.tti_frames(id.channel),
            );
        }
    }
}
