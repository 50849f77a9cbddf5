//! What a follower does with one slot.

use super::sync_monitor::BeaconDetection;
use super::sync_state::SlotTime;
use super::{CellTracker, Context};
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{ChipRate, Code, Direction, MidambleSet};
use crate::cell::{Beacon, PhysicalChannel, Shift};
use crate::dsp::decibels;
use crate::rx::batch::Item;
use crate::rx::burst::Burst;
use crate::rx::event::{Access, Event};
use crate::rx::history::SAMPLES_PER_CHIP;
use crate::rx::slot::{ExpectedCode, SlotPriors, User};
use crate::rx::view::SlotView;

/// A slot that lies further below its noise is left on the history. That noise may be a stronger
/// cell, which would lose more to the cancelling than it gained.
const MIN_CANCELLED_SNR: f32 = 0.35;

impl CellTracker {
    pub(super) fn receive_slot(
        &mut self,
        slot_time: SlotTime,
        cancels: bool,
        context: &mut Context,
    ) {
        let number = (slot_time.slot + self.pccpch_slot()) as usize;
        let direction = self
            .plan
            .as_ref()
            .and_then(|plan| plan.cell.slots.get(number).copied().flatten());
        if context.settings.camps && direction == Some(Direction::Up) {
            return;
        }
        if slot_time.slot == 0 && !context.settings.camps {
            self.detect_access(slot_time, context);
        }
        if self.truth.as_ref().is_some_and(|truth| truth.uplink_only)
            && direction != Some(Direction::Up)
        {
            return;
        }

        self.expected.clear();
        if slot_time.slot == 0 {
            self.state.expect_pccpch(&mut self.expected);
        }
        let planned = self
            .plan
            .as_ref()
            .map(|plan| plan.expect(&self.state, number, &mut self.expected));
        let (set, advance_chips) = planned.unwrap_or_default();
        let wants_unknown = cancels || context.settings.bursts || context.settings.every_slot;
        if self.expected.is_empty() && !wants_unknown {
            return;
        }
        self.detect(
            slot_time,
            (set, direction),
            advance_chips,
            wants_unknown,
            context,
        );

        let scratch = &mut *context.scratch;
        self.busy_slots[0] += usize::from(
            scratch
                .slot
                .midambles()
                .iter()
                .any(|midamble| midamble.is_certain),
        );
        let detection = (slot_time.slot == 0).then(|| self.state.observe(&scratch.slot, slot_time));
        if slot_time.slot == 0 {
            self.bch.add(
                &self.state,
                &scratch.slot,
                slot_time.period,
                &mut scratch.symbols,
            );
        }
        if let Some(plan) = &mut self.plan {
            plan.gather(
                &scratch.slot,
                slot_time.period,
                number,
                &mut scratch.symbols,
            );
        }
        self.show(slot_time, number, advance_chips, context);

        // The timing may step, and is measured on samples that still hold the cell.
        let timing = self
            .state
            .clock
            .timing(slot_time.chip(self.chip_rate()))
            .later(-(advance_chips as f64));
        let scratch = &mut *context.scratch;
        if let Some(detection) = detection.filter(|_| self.truth.is_none()) {
            let end =
                timing.start_sample() + (SAMPLES_PER_CHIP * self.chip_rate().slot_chips()) as i64;
            self.monitor.beacon(detection, end);
            if detection != BeaconDetection::Absent {
                self.state.track_timing(scratch, context.history, slot_time);
                self.state.track_carrier(scratch, slot_time);
            }
        }
        if cancels && scratch.slot.power() > MIN_CANCELLED_SNR * scratch.slot.noise_power() {
            scratch.canceller.rebuild(
                &scratch.slot,
                self.state.codes(slot_time),
                self.state.sync(slot_time),
                &mut scratch.symbols,
            );
            scratch.canceller.subtract(
                &scratch.slot,
                timing,
                &mut scratch.sampler,
                context.history,
            );
        }
    }

