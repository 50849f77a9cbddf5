//! What each of the receiver's threads posts to the state.

use std::collections::VecDeque;
use std::thread;
use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::state::{
    Blocks, CellView, DecodedCell, HISTORY_POSTS, MAX_SLOTS, POSTS_A_SECOND, Shared,
};
use crate::air::ChipRate;
use crate::dsp::decibels;
use crate::error::Result;
use crate::measure::{Decisions, Periodogram};
use crate::pipeline::Listener;
use crate::report::events::tally::Tally;
use crate::report::events::{Report, readable};
use crate::report::words::Scale;
use crate::rx::{Event, SlotView, is_same_carrier};
use crate::stream::SampleBlock;

const INTERVAL_S: f64 = 1.0 / POSTS_A_SECOND as f64;
/// One whole frame of each interval goes into the spectrum, so that it holds every slot.
const FRAME_S: f64 = 1.0 / ChipRate::FRAMES_PER_SECOND as f64;
const SPECTRUM_BINS: usize = 256;
const SYMBOLS_A_SLOT: usize = 256;
/// A little fast, so that a pipe from a radio with a fast clock never backs up.
const PACE: f64 = 1.001;

/// On the front end's thread.
pub struct SampleTap {
    state: Shared,
    sample_rate_hz: f64,
    periodogram: Periodogram,
    taken_s: f64,
    /// When the frame that is wanted next begins.
    due_s: f64,
    /// When the first sample was shown, if they have no pace of their own.
    start: Option<Instant>,
}

impl SampleTap {
    pub fn new(state: Shared, sample_rate_hz: f64, sets_pace: bool) -> Self {
        Self {
            state,
            sample_rate_hz,
            periodogram: Periodogram::new(sample_rate_hz, SPECTRUM_BINS),
            taken_s: 0.0,
            due_s: 0.0,
            start: sets_pace.then(Instant::now),
        }
    }

    pub fn take(&mut self, block: &SampleBlock) {
        if let Some(start) = self.start {
            thread::sleep(
                Duration::from_secs_f64(self.taken_s / PACE).saturating_sub(start.elapsed()),
            );
        }
        self.taken_s += block.len() as f64 / self.sample_rate_hz;
        if let Some(samples) = block.channels.first().filter(|_| self.taken_s > self.due_s) {
            self.periodogram.push(block.first_sample, samples);
        }
        if self.taken_s >= self.due_s + FRAME_S {
            self.state.post(|state| {
                state.time_s = block.end_sample() as f64 / self.sample_rate_hz;
                state.spectrum.clear();
                state.spectrum.extend(
                    self.periodogram
                        .spectrum
                        .powers()
                        .map(|(hz, power)| (hz / 1e6, decibels(power))),
                );
            });
            self.periodogram.reset();
            self.due_s += INTERVAL_S;
        }
    }
}

/// On the demodulator's thread.
pub struct SlotTap {
    state: Shared,
    /// Each with the time of its last post.
    cell_views: Vec<(CellView, f64)>,
    decisions: Decisions,
}

impl SlotTap {
    pub fn new(state: Shared) -> Self {
        Self {
            state,
            cell_views: Vec::new(),
            decisions: Decisions::default(),
        }
    }

    pub fn take(&mut self, view: &SlotView) {
        let (chip_rate, parameter) = (view.frame.chip_rate, view.frame.parameter);
        let is_its = |cell_view: &CellView| {
            (cell_view.chip_rate, cell_view.parameter) == (chip_rate, parameter)
                && is_same_carrier(cell_view.frequency_offset_hz, view.frequency_offset_hz)
        };
        let index = self
            .cell_views
            .iter()
            .position(|(cell_view, _)| is_its(cell_view))
            .unwrap_or_else(|| {
                self.cell_views.push((CellView::new(view), view.start_s));
                self.cell_views.len() - 1
            });
        let (cell_view, posted_s) = &mut self.cell_views[index];
        if view.slot == 0 && (view.start_s - *posted_s).abs() >= INTERVAL_S {
            cell_view.advance_history((view.start_s - *posted_s).abs());
            *posted_s = view.start_s;
            self.state.post(
                |state| match state.cell_views.iter_mut().find(|it| is_its(it)) {
                    Some(posted) => {
                        std::mem::swap(posted, cell_view);
                        cell_view.history = posted.history;
                    }
                    None => state.cell_views.push(cell_view.clone()),
                },
            );
            cell_view.clear();
        }
        cell_view.take(view, &mut self.decisions);
    }
}

impl CellView {
    fn new(view: &SlotView) -> Self {
        Self {
            chip_rate: view.frame.chip_rate,
            parameter: view.frame.parameter,
            sfn: None,
            frequency_offset_hz: view.frequency_offset_hz,
            clock_ppm: 0.0,
            level_dbfs: 0.0,
            snr_db: None,
            slots_are_relative: true,
            powers: Default::default(),
            history: [[0; MAX_SLOTS]; HISTORY_POSTS],
            symbols: [(); MAX_SLOTS].map(|()| Vec::with_capacity(SYMBOLS_A_SLOT)),
        }
    }

