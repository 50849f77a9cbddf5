//! One chip rate's history, the cells that are tracked in it, and the search for more.
//!
//! This is successive interference cancellation: the strongest cell is received first and, where a
//! weaker one or a search comes after it, subtracts itself from the history.

use num_complex::Complex32;

use super::batch::{Batch, Item};
use super::event::{Event, SearchProgress};
use super::history::{History, SAMPLES_PER_CHIP};
use super::search::{Followed, Schedule, Search, Tracking};
use super::settings::{Role, Settings};
use super::track::{Bounds, CellTracker, Context, FineAcquisition, Scratch};
use super::view::Observer;
use crate::air::{CellParameter, ChipRate, Rotation};

/// How far back a cell is decoded once it is found.
const HISTORY_FRAMES: usize = 40;

/// The longest gap that is filled with zeros. After a longer one the history starts anew.
const MAX_FILLED_GAP_FRAMES: usize = 10;

const MAX_CELLS: usize = 8;

/// A cell goes before another once it has this many times its power, so that equals keep their order.
const REORDER_RATIO: f32 = 2.0;

/// Where the results of a carrier go.
pub struct Output<'a, 'b> {
    pub settings: &'a Settings,
    pub batch: &'a mut Batch,
    pub observe: &'a mut Observer<'b>,
}

#[derive(Clone, Copy)]
enum State {
    /// No samples have come yet, or none since a retune.
    Idle,
    Searching(Schedule),
    /// The receiver is told where its cell is.
    Told,
}

/// Times are samples of the history.
pub struct Carrier {
    chip_rate: ChipRate,
    state: State,
    history: History,
    scratch: Scratch,
    search: Search,
    /// The strongest first.
    trackers: Vec<CellTracker>,
    followed: Followed,
    reported: Vec<CellParameter>,
    /// Which way SYNC-DL turns in the samples, once a cell has shown it.
    pilot_rotation: Option<Rotation>,
}

