//! Searches a carrier for cells: the first, its neighbours, and those that are out of sync.
//!
//! The search works on a few frames from which the cells that are in sync have been subtracted.

use crate::rx::event::SearchProgress;
use crate::rx::history::{History, SAMPLES_PER_CHIP, carrier_rate_hz, frame_samples};
use crate::rx::search::{Attempt, Carriers, Followed, Goal, SWEEP_FRAMES, Schedule, Search};
use crate::rx::settings::{ReceiverUse, Settings};
use crate::rx::slot::MAX_CELLS;
use crate::rx::track::{
    ACQUISITION_FRAMES, AcquisitionInput, Admission, CellTracker, Context, FineAcquisition,
    Residual, peers_of,
};

/// The frames that a search reads: those of an acquisition, which may begin in the third.
const WINDOW_FRAMES: usize = ACQUISITION_FRAMES + 3;

/// How far a survey misses a carrier in all but a selective channel.
const SURVEYED_REACH_HZ: f64 = 30e3;

/// The cells of a network agree to 0.1 ppm, and generators to a few kilohertz.
const NEIGHBOUR_REACH_HZ: f64 = 10e3;

/// The searches from one that tries what is unlikely too to the next.
const THOROUGH_SEARCHES: usize = 4;

pub struct CellFinder {
    /// Made when first needed, as is the residual.
    search: Option<Box<Search>>,
    residual: Option<Residual>,
    schedule: Schedule,
    /// What it looks for while it has no cell.
    first_goal: Goal,
    /// Where the survey last saw the carrier, in the history.
    pub surveyed_hz: Option<f64>,
    /// The time before which no new cell is received.
    pub not_before: i64,
    /// Where the latest search began, until somebody takes that.
    pub searched_at: Option<i64>,
    pub progress: SearchProgress,
}

impl CellFinder {
    /// A finder whose first search begins at time `start`.
    pub fn new(first_goal: Goal, start: i64) -> Self {
        Self {
            search: None,
            residual: None,
            schedule: Schedule::new(first_goal, start),
            first_goal,
            surveyed_hz: None,
            not_before: i64::MIN,
            searched_at: None,
            progress: SearchProgress::TooShort,
        }
    }

    /// Begins anew, with a search from time `start`.
    pub fn restart(&mut self, start: i64) {
        self.schedule = Schedule::new(self.first_goal, start);
    }

    /// The same for a carrier that another covers, which needs no room for a search meanwhile.
    pub fn stand_by(&mut self, start: i64) {
        (self.search, self.residual, self.not_before) = (None, None, start);
        self.restart(start);
    }

    /// Takes in that the noise rose at `time`.
    pub fn alarm(&mut self, time: i64, history: &History) {
        self.schedule.alarm(time, history);
    }

    /// Makes the next search, if it is due. Returns whether it was.
    pub fn search_if_due(
        &mut self,
        trackers: &mut Vec<CellTracker>,
        context: &mut Context,
    ) -> bool {
        let (history, settings) = (context.history, context.settings);
        self.schedule.set_goal(self.goal(trackers, settings));
        let Some(start) = self.schedule.take_due(history) else {
            return false;
        };
        let end = start + WINDOW_FRAMES as i64 * frame_samples(history.chip_rate());
        let is_known_to_be_empty =
            (end as f64) < settings.preview.empty_until_s * carrier_rate_hz(history.chip_rate());
        // All cells are found before any is received, for each needs to know the others.
        let known = trackers.len();
        while !is_known_to_be_empty
            && self.goal(trackers, settings) != Goal::Nothing
            && let Some(found) = self.attempt(start, trackers, context)
            && Self::adopt(found, trackers, context)
        {
            self.schedule.found();
            self.schedule.set_goal(self.goal(trackers, settings));
        }
        for index in known..trackers.len() {
            self.rewind(trackers, index, start, context);
        }
        let reached = self
            .search
            .as_ref()
            .map_or(SearchProgress::Nothing, |it| it.progress);
        (self.progress, self.searched_at) = (self.progress.further(reached), Some(start));
        let busy_slots = (self.residual.as_ref()).map_or(0, |it| it.progress.busy_slots());
        self.schedule.pause(busy_slots, history);
        true
    }

    fn goal(&self, trackers: &[CellTracker], settings: &Settings) -> Goal {
        let cells = || {
            trackers
                .iter()
                .filter(|it| it.admission != Admission::Image)
        };
        let is_camped = matches!(settings.role, ReceiverUse::Terminal)
            && cells().any(|it| it.configured.is_some());
        match cells()
            .filter_map(|it| it.monitor.out_of_sync_since())
            .min()
        {
            Some(since) => Goal::Resynchronise(since),
            None if is_camped => Goal::Nothing,
            None if trackers.iter().any(CellTracker::is_in_sync) => Goal::Neighbours,
            None => self.first_goal,
        }
    }

