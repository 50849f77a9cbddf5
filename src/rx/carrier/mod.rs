//! One carrier at one chip rate, wherever it lies in the band.
//!
//! It works in two passes. The first finds cells and follows their beacons, which gives each a log of
//! numbered frames. The second is the slot loop, which receives the slots of those frames. A secondary
//! carrier has only the second, on the log of its primary.

mod access;
mod cell;
mod channels;
mod finder;
mod found;
mod frame_start;
mod groups;
mod hs_pdsch;
mod hs_scch;
mod kept_slot;
mod plan;
mod retry;
mod searcher;
mod secondary;
mod slot_loop;
mod solution;
mod terminal;

use self::cell::CellReceiver;
pub use self::cell::SecondaryPlan;
use self::finder::CellFinder;
use self::groups::SyncGroups;
use self::solution::{Carrier, Sources};
use self::terminal::TerminalReceiver;
use super::event::{Event, FoundCell, SearchProgress};
use super::history::{BandHistory, History, carrier_rate_hz, frame_samples};
use super::queue::EventQueue;
use super::search::Goal;
use super::settings::{ReceiverUse, Settings};
use super::slot::MAX_CELLS;
use super::track::{Admission, BurstFallback, CellTracker, Context, NO_PEERS, Scratch, peers_of};
use super::view::Observer;
use crate::air::ChipRate;

/// The frames of a carrier's samples that are kept once they are made: those of an acquisition.
const CACHED_FRAMES: usize = 10;

/// The frames from a cell's end until it is out of sync, at most.
const RELEASE_FRAMES: i64 = 4;

/// Carriers nearer than this many times their mean chip rate cannot both be there. The edge of a
/// carrier's spectrum repeats its middle one chip rate away.
const MIN_SPACING: f64 = 1.05;

/// Where a carrier lies in the samples as they were given.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Place {
    pub chip_rate: ChipRate,
    pub frequency_hz: f64,
}

impl Place {
    pub fn overlaps(self, other: Self) -> bool {
        (self.frequency_hz - other.frequency_hz).abs()
            < MIN_SPACING * self.chip_rate.hz().midpoint(other.chip_rate.hz())
    }

    /// Whether `other` has its chip rate and lies within `reach_hz`.
    pub fn is_near(self, other: Self, reach_hz: f64) -> bool {
        self.chip_rate == other.chip_rate
            && (self.frequency_hz - other.frequency_hz).abs() < reach_hz
    }
}

pub struct CarrierReceiver {
    /// Where its history is tuned.
    pub place: Place,
    groups: SyncGroups,
    scratch: Scratch,
    finder: CellFinder,
    bursts: BurstFallback,
    has_new_bursts: bool,
    terminal: TerminalReceiver,
    /// The cells whose beacons it has, strongest first.
    pub trackers: Vec<CellTracker>,
    /// The cells whose slots it has: those, and any of which it is a secondary.
    cells: Vec<CellReceiver>,
    /// Those that have just ended, and may have found channels to tell of.
    ended: Vec<CellReceiver>,
    pub events: EventQueue,
}

impl CarrierReceiver {
    /// A receiver at `place` in `band`, whose 0 Hz lies at `centre_hz`. Its first search begins at `start_s`.
    pub fn new(
        (band, centre_hz): (&BandHistory, f64),
        place: Place,
        is_surveyed: bool,
        start_s: f64,
    ) -> Self {
        let history = History::new(
            band,
            place.chip_rate,
            place.frequency_hz - centre_hz,
            CACHED_FRAMES,
        );
        let goal = if is_surveyed {
            Goal::Surveyed
        } else {
            Goal::FirstCell
        };
        Self {
            place,
            groups: SyncGroups::new(history),
            scratch: Scratch::new(place.chip_rate, band.antennas()),
            finder: CellFinder::new(goal, (start_s * carrier_rate_hz(place.chip_rate)) as i64),
            bursts: BurstFallback::default(),
            has_new_bursts: false,
            terminal: TerminalReceiver::default(),
            trackers: Vec::with_capacity(MAX_CELLS),
            cells: Vec::with_capacity(MAX_CELLS),
            ended: Vec::new(),
            events: EventQueue::default(),
        }
    }

