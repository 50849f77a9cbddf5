use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::SystemTime;

use serde_json::{Map, Value, json};

use super::config_arg;
use super::device_args::DeviceArgs;
use super::recording_args::RecordingArgs;
use super::report_args::ReportArgs;
use crate::advice::{self, Adviser};
use crate::air::ChipRate;
use crate::capture::{Annotations, Annotator, Recording, WriteOptions, Writer};
use crate::coding::Effort;
use crate::error::{Error, Result};
use crate::output::Outputs;
use crate::pipeline::{Reception, SampleInput, Stop};
use crate::radio::{Counters, RadioSettings, RadioSource, Signal};
use crate::report::events::{Context, ErrorLimit, Report, Verdicts, warn_of_blanking};
use crate::report::progress::ProgressSource;
use crate::report::words::{counted, listed};
use crate::report::{Outcome, live};
use crate::rx::{Discovery, SearchProgress, Settings, Span, preview};
use crate::stream::{SampleSink, SampleSource, StreamInfo};
use crate::text::{parse_hz, printable};

/// Find cells in a recording or on a radio, and decode them
///
/// It needs to be told nothing of a cell to read its broadcast, and through that its common
/// channels. --discover finds the dedicated and shared ones from the signal, and --config names them.
#[derive(clap::Args)]
#[command(mut_arg("tx_gain", |arg| arg.hide(true)))]
pub struct Args {
    /// The recording: SigMF, WAV, an instrument's file or raw samples; - for standard input
    #[arg(conflicts_with = "device")]
    file: Option<PathBuf>,
    /// Decode this configuration's channels too: a file, or a name that `utdd example` lists; once for each cell
    #[arg(short, long, value_name = "CONFIG")]
    config: Vec<PathBuf>,
    /// Find the channels that no configuration and no SIB5 describes, and decode them too
    #[arg(long)]
    discover: bool,
    /// Look only for cells of 3.84 or of 1.28 Mcps [default: each that the samples can hold]
    #[arg(long, value_name = "MCPS", value_parser = parse_chip_rate)]
    chip_rate: Option<ChipRate>,
    /// Keep to the carrier that lies this far from the centre, to within 150 kHz, such as -5M [default: all that the samples hold]
    #[arg(long, value_name = "HZ", value_parser = parse_hz, allow_hyphen_values = true)]
    offset: Option<f64>,
    /// Give up on a block at its first failed CRC: no list decoding, and no log-MAP
    #[arg(long)]
    plain_decoder: bool,
    #[command(flatten)]
    recording: RecordingArgs,
    #[command(flatten)]
    report: ReportArgs,
    /// Watch the spectrum, codes, symbols and block errors in the terminal; a file plays at its real pace
    #[arg(long, conflicts_with_all = ["json", "blocks", "bursts"], help_heading = "Output")]
    live: bool,
    /// Save the samples too: a SigMF pair, unless the name ends in .cf32, .cs16, .cs8, .wv, .iq.tar, .mat, .npy or .csv
    #[arg(long, value_name = "FILE", help_heading = "Output")]
    record: Option<PathBuf>,
    /// Let --record overwrite a file
    #[arg(long, requires = "record", help_heading = "Output")]
    force: bool,
    /// Mark each burst in the SigMF metadata, for viewers: that of --record, or else of the recording
    #[arg(long, help_heading = "Output")]
    annotate: bool,
    /// Exit with status 1 if a configured transport channel has too many errors, or is not received
    #[arg(long, requires = "config", help_heading = "Verdicts")]
    check: bool,
    /// The most errors that pass, in per cent, as in bler=1,ber=0.1 [default: bler=1]
    #[arg(long, value_name = "NAME=PERCENT", requires = "check", value_parser = ErrorLimit::parse, value_delimiter = ',', help_heading = "Verdicts")]
    limit: Vec<ErrorLimit>,
    #[command(flatten)]
    device: DeviceArgs,
}

