//! When a carrier is searched next. Times are samples of its history.

use std::ops::Range;

use crate::air::ChipRate;
use crate::rx::history::SAMPLES_PER_CHIP;
use crate::rx::track::ACQUISITION_FRAMES;

/// The frames from one search to the next while a cell is wanted; the last repeats. It is short
/// enough that the history still holds the first frame of a cell that comes later.
const PAUSE_FRAMES: [i64; 9] = [4, 4, 6, 8, 8, 8, 16, 16, 24];

/// The same between searches for neighbours, for each slot that must first be cancelled.
const NEIGHBOUR_PAUSE_FRAMES: [i64; 3] = [30, 60, 120];

/// At the end of a stream, a search is made on so many last frames, if that is at least so many
/// frames after the one before. Any but the first needs so many.
const LAST_SEARCH_FRAMES: i64 = 5;
const MIN_LAST_PAUSE_FRAMES: i64 = 2;
const MIN_SEARCH_FRAMES: i64 = 3;

/// How the tracked cells stand.
#[derive(Debug, Clone, Copy)]
pub enum Tracking {
    NoCell,
    InSync,
    /// One of them is.
    OutOfSync,
    /// A terminal has its own cell.
    Camped,
}

/// What the search is for. Each count is of the searches that have found nothing.
#[derive(Debug, Clone, Copy)]
enum Goal {
    FirstCell {
        searches: usize,
    },
    Neighbours {
        searches: usize,
    },
    /// To find a tracked cell again, and then to go on with the neighbours.
    Resynchronise {
        searches: usize,
        for_neighbours: usize,
    },
    Nothing,
}

#[derive(Debug, Clone, Copy)]
pub struct Schedule {
    frame_samples: i64,
    goal: Goal,
    /// Where the frames of the next search begin, and where those of the last did.
    next: i64,
    last: Option<i64>,
}

impl Schedule {
    /// The schedule of samples that begin at `start`.
    pub fn new(chip_rate: ChipRate, start: i64) -> Self {
        Self {
            frame_samples: (SAMPLES_PER_CHIP * chip_rate.frame_chips()) as i64,
            goal: Goal::FirstCell { searches: 0 },
            next: start,
            last: None,
        }
    }

    /// Takes in how the cells stand, all of which have been received up to `now`.
    pub fn update(&mut self, tracking: Tracking, now: i64) {
        use Goal::*;
        if matches!(self.goal, Nothing) {
            self.next = now;
        }
        let for_neighbours = match self.goal {
            Neighbours { searches }
            | Resynchronise {
                for_neighbours: searches,
                ..
            } => searches,
            FirstCell { .. } | Nothing => 0,
        };
        self.goal = match (tracking, self.goal) {
            (Tracking::Camped, _) => Nothing,
            (Tracking::InSync, _) => Neighbours {
                searches: for_neighbours,
            },
            (Tracking::OutOfSync, Resynchronise { .. }) => self.goal,
            (Tracking::OutOfSync, _) => {
                self.next = self.next.min(now);
                Resynchronise {
                    searches: 0,
                    for_neighbours,
                }
            }
            (Tracking::NoCell, FirstCell { searches } | Resynchronise { searches, .. }) => {
                FirstCell { searches }
            }
            (Tracking::NoCell, _) => FirstCell { searches: 0 },
        };
    }

    /// Where a search is to begin now, if one is. The cells have been received up to `now`.
    pub fn take_due(&mut self, held: Range<i64>, now: i64, is_final: bool) -> Option<i64> {
        self.next = self.next.max(held.start);
        let is_due = match self.goal {
            Goal::Nothing => false,
            _ if is_final => self.is_due_at_end(held.end),
            _ => self.next + self.samples(ACQUISITION_FRAMES as i64 + 1) <= now,
        };
        is_due.then(|| *self.last.insert(self.next))
    }

    /// Takes in that a new cell was found.
    pub fn found(&mut self) {
        if let Goal::FirstCell { .. } = self.goal {
            self.goal = Goal::Neighbours { searches: 0 };
        }
        if let Goal::Neighbours { searches }
        | Goal::Resynchronise {
            for_neighbours: searches,
            ..
        } = &mut self.goal
        {
            *searches = 0;
        }
    }

    /// Takes in that no new cell was found, beside cells that use `busy_slots` of a period.
    pub fn found_nothing(&mut self, busy_slots: usize) {
        let pause = |frames: &[i64], searches: &mut usize| {
            *searches += 1;
            self.frame_samples * frames[(*searches).min(frames.len()) - 1]
        };
        match &mut self.goal {
            Goal::FirstCell { searches } | Goal::Resynchronise { searches, .. } => {
                self.next += pause(&PAUSE_FRAMES, searches);
            }
            Goal::Neighbours { searches } => {
                self.next += pause(&NEIGHBOUR_PAUSE_FRAMES, searches) * busy_slots.max(1) as i64;
            }
            Goal::Nothing => {}
        }
    }

    /// A cell may have begun in the last frames. A first search takes whatever there is.
    fn is_due_at_end(&mut self, end: i64) -> bool {
        let Some(last) = self.last else {
            return self.next + self.frame_samples / 2 <= end;
        };
        let last_chance = end - self.samples(LAST_SEARCH_FRAMES);
        let wants_cell = !matches!(self.goal, Goal::Neighbours { .. });
        if wants_cell && last + self.samples(MIN_LAST_PAUSE_FRAMES) < last_chance {
            self.next = self.next.min(last_chance);
        }
        self.next + self.samples(MIN_SEARCH_FRAMES) <= end
    }

    fn samples(&self, frames: i64) -> i64 {
        frames * self.frame_samples
    }
}
