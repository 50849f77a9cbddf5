//! One cell on one carrier, as the slot loop walks its frames: the channels that are followed, their
//! decoders, and what is measured.

use std::collections::VecDeque;
use std::sync::Arc;

use num_complex::Complex32;

use super::access::AccessDetector;
use super::channels::{Change, ChannelSources};
use super::kept_slot::KeptSlot;
use super::plan::{ChannelPlan, SlotPlan};
use crate::air::{ChipRate, Direction};
use crate::cell::Cell;
use crate::dsp::decibels;
use crate::rx::decode::{CellDecoder, FrameEnd};
use crate::rx::event::{Access, Event, SkipReason};
use crate::rx::frame::Frame;
use crate::rx::history::{History, SAMPLES_PER_CHIP, carrier_rate_hz, frame_samples};
use crate::rx::measurement::Meter;
use crate::rx::queue::EventQueue;
use crate::rx::sampler::REACH_CHIPS;
use crate::rx::settings::{ReceiverUse, Settings};
use crate::rx::slot::{CellResult, ExpectedCode, is_slot_held};
use crate::rx::track::{CellTracker, Context, SlotTime, TOLERANCE_CHIPS, TimedSlot, TrackedFrame};

/// A secondary carrier of a cell.
pub struct SecondaryPlan {
    /// From the primary, as the cell sends it.
    pub offset_hz: f64,
    /// Its channels, if they are known.
    pub cell: Option<Arc<Cell>>,
}

pub struct CellReceiver {
    /// The [number](CellTracker::number) of its tracker.
    number: usize,
    /// From its primary carrier.
    pub offset_hz: f64,
    pub sources: ChannelSources,
    plan: Option<ChannelPlan>,
    pub decoder: CellDecoder,
    /// The next slot: its frame in the tracker's log, and its place among that frame's.
    serial: u64,
    place: usize,
    open: Option<OpenFrame>,
    /// The time before which no slot is received.
    not_before: i64,
    is_heard: bool,
    /// Only a monitor measures, and only the primary carrier.
    meter: Option<Meter>,
    /// The time at which the noise last rose.
    alarm: Option<i64>,
    access: Option<AccessDetector>,
    /// Room for the codes of the next slot.
    expected: Vec<ExpectedCode>,
    /// The slots of which anything was wanted, until their TTIs are settled.
    pub kept: VecDeque<KeptSlot>,
    /// What its decoder knows of the expected codes of a slot that is solved again.
    pub known: Vec<Vec<Complex32>>,
}

/// The frame under way.
#[derive(Clone, Copy)]
struct OpenFrame {
    frame: Frame,
    /// Whether a slot of it lay before the samples, and whether one did not.
    is_cut: bool,
    is_begun: bool,
}

impl CellReceiver {
    /// The cell of `tracker`, on its primary carrier or a `secondary`, unless it is only an image.
    pub fn new(
        tracker: &CellTracker,
        secondary: Option<SecondaryPlan>,
        antennas: usize,
        settings: &Settings,
    ) -> Option<Self> {
        let is_primary = secondary.is_none();
        let SecondaryPlan { offset_hz, cell } = secondary.unwrap_or(SecondaryPlan {
            offset_hz: 0.0,
            cell: tracker.configured.clone(),
        });
        let has_uppts = is_primary
            && tracker.chip_rate() == ChipRate::Low
            && settings.role.receives(Some(Direction::Up));
        Some(Self {
            number: tracker.number()?,
            offset_hz,
            access: has_uppts
                .then(|| AccessDetector::new(tracker.state.identity, antennas, cell.as_deref())),
            sources: ChannelSources::new(offset_hz, cell),
            plan: None,
            decoder: CellDecoder::new(is_primary, settings.effort),
            serial: tracker.log.released().start,
            place: 0,
            open: None,
            not_before: tracker.not_before,
            is_heard: true,
            meter: (is_primary && matches!(settings.role, ReceiverUse::Monitor))
                .then(Meter::default),
            alarm: None,
            expected: Vec::new(),
            kept: VecDeque::new(),
            known: Vec::new(),
        })
    }

    pub fn is_of(&self, tracker: &CellTracker) -> bool {
        tracker.number() == Some(self.number)
    }

    pub fn is_secondary(&self) -> bool {
        self.offset_hz != 0.0
    }

    pub fn is_heard_secondary(&self) -> bool {
        self.is_secondary() && self.is_heard
    }

    /// The channels that are followed, configured or learnt.
    pub fn cell(&self) -> Option<&Cell> {
        self.plan.as_ref().map(|plan| &*plan.cell)
    }

    /// When the noise rose, if it has since this was last asked.
    pub fn take_alarm(&mut self) -> Option<i64> {
        self.alarm.take()
    }

