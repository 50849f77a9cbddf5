//! The flags of every command that uses a radio. They override a configuration's `[radio]` table.

use crate::radio::{Arguments, RadioSettings};
use crate::radio_settings::{
    parse_channel, parse_delay, parse_device, parse_frequency, parse_gain, parse_lead, parse_name,
    parse_ppm, parse_uarfcn, parse_width,
};
use crate::text::parse_hz;

/// Two samples a chip at 3.84 Mcps, which holds a cell of either chip rate.
pub const DEFAULT_RATE_HZ: f64 = 7.68e6;

/// Which radio, and how to set it up.
#[derive(clap::Args)]
#[command(next_help_heading = "Radio")]
pub struct DeviceArgs {
    /// The radio, as SoapySDR arguments: driver=uhd, driver=lime,serial=... (see `utdd devices`)
    #[arg(long, value_name = "ARGS", value_parser = parse_device)]
    pub device: Option<Arguments>,
    /// The carrier, such as 1912.4M
    #[arg(long, value_name = "HZ", value_parser = parse_frequency)]
    frequency: Option<f64>,
    /// The carrier as a UARFCN: 5 times its frequency in MHz
    #[arg(long, value_name = "N", value_parser = parse_uarfcn, conflicts_with = "frequency")]
    uarfcn: Option<f64>,
    /// Transmit gain. It has no default: nothing is sent without it
    #[arg(long, value_name = "DB", value_parser = parse_gain, allow_negative_numbers = true)]
    tx_gain: Option<f64>,
    /// Receive gain [default: the middle of the radio's range]
    #[arg(long, value_name = "DB", value_parser = parse_gain, allow_negative_numbers = true)]
    rx_gain: Option<f64>,
    /// The receive port, such as RX2 or LNAH
    #[arg(long, value_name = "NAME", value_parser = parse_name)]
    rx_antenna: Option<String>,
    /// The width of the analogue filters [default: the sample rate]
    #[arg(long, value_name = "HZ", value_parser = parse_width)]
    bandwidth: Option<f64>,
    /// The radio's channel to use; a second antenna takes the next [default: 0]
    #[arg(long, value_name = "N", value_parser = parse_channel)]
    first_channel: Option<usize>,
    /// The frequency reference: internal, external, gpsdo
    #[arg(long, value_name = "NAME", value_parser = parse_name)]
    clock_source: Option<String>,
    /// Where the pulse per second comes from: external, gpsdo
    #[arg(long, value_name = "NAME", value_parser = parse_name)]
    time_source: Option<String>,
    /// Put the local oscillator, and its spike, this far above the carrier
    #[arg(long, value_name = "HZ", value_parser = parse_hz, allow_hyphen_values = true)]
    lo_offset: Option<f64>,
    /// Correct a reference that runs this many parts per million fast
    #[arg(long, value_parser = parse_ppm, allow_negative_numbers = true)]
    ppm: Option<f64>,
    /// The driver's own arguments for the receive stream
    #[arg(long, value_name = "ARGS")]
    rx_stream_args: Option<Arguments>,
}

impl DeviceArgs {
    /// The carrier, from `--frequency` or `--uarfcn`.
    pub fn frequency_hz(&self) -> Option<f64> {
        self.frequency.or(self.uarfcn)
    }

    /// `base` with these flags laid over it. `--rate` is the command's own flag.
    pub fn over(&self, base: RadioSettings, sample_rate_hz: Option<f64>) -> RadioSettings {
        RadioSettings {
            device: self.device.clone().or(base.device),
            frequency_hz: self.frequency_hz().or(base.frequency_hz),
            sample_rate_hz: sample_rate_hz.or(base.sample_rate_hz),
            tx_gain_db: self.tx_gain.or(base.tx_gain_db),
            rx_gain_db: self.rx_gain.or(base.rx_gain_db),
            rx_antenna: self.rx_antenna.clone().or(base.rx_antenna),
            bandwidth_hz: self.bandwidth.or(base.bandwidth_hz),
            first_channel: self.first_channel.or(base.first_channel),
            clock_source: self.clock_source.clone().or(base.clock_source),
            time_source: self.time_source.clone().or(base.time_source),
            lo_offset_hz: self.lo_offset.or(base.lo_offset_hz),
            ppm: self.ppm.or(base.ppm),
            rx_stream_args: self.rx_stream_args.clone().or(base.rx_stream_args),
            ..base
        }
    }
}

/// What only a command that transmits needs.
#[derive(clap::Args)]
#[command(next_help_heading = "Radio")]
pub struct TransmitArgs {
    /// The transmit port, such as TX/RX or BAND1
    #[arg(long, value_name = "NAME", value_parser = parse_name)]
    tx_antenna: Option<String>,
    /// The driver's own arguments for the transmit stream
    #[arg(long, value_name = "ARGS")]
    tx_stream_args: Option<Arguments>,
    /// Send zeros between bursts instead of stopping, for a radio with no timed writes
    #[arg(long)]
    continuous: bool,
    /// How long before their time samples go to the radio; raise it if bursts are late [default: 40]
    #[arg(long, value_name = "MS", value_parser = parse_lead)]
    tx_lead_ms: Option<f64>,
    /// Send this much earlier, to cancel the delay that `utdd calibrate` measures
    #[arg(long, value_name = "US", value_parser = parse_delay, allow_negative_numbers = true)]
    tx_delay_us: Option<f64>,
    /// Start the first frame on a pulse per second, so that cells are synchronous
    #[arg(long)]
    pps: bool,
}

impl TransmitArgs {
    /// `base` with these flags laid over it.
    pub fn over(&self, base: RadioSettings) -> RadioSettings {
        RadioSettings {
            tx_antenna: self.tx_antenna.clone().or(base.tx_antenna),
            tx_stream_args: self.tx_stream_args.clone().or(base.tx_stream_args),
            continuous: self.continuous || base.continuous,
            tx_lead_ms: self.tx_lead_ms.or(base.tx_lead_ms),
            tx_delay_us: self.tx_delay_us.or(base.tx_delay_us),
            pps: self.pps || base.pps,
            ..base
        }
    }
}