/// Reads the value of `--chip-rate`: `3.84`, `3.84M`, `3840000`.
pub fn parse_chip_rate(text: &str) -> Result<ChipRate, String> {
    let number = parse_hz(text).ok();
    let fits = |rate: &ChipRate| number == Some(rate.mcps()) || number == Some(rate.hz());
    (ChipRate::ALL.into_iter().find(fits)).ok_or("the chip rates are 3.84 and 1.28".into())
}

pub fn run(args: Args) -> Result<Outcome> {
    if args.live {
        live::check_terminal()?;
    }
    let mut cells = args
        .config
        .iter()
        .map(|path| config_arg::load(path).map(Arc::new));
    let settings = Settings {
        chip_rate: args.chip_rate,
        cell: cells.next().transpose()?,
        other_cells: cells.collect::<Result<_>>()?,
        offset_hz: args.offset.unwrap_or(0.0),
        span: args.offset.map_or(Span::Band, |_| Span::Carrier),
        bursts: args.report.needs_bursts() || args.annotate,
        every_slot: args.live,
        effort: Effort::plain_if(args.plain_decoder),
        discovery: match (args.discover, &args.file) {
            (false, _) => Discovery::Off,
            (true, Some(_)) => Discovery::InTurn,
            (true, None) => Discovery::beside()?,
        },
        ..Settings::default()
    };
    let job = Job {
        annotations: Annotations::default(),
        args,
        settings,
    };
    match &job.args.file {
        Some(path) => job.read_file(path),
        None => job.listen(),
    }
}

struct Job {
    args: Args,
    settings: Settings,
    annotations: Annotations,
}

/// What is known of samples beside their [`StreamInfo`].
struct Origin {
    /// What `--record` says of them; it has the files that are being read.
    options: WriteOptions,
    /// The counters of their radio, if they come from one.
    radio: Option<Arc<Counters>>,
    /// Their name, if they are to be watched with `--live`.
    live_name: Option<String>,
}

impl Job {
    fn read_file(&self, path: &Path) -> Result<Outcome> {
        let args = &self.args;
        let mut recording = args.recording.open(path, args.device.frequency_hz())?;
        let annotates_in_place = args.annotate && args.record.is_none();
        let annotator = annotates_in_place
            .then(|| recording.annotator())
            .transpose()?;
        annotator.as_ref().map_or(Ok(()), Annotator::check)?;
        let recording_monitor = recording.recording_monitor();
        let stop = Stop::on_signals()?;
        let mut settings = self.settings.clone();
        if recording.can_rewind() && !recording.files().is_empty() {
            // The allocator keeps what a thread frees for the next thread, but not what this one frees.
            let first_passes = || look_ahead(&mut recording, &mut settings, &stop);
            let ending = std::thread::scope(|scope| scope.spawn(first_passes).join());
            ending.unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        }
        let adviser = Adviser::new(&recording, &self.settings);
        let reception = Reception::new(&recording.info(), &settings)
            .map_err(|cause| adviser.refusal(&cause, &mut recording))?;
        let origin = Origin {
            options: WriteOptions {
                description: recording.description().map(String::from),
                cell_config: recording.cell_config().map(String::from),
                full_scale_dbm: recording.full_scale_dbm(),
                ..self.write_options(recording.files())?
            },
            radio: None,
            live_name: args.live.then(|| {
                path.file_name()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .into()
            }),
        };
        let (mut report, mut recorder) = self.create_outputs(recording.info(), &origin)?;
        report.calibrate(recording.full_scale_dbm());
        let mut clipping = advice::ClippingWatch::new(&mut recording);
        let ending = receive(
            reception,
            &mut clipping,
            &origin,
            recorder.as_mut(),
            &mut report,
            &stop,
        );

        let more = Map::from_iter([(
            "zeroed_samples".into(),
            recording_monitor.zeroed_samples().into(),
        )]);
        let outcome = self.conclude(ending, &mut report, more, |search| {
            adviser.warn_of_no_cell(search)
        })?;
        if !report.tally().cells.is_empty() {
            adviser.warn_of_misreading();
            clipping.warn();
        }
        if let Some(annotator) = annotator.filter(|_| !report.tally().cells.is_empty()) {
            let bursts = annotator.save(&self.annotations)?;
            tracing::info!("Marked {} in the metadata", counted(bursts as u64, "burst"));
        }
        Ok(outcome)
    }

