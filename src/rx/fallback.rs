//! Decides when a carrier on which no cell is found is received burst by burst.

use super::batch::Item;
use super::event::Event;
use super::frame::Basis;
use super::history::SAMPLES_PER_CHIP;
use super::track::{BurstFinder, BurstTracker, Context};
use crate::air::ChipRate;

/// The frames that the search for cells is given first. The history holds a few more.
const PATIENCE_FRAMES: i64 = 30;

/// The frames in which the first bursts are looked for.
const SURVEY_FRAMES: i64 = 4;

/// A stream up to this long may be too short for the search, and so is tried for any receiver.
const MAX_SHORT_FRAMES: i64 = 6;

/// Bursts that are not ours cost a search of all midambles, so each failure doubles the wait.
const MAX_WAIT_FRAMES: i64 = 512;

pub struct BurstFallback {
    chip_rate: ChipRate,
    finder: Option<BurstFinder>,
    tracker: Option<BurstTracker>,
    /// The sample at which the next survey begins, and the frames from there to the one after.
    next: i64,
    wait_frames: i64,
}

impl BurstFallback {
    pub fn new(chip_rate: ChipRate) -> Self {
        Self {
            chip_rate,
            finder: None,
            tracker: None,
            next: i64::MIN,
            wait_frames: SURVEY_FRAMES,
        }
    }

    pub fn is_receiving(&self) -> bool {
        self.tracker.is_some()
    }

    /// Stands down, because a cell was found or the samples are of another carrier.
    pub fn reset(&mut self) {
        (self.tracker, self.next, self.wait_frames) = (None, i64::MIN, SURVEY_FRAMES);
    }

    pub fn run(&mut self, is_final: bool, context: &mut Context) {
        let frame = (SAMPLES_PER_CHIP * self.chip_rate.frame_chips()) as i64;
        let (held, settings) = (context.history.held(), context.settings);
        let wants_bursts = settings.bursts || settings.every_slot;
        if !(wants_bursts || is_final && held.end - held.start <= MAX_SHORT_FRAMES * frame) {
            return;
        }
        let end = held.end - if is_final { 0 } else { PATIENCE_FRAMES * frame };
        let needed = if is_final { 1 } else { SURVEY_FRAMES * frame };
        self.next = self.next.max(held.start);
        while self.tracker.is_none() && self.next + needed <= end {
            let finder = self
                .finder
                .get_or_insert_with(|| BurstFinder::new(self.chip_rate));
            let chips = |sample: i64| (sample / SAMPLES_PER_CHIP as i64) as f64;
            let survey_end = end.min(self.next + SURVEY_FRAMES * frame);
            let Some(bursts) = finder.survey(chips(self.next)..chips(survey_end), context) else {
                self.next = survey_end;
                continue;
            };
            self.tracker = BurstTracker::new(self.chip_rate, &bursts, context).filter(|it| {
                let found = it.found();
                settings.span.includes(found.frequency_offset_hz)
                    && (wants_bursts || found.basis == Basis::Beacon)
            });
            match &self.tracker {
                Some(tracker) => context
                    .batch
                    .push(Item::Event(Event::Cell(tracker.found()))),
                None => {
                    self.next += self.wait_frames * frame;
                    self.wait_frames = (2 * self.wait_frames).min(MAX_WAIT_FRAMES);
                }
            }
        }
        if let (Some(tracker), Some(finder), true) =
            (&mut self.tracker, &mut self.finder, wants_bursts)
        {
            tracker.run(finder, end, context);
        }
    }
}