    /// Whether it has any cell, heard or not.
    pub fn is_in_use(&self) -> bool {
        !self.trackers.is_empty() || !self.cells.is_empty() || self.found_by_bursts().is_some()
    }

    /// Whether something is being received on it, which rules out the carriers that it overlaps.
    pub fn is_occupied(&self) -> bool {
        self.trackers.iter().any(|it| it.monitor.is_heard())
            || self.cells.iter().any(CellReceiver::is_heard_secondary)
            || self.found_by_bursts().is_some()
    }

    pub fn heard_cells(&self) -> impl Iterator<Item = FoundCell> {
        let heard = self.trackers.iter().filter(|it| it.monitor.is_heard());
        heard
            .map(CellTracker::describe)
            .chain(self.found_by_bursts())
    }

    fn found_by_bursts(&self) -> Option<FoundCell> {
        self.terminal.found().or(self.bursts.found())
    }

    pub fn has_new_cells(&self) -> bool {
        self.has_new_bursts
            || self
                .trackers
                .iter()
                .any(|it| it.admission == Admission::Pending)
    }

    pub fn progress(&self) -> SearchProgress {
        self.finder.progress
    }

    /// Takes in that the survey has seen it at `frequency_hz`. If that is news, it is searched from `start_s`.
    pub fn note_survey(&mut self, frequency_hz: f64, start_s: Option<f64>) {
        self.finder.surveyed_hz = Some(frequency_hz - self.place.frequency_hz);
        if let Some(start_s) = start_s.filter(|_| self.trackers.is_empty()) {
            self.finder
                .restart((start_s * carrier_rate_hz(self.place.chip_rate)) as i64);
        }
    }

    /// The first pass: follows the beacons as far as the samples go, and searches if it `may_search`.
    /// It stops early at new cells, which must be [admitted](Self::admit).
    pub fn track(&mut self, settings: &Settings, may_search: bool) {
        if let (Some(known), Some(cell), true) = (
            settings.role.known(),
            &settings.cell,
            self.trackers.is_empty(),
        ) {
            let start = self.groups.history.held().start;
            return (self.trackers).push(CellTracker::known(
                cell,
                known,
                start,
                self.place.frequency_hz,
                settings,
            ));
        }
        self.follow_and_search(settings, may_search);
        if self.groups.history.is_ended() && !self.has_new_cells() {
            self.follow_beacons(settings, true);
        }
    }

    fn follow_and_search(&mut self, settings: &Settings, may_search: bool) {
        loop {
            self.follow_beacons(settings, false);
            let context = &mut Context {
                history: &self.groups.history,
                tuned_hz: self.place.frequency_hz,
                scratch: &mut self.scratch,
                peers: NO_PEERS,
                settings,
                events: &mut self.events,
            };
            if !may_search || settings.role.known().is_some() {
                // What ends the cell that covers it may begin one here.
                let start = context.history.held().end
                    - RELEASE_FRAMES * frame_samples(self.place.chip_rate);
                return self.finder.stand_by(start);
            }
            let has_searched = self.finder.search_if_due(&mut self.trackers, context);
            if !self.trackers.is_empty() || !self.cells.is_empty() {
                self.bursts.stop();
                match self.trackers.first() {
                    Some(tracker) => self.terminal.hand_over(tracker.frame(), context),
                    None => self.terminal.stop(context.events),
                }
            } else if !has_searched {
                let was_found = self.terminal.found().or(self.bursts.found()).is_some();
                self.terminal.search(self.finder.not_before, context);
                let has_bursts = self.bursts.search(self.finder.not_before, context);
                self.has_new_bursts = !was_found && (has_bursts || self.terminal.found().is_some());
            }
            if !has_searched || self.has_new_cells() {
                return;
            }
        }
    }

