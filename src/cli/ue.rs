use std::path::PathBuf;

use super::config_arg;
use super::device_args::{DeviceArgs, TransmitArgs};
use super::link::{FileArgs, OnRadio};
use super::recording_args::parse_duration;
use super::report_args::ReportArgs;
use crate::error::Result;
use crate::link::LinkEnd;
use crate::report::Outcome;
use crate::text::parse_hz;

/// Be the test terminal of a cell that `utdd tx --listen` runs
///
/// It locks to the cell of its configuration, and sends each uplink channel as a terminal of its
/// own, with random access and with timing and power control. It transmits only while that cell
/// broadcasts a test network (MCC 001) or test data. It has no RRC connection, no security and no
/// core network. To try it with no radio, run `utdd loopback --terminal`.
#[derive(clap::Args)]
#[command(mut_arg("bursts", |arg| arg.hide(true)))]
pub struct Args {
    /// The configuration that the cell runs: a file, or a name that `utdd example` lists
    config: PathBuf,
    /// Stop after this long [default: never, or once its files have crossed]
    #[arg(long, value_name = "S", value_parser = parse_duration)]
    seconds: Option<f64>,
    /// Samples a second, such as 10M [default: the configuration's, or two a chip]
    #[arg(long, value_name = "HZ", value_parser = parse_hz)]
    rate: Option<f64>,
    #[command(flatten)]
    files: FileArgs,
    #[command(flatten)]
    report: ReportArgs,
    #[command(flatten)]
    device: DeviceArgs,
    #[command(flatten)]
    transmit: TransmitArgs,
}

pub fn run(args: Args) -> Result<Outcome> {
    let cell = config_arg::load(&args.config)?;
    cell.require_link_support()?;
    let run = OnRadio {
        role: LinkEnd::Terminal,
        radio: args
            .transmit
            .over(args.device.over(cell.radio.clone(), args.rate)),
        seconds: args.seconds,
        files: args.files.files(),
        report: &args.report.options(),
    };
    run.run(cell)
}
