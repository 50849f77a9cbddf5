//! What becomes of a receiver's events: lines on standard output, files, and warnings.

mod exports;
mod json;
pub mod readable;
pub mod tally;

use std::fmt;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use indicatif::ProgressBar;
use serde_json::{Map, Value};

use self::exports::{DataRequest, Exports};
use self::readable::{Journal, counted};
use self::tally::Tally;
use super::output::{self, Paint};
use super::{Outcome, logging};
use crate::capture::{Annotations, refuse_overwrite};
use crate::cell::Cell;
use crate::cell::broadcast::NO_FORMATS;
use crate::coding::bits::pack;
use crate::error::{Error, Result};
use crate::pipeline::Listener;
use crate::rx::broadcast::Broadcast;
use crate::rx::{Event, FoundCell, Reading, Settings};
use crate::stream::StreamInfo;
use crate::text::printable;

const STATUS_INTERVAL: Duration = Duration::from_millis(200);

/// What to print and to save.
#[derive(clap::Args, Debug, Clone, Default)]
#[command(next_help_heading = "Output")]
pub struct ReportArgs {
    /// Print every event as a line of JSON
    #[arg(long)]
    pub json: bool,
    /// List every block with all its bits, and every TFCI, TPC and page, not just the first
    #[arg(long)]
    pub blocks: bool,
    /// Take every slot apart: its burst type, midambles, codes, powers, delays and bits
    #[arg(long)]
    pub bursts: bool,
    /// Write the broadcast and paging messages for Wireshark; - for standard output
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Write the common channels that SIB5 describes, as a configuration
    #[arg(long, value_name = "FILE")]
    save_config: Option<PathBuf>,
    /// Write a transport channel's data, as in speech/dtch=out.bin; may be repeated
    #[arg(long, value_name = "CHANNEL=FILE", value_parser = DataRequest::parse)]
    save_data: Vec<DataRequest>,
}

/// What a report knows of its run.
pub struct Context<'a> {
    pub stream: StreamInfo,
    pub settings: &'a Settings,
    /// When the first sample was taken, if that is known.
    pub started: Option<SystemTime>,
    /// Where the bursts are noted, if they are to be.
    pub annotations: Option<Annotations>,
    /// Where the command writes samples itself.
    pub record: Option<&'a Path>,
}

impl ReportArgs {
    /// Fails if a file would overwrite one of `inputs` or another of the run, which has `record`
    /// too, or if a channel is named that `cell` lacks. To be called before any file is created.
    pub fn check(
        &self,
        inputs: &[PathBuf],
        record: Option<&Path>,
        cell: Option<&Cell>,
    ) -> Result<()> {
        let outputs: Vec<_> = self.paths().chain(record).collect();
        let whole = |path: &Path| {
            path.canonicalize()
                .or_else(|_| std::path::absolute(path))
                .ok()
        };
        for (index, &path) in outputs.iter().enumerate() {
            refuse_overwrite(path, inputs)?;
            if self.json && path == Path::new("-") {
                return Err(Error::Input(
                    "--json needs standard output; give the other output a file name in place of -"
                        .into(),
                ));
            }
            if outputs[..index]
                .iter()
                .any(|other| whole(other) == whole(path))
            {
                return Err(Error::Input(format!(
                    "two outputs are named {}; give each a name of its own",
                    printable(&path.to_string_lossy())
                )));
            }
        }
        let mut requests = self.save_data.iter();
        cell.map_or(Ok(()), |cell| requests.try_for_each(|it| it.check(cell)))
    }

    fn paths(&self) -> impl Iterator<Item = &Path> {
        let data = self.save_data.iter().map(|request| &request.path);
        let all = self.pcap.iter().chain(&self.save_config).chain(data);
        all.map(PathBuf::as_path)
    }
}

/// Prints, counts and saves events.
pub struct Report {
    args: ReportArgs,
    tally: Tally,
    journal: Journal,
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
    configured: Option<String>,
    progress: ProgressBar,
    status: Box<dyn Fn() -> String>,
    status_shown: Instant,
}