    /// Its next slot, unless the log has no more.
    pub fn next_slot<'a>(
        &mut self,
        tracker: &'a CellTracker,
        tuned_hz: f64,
    ) -> Option<TimedSlot<'a>> {
        self.serial = self.serial.max(tracker.log.released().start);
        let tracked = tracker.log.get(self.serial)?;
        let pccpch_slot = match self.open {
            Some(_) => self.cell().map_or(0, Cell::pccpch_slot),
            None => tracker.pccpch_slot().unwrap_or(0),
        };
        let time = SlotTime::at(tracker.chip_rate(), tracked.count, self.place, pccpch_slot);
        let slot = tracker.timed_slot(tracked, time, self.offset_hz, tuned_hz);
        Some(TimedSlot {
            frame: self.open.map_or(slot.frame, |open| open.frame),
            number: self.place % tracker.chip_rate().slots(),
            ..slot
        })
    }

    /// Whether its next `slot` can be received from `history`, which is clear until time `end`.
    pub fn is_ready(
        &self,
        tracker: &CellTracker,
        slot: &TimedSlot,
        (history, end): (&History, i64),
    ) -> bool {
        let start = slot.timing.start_sample();
        let uppts = self
            .access
            .as_ref()
            .filter(|_| slot.has_pccpch() && !history.is_ended());
        let uppts_samples = uppts.map_or(0, |it| SAMPLES_PER_CHIP * (it.end_chip() + REACH_CHIPS));
        tracker.is_ready(self.serial)
            && is_slot_held(start, end, history)
            && start + uppts_samples as i64 <= end
    }

    /// Begins its next `slot`, and keeps it if anything is wanted of it. Returns whether it does.
    pub fn begin_slot(
        &mut self,
        tracker: &CellTracker,
        slot: &TimedSlot,
        context: &mut Context,
    ) -> bool {
        let mut open = self
            .open
            .unwrap_or_else(|| self.open_frame(tracker, slot, context));
        let first = self.not_before.max(context.history.held().start);
        let is_cut = slot.timing.start_sample() + SAMPLES_PER_CHIP as i64 * TOLERANCE_CHIPS < first;
        (open.is_cut, open.is_begun) = (open.is_cut || is_cut, open.is_begun || !is_cut);
        self.open = Some(open);
        if is_cut || self.tracked(tracker).is_some_and(|it| it.is_foreign) {
            return false;
        }
        if slot.has_pccpch() && self.is_heard {
            self.detect_access(slot, context);
        }
        self.sources.begin_slot(slot, context);
        self.expected.clear();
        let direction = self
            .cell()
            .and_then(|cell| cell.slots.get(slot.number).copied()?);
        let plan = (self.plan.as_ref()).map_or_else(SlotPlan::default, |plan| {
            plan.expect(slot, &mut self.expected)
        });
        let settings = context.settings;
        // The tracker has measured the P-CCPCH's slot, but a terminal must be shown it.
        let is_wanted = match slot.has_pccpch() {
            true => matches!(settings.role, ReceiverUse::Terminal),
            false => self.meter.as_ref().is_some_and(Meter::wants_every_slot),
        };
        let is_wanted = is_wanted || settings.wants_unknown_codes() || !self.expected.is_empty();
        let is_wanted = is_wanted && settings.role.receives(direction);
        if is_wanted {
            let (plan, wants_all) = (
                SlotPlan { direction, ..plan },
                settings.wants_unknown_codes(),
            );
            let expected = std::mem::replace(
                &mut self.expected,
                KeptSlot::recycle(&mut self.kept, self.serial),
            );
            self.kept.push_back(KeptSlot::new(
                (self.serial, slot),
                plan,
                expected,
                wants_all,
            ));
        }
        is_wanted
    }

    /// Takes what its next `slot` held.
    pub fn take_slot(
        &mut self,
        slot: &TimedSlot,
        content: &CellResult,
        symbols: &mut Vec<Complex32>,
    ) {
        if let Some(meter) = self.meter.as_mut().filter(|_| !slot.has_pccpch()) {
            meter.add_slot(
                slot.time
                    .slot
                    .rem_euclid(slot.frame.chip_rate.slots() as i64) as usize,
                content,
                content.has_unknown_traffic(slot.blind_priors().is_beacon_slot),
            );
        }
        if self.is_heard {
            self.sources.take_slot(slot, content);
        }
        if let Some(plan) = &mut self.plan {
            plan.collect_llrs(content, slot.time.period, slot.number, symbols);
        }
    }

    /// Whether bursts of its frame are worth reporting.
    pub fn is_heard(&self) -> bool {
        self.is_heard
    }

    /// Goes on to the next slot. Returns whether a frame has ended. `peers` has the cells of the same carrier.
    pub fn end_slot(
        &mut self,
        tracker: &CellTracker,
        peers: &[CellTracker],
        context: &mut Context,
    ) -> bool {
        self.place += 1;
        if self.place == tracker.chip_rate().slots() * tracker.chip_rate().periods() {
            self.finish_frame(tracker, context);
            if self.meter.as_mut().is_some_and(Meter::end_frame) {
                self.report_measurement(tracker, peers, context.events);
            }
            (self.serial, self.place) = (self.serial + 1, 0);
        }
        self.place == 0
    }

    /// Ends the frame under way, because no slot follows.
    pub fn end_early(&mut self, tracker: &CellTracker, context: &mut Context) {
        match self.open {
            Some(_) => self.finish_frame(tracker, context),
            None => self.serial = self.serial.saturating_sub(1),
        }
    }

    /// Reports what is left after that.
    pub fn finish(&mut self, tracker: &CellTracker, peers: &[CellTracker], context: &mut Context) {
        self.report_measurement(tracker, peers, context.events);
        let reason = if tracker.monitor.is_lost() {
            SkipReason::NoBeacon
        } else {
            SkipReason::End
        };
        self.decoder.finish(reason, context.events);
        self.sources.finish(!tracker.monitor.is_lost());
    }

    fn open_frame(
        &mut self,
        tracker: &CellTracker,
        slot: &TimedSlot,
        context: &mut Context,
    ) -> OpenFrame {
        if let Some(Change { cell, is_described }) =
            self.sources.begin_frame(tracker, slot.frame, context)
        {
            if self.decoder.has_begun()
                && cell.pccpch_slot() != self.cell().map_or(0, Cell::pccpch_slot)
            {
                // The frame now begins some slots earlier. Those have been dealt with.
                let dealt_with = slot.time.slot + self.cell().map_or(0, Cell::pccpch_slot) as i64;
                let first = slot
                    .timing
                    .later(-(dealt_with * slot.frame.chip_rate.slot_chips() as i64) as f64);
                self.not_before = first.start_sample();
            }
            (self.decoder).follow(
                cell.clone(),
                self.sources.configured_count(),
                context.events,
            );
            match &mut self.plan {
                Some(plan) => plan.follow(cell),
                none => *none = Some(ChannelPlan::new(cell)),
            }
            if is_described {
                self.kept.clear();
            }
        }
        self.is_heard = self.tracked(tracker).is_some_and(|it| it.is_heard);
        if let Some(plan) = &mut self.plan {
            plan.start_frame(slot.frame.sfn, |index| {
                self.sources.is_on(index, slot.frame)
            });
        }
        OpenFrame {
            frame: slot.frame,
            is_cut: false,
            is_begun: false,
        }
    }

    fn tracked<'a>(&self, tracker: &'a CellTracker) -> Option<&'a TrackedFrame> {
        tracker.log.get(self.serial)
    }

    fn finish_frame(&mut self, tracker: &CellTracker, context: &mut Context) {
        let (Some(open), Some(tracked)) = (self.open.take(), self.tracked(tracker)) else {
            return;
        };
        // A secondary may be found when the first frames of its primary are forgotten.
        if !open.is_begun && !self.decoder.has_begun() {
            return;
        }
        let chip_rate = tracker.chip_rate();
        let start = (open.frame.time_s * carrier_rate_hz(chip_rate)) as i64;
        let times = start + TOLERANCE_CHIPS..start + frame_samples(chip_rate) - TOLERANCE_CHIPS;
        let is_whole = self.place == chip_rate.slots() * chip_rate.periods();
        let cut = if self.decoder.has_begun() {
            SkipReason::Gap
        } else {
            SkipReason::Start
        };
        let cut = if self.not_before > start {
            SkipReason::Start
        } else {
            cut
        };
        let skip_reason = (context.history.gap_in(times).map(|_| SkipReason::Gap))
            .or(open.is_cut.then_some(cut))
            .or((!is_whole).then_some(SkipReason::End))
            .or(tracked.skip_reason);
        if let Some(plan) = &mut self.plan {
            context.events.totals.malformed_messages += plan.take_unusable_messages();
            for (channel, view) in plan.channels() {
                self.decoder
                    .decode(open.frame, channel, view, context.events);
            }
        }
        let end = FrameEnd {
            frame: open.frame,
            skip_reason,
            bch: tracked.bch_marks(),
        };
        self.decoder.end_frame(&end, context.events);
        self.sources.end_frame(open.frame, tracked.beacon_power);
        if let Some(meter) = &mut self.meter {
            meter.add_beacons(&tracked.levels);
            if std::mem::take(&mut meter.has_noise_risen) {
                self.alarm = self.alarm.or(Some(start));
            }
        }
    }

    /// Reports the measurements since the last.
    fn report_measurement(
        &mut self,
        tracker: &CellTracker,
        peers: &[CellTracker],
        events: &mut EventQueue,
    ) {
        let (Some(tracked), Some(meter)) = (self.tracked(tracker), &mut self.meter) else {
            return;
        };
        let timing_chips = tracker.delay_to_strongest(tracked, peers);
        let measurement = meter.take(
            tracker.frame_of(tracked),
            tracker.pccpch_slot(),
            timing_chips,
        );
        if let Some(measurement) = measurement.filter(|_| tracked.is_heard) {
            events.push(Event::Measurement(&measurement));
        }
    }

    fn detect_access(&mut self, slot: &TimedSlot, context: &mut Context) {
        let Some(detector) = &mut self.access else {
            return;
        };
        for arrival in detector.detect(&mut context.scratch.sampler, context.history, slot.timing) {
            context.events.push(Event::Access(Access {
                frame: slot.frame,
                subframe: slot.time.period,
                signature: arrival.signature,
                arrival_chips: arrival.late_chips,
                level_dbfs: decibels(arrival.power),
                snr_db: decibels(arrival.snr),
            }));
        }
    }
}