impl Carrier {
    pub fn new(chip_rate: ChipRate, antennas: usize, settings: &Settings) -> Self {
        Self {
            chip_rate,
            state: State::Idle,
            history: History::new(antennas, HISTORY_FRAMES * frame_samples(chip_rate)),
            scratch: Scratch::new(chip_rate, antennas),
            search: Search::new(chip_rate, settings.cell.as_ref().map(|cell| cell.parameter)),
            trackers: Vec::with_capacity(MAX_CELLS),
            followed: Followed::default(),
            reported: Vec::new(),
            pilot_rotation: None,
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
        let missing = usize::try_from(start - self.history.held().end).ok();
        let missing = missing.filter(|_| !matches!(self.state, State::Idle));
        if missing > Some(0) {
            self.history.mark_gap(start);
        }
        match missing.filter(|&it| it <= MAX_FILLED_GAP_FRAMES * frame_samples(self.chip_rate)) {
            Some(missing) => self.extend(missing, |_, _, room| room.fill(Complex32::ZERO), output),
            None => self.restart(start, output),
        }
        let copy = |antenna: usize, done: usize, room: &mut [Complex32]| {
            room.copy_from_slice(&antennas[antenna][done..][..room.len()])
        };
        self.extend(antennas[0].len(), copy, output);
    }

    /// Deals with all that is held, because nothing follows it.
    pub fn flush(&mut self, output: &mut Output) {
        self.advance(true, output);
    }

    /// Forgets the cells, as after a retune.
    pub fn forget(&mut self) {
        self.trackers.clear();
        self.reported.clear();
        (self.state, self.pilot_rotation) = (State::Idle, None);
    }

    fn restart(&mut self, start: i64, output: &mut Output) {
        self.flush(output);
        self.history.restart(start);
        let Some(known) = output.settings.role.known() else {
            self.state = State::Searching(Schedule::new(self.chip_rate, start));
            return;
        };
        self.state = State::Told;
        if let Some(cell) = output.settings.cell.as_ref().filter(|_| !self.has_cells()) {
            let context = &mut output.context(&mut self.history, &mut self.scratch);
            let tracker = CellTracker::known(cell, known, start, context);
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
        let piece = frame_samples(self.chip_rate);
        for first in (0..count).step_by(piece) {
            self.history
                .push(piece.min(count - first), |antenna, done, room| {
                    fill(antenna, first + done, room)
                });
            self.advance(false, output);
        }
    }

    fn advance(&mut self, is_final: bool, output: &mut Output) {
        match self.state {
            State::Idle => {}
            State::Told => _ = self.track(None, is_final, output),
            State::Searching(mut schedule) => {
                self.track_and_search(&mut schedule, is_final, output);
                self.state = State::Searching(schedule);
            }
        }
    }

    fn track_and_search(&mut self, schedule: &mut Schedule, is_final: bool, output: &mut Output) {
        loop {
            let cancel_from = schedule.cancel_from();
            let now = self.track(cancel_from, is_final, output);
            schedule.update(self.tracking(output.settings), now);
            let Some(start) = schedule.take_due(self.history.held(), now, is_final) else {
                return;
            };
            let first = schedule.cancel_from().unwrap_or(start);
            if self
                .search(start)
                .is_some_and(|found| self.adopt(found, first, output))
            {
                schedule.found();
            } else {
                schedule.found_nothing(self.trackers.last().map_or(0, CellTracker::busy_slots));
            }
        }
    }

    /// Runs every tracker, and returns the time up to which all are done. A search needs them all
    /// cancelled from `search_from` on.
    fn track(&mut self, search_from: Option<i64>, is_final: bool, output: &mut Output) -> i64 {
        for index in 1..self.trackers.len() {
            if self.trackers[index].power() > REORDER_RATIO * self.trackers[index - 1].power() {
                self.trackers.swap(index - 1, index);
            }
        }
        let (held, cells) = (self.history.held(), self.trackers.len());
        let mut end = held.end;
        for (index, tracker) in self.trackers.iter_mut().enumerate() {
            let cancel_from = if index + 1 < cells {
                Some(held.start)
            } else {
                search_from.filter(|_| cells < MAX_CELLS)
            };
            let bounds = Bounds {
                end,
                is_final,
                cancel_from,
            };
            tracker.run(
                bounds,
                &mut output.context(&mut self.history, &mut self.scratch),
            );
            if !is_final {
                end = end.min(tracker.done_until());
            }
        }
        for lost in self.trackers.extract_if(.., |it| it.monitor.is_lost()) {
            output.batch.push(Item::Event(Event::Lost(lost.frame())));
        }
        end
    }

    fn tracking(&self, settings: &Settings) -> Tracking {
        let own = settings.cell.as_ref().map(|cell| cell.parameter);
        let trackers = || self.trackers.iter();
        let has_own = trackers().any(|it| Some(it.identity().parameter) == own);
        match trackers()
            .filter_map(|it| it.monitor.out_of_sync_since())
            .min()
        {
            Some(since) => Tracking::OutOfSync(since),
            None if has_own && matches!(settings.role, Role::Terminal) => Tracking::Camped,
            None if self.has_cells() => Tracking::InSync,
            None => Tracking::NoCell,
        }
    }

    fn search(&mut self, start: i64) -> Option<FineAcquisition> {
        self.followed.trusted.clear();
        self.followed.heard.clear();
        for tracker in &self.trackers {
            let (monitor, cell) = (tracker.monitor, Some(tracker.identity()));
            (self.followed.trusted).extend(cell.filter(|_| monitor.out_of_sync_since().is_none()));
            (self.followed.heard).extend(cell.filter(|_| monitor.is_heard()));
        }
        if self.followed.trusted.len() == MAX_CELLS {
            return None;
        }
        (self.search).attempt(
            start,
            &self.followed,
            self.pilot_rotation,
            &mut self.scratch,
            &self.history,
        )
    }

    /// Tracks the cell that was `found`, if it is new from sample `start` on. Returns whether it is.
    fn adopt(&mut self, found: FineAcquisition, start: i64, output: &mut Output) -> bool {
        let (identity, held) = (found.identity(), self.history.held());
        let mut trackers = self.trackers.iter_mut();
        if let Some(same) = trackers.find(|it| it.identity().parameter == identity.parameter) {
            let tells_more = found.frame_zero.is_some() || !same.monitor.is_heard();
            if let Some(since) = same.monitor.out_of_sync_since()
                && tells_more
                && !same.agrees_with(&found)
            {
                same.resynchronise(found, since.max(held.start), output.batch);
                output
                    .batch
                    .push(Item::Event(Event::Regained(same.frame())));
            }
            return false;
        }
        if self.trackers.len() == MAX_CELLS {
            return false;
        }
        self.pilot_rotation = Some(found.pilot_rotation_in_samples());
        let context = &mut output.context(&mut self.history, &mut self.scratch);
        let tracker = CellTracker::new(found, start.max(held.start), context);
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

fn frame_samples(chip_rate: ChipRate) -> usize {
    SAMPLES_PER_CHIP * chip_rate.frame_chips()
}
