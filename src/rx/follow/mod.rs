//! Follows one cell from slot to slot, and hands on the soft bits of its channels.

mod access;
mod bch;
mod cancel;
mod clock;
mod drift;
mod errors;
mod fourth_power;
mod frames;
mod gather;
mod health;
mod known;
mod lock;
mod numbering;
mod pending;
mod plan;
mod profile;
mod scout;
mod slide;
mod slots;
mod tools;
mod trial;

use std::sync::Arc;

pub use clock::Clock;
pub use gather::{Evidence, Gathered, SENT};
pub use health::Health;
pub use lock::Identity;
pub use numbering::frames_in;
pub use tools::Tools;
pub use trial::{TRIAL_FRAMES, Trial};

use self::access::AccessDetector;
use self::bch::Bch;
use self::known::Truth;
use self::lock::{Lock, When};
use self::numbering::Numbering;
use self::pending::Pending;
use self::plan::Plan;
use self::scout::{Scout, Scouting};
use super::batch::{Batch, Item};
use super::broadcast::BroadcastReader;
use super::event::{FoundCell, Frame, SkipReason};
use super::history::{History, SAMPLES_PER_CHIP};
use super::reading::Reading;
use super::sampler::REACH_CHIPS;
use super::settings::Settings;
use super::slot::{Expected, MARGIN_CHIPS, span_chips};
use super::view::Observer;
use crate::air::{BurstType, ChipRate, Sfn};
use crate::cell::Cell;
use crate::cell::broadcast::Observed;
use crate::dsp::decibels;

/// A slot that the stream's start or end cuts by no more than this is still received.
const TOLERANCE_CHIPS: i64 = 16;

/// What a follower works on, and where its results go.
pub struct Context<'a, 'b> {
    pub history: &'a mut History,
    pub tools: &'a mut Tools,
    pub settings: &'a Settings,
    pub batch: &'a mut Batch,
    pub observe: &'a mut Observer<'b>,
}

/// How far a follower may go. Times are samples of the history.
#[derive(Debug, Clone, Copy)]
pub struct Bounds {
    pub end: i64,
    /// Whether no samples follow `end`.
    pub is_final: bool,
    /// From when on the cell is taken off the history.
    pub cancel_from: i64,
}

pub struct Follower {
    lock: Lock,
    pub health: Health,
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
    /// While there is one, the follower waits.
    scout: Option<Box<Scout>>,
    bch: Bch,
    reader: BroadcastReader,
    plan: Option<Plan>,
    is_configured: bool,
    access: Option<AccessDetector>,
    truth: Option<Truth>,
    expected: Vec<Expected>,
    /// The slots in which something was heard: in this frame so far, and in the last.
    busy_slots: [usize; 2],
}

impl Follower {
    /// Follows the cell of `trial` from sample `start` on.
    pub fn new(trial: Trial, start: i64, context: &mut Context) -> Self {
        let mut follower = Self::with_lock(trial.lock, trial.frame_zero, start, context);
        if follower.plan.is_none() && follower.frame_zero.is_some() && !context.settings.camps {
            follower.scout = Some(Box::new(Scout::new(&follower, context)));
        }
        follower
    }

    fn with_lock(lock: Lock, frame_zero: Option<Sfn>, start: i64, context: &mut Context) -> Self {
        let Identity {
            chip_rate,
            parameter,
            cycling,
            sch_case,
            ..
        } = lock.identity;
        let configured = context
            .settings
            .cell
            .as_ref()
            .filter(|cell| cell.parameter == parameter);
        let announced = (context.settings.announced.iter())
            .find(|cell| (cell.chip_rate, cell.parameter) == (chip_rate, parameter));
        let mut follower = Self {
            health: Health::new(chip_rate, start),
            frame: 0,
            place: 0,
            not_before: start,
            frame_zero,
            entry: None,
            is_finished: false,
            numbering: Numbering::new(),
            pending: Pending::default(),
            scout: None,
            bch: Bch::new(&lock),
            reader: BroadcastReader::new(Observed {
                chip_rate,
                parameter,
                cycling,
                sch_case,
            }),
            plan: None,
            is_configured: configured.is_some(),
            access: (chip_rate == ChipRate::Low)
                .then(|| AccessDetector::new(lock.identity, context.history.antennas())),
            truth: None,
            expected: Vec::with_capacity(64),
            busy_slots: [0; 2],
            lock,
        };
        if let Some(cell) = configured.or(announced) {
            follower.follow(cell.clone(), context.batch);
        }
        follower.go_to(start, SkipReason::Start);
        follower
    }

    /// Whether a new `trial` of this cell found it where it is followed, so that it only faded.
    pub fn agrees_with(&self, trial: &Trial) -> bool {
        let stream_chips = self
            .lock
            .clock
            .tuning(self.frame * self.chip_rate().frame_chips() as i64)
            .start_chips;
        let frame = trial
            .lock
            .clock
            .frame_near(stream_chips + TOLERANCE_CHIPS as f64);
        let found_chips = trial
            .lock
            .clock
            .tuning(frame * self.chip_rate().frame_chips() as i64)
            .start_chips;
        // While the beacon is heard, a trial that rests on a neighbouring path tells nothing new.
        let tolerance_chips = if self.health.is_heard() { 4.5 } else { 0.5 };
        (found_chips - stream_chips).abs() < tolerance_chips
            && trial.identity() == self.identity()
            && trial
                .frame_zero
                .is_none_or(|sfn| Some(sfn.plus(frame)) == self.frame().sfn)
    }

