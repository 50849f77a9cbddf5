//! One cell from beacon to beacon: its clock, its BCH, and from both the log of its frames.

use std::sync::Arc;

use super::acquisition::{ACQUISITION_FRAMES, AcquisitionInput, FineAcquisition};
use super::bch::{self, Bch};
use super::clock::{Clock, SlotTime};
use super::frame_log::{BCH_BITS, BchBlock, FrameLog, TrackedFrame};
use super::genie::Genie;
use super::jump::JumpDetector;
use super::numbering::{Continuity, Numbering};
use super::succession::{BeaconPowers, SuccessionDetector};
use super::sync_monitor::{BeaconDetection, SyncMonitor};
use super::sync_state::{Identity, SyncState};
use super::{Context, TOLERANCE_CHIPS, TimedSlot};
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{ChipRate, Direction, Sfn};
use crate::cell::Cell;
use crate::cell::broadcast::Observed;
use crate::coding::bits::pack;
use crate::dsp::decibels;
use crate::rx::broadcast::{Broadcast, BroadcastReader};
use crate::rx::event::{Block, Event, FoundCell, SkipReason};
use crate::rx::frame::{Basis, Frame, frames_in};
use crate::rx::history::{History, SAMPLES_PER_CHIP, frame_samples};
use crate::rx::reading::Reading;
use crate::rx::sampler::ChipTiming;
use crate::rx::settings::{Known, ReceiverUse, Settings};
use crate::rx::slot::{Cir, is_slot_held};

/// A new acquisition tells nothing new if it rests on the tracked path or, while the beacon is
/// heard, on one of the four chips to either side, which the CIR's window holds.
const SAME_PATH_CHIPS: f64 = 0.5;
const SAME_CLUSTER_CHIPS: f64 = 4.5;

/// Nor does it if its carrier is one that the CFO loop would pull in.
const SAME_CARRIER_HZ: f64 = 400.0;

/// A beacon with this share of the last one's power has not faded, nor is it another code's trace.
const MIN_UNFADED_SHARE: f32 = 0.3;

/// The significance of a frame of P-CCPCH on which a block hardly ever fails.
const CLEAR_SIGNIFICANCE: f32 = 35.0;

/// The frames that one of a cell in sync waits for a BCH block, before its number is taken on trust.
const MAX_WAITING_FRAMES: usize = 16;

/// No frame waits for anything once it is this near to being forgotten.
const EXPIRY_MARGIN_S: f64 = 0.035;

/// A cell that is first heard so few frames after the samples begin was there, in a fade.
const MAX_FADE_FRAMES: i64 = 4;

/// Whether a cell that was found is one.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Admission {
    Pending,
    /// With a number that no other cell of the stream has.
    Cell(usize),
    /// It is the image of another. It is followed so that it can be cancelled, and not reported.
    Image,
    /// Another carrier's receiver, whose search reaches it too, has it already.
    Duplicate,
}

pub struct CellTracker {
    pub state: SyncState,
    pub monitor: SyncMonitor,
    pub log: FrameLog,
    pub admission: Admission,
    /// How many stronger groups of cells are cancelled from its samples.
    pub group: usize,
    /// Where its history is tuned, and where its carrier lay when it was found.
    tuned_hz: f64,
    carrier_hz: f64,
    /// The next beacon.
    next: SlotTime,
    /// The time before which nothing of it is received.
    pub not_before: i64,
    frame_zero: Option<Sfn>,
    numbering: Numbering,
    jumps: JumpDetector,
    succession: SuccessionDetector,
    bch: Bch,
    reader: BroadcastReader,
    pub configured: Option<Arc<Cell>>,
    /// What its SIB5 says, or a first pass has found that it will say.
    pub announced: Option<Arc<Cell>>,
    awaits_sib5: bool,
    may_wait: bool,
    genie: Option<(Genie, Cir)>,
}

impl CellTracker {
    /// Follows the cell that was `found`, from the first of those frames until it is [rewound](Self::rewind).
    pub fn new(found: FineAcquisition, tuned_hz: f64, settings: &Settings) -> Self {
        Self::with_state(
            found.state,
            (found.first_frame, found.frame_zero),
            tuned_hz,
            settings,
        )
    }

