//! What the user asks of a radio: the `[radio]` table of a configuration, and the same as flags.

mod arguments;

use std::ops::RangeInclusive;

use toml::Value;

pub use self::arguments::Arguments;
use crate::air::band::uarfcn_to_hz;
use crate::text::{parse_hz, printable};

/// A transmit lead that rides out a busy computer.
pub(crate) const SAFE_LEAD_MS: f64 = 40.0;

/// How to set a radio up. What is left out gets a default that suits the radio.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct RadioSettings {
    /// Which radio, as SoapySDR device arguments.
    pub device: Option<Arguments>,
    /// The carrier.
    pub frequency_hz: Option<f64>,
    /// The rate of both directions.
    pub sample_rate_hz: Option<f64>,
    /// There is no default: nothing radiates without it.
    pub tx_gain_db: Option<f64>,
    /// The overall receive gain.
    pub rx_gain_db: Option<f64>,
    /// The transmit port, by the driver's name for it.
    pub tx_antenna: Option<String>,
    /// The receive port, by the driver's name for it.
    pub rx_antenna: Option<String>,
    /// The width of the analogue filters.
    pub bandwidth_hz: Option<f64>,
    /// The radio's channel for the first antenna; a second antenna takes the next.
    pub first_channel: Option<usize>,
    /// The frequency reference, by the driver's name for it.
    pub clock_source: Option<String>,
    /// Where the pulse per second comes from, by the driver's name for it.
    pub time_source: Option<String>,
    /// How far the local oscillator lies above the carrier.
    pub lo_offset_hz: Option<f64>,
    /// How fast the radio's reference runs, in parts per million.
    pub ppm: Option<f64>,
    /// Passed to the driver with the transmit stream.
    pub tx_stream_args: Option<Arguments>,
    /// Passed to the driver with the receive stream.
    pub rx_stream_args: Option<Arguments>,
    /// Send zeros between bursts instead of stopping.
    pub continuous: bool,
    /// How long before their time samples are handed to the radio.
    pub tx_lead_ms: Option<f64>,
    /// The radio's delay from transmit to receive; bursts go out this much earlier.
    pub tx_delay_us: Option<f64>,
    /// Start the first frame on a pulse per second.
    pub pps: bool,
}

impl RadioSettings {
    /// The keys of the `[radio]` table.
    pub const KEYS: &[&str] = &[
        "device",
        "frequency",
        "uarfcn",
        "sample_rate",
        "tx_gain",
        "rx_gain",
        "tx_antenna",
        "rx_antenna",
        "bandwidth",
        "first_channel",
        "clock_source",
        "time_source",
        "lo_offset",
        "ppm",
        "tx_stream_args",
        "rx_stream_args",
        "continuous",
        "tx_lead_ms",
        "tx_delay_us",
        "pps",
    ];

    /// Takes one entry of the `[radio]` table. The error gives the cause and the fix.
    pub fn set(&mut self, key: &str, value: &Value) -> Result<(), String> {
        self.store(key, value)
            .map_err(|cause| format!("`{key}`: {cause}"))
    }

    fn store(&mut self, key: &str, value: &Value) -> Result<(), String> {
        let number = || match value {
            Value::Integer(_) | Value::Float(_) => Ok(value.to_string()),
            Value::String(text) => Ok(text.clone()),
            _ => Err(format!("must be a number, not {}", value.type_str())),
        };
        let text = || value.as_str().ok_or("must be text in quotes");
        let switch = || value.as_bool().ok_or("must be true or false");
        match key {
            "frequency" | "uarfcn" if self.frequency_hz.is_some() => {
                return Err("`frequency` and `uarfcn` say the same thing; keep one".into());
            }
            "device" => self.device = Some(parse_device(text()?)?),
            "frequency" => self.frequency_hz = Some(parse_frequency(&number()?)?),
            "uarfcn" => self.frequency_hz = Some(parse_uarfcn(&number()?)?),
            "sample_rate" => self.sample_rate_hz = Some(parse_width(&number()?)?),
            "tx_gain" => self.tx_gain_db = Some(parse_gain(&number()?)?),
            "rx_gain" => self.rx_gain_db = Some(parse_gain(&number()?)?),
            "tx_antenna" => self.tx_antenna = Some(parse_name(text()?)?),
            "rx_antenna" => self.rx_antenna = Some(parse_name(text()?)?),
            "bandwidth" => self.bandwidth_hz = Some(parse_width(&number()?)?),
            "first_channel" => self.first_channel = Some(parse_channel(&number()?)?),
            "clock_source" => self.clock_source = Some(parse_name(text()?)?),
            "time_source" => self.time_source = Some(parse_name(text()?)?),
            "lo_offset" => self.lo_offset_hz = Some(parse_hz(&number()?)?),
            "ppm" => self.ppm = Some(parse_ppm(&number()?)?),
            "tx_stream_args" => self.tx_stream_args = Some(text()?.parse()?),
            "rx_stream_args" => self.rx_stream_args = Some(text()?.parse()?),
            "continuous" => self.continuous = switch()?,
            "tx_lead_ms" => self.tx_lead_ms = Some(parse_lead(&number()?)?),
            "tx_delay_us" => self.tx_delay_us = Some(parse_delay(&number()?)?),
            "pps" => self.pps = switch()?,
            _ => return Err(format!("no such key; use {}", Self::KEYS.join(", "))),
        }
        Ok(())
    }

