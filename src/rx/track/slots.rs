//! What a tracker does with one slot.

use super::sync_monitor::BeaconDetection;
use super::sync_state::SlotTime;
use super::{CellTracker, Context, Scratch};
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{ChipRate, Code, Direction, MidambleSet};
use crate::cell::{Beacon, Shift};
use crate::dsp::decibels;
use crate::rx::Basis;
use crate::rx::batch::Item;
use crate::rx::burst::Burst;
use crate::rx::event::{Access, Event};
use crate::rx::history::SAMPLES_PER_CHIP;
use crate::rx::measurement::Meter;
use crate::rx::settings::Settings;
use crate::rx::slot::{ExpectedCode, SlotPriors, SlotReceiver, User};
use crate::rx::view::SlotView;

/// A beacon with this share of the last one's power has not faded, nor is it another code's trace.
const MIN_UNFADED_SHARE: f32 = 0.3;

/// A slot that lies further below its noise is left on the history. That noise may be a stronger
/// cell, which would lose more to the cancelling than it gained.
const MIN_CANCELLED_SNR: f32 = 0.35;

/// What is known of a slot from the cell's channels, and what is wanted of it.
#[derive(Clone, Copy)]
struct PlannedSlot {
    time: SlotTime,
    /// Its true number, or its distance from the P-CCPCH's slot while that is unknown.
    number: usize,
    direction: Option<Direction>,
    set: Option<MidambleSet>,
    advance_chips: usize,
    wants_unknown: bool,
}

impl CellTracker {
    /// Receives one slot, as far as the receiver's role and the known channels ask for it. If it
    /// `cancels`, the cell is then subtracted from the history.
    pub(super) fn receive_slot(
        &mut self,
        slot_time: SlotTime,
        cancels: bool,
        context: &mut Context,
    ) {
        let Settings {
            role,
            bursts,
            every_slot,
            ..
        } = context.settings;
        let number = (slot_time.slot + self.pccpch_slot()) as usize;
        let direction =
            (self.plan.as_ref()).and_then(|plan| plan.cell.slots.get(number).copied()?);
        if slot_time.has_pccpch() && role.receives(Some(Direction::Up)) {
            self.detect_access(slot_time, context);
        }
        if !role.receives(direction) {
            return;
        }
        let (set, advance_chips) = self.list_expected_codes(slot_time, number);
        let mut slot = PlannedSlot {
            time: slot_time,
            number,
            direction,
            set,
            advance_chips,
            wants_unknown: cancels || *bursts || *every_slot,
        };
        if self.expected.is_empty() && !slot.wants_unknown {
            if self.meter.as_ref().is_some_and(Meter::wants_every_slot) {
                self.detect_expected(slot, context);
                self.measure(slot_time, None, &context.scratch.slot);
            }
            return;
        }

        self.detect(slot, context);
        if slot_time.has_pccpch() && self.has_other_parity(slot, context) {
            slot.time = self.slot_time();
        }
        let slot_time = slot.time;
        let beacon = (slot_time.has_pccpch()).then(|| self.observe_beacon(slot, context));
        self.measure(slot_time, beacon, &context.scratch.slot);
        // Tracking moves the timing, needs the symbols as the midamble's CIR gives them, and needs
        // samples that still hold the cell.
        let timing = self.state.timing(slot_time).later(-(advance_chips as f64));
        let beacon = beacon.filter(|_| self.genie.is_none());
        if beacon.is_some_and(|it| it != BeaconDetection::Absent) {
            self.state.track_cfo(context.scratch, slot_time);
        }
        let Scratch {
            slot: content,
            doppler,
            ..
        } = context.scratch;
        content.follow_channel(self.state.codes(slot_time), doppler);
        self.collect_llrs(slot, context.scratch);
        self.show(slot, context);
        if let Some(beacon) = beacon {
            self.track_timing(slot_time, beacon, context);
        }
        let content = &context.scratch.slot;
        if cancels && content.power() > MIN_CANCELLED_SNR * content.noise_power() {
            self.state
                .cancel(slot_time, timing, context.scratch, context.history);
        }
    }

    /// Whether the beacon that was just missed is there with the codes of the other parity, as after
    /// the seam of a loop with an odd number of frames. The slot is then as those codes give it.
    fn has_other_parity(&mut self, slot: PlannedSlot, context: &mut Context) -> bool {
        let beacon_power = |context: &Context| -> f32 {
            let midambles = context.scratch.slot.midambles().iter();
            let beacons = midambles.filter(|it| it.is_certain && BEACON_SHIFTS.contains(&it.shift));
            beacons.map(|it| it.power).sum()
        };
        let min_power = MIN_UNFADED_SHARE * self.state.beacon_power;
        let may_have =
            self.state.identity.cycling && self.genie.is_none() && self.monitor.is_heard();
        if !(may_have && slot.time.period == 0 && beacon_power(context) < min_power) {
            return false;
        }
        let clock = self.state.clock;
        self.swap_parity();
        self.detect_expected(
            PlannedSlot {
                time: self.slot_time(),
                ..slot
            },
            context,
        );
        if beacon_power(context) > min_power {
            self.bch.reset();
            return true;
        }
        (self.frame, self.state.clock) = (slot.time.frame, clock);
        self.detect_expected(slot, context);
        false
    }

    /// Lists the codes that slot `number` may hold. Returns their midambles, and their timing advance.
    fn list_expected_codes(
        &mut self,
        slot_time: SlotTime,
        number: usize,
    ) -> (Option<MidambleSet>, usize) {
        self.expected.clear();
        if slot_time.has_pccpch() {
            self.state.expect_pccpch(&mut self.expected);
        }
        (self.plan.as_ref())
            .map(|plan| plan.expect(&self.state, (slot_time.period, number), &mut self.expected))
            .unwrap_or_default()
    }

