//! The carriers beside the centre: found in the spectrum, split off, and received side by side.
//!
//! Twice a second the samples of four frames are held back and surveyed, so that a new carrier is
//! received from the first of them. Nothing here depends on the threads' timing: the carriers run
//! on all cores between the same blocks, and their events are handed on in a fixed order.

mod ghosts;
mod secondaries;
mod side;

use std::sync::Mutex;
use std::{iter, thread};

use self::side::Side;
use super::batch::Batch;
use super::event::{Event, FoundCell, SearchProgress};
use super::search::FREQUENCY_RANGE_HZ;
use super::settings::Settings;
use super::survey::{FoundCarrier, Survey};
use super::tuner::Tuner;
use super::view::Observer;
use crate::air::ChipRate;
use crate::dsp::Channeliser;
use crate::stream::{SampleBlock, StreamInfo};

const SURVEY_S: f64 = 0.04;
const SURVEY_PAUSE_S: f64 = 0.46;

/// The ripples in a wide carrier's spectrum pass for narrow ones. So where one such carrier may fill
/// the band, the first survey waits for the centre's first search, but no longer than this.
const MAX_FIRST_SURVEY_S: f64 = 0.11;

/// Between surveys the carriers run this often: seldom enough that starting threads costs little.
const RUN_S: f64 = 0.01;

/// A carrier with no cell is given up after the first of these, and left alone for the second.
const PATIENCE_S: f64 = 0.8;
const REST_S: f64 = 2.5;

const MAX_SIDES: usize = 32;

/// The centre's own search surely reaches a carrier that the survey puts this near.
const CENTRE_HZ: f64 = 90e3;

/// A carrier that gave only the ghost of a cell is left alone for so long.
const GHOST_REST_S: f64 = 60.0;

pub struct Band {
    settings: Settings,
    stream: StreamInfo,
    chip_rates: Vec<ChipRate>,
    survey: Survey,
    channeliser: Channeliser,
    /// The samples that the carriers have not had yet.
    held: SampleBlock,
    /// When the next survey's samples begin, in seconds of the stream.
    survey_s: f64,
    /// In the order in which they were found.
    sides: Vec<Side>,
    sides_made: usize,
    /// Carriers that gave no cell, and until when they are left alone.
    resting: Vec<(ChipRate, f64, f64)>,
    reported: Vec<FoundCarrier>,
    /// Every cell that was found, on any carrier.
    cells: Vec<FoundCell>,
    cores: usize,
    pub progress: SearchProgress,
}

/// The centre's receiver, and where the results of all go.
pub struct Output<'a, 'b> {
    pub centre: &'a mut Tuner,
    pub batch: &'a mut Batch,
    pub observe: &'a mut Observer<'b>,
}

impl Band {
    pub fn new(stream: StreamInfo, chip_rates: &[ChipRate], settings: &Settings) -> Self {
        Self {
            settings: settings.clone(),
            chip_rates: chip_rates.to_vec(),
            survey: Survey::new(stream.sample_rate_hz),
            channeliser: Channeliser::new(stream.sample_rate_hz, stream.channels),
            held: SampleBlock::default(),
            survey_s: 0.0,
            sides: Vec::new(),
            sides_made: 0,
            resting: Vec::new(),
            reported: Vec::new(),
            cells: Vec::new(),
            cores: thread::available_parallelism().map_or(1, usize::from),
            progress: SearchProgress::default(),
            stream,
        }
    }

    /// Takes the next samples of the whole band.
    pub fn process(&mut self, input: &SampleBlock, output: &mut Output) {
        self.cells.extend(output.batch.new_cells());
        if !self.held.is_empty() && input.first_sample != self.held.end_sample() {
            self.release(false, output);
        }
        let is_wanted = self.seconds(input.end_sample()) > self.survey_s
            && self.has_room(output.centre.chip_rate());
        if input.is_empty() || !is_wanted && self.sides.is_empty() && self.held.is_empty() {
            return;
        }
        if self.held.is_empty() {
            self.held.restart(input.first_sample, self.stream.channels);
        }
        for (held, samples) in self.held.channels.iter_mut().zip(&input.channels) {
            held.extend_from_slice(samples);
        }
        let wanted_s = match is_wanted {
            true if self.awaits_centre(output.centre) => MAX_FIRST_SURVEY_S,
            true => SURVEY_S,
            false => RUN_S,
        };
        if self.seconds(self.held.len() as u64) >= wanted_s {
            self.release(false, output);
        }
    }

    /// Receives all that is held, because nothing follows it, and forgets the carriers.
    pub fn finish(&mut self, output: &mut Output) {
        self.cells.extend(output.batch.new_cells());
        self.release(true, output);
        self.sides
            .drain(..)
            .for_each(|side| output.batch.close_side(side.number));
        self.resting.clear();
        self.reported.clear();
        self.cells.clear();
        self.survey_s = 0.0;
    }

