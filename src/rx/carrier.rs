//! One chip rate's history, the cells that are followed in it, and when to search for more.
//!
//! The strongest cell goes first. Where a weaker one or a search comes after it, it takes itself off
//! the history.

use num_complex::Complex32;

use super::batch::{Batch, Item};
use super::event::{Event, SearchProgress};
use super::history::{History, SAMPLES_PER_CHIP};
use super::search::{Followed, Search};
use super::settings::Settings;
use super::track::{ACQUISITION_FRAMES, Bounds, CellTracker, Context, FineAcquisition, Scratch};
use super::view::Observer;
use crate::air::{CellParameter, ChipRate, Rotation};

/// How far back a cell is decoded once it is found.
const HISTORY_FRAMES: i64 = 40;

/// The longest gap that is filled with zeros. After a longer one the history starts anew.
const FILLED_GAP_FRAMES: i64 = 10;

/// The frames from one attempt to the next while a cell is wanted; the last repeats.
const PAUSE_FRAMES: [i64; 7] = [4, 4, 6, 8, 8, 8, 16];

/// The same between searches for neighbours, for each slot that must first be cancelled.
const NEIGHBOUR_PAUSE_FRAMES: [i64; 3] = [30, 60, 120];

const MAX_CELLS: usize = 8;

/// Where the results of a carrier go.
pub struct Output<'a, 'b> {
    pub settings: &'a Settings,
    pub batch: &'a mut Batch,
    pub observe: &'a mut Observer<'b>,
}

/// Times are samples of the history.
pub struct Carrier {
    chip_rate: ChipRate,
    history: History,
    scratch: Scratch,
    search: Search,
    /// The strongest first.
    trackers: Vec<CellTracker>,
    followed: Followed,
    reported: Vec<CellParameter>,
    /// Whether the first cell's SYNC-DL turned the other way in the samples.
    turns_negative: Option<bool>,
    next_attempt: i64,
    last_attempt: Option<i64>,
    failed_attempts: usize,
    neighbour_attempts: usize,
    /// From when on the followers cancel, so that a cell that is found can be decoded from there.
    clear_from: i64,
    was_doubting: bool,
    is_started: bool,
}

impl Carrier {
    pub fn new(chip_rate: ChipRate, antennas: usize, settings: &Settings) -> Self {
        Self {
            chip_rate,
            history: History::new(
                antennas,
                HISTORY_FRAMES as usize * SAMPLES_PER_CHIP * chip_rate.frame_chips(),
            ),
            scratch: Scratch::new(chip_rate, antennas),
            search: Search::new(chip_rate, settings.cell.as_ref().map(|cell| cell.parameter)),
            trackers: Vec::with_capacity(MAX_CELLS),
            followed: Followed::default(),
            reported: Vec::new(),
            turns_negative: None,
            next_attempt: 0,
            last_attempt: None,
            failed_attempts: 0,
            neighbour_attempts: 0,
            clear_from: 0,
            was_doubting: false,
            is_started: false,
        }
    }

    pub fn has_cells(&self) -> bool {
        !self.trackers.is_empty()
    }

    pub fn progress(&self) -> SearchProgress {
        if self.reported.is_empty() {
            self.search.progress
        } else {
            SearchProgress::Cell
        }
    }

    /// Takes each antenna's next samples, the first of which has time `start`.
    pub fn push(&mut self, start: i64, antennas: &[Vec<Complex32>], output: &mut Output) {
        let missing = start - self.history.held().end;
        if self.is_started && missing > 0 {
            self.history.mark_gap(start);
        }
        if self.is_started && (0..=self.samples(FILLED_GAP_FRAMES)).contains(&missing) {
            self.extend(
                missing as usize,
                |_, _, room| room.fill(Complex32::ZERO),
                output,
            );
        } else {
            self.restart(start, output);
        }
        let copy = |antenna: usize, done: usize, room: &mut [Complex32]| {
            room.copy_from_slice(&antennas[antenna][done..][..room.len()])
        };
        self.extend(antennas[0].len(), copy, output);
    }

    /// Deals with all that is held, because nothing follows it.
    pub fn flush(&mut self, output: &mut Output) {
        if self.is_started {
            self.advance(true, output);
        }
    }

