//! `utdd analyze`: the measurements as text, as JSON and as a page.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use indicatif::ProgressBar;

use super::config_arg;
use super::device_args::DeviceArgs;
use super::impairment_args::within;
use super::recording_args::RecordingArgs;
use super::rx::parse_chip_rate;
use crate::advice::{self, Adviser};
use crate::air::{CellParameter, ChipRate};
use crate::error::{Error, Result};
use crate::measure::{Analyser, Limits, Quantity, Sender};
use crate::output::{Existing, Outputs, is_standard_output, is_stream, save, shown};
use crate::pipeline::{Stop, copy};
use crate::radio::{RadioSource, Signal};
use crate::report::analysis::{Findings, Source, json, page, text};
use crate::report::events::tally::Tally;
use crate::report::events::warn_of_blanking;
use crate::report::output::{self, Paint};
use crate::report::words::listed;
use crate::report::{Outcome, progress};
use crate::rx::{SearchProgress, Settings, Span};
use crate::stream::{SampleBlock, SampleSink, SampleSource, StreamInfo};
use crate::text::parse_hz;

/// Enough for the system information, and little enough for the ring to hold while it is measured.
const RADIO_SECONDS: f64 = 1.0;

/// Measure a transmitter: EVM, code powers, spectrum and timing
///
/// utdd analyze site.sigmf-data --report site.html judges the strongest cell of a recording against
/// the standard's limits, and draws it. It needs no configuration. With a radio it takes one second.
#[derive(clap::Args)]
#[command(mut_arg("tx_gain", |arg| arg.hide(true)))]
pub struct Args {
    /// The recording: SigMF, WAV, an instrument's file or raw samples; - for standard input
    #[arg(conflicts_with = "device")]
    file: Option<PathBuf>,
    /// Name and decode this configuration's channels: a file, or a name that `utdd example` lists
    #[arg(short, long, value_name = "CONFIG")]
    config: Option<PathBuf>,
    /// Measure the cell with this parameter [default: the configured one, or the strongest]
    #[arg(long, value_name = "N", value_parser = parse_parameter)]
    parameter: Option<CellParameter>,
    /// Look only for cells of 3.84 or of 1.28 Mcps [default: each that the samples can hold]
    #[arg(long, value_name = "MCPS", value_parser = parse_chip_rate)]
    chip_rate: Option<ChipRate>,
    /// Keep to the carrier that should lie this far from the centre, such as -5M [default: all that the samples hold]
    #[arg(long, value_name = "HZ", value_parser = parse_hz, allow_hyphen_values = true)]
    offset: Option<f64>,
    /// Take echoes and filter ripple out of each burst before the error is measured, and show what they were
    #[arg(long, alias = "equalize")]
    equalise: bool,
    #[command(flatten)]
    recording: RecordingArgs,
    /// Print one JSON object
    #[arg(long, help_heading = "Output")]
    json: bool,
    /// Write a page with the verdicts and the plots, which needs no network; - for standard output
    #[arg(long, value_name = "FILE.html", help_heading = "Output")]
    report: Option<PathBuf>,
    /// Give levels in dBm: the power of a full-scale tone, as you calibrated it [default: the file's calibration, or dBFS]
    #[arg(long, value_name = "DBM", allow_negative_numbers = true, value_parser = within(-200.0..=200.0), help_heading = "Output")]
    full_scale_dbm: Option<f64>,
    /// Replace a limit: evm (%), pcde, aclr1, aclr2, emission_mask (dB), frequency (ppm), off_power or time_mask (dBm), as in evm=8; may be repeated
    #[arg(long, value_name = "NAME=VALUE", value_parser = parse_limit, value_delimiter = ',', help_heading = "Verdicts")]
    limit: Vec<(Quantity, f64)>,
    /// Judge a base-station or a terminal [default: a terminal, if there is no beacon and at most two codes]
    #[arg(long, value_name = "WHO", value_parser = parse_sender, help_heading = "Verdicts")]
    sender: Option<Sender>,
    /// Exit with status 1 if a limit is broken, if none is met, or if one that you set cannot be told
    #[arg(long, help_heading = "Verdicts")]
    check: bool,
    /// As --check, but all that was measured of every carrier must pass; "cannot tell" does not
    #[arg(long, help_heading = "Verdicts")]
    strict: bool,
    #[command(flatten)]
    device: DeviceArgs,
}

