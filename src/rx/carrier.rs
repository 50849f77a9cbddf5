//! One chip rate's history, the cells that are tracked in it, and the search for more.
//!
//! Cells whose slots coincide are detected jointly, each from the samples as they came. Any other is
//! reached by successive interference cancellation: the stronger cells are received first, and
//! subtract themselves from the history. The search works on a copy of a few frames, from which all
//! known cells are subtracted.

use num_complex::Complex32;

use super::batch::{Batch, Item};
use super::event::{Event, SearchProgress};
use super::fallback::BurstFallback;
use super::history::{History, SAMPLES_PER_CHIP};
use super::search::{Followed, Schedule, Search, Tracking};
use super::settings::{Role, Settings, Span};
use super::slot::MAX_CELLS;
use super::track::{
    ACQUISITION_FRAMES, Bounds, CellTracker, Context, FineAcquisition, NO_PEERS, Peers, Scratch,
    SecondaryTracker, Surroundings, peers_of,
};
use super::view::Observer;
use crate::air::{CellParameter, ChipRate, Rotation};

/// How far back a cell is decoded once it is found.
const HISTORY_FRAMES: usize = 40;

/// The longest gap that is filled with zeros. After a longer one the history starts anew.
const MAX_FILLED_GAP_FRAMES: usize = 10;

