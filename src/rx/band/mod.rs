//! The receiver's second stage: it keeps the band's history, and a [`CarrierReceiver`] for each
//! carrier that may be in it.
//!
//! Every 10 ms of the stream each carrier follows its beacons and searches; then new cells are
//! admitted; then each carrier receives its slots. The carriers work side by side, and their events
//! are handed on in a fixed order, so nothing depends on the threads' timing.

mod carriers;
mod ghosts;
mod survey;

use self::carriers::{Candidate, Carriers};
use super::discovery::Discovered;
use super::event::{Event, FoundCell, SearchProgress, Summary};
use super::frame::{Basis, Frame};
use super::front_end::{BandInfo, Baseband, CleanBlock};
use super::history::BandHistory;
use super::queue::EventQueue;
use super::settings::Settings;
use super::track::{Admission, CellTracker};
use super::view::Observer;
use crate::workers::Workers;

/// How far back a cell is decoded once it is found.
const HISTORY_S: f64 = 0.4;

/// The carriers run this often: seldom enough that waking threads costs little.
const STEP_S: f64 = 0.01;

/// A cell that is found this near to where it is tracked has not moved to another carrier.
const SAME_CELL_HZ: f64 = 20e3;

/// Turns the blocks of a band into events.
pub struct Demodulator {
    settings: Settings,
    history: BandHistory,
    carriers: Carriers,
    /// The carriers' trackers, while all carriers may read them.
    trackers: Vec<Vec<CellTracker>>,
    workers: Workers,
    /// The number of the last step, in [`STEP_S`] of the stream.
    step: u64,
    /// Every cell that was reported since the last retune.
    reported: Vec<Frame>,
    admitted: usize,
    found_channels: usize,
    events: EventQueue,
    summary: Summary,
}

impl Demodulator {
    /// A demodulator for the blocks of a front end.
    pub fn new(band: &BandInfo, settings: &Settings) -> Self {
        let history = BandHistory::new(&band.stream, HISTORY_S);
        Self {
            settings: settings.clone(),
            carriers: Carriers::new(band, &history, settings),
            history,
            trackers: Vec::new(),
            workers: Workers::default(),
            step: 0,
            reported: Vec::new(),
            admitted: 0,
            found_channels: 0,
            events: EventQueue::default(),
            summary: Summary::default(),
        }
    }

    /// Takes the blocks of `input`, and adds to `output` what they complete. `observe` is shown each
    /// slot on the way, if the settings ask for every slot or are a link's.
    pub fn process(
        &mut self,
        input: &mut Baseband,
        output: &mut EventQueue,
        observe: &mut Observer,
    ) {
        for block in input.take() {
            self.take(block, observe);
        }
        self.hand_on(output);
    }

    /// As [`process`](Self::process), for the last input of the stream. The summary comes last.
    pub fn finish(
        &mut self,
        input: &mut Baseband,
        output: &mut EventQueue,
        observe: &mut Observer,
    ) {
        self.process(input, output, observe);
        self.flush(observe);
        for (frame, it) in &self.settings.preview.discovered {
            // Each channel was reported when it began.
            if !matches!(it, Discovered::Channel(_)) {
                self.events.push(Event::Discovered(*frame, it));
            }
        }
        self.hand_on(output);
        output.push(Event::Summary(self.summary));
    }

    fn hand_on(&mut self, output: &mut EventQueue) {
        self.summary.add(self.events.totals);
        output.append(&mut self.events);
    }

    fn take(&mut self, block: &mut CleanBlock, observe: &mut Observer) {
        if block.samples.retuned_to_hz.is_some() {
            self.flush(observe);
        }
        block
            .gap
            .into_iter()
            .for_each(|gap| self.events.push(Event::Gap(gap)));
        (block.interference.iter()).for_each(|&it| self.events.push(it.into()));
        self.events.totals.blanked_samples += block.blanked;
        if block.samples.is_empty() {
            return;
        }
        let step =
            (block.samples.end_sample() as f64 / self.history.rate_hz() / STEP_S + 1e-9) as u64;
        self.history.push(&mut block.samples);
        if std::mem::replace(&mut self.step, step) != step || !self.settings.role.may_wait() {
            self.run(observe);
        }
    }

    /// Receives all that is held, because nothing continues it, and forgets the carriers.
    fn flush(&mut self, observe: &mut Observer) {
        if !self.history.held().is_empty() {
            self.history.end();
            self.run(observe);
        }
        self.summary.search = self.summary.search.further(self.carriers.forget());
        self.history.clear();
        self.reported.clear();
    }

