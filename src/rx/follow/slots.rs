//! What a follower does with one slot.

use super::health::Hearing;
use super::lock::When;
use super::{Context, Follower};
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{ChipRate, Code, Direction, MidambleSet};
use crate::cell::{Beacon, PhysicalChannel, Shift};
use crate::dsp::decibels;
use crate::rx::batch::Item;
use crate::rx::burst::Burst;
use crate::rx::event::{Access, Event};
use crate::rx::history::SAMPLES_PER_CHIP;
use crate::rx::slot::{Expected, Task, User};
use crate::rx::view::SlotView;

/// A slot that lies further below its noise is left on the history. That noise may be a stronger
/// cell, which would lose more to the cancelling than it gained.
const LEAST_CANCELLED_SNR: f32 = 0.35;

impl Follower {
    pub(super) fn receive_slot(&mut self, when: When, cancels: bool, context: &mut Context) {
        let number = (when.slot + self.pccpch_slot()) as usize;
        let direction = self
            .plan
            .as_ref()
            .and_then(|plan| plan.cell.slots.get(number).copied().flatten());
        if context.settings.camps && direction == Some(Direction::Up) {
            return;
        }
        if when.slot == 0 && !context.settings.camps {
            self.detect_access(when, context);
        }
        if self.truth.as_ref().is_some_and(|truth| truth.uplink_only)
            && direction != Some(Direction::Up)
        {
            return;
        }

        self.expected.clear();
        if when.slot == 0 {
            self.lock.expect_pccpch(&mut self.expected);
        }
        let planned = self
            .plan
            .as_ref()
            .map(|plan| plan.expect(&self.lock, number, &mut self.expected));
        let (set, advance_chips) = planned.unwrap_or_default();
        let wants_unknown = cancels || context.settings.bursts || context.settings.every_slot;
        if self.expected.is_empty() && !wants_unknown {
            return;
        }
        self.detect(
            when,
            (set, direction),
            advance_chips,
            wants_unknown,
            context,
        );

        let tools = &mut *context.tools;
        self.busy_slots[0] += usize::from(
            tools
                .slot
                .midambles()
                .iter()
                .any(|midamble| midamble.is_certain),
        );
        let hearing = (when.slot == 0).then(|| self.lock.observe(&tools.slot, when));
        if when.slot == 0 {
            self.bch
                .add(&self.lock, &tools.slot, when.period, &mut tools.symbols);
        }
        if let Some(plan) = &mut self.plan {
            plan.gather(&tools.slot, when.period, number, &mut tools.symbols);
        }
        self.show(when, number, advance_chips, context);

        // The timing may step, and is measured on samples that still hold the cell.
        let tuning = self
            .lock
            .clock
            .tuning(when.chip(self.chip_rate()))
            .later(-(advance_chips as f64));
        let tools = &mut *context.tools;
        if let Some(hearing) = hearing.filter(|_| self.truth.is_none()) {
            let end =
                tuning.start_sample() + (SAMPLES_PER_CHIP * self.chip_rate().slot_chips()) as i64;
            self.health.beacon(hearing, end);
            if hearing != Hearing::Absent {
                self.lock.track_timing(tools, context.history, when);
                self.lock.track_carrier(tools, when);
            }
        }
        if cancels && tools.slot.power() > LEAST_CANCELLED_SNR * tools.slot.noise_power() {
            tools.canceller.rebuild(
                &tools.slot,
                self.lock.codes(when),
                self.lock.sync(when),
                &mut tools.symbols,
            );
            tools
                .canceller
                .subtract(&tools.slot, tuning, &mut tools.sampler, context.history);
        }
    }

    /// Takes the slot apart. Where no channel is known on the beacon of slot k + 8, antenna 2 may
    /// repeat it on the next code, as a PICH, or on the same.
    fn detect(
        &mut self,
        when: When,
        (set, direction): (Option<MidambleSet>, Option<Direction>),
        advance_chips: usize,
        wants_unknown: bool,
        context: &mut Context,
    ) {
        let planned = self.expected.len();
        let is_idle_beacon = self.lock.sync(when).is_some()
            && !self
                .expected
                .iter()
                .any(|expected| expected.code.overlaps(Beacon::CODE));
        let middle_s = self
            .lock
            .clock
            .time_s(when.chip(self.chip_rate()) + self.chip_rate().slot_chips() as i64 / 2);
        let truth = self
            .truth
            .as_mut()
            .and_then(|truth| truth.response_at(middle_s));
        let mut receive = |expected: &[Expected]| {
            let known = self.lock.task(when, expected);
            let task = Task {
                set: known.set.or(set),
                direction: known.direction.or(direction),
                truth,
                wants_unknown,
                ..known
            };
            self.lock
                .receive(context.tools, context.history, when, advance_chips, &task);
            let is_copy = |code: &&crate::rx::slot::ReceivedCode| {
                code.user == User::IdleBeacon && code.code != Beacon::CODE
            };
            context
                .tools
                .slot
                .codes()
                .iter()
                .find(is_copy)
                .is_some_and(|code| code.is_active())
        };
        if is_idle_beacon {
            let physical: &PhysicalChannel = &self.lock.pccpch[0];
            let beacon = Expected::qpsk(physical, User::IdleBeacon);
            if self.lock.has_sctd() && wants_unknown {
                let shift = Shift::Fixed(BEACON_SHIFTS[1]);
                self.expected.extend([
                    beacon,
                    Expected {
                        code: Code::leaf(1),
                        shift,
                        ..beacon
                    },
                ]);
                if receive(&self.expected) {
                    return;
                }
                self.expected.truncate(planned);
            }
            self.expected.push(Expected {
                from_both_antennas: true,
                ..beacon
            });
        }
        receive(&self.expected);
    }

    fn show(&self, when: When, slot: usize, advance_chips: usize, context: &mut Context) {
        let (clock, chip) = (&self.lock.clock, when.chip(self.chip_rate()));
        let view = SlotView {
            frame: self.frame(),
            period: when.period,
            slot,
            slot_is_relative: self.plan.is_none() && self.chip_rate() == ChipRate::High,
            has_pccpch: when.slot == 0,
            start_s: clock.time_s(chip),
            advance_chips,
            frequency_offset_hz: context.settings.offset_hz + clock.frequency_hz(chip),
            clock_ppm: clock.error_ppm(),
            inverted: clock.inverted,
            parameter: self.lock.parameter(when),
            scrambling: &self.lock.codes(when).scrambling,
            beacon_power: self.lock.beacon_power,
            sync: self.lock.sync(when).map(|sync| (sync.start, sync.chips)),
            cell: self.plan.as_ref().map(|plan| &*plan.cell),
            content: &context.tools.slot,
        };
        (context.observe)(&view);
        if context.settings.bursts
            && self.health.is_heard()
            && let Some(burst) = Burst::of(&view)
        {
            context.batch.push(Item::Burst(burst));
        }
    }

    fn detect_access(&mut self, when: When, context: &mut Context) {
        let (frame, tuning) = (
            self.frame(),
            self.lock.clock.tuning(when.chip(self.chip_rate())),
        );
        let Some(detector) = self.access.as_mut().filter(|_| self.health.is_heard()) else {
            return;
        };
        for arrival in detector.detect(&mut context.tools.sampler, context.history, tuning) {
            context.batch.push(Item::Event(Event::Access(Access {
                frame,
                subframe: when.period,
                signature: arrival.signature,
                arrival_chips: arrival.late_chips,
                level_dbfs: decibels(arrival.power),
                snr_db: decibels(arrival.snr),
            })));
        }
    }
}