    /// Forgets the cells, as after a retune.
    pub fn forget(&mut self) {
        self.trackers.clear();
        self.reported.clear();
        (self.turns_negative, self.is_started) = (None, false);
    }

    fn samples(&self, frames: i64) -> i64 {
        frames * (SAMPLES_PER_CHIP * self.chip_rate.frame_chips()) as i64
    }

    fn restart(&mut self, start: i64, output: &mut Output) {
        self.flush(output);
        self.history.restart(start);
        (self.next_attempt, self.clear_from) = (start, start);
        (self.last_attempt, self.failed_attempts, self.is_started) = (None, 0, true);
        if let (Some(cell), Some(known), false) = (
            &output.settings.cell,
            &output.settings.known,
            self.has_cells(),
        ) {
            let tracker = CellTracker::known(
                cell,
                known,
                start,
                &mut output.context(&mut self.history, &mut self.scratch),
            );
            self.add(tracker, output);
        }
    }

    /// Appends `count` samples a frame at a time, so that none is forgotten before its turn.
    fn extend(
        &mut self,
        count: usize,
        fill: impl Fn(usize, usize, &mut [Complex32]),
        output: &mut Output,
    ) {
        let piece = self.samples(1) as usize;
        for first in (0..count).step_by(piece) {
            self.history
                .push(piece.min(count - first), |antenna, done, room| {
                    fill(antenna, first + done, room)
                });
            self.advance(false, output);
        }
    }

    fn advance(&mut self, is_final: bool, output: &mut Output) {
        loop {
            let clear_until = self.follow(is_final, output);
            if self.is_camped(output.settings) {
                self.next_attempt = clear_until + self.samples(HISTORY_FRAMES);
                self.clear_from = self.next_attempt;
            }
            if output.settings.known.is_some() || !self.is_attempt_due(clear_until, is_final) {
                return;
            }
            self.attempt(output);
        }
    }

    /// Runs every follower, and returns the time up to which all are done.
    fn follow(&mut self, is_final: bool, output: &mut Output) -> i64 {
        for index in 1..self.trackers.len() {
            if self.trackers[index].power() > 2.0 * self.trackers[index - 1].power() {
                self.trackers.swap(index - 1, index);
            }
        }
        let searches = output.settings.known.is_none() && self.trackers.len() < MAX_CELLS;
        let mut end = self.history.held().end;
        let last = self.trackers.len().saturating_sub(1);
        for (index, tracker) in self.trackers.iter_mut().enumerate() {
            let cancel_from = match index < last {
                true => i64::MIN,
                false if searches => self.clear_from,
                false => i64::MAX,
            };
            tracker.run(
                Bounds {
                    end,
                    is_final,
                    cancel_from,
                },
                &mut output.context(&mut self.history, &mut self.scratch),
            );
            if !is_final {
                end = end.min(tracker.done_until());
            }
        }
        for tracker in self
            .trackers
            .extract_if(.., |tracker| tracker.monitor.is_lost())
        {
            output.batch.push(Item::Event(Event::Lost(tracker.frame())));
        }

        let doubted_since = self
            .trackers
            .iter()
            .filter_map(|tracker| tracker.monitor.doubted_since())
            .min();
        if let (Some(since), false) = (doubted_since, self.was_doubting) {
            (self.next_attempt, self.failed_attempts) = (self.next_attempt.min(end), 0);
            self.clear_from = self.clear_from.min(since);
        }
        self.was_doubting = doubted_since.is_some();
        end
    }

    fn is_attempt_due(&mut self, clear_until: i64, is_final: bool) -> bool {
        let held = self.history.held();
        self.next_attempt = self.next_attempt.max(held.start);
        if !is_final {
            return self.next_attempt + self.samples(ACQUISITION_FRAMES as i64 + 1) <= clear_until;
        }
        // A cell may have begun in the last frames. A first attempt takes whatever there is.
        let last_chance = held.end - self.samples(5);
        if self.wants_cell()
            && self
                .last_attempt
                .is_some_and(|last| last + self.samples(2) < last_chance)
        {
            self.next_attempt = self.next_attempt.min(last_chance);
        }
        let needed = if self.last_attempt.is_none() {
            self.samples(1) / 2
        } else {
            self.samples(3)
        };
        self.next_attempt + needed <= held.end
    }