    fn run(&mut self, observe: &mut Observer) {
        self.carriers.update();
        loop {
            while let Some(count) = self.carriers.choose_round() {
                let chosen = self.carriers.all.iter_mut().filter(|it| it.is_chosen());
                (self.workers).for_each(chosen, count, |it| it.track(&self.settings));
            }
            if !self.admit_cells() {
                break;
            }
        }
        self.carriers.mention(&mut self.events);

        self.swap_trackers();
        self.carriers
            .add_secondaries(&self.trackers, &self.settings);
        self.trackers.resize_with(self.carriers.all.len(), Vec::new);
        let (trackers, settings) = (&self.trackers, &self.settings);
        let count = self
            .carriers
            .all
            .iter()
            .filter(|it| it.receiver.is_in_use())
            .count();
        let in_use = self
            .carriers
            .all
            .iter_mut()
            .filter(|it| it.receiver.is_in_use());
        // An observer sees the slots one after another.
        match settings.every_slot || !settings.role.may_wait() {
            true => in_use.for_each(|it| it.receiver.receive(trackers, settings, observe)),
            false => (self.workers).for_each(in_use, count, |it| {
                it.receiver.receive(trackers, settings, &mut |_| {})
            }),
        }
        self.swap_trackers();
        for Candidate { receiver, .. } in &mut self.carriers.all {
            receiver.publish_findings(&mut self.found_channels, &self.settings);
            receiver.drop_lost_cells();
            self.events.append(&mut receiver.events);
        }
    }

    fn swap_trackers(&mut self) {
        self.trackers.resize_with(self.carriers.all.len(), Vec::new);
        for (carrier, trackers) in self.carriers.all.iter_mut().zip(&mut self.trackers) {
            std::mem::swap(&mut carrier.receiver.trackers, trackers);
        }
    }

    /// Reports the cells that were just found, but for images. Returns whether there were any.
    fn admit_cells(&mut self) -> bool {
        let all = &mut self.carriers.all;
        if !all.iter().any(|it| it.receiver.has_new_cells()) {
            return false;
        }
        let heard: Vec<FoundCell> = all
            .iter()
            .flat_map(|it| it.receiver.heard_cells())
            .collect();
        let trackers = all.iter().flat_map(|it| &it.receiver.trackers);
        let mut tracked: Vec<_> = trackers
            .filter(|it| it.number().is_some())
            .map(CellTracker::frame)
            .collect();
        let mut admitted = Vec::new();
        for carrier in all.iter_mut().filter(|it| it.receiver.has_new_cells()) {
            carrier.admit(&self.settings, |cell| {
                if let Some(what) = heard.iter().find_map(|it| ghosts::image(&cell, it)) {
                    tracing::info!(
                        "The signal at {:+.3} MHz is the {what} of cell {}, and is left out",
                        cell.frequency_offset_hz / 1e6,
                        cell.frame.parameter
                    );
                    return Admission::Image;
                }
                let is_same = |it: &Frame| {
                    it.is_of_same_cell(cell.frame)
                        && (it.frequency_offset_hz - cell.frequency_offset_hz).abs() < SAME_CELL_HZ
                };
                // A secondary carrier has no beacon either.
                let is_its_primary = |it: &FoundCell| {
                    it.basis == Basis::Frames
                        && (it.frame.chip_rate, it.frame.parameter)
                            == (cell.frame.chip_rate, cell.frame.parameter)
                };
                // A cell that is out of sync covers no candidate, and still has its bursts.
                let has_its_bursts = |it: &Frame| {
                    it.chip_rate == cell.frame.chip_rate
                        && [it.parameter, it.parameter.partner()].contains(&cell.frame.parameter)
                        && (it.frequency_offset_hz - cell.frequency_offset_hz).abs()
                            < it.chip_rate.hz()
                };
                let is_secondary = cell.basis == Basis::Bursts
                    && cell.configured
                    && heard.iter().any(is_its_primary);
                if is_secondary || cell.basis != Basis::Frames && tracked.iter().any(has_its_bursts)
                {
                    return Admission::Duplicate;
                }
                if cell.basis == Basis::Frames {
                    if tracked.iter().any(is_same) {
                        return Admission::Duplicate;
                    }
                    tracked.push(cell.frame);
                }
                admitted.push(cell);
                self.admitted += 1;
                Admission::Cell(self.admitted)
            });
        }
        // Who reads the events must know of several carriers before their cells.
        self.carriers.mention(&mut self.events);
        for cell in admitted {
            self.summary.search = SearchProgress::Cell;
            if self
                .reported
                .iter()
                .any(|it| it.is_of_same_cell(cell.frame))
            {
                self.events.push(Event::Regained(cell.frame));
                continue;
            }
            // A cell that was known by its bursts alone is news when its frames are found.
            self.reported
                .extend((cell.basis == Basis::Frames).then_some(cell.frame));
            self.events.push(Event::Cell(cell));
        }
        true
    }
}
