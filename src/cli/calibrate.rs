use serde_json::json;

use super::device_args::{DEFAULT_RATE_HZ, DeviceArgs, TransmitArgs};
use crate::error::Result;
use crate::pipeline::Stop;
use crate::radio::{RadioSettings, measure_delay};
use crate::radio_settings::parse_width;
use crate::report::words::Number;
use crate::report::{Outcome, output};
use crate::text::megahertz;

/// Measure a radio's delay from transmit to receive, over a cable
///
/// Join the transmit port to the receive port through an attenuator of 35 dB or more. Ten short
/// bursts are sent. The delay depends on the rate, so measure at the rate that you will use.
#[derive(clap::Args)]
pub struct Args {
    /// Samples a second [default: 7.68M]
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
    let rate_hz = args.rate.unwrap_or(DEFAULT_RATE_HZ);
    // The bursts take a tenth of a second, so a signal need only be kept from killing the run.
    Stop::on_signals()?;
    let delay = measure_delay(&settings, rate_hz)?;
    let samples = delay.delay_us * 1e-6 * rate_hz;
    output::print(if args.json {
        let object = json!({
            "delay_us": delay.delay_us,
            "delay_samples": samples,
            "spread_us": delay.spread_us,
            "probes_heard": delay.heard,
            "probes_sent": delay.sent,
        });
        format!("{object}\n")
    } else {
        format!(
            "Delay {:.2} us, or {samples:.1} samples at {} Msps ({} of {} probes heard, within \
             {:.2} us).\nCancel it with --tx-delay-us {0:.2}, or tx_delay_us = {0:.2} under [radio].\n",
            Number(delay.delay_us),
            megahertz(rate_hz),
            delay.heard,
            delay.sent,
            Number(delay.spread_us),
            samples = Number(samples)
        )
    })?;
    Ok(Outcome::Done)
}
