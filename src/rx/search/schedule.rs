//! When a carrier is searched next. Times are samples of its history.

use crate::rx::history::{History, frame_samples};
use crate::rx::track::ACQUISITION_FRAMES;

/// The frames from one search to the next; the last repeats. While a cell is wanted, they are few
/// enough that the history still holds the first frame of one that comes later.
const FIRST_CELL_PAUSES: &[i64] = &[4, 4, 6, 8, 8, 8, 16, 16, 24];

/// The same for a signal that the survey keeps seeing, which is ever less likely to be a cell.
const SURVEYED_PAUSES: &[i64] = &[4, 4, 8, 8, 16, 24, 48, 96, 192];

/// With the frames of the search itself, whatever follows a cell is found within 0.2 s.
const RESYNCHRONISE_PAUSES: &[i64] = &[4, 4, 6, 8, 8, 8, 10];

/// For each slot that must first be cancelled.
const NEIGHBOUR_PAUSES: &[i64] = &[30, 60, 120, 240];

/// At the end of a stream, in frames: how long the last search is, the least pause before it, and the
/// least that any search but the first needs.
const LAST_SEARCH_FRAMES: i64 = 5;
const MIN_LAST_PAUSE_FRAMES: i64 = 2;
const MIN_SEARCH_FRAMES: i64 = 3;

/// What the search is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Goal {
    FirstCell,
    /// A first cell on a carrier that the survey has proposed.
    Surveyed,
    /// A tracked cell that is out of sync since this time.
    Resynchronise(i64),
    Neighbours,
    /// A terminal has its own cell.
    Nothing,
}

#[derive(Debug, Clone, Copy)]
pub struct Schedule {
    goal: Goal,
    /// The searches that have found nothing: for this goal, and for neighbours.
    failures: usize,
    neighbour_failures: usize,
    /// The searches that a rise of the noise has brought forward, in vain.
    false_alarms: u32,
    /// Where the frames of the next search begin, and where those of the last did.
    next: i64,
    last: Option<i64>,
    /// What `next` was before a cell went out of sync.
    postponed: i64,
}

impl Schedule {
    /// The schedule of samples that begin at `start`.
    pub fn new(goal: Goal, start: i64) -> Self {
        Self {
            goal,
            failures: 0,
            neighbour_failures: 0,
            false_alarms: 0,
            next: start,
            last: None,
            postponed: start,
        }
    }

    /// The searches for the present goal that have found nothing.
    pub fn failures(&self) -> usize {
        match self.goal {
            Goal::Neighbours => self.neighbour_failures,
            _ => self.failures,
        }
    }

    pub fn set_goal(&mut self, goal: Goal) {
        match (std::mem::replace(&mut self.goal, goal), goal) {
            (Goal::Resynchronise(_), Goal::Resynchronise(_)) => {}
            (_, Goal::Resynchronise(since)) => {
                self.postponed = self.next;
                // A cell that keeps fading must not have the same frames searched again and again.
                self.next = since.max(self.last.map_or(since, |last| last + 1));
                self.failures = 0;
            }
            (Goal::Resynchronise(_), Goal::Neighbours) => self.next = self.next.max(self.postponed),
            _ => {}
        }
    }

    /// Takes in that the noise rose at `time`, as it does when a neighbour begins.
    pub fn alarm(&mut self, time: i64, history: &History) {
        let wait_frames = (ACQUISITION_FRAMES as i64) << self.false_alarms.min(5);
        let earliest = self.last.map_or(time, |last| {
            last + wait_frames * frame_samples(history.chip_rate())
        });
        if self.goal == Goal::Neighbours && time.max(earliest) < self.next {
            self.next = time.max(earliest);
            self.false_alarms += 1;
        }
    }

    /// Where a search is to begin now, if one is.
    pub fn take_due(&mut self, history: &History) -> Option<i64> {
        let (held, frame) = (history.held(), frame_samples(history.chip_rate()));
        self.next = self.next.max(held.start);
        if let Some(gap) = history.gap_in(self.next..self.next + frame) {
            self.next = self.next.max(gap.end);
        }
        let is_due = match self.goal {
            Goal::Nothing => false,
            _ if history.is_ended() => self.is_due_at_end(held.end, frame),
            _ => self.next + (ACQUISITION_FRAMES as i64 + 1) * frame <= held.end,
        };
        is_due.then(|| *self.last.insert(self.next))
    }

    /// Takes in that a new cell was found.
    pub fn found(&mut self) {
        (self.failures, self.neighbour_failures, self.false_alarms) = (0, 0, 0);
    }

    /// Takes in that no further cell was found, beside cells that use `busy_slots` of a period.
    pub fn pause(&mut self, busy_slots: usize, history: &History) {
        let (pauses, factor, failures) = match self.goal {
            Goal::FirstCell | Goal::Nothing => (FIRST_CELL_PAUSES, 1, &mut self.failures),
            Goal::Surveyed => (SURVEYED_PAUSES, 1, &mut self.failures),
            Goal::Resynchronise(_) => (RESYNCHRONISE_PAUSES, 1, &mut self.failures),
            Goal::Neighbours => (
                NEIGHBOUR_PAUSES,
                busy_slots.max(1),
                &mut self.neighbour_failures,
            ),
        };
        self.next += pauses[(*failures).min(pauses.len() - 1)]
            * factor as i64
            * frame_samples(history.chip_rate());
        *failures += 1;
    }

    /// A cell may have begun in the last frames. A first search takes whatever there is.
    fn is_due_at_end(&mut self, end: i64, frame: i64) -> bool {
        let Some(last) = self.last else {
            return self.next + frame / 2 <= end;
        };
        let last_chance = end - LAST_SEARCH_FRAMES * frame;
        if self.goal != Goal::Neighbours && last + MIN_LAST_PAUSE_FRAMES * frame < last_chance {
            self.next = self.next.min(last_chance);
        }
        self.next + MIN_SEARCH_FRAMES * frame <= end
    }
}
