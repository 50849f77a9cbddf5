//! Prints, counts and saves a receiver's events as they come.

use std::io::{self, Write};
use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use serde_json::{Map, Value};

use super::exports::Exports;
use super::options::{Context, OutputOptions};
use super::readable::EventText;
use super::tally::Tally;
use super::timeline::Timeline;
use super::{found_text, json, readable};
use crate::air::CellParameter;
use crate::cell::broadcast::NO_FORMATS;
use crate::error::Result;
use crate::pipeline::Listener;
use crate::report::outcome::Outcome;
use crate::report::output::{self, Paint};
use crate::report::progress;
use crate::report::words::{Scale, counted};
use crate::rx::broadcast::Broadcast;
use crate::rx::{Basis, Discovered, Event, FoundCell, Reading};

const STATUS_INTERVAL: Duration = Duration::from_millis(200);

/// Prints, counts and saves events.
pub struct Report {
    options: OutputOptions,
    tally: Tally,
    event_text: EventText,
    timeline: Timeline,
    exports: Exports,
    /// Lines that wait for the next pause.
    text: Vec<u8>,
    /// Set if a file has taken standard output.
    prints_to_stderr: bool,
    /// Set if a live view has the terminal.
    is_silent: bool,
    /// `false` once a reader has gone, or the first failure to write.
    goes_on: Result<bool>,
    centre_hz: Option<f64>,
    configured: Vec<CellParameter>,
    progress: ProgressBar,
    status: Box<dyn Fn() -> String>,
    status_shown: Instant,
}

impl Report {
    /// Creates the files, and starts a progress line that counts samples.
    pub fn start(options: &OutputOptions, context: &Context) -> Result<Self> {
        let prints_to_stderr = options
            .paths()
            .chain(context.record)
            .any(crate::output::is_standard_output);
        let paint = match prints_to_stderr {
            true => Paint::of(&io::stderr()),
            false => Paint::of(&io::stdout()),
        };
        Ok(Self {
            options: options.clone(),
            tally: Tally::new(context.settings),
            event_text: EventText {
                paint,
                sample_rate_hz: context.stream.sample_rate_hz,
                shows_all_bits: options.blocks,
                scale: Scale(None),
            },
            timeline: Timeline::new(paint),
            exports: Exports::create(options, context)?,
            text: Vec::new(),
            prints_to_stderr,
            is_silent: false,
            goes_on: Ok(true),
            centre_hz: context.stream.frequency_hz,
            configured: context
                .settings
                .cells()
                .map(|cell| cell.parameter)
                .collect(),
            progress: progress::bar(context.stream.total_samples),
            status: Box::new(String::new),
            status_shown: Instant::now(),
        })
    }

    /// Gives levels in dBm, if the power of full scale is known.
    pub fn calibrate(&mut self, full_scale_dbm: Option<f64>) {
        self.event_text.scale = Scale(full_scale_dbm);
    }

    /// The progress line, to be moved on by the samples that were taken.
    pub fn progress(&self) -> ProgressBar {
        self.progress.clone()
    }

    /// Adds what `status` says, such as a radio's faults, to the progress line.
    pub fn show_status(&mut self, status: impl Fn() -> String + 'static) {
        self.status = Box::new(status);
    }

    /// Shows no events and no progress from now on, only the end.
    pub fn keep_off_the_terminal(&mut self) {
        self.is_silent = true;
        self.progress.finish_and_clear();
        self.progress = ProgressBar::hidden();
    }

    pub fn tally(&self) -> &Tally {
        &self.tally
    }

    pub fn paint(&self) -> Paint {
        self.event_text.paint
    }

    /// The readable table of each cell.
    pub fn totals(&self) -> String {
        readable::totals(
            &self.tally,
            self.centre_hz,
            self.event_text.scale,
            self.paint(),
        )
    }

    /// Prints `text` after the events so far.
    pub fn print(&mut self, text: &str) -> Result<bool> {
        self.timeline.release_all(&mut self.text);
        self.text.extend(text.bytes());
        self.flush()
    }

    /// The readable list, for a command that has lines of its own to put in it.
    pub fn timeline(&mut self) -> &mut Timeline {
        &mut self.timeline
    }

    /// Completes the files, and ends the output: with the summary and the fields that it has
    /// `more`, or for people with `readable`. To be called however the run ended.
    pub fn finish(&mut self, more: &Map<String, Value>, readable: &str) -> Result<Outcome> {
        self.progress.finish_and_clear();
        self.timeline.release_all(&mut self.text);
        match self.tally.summary {
            Some(summary) if self.options.json => {
                json::write_summary(&summary, &self.tally.skipped(), more, &mut self.text)
            }
            Some(_) => self.text.extend(readable.bytes()),
            None => {}
        }
        let printed = self.flush();
        self.exports.finish(&self.tally).and(printed)?;
        self.goes_on.clone()?;
        self.warn_of_what_is_missing();
        let is_cut_short = self.goes_on == Ok(false);
        Ok(match self.tally.cells.is_empty() && !is_cut_short {
            true => Outcome::Negative,
            false => Outcome::Done,
        })
    }

    /// Prints and saves the RRC messages that the latest event completed.
    fn report_messages(&mut self) {
        for message in self.tally.signalling.latest() {
            if self.goes_on == Ok(true) {
                self.goes_on = self.exports.write_message(message);
            }
            if self.is_silent {
                continue;
            }
            if self.options.json {
                json::write_message(message, &mut self.text);
            } else {
                let carrier_hz =
                    (self.tally.has_several_carriers).then_some(message.frame.frequency_offset_hz);
                readable::write_message(message, carrier_hz, &mut self.timeline);
            }
        }
    }

