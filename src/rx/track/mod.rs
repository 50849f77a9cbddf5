//! Tracks one cell from slot to slot, and hands on the LLRs of its channels.

mod access;
mod acquisition;
mod bch;
mod burst_mode;
mod cancel;
mod cfo_lock;
mod clock;
mod clock_search;
mod delay_profile;
mod discriminators;
mod fourth_power;
mod frames;
mod genie;
mod hs_pdsch;
mod hs_scch;
mod kalman;
mod lookahead;
mod numbering;
mod peers;
mod pending;
mod plan;
mod scratch;
mod secondary;
mod slots;
mod sync_monitor;
mod sync_state;

use std::sync::Arc;

pub use acquisition::{ACQUISITION_FRAMES, FineAcquisition, Surroundings};
pub use burst_mode::{BurstFinder, BurstTracker};
pub use clock::Clock;
pub use numbering::frames_in;
pub use peers::{NO_PEERS, peers_of};
pub use scratch::Scratch;
pub use secondary::SecondaryTracker;
pub use sync_monitor::SyncMonitor;
pub use sync_state::Peers;
pub use sync_state::{Identity, SyncState};

use self::access::AccessDetector;
use self::bch::Bch;
use self::genie::Genie;
use self::lookahead::{Lookahead, LookaheadResult};
use self::numbering::Numbering;
use self::pending::Pending;
use self::plan::ChannelPlan;
use self::sync_state::SlotTime;
use super::Basis;
use super::batch::{Batch, Item};
use super::broadcast::BroadcastReader;
use super::event::{FoundCell, SkipReason};
use super::frame::Frame;
use super::history::{History, SAMPLES_PER_CHIP};
use super::measurement::Meter;
use super::reading::Reading;
use super::sampler::REACH_CHIPS;
use super::settings::{Role, Settings};
use super::slot::{ExpectedCode, MARGIN_CHIPS, span_chips};
use super::view::Observer;
use crate::air::{BurstType, ChipRate, Sfn};
use crate::cell::Cell;
use crate::cell::broadcast::Observed;
use crate::dsp::decibels;

/// A slot that the stream's start or end cuts by no more than this is still received.
const TOLERANCE_CHIPS: i64 = 16;

/// A new acquisition tells nothing new if it rests on the tracked path or, while the beacon is
/// heard, on one of the four chips to either side, which the CIR's window holds.
const SAME_PATH_CHIPS: f64 = 0.5;
const SAME_CLUSTER_CHIPS: f64 = 4.5;

/// Nor does it if its carrier is one that the CFO loop would pull in.
const SAME_CARRIER_HZ: f64 = 400.0;

/// What a tracker works on, and where its results go.
pub struct Context<'a, 'b> {
    pub history: &'a mut History,
    pub scratch: &'a mut Scratch,
    pub peers: Peers<'a>,
    pub settings: &'a Settings,
    pub batch: &'a mut Batch,
    pub observe: &'a mut Observer<'b>,
}

/// How far a tracker may go. Times are samples of the history.
#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    pub end: i64,
    /// Whether no samples follow `end`.
    pub is_final: bool,
    /// Whether the cell is subtracted from the history, for a weaker one that is not synchronous.
    pub cancels: bool,
}

pub struct CellTracker {
    state: SyncState,
    pub monitor: SyncMonitor,
    /// Where its samples are tuned, and where its carrier lay when it was found.
    tuned_hz: f64,
    carrier_hz: f64,
    /// The next slot: its frame, and its place among that frame's.
    frame: i64,
    place: usize,
    /// The sample before which no slot is received.
    not_before: i64,
    frame_zero: Option<Sfn>,
    /// Why the frame under way was not received from its start, if it was not.
    entry: Option<SkipReason>,
    /// Whether the frame under way has been handed on, as the last of a stream is before its end.
    is_finished: bool,
    numbering: Numbering,
    pending: Pending,
    /// While there is one, the tracker waits.
    lookahead: Option<Box<Lookahead>>,
    /// Only a monitor measures.
    meter: Option<Meter>,
    bch: Bch,
    reader: BroadcastReader,
    plan: Option<ChannelPlan>,
    is_configured: bool,
    access: Option<AccessDetector>,
    genie: Option<Genie>,
    expected: Vec<ExpectedCode>,
    /// The slots in which something was heard: in this frame so far, and in the last.
    busy_slots: [usize; 2],
}

impl CellTracker {
    /// Follows the cell of `acquisition` from sample `start` on.
    pub fn new(acquisition: FineAcquisition, start: i64, context: &mut Context) -> Self {
        let mut tracker =
            Self::with_state(acquisition.state, acquisition.frame_zero, start, context);
        if tracker.plan.is_none()
            && tracker.frame_zero.is_some()
            && matches!(context.settings.role, Role::Monitor)
        {
            tracker.lookahead = Some(Box::new(Lookahead::new(&tracker, context)));
        }
        tracker
    }

