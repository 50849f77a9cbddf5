//! Decides when a carrier on which no cell is found is received burst by burst.

use super::finder::BurstFinder;
use super::tracker::BurstTracker;
use crate::rx::event::FoundCell;
use crate::rx::frame::Basis;
use crate::rx::history::{History, SAMPLES_PER_CHIP, frame_samples};
use crate::rx::track::{Context, TimedSlot};

/// The frames that the search for cells is given first. The history holds a few more.
const PATIENCE_FRAMES: i64 = 30;

/// The frames in which the first bursts are looked for.
pub const SURVEY_FRAMES: i64 = 4;

/// A stream up to this long may be too short for the search, and so is tried for any receiver.
const MAX_SHORT_FRAMES: i64 = 6;

/// Bursts that are not ours cost a search of all midambles, so each failure doubles the wait.
const MAX_WAIT_FRAMES: i64 = 512;

#[derive(Default)]
pub struct BurstFallback {
    finder: Option<BurstFinder>,
    tracker: Option<BurstTracker>,
    /// The time at which the next survey begins, and how many have failed.
    next: i64,
    failures: u32,
}

impl BurstFallback {
    /// What its bursts tell of their cell, if it has any.
    pub fn found(&self) -> Option<FoundCell> {
        self.tracker.as_ref().map(BurstTracker::found)
    }

    /// Stands down for good, because the carrier has a cell, or its bursts are the image of others.
    pub fn stop(&mut self) {
        (self.tracker, self.next) = (None, i64::MAX / 2);
    }

    /// Looks for bursts from time `start` on, if that is due. Returns whether it has just found some.
    pub fn search(&mut self, start: i64, context: &mut Context) -> bool {
        let (history, wants_bursts) = (context.history, context.settings.wants_unknown_codes());
        let (held, chip_rate, frame) = (
            history.held(),
            history.chip_rate(),
            frame_samples(history.chip_rate()),
        );
        let is_short = history.is_ended() && held.end - held.start <= MAX_SHORT_FRAMES * frame;
        if self.tracker.is_some() || !(wants_bursts || is_short) {
            return false;
        }
        let (end, needed) = (
            searched_until(history),
            if history.is_ended() {
                1
            } else {
                SURVEY_FRAMES * frame
            },
        );
        self.next = self.next.max(held.start).max(start);
        while self.tracker.is_none() && self.next + needed <= end {
            let finder = self
                .finder
                .get_or_insert_with(|| BurstFinder::new(chip_rate));
            let chips = |sample: i64| (sample / SAMPLES_PER_CHIP as i64) as f64;
            let survey_end = end.min(self.next + SURVEY_FRAMES * frame);
            let Some(bursts) = finder.survey(chips(self.next)..chips(survey_end), None, context)
            else {
                self.next = history
                    .gap_in(survey_end..survey_end + 1)
                    .map_or(survey_end, |gap| gap.end);
                continue;
            };
            self.tracker = BurstTracker::new(chip_rate, &bursts, context)
                .filter(|it| wants_bursts || it.found().basis == Basis::Beacon);
            self.next += (SURVEY_FRAMES << self.failures.min(16)).min(MAX_WAIT_FRAMES) * frame;
            self.failures += 1;
        }
        self.tracker.is_some()
    }

    /// Shows `receive` each further slot. That leaves its content in the scratch.
    pub fn run(&mut self, context: &mut Context, receive: impl FnMut(TimedSlot, &mut Context)) {
        if let Some((tracker, finder)) = self.tracker.as_mut().zip(self.finder.as_mut())
            && context.settings.wants_unknown_codes()
        {
            tracker.run(finder, searched_until(context.history), context, receive);
        }
    }
}

/// The time before which the search for cells has had its chance.
pub fn searched_until(history: &History) -> i64 {
    let lag_frames = if history.is_ended() {
        0
    } else {
        PATIENCE_FRAMES
    };
    history.held().end - lag_frames * frame_samples(history.chip_rate())
}
