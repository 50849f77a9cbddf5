//! Decodes the configured uplink where there is no downlink, as in a cable from a terminal.
//!
//! No beacon tells where a frame begins or which number it has. So each `numbering` that the bursts allow
//! is tried on the frames ahead, and the one with the most good CRCs is followed. The trial is repeated
//! when blocks fail or the bursts leave their slots, and for as long as two numberings do equally well.

mod numbering;
mod reception;

use std::sync::Arc;

use self::numbering::Numbering;
use self::reception::Reception;
use crate::air::Direction;
use crate::cell::Cell;
use crate::rx::event::{Event, FoundCell, SkipReason};
use crate::rx::frame::Frame;
use crate::rx::history::{History, SAMPLES_PER_CHIP, carrier_rate_hz, frame_samples};
use crate::rx::queue::EventQueue;
use crate::rx::settings::ReceiverUse;
use crate::rx::track::{Absence, BurstFinder, Context, SURVEY_FRAMES, Sighting, searched_until};

/// The frames of a trial: three TTIs of 80 ms. The receiver stays further behind the samples than that.
const TRIAL_FRAMES: i64 = 24;

/// Trials that are this far apart see every TTI whole.
const TRIAL_PERIOD_FRAMES: i64 = 16;

/// A trial costs time, so each that follows hard on another doubles the wait.
const MAX_WAIT_FRAMES: i64 = 64;

/// With more failed blocks than this for each good one, a short CRC has passed by chance.
const MAX_FAILURES_PER_PASS: u64 = 8;

#[derive(Default)]
pub struct TerminalReceiver {
    finder: Option<BurstFinder>,
    found: Option<FoundCell>,
    reception: Option<Reception>,
    /// The time from which bursts may be surveyed again, and the last wait before that.
    next_survey: i64,
    wait_frames: i64,
    /// What might as well be added to the frame numbers, and the frames since that was last tried.
    rivals: Vec<i64>,
    untried_frames: i64,
}

impl TerminalReceiver {
    /// What its bursts tell of their cell, once a block of theirs has passed.
    pub fn found(&self) -> Option<FoundCell> {
        self.found
    }

    /// The time up to which it has received.
    pub fn received_until(&self) -> Option<i64> {
        (self.reception.as_ref()).map(|it| it.numbering.grid.origin.start_sample())
    }

    /// Stands down for good, because the carrier has a cell, or its bursts are another carrier's.
    pub fn stop(&mut self, events: &mut EventQueue) {
        if let Some(reception) = self.reception.take() {
            reception.finish(SkipReason::End, events);
        }
        (self.found, self.next_survey) = (None, i64::MAX / 2);
    }

    /// Looks for a terminal from time `start` on, if that is due.
    pub fn search(&mut self, start: i64, context: &mut Context) {
        let history = context.history;
        if !matches!(context.settings.role, ReceiverUse::Monitor) || plans(context).is_empty() {
            return;
        }
        self.next_survey = self.next_survey.max(history.held().start).max(start);
        while self.found.is_none() && self.next_survey < searched_until(history) {
            let Some(Sighting { found, bursts }) = self.survey(self.next_survey, context) else {
                continue;
            };
            let first_chips = bursts[0].start_chips;
            let numberings = Numbering::all(&plans(context), &bursts, first_chips);
            let best = self.try_all(numberings, found, first_chips, context);
            let Some(chosen) = best.first().cloned() else {
                continue;
            };
            self.rivals = chosen.rivals_in(&best);
            let reception = Reception::new(chosen, found, first_chips, context.events);
            self.found = Some(FoundCell {
                frame: reception.frame(),
                parameter_is_as_heard: false,
                cycling: reception.numbering.cell.cycling,
                configured: true,
                ..found
            });
            self.reception = Some(reception);
            (self.next_survey, self.wait_frames) = (0, 0);
        }
    }

    /// Receives the frames that are due.
    pub fn run(&mut self, context: &mut Context) {
        self.run_until(searched_until(context.history), context);
    }

    /// Receives the frames before the `first` of a cell that was found, and then [stops](Self::stop).
    pub fn hand_over(&mut self, first: Frame, context: &mut Context) {
        let start = (first.time_s * carrier_rate_hz(first.chip_rate)) as i64;
        self.run_until(start - frame_samples(first.chip_rate) / 2, context);
        self.stop(context.events);
    }

    /// Receives the frames that begin before time `end`.
    fn run_until(&mut self, end: i64, context: &mut Context) {
        let history = context.history;
        while let Some(now) = self.received_until().filter(|&it| it < end)
            && let Some((reception, finder)) = self.reception.as_mut().zip(self.finder.as_mut())
        {
            let failed = context.events.totals.blocks_failed;
            let is_located = reception.receive_frame(finder, context);
            let is_in_doubt = !is_located || context.events.totals.blocks_failed > failed;
            self.untried_frames += 1;
            self.reconsider(is_in_doubt && now >= self.next_survey, context);
        }
        if history.is_ended()
            && let Some(reception) = self.reception.take()
        {
            reception.finish(SkipReason::End, context.events);
        }
    }