    /// Enters the codes on the map, `elapsed_s` after the last entry. A gap stays empty.
    fn advance_history(&mut self, elapsed_s: f64) {
        let posts = ((elapsed_s / INTERVAL_S) as usize).clamp(1, HISTORY_POSTS);
        self.history.rotate_left(posts);
        self.history[HISTORY_POSTS - posts..].fill([0; MAX_SLOTS]);
        self.history[HISTORY_POSTS - posts] = self.powers.map(|powers| {
            (powers.iter().rev()).fold(0, |codes, it| codes << 1 | u16::from(it.is_some()))
        });
    }

    fn clear(&mut self) {
        (self.powers, self.snr_db) = Default::default();
        self.symbols.iter_mut().for_each(Vec::clear);
    }

    /// A code stays on the map for the whole interval, so that a rare channel is seen too.
    fn take(&mut self, view: &SlotView, decisions: &mut Decisions) {
        if view.slot_is_relative != self.slots_are_relative {
            self.clear();
            self.history.fill([0; MAX_SLOTS]);
        }
        (self.sfn, self.slots_are_relative) = (view.frame.sfn, view.slot_is_relative);
        (self.frequency_offset_hz, self.clock_ppm) = (view.frequency_offset_hz, view.clock_ppm);
        self.level_dbfs = decibels(view.beacon_power);
        decisions.take(view.content, false);
        if view.has_pccpch && !decisions.codes.is_empty() {
            self.snr_db = Some(decibels(view.beacon_power / view.content.noise_power()));
        }
        let (Some(powers), Some(points)) = (
            self.powers.get_mut(view.slot),
            self.symbols.get_mut(view.slot),
        ) else {
            return;
        };
        for (code, symbols) in decisions.codes.iter().zip(&decisions.symbols) {
            powers[code.code.leaves()].fill(Some(decibels(code.power / view.beacon_power) as f32));
            let share = (SYMBOLS_A_SLOT / decisions.codes.len()).min(SYMBOLS_A_SLOT - points.len());
            let scale = Complex32::from(code.power.sqrt().recip());
            points.extend(symbols.iter().take(share).map(|symbol| symbol * scale));
        }
    }
}

/// On the decoder's thread, in front of the report.
pub struct EventTap<'a> {
    state: Shared,
    report: &'a mut Report,
    posted: Instant,
    /// The posts of the last second, oldest first.
    past: VecDeque<Vec<DecodedCell>>,
}

impl<'a> EventTap<'a> {
    pub fn new(state: Shared, report: &'a mut Report) -> Self {
        Self {
            state,
            report,
            posted: Instant::now(),
            past: VecDeque::new(),
        }
    }
}

impl Listener for EventTap<'_> {
    fn hear(&mut self, event: Event) {
        self.report.hear(event);
    }

    fn pause(&mut self) -> Result<bool> {
        if self.posted.elapsed().as_secs_f64() >= INTERVAL_S {
            self.posted = Instant::now();
            let tally = self.report.tally();
            let decoded_cells = decoded_cells(tally, self.past.front().map_or(&[], Vec::as_slice));
            self.state.post(|state| {
                (state.decoded_cells, state.gaps) = (decoded_cells.clone(), tally.gaps)
            });
            self.past.push_back(decoded_cells);
            if self.past.len() > POSTS_A_SECOND {
                self.past.pop_front();
            }
        }
        self.report.pause()
    }
}

/// The accounts of `tally`, with the error rates since `before`. A tally only ever appends.
pub fn decoded_cells(tally: &Tally, before: &[DecodedCell]) -> Vec<DecodedCell> {
    let decoded_cells = tally.cells.iter().enumerate().map(|(number, cell)| {
        let transports = cell.transports.iter().enumerate().map(|(index, now)| {
            let then = before
                .get(number)
                .and_then(|decoded_cell| decoded_cell.transports.get(index));
            let (good, failed) = then.map_or((now.good, now.failed), |then| {
                (now.good - then.good, now.failed - then.failed)
            });
            Blocks {
                name: format!("{}/{}", now.channel, now.transport),
                good: now.good,
                failed: now.failed,
                recent_error_rate: (good + failed > 0)
                    .then(|| failed as f64 / (good + failed) as f64),
            }
        });
        DecodedCell {
            parameter: cell.found.frame.parameter,
            carriers_hz: [&[cell.found.frequency_offset_hz], &cell.secondaries_hz[..]].concat(),
            network: readable::identity(&cell.identity),
            levels: cell
                .measurement
                .as_ref()
                .map(|it| readable::measurement_lines(it, Scale(None))),
            transports: transports.collect(),
        }
    });
    decoded_cells.collect()
}