    fn with_state(
        state: SyncState,
        frame_zero: Option<Sfn>,
        start: i64,
        context: &mut Context,
    ) -> Self {
        let Identity {
            chip_rate,
            parameter,
            cycling,
            sch_case,
            ..
        } = state.identity;
        let configured = (context.settings.cells()).find(|cell| cell.parameter == parameter);
        let first_chip = state
            .clock
            .chip_near((start / SAMPLES_PER_CHIP as i64) as f64);
        let carrier_hz = context.settings.offset_hz + state.clock.frequency_hz(first_chip);
        let mut tracker = Self {
            monitor: SyncMonitor::new(chip_rate, start),
            tuned_hz: context.settings.offset_hz,
            carrier_hz,
            frame: 0,
            place: 0,
            not_before: start,
            frame_zero,
            entry: None,
            is_finished: false,
            numbering: Numbering::default(),
            pending: Pending::default(),
            lookahead: None,
            meter: matches!(context.settings.role, Role::Monitor).then(Meter::default),
            bch: Bch::new(&state, context.settings.effort),
            reader: BroadcastReader::new(Observed {
                chip_rate,
                parameter,
                cycling,
                sch_case,
            }),
            plan: None,
            is_configured: configured.is_some(),
            access: (chip_rate == ChipRate::Low).then(|| {
                AccessDetector::new(
                    state.identity,
                    context.history.antennas(),
                    configured.map(|cell| &**cell),
                )
            }),
            genie: None,
            expected: Vec::with_capacity(64),
            busy_slots: [0; 2],
            state,
        };
        let announced = (context.settings.preview.announced.iter())
            .find(|it| it.0.is_of_same_cell(tracker.frame()));
        if let Some(cell) = configured.or(announced.map(|it| &it.1)) {
            tracker.follow(cell.clone(), context.batch);
        }
        tracker.go_to(start, SkipReason::Start);
        tracker
    }

    /// Whether a new `acquisition` of this cell found it where it is followed, so that it only faded.
    pub fn agrees_with(&self, acquisition: &FineAcquisition) -> bool {
        let stream_chips = self
            .state
            .clock
            .timing(self.frame * self.chip_rate().frame_chips() as i64)
            .start_chips;
        let frame = acquisition
            .state
            .clock
            .frame_near(stream_chips + TOLERANCE_CHIPS as f64);
        let found_chips = acquisition
            .state
            .clock
            .timing(frame * self.chip_rate().frame_chips() as i64)
            .start_chips;
        let tolerance_chips = if self.monitor.is_heard() {
            SAME_CLUSTER_CHIPS
        } else {
            SAME_PATH_CHIPS
        };
        let cfo_hz = |clock: &Clock| clock.frequency_hz(clock.chip_near(stream_chips));
        (found_chips - stream_chips).abs() < tolerance_chips
            && (cfo_hz(&acquisition.state.clock) - cfo_hz(&self.state.clock)).abs()
                < SAME_CARRIER_HZ
            && acquisition.identity() == self.identity()
            && acquisition
                .frame_zero
                .is_none_or(|sfn| Some(sfn.plus(frame)) == self.frame().sfn)
    }

    /// Goes on with what a new `acquisition` found of the same cell, from sample `start`.
    pub fn resynchronise(&mut self, acquisition: FineAcquisition, start: i64, batch: &mut Batch) {
        let chips = start / SAMPLES_PER_CHIP as i64 - self.chip_rate().slot_chips() as i64 / 2;
        (self.pending).go_back(chips as f64 / self.chip_rate().hz(), batch);
        (self.state, self.frame_zero) = (acquisition.state, acquisition.frame_zero);
        self.monitor = SyncMonitor::new(self.chip_rate(), start);
        if let Some(plan) = self.plan.take() {
            self.follow(plan.cell, batch);
        }
        self.go_to(start, SkipReason::Jump);
    }

    pub fn identity(&self) -> Identity {
        self.state.identity
    }

    /// What is known of the cell, as far ahead as it has been received.
    pub fn state(&self) -> &SyncState {
        (self.lookahead.as_ref()).map_or(&self.state, |lookahead| lookahead.state())
    }

    /// Where a carrier lies in the samples that the cell sends `offset_hz` from this one.
    pub fn secondary_hz(&self, offset_hz: f64) -> f64 {
        self.carrier_hz + self.state.clock.offset_in_samples_hz(offset_hz)
    }

    pub fn configured_cell(&self) -> Option<&Cell> {
        Some(&*self.plan.as_ref().filter(|_| self.is_configured)?.cell)
    }

    /// The beacon's mean power.
    pub fn power(&self) -> f32 {
        self.state.mean_power
    }