    fn seconds(&self, samples: u64) -> f64 {
        samples as f64 / self.stream.sample_rate_hz
    }

    fn awaits_centre(&self, centre: &Tuner) -> bool {
        self.survey_s == 0.0
            && centre.progress() == SearchProgress::TooShort
            && self.chip_rates.contains(&ChipRate::High)
            && !self.has_room(Some(ChipRate::High))
    }

    /// Whether another carrier would fit beside one of this chip rate at the centre.
    fn has_room(&self, centre: Option<ChipRate>) -> bool {
        let taken_hz = centre.map_or(0.0, |it| it.hz() + 2.0 * ChipRate::Low.hz());
        self.stream.sample_rate_hz > taken_hz * (1.0 + crate::dsp::ROLL_OFF)
    }

    fn release(&mut self, is_final: bool, output: &mut Output) {
        let (start_s, end_s) = (
            self.seconds(self.held.first_sample),
            self.seconds(self.held.end_sample()),
        );
        let surveys = !self.held.is_empty()
            && end_s > self.survey_s
            && self.has_room(output.centre.chip_rate());
        if !self.held.is_empty() && self.held.first_sample != self.channeliser.next_sample() {
            self.bridge_gap(output);
        }
        self.drop_covered(output);
        if surveys {
            self.add_surveyed(start_s, output);
            // A gap may have cut the samples short.
            self.survey_s = end_s
                + if end_s - start_s < SURVEY_S / 2.0 {
                    0.0
                } else {
                    SURVEY_PAUSE_S
                };
        }
        self.add_configured(start_s, output.centre);
        if !self.sides.is_empty() {
            let mut extract = |wide: &Channeliser| {
                self.sides
                    .iter_mut()
                    .for_each(|it| it.subband.extract(wide))
            };
            if !self.held.is_empty() {
                self.channeliser.push(&self.held.channels, &mut extract);
            }
            if is_final {
                self.channeliser.flush(extract);
            }
        }
        self.held.restart(self.held.end_sample(), 0);
        self.run_sides(is_final, output.observe);
        self.drop_ghosts(end_s);
        self.run_secondaries(is_final, output);
        self.collect(end_s, output.batch);
    }

    /// Ends the samples before a gap, and starts the channels again after it.
    fn bridge_gap(&mut self, output: &mut Output) {
        if !self.sides.is_empty() {
            (self.channeliser).flush(|wide| {
                self.sides
                    .iter_mut()
                    .for_each(|it| it.subband.extract(wide))
            });
            self.run_sides(false, output.observe);
        }
        self.channeliser.resume(self.held.first_sample);
    }

    fn add_surveyed(&mut self, time_s: f64, output: &mut Output) {
        self.resting.retain(|&(.., until_s)| until_s > time_s);
        for carrier in self.survey.carriers(&self.held.channels, &self.chip_rates) {
            let FoundCarrier {
                chip_rate,
                frequency_offset_hz: hz,
                ..
            } = carrier;
            let is_same = |rate: ChipRate, other_hz: f64| {
                rate == chip_rate && (other_hz - hz).abs() < FREQUENCY_RANGE_HZ
            };
            if self.is_covered(chip_rate, hz, output.centre) {
                continue;
            }
            if !self
                .reported
                .iter()
                .any(|it| is_same(it.chip_rate, it.frequency_offset_hz))
            {
                self.reported.push(carrier);
                output.batch.push_event(Event::Carrier(carrier));
            }
            let is_resting = self.resting.iter().any(|it| is_same(it.0, it.1));
            if hz.abs() > CENTRE_HZ && !is_resting {
                self.add_side(chip_rate, hz, time_s);
            }
        }
    }

    /// Whether a carrier there would overlap one that has a cell.
    fn is_covered(&self, chip_rate: ChipRate, hz: f64, centre: &Tuner) -> bool {
        let overlaps = |tuner: &Tuner| {
            (tuner.chip_rate()).is_some_and(|rate| {
                (tuner.tuned_hz() - hz).abs() < (rate.hz() + chip_rate.hz()) / 2.0
            })
        };
        overlaps(centre) || self.sides.iter().any(|it| overlaps(&it.tuner))
    }

    /// Drops the sides that have turned out to be ripples in the spectrum of a cell.
    fn drop_covered(&mut self, output: &mut Output) {
        for index in (0..self.sides.len()).rev() {
            let Side {
                chip_rate, tuner, ..
            } = &self.sides[index];
            if tuner.chip_rate().is_none()
                && self.is_covered(*chip_rate, tuner.tuned_hz(), output.centre)
            {
                output.batch.close_side(self.sides.remove(index).number);
            }
        }
    }

