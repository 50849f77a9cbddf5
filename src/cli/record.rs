use std::path::PathBuf;
use std::time::SystemTime;

use super::device_args::{DEFAULT_RATE_HZ, DeviceArgs};
use super::recording_args::parse_duration;
use crate::capture::{SampleFormat, WriteOptions, Writer};
use crate::error::Result;
use crate::output::Outputs;
use crate::pipeline::{Stop, copy_live};
use crate::radio::{RadioSettings, RadioSource, Signal};
use crate::radio_settings::parse_width;
use crate::report::Outcome;
use crate::report::progress::ProgressSink;
use crate::stream::SampleSource;
use crate::text::{megahertz, printable};

/// Record a radio's samples to a file
///
/// utdd record --device driver=uhd --frequency 1912.4M --seconds 2 --out site writes a SigMF pair.
/// Where the radio loses samples, a new capture segment begins.
#[derive(clap::Args)]
#[command(group = clap::ArgGroup::new("destination").required(true))]
#[command(mut_arg("tx_gain", |arg| arg.hide(true)))]
pub struct Args {
    /// The same as --out
    #[arg(group = "destination")]
    file: Option<PathBuf>,
    /// Write a SigMF pair, unless the name is - or ends in .cf32, .cs16, .cs8, .wv, .iq.tar, .mat, .npy or .csv
    #[arg(short, long, value_name = "FILE", group = "destination")]
    out: Option<PathBuf>,
    /// Stop after this many seconds [default: at Ctrl-C]
    #[arg(long, value_name = "S", value_parser = parse_duration)]
    seconds: Option<f64>,
    /// Samples a second [default: 7.68M]
    #[arg(long, value_name = "HZ", value_parser = parse_width)]
    rate: Option<f64>,
    /// The number of antennas, 1 or 2
    #[arg(long, value_name = "N", default_value_t = 1)]
    channels: usize,
    /// How samples are stored: cf32, cs16, cs8, ... [default: by the file's name, or cf32]
    #[arg(long, value_name = "FORMAT")]
    format: Option<SampleFormat>,
    /// Overwrite a recording of that name
    #[arg(long)]
    force: bool,
    #[command(flatten)]
    device: DeviceArgs,
}

pub fn run(args: Args) -> Result<Outcome> {
    let path = args.out.or(args.file).unwrap_or_default();
    let settings = args.device.over(RadioSettings::default(), args.rate);
    let signal = Signal {
        sample_rate_hz: args.rate.unwrap_or(DEFAULT_RATE_HZ),
        channels: args.channels,
        bandwidth_hz: None,
    };
    let options = WriteOptions {
        format: args.format,
        overwrite: args.force,
        ..WriteOptions::default()
    };
    options.claim(&path, &mut Outputs::new(&[]))?;
    let stop = Stop::on_signals()?;
    // The radio comes first, so that one which cannot be opened costs no file.
    let mut source = RadioSource::open(&settings, signal)?.stop_after(args.seconds);
    let info = source.info();
    let options = WriteOptions {
        hardware: Some(source.hardware()),
        started: Some(SystemTime::now()),
        ..options
    };
    let mut writer = Writer::create(&path, &info, options)?;
    let mut shown = ProgressSink::new(&mut writer, &info, "recorded", source.counters());
    copy_live(&mut source, &mut shown, &stop)?;
    drop(shown);
    tracing::info!(
        "Wrote {:.2} s to {}: {} at {} Msps",
        writer.samples_written() as f64 / info.sample_rate_hz,
        printable(&writer.path().to_string_lossy()),
        writer.format(),
        megahertz(info.sample_rate_hz),
    );
    Ok(Outcome::Done)
}
