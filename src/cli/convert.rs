use std::path::PathBuf;

use super::impairment_args::within;
use super::recording_args::RecordingArgs;
use crate::capture::{Conversion, SampleFormat, WriteOptions, Writer};
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::output::shown;
use crate::pipeline::Stop;
use crate::report::Outcome;
use crate::report::progress::ProgressSink;
use crate::stream::{SampleBlock, SampleSink, SampleSource};
use crate::text::{megahertz, parse_hz};

/// Below this peak, in steps of an integer format, rounding adds about 1 % of EVM or more.
const MIN_PEAK_STEPS: f32 = 100.0;
/// More than the edges of the filter take from white noise.
const MAX_LOST_SHARE: f64 = 0.05;

/// Copy a recording, or a part of it, to another format or rate
///
/// utdd convert site.iq.tar site.wv --start 0.5 --seconds 0.2 --new-rate 7.68M makes a generator's
/// waveform of an analyser's capture. --rate and --format say how the input is to be read.
#[derive(clap::Args)]
pub struct Args {
    /// The recording, in any form that `utdd rx` reads; - for standard input
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// A SigMF pair, unless the name is - or ends in .cf32, .cs16, .cs8, .wv, .iq.tar, .mat, .npy or .csv
    #[arg(value_name = "OUT")]
    output: PathBuf,
    /// The input's centre frequency; overrides its header and name
    #[arg(long, value_name = "HZ", value_parser = parse_hz)]
    frequency: Option<f64>,
    #[command(flatten)]
    recording: RecordingArgs,
    /// Resample to this many samples a second [default: the input's]
    #[arg(long, alias = "out-rate", value_name = "HZ", value_parser = parse_hz, help_heading = "Output")]
    new_rate: Option<f64>,
    /// How the output's samples are stored: cf32, cs16, cs8, ... [default: by its name, or cf32]
    #[arg(
        long,
        alias = "out-format",
        value_name = "FORMAT",
        help_heading = "Output"
    )]
    new_format: Option<SampleFormat>,
    /// Raise the samples by this much, to fill an integer format; levels in dBm stay
    #[arg(long, value_name = "DB", default_value_t = 0.0, allow_negative_numbers = true, value_parser = within(-200.0..=200.0), help_heading = "Output")]
    gain: f64,
    /// Overwrite a recording of that name
    #[arg(long, help_heading = "Output")]
    force: bool,
}

pub fn run(args: Args) -> Result<Outcome> {
    let mut recording = args.recording.open(&args.input, args.frequency)?;
    let rate_hz = args.new_rate.unwrap_or(recording.info().sample_rate_hz);
    let gain = 10f64.powf(args.gain / 20.0) as f32;
    let mut conversion = Conversion::new(recording.info(), rate_hz, gain)?;
    let info = conversion.info();
    let options = WriteOptions {
        format: args.new_format,
        format_option: Some(OptionName("new_format")),
        is_repeatable: recording.can_rewind(),
        overwrite: args.force,
        inputs: recording.files().to_vec(),
        description: recording.description().map(String::from),
        cell_config: recording.cell_config().map(String::from),
        // A gain moves full scale, and leaves the signal's power as it was.
        full_scale_dbm: recording.full_scale_dbm().map(|dbm| dbm - args.gain),
        is_copy: true,
        ..WriteOptions::default()
    };
    let stop = Stop::on_signals()?;
    let mut writer = Writer::create(&args.output, &info, options)?;
    let mut sink = ProgressSink::new(&mut writer, &info, "written", None);
    let mut block = SampleBlock::default();
    while !stop.is_requested()
        && recording.read(&mut block)?
        && conversion.process(&block, &mut sink)?
    {}
    // Ctrl-C is how a pipe is ended, but a part of a file is not what was asked for.
    if stop.is_requested() && recording.can_rewind() {
        return Err(Error::Io(
            "stopped before the end of the input; any old file is unchanged".into(),
        ));
    }
    conversion.flush(&mut sink)?;
    sink.finish()?;
    drop(sink);

    args.warn_of_losses(&conversion, &writer);
    tracing::info!(
        "Wrote {:.3} s to {}: {} at {} Msps",
        writer.samples_written() as f64 / rate_hz,
        shown(writer.path()),
        writer.format(),
        megahertz(rate_hz)
    );
    Ok(Outcome::Done)
}

impl Args {
    fn warn_of_losses(&self, conversion: &Conversion, writer: &Writer) {
        if conversion.lost_share() > MAX_LOST_SHARE {
            tracing::warn!(
                "{:.0} % of the power lay outside the band that the conversion keeps, and is gone",
                100.0 * conversion.lost_share()
            );
        }
        let peak = writer.limited_peak(conversion.peaks());
        let Some(full_scale) = writer.full_scale().filter(|_| peak > 0.0) else {
            return;
        };
        if peak > 1.0 || peak * full_scale < MIN_PEAK_STEPS.min(full_scale / 4.0) {
            let peak_db = 20.0 * f64::from(peak).log10();
            tracing::warn!(
                "the peak is at {peak_db:.1} dBFS, which {} holds badly; give --gain {}",
                writer.format(),
                (self.gain - peak_db - 1.0).floor()
            );
        }
    }
}