    /// Where no channel is known on the beacon of slot k + 8, antenna 2 may repeat it on the next
    /// code, as a PICH, or on the same. Both are tried, in that order.
    fn detect(&mut self, slot: PlannedSlot, context: &mut Context) {
        let is_on_beacon = |expected: &ExpectedCode| expected.code.overlaps(Beacon::CODE);
        if self.state.sync(slot.time).is_some() && !self.expected.iter().any(is_on_beacon) {
            let beacon = ExpectedCode::qpsk(&self.state.pccpch[0], User::IdleBeacon);
            if self.state.has_sctd() && slot.wants_unknown && self.finds_copy(beacon, slot, context)
            {
                return;
            }
            self.expected.push(ExpectedCode {
                from_both_antennas: true,
                ..beacon
            });
        }
        self.detect_expected(slot, context);
    }

    /// Detects the slot with a copy of `beacon` on the next code. Returns whether that was there.
    fn finds_copy(
        &mut self,
        beacon: ExpectedCode,
        slot: PlannedSlot,
        context: &mut Context,
    ) -> bool {
        let planned = self.expected.len();
        let copy = ExpectedCode {
            code: Code::leaf(1),
            shift: Shift::Fixed(BEACON_SHIFTS[1]),
            ..beacon
        };
        self.expected.extend([beacon, copy]);
        self.detect_expected(slot, context);
        self.expected.truncate(planned);
        (context.scratch.slot.codes().iter())
            .any(|found| (found.user, found.code) == (copy.user, copy.code) && found.is_active())
    }

    fn detect_expected(&mut self, slot: PlannedSlot, context: &mut Context) {
        let chip_rate = self.chip_rate();
        let middle_s = (self.state.clock)
            .time_s(slot.time.chip(chip_rate) + chip_rate.slot_chips() as i64 / 2);
        let known = self.state.priors(slot.time, &self.expected);
        let priors = SlotPriors {
            set: known.set.or(slot.set),
            direction: known.direction.or(slot.direction),
            true_cir: self.genie.as_mut().and_then(|genie| genie.cir_at(middle_s)),
            wants_unknown: slot.wants_unknown,
            ..known
        };
        (self.state).receive(
            context.scratch,
            context.history,
            slot.time,
            slot.advance_chips,
            &priors,
            &context.peers,
        );
    }

    /// Learns from the P-CCPCH slot just detected. If that was on a wrong carrier, detects it again.
    fn observe_beacon(&mut self, slot: PlannedSlot, context: &mut Context) -> BeaconDetection {
        if self.genie.is_none() && self.state.regain_carrier(context.scratch, slot.time) {
            self.detect_expected(slot, context);
            context
                .batch
                .push(Item::Event(Event::Regained(self.frame())));
        }
        self.state.observe(&context.scratch.slot, slot.time)
    }

    fn measure(
        &mut self,
        slot_time: SlotTime,
        beacon: Option<BeaconDetection>,
        content: &SlotReceiver,
    ) {
        let place = slot_time.slot.rem_euclid(self.chip_rate().slots() as i64) as usize;
        let Some(meter) = &mut self.meter else { return };
        meter.add_slot(place, content);
        match beacon {
            Some(BeaconDetection::Absent) => meter.add_beacon(content, 0.0),
            Some(_) => meter.add_beacon(content, self.state.beacon_power),
            None => {}
        }
    }

    /// Reports the measurements since the last.
    pub(super) fn report_measurement(&mut self, context: &mut Context) {
        let is_known = self.plan.is_some() || self.chip_rate() == ChipRate::Low;
        let (frame, pccpch_slot) = (self.frame(), is_known.then(|| self.pccpch_slot() as usize));
        let beacon = SlotTime {
            frame: self.frame,
            period: 0,
            slot: 0,
        };
        let timing_chips = self.state.delay_to_strongest(beacon, &context.peers);
        let taken = (self.meter.as_mut()).and_then(|it| it.take(frame, pccpch_slot, timing_chips));
        if let Some(measurement) = taken.filter(|_| self.monitor.is_heard()) {
            context.batch.push(Item::Measurement(measurement));
        }
    }

    fn collect_llrs(&mut self, slot: PlannedSlot, scratch: &mut Scratch) {
        let (content, symbols) = (&scratch.slot, &mut scratch.symbols);
        self.busy_slots[0] += usize::from(content.midambles().iter().any(|it| it.is_certain));
        if slot.time.has_pccpch() {
            self.bch
                .add(&self.state, content, slot.time.period, symbols);
        }
        if let Some(plan) = &mut self.plan {
            plan.collect_llrs(content, slot.time.period, slot.number, symbols);
        }
    }

    fn track_timing(
        &mut self,
        slot_time: SlotTime,
        beacon: BeaconDetection,
        context: &mut Context,
    ) {
        let slot_samples = (SAMPLES_PER_CHIP * self.chip_rate().slot_chips()) as i64;
        self.monitor
            .beacon(beacon, self.start_sample(slot_time) + slot_samples);
        if beacon != BeaconDetection::Absent {
            self.state
                .track_timing(context.scratch, context.history, slot_time, &context.peers);
        }
    }

    fn show(&self, slot: PlannedSlot, context: &mut Context) {
        let PlannedSlot {
            time: slot_time,
            number: slot,
            advance_chips,
            ..
        } = slot;
        let (clock, chip) = (&self.state.clock, slot_time.chip(self.chip_rate()));
        let view = SlotView {
            frame: self.frame(),
            basis: Basis::Frames,
            period: slot_time.period,
            slot,
            slot_is_relative: self.plan.is_none() && self.chip_rate() == ChipRate::High,
            has_pccpch: slot_time.has_pccpch(),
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