    /// Has each new cell judged.
    pub fn admit(&mut self, settings: &Settings, mut judge: impl FnMut(FoundCell) -> Admission) {
        for tracker in (self.trackers.iter_mut()).filter(|it| it.admission == Admission::Pending) {
            tracker.admission = judge(tracker.describe());
            if !matches!(settings.role, ReceiverUse::Preview) {
                (self.cells).extend(CellReceiver::new(
                    tracker,
                    None,
                    self.groups.history.antennas(),
                    settings,
                ));
            }
        }
        self.trackers
            .retain(|it| it.admission != Admission::Duplicate);
        let bursts = (self.found_by_bursts()).filter(|_| std::mem::take(&mut self.has_new_bursts));
        if let Some(Admission::Image | Admission::Duplicate) = bursts.map(judge) {
            self.bursts.stop();
            self.terminal.stop(&mut self.events);
        }
    }

    /// The second pass. `trackers` has those of every carrier of the band.
    pub fn receive(
        &mut self,
        trackers: &[Vec<CellTracker>],
        settings: &Settings,
        observe: &mut Observer,
    ) {
        let context = &mut Context {
            history: &self.groups.history,
            tuned_hz: self.place.frequency_hz,
            scratch: &mut self.scratch,
            peers: NO_PEERS,
            settings,
            events: &mut self.events,
        };
        let sources = Sources {
            trackers,
            groups: &self.groups,
        };
        self.ended = Carrier {
            cells: &mut self.cells,
            sources,
        }
        .receive(context, observe);
        context.history = &self.groups.history;
        self.terminal.run(context);
        if let Some(time) = self.terminal.received_until() {
            self.finder.not_before = self.finder.not_before.max(time);
        }
        (self.bursts).run(context, |slot, context| {
            slot_loop::receive_burst(slot, context, observe)
        });
        if let Some(time) = self
            .cells
            .iter_mut()
            .filter_map(CellReceiver::take_alarm)
            .min()
        {
            self.finder.alarm(time, &self.groups.history);
        }
    }

    /// Reports the channels that its cells have found. `count` has those of all carriers so far.
    pub fn publish_findings(&mut self, count: &mut usize, settings: &Settings) {
        for cell in self.cells.iter_mut().chain(&mut self.ended) {
            (cell.sources).publish(count, &settings.discovery, &mut self.events);
            if let Some(tracker) = self.trackers.iter_mut().find(|it| cell.is_of(it)) {
                cell.sources.correct_frame_start(tracker, &mut self.events);
            }
        }
        self.ended.clear();
    }

    /// Lets go of the cells that have long been silent, now that their last frames are received.
    pub fn drop_lost_cells(&mut self) {
        for lost in self.trackers.extract_if(.., |it| it.monitor.is_lost()) {
            if lost.admission != Admission::Image {
                self.events.push(Event::Lost(lost.frame()));
            }
        }
    }

    /// Receives the beacons of each group in the order of time, so that its cells keep in step.
    fn follow_beacons(&mut self, settings: &Settings, was_searched: bool) {
        for group in 0..self.groups.arrange(&mut self.trackers) {
            (self.groups).clear_for(group, &self.trackers, &mut self.scratch);
            let (history, end) = self.groups.samples(group);
            let context = &mut Context {
                history,
                tuned_hz: self.place.frequency_hz,
                scratch: &mut self.scratch,
                peers: NO_PEERS,
                settings,
                events: &mut self.events,
            };
            let is_due = |(_, it): &(usize, &CellTracker)| {
                it.group == group && it.has_beacon_before(end, history)
            };
            while let Some((index, _)) = (self.trackers.iter().enumerate().filter(is_due))
                .min_by_key(|(_, it)| it.next_sample())
            {
                with_peers(&mut self.trackers, index, context, CellTracker::step);
            }
            (self.trackers.iter_mut().filter(|it| it.group == group))
                .for_each(|it| it.release(was_searched, context));
        }
    }
}

/// Lets `work` on one of `trackers`, beside those others that are in its samples.
fn with_peers(
    trackers: &mut [CellTracker],
    index: usize,
    context: &mut Context,
    work: impl FnOnce(&mut CellTracker, &mut Context),
) {
    let (before, rest) = trackers.split_at_mut(index);
    let [tracker, after @ ..] = rest else { return };
    let others = before
        .iter()
        .chain(&*after)
        .filter(|it| it.group >= tracker.group);
    let context = &mut Context {
        peers: peers_of(others.map(|it| &it.state)),
        scratch: context.scratch,
        events: context.events,
        ..*context
    };
    work(tracker, context);
}