    /// Takes the slot apart. Where no channel is known on the beacon of slot k + 8, antenna 2 may
    /// repeat it on the next code, as a PICH, or on the same.
    fn detect(
        &mut self,
        slot_time: SlotTime,
        (set, direction): (Option<MidambleSet>, Option<Direction>),
        advance_chips: usize,
        wants_unknown: bool,
        context: &mut Context,
    ) {
        let planned = self.expected.len();
        let is_idle_beacon = self.state.sync(slot_time).is_some()
            && !self
                .expected
                .iter()
                .any(|expected| expected.code.overlaps(Beacon::CODE));
        let middle_s = self
            .state
            .clock
            .time_s(slot_time.chip(self.chip_rate()) + self.chip_rate().slot_chips() as i64 / 2);
        let truth = self
            .truth
            .as_mut()
            .and_then(|truth| truth.response_at(middle_s));
        let mut receive = |expected: &[ExpectedCode]| {
            let known = self.state.priors(slot_time, expected);
            let priors = SlotPriors {
                set: known.set.or(set),
                direction: known.direction.or(direction),
                truth,
                wants_unknown,
                ..known
            };
            self.state.receive(
                context.scratch,
                context.history,
                slot_time,
                advance_chips,
                &priors,
            );
            let is_copy = |code: &&crate::rx::slot::ReceivedCode| {
                code.user == User::IdleBeacon && code.code != Beacon::CODE
            };
            context
                .scratch
                .slot
                .codes()
                .iter()
                .find(is_copy)
                .is_some_and(|code| code.is_active())
        };
        if is_idle_beacon {
            let physical: &PhysicalChannel = &self.state.pccpch[0];
            let beacon = ExpectedCode::qpsk(physical, User::IdleBeacon);
            if self.state.has_sctd() && wants_unknown {
                let shift = Shift::Fixed(BEACON_SHIFTS[1]);
                self.expected.extend([
                    beacon,
                    ExpectedCode {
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
            self.expected.push(ExpectedCode {
                from_both_antennas: true,
                ..beacon
            });
        }
        receive(&self.expected);
    }

    fn show(&self, slot_time: SlotTime, slot: usize, advance_chips: usize, context: &mut Context) {
        let (clock, chip) = (&self.state.clock, slot_time.chip(self.chip_rate()));
        let view = SlotView {
            frame: self.frame(),
            period: slot_time.period,
            slot,
            slot_is_relative: self.plan.is_none() && self.chip_rate() == ChipRate::High,
            has_pccpch: slot_time.slot == 0,
            start_s: clock.time_s(chip),
            advance_chips,
            frequency_offset_hz: context.settings.offset_hz + clock.frequency_hz(chip),
            clock_ppm: clock.error_ppm(),
            inverted: clock.inverted,
            parameter: self.state.parameter(slot_time),
            scrambling: &self.state.codes(slot_time).scrambling,
            beacon_power: self.state.beacon_power,
            sync: self
                .state
                .sync(slot_time)
                .map(|sync| (sync.start, sync.chips)),
            cell: self.plan.as_ref().map(|plan| &*plan.cell),
            content: &context.scratch.slot,
        };
        (context.observe)(&view);
        if context.settings.bursts
            && self.monitor.is_heard()
            && let Some(burst) = Burst::of(&view)
        {
            context.batch.push(Item::Burst(burst));
        }
    }

    fn detect_access(&mut self, slot_time: SlotTime, context: &mut Context) {
        let (frame, timing) = (
            self.frame(),
            self.state.clock.timing(slot_time.chip(self.chip_rate())),
        );
        let Some(detector) = self.access.as_mut().filter(|_| self.monitor.is_heard()) else {
            return;
        };
        for arrival in detector.detect(&mut context.scratch.sampler, context.history, timing) {
            context.batch.push(Item::Event(Event::Access(Access {
                frame,
                subframe: slot_time.period,
                signature: arrival.signature,
                arrival_chips: arrival.late_chips,
                level_dbfs: decibels(arrival.power),
                snr_db: decibels(arrival.snr),
            })));
        }
    }
}