    /// The slots of a period in which something was last heard.
    pub fn busy_slots(&self) -> usize {
        self.busy_slots[1].div_ceil(self.chip_rate().periods())
    }

    /// The sample before which it will touch nothing more.
    pub fn done_until(&self) -> i64 {
        self.start_sample(self.slot_time()) - (SAMPLES_PER_CHIP * MARGIN_CHIPS) as i64
    }

    /// The frame under way.
    pub fn frame(&self) -> Frame {
        let first = SlotTime {
            frame: self.frame,
            period: 0,
            slot: -self.pccpch_slot(),
        };
        Frame {
            chip_rate: self.chip_rate(),
            parameter: self.state.identity.parameter,
            sfn: self.frame_zero.map(|sfn| sfn.plus(self.frame)),
            time_s: self.state.clock.time_s(first.chip(self.chip_rate())),
            frequency_offset_hz: self.carrier_hz,
            primary_offset_hz: self.carrier_hz,
        }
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
            configured: self.is_configured,
        }
    }

    /// Receives every slot that lies within `bounds`.
    pub fn run(&mut self, bounds: Bounds, context: &mut Context) {
        if let Some(lookahead) = &mut self.lookahead {
            let LookaheadResult::Done(announced) = lookahead.run(bounds, context) else {
                return;
            };
            self.lookahead = None;
            if let Some(cell) = announced {
                self.follow(cell, context.batch);
                self.go_to(self.not_before, SkipReason::Start);
            }
        }
        let chip_rate = self.chip_rate();
        let held = context.history.held();
        if self.start_sample(self.slot_time()) + 4 * (chip_rate.frame_chips() as i64) < held.start {
            self.go_to(held.start, SkipReason::Gap);
        }
        loop {
            let slot_time = self.slot_time();
            let start = self.start_sample(slot_time);
            let needed_chips = match chip_rate {
                _ if bounds.is_final => {
                    BurstType::beacon(chip_rate).active_chips() - TOLERANCE_CHIPS as usize
                }
                ChipRate::Low if slot_time.slot == 0 => {
                    self.access.as_ref().map_or(0, AccessDetector::end_chip) + REACH_CHIPS
                }
                _ => span_chips(chip_rate) - MARGIN_CHIPS + REACH_CHIPS,
            };
            if start.saturating_add((SAMPLES_PER_CHIP * needed_chips) as i64) > bounds.end
                || self.monitor.is_lost()
            {
                break;
            }
            if start >= self.not_before.max(held.start) - SAMPLES_PER_CHIP as i64 * TOLERANCE_CHIPS
            {
                let cancels = bounds.cancels && self.monitor.out_of_sync_since().is_none();
                self.receive_slot(slot_time, cancels, context);
            }
            self.place += 1;
            if self.place == chip_rate.slots() * chip_rate.periods() {
                self.finish_frame(context);
                if self.meter.as_mut().is_some_and(Meter::end_frame) {
                    self.report_measurement(context);
                }
                self.start_frame(self.frame + 1);
            }
        }
        if bounds.is_final || self.monitor.is_lost() {
            if self.place > 0 {
                self.finish_frame(context);
            }
            self.pending.release(0, context.batch);
            self.report_measurement(context);
        }
    }

    fn chip_rate(&self) -> ChipRate {
        self.state.identity.chip_rate
    }

    /// The true number of the P-CCPCH's slot, or 0 if that is unknown.
    fn pccpch_slot(&self) -> i64 {
        self.plan
            .as_ref()
            .map_or(0, |plan| plan.cell.pccpch_slot() as i64)
    }

    fn slot_time(&self) -> SlotTime {
        let slots = self.chip_rate().slots();
        SlotTime {
            frame: self.frame,
            period: self.place / slots,
            slot: (self.place % slots) as i64 - self.pccpch_slot(),
        }
    }

    fn start_sample(&self, slot_time: SlotTime) -> i64 {
        self.state
            .clock
            .timing(slot_time.chip(self.chip_rate()))
            .start_sample()
    }

    /// Goes to the frame that holds `sample`, and forgets what was under way.
    fn go_to(&mut self, sample: i64, reason: SkipReason) {
        (self.not_before, self.entry) = (sample, Some(reason));
        self.bch.reset();
        let chips = sample as f64 / SAMPLES_PER_CHIP as f64 + TOLERANCE_CHIPS as f64;
        let slots_before = (self.pccpch_slot() * self.chip_rate().slot_chips() as i64) as f64;
        self.start_frame(self.state.clock.frame_near(chips + slots_before));
    }

    fn follow(&mut self, cell: Arc<Cell>, batch: &mut Batch) {
        batch.push(Item::Channels(cell.clone()));
        self.plan = Some(ChannelPlan::new(cell));
    }
}