impl Report {
    /// Creates the files, and starts a progress line that counts samples.
    pub fn start(args: &ReportArgs, context: &Context) -> Result<Self> {
        let prints_to_stderr = args
            .paths()
            .chain(context.record)
            .any(|path| path == Path::new("-"));
        let cell = context.settings.cell.as_ref();
        Ok(Self {
            args: args.clone(),
            tally: Tally::default(),
            journal: Journal {
                paint: match prints_to_stderr {
                    true => Paint::of(&io::stderr()),
                    false => Paint::of(&io::stdout()),
                },
                sample_rate_hz: context.stream.sample_rate_hz,
                shows_all_bits: args.blocks,
                has_heading: false,
            },
            exports: Exports::create(args, context)?,
            text: Vec::new(),
            prints_to_stderr,
            is_silent: false,
            goes_on: Ok(true),
            centre_hz: context.stream.frequency_hz,
            configured: cell.map(|cell| cell.parameter.to_string()),
            progress: logging::progress(context.stream.total_samples),
            status: Box::new(String::new),
            status_shown: Instant::now(),
        })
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
        self.journal.paint
    }

    /// The readable table of each cell.
    pub fn totals(&self) -> String {
        readable::totals(&self.tally, self.centre_hz, self.paint())
    }

    /// Prints `text` after the events so far.
    pub fn print(&mut self, text: &str) -> Result<bool> {
        self.text.extend(text.bytes());
        self.flush()
    }

    /// Completes the files, and ends the output: with the summary and the fields that it has
    /// `more`, or for people with `readable`. To be called however the run ended.
    pub fn finish(&mut self, more: &Map<String, Value>, readable: &str) -> Result<Outcome> {
        self.progress.finish_and_clear();
        match self.tally.summary {
            Some(summary) if self.args.json => {
                json::write_summary(&summary, &self.tally.skipped(), more, &mut self.text)
            }
            Some(_) => self.text.extend(readable.bytes()),
            None => {}
        }
        let printed = self.flush();
        self.exports.finish().and(printed)?;
        self.warn_of_what_is_missing();
        let is_cut_short = self.goes_on == Ok(false);
        Ok(match self.tally.cells.is_empty() && !is_cut_short {
            true => Outcome::Negative,
            false => Outcome::Done,
        })
    }

    fn flush(&mut self) -> Result<bool> {
        let printed = match self.prints_to_stderr {
            _ if self.text.is_empty() => Ok(true),
            true => Ok(logging::above_progress(|| io::stderr().write_all(&self.text)).is_ok()),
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
        if let Some(parameter) = &self.configured
            && !cells.iter().any(|cell| cell.found.configured)
        {
            tracing::warn!(
                "the configuration is of cell {parameter}, which was not found, so its channels were not decoded; check `parameter` in it"
            );
        }
        for cell in cells
            .iter()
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
            // That is no fault, and the list of common channels says as much.
            Event::Broadcast(frame, Broadcast::Refused(reason)) if reason.ends_with(NO_FORMATS) => {
                tracing::debug!("cell {}: {reason}", frame.parameter);
            }
            Event::Broadcast(frame, Broadcast::Refused(reason)) => {
                tracing::warn!("cell {}: {reason}", frame.parameter);
            }
            _ => {}
        }
        if self.goes_on == Ok(true) {
            self.goes_on = self.exports.write(event);
        }
        if self.is_silent || matches!(event, Event::Burst(_)) && !self.args.bursts {
            return;
        }
        if self.args.json {
            json::write(event, &mut self.text);
        } else if is_news || self.args.blocks {
            self.journal.write(event, &mut self.text);
        }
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
        if !self.flush()? && self.goes_on.is_ok() {
            self.goes_on = Ok(false);
        }
        self.goes_on.clone()
    }
}

fn remark_on(cell: &FoundCell) {
    let parameter = cell.frame.parameter;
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

/// Bits in hex, the first highest, padded with zeros to whole bytes.
struct Hex<'a>(&'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const DIGITS: &[u8; 16] = b"0123456789abcdef";
        let mut pairs = [[0; 2]; 128];
        for bits in self.0.chunks(8 * pairs.len()) {
            for (pair, byte) in pairs.iter_mut().zip(pack(bits)) {
                *pair = [byte >> 4, byte & 15].map(|digit| DIGITS[usize::from(digit)]);
            }
            let digits = pairs[..bits.len().div_ceil(8)].as_flattened();
            f.write_str(std::str::from_utf8(digits).map_err(|_| fmt::Error)?)?;
        }
        Ok(())
    }
}