    /// A configured secondary may be too weak for the survey, or silent as yet.
    fn add_configured(&mut self, time_s: f64, centre: &Tuner) {
        let reach_hz = (self.stream.sample_rate_hz - ChipRate::Low.bandwidth_hz()) / 2.0;
        loop {
            let tuners = iter::once(centre).chain(self.sides.iter().map(|it| &it.tuner));
            let is_missing = |hz: &f64| {
                (FREQUENCY_RANGE_HZ..reach_hz).contains(&hz.abs())
                    && !self.has_side(ChipRate::Low, *hz)
            };
            let Some(hz) = tuners.flat_map(secondaries::configured_hz).find(is_missing) else {
                return;
            };
            if !self.add_side(ChipRate::Low, hz, time_s) {
                return;
            }
        }
    }

    fn has_side(&self, chip_rate: ChipRate, hz: f64) -> bool {
        (self.sides.iter()).any(|it| {
            it.chip_rate == chip_rate && (it.tuner.tuned_hz() - hz).abs() < FREQUENCY_RANGE_HZ
        })
    }

    fn add_side(&mut self, chip_rate: ChipRate, hz: f64, time_s: f64) -> bool {
        let count = self.sides.len();
        if count < MAX_SIDES && !self.has_side(chip_rate, hz) {
            let wide = (&self.channeliser, self.stream.channels);
            (self.sides).extend(Side::new(
                self.sides_made,
                (chip_rate, hz),
                wide,
                &self.settings,
                time_s,
            ));
            self.sides_made += 1;
        }
        self.sides.len() > count
    }

    fn run_sides(&mut self, is_final: bool, observe: &mut Observer) {
        let threads = self.cores.min(self.sides.len());
        // An observer sees the slots one after another.
        if threads < 2 || self.settings.every_slot {
            return (self.sides.iter_mut()).for_each(|side| side.run(is_final, observe));
        }
        let waiting = Mutex::new(self.sides.iter_mut());
        let next = || waiting.lock().ok()?.next();
        let work = || iter::from_fn(next).for_each(|side| side.run(is_final, &mut |_| {}));
        thread::scope(|scope| {
            for _ in 1..threads {
                // A thread that cannot be started leaves its share to the others.
                thread::Builder::new().spawn_scoped(scope, work).ok();
            }
            work();
        });
    }

    /// Drops each side whose cell is only the ghost of another, before it is reported.
    fn drop_ghosts(&mut self, time_s: f64) {
        (self.cells).extend(self.sides.iter().flat_map(|side| side.batch.new_cells()));
        self.sides.retain(|side| {
            let Some(cell) = side.batch.new_cells().next() else {
                return true;
            };
            let Some(what) = self.cells.iter().find_map(|it| ghosts::ghost(&cell, it)) else {
                return true;
            };
            tracing::info!(
                "The signal at {:+.3} MHz is the {what} of cell {}, and is left out",
                cell.frequency_offset_hz / 1e6,
                cell.frame.parameter
            );
            (self.resting).push((side.chip_rate, side.tuner.tuned_hz(), time_s + GHOST_REST_S));
            false
        });
    }

    fn run_secondaries(&mut self, is_final: bool, output: &mut Output) {
        let tries = (self.settings.bursts || self.settings.every_slot, is_final);
        let others = self.sides.iter().map(|it| &it.tuner);
        secondaries::receive(output.centre, others, tries, output.batch, output.observe);
        for index in 0..self.sides.len() {
            let (before, rest) = self.sides.split_at_mut(index);
            let [side, after @ ..] = rest else { break };
            let others =
                iter::once(&*output.centre).chain(before.iter().chain(&*after).map(|it| &it.tuner));
            secondaries::receive(
                &mut side.tuner,
                others,
                tries,
                &mut side.batch,
                output.observe,
            );
        }
    }

    /// Hands on what the sides have received, and gives up those that have long had no cell.
    fn collect(&mut self, time_s: f64, batch: &mut Batch) {
        self.sides.retain_mut(|side| {
            batch.push_side(side.number, &mut side.batch);
            // What a carrier lacks says nothing of the centre, unless it has a cell.
            if side.tuner.chip_rate().is_some() {
                (side.useful_s, self.progress) = (time_s, SearchProgress::Cell);
            }
            let is_useless = time_s - side.useful_s > PATIENCE_S;
            if is_useless {
                self.resting
                    .push((side.chip_rate, side.tuner.tuned_hz(), time_s + REST_S));
                batch.close_side(side.number);
            }
            !is_useless
        });
    }
}