    /// Goes on with what a new `trial` found of the same cell, from sample `start`.
    pub fn relock(&mut self, trial: Trial, start: i64, batch: &mut Batch) {
        let chips = start / SAMPLES_PER_CHIP as i64 - self.chip_rate().slot_chips() as i64 / 2;
        (self.pending).go_back(chips as f64 / self.chip_rate().hz(), batch);
        (self.lock, self.frame_zero) = (trial.lock, trial.frame_zero);
        self.health = Health::new(self.chip_rate(), start);
        if let Some(plan) = self.plan.take() {
            self.follow(plan.cell, batch);
        }
        self.go_to(start, SkipReason::Jump);
    }

    pub fn identity(&self) -> Identity {
        self.lock.identity
    }

    /// The beacon's mean power.
    pub fn power(&self) -> f32 {
        self.lock.mean_power
    }

    /// The slots of a period in which something was last heard.
    pub fn busy_slots(&self) -> usize {
        self.busy_slots[1].div_ceil(self.chip_rate().periods())
    }

    /// The sample before which it will touch nothing more.
    pub fn done_until(&self) -> i64 {
        self.start_sample(self.when()) - (SAMPLES_PER_CHIP * MARGIN_CHIPS) as i64
    }

    /// The frame under way.
    pub fn frame(&self) -> Frame {
        let first = When {
            frame: self.frame,
            period: 0,
            slot: -self.pccpch_slot(),
        };
        Frame {
            chip_rate: self.chip_rate(),
            parameter: self.lock.identity.parameter,
            sfn: self.frame_zero.map(|sfn| sfn.plus(self.frame)),
            time_s: self.lock.clock.time_s(first.chip(self.chip_rate())),
        }
    }

    pub fn describe(&self, settings: &Settings) -> FoundCell {
        let Lock {
            identity,
            clock,
            mean_power,
            mean_noise,
            ..
        } = &self.lock;
        FoundCell {
            frame: self.frame(),
            sch_case: identity.sch_case,
            cycling: identity.cycling,
            sctd: self.lock.has_sctd(),
            frequency_offset_hz: settings.offset_hz
                + clock.frequency_hz(self.when().chip(identity.chip_rate)),
            clock_ppm: clock.error_ppm(),
            snr_db: decibels(mean_power / mean_noise),
            level_dbfs: decibels(*mean_power),
            inverted: clock.inverted,
            reading: Reading {
                anomalies: self.lock.anomalies,
                ..identity.reading
            },
            configured: self.is_configured,
        }
    }

    /// Receives every slot that lies within `bounds`.
    pub fn run(&mut self, bounds: Bounds, context: &mut Context) {
        if let Some(scout) = &mut self.scout {
            let Scouting::Done(announced) = scout.run(bounds, context) else {
                return;
            };
            self.scout = None;
            if let Some(cell) = announced {
                self.follow(cell, context.batch);
                self.go_to(self.not_before, SkipReason::Start);
            }
        }
        let chip_rate = self.chip_rate();
        let held = context.history.held();
        if self.start_sample(self.when()) + 4 * (chip_rate.frame_chips() as i64) < held.start {
            self.go_to(held.start, SkipReason::Gap);
        }
        loop {
            let when = self.when();
            let start = self.start_sample(when);
            let needed_chips = match chip_rate {
                _ if bounds.is_final => {
                    BurstType::beacon(chip_rate).active_chips() - TOLERANCE_CHIPS as usize
                }
                ChipRate::Low if when.slot == 0 => access::END_CHIP + REACH_CHIPS,
                _ => span_chips(chip_rate) - MARGIN_CHIPS + REACH_CHIPS,
            };
            if start.saturating_add((SAMPLES_PER_CHIP * needed_chips) as i64) > bounds.end
                || self.health.is_lost()
            {
                break;
            }
            if start >= self.not_before.max(held.start) - SAMPLES_PER_CHIP as i64 * TOLERANCE_CHIPS
            {
                let end = start + (SAMPLES_PER_CHIP * chip_rate.slot_chips()) as i64;
                let cancels = end > bounds.cancel_from && self.health.doubted_since().is_none();
                self.receive_slot(when, cancels, context);
            }
            self.place += 1;
            if self.place == chip_rate.slots() * chip_rate.periods() {
                self.finish_frame(context);
                self.start_frame(self.frame + 1);
            }
        }
        if bounds.is_final || self.health.is_lost() {
            if self.place > 0 {
                self.finish_frame(context);
            }
            self.pending.release(0, context.batch);
        }
    }

    fn chip_rate(&self) -> ChipRate {
        self.lock.identity.chip_rate
    }

    /// The true number of the P-CCPCH's slot, or 0 if that is unknown.
    fn pccpch_slot(&self) -> i64 {
        self.plan
            .as_ref()
            .map_or(0, |plan| plan.cell.pccpch_slot() as i64)
    }

    fn when(&self) -> When {
        let slots = self.chip_rate().slots();
        When {
            frame: self.frame,
            period: self.place / slots,
            slot: (self.place % slots) as i64 - self.pccpch_slot(),
        }
    }

    fn start_sample(&self, when: When) -> i64 {
        self.lock
            .clock
            .tuning(when.chip(self.chip_rate()))
            .start_sample()
    }

    /// Goes to the frame that holds `sample`, and forgets what was under way.
    fn go_to(&mut self, sample: i64, reason: SkipReason) {
        (self.not_before, self.entry) = (sample, Some(reason));
        self.bch.reset();
        let chips = sample as f64 / SAMPLES_PER_CHIP as f64 + TOLERANCE_CHIPS as f64;
        let slots_before = (self.pccpch_slot() * self.chip_rate().slot_chips() as i64) as f64;
        self.start_frame(self.lock.clock.frame_near(chips + slots_before));
    }

    fn follow(&mut self, cell: Arc<Cell>, batch: &mut Batch) {
        batch.push(Item::Channels(cell.clone()));
        self.plan = Some(Plan::new(cell));
    }
}