/// The frames that a search reads: those of an acquisition, which may begin in the third.
const WINDOW_FRAMES: usize = ACQUISITION_FRAMES + 3;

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
    /// The frames that are being searched, less the known cells.
    window: History,
    scratch: Scratch,
    search: Search,
    /// The strongest first.
    trackers: Vec<CellTracker>,
    /// While this is a cell's secondary carrier, it is not searched.
    pub secondary: Option<SecondaryTracker>,
    fallback: BurstFallback,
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
            window: History::new(antennas, WINDOW_FRAMES * frame_samples(chip_rate)),
            scratch: Scratch::new(chip_rate, antennas),
            search: Search::new(chip_rate, settings.cell.as_ref().map(|cell| cell.parameter)),
            trackers: Vec::with_capacity(MAX_CELLS),
            secondary: None,
            fallback: BurstFallback::new(chip_rate),
            reported: Vec::new(),
            pilot_rotation: None,
        }
    }

    pub fn has_cells(&self) -> bool {
        !self.trackers.is_empty() || self.secondary.is_some() || self.fallback.is_receiving()
    }

    pub fn chip_rate(&self) -> ChipRate {
        self.chip_rate
    }

    pub fn trackers(&self) -> &[CellTracker] {
        &self.trackers
    }

    /// Whether its last frames are those of the secondary carrier that is guessed.
    pub fn holds(
        &mut self,
        guess: &SecondaryTracker,
        primary: &CellTracker,
        tuned_hz: f64,
    ) -> bool {
        // A cell of its own would have been found by the first search.
        self.search.progress > SearchProgress::TooShort
            && guess.is_in(primary, tuned_hz, &self.history, &mut self.scratch)
    }

    pub fn receive_secondary(
        &mut self,
        primary: &CellTracker,
        peers: Peers,
        is_final: bool,
        output: &mut Output,
    ) {
        if let Some(secondary) = &mut self.secondary {
            secondary.run(
                primary,
                is_final,
                &mut output.context(&mut self.history, &mut self.scratch, peers),
            );
        }
    }

    pub fn progress(&self) -> SearchProgress {
        if self.reported.is_empty() && !self.fallback.is_receiving() {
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

    /// Counts a search that is known to find nothing.
    pub fn skip_search(&mut self) {
        self.search.skip();
    }

    /// Deals with all that is held, because nothing follows it.
    pub fn flush(&mut self, output: &mut Output) {
        self.advance(true, output);
    }

    /// Forgets the cells, as after a retune.
    pub fn forget(&mut self) {
        self.trackers.clear();
        self.secondary = None;
        self.reported.clear();
        self.fallback.reset();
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
            let context = &mut output.context(&mut self.history, &mut self.scratch, NO_PEERS);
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
            _ if self.secondary.is_some() => {}
            State::Told => _ = self.track(is_final, output),
            State::Searching(mut schedule) => {
                self.track_and_search(&mut schedule, is_final, output);
                self.state = State::Searching(schedule);
                match self.reported.is_empty() {
                    true => self.fallback.run(
                        is_final,
                        &mut output.context(&mut self.history, &mut self.scratch, NO_PEERS),
                    ),
                    false => self.fallback.reset(),
                }
            }
        }
    }

    fn track_and_search(&mut self, schedule: &mut Schedule, is_final: bool, output: &mut Output) {
        loop {
            let now = self.track(is_final, output);
            schedule.update(self.tracking(output.settings), now);
            let Some(start) = schedule.take_due(self.history.held(), now, is_final) else {
                return;
            };
            if self.search_all(start, output) {
                schedule.found();
            }
            // A new cell has not shown its slots yet.
            let now = self.track(is_final, output);
            schedule.found_nothing(self.trackers.iter().map(CellTracker::busy_slots).sum());
            schedule.update(self.tracking(output.settings), now);
        }
    }

    /// Runs every tracker, and returns the time up to which all are done.
    fn track(&mut self, is_final: bool, output: &mut Output) -> i64 {
        for index in 1..self.trackers.len() {
            if self.trackers[index].power() > REORDER_RATIO * self.trackers[index - 1].power() {
                self.trackers.swap(index - 1, index);
            }
        }
        let mut end = self.history.held().end;
        let mut now = end;
        for index in 0..self.trackers.len() {
            let (stronger, rest) = self.trackers.split_at_mut(index);
            let [tracker, weaker @ ..] = rest else { break };
            let chips = (tracker.done_until() / SAMPLES_PER_CHIP as i64) as f64;
            let cancels =
                (weaker.iter()).any(|it| !tracker.state().is_synchronous_with(it.state(), chips));
            let peers = peers_of(stronger.iter().chain(&*weaker).map(CellTracker::state));
            let bounds = Bounds {
                end,
                is_final,
                cancels,
            };
            tracker.run(
                bounds,
                &mut output.context(&mut self.history, &mut self.scratch, peers),
            );
            if !is_final {
                now = now.min(tracker.done_until());
                end = if cancels { now } else { end };
            }
        }
        for lost in self.trackers.extract_if(.., |it| it.monitor.is_lost()) {
            output.batch.push(Item::Event(Event::Lost(lost.frame())));
        }
        now
    }

    fn tracking(&self, settings: &Settings) -> Tracking {
        let own = settings.cell.as_ref().map(|cell| cell.parameter);
        let trackers = || self.trackers.iter();
        let has_own = trackers().any(|it| Some(it.identity().parameter) == own);
        if trackers().any(|it| it.monitor.out_of_sync_since().is_some()) {
            Tracking::OutOfSync
        } else if has_own && matches!(settings.role, Role::Terminal) {
            Tracking::Camped
        } else if !self.trackers.is_empty() {
            Tracking::InSync
        } else {
            Tracking::NoCell
        }
    }

    /// Adopts every cell in the frames from sample `start`, the strongest first, before any of them
    /// is received: each needs to know the others. Returns whether there was a new one.
    fn search_all(&mut self, start: i64, output: &mut Output) -> bool {
        let end = start + (WINDOW_FRAMES * frame_samples(self.chip_rate)) as i64;
        let end_s = end as f64 / (SAMPLES_PER_CHIP as f64 * self.chip_rate.hz());
        if end_s < output.settings.preview.empty_until_s && output.settings.span != Span::Side {
            self.skip_search();
            return false;
        }
        let known = self.trackers.len();
        while !matches!(self.tracking(output.settings), Tracking::Camped)
            && let Some(found) = self.search(start)
            && self.adopt(found, start, output)
        {}
        self.trackers.len() > known
    }

    /// Searches the frames from sample `start`, without the cells that are in sync.
    fn search(&mut self, start: i64) -> Option<FineAcquisition> {
        let is_trusted = |it: &&CellTracker| it.monitor.out_of_sync_since().is_none();
        let trusted = || {
            self.trackers
                .iter()
                .filter(is_trusted)
                .map(CellTracker::state)
        };
        let residual = match trusted().count() {
            0 => &self.history,
            MAX_CELLS => return None,
            _ => {
                let slot = (SAMPLES_PER_CHIP * self.chip_rate.slot_chips()) as i64;
                self.window.copy_from(&self.history, start - slot..i64::MAX);
                for (index, state) in trusted().enumerate() {
                    let weaker = peers_of(trusted().skip(index + 1));
                    state.cancel_all(&mut self.scratch, &mut self.window, &weaker);
                }
                &self.window
            }
        };
        let heard = self.trackers.iter().filter(|it| it.monitor.is_heard());
        let followed = Followed {
            surroundings: Surroundings {
                received: &self.history,
                peers: peers_of(trusted()),
                residual,
            },
            heard: peers_of(heard.map(CellTracker::state)),
        };
        (self.search).attempt(start, &followed, self.pilot_rotation, &mut self.scratch)
    }

    /// Tracks the cell that was `found` in the frames from sample `start`. Returns whether it is new.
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
        let Settings {
            span, offset_hz, ..
        } = output.settings;
        let clock = found.state().clock;
        let cfo_hz = clock.frequency_hz(clock.chip_near((start / SAMPLES_PER_CHIP as i64) as f64));
        if self.trackers.len() == MAX_CELLS || !span.includes(offset_hz + cfo_hz) {
            return false;
        }
        self.pilot_rotation = Some(found.pilot_rotation_in_samples());
        let first = self.first_sample_of(&found, start).max(held.start);
        let context = &mut output.context(&mut self.history, &mut self.scratch, NO_PEERS);
        let tracker = CellTracker::new(found, first, context);
        self.add(tracker, output);
        true
    }

    /// From when on a new cell can be decoded: not where a cell that hides it has gone by uncancelled.
    fn first_sample_of(&self, found: &FineAcquisition, start: i64) -> i64 {
        let chips = (start / SAMPLES_PER_CHIP as i64) as f64;
        let hides = |it: &&CellTracker| {
            it.power() > found.state().mean_power
                && !it.state().is_synchronous_with(found.state(), chips)
        };
        let trackers = || self.trackers.iter();
        let earliest = trackers().map(|it| it.done_until().min(start)).min();
        let clear = trackers().filter(hides).map(CellTracker::done_until).max();
        clear.max(earliest).unwrap_or(self.history.held().start)
    }

    fn add(&mut self, tracker: CellTracker, output: &mut Output) {
        let parameter = tracker.identity().parameter;
        let event = if self.reported.contains(&parameter) {
            Event::Regained(tracker.frame())
        } else {
            self.reported.push(parameter);
            Event::Cell(tracker.describe())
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
        peers: Peers<'a>,
    ) -> Context<'a, 'b> {
        Context {
            history,
            scratch,
            peers,
            settings: self.settings,
            batch: self.batch,
            observe: self.observe,
        }
    }
}

fn frame_samples(chip_rate: ChipRate) -> usize {
    SAMPLES_PER_CHIP * chip_rate.frame_chips()
}
