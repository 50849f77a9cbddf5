//! The radio trait over the system's SoapySDR library.

use std::sync::Once;
use std::time::Duration;

use num_complex::Complex32;
use soapysdr::{Args, Device, ErrorCode};

use super::Arguments;
use super::driver::{
    Answer, Capabilities, Choice, Description, Direction, DriverError, Port, Quantity, Radio,
    Ranges, RxStream, Stream, TxStream,
};
use super::health::watched;
use crate::text::printable;

const LOCK_SENSOR: &str = "ref_locked";

/// The radios that match `filter`, each as the arguments that its driver gives for it.
pub fn find(filter: &Arguments) -> Answer<Vec<Arguments>> {
    static LOGGING: Once = Once::new();
    LOGGING.call_once(soapysdr::configure_logging);
    Ok(soapysdr::enumerate(args(filter))?
        .iter()
        .map(arguments)
        .collect())
}

/// Opens the radio that `arguments` name.
pub fn open(arguments: &Arguments) -> Answer<Box<dyn Radio>> {
    Ok(Box::new(Device::new(args(arguments))?))
}

fn args(arguments: &Arguments) -> Args {
    arguments.pairs().iter().cloned().collect()
}

fn arguments(args: &Args) -> Arguments {
    let mut arguments = Arguments::default();
    for (key, value) in args {
        arguments.suggest(key, value);
    }
    arguments
}

impl From<soapysdr::Error> for DriverError {
    fn from(error: soapysdr::Error) -> Self {
        match error.code {
            ErrorCode::Timeout => Self::Timeout,
            ErrorCode::Overflow => Self::Overflow,
            ErrorCode::Underflow => Self::Underflow,
            ErrorCode::Corruption => Self::Corruption,
            ErrorCode::TimeError => Self::Late,
            ErrorCode::NotSupported => Self::Unsupported,
            _ if error.message.is_empty() => Self::Failed("a stream error".into()),
            _ => Self::Failed(printable(error.message.replace('\n', " ").trim())),
        }
    }
}

impl From<Direction> for soapysdr::Direction {
    fn from(direction: Direction) -> Self {
        match direction {
            Direction::Receive => Self::Rx,
            Direction::Transmit => Self::Tx,
        }
    }
}

fn names(listed: Result<Vec<String>, soapysdr::Error>) -> Vec<String> {
    let listed = listed.unwrap_or_default();
    listed.iter().map(|name| printable(name)).collect()
}

/// SoapySDR's base class answers 0 to 0 for a driver that lists nothing.
fn ranges(listed: Result<Vec<soapysdr::Range>, soapysdr::Error>) -> Ranges {
    let listed = listed.unwrap_or_default().into_iter();
    let listed = listed.map(|range| range.minimum..=range.maximum);
    Ranges((listed.filter(|range| !range.is_empty() && *range != (0.0..=0.0))).collect())
}

fn capabilities(device: &Device, direction: soapysdr::Direction) -> Vec<Capabilities> {
    let of_channel = |channel| {
        let oscillators = names(device.list_frequencies(direction, channel));
        Capabilities {
            frequency_hz: ranges(device.frequency_range(direction, channel)),
            sample_rate_hz: ranges(device.get_sample_rate_range(direction, channel)),
            bandwidth_hz: ranges(device.bandwidth_range(direction, channel)),
            gain_db: ranges(device.gain_range(direction, channel).map(|one| vec![one])),
            antennas: names(device.antennas(direction, channel)),
            has_two_oscillators: ["RF", "BB"]
                .iter()
                .all(|name| oscillators.iter().any(|listed| listed == name)),
        }
    };
    let channels = device.num_channels(direction).unwrap_or(0);
    (0..channels).map(of_channel).collect()
}

impl Radio for Device {
    fn describe(&self) -> Description {
        Description {
            driver: printable(&self.driver_key().unwrap_or_default()),
            hardware: printable(&self.hardware_key().unwrap_or_default()),
            has_time: self.has_hardware_time(None).unwrap_or(false),
            is_full_duplex: (self.full_duplex(soapysdr::Direction::Tx, 0)).unwrap_or(true),
            clock_sources: names(self.list_clock_sources()),
            time_sources: names(self.list_time_sources()),
            receive: capabilities(self, soapysdr::Direction::Rx),
            transmit: capabilities(self, soapysdr::Direction::Tx),
        }
    }

    fn set(&self, port: Port, quantity: Quantity, value: f64) -> Answer<()> {
        let (way, channel) = (port.direction.into(), port.channel);
        Ok(match quantity {
            Quantity::SampleRate => self.set_sample_rate(way, channel, value),
            Quantity::Bandwidth => self.set_bandwidth(way, channel, value),
            Quantity::Gain => {
                // An automatic gain would follow the slots up and down.
                if self.has_gain_mode(way, channel).unwrap_or(false) {
                    self.set_gain_mode(way, channel, false).ok();
                }
                self.set_gain(way, channel, value)
            }
            Quantity::Frequency { lo_offset_hz } => {
                let offset = (lo_offset_hz != 0.0).then(|| ("OFFSET", lo_offset_hz.to_string()));
                self.set_frequency(way, channel, value, Args::from_iter(offset))
            }
            Quantity::RfFrequency => self.set_component_frequency(way, channel, "RF", value, ()),
            Quantity::BasebandFrequency => {
                self.set_component_frequency(way, channel, "BB", value, ())
            }
        }?)
    }

