use std::ops::RangeInclusive;
use std::path::{Path, PathBuf};

use super::device_args::{DEFAULT_RATE_HZ, DeviceArgs};
use super::recording_args::{RecordingArgs, parse_duration};
use super::rx::parse_chip_rate;
use crate::air::ChipRate;
use crate::air::band::{BANDS, Band, RASTER_HZ};
use crate::capture::SampleFormat;
use crate::error::{Error, Result};
use crate::pipeline::Stop;
use crate::radio::{RadioSettings, RadioSource, Signal};
use crate::radio_settings::{parse_frequency, parse_width};
use crate::report::events::warn_of_blanking;
use crate::report::scan::{cells, contents, describe};
use crate::report::{Outcome, output, progress};
use crate::scan::{self, Scan};
use crate::stream::SampleSource;

/// 20 GHz of raster: more than any radio has.
const MAX_CARRIERS: f64 = 100_000.0;

/// Search a band, a range of carriers or a recording for cells
///
/// Every 200 kHz is tried, at both chip rates. Each cell is listed once, with the fields that were
/// decoded. With --frequency or --uarfcn, only that carrier is tried. Nothing is sent.
#[derive(clap::Args)]
#[command(mut_arg("tx_gain", |arg| arg.hide(true)))]
pub struct Args {
    /// A recording, all of whose band is searched; - for standard input
    #[arg(conflicts_with_all = ["device", "band", "from", "thorough"])]
    file: Option<PathBuf>,
    /// How the recording's samples are stored: cf32, cs16, cs8, ...
    #[arg(long, value_name = "FORMAT", requires = "file")]
    format: Option<SampleFormat>,
    /// A band of TS 25.102, a to f: a is 1900-1920 and 2010-2025 MHz
    #[arg(long, value_name = "LETTER", value_parser = parse_band, conflicts_with_all = ["from", "frequency", "uarfcn"])]
    band: Option<Band>,
    /// The lowest carrier, such as 1900M
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, requires = "to", conflicts_with_all = ["frequency", "uarfcn"])]
    from: Option<f64>,
    /// The highest carrier
    #[arg(long, value_name = "HZ", value_parser = parse_frequency, requires = "from")]
    to: Option<f64>,
    /// Try only this chip rate: 3.84 or 1.28 [default: both]
    #[arg(long, value_name = "MCPS", value_parser = parse_chip_rate)]
    chip_rate: Option<ChipRate>,
    /// How long to wait, at most, for a cell to say who it is; of a recording, how much is read
    #[arg(long, value_name = "S", value_parser = parse_duration, default_value_t = 1.5)]
    seconds: f64,
    /// Search every carrier in full, not only the likely ones: slow, but finds the weakest cells
    #[arg(long)]
    thorough: bool,
    /// Samples a second [default: the recording's, or 7.68M]
    #[arg(long, value_name = "HZ", value_parser = parse_width)]
    rate: Option<f64>,
    /// Print one JSON object a cell
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    device: DeviceArgs,
}

pub fn run(args: Args) -> Result<Outcome> {
    if let Some(path) = &args.file {
        return args.scan_file(path);
    }
    let scan = Scan {
        carriers_hz: args.carriers_hz()?,
        chip_rate: args.chip_rate,
        dwell_s: args.seconds,
        is_thorough: args.thorough || args.device.frequency_hz().is_some(),
    };
    let settings = RadioSettings {
        frequency_hz: scan.carriers_hz.first().copied(),
        ..args.device.over(RadioSettings::default(), args.rate)
    };
    let signal = Signal {
        sample_rate_hz: args.rate.unwrap_or(DEFAULT_RATE_HZ),
        channels: 1,
        bandwidth_hz: None,
    };
    let stop = Stop::on_signals()?;
    let mut source = RadioSource::open(&settings, signal)?;
    let (counters, bar) = (source.counters(), progress::bar(Some(1)));
    let mut found = Vec::new();
    let result = scan.run(&mut source, &mut found, &mut |progress| {
        bar.set_length(progress.total as u64);
        bar.set_position(progress.done as u64);
        bar.set_message(format!("{}  {counters}", describe(progress)));
        !stop.is_requested()
    });
    let more_gain = source.gain_sense().more();
    drop((bar, source));

    found.sort_by(|one, other| one.carrier_hz.total_cmp(&other.carrier_hz));
    output::print(cells(&found, true, args.json))?;
    warn_of_blanking(result?);
    if found.is_empty() {
        let deeper = if scan.is_thorough {
            ""
        } else {
            ", or add --thorough"
        };
        tracing::warn!("no cell found; check the antenna, {more_gain}{deeper}");
        return Ok(Outcome::Negative);
    }
    Ok(Outcome::Done)
}

impl Args {
    fn scan_file(&self, path: &Path) -> Result<Outcome> {
        let described = RecordingArgs {
            rate: self.rate,
            seconds: Some(self.seconds),
            format: self.format,
            ..RecordingArgs::default()
        };
        let mut recording = described.open(path, self.device.frequency_hz())?;
        let stop = Stop::on_signals()?;
        let found = scan::recording(&mut recording, self.chip_rate, &mut || !stop.is_requested())?;
        warn_of_blanking(found.blanked_samples);
        let is_tuned = recording.info().frequency_hz.is_some_and(|hz| hz > 0.0);
        output::print(contents(&found, is_tuned, self.json))?;
        if found.cells.is_empty() {
            tracing::warn!(
                "no cell found in the first {} s; `utdd rx` reads on, and says what looks wrong",
                self.seconds
            );
            return Ok(Outcome::Negative);
        }
        Ok(Outcome::Done)
    }

    fn carriers_hz(&self) -> Result<Vec<f64>> {
        let refuse = |message: &str| Err(Error::Input(message.into()));
        let carriers_hz: Vec<f64> = match (
            &self.band,
            self.from.zip(self.to),
            self.device.frequency_hz(),
        ) {
            (Some(band), ..) => band.ranges_hz.iter().flat_map(raster).collect(),
            (_, Some((from_hz, to_hz)), _) if (to_hz - from_hz) / RASTER_HZ > MAX_CARRIERS => {
                return refuse("that range is wider than any radio's; lower --to");
            }
            (_, Some((from_hz, to_hz)), _) => raster(&(from_hz..=to_hz)).collect(),
            (.., Some(carrier_hz)) => vec![carrier_hz],
            _ => {
                return refuse(
                    "say where to search: a recording, --band a, or --from 1900M --to 1920M",
                );
            }
        };
        if carriers_hz.is_empty() {
            return refuse("no multiple of 200 kHz lies from --from up to --to; widen the range");
        }
        Ok(carriers_hz)
    }
}

fn raster(range_hz: &RangeInclusive<f64>) -> impl Iterator<Item = f64> + use<> {
    let first = (range_hz.start() / RASTER_HZ).ceil() as u64;
    let last = (range_hz.end() / RASTER_HZ).floor() as u64;
    (first..=last).map(|step| step as f64 * RASTER_HZ)
}

fn parse_band(text: &str) -> Result<Band, String> {
    let band = BANDS
        .into_iter()
        .find(|band| text.eq_ignore_ascii_case(&band.letter.to_string()));
    band.ok_or("the bands are a, b, c, d, e and f; for others give --from and --to".into())
}