    /// Whether a terminal has its own cell, and so wants no other.
    fn is_camped(&self, settings: &Settings) -> bool {
        let own = settings.cell.as_ref().map(|cell| cell.parameter);
        let is_own = |tracker: &CellTracker| Some(tracker.identity().parameter) == own;
        settings.camps && !self.was_doubting && self.trackers.iter().any(is_own)
    }

    fn wants_cell(&self) -> bool {
        self.trackers.is_empty() || self.was_doubting
    }

    fn attempt(&mut self, output: &mut Output) {
        let start = self.next_attempt;
        self.last_attempt = Some(start);
        self.followed.trusted.clear();
        self.followed.heard.clear();
        for tracker in &self.trackers {
            let (monitor, cell) = (tracker.monitor, Some(tracker.identity()));
            (self.followed.trusted).extend(cell.filter(|_| monitor.doubted_since().is_none()));
            (self.followed.heard).extend(cell.filter(|_| monitor.is_heard()));
        }
        let found = (self.followed.trusted.len() < MAX_CELLS).then(|| {
            self.search.attempt(
                start,
                &self.followed,
                self.turns_negative,
                &mut self.scratch,
                &self.history,
            )
        });
        if let Some(acquisition) = found.flatten()
            && self.adopt(acquisition, output)
        {
            // The same frames are searched again, once this cell is off them.
            return;
        }
        let pause = |frames: &[i64], attempts: usize| frames[attempts.min(frames.len() - 1)];
        if self.wants_cell() {
            self.next_attempt += self.samples(pause(&PAUSE_FRAMES, self.failed_attempts));
            self.failed_attempts += 1;
        } else {
            let slots = self
                .trackers
                .last()
                .map_or(1, CellTracker::busy_slots)
                .max(1);
            self.next_attempt += self
                .samples(pause(&NEIGHBOUR_PAUSE_FRAMES, self.neighbour_attempts) * slots as i64);
            self.neighbour_attempts += 1;
            self.clear_from = self.next_attempt;
        }
    }

    /// Follows the cell of `acquisition`. Returns whether it is a new one.
    fn adopt(&mut self, acquisition: FineAcquisition, output: &mut Output) -> bool {
        let (identity, held) = (acquisition.identity(), self.history.held());
        let same = self
            .trackers
            .iter_mut()
            .find(|tracker| tracker.identity().parameter == identity.parameter);
        if let Some(tracker) = same {
            let since = tracker
                .monitor
                .doubted_since()
                .filter(|_| acquisition.frame_zero.is_some() || !tracker.monitor.is_heard());
            if let Some(since) = since.filter(|_| !tracker.agrees_with(&acquisition)) {
                tracker.resynchronise(acquisition, since.max(held.start), output.batch);
                output
                    .batch
                    .push(Item::Event(Event::Regained(tracker.frame())));
            }
            return false;
        }
        if self.trackers.len() == MAX_CELLS {
            return false;
        }
        self.turns_negative =
            Some((identity.reading.pilots == Rotation::Negative) != acquisition.is_inverted());
        self.clear_from = self.clear_from.max(held.start);
        let tracker = CellTracker::new(
            acquisition,
            self.clear_from,
            &mut output.context(&mut self.history, &mut self.scratch),
        );
        self.add(tracker, output);
        true
    }

    fn add(&mut self, tracker: CellTracker, output: &mut Output) {
        let parameter = tracker.identity().parameter;
        let event = if self.reported.contains(&parameter) {
            Event::Regained(tracker.frame())
        } else {
            self.reported.push(parameter);
            Event::Cell(tracker.describe(output.settings))
        };
        output.batch.push(Item::Event(event));
        self.trackers.push(tracker);
        self.neighbour_attempts = 0;
    }
}

impl<'b> Output<'_, 'b> {
    fn context<'a>(
        &'a mut self,
        history: &'a mut History,
        scratch: &'a mut Scratch,
    ) -> Context<'a, 'b> {
        Context {
            history,
            scratch,
            settings: self.settings,
            batch: self.batch,
            observe: self.observe,
        }
    }
}