    fn listen(&self) -> Result<Outcome> {
        let (radio, signal) = self.radio()?;
        let options = self.write_options(&[])?;
        let stop = Stop::on_signals()?;
        let mut source = RadioSource::open(&radio, signal)?.stop_after(self.args.recording.seconds);
        let (info, counters) = (source.info(), source.counters());
        let reception = Reception::new(&info, &self.settings)?;
        let origin = Origin {
            options: WriteOptions {
                hardware: Some(source.hardware()),
                started: Some(SystemTime::now()),
                ..options
            },
            radio: Some(counters.clone()),
            live_name: self.args.live.then(|| source.hardware()),
        };
        let (mut report, mut recorder) = self.create_outputs(info, &origin)?;
        let shown = counters.clone();
        report.show_status(move || shown.to_string());
        let ending = receive(
            reception,
            &mut source,
            &origin,
            recorder.as_mut(),
            &mut report,
            &stop,
        );

        let more = Map::from_iter([("radio".into(), json!(*counters))]);
        self.conclude(ending, &mut report, more, |search| {
            let hint = format!(
                "the radio was at {} MHz and {} Msps; check the antenna port and --rx-gain, or search a band with `utdd scan`",
                info.frequency_hz.unwrap_or(0.0) / 1e6,
                crate::text::megahertz(source.radio_rate_hz())
            );
            advice::warn_of_no_cell_on_radio(search, &self.settings, &hint);
        })
    }

    /// Ends the report however the run ended. If it found nothing, says why that may be.
    fn conclude(
        &self,
        ending: Result<()>,
        report: &mut Report,
        mut more: Map<String, Value>,
        warn_of_no_cell: impl FnOnce(SearchProgress),
    ) -> Result<Outcome> {
        let settings = &self.settings;
        let mut readable = report.totals();
        let unheard = report.tally().unheard(settings.cells().map(Arc::as_ref));
        if !unheard.is_empty() && !report.tally().cells.is_empty() {
            readable += &format!("\nConfigured, but never heard: {}\n", listed(&unheard));
        }
        more.extend(report.tally().summary_fields(settings));
        let limits = match &self.args.limit[..] {
            [] => &[ErrorLimit::DEFAULT],
            given => given,
        };
        let verdicts = (self.args.check).then(|| Verdicts::new(report.tally(), settings, limits));
        if let Some(verdicts) = &verdicts {
            more.extend(verdicts.summary_fields());
            readable += &verdicts.text(report.paint());
        }
        let finished = report.finish(&more, &readable);
        warn_of_blanking(report.tally().summary.map_or(0, |it| it.blanked_samples));
        let outcome = ending.and(finished)?;
        if let (Outcome::Negative, Some(summary)) = (outcome, report.tally().summary) {
            warn_of_no_cell(summary.search);
        }
        Ok(match verdicts {
            Some(verdicts) if !verdicts.pass() => Outcome::Negative,
            _ => outcome,
        })
    }

    fn radio(&self) -> Result<(RadioSettings, Signal)> {
        let recording = &self.args.recording;
        let cell = self.settings.cell.as_deref();
        let configured = cell.map(|cell| cell.radio.clone()).unwrap_or_default();
        let radio = self.args.device.over(configured, recording.rate);
        recording.check_for_radio(&radio)?;
        if self.args.annotate && self.args.record.is_none() {
            return Err(Error::Input(
                "--annotate needs a recording to mark; add --record NAME".into(),
            ));
        }
        let chip_rate = self.settings.chip_rate.or(cell.map(|cell| cell.chip_rate));
        let widest = chip_rate.unwrap_or(ChipRate::High);
        let margin_hz = 2.0 * self.settings.offset_hz.abs();
        let signal = Signal {
            sample_rate_hz: radio
                .sample_rate_hz
                .unwrap_or(2.0 * widest.hz() + margin_hz),
            channels: recording.channels.unwrap_or(1),
            bandwidth_hz: chip_rate.map(|it| it.bandwidth_hz() + margin_hz),
        };
        Ok((radio, signal))
    }