    /// These settings for a duplex radio that answers nothing, and so needs no short lead.
    #[must_use]
    pub fn with_safe_lead(&self) -> Self {
        Self {
            tx_lead_ms: self.tx_lead_ms.or(Some(SAFE_LEAD_MS)),
            ..self.clone()
        }
    }

    /// True hertz for each hertz that the radio believes in.
    pub(crate) fn clock_ratio(&self) -> f64 {
        1.0 + self.ppm.unwrap_or(0.0) * 1e-6
    }
}

/// Reads device arguments, which must name something: no radio is ever picked by chance.
pub fn parse_device(text: &str) -> Result<Arguments, String> {
    let arguments: Arguments = text.parse()?;
    if arguments.pairs().is_empty() {
        return Err("name a radio, as in driver=uhd; `utdd devices` lists them".into());
    }
    Ok(arguments)
}

/// Reads a carrier frequency.
pub fn parse_frequency(text: &str) -> Result<f64, String> {
    at_least(parse_hz(text)?, 100e3, "1912.4e6")
}

/// Reads a sample rate or a bandwidth.
pub fn parse_width(text: &str) -> Result<f64, String> {
    at_least(parse_hz(text)?, 10e3, "7.68e6")
}

fn at_least(hz: f64, lowest_hz: f64, example: &str) -> Result<f64, String> {
    if hz < lowest_hz {
        return Err(format!(
            "{hz} Hz is too low; the unit is hertz, as in {example}"
        ));
    }
    Ok(hz)
}

/// Reads a UARFCN, and gives its carrier in hertz.
pub fn parse_uarfcn(text: &str) -> Result<f64, String> {
    match text.trim().parse::<u16>() {
        Ok(uarfcn @ 1..=16_383) => Ok(uarfcn_to_hz(uarfcn)),
        _ => Err(format!(
            "`{}` is not a UARFCN; give 5 times the carrier in MHz, a whole number from 1 to 16383",
            printable(text)
        )),
    }
}

/// Reads a channel of the radio.
pub fn parse_channel(text: &str) -> Result<usize, String> {
    let channel = text.trim().parse::<u8>();
    channel
        .map(usize::from)
        .map_err(|_| format!("`{}` is not a channel; they count from 0", printable(text)))
}

/// Reads a gain in dB. Its true range is the radio's.
pub fn parse_gain(text: &str) -> Result<f64, String> {
    let gain = text.trim().parse().ok().filter(|db: &f64| db.is_finite());
    gain.ok_or_else(|| format!("`{}` is not a number of dB", printable(text)))
}

/// Reads a clock error in parts per million.
pub fn parse_ppm(text: &str) -> Result<f64, String> {
    within(text, -200.0..=200.0, "ppm")
}

/// Reads a transmit lead in milliseconds.
pub fn parse_lead(text: &str) -> Result<f64, String> {
    within(text, 1.0..=500.0, "ms")
}

/// Reads a delay from transmit to receive in microseconds.
pub fn parse_delay(text: &str) -> Result<f64, String> {
    within(text, -1000.0..=1000.0, "us")
}

fn within(text: &str, range: RangeInclusive<f64>, unit: &str) -> Result<f64, String> {
    let value = text.trim().parse().ok();
    value.filter(|value| range.contains(value)).ok_or_else(|| {
        let (lowest, highest) = (range.start(), range.end());
        let shown = printable(text);
        format!("`{shown}` is not a number from {lowest} to {highest} {unit}")
    })
}

/// Reads the name of an antenna or a source. The `soapysdr` crate panics on a NUL in one.
pub fn parse_name(text: &str) -> Result<String, String> {
    if text.is_empty() || text.contains(char::is_control) {
        return Err(format!(
            "`{}` is not a name; `utdd devices` lists the radio's",
            printable(text)
        ));
    }
    Ok(text.to_owned())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(text: &str) -> Result<RadioSettings, String> {
        let mut settings = RadioSettings::default();
        for (key, value) in &text.parse::<toml::Table>().unwrap() {
            settings.set(key, value)?;
        }
        Ok(settings)
    }

    #[test]
    fn a_carrier_is_a_number_a_text_or_a_uarfcn() {
        for text in [
            "frequency = 1912.4e6",
            "frequency = '1912.4M'",
            "uarfcn = 9562",
        ] {
            assert_eq!(table(text).unwrap().frequency_hz, Some(1912.4e6), "{text}");
        }
    }

    #[test]
    fn mistakes_are_named() {
        for (text, cause) in [
            ("frequency = 1912.4", "the unit is hertz"),
            ("frequency = 2e9\nuarfcn = 9562", "keep one"),
            ("tx_lead_ms = 0", "from 1 to 500 ms"),
            ("tx_gain = nan", "not a number of dB"),
            ("rx_antenna = \"RX\\u00002\"", "not a name"),
            ("device = ''", "name a radio"),
        ] {
            assert!(table(text).unwrap_err().contains(cause), "{text}");
        }
    }

    #[test]
    fn every_listed_key_is_known() {
        for key in RadioSettings::KEYS {
            let cause = table(&format!("{key} = []")).unwrap_err();
            assert!(cause.contains("must be"), "{cause}");
        }
    }
}