    /// Follows `cell` from time `start` on, and neither tracks nor doubts it.
    pub fn known(
        cell: &Cell,
        known: &Known,
        start: i64,
        tuned_hz: f64,
        settings: &Settings,
    ) -> Self {
        let (genie, state) = Genie::of(cell, known);
        let mut tracker = Self::with_state(state, (0, Some(cell.first_sfn)), tuned_hz, settings);
        tracker.genie = Some((genie, Cir::with_room()));
        tracker.begin_at(start);
        tracker
    }

    fn with_state(
        state: SyncState,
        (frame, frame_zero): (i64, Option<Sfn>),
        tuned_hz: f64,
        settings: &Settings,
    ) -> Self {
        let Identity {
            chip_rate,
            parameter,
            cycling,
            sch_case,
            ..
        } = state.identity;
        let next = SlotTime::at(chip_rate, frame, 0, 0);
        let (timing, may_wait) = (state.timing(next), settings.role.may_wait());
        let mut tracker = Self {
            monitor: SyncMonitor::new(chip_rate, timing.start_sample()),
            log: FrameLog::new(TrackedFrame::new(
                frame,
                state.clock,
                None,
                state.beacon_power,
            )),
            admission: Admission::Pending,
            group: 0,
            tuned_hz,
            carrier_hz: tuned_hz + timing.turns_per_chip * chip_rate.hz(),
            next,
            not_before: timing.start_sample(),
            frame_zero,
            numbering: Numbering::default(),
            jumps: JumpDetector::default(),
            succession: SuccessionDetector::default(),
            bch: Bch::new(&state, settings.effort),
            reader: BroadcastReader::new(Observed {
                chip_rate,
                parameter,
                cycling,
                sch_case,
            }),
            configured: settings.configured(chip_rate, parameter).cloned(),
            announced: None,
            awaits_sib5: may_wait && frame_zero.is_some(),
            may_wait,
            genie: None,
            state,
        };
        let mut previewed = settings.preview.announced.iter();
        if let Some((_, announced)) = previewed.find(|it| it.0.is_of_same_cell(tracker.frame())) {
            (tracker.announced, tracker.awaits_sib5) = (announced.clone(), false);
        }
        tracker.number_slots();
        tracker
    }

    /// Goes back to where the cell begins, but not to before time `limit`. If cells were found after
    /// it, `has_new_peers`, it is first measured again beside them.
    pub fn rewind(&mut self, limit: i64, has_new_peers: bool, context: &mut Context) {
        let (source, frame) = ((context.history, &context.peers), self.next.frame);
        if has_new_peers && self.frame_zero.is_none() {
            // They may have spoiled its carrier as well as its BCH.
            let input = AcquisitionInput {
                received: context.history,
                peers: context.peers,
                residual: context.history,
            };
            let SyncState {
                identity, clock, ..
            } = self.state;
            let found = FineAcquisition::run(identity, clock, frame, context.scratch, &input);
            if found.frame_zero.is_some() {
                *self = Self::new(found, self.tuned_hz, context.settings);
            }
        }
        if has_new_peers {
            (self.state).remeasure(
                frame..frame + ACQUISITION_FRAMES as i64,
                context.scratch,
                source,
            );
        }
        let earliest = self.state.trace_back(frame, limit, context.scratch, source);
        let heard = self
            .timing(SlotTime::at(self.chip_rate(), earliest, 0, 0))
            .start_sample();
        let frame_samples = frame_samples(self.chip_rate());
        self.begin_at(match heard - limit < MAX_FADE_FRAMES * frame_samples {
            true => limit,
            false => heard - frame_samples,
        });
    }

    fn begin_at(&mut self, start: i64) {
        self.not_before = start;
        self.monitor = SyncMonitor::new(self.chip_rate(), start);
        let mut first = self.start_frame(self.frame_holding(start));
        first.skip_reason = Some(SkipReason::Start);
        self.log = FrameLog::new(first);
    }