    /// The options of `--record`, if every output can be written and spares `sources`.
    fn write_options(&self, sources: &[PathBuf]) -> Result<WriteOptions> {
        let cell = self.settings.cell.as_deref();
        let configurations = self.settings.cells().flat_map(|cell| &cell.files);
        let inputs: Vec<_> = sources.iter().chain(configurations).cloned().collect();
        let mut outputs = Outputs::new(&inputs);
        let options = WriteOptions {
            // With a file, the flag describes what is read.
            format: (self.args.recording.format).filter(|_| self.args.file.is_none()),
            overwrite: self.args.force,
            inputs,
            cell_config: cell.map(|cell| cell.text.clone()),
            annotations: self.annotations.clone(),
            ..WriteOptions::default()
        };
        let record = self.args.record.as_deref();
        record.map_or(Ok(()), |path| options.claim(path, &mut outputs))?;
        (self.args.report.options()).claim(&mut outputs, record, cell)?;
        Ok(options)
    }

    fn create_outputs(
        &self,
        stream: StreamInfo,
        origin: &Origin,
    ) -> Result<(Report, Option<Writer>)> {
        let record = self.args.record.as_deref();
        let create = |path| Writer::create(path, &stream, origin.options.clone());
        let recorder = record.map(create).transpose()?;
        if self.args.annotate && recorder.as_ref().is_some_and(|it| !it.has_metadata()) {
            tracing::warn!(
                "only a SigMF pair can hold annotations; end the name of --record in .sigmf-data"
            );
        }
        let context = Context {
            stream,
            settings: &self.settings,
            started: origin.options.started,
            annotations: self.args.annotate.then(|| self.annotations.clone()),
            record,
        };
        Ok((
            Report::start(&self.args.report.options(), &context)?,
            recorder,
        ))
    }
}

/// Reads `recording` for what `settings` need to decode it from its start, and rewinds it.
fn look_ahead(recording: &mut Recording, settings: &mut Settings, stop: &Stop) -> Result<()> {
    let goes_on = || !stop.is_requested();
    let mut found = preview(recording, settings, goes_on);
    recording.rewind()?;
    while matches!(settings.discovery, Discovery::InTurn) {
        let purpose = "searching for channels";
        if found.discover(
            &mut ProgressSource::new(recording, purpose),
            settings,
            goes_on,
        ) {
            settings.discovery = Discovery::Done;
        }
        recording.rewind()?;
    }
    settings.preview = found;
    Ok(())
}

fn receive(
    reception: Reception,
    source: &mut dyn SampleSource,
    origin: &Origin,
    mut recorder: Option<&mut Writer>,
    report: &mut Report,
    stop: &Stop,
) -> Result<()> {
    let (progress, sample_rate_hz) = (report.progress(), source.info().sample_rate_hz);
    let input = SampleInput {
        source,
        is_live: origin.radio.is_some(),
        recorder: recorder.as_deref_mut().map(|it| it as &mut dyn SampleSink),
    };
    match &origin.live_name {
        Some(name) => live::receive(reception, input, (name, origin.radio.clone()), report, stop)?,
        None => reception
            .on_samples(move |block| progress.inc(block.len() as u64))
            .run(input, report, stop)?,
    }
    if let Some(writer) = recorder {
        let seconds = writer.samples_written() as f64 / sample_rate_hz;
        tracing::info!(
            "Recorded {seconds:.2} s in {}",
            printable(&writer.path().to_string_lossy())
        );
    }
    Ok(())
}
