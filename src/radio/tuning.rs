//! Tuning one port to a carrier, with the oscillator beside it if that is asked for.

use super::connect::Connection;
use super::driver::{Answer, Capabilities, Port, Quantity};
use super::session::Plan;
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::text::megahertz;

/// A carrier may be this far off (TS 25.105 6.3). More is taken out in software.
const TOLERANCE: f64 = 0.05e-6;
/// The share of its rate that a signal of unknown width is taken to need beside an offset.
const ASSUMED_WIDTH: f64 = 0.61;

/// Fails if a port with these capabilities cannot reach `frequency_hz`.
pub fn check(capabilities: &Capabilities, port: Port, frequency_hz: f64) -> Result<()> {
    match capabilities.frequency_hz.in_megahertz() {
        Some(range) if capabilities.frequency_hz.excludes(frequency_hz) => {
            Err(Error::Input(format!(
                "the radio cannot {} at {} MHz; its range is {range} MHz",
                port.direction,
                megahertz(frequency_hz)
            )))
        }
        _ => Ok(()),
    }
}

/// Tunes `port`, and returns how far above the centre of its samples the carrier then lies.
pub fn tune(connection: &Connection, plan: &Plan, port: Port, frequency_hz: f64) -> Result<f64> {
    let capabilities = &connection.description.channels(port.direction)[port.channel];
    let lo_offset_hz = plan.settings.lo_offset_hz.unwrap_or(0.0);
    check(capabilities, port, frequency_hz)?;
    check(capabilities, port, frequency_hz + lo_offset_hz)?;
    let ratio = plan.settings.clock_ratio();
    let centre_hz =
        set_oscillators(connection, port, frequency_hz / ratio, lo_offset_hz).map_err(|error| {
            let carrier = megahertz(frequency_hz);
            Error::Io(format!("cannot tune to {carrier} MHz: {error}"))
        })?;
    let offset_hz = frequency_hz - centre_hz * ratio;
    if offset_hz.abs() <= TOLERANCE * frequency_hz {
        return Ok(0.0);
    }
    let width_hz = (plan.signal.bandwidth_hz).unwrap_or(ASSUMED_WIDTH * plan.signal.sample_rate_hz);
    let room_hz = ((plan.true_rate_hz - width_hz) / 2.0).max(0.0);
    if offset_hz.abs() <= room_hz {
        Ok(offset_hz)
    } else if lo_offset_hz.abs() > room_hz {
        Err(Error::Input(format!(
            "this radio's LO offset is made in software, and at this rate there is room for {} \
             MHz; lower {lo_offset_option}, or raise {rate_option}",
            megahertz(room_hz),
            lo_offset_option = OptionName("lo_offset"),
            rate_option = OptionName("sample_rate")
        )))
    } else {
        Err(Error::Io(format!(
            "the radio was asked for {} MHz and tuned to {} MHz; choose a carrier that it can reach",
            megahertz(frequency_hz),
            megahertz(centre_hz)
        )))
    }
}

/// Returns the centre of the samples, as read back.
fn set_oscillators(
    connection: &Connection,
    port: Port,
    carrier_hz: f64,
    lo_offset_hz: f64,
) -> Answer<f64> {
    let radio = &connection.radio;
    let capabilities = &connection.description.channels(port.direction)[port.channel];
    let plain = Quantity::Frequency { lo_offset_hz: 0.0 };
    if lo_offset_hz == 0.0 || connection.profile.takes_offset_argument {
        radio.set(port, Quantity::Frequency { lo_offset_hz }, carrier_hz)?;
    } else if capabilities.has_two_oscillators {
        if radio
            .set(port, Quantity::RfFrequency, carrier_hz + lo_offset_hz)
            .is_err()
        {
            // LimeSuiteNG does so, and cannot always be told from the classic driver.
            radio.set(port, Quantity::Frequency { lo_offset_hz }, carrier_hz)?;
            return radio.get(port, plain);
        }
        let rf_hz = radio.get(port, Quantity::RfFrequency)?;
        radio.set(port, Quantity::BasebandFrequency, carrier_hz - rf_hz)?;
        // A LimeSDR that is tuned in parts reads the whole back as its analogue part alone.
        return Ok(rf_hz + radio.get(port, Quantity::BasebandFrequency)?);
    } else {
        radio.set(port, plain, carrier_hz + lo_offset_hz)?;
    }
    radio.get(port, plain)
}