    /// Whether a new acquisition of this cell `found` it where it is followed, so that it only faded.
    pub fn agrees_with(&self, found: &FineAcquisition) -> bool {
        let (own, other) = (&self.state.clock, &found.state.clock);
        let theirs = found
            .state
            .timing(SlotTime::at(self.chip_rate(), found.first_frame, 0, 0));
        let frame = own.frame_near(theirs.start_chips + TOLERANCE_CHIPS as f64);
        let ours = self.timing(SlotTime::at(self.chip_rate(), frame, 0, 0));
        let tolerance_chips = if self.monitor.is_heard() {
            SAME_CLUSTER_CHIPS
        } else {
            SAME_PATH_CHIPS
        };
        let sfn = self.frame_zero.map(|zero| zero.plus(frame));
        (theirs.start_chips - ours.start_chips).abs() < tolerance_chips
            && (theirs.turns_per_chip - ours.turns_per_chip).abs() * self.chip_rate().hz()
                < SAME_CARRIER_HZ
            && (other.inverted, found.identity()) == (own.inverted, self.state.identity)
            && found
                .frame_zero
                .is_none_or(|zero| Some(zero.plus(found.first_frame)) == sfn)
    }

    /// Goes on with what a new acquisition `found` of the same cell, from time `since` at the earliest.
    pub fn resynchronise(&mut self, found: FineAcquisition, since: i64, context: &mut Context) {
        let old_clock = self.state.clock;
        // A timing that no block had proved was wrong, if this one has a block: nothing has moved.
        let is_correction = self.frame_zero.is_none() && found.frame_zero.is_some();
        (self.state, self.frame_zero) = (found.state, found.frame_zero);
        self.number_slots();
        let source = (context.history, &context.peers);
        let mut frame = (self.state).trace_back(found.first_frame, since, context.scratch, source);
        if !self.may_wait {
            // The slot loop has begun the frame under way.
            while self.log.release(|_, _| true, |_| true).is_some() {}
        }
        let clock = self.state.clock;
        let kept_s = self.log.go_back(clock.frame_s(frame));
        while kept_s.is_some_and(|kept_s| frames_in(clock.frame_s(frame) - kept_s) < 0.25) {
            frame += 1;
        }
        let mut first = self.start_frame(frame);
        first.spoil();
        self.log.push(first);
        self.bch.reset();
        (self.jumps, self.succession) = Default::default();
        let start = self.timing(self.next);
        self.monitor = SyncMonitor::new(self.chip_rate(), start.start_sample());
        if is_correction {
            return;
        }
        let old_frame = old_clock.frame_near(start.start_chips + TOLERANCE_CHIPS as f64);
        let moved_s = clock.frame_s(frame) - old_clock.frame_s(old_frame);
        self.report(Event::Regained(self.frame()), context);
        if (moved_s * self.chip_rate().hz()).abs() > SAME_CLUSTER_CHIPS
            || clock.inverted != old_clock.inverted
        {
            self.report(Event::Jump(self.frame()), context);
        }
    }

    pub fn chip_rate(&self) -> ChipRate {
        self.state.identity.chip_rate
    }

    /// Its number among the cells of the stream, once it is admitted as one.
    pub fn number(&self) -> Option<usize> {
        match self.admission {
            Admission::Cell(number) => Some(number),
            _ => None,
        }
    }

    pub fn is_in_sync(&self) -> bool {
        self.monitor.out_of_sync_since().is_none()
    }

    /// The true number of the P-CCPCH's slot, if that is known.
    pub fn pccpch_slot(&self) -> Option<usize> {
        let cell = self.configured.as_ref().or(self.announced.as_ref());
        (cell.map(|it| it.pccpch_slot())).or((self.chip_rate() == ChipRate::Low).then_some(0))
    }

    /// Takes `cell` for what SIB5 would say.
    pub fn announce(&mut self, cell: Arc<Cell>) {
        self.announced = Some(cell);
        self.number_slots();
    }

    fn number_slots(&mut self) {
        self.state.pccpch_slot = self.pccpch_slot().unwrap_or(0);
    }

    /// Where a carrier lies in the samples that the cell sends `offset_hz` from its primary.
    pub fn carrier_hz(&self, offset_hz: f64) -> f64 {
        self.carrier_hz + self.state.clock.offset_in_samples_hz(offset_hz)
    }

    /// When its next beacon begins.
    pub fn next_sample(&self) -> i64 {
        self.timing(self.next).start_sample()
    }