    /// Searches the frames from time `start`, without the cells that are in sync.
    fn attempt(
        &mut self,
        start: i64,
        trackers: &[CellTracker],
        context: &mut Context,
    ) -> Option<FineAcquisition> {
        let (history, chip_rate) = (context.history, context.history.chip_rate());
        let trusted = || (trackers.iter().filter(|it| it.is_in_sync())).map(|it| &it.state);
        if trusted().count() == MAX_CELLS {
            return None;
        }
        let after = |frames: usize| start + frames as i64 * frame_samples(chip_rate);
        let is_thorough_turn =
            self.schedule.failures() % THOROUGH_SEARCHES == THOROUGH_SEARCHES - 1;
        let mut attempt = Attempt {
            start,
            likely: self.likely_carriers(trackers, start),
            is_thorough: is_thorough_turn
                || self.goal(trackers, context.settings) != Goal::Neighbours,
            tries_both_rotations: self.schedule.failures().is_multiple_of(THOROUGH_SEARCHES),
            configured: (context
                .settings
                .cells()
                .find(|it| it.chip_rate == chip_rate))
            .map(|it| it.parameter),
        };
        let (residual, mut cancellation) = match trusted().next() {
            None => (history, None),
            Some(_) => {
                let residual = (self.residual)
                    .get_or_insert_with(|| Residual::new(history, WINDOW_FRAMES + 2));
                residual.restart(
                    trusted(),
                    start - (SAMPLES_PER_CHIP * chip_rate.slot_chips()) as i64,
                );
                (residual.progress).advance(
                    &residual.history,
                    trusted(),
                    after(SWEEP_FRAMES),
                    context.scratch,
                );
                attempt.is_thorough |= residual.progress.is_uneven();
                (&residual.history, Some(&mut residual.progress))
            }
        };
        let heard = trackers.iter().filter(|it| it.monitor.is_heard());
        let followed = Followed {
            input: AcquisitionInput {
                received: history,
                peers: peers_of(trusted()),
                residual,
            },
            heard: peers_of(heard.map(|it| &it.state)),
        };
        let search = self
            .search
            .get_or_insert_with(|| Box::new(Search::new(chip_rate)));
        search.attempt(&attempt, &followed, context.scratch, |scratch| {
            if let Some(cancellation) = cancellation.take() {
                cancellation.advance(residual, trusted(), after(WINDOW_FRAMES), scratch);
            }
        })
    }

    fn likely_carriers(&self, trackers: &[CellTracker], start: i64) -> Option<Carriers> {
        let (centre_hz, reach_hz) = match trackers.first().map(|it| it.state.clock) {
            Some(clock) => (
                clock.frequency_hz(clock.chip_near((start / SAMPLES_PER_CHIP as i64) as f64)),
                NEIGHBOUR_REACH_HZ,
            ),
            None => (self.surveyed_hz?, SURVEYED_REACH_HZ),
        };
        Some(Carriers {
            centre_hz,
            reach_hz,
        })
    }

    /// Tracks the cell that was `found`. Returns whether that was news.
    fn adopt(
        found: FineAcquisition,
        trackers: &mut Vec<CellTracker>,
        context: &mut Context,
    ) -> bool {
        let parameter = found.identity().parameter;
        let Some(index) = trackers
            .iter()
            .position(|it| it.state.identity.parameter == parameter)
        else {
            if trackers.len() == MAX_CELLS {
                // A cell that has gone silent makes room, when its tracker next runs.
                let silent = trackers.iter_mut().find(|it| !it.monitor.is_heard());
                silent.into_iter().for_each(|it| it.monitor.give_up());
                return false;
            }
            trackers.push(CellTracker::new(found, context.tuned_hz, context.settings));
            return true;
        };
        let mut is_news = false;
        super::with_peers(trackers, index, context, |same, context| {
            let tells_more = found.frame_zero.is_some() || !same.monitor.is_heard();
            if !same.is_in_sync() && tells_more && !same.agrees_with(&found) {
                let since = same.monitor.confirmed_until();
                same.resynchronise(found, since.max(context.history.held().start), context);
                is_news = true;
            }
        });
        // Its neighbours may have jumped with it.
        is_news && trackers.iter().any(|it| !it.is_in_sync())
    }

    /// Takes a new cell back to where it begins. One under a stronger cell with another timing stays
    /// at the `start` of the search, because the history has not been cleared of that one.
    fn rewind(
        &self,
        trackers: &mut [CellTracker],
        index: usize,
        start: i64,
        context: &mut Context,
    ) {
        let (own, chips) = (
            &trackers[index].state,
            (start / SAMPLES_PER_CHIP as i64) as f64,
        );
        let hides = |it: &CellTracker| {
            it.is_in_sync()
                && it.state.mean_power > own.mean_power
                && !it.state.is_synchronous_with(own, chips)
        };
        let (limit, has_new_peers) = match trackers.iter().any(hides) {
            true => (start, false),
            false => (
                self.not_before.min(start).max(context.history.held().start),
                index + 1 < trackers.len(),
            ),
        };
        super::with_peers(trackers, index, context, |tracker, context| {
            tracker.rewind(limit, has_new_peers, context)
        });
    }
}
