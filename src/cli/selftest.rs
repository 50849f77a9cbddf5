use super::device_args::{DeviceArgs, TransmitArgs};
use super::recording_args::parse_duration;
use crate::error::{Error, Result};
use crate::pipeline::Stop;
use crate::radio::RadioSettings;
use crate::radio_settings::parse_width;
use crate::report::Outcome;
use crate::report::output::{self, Paint};
use crate::report::selftest::{Warnings, as_json, as_text};
use crate::selftest::{self, Item, Redactor};

/// Check a radio, and print what a bug report needs
///
/// It only receives, unless it is given both --frequency and --tx-gain. Then it also sends a cell
/// for 0.4 s: first join the transmit port to the receive port through an attenuator of
/// 35 dB or more. The exit status is 1 if a check fails, and 3 if the radio cannot be opened.
#[derive(clap::Args)]
pub struct Args {
    /// How long to stream
    #[arg(long, value_name = "S", value_parser = parse_duration, default_value_t = 5.0)]
    seconds: f64,
    /// Samples a second [default: 2.56M and 7.68M]
    #[arg(long, value_name = "HZ", value_parser = parse_width)]
    rate: Option<f64>,
    /// Print one JSON object
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    transmit: TransmitArgs,
}

pub fn run(args: Args) -> Result<Outcome> {
    let settings = (args.transmit).over(args.device.over(RadioSettings::default(), args.rate));
    let redactor = Redactor::default();
    let warnings = Warnings::collect(&redactor);
    let findings = selftest::run(&settings, args.seconds, &redactor, &Stop::on_signals()?)?;
    let warnings = warnings.so_far();
    output::print(match args.json {
        true => format!("{}\n", as_json(&findings, &warnings)),
        false => as_text(&findings, &warnings, Paint::of(&std::io::stdout())),
    })?;
    match findings.failures().next() {
        None => Ok(Outcome::Done),
        Some(Item::Open) => Err(Error::Io(
            "the radio cannot be opened; the report says why".into(),
        )),
        Some(_) => Ok(Outcome::Negative),
    }
}