    fn report_event(&mut self, event: Event, is_news: bool) {
        if self.goes_on == Ok(true) {
            self.goes_on = self.exports.write(event);
        }
        if self.is_silent
            || matches!(event, Event::Burst(it) if !(self.options.bursts && self.options.chosen.has(it)))
        {
            return;
        }
        if self.options.json {
            json::write(event, self.event_text.scale.0, &mut self.text);
        } else if is_news || self.options.blocks {
            let carrier_hz = self.tally.carrier_hz(event);
            self.event_text.write(event, carrier_hz, &mut self.timeline);
        } else if let Event::Bch(block) | Event::Block(block) = event {
            self.timeline.advance(block.frame.time_s);
        }
    }

    fn flush(&mut self) -> Result<bool> {
        let printed = match self.prints_to_stderr {
            _ if self.text.is_empty() => Ok(true),
            true => Ok(progress::above_progress(|| io::stderr().write_all(&self.text)).is_ok()),
            false => output::print(&self.text),
        };
        self.text.clear();
        printed
    }

    fn warn_of_what_is_missing(&self) {
        let cells = &self.tally.cells;
        if self.tally.summary.is_none() || cells.is_empty() {
            return;
        }
        cells.iter().for_each(found_text::warn_of_wrong_formats);
        let is_found = |parameter| cells.iter().any(|it| it.found.frame.parameter == parameter);
        for parameter in self.configured.iter().filter(|&&it| !is_found(it)) {
            tracing::warn!(
                "the configuration is of cell {parameter}, which was not found, so its channels were not decoded; check `parameter` in it"
            );
        }
        for cell in cells
            .iter()
            .filter(|cell| cell.found.basis == Basis::Frames)
            .filter(|cell| cell.transports.iter().all(|it| it.good == 0))
        {
            tracing::warn!(
                "cell {}: no BCH block passed its CRC, so the frame numbers are unknown and no channel was decoded; {}look at it with --bursts",
                cell.found.frame.parameter,
                if cell.found.reading.has_no_valid_bch() {
                    ""
                } else {
                    "try a longer or stronger signal, or "
                }
            );
        }
    }
}

impl Listener for Report {
    fn hear(&mut self, event: Event) {
        let is_news = self.tally.count(event);
        match event {
            Event::Cell(cell) => remark_on(&cell),
            Event::Discovered(frame, Discovered::FrameStart(cell)) => tracing::warn!(
                "cell {} has traffic before its P-CCPCH, and no SIB5 numbers its slots; the P-CCPCH is taken to be in slot {}, the lowest that it can be in",
                frame.parameter,
                cell.pccpch_slot()
            ),
            // That is no fault, and the list of common channels says as much.
            Event::Broadcast(frame, Broadcast::Refused(reason)) if reason.ends_with(NO_FORMATS) => {
                tracing::debug!("cell {}: {reason}", frame.parameter);
            }
            Event::Broadcast(frame, Broadcast::Refused(reason)) => {
                tracing::warn!("cell {}: {reason}", frame.parameter);
            }
            _ => {}
        }
        self.report_event(event, is_news);
        self.report_messages();
    }

    fn pause(&mut self) -> Result<bool> {
        if !self.progress.is_hidden() && self.status_shown.elapsed() > STATUS_INTERVAL {
            self.status_shown = Instant::now();
            let state = match (self.tally.cells.len(), self.tally.blocks()) {
                (0, _) => "searching".into(),
                (cells, (good, failed)) => {
                    format!(
                        "{}, {good} blocks ok, {failed} failed",
                        counted(cells as u64, "cell")
                    )
                }
            };
            self.progress
                .set_message(format!("{state}  {}", (self.status)()));
        }
        self.timeline.release_due(&mut self.text);
        if !self.flush()? && self.goes_on.is_ok() {
            self.goes_on = Ok(false);
        }
        self.goes_on.clone()
    }
}

fn remark_on(cell: &FoundCell) {
    let parameter = cell.frame.parameter;
    if cell.basis == Basis::Beacon {
        tracing::warn!(
            "cell {parameter} was named from a single beacon; to decode its channels takes at least 30 ms"
        );
    }
    if cell.basis == Basis::Bursts && cell.configured {
        tracing::info!(
            "Cell {parameter} has no downlink here, so its frame numbers have the right phase, but may not be the true ones"
        );
    }
    if cell.parameter_is_as_heard {
        tracing::warn!(
            "parameter {parameter} is as it was heard: the frame's parity is unknown, and a cell that cycles may be {}",
            parameter.partner()
        );
    }
    if cell.inverted {
        tracing::warn!(
            "cell {parameter}: the spectrum is inverted (I and Q are swapped); it is decoded all the same"
        );
    }
    if cell.reading != Reading::default() {
        tracing::warn!(
            "cell {parameter} departs from the standard as we read it: {}. If this is a real cell or an instrument, please report that, with the recording",
            cell.reading
        );
    }
}

/// Says how many wild samples were set to zero, if any were.
pub fn warn_of_blanking(samples: u64) {
    if samples > 0 {
        tracing::warn!(
            "blanked {}: too far above the signal, and too brief to be a burst",
            counted(samples, "wild sample")
        );
    }
}