    /// Tries the numbering against its rivals if that is due, or against all if it `is_in_doubt`.
    fn reconsider(&mut self, is_in_doubt: bool, context: &mut Context) -> Option<()> {
        let (now, found) = (self.received_until()?, self.found?);
        let sighting = is_in_doubt.then(|| self.survey(now, context)).flatten();
        if sighting.is_none()
            && (self.rivals.is_empty() || self.untried_frames < TRIAL_PERIOD_FRAMES)
        {
            return None;
        }
        self.untried_frames = 0;
        let current = self.reception.as_ref()?.numbering.clone();
        let now_chips = current.grid.origin.start_chips;
        let mut numberings = vec![current.clone()];
        numberings.extend(self.rivals.iter().map(|&frames| current.plus(frames)));
        if let Some(Sighting { bursts, .. }) = sighting {
            let mut plans = plans(context);
            plans.retain(|it| it.parameter == found.frame.parameter);
            numberings.extend(Numbering::all(&plans, &bursts, now_chips));
        }
        let best = self.try_all(numberings, found, now_chips, context);
        let same = best.iter().find(|it| current.distance_to(it) == Some(0));
        let chosen = same.or(best.first())?.clone();
        self.rivals = chosen.rivals_in(&best);
        if same.is_some() {
            self.reception.as_mut()?.numbering.grid = chosen.grid;
            return None;
        }
        (self.reception.take()?).finish(SkipReason::Jump, context.events);
        let reception = Reception::new(chosen, found, now_chips, context.events);
        context.events.push(Event::Jump(reception.frame()));
        self.reception = Some(reception);
        Some(())
    }

    /// Looks for bursts of the configured cells from time `start` on, and sets when to look again.
    fn survey(&mut self, start: i64, context: &mut Context) -> Option<Sighting> {
        let history = context.history;
        let frame = frame_samples(history.chip_rate());
        let end = history.held().end.min(start + SURVEY_FRAMES * frame);
        let own = plans(context).into_iter().map(|it| it.parameter);
        let mut parameters = Vec::from_iter(own.flat_map(|it| [it, it.partner()]));
        parameters.sort_by_key(|it| it.get());
        parameters.dedup();
        let finder = (self.finder).get_or_insert_with(|| BurstFinder::new(history.chip_rate()));
        let sighting = Sighting::of(finder, chips(start)..chips(end), &parameters, context);
        if matches!(sighting, Err(Absence::Silence)) {
            self.next_survey = history.gap_in(end..end + 1).map_or(end, |gap| gap.end);
            return None;
        }
        let follows_hard = start - self.next_survey < MAX_WAIT_FRAMES * frame;
        self.wait_frames =
            (2 * self.wait_frames * i64::from(follows_hard)).clamp(SURVEY_FRAMES, MAX_WAIT_FRAMES);
        self.next_survey = start + self.wait_frames * frame;
        sighting.ok()
    }

    /// Those of `numberings` that pass the most blocks in the frames from `start_chips` on, in their order.
    fn try_all(
        &mut self,
        numberings: Vec<Numbering>,
        found: FoundCell,
        start_chips: f64,
        context: &mut Context,
    ) -> Vec<Numbering> {
        let (history, is_alone) = (context.history, numberings.len() == 1);
        let end_chips = trial_end_chips(history, start_chips);
        let finder = (self.finder).get_or_insert_with(|| BurstFinder::new(history.chip_rate()));
        let mut scores = Vec::new();
        for numbering in &numberings {
            let context = &mut Context {
                scratch: context.scratch,
                events: &mut EventQueue::default(),
                ..*context
            };
            let mut trial = Reception::new(numbering.clone(), found, start_chips, context.events);
            while trial.numbering.grid.origin.start_chips < end_chips {
                trial.receive_frame(finder, context);
            }
            let totals = context.events.totals;
            let has_evidence = totals.blocks_ok > 0 || is_alone && totals.blocks_unchecked > 0;
            let is_chance = totals.blocks_failed > MAX_FAILURES_PER_PASS * totals.blocks_ok;
            scores.push((has_evidence && !is_chance).then_some(totals.blocks_ok));
        }
        let most = scores.iter().flatten().max().copied();
        let best = (numberings.into_iter().zip(scores)).filter(|it| it.1.is_some() && it.1 == most);
        best.map(|it| it.0).collect()
    }
}

/// The configured carriers of this chip rate that have uplink blocks.
fn plans(context: &Context) -> Vec<Arc<Cell>> {
    let cells = (context.settings.cells()).filter(|it| it.chip_rate == context.history.chip_rate());
    let carriers =
        cells.flat_map(|it| std::iter::once(it).chain(it.secondaries.iter().map(|it| &it.cell)));
    let has_uplink = |cell: &&Arc<Cell>| {
        (cell.channels.iter()).any(|it| it.direction == Direction::Up && it.cctrch().is_some())
    };
    carriers.filter(has_uplink).cloned().collect()
}

/// The frames that begin before this are tried. It lies within a frame, so that rounding adds none.
fn trial_end_chips(history: &History, start_chips: f64) -> f64 {
    let length_chips = (TRIAL_FRAMES as f64 - 0.5) * history.chip_rate().frame_chips() as f64;
    chips(history.held().end).min(start_chips + length_chips)
}

fn chips(time: i64) -> f64 {
    time as f64 / SAMPLES_PER_CHIP as f64
}