pub fn run(args: Args) -> Result<Outcome> {
    let cell = args.config.as_deref().map(config_arg::load).transpose()?;
    let settings = Settings {
        chip_rate: args.chip_rate,
        cell: cell.map(Arc::new),
        parameter: args.parameter,
        offset_hz: args.offset.unwrap_or(0.0),
        span: args.offset.map_or(Span::Band, |_| Span::Carrier),
        ..Settings::default()
    };
    let findings = match &args.file {
        Some(path) => args.read_file(path, &settings)?,
        None => args.listen(&settings)?,
    };
    if let (Some(configured), Some(measured)) = (&settings.cell, &findings.analysis.cell)
        && configured.parameter != measured.parameter
    {
        let (configured, measured) = (configured.parameter, measured.parameter);
        tracing::warn!(
            "the configuration is of cell {configured}, so cell {measured} was measured without it"
        );
    }
    args.show(&findings)?;
    Ok(
        match findings.analysis.cell.is_none() || (args.check || args.strict) && !findings.passes()
        {
            true => Outcome::Negative,
            false => Outcome::Done,
        },
    )
}

impl Args {
    fn read_file(&self, path: &Path, settings: &Settings) -> Result<Findings> {
        let mut recording = self.recording.open(path, self.device.frequency_hz())?;
        self.check_report(recording.files(), settings)?;
        let adviser = Adviser::new(&recording, settings);
        let mut sink = AnalyserSink::new(&recording.info(), settings, self.equalise)
            .map_err(|cause| adviser.refusal(&cause, &mut recording))?;
        let (stop, mut block) = (Stop::on_signals()?, SampleBlock::default());
        while !stop.is_requested() && recording.read(&mut block)? && sink.write(&block)? {}
        let source = Source {
            name: path
                .file_name()
                .unwrap_or(path.as_os_str())
                .to_string_lossy()
                .into_owned(),
            description: recording.description().map(String::from),
            zeroed_samples: recording.recording_monitor().zeroed_samples(),
            full_scale_dbm: recording.full_scale_dbm(),
        };
        let findings = self.conclude(sink, settings, source, |search| {
            adviser.warn_of_no_cell(search)
        });
        if !findings.tally.cells.is_empty() {
            adviser.warn_of_misreading();
        }
        Ok(findings)
    }

    fn listen(&self, settings: &Settings) -> Result<Findings> {
        let cell = settings.cell.as_deref();
        let radio = self.device.over(
            cell.map(|cell| cell.radio.clone()).unwrap_or_default(),
            self.recording.rate,
        );
        self.recording.check_for_radio(&radio)?;
        self.check_report(&[], settings)?;
        let chip_rate = settings
            .chip_rate
            .or(cell.map(|cell| cell.chip_rate))
            .unwrap_or(ChipRate::High);
        let signal = Signal {
            // Four samples a chip hold the first neighbours.
            sample_rate_hz: radio
                .sample_rate_hz
                .unwrap_or(4.0 * chip_rate.hz() + 2.0 * settings.offset_hz.abs()),
            channels: 1,
            bandwidth_hz: None,
        };
        let stop = Stop::on_signals()?;
        let mut radio = RadioSource::open(&radio, signal)?
            .stop_after(self.recording.seconds.or(Some(RADIO_SECONDS)));
        let mut sink = AnalyserSink::new(&radio.info(), settings, self.equalise)?;
        copy(&mut radio, &mut sink, &stop)?;
        let source = Source {
            name: radio.hardware(),
            description: Some(radio.counters().to_string()),
            zeroed_samples: 0,
            full_scale_dbm: None,
        };
        Ok(self.conclude(sink, settings, source, |search| {
            let hint = "check the antenna port and --rx-gain, or search a band with `utdd scan`";
            advice::warn_of_no_cell_on_radio(search, settings, hint);
        }))
    }

    /// Fails before the work is done if the page could not be written, or would destroy an input.
    fn check_report(&self, sources: &[PathBuf], settings: &Settings) -> Result<()> {
        let Some(path) = &self.report else {
            return Ok(());
        };
        if self.json && self.report_is_printed() {
            return Err(Error::Input(
                "--json needs standard output; give --report a file name in place of -".into(),
            ));
        }
        let configuration = settings.cell.as_ref().map_or(&[][..], |cell| &cell.files);
        let mut outputs = Outputs::new(&[sources, configuration].concat()).bad_path_is_usage();
        outputs.claim(path, Existing::Replace)
    }