    fn get(&self, port: Port, quantity: Quantity) -> Answer<f64> {
        let (way, channel) = (port.direction.into(), port.channel);
        Ok(match quantity {
            Quantity::SampleRate => self.sample_rate(way, channel),
            Quantity::Bandwidth => self.bandwidth(way, channel),
            Quantity::Gain => self.gain(way, channel),
            Quantity::Frequency { .. } => self.frequency(way, channel),
            Quantity::RfFrequency => self.component_frequency(way, channel, "RF"),
            Quantity::BasebandFrequency => self.component_frequency(way, channel, "BB"),
        }?)
    }

    fn select(&self, choice: Choice, name: &str) -> Answer<()> {
        Ok(match choice {
            Choice::Antenna(port) => self.set_antenna(port.direction.into(), port.channel, name),
            Choice::ClockSource => self.set_clock_source(name),
            Choice::TimeSource => self.set_time_source(name),
        }?)
    }

    fn selected(&self, choice: Choice) -> Answer<String> {
        Ok(printable(&match choice {
            Choice::Antenna(port) => self.antenna(port.direction.into(), port.channel),
            Choice::ClockSource => self.get_clock_source(),
            Choice::TimeSource => self.get_time_source(),
        }?))
    }

    fn master_clock_hz(&self) -> Option<f64> {
        self.get_master_clock_rate().ok().filter(|&hz| hz > 0.0)
    }

    fn is_locked(&self) -> Answer<Option<bool>> {
        if !self.list_sensors()?.iter().any(|name| name == LOCK_SENSOR) {
            return Ok(None);
        }
        let reading = self.read_sensor(LOCK_SENSOR)?.to_lowercase();
        Ok(Some(["true", "1", "locked"].contains(&reading.as_str())))
    }

    fn time_ns(&self) -> Answer<i64> {
        Ok(self.get_hardware_time(None)?)
    }

    fn last_pulse_ns(&self) -> Answer<Option<i64>> {
        let is_kept = self.has_hardware_time(Some("PPS"))?;
        Ok((is_kept.then(|| self.get_hardware_time(Some("PPS")))).transpose()?)
    }

    fn set_time_at_pulse(&self, time_ns: i64) -> Answer<()> {
        Ok(self.set_hardware_time(Some("UNKNOWN_PPS"), time_ns)?)
    }

    fn receiver(&self, channels: &[usize], arguments: &Arguments) -> Answer<Box<dyn RxStream>> {
        let stream = self.rx_stream_args::<Complex32, _>(channels, args(arguments))?;
        Ok(Box::new(stream))
    }

    fn transmitter(&self, channels: &[usize], arguments: &Arguments) -> Answer<Box<dyn TxStream>> {
        let stream = self.tx_stream_args::<Complex32, _>(channels, args(arguments))?;
        Ok(Box::new(stream))
    }
}

/// The crate's two streams have these methods alike, but share no trait.
macro_rules! stream {
    ($stream:ty) => {
        impl Stream for $stream {
            fn mtu(&self) -> Option<usize> {
                <$stream>::mtu(self).ok().filter(|&samples| samples > 0)
            }

            fn start(&mut self, time_ns: Option<i64>) -> Answer<()> {
                Ok(self.activate(time_ns)?)
            }

            fn stop(&mut self) -> Answer<()> {
                if self.active() {
                    watched(|| self.deactivate(None))?;
                }
                Ok(())
            }
        }
    };
}

stream!(soapysdr::RxStream<Complex32>);
stream!(soapysdr::TxStream<Complex32>);

impl RxStream for soapysdr::RxStream<Complex32> {
    fn read(&mut self, buffers: &mut [&mut [Complex32]], wait: Duration) -> Answer<(usize, i64)> {
        match watched(|| Self::read(self, buffers, wait.as_micros() as i64))? {
            0 => Err(DriverError::Timeout),
            count => Ok((count.min(buffers[0].len()), self.time_ns())),
        }
    }
}

impl TxStream for soapysdr::TxStream<Complex32> {
    fn write(
        &mut self,
        buffers: &[&[Complex32]],
        time_ns: Option<i64>,
        ends_burst: bool,
        wait: Duration,
    ) -> Answer<usize> {
        let wait_us = wait.as_micros() as i64;
        match watched(|| Self::write(self, buffers, time_ns, ends_burst, wait_us))? {
            0 => Err(DriverError::Timeout),
            count => Ok(count.min(buffers[0].len())),
        }
    }

    fn status(&mut self) -> Answer<()> {
        watched(|| self.read_status(&mut 0, &mut 0, &mut 0, 0))?;
        Ok(())
    }
}
