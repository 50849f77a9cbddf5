//! Follows one cell from slot to slot, and hands on the soft bits of its channels.

mod access;
mod bch;
mod cancel;
mod clock;
mod drift;
mod errors;
mod fourth_power;
mod gather;
mod health;
mod known;
mod lock;
mod plan;
mod profile;
mod slide;
mod slots;
mod tools;
mod trial;

use std::sync::Arc;

pub use clock::Clock;
pub use gather::{Evidence, Gathered};
pub use health::Health;
pub use lock::Identity;
pub use tools::Tools;
pub use trial::{TRIAL_FRAMES, Trial};

use self::access::AccessDetector;
use self::bch::Bch;
use self::known::Truth;
use self::lock::{Lock, When};
use self::plan::Plan;
use super::batch::{Batch, Item};
use super::broadcast::{Broadcast, BroadcastReader};
use super::event::{FoundCell, Frame};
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
        Self::with_lock(trial.lock, trial.frame_zero, start, context)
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
        let mut follower = Self {
            health: Health::new(chip_rate, start),
            frame: 0,
            place: 0,
            not_before: start,
            frame_zero,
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
        if let Some(cell) = configured {
            follower.follow(cell.clone(), context.batch);
        }
        follower.go_to(start);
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
        (self.lock, self.frame_zero) = (trial.lock, trial.frame_zero);
        self.health = Health::new(self.chip_rate(), start);
        if let Some(plan) = self.plan.take() {
            self.follow(plan.cell, batch);
        }
        self.go_to(start);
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
        let chip_rate = self.chip_rate();
        let held = context.history.held();
        if self.start_sample(self.when()) + 4 * (chip_rate.frame_chips() as i64) < held.start {
            self.go_to(held.start);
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
                self.finish_frame(context.batch);
                self.start_frame(self.frame + 1);
            }
        }
        if bounds.is_final {
            self.finish_frame(context.batch);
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
    fn go_to(&mut self, sample: i64) {
        self.not_before = sample;
        self.bch.reset();
        let chips = sample as f64 / SAMPLES_PER_CHIP as f64 + TOLERANCE_CHIPS as f64;
        let slots_before = (self.pccpch_slot() * self.chip_rate().slot_chips() as i64) as f64;
        self.start_frame(self.lock.clock.frame_near(chips + slots_before));
    }

    fn start_frame(&mut self, frame: i64) {
        (self.frame, self.place) = (frame, 0);
        self.busy_slots = [0, self.busy_slots[0]];
        self.bch.gathered.clear();
        let sfn = self.frame().sfn;
        if let Some(plan) = &mut self.plan {
            plan.start_frame(frame, sfn);
        }
    }

    fn follow(&mut self, cell: Arc<Cell>, batch: &mut Batch) {
        batch.push(Item::Channels(cell.clone()));
        self.plan = Some(Plan::new(cell));
    }

    fn finish_frame(&mut self, batch: &mut Batch) {
        let learnt = self
            .bch
            .gathered
            .is_complete()
            .then(|| self.decode_bch(batch))
            .flatten();
        self.bch.gathered.clear();
        let frame = self.frame();
        if let Some(plan) = &mut self.plan {
            plan.finish_frame(frame, batch);
        }
        if let Some(cell) = learnt {
            // The frame may now begin some slots earlier. Those have been dealt with.
            self.not_before = self.start_sample(self.when());
            self.follow(cell, batch);
        }
    }

    /// Returns the channels that the block made known, if they are to be followed.
    fn decode_bch(&mut self, batch: &mut Batch) -> Option<Arc<Cell>> {
        /// The significance of a frame of P-CCPCH on which a block hardly ever fails.
        const CLEAR: f32 = 35.0;

        let (mut frame, end) = (self.frame().back(1), self.start_sample(self.when()));
        let [first, second] = self.bch.gathered.evidence;
        let (is_sent, is_clear) = (
            !self.bch.gathered.is_empty(),
            first.and(second).significance() > CLEAR,
        );
        let mut learnt = None;
        self.bch.decode(
            self.frame,
            None,
            self.lock.identity.reading.pccpch_turns,
            |block| {
                let told = bch::sfn_of_frame_zero(&block, self.frame);
                // A cell that sends no valid BCH is not doubted for it.
                let no_valid_bch = &mut self.lock.anomalies.no_valid_bch;
                *no_valid_bch &= told.is_none();
                self.health
                    .block(told.is_some(), is_clear && !*no_valid_bch, end);
                if told.is_some() && told != self.frame_zero {
                    self.frame_zero = told;
                    frame.sfn = told.map(|sfn| sfn.plus(self.frame - 1));
                    self.plan.iter_mut().for_each(Plan::restart);
                }
                if told.is_some() || is_sent && self.health.is_heard() {
                    batch.push_bch(frame, told.is_some(), block.bits);
                }
                if told.is_none() {
                    return;
                }
                let malformed = self.reader.malformed();
                self.reader.read_bch(block.bits, |broadcast| {
                    if let (Broadcast::Channels(cell), false) = (&broadcast, self.is_configured) {
                        learnt = Some(Arc::new(Cell::clone(cell)));
                    }
                    batch.push(Item::Broadcast(frame, broadcast));
                });
                if self.reader.malformed() > malformed {
                    batch.push(Item::Malformed(self.reader.malformed() - malformed));
                }
            },
        );
        learnt
    }
}