    fn report_is_printed(&self) -> bool {
        self.report.as_deref().is_some_and(is_standard_output)
    }

    fn conclude(
        &self,
        sink: AnalyserSink,
        settings: &Settings,
        source: Source,
        warn_of_no_cell: impl FnOnce(SearchProgress),
    ) -> Findings {
        let AnalyserSink {
            analyser,
            mut tally,
            progress,
        } = sink;
        let analysis = analyser.finish(|event| _ = tally.count(event));
        drop(progress);
        warn_of_blanking(analysis.blanked_samples);
        if let Some(percent) = analysis.clipped_percent.filter(|_| analysis.cell.is_some()) {
            advice::warn_of_clipping(percent);
        }
        if analysis.cell.is_none() {
            let found = listed(tally.cells.iter().map(|it| it.found.frame.parameter));
            match (self.parameter, tally.summary.unwrap_or_default().search) {
                (_, search) if found.is_empty() => warn_of_no_cell(search),
                (Some(wanted), _) => {
                    tracing::warn!("cell {wanted} was not found; give --parameter one of: {found}")
                }
                (None, _) => tracing::warn!(
                    "cell {found} has no whole burst that is clear of the noise; try a longer or stronger signal"
                ),
            }
        }
        let limits = Limits {
            own: self.limit.clone(),
            sender: self.sender,
            full_scale_dbm: self.full_scale_dbm,
            is_strict: self.strict,
        };
        Findings::new(source, analysis, tally, limits, settings.cell.as_deref())
    }

    fn show(&self, findings: &Findings) -> Result<()> {
        if self.json {
            output::print(json::object(findings).to_string() + "\n")?;
        } else if !self.report_is_printed() {
            output::print(text::write(findings, Paint::of(&io::stdout())))?;
        }
        let Some(path) = &self.report else {
            return Ok(());
        };
        let page = page::write(findings)?;
        if findings.analysis.cell.is_none() && path.is_file() && !is_stream(path) {
            tracing::warn!("{} is unchanged, because no cell was measured", shown(path));
            return Ok(());
        }
        save(path, |out| out.write_all(page.as_bytes()))?;
        if !self.report_is_printed() {
            tracing::info!("Wrote the report to {}", shown(path));
        }
        Ok(())
    }
}

/// The analyser, as the end of a stream.
struct AnalyserSink {
    analyser: Analyser,
    tally: Tally,
    progress: ProgressBar,
}

impl AnalyserSink {
    fn new(stream: &StreamInfo, settings: &Settings, equalises: bool) -> Result<Self> {
        let analyser = Analyser::new(stream, settings, equalises)?;
        if stream.channels > 1 {
            tracing::info!(
                "Measuring channel 0 of {}; --antenna picks another",
                stream.channels
            );
        }
        let progress = progress::bar(stream.total_samples).with_message("measuring");
        Ok(Self {
            analyser,
            tally: Tally::default(),
            progress,
        })
    }
}

impl SampleSink for AnalyserSink {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        if block.retuned_to_hz.is_some() && self.progress.position() > 0 {
            tracing::warn!(
                "the recording changes frequency, and is measured only up to there; --start reaches the rest"
            );
            return Ok(false);
        }
        self.analyser
            .process(block, |event| _ = self.tally.count(event));
        self.progress.inc(block.len() as u64);
        Ok(true)
    }

    fn finish(&mut self) -> Result<()> {
        Ok(())
    }
}

fn parse_parameter(text: &str) -> Result<CellParameter, String> {
    (text.trim().parse().ok().and_then(CellParameter::new))
        .ok_or("a cell parameter is 0 to 127".into())
}

fn parse_limit(text: &str) -> Result<(Quantity, f64), String> {
    let (name, value) = text
        .split_once('=')
        .ok_or("give a name and a value, as in evm=8")?;
    Quantity::with_limit(name, value.trim().parse().unwrap_or(f64::NAN))
}

fn parse_sender(text: &str) -> Result<Sender, String> {
    match text {
        "base-station" => Ok(Sender::BaseStation),
        "terminal" => Ok(Sender::Terminal),
        _ => Err("give base-station or terminal".into()),
    }
}