    /// The true channel at `time_s`, if the receiver is told it. `cir` is room for it.
    pub fn true_cir<'a>(&self, time_s: f64, cir: &'a mut Cir) -> Option<&'a Cir> {
        self.genie.as_ref()?.0.cir_at(time_s, cir)
    }

    /// Whether the slot loop may take the frame with this `serial` number. The first frames wait for
    /// SIB5, so that they give the common channels too.
    pub fn is_ready(&self, serial: u64) -> bool {
        !self.may_wait || !self.awaits_sib5 && serial < self.log.released().end
    }

    /// A frame of its log, as events name it.
    pub fn frame_of(&self, tracked: &TrackedFrame) -> Frame {
        let first = SlotTime::at(
            self.chip_rate(),
            tracked.count,
            0,
            self.pccpch_slot().unwrap_or(0),
        );
        Frame {
            chip_rate: self.chip_rate(),
            parameter: self.state.identity.parameter,
            sfn: tracked.sfn,
            time_s: tracked.clock.time_s(first.chip(self.chip_rate())),
            frequency_offset_hz: self.carrier_hz,
            primary_offset_hz: self.carrier_hz,
        }
    }

    /// A slot of a frame of its log, on the carrier `offset_hz` from its primary, in a history that is
    /// tuned to `tuned_hz`.
    pub fn timed_slot(
        &self,
        tracked: &TrackedFrame,
        time: SlotTime,
        offset_hz: f64,
        tuned_hz: f64,
    ) -> TimedSlot<'_> {
        let (chip_rate, apart_hz) = (
            self.chip_rate(),
            tracked.clock.offset_in_samples_hz(offset_hz),
        );
        let mut timing = tracked.clock.timing(time.chip(chip_rate));
        timing.turns_per_chip += (self.tuned_hz - tuned_hz + apart_hz) / chip_rate.hz();
        TimedSlot {
            state: &self.state,
            frame: Frame {
                frequency_offset_hz: self.carrier_hz + apart_hz,
                ..self.frame_of(tracked)
            },
            basis: Basis::Frames,
            time,
            number: (time.slot + self.pccpch_slot().unwrap_or(0) as i64)
                .rem_euclid(chip_rate.slots() as i64) as usize,
            is_relative: self.pccpch_slot().is_none(),
            timing,
            beacon_power: tracked.beacon_power,
            is_spoiled: tracked.is_spoiled,
            set: None,
        }
    }

    /// The frame under way.
    pub fn frame(&self) -> Frame {
        self.frame_of(&self.tracked_frame())
    }

    /// By how many chips its beacon follows the nearest of the strongest of `cells`, which may be itself.
    pub fn delay_to_strongest(&self, tracked: &TrackedFrame, cells: &[Self]) -> f64 {
        let strongest = cells
            .iter()
            .max_by(|a, b| a.state.mean_power.total_cmp(&b.state.mean_power));
        let Some(strongest) = strongest.filter(|it| it.state.mean_power > self.state.mean_power)
        else {
            return 0.0;
        };
        let (own_s, period) = (tracked.beacon_s(), self.chip_rate().period_chips() as i64);
        let (own_chips, clock) = (own_s * self.chip_rate().hz(), strongest.log.at(own_s).clock);
        let nearest = (clock.chip_near(own_chips) + period / 2).div_euclid(period) * period;
        own_chips - clock.timing(nearest).start_chips
    }

    pub fn describe(&self) -> FoundCell {
        let SyncState {
            identity,
            clock,
            mean_power,
            mean_noise,
            ..
        } = &self.state;
        FoundCell {
            frame: self.frame(),
            basis: Basis::Frames,
            parameter_is_as_heard: false,
            sch_case: identity.sch_case,
            cycling: identity.cycling,
            sctd: self.state.has_sctd(),
            frequency_offset_hz: self.carrier_hz,
            clock_ppm: clock.error_ppm(),
            snr_db: decibels(mean_power / mean_noise),
            level_dbfs: decibels(*mean_power),
            inverted: clock.inverted,
            reading: Reading {
                anomalies: self.state.anomalies,
                ..identity.reading
            },
            configured: self.configured.is_some(),
        }
    }

    /// Whether its next beacon lies before time `end` of `history`.
    pub fn has_beacon_before(&self, end: i64, history: &History) -> bool {
        is_slot_held(self.next_sample(), end, history) && !self.monitor.is_lost()
    }

    /// Receives its next beacon.
    pub fn step(&mut self, context: &mut Context) {
        let (start, frame_samples) = (self.next_sample(), frame_samples(self.chip_rate()));
        let gap = context.history.gap_in(start..start + frame_samples / 8);
        let held = context.history.held();
        let tolerance = SAMPLES_PER_CHIP as i64 * TOLERANCE_CHIPS;
        let is_wanted = context.settings.role.receives(Some(Direction::Down));
        if is_wanted && start + tolerance >= self.not_before.max(held.start) {
            self.receive_beacon(gap.is_some(), context);
        }
        self.next.period += 1;
        if self.next.period < self.chip_rate().periods() {
            return;
        }
        self.finish_frame(context);
        // A long gap is not walked through.
        let resumes = gap.map_or(held.start, |gap| gap.end) - 2 * frame_samples;
        let following = match resumes > start + frame_samples {
            true => self.frame_holding(resumes).max(self.next.frame + 1),
            false => self.next.frame + 1,
        };
        if following > self.next.frame + 1 {
            self.bch.reset();
        }
        let frame = self.start_frame(following);
        self.log.push(frame);
    }

    /// Releases the frames that need not, or cannot, wait any longer. At the end of the stream, those of
    /// a cell that is out of sync wait until it `was_searched` for.
    pub fn release(&mut self, was_searched: bool, context: &mut Context) {
        let is_over = context.history.is_ended() && (was_searched || self.is_in_sync())
            || self.monitor.is_lost();
        if is_over && self.next.period > 0 {
            self.finish_frame(context);
            self.next.period = 0;
        }
        let samples_per_s = SAMPLES_PER_CHIP as f64 * self.chip_rate().hz();
        let expiring_s = context.history.expiring(EXPIRY_MARGIN_S) as f64 / samples_per_s;
        let is_expiring = |frame: &TrackedFrame| frame.beacon_s() < expiring_s;
        self.awaits_sib5 &= !(is_over || is_expiring(self.log.at(f64::NEG_INFINITY)));
        let max_waiting = match (self.may_wait, self.is_in_sync()) {
            (false, _) => 0,
            (true, true) => MAX_WAITING_FRAMES,
            (true, false) => usize::MAX,
        };
        let is_overdue = |frame: &TrackedFrame, later| {
            is_over || later > max_waiting || later > 0 && is_expiring(frame)
        };
        while let Some(released) = self
            .log
            .release(is_overdue, |it| self.numbering.is_sure(it))
        {
            if let BchBlock::Failed(bytes) = released.bch_block {
                let bits: [u8; BCH_BITS] =
                    std::array::from_fn(|bit| bytes[bit / 8] >> (7 - bit % 8) & 1);
                self.report(
                    Event::Bch(Block::of_bch(
                        self.frame_of(&released).back(1),
                        false,
                        &bits,
                    )),
                    context,
                );
            }
        }
    }

    fn report(&self, event: Event, context: &mut Context) {
        if self.admission != Admission::Image {
            context.events.push(event);
        }
    }

    fn timing(&self, time: SlotTime) -> ChipTiming {
        self.state.timing(time)
    }

    /// The frame in which time `sample` lies.
    fn frame_holding(&self, sample: i64) -> i64 {
        let slots_before = self.pccpch_slot().unwrap_or(0) * self.chip_rate().slot_chips();
        let chips = sample / SAMPLES_PER_CHIP as i64 + TOLERANCE_CHIPS + slots_before as i64;
        self.state.clock.frame_near(chips as f64)
    }

    /// The frame under way, before any of its beacons.
    fn tracked_frame(&self) -> TrackedFrame {
        let sfn = self.frame_zero.map(|zero| zero.plus(self.next.frame));
        TrackedFrame::new(
            self.next.frame,
            self.state.clock,
            sfn,
            self.state.beacon_power,
        )
    }

    fn start_frame(&mut self, frame: i64) -> TrackedFrame {
        self.next = SlotTime::at(self.chip_rate(), frame, 0, 0);
        self.bch.frame_llrs.clear();
        if let Some(sfn) = self.tracked_frame().sfn {
            self.renumber(self.numbering.predict(sfn));
        }
        TrackedFrame {
            is_heard: self.monitor.is_heard(),
            ..self.tracked_frame()
        }
    }

    /// Gives the frame under way the number `sfn`.
    fn renumber(&mut self, sfn: Sfn) {
        if self.tracked_frame().sfn != Some(sfn) {
            if (self.next.frame - i64::from(sfn.get())) % 2 != 0 {
                self.swap_parity();
            }
            self.frame_zero = Some(sfn.plus(-self.next.frame));
            self.bch.reset();
        }
    }

    /// Counts the frame under way as the next one: the codes and the BCH's blocks go by its parity.
    fn swap_parity(&mut self) {
        let chips = self.chip_rate().frame_chips() as i64;
        let timing = self.state.clock.timing(self.next.frame * chips);
        self.next.frame += 1;
        self.state.clock = Clock::new(self.chip_rate(), self.next.frame * chips, timing);
    }

    fn detect(&mut self, context: &mut Context) {
        let middle = self
            .timing(self.next)
            .later(self.chip_rate().slot_chips() as f64 / 2.0);
        let middle_s = middle.start_chips / self.chip_rate().hz();
        let true_cir = self
            .genie
            .as_mut()
            .and_then(|(genie, cir)| genie.cir_at(middle_s, cir));
        (self.state).receive_beacon(
            context.scratch,
            (context.history, &context.peers),
            self.next,
            true_cir,
        );
    }

    fn receive_beacon(&mut self, is_in_gap: bool, context: &mut Context) {
        self.detect(context);
        let steers = self.genie.is_none() && !is_in_gap;
        if steers {
            self.follow_parity(context);
            let slot = &mut context.scratch.slot.cells[0];
            let powers = BeaconPowers {
                signal: slot.power(),
                noise: slot.noise_power(),
            };
            if self.succession.is_foreign(powers) && powers.signal > 0.0 {
                slot.forget();
                self.log.open().is_foreign = true;
            }
            self.follow_jump(context);
            if self.state.regain_carrier(context.scratch, self.next) {
                self.detect(context);
                self.report(Event::Regained(self.frame()), context);
            }
        }
        let (time, scratch) = (self.next, &mut *context.scratch);
        let detection = self.state.observe(&scratch.slot, time);
        let is_there = detection != BeaconDetection::Absent;
        let power = if is_there {
            self.state.beacon_power
        } else {
            0.0
        };
        self.log.open().levels.add(&scratch.slot.cells[0], power);
        // The CFO loop needs the symbols as the midamble's CIR gives them.
        if steers && is_there {
            self.state.track_cfo(scratch, time);
        }
        self.state.follow_fading(scratch, &context.peers, time);
        (self.bch).add(
            &self.state,
            &scratch.slot.cells[0],
            time.period,
            &mut scratch.symbols,
        );
        if steers {
            let slot_samples = (SAMPLES_PER_CHIP * self.chip_rate().slot_chips()) as i64;
            self.monitor
                .beacon(detection, self.next_sample() + slot_samples);
            // A strong beacon tells the timing well enough once a frame.
            if is_there && (time.period == 0 || !self.state.is_strong_and_settled()) {
                (self.state).track_timing(scratch, context.history, time, &context.peers);
            }
        }
        let open = self.log.open();
        (open.count, open.clock) = (time.frame, self.state.clock);
        (open.beacon_power, open.is_heard) = (self.state.beacon_power, self.monitor.is_heard());
    }

    /// Takes the codes of the other parity if the beacon that was just missed is there with those, as
    /// after the seam of a loop with an odd number of frames.
    fn follow_parity(&mut self, context: &mut Context) {
        let min_power = MIN_UNFADED_SHARE * self.state.beacon_power;
        let is_there = |context: &Context| {
            let midambles = context.scratch.slot.cells[0].midambles().iter();
            let beacons = midambles.filter(|it| it.is_certain && BEACON_SHIFTS.contains(&it.shift));
            beacons.map(|it| it.power).sum::<f32>() > min_power
        };
        if !self.state.identity.cycling
            || !self.monitor.is_heard()
            || self.next.period > 0
            || is_there(context)
        {
            return;
        }
        let before = (self.next, self.state.clock);
        self.swap_parity();
        self.detect(context);
        if is_there(context) {
            return self.bch.reset();
        }
        (self.next, self.state.clock) = before;
        self.detect(context);
    }

    fn follow_jump(&mut self, context: &mut Context) {
        let slot = &context.scratch.slot.cells[0];
        let beacon = slot
            .midambles()
            .iter()
            .find(|it| it.shift == BEACON_SHIFTS[0]);
        if self.state.profile.anchored_beacons == 0 || beacon.is_none() {
            self.jumps = JumpDetector::default();
        }
        let step_chips = beacon.and_then(|it| {
            self.jumps
                .check(slot.cir(it.cir), it.power, slot.taps().tap_noise())
        });
        if let Some(step_chips) = step_chips {
            self.state.clock.shift_timing(step_chips.into());
            self.log.spoil_latest();
            self.detect(context);
            self.report(Event::Jump(self.frame()), context);
        }
    }

    fn finish_frame(&mut self, context: &mut Context) {
        let (is_received, is_heard) = (
            self.bch.frame_llrs.is_complete(),
            self.bch.frame_llrs.is_heard(),
        );
        let block = if is_received {
            self.decode_bch()
        } else {
            BchBlock::None
        };
        let open = self.log.open();
        (open.is_bch_received, open.is_bch_heard, open.bch_block) = (is_received, is_heard, block);
        if !is_heard && self.genie.is_none() {
            open.skip_reason = open.skip_reason.or(Some(SkipReason::NoBeacon));
        }
        if block == BchBlock::Good {
            self.read_bch(context);
        }
    }

    /// Decodes the block that the frame under way completes, if any.
    fn decode_bch(&mut self) -> BchBlock {
        let is_clear = self.bch.frame_llrs.view().significance() > CLEAR_SIGNIFICANCE;
        let turns = self.state.identity.reading.pccpch_turns;
        let Some(has_passed) = self.bch.complete(self.next.frame, self.frame_zero, turns) else {
            return BchBlock::None;
        };
        self.state.anomalies.no_valid_bch &= !has_passed;
        if self.state.anomalies.no_valid_bch {
            self.monitor.expect_failures();
        }
        let end = self.timing(SlotTime::at(self.chip_rate(), self.next.frame + 1, 0, 0));
        let slot_before = end.later(-(self.chip_rate().slot_chips() as f64));
        (self.monitor).block(has_passed, is_clear, slot_before.start_sample());
        if has_passed {
            return BchBlock::Good;
        }
        let mut bytes = pack(&self.bch.block);
        match !self.bch.frame_llrs.is_empty() && self.monitor.is_heard() {
            true => BchBlock::Failed(std::array::from_fn(|_| bytes.next().unwrap_or(0))),
            false => BchBlock::None,
        }
    }

    /// Numbers the frames by the good block that was just decoded, and reports what that says.
    fn read_bch(&mut self, context: &mut Context) {
        let sfn = bch::sfn_of(&self.bch.block);
        let is_expected = self.tracked_frame().sfn == Some(sfn.plus(1));
        self.renumber(sfn.plus(1));
        let continuity =
            (self.numbering).confirm(sfn, self.state.clock.frame_s(self.next.frame - 1));
        self.log.settle(sfn, continuity);
        if self.admission == Admission::Image {
            return;
        }
        let (frame, bits, events) = (self.frame().back(1), &self.bch.block, &mut *context.events);
        if !is_expected && matches!(continuity, Continuity::Broken) {
            events.push(Event::Jump(frame));
        }
        if let Some(repeats) = self.numbering.take_loop(frame, bits) {
            events.push(Event::Loop(repeats));
        }
        events.push(Event::Bch(Block::of_bch(frame, true, bits)));
        let malformed = self.reader.malformed();
        self.reader.read_bch(bits, |broadcast| {
            if let Broadcast::Channels(cell) = &broadcast
                && self.announced.as_deref() != Some(cell)
                && matches!(context.settings.role, ReceiverUse::Monitor)
            {
                self.announced = Some(Arc::new(Cell::clone(cell)));
            }
            events.push(Event::Broadcast(frame, &broadcast));
        });
        self.number_slots();
        events.totals.malformed_messages += self.reader.malformed() - malformed;
        self.awaits_sib5 &= self.reader.awaits_sib5();
    }
}
