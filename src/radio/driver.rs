//! What a radio's driver must offer. It passes calls on; all judgement is the callers'.

use std::fmt;
use std::ops::RangeInclusive;
use std::time::Duration;

use num_complex::Complex32;

use super::Arguments;
use crate::text::megahertz;

/// The most channels that a stream may have.
pub const MAX_CHANNELS: usize = 2;
/// The clock source of a radio that runs on its own crystal, or has no choice.
pub const INTERNAL: &str = "internal";

/// An open radio.
pub trait Radio: Send + Sync {
    /// What it says it can do.
    fn describe(&self) -> Description;
    fn set(&self, port: Port, quantity: Quantity, value: f64) -> Answer<()>;
    fn get(&self, port: Port, quantity: Quantity) -> Answer<f64>;
    fn select(&self, choice: Choice, name: &str) -> Answer<()>;
    fn selected(&self, choice: Choice) -> Answer<String>;
    /// The clock that its rates are divided from, if it tells.
    fn master_clock_hz(&self) -> Option<f64>;
    /// Whether it is locked to its frequency reference, if it has a sensor for that.
    fn is_locked(&self) -> Answer<Option<bool>>;
    fn time_ns(&self) -> Answer<i64>;
    /// The time of the last pulse per second, if it keeps that.
    fn last_pulse_ns(&self) -> Answer<Option<i64>>;
    /// Makes `time_ns` the time of a coming pulse per second.
    fn set_time_at_pulse(&self, time_ns: i64) -> Answer<()>;
    fn receiver(&self, channels: &[usize], arguments: &Arguments) -> Answer<Box<dyn RxStream>>;
    fn transmitter(&self, channels: &[usize], arguments: &Arguments) -> Answer<Box<dyn TxStream>>;
}

/// A stream of either direction. Dropping it stops it.
pub trait Stream: Send {
    /// The most samples that the driver moves at a time.
    fn mtu(&self) -> Option<usize>;
    /// Starts at `time_ns` on the radio's clock, or at once.
    fn start(&mut self, time_ns: Option<i64>) -> Answer<()>;
    fn stop(&mut self) -> Answer<()>;
}

pub trait RxStream: Stream {
    /// Fills the front of each buffer. Returns the count, and the time of the first sample.
    fn read(&mut self, buffers: &mut [&mut [Complex32]], wait: Duration) -> Answer<(usize, i64)>;
}

pub trait TxStream: Stream {
    /// Returns how many samples were taken, which may be fewer than all.
    fn write(
        &mut self,
        buffers: &[&[Complex32]],
        time_ns: Option<i64>,
        ends_burst: bool,
        wait: Duration,
    ) -> Answer<usize>;

    /// The next report, without waiting: `Ok` acknowledges a burst, and `Timeout` means none.
    fn status(&mut self) -> Answer<()>;
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Receive,
    Transmit,
}

impl fmt::Display for Direction {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(match self {
            Self::Receive => "receive",
            Self::Transmit => "transmit",
        })
    }
}

/// One direction of one channel.
#[derive(Debug, Clone, Copy)]
pub struct Port {
    pub direction: Direction,
    pub channel: usize,
}

/// A setting that is a number of hertz or decibels.
#[derive(Debug, Clone, Copy)]
pub enum Quantity {
    SampleRate,
    Bandwidth,
    Gain,
    /// The centre of the samples. The driver is asked to put its oscillator that far above it.
    Frequency {
        lo_offset_hz: f64,
    },
    /// The analogue oscillator alone.
    RfFrequency,
    /// The digital oscillator alone.
    BasebandFrequency,
}

/// A setting that is a name.
#[derive(Debug, Clone, Copy)]
pub enum Choice {
    Antenna(Port),
    ClockSource,
    TimeSource,
}

pub type Answer<T> = Result<T, DriverError>;

/// Why a driver did not do as it was asked.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum DriverError {
    #[error("no answer in time")]
    Timeout,
    #[error("an overflow")]
    Overflow,
    #[error("an underflow")]
    Underflow,
    #[error("a packet out of sequence")]
    Corruption,
    #[error("a time that has passed")]
    Late,
    #[error("not supported")]
    Unsupported,
    /// The driver's own words, safe to print.
    #[error("{0}")]
    Failed(String),
}

/// What a radio says of itself. A list is empty where the driver is silent.
#[derive(Debug, Clone, Default)]
pub struct Description {
    /// The driver's name for itself.
    pub driver: String,
    /// The model.
    pub hardware: String,
    /// Whether it has a clock that can be read.
    pub has_time: bool,
    /// Whether it can receive while it transmits.
    pub is_full_duplex: bool,
    /// Its frequency references.
    pub clock_sources: Vec<String>,
    /// Its sources of a pulse per second.
    pub time_sources: Vec<String>,
    /// Its receive channels.
    pub receive: Vec<Capabilities>,
    /// Its transmit channels.
    pub transmit: Vec<Capabilities>,
}

impl Description {
    pub(super) fn channels(&self, direction: Direction) -> &[Capabilities] {
        match direction {
            Direction::Receive => &self.receive,
            Direction::Transmit => &self.transmit,
        }
    }
}

/// What one direction of one channel can do.
#[derive(Debug, Clone, Default)]
pub struct Capabilities {
    /// Its carriers.
    pub frequency_hz: Ranges,
    /// Its sample rates.
    pub sample_rate_hz: Ranges,
    /// The widths of its analogue filter.
    pub bandwidth_hz: Ranges,
    /// Its overall gain.
    pub gain_db: Ranges,
    /// Its ports.
    pub antennas: Vec<String>,
    /// Whether an analogue and a digital oscillator can be tuned apart.
    pub has_two_oscillators: bool,
}

/// The values that a setting can take. None listed means that the driver does not say.
#[derive(Debug, Clone, Default)]
pub struct Ranges(pub Vec<RangeInclusive<f64>>);

impl Ranges {
    /// From the least value to the greatest.
    pub fn span(&self) -> Option<RangeInclusive<f64>> {
        let least = self.0.iter().map(|range| *range.start()).reduce(f64::min)?;
        let greatest = self.0.iter().map(|range| *range.end()).reduce(f64::max)?;
        Some(least..=greatest)
    }

    /// Whether `value` lies beyond the ends of what is listed.
    pub(super) fn excludes(&self, value: f64) -> bool {
        self.span().is_some_and(|span| !span.contains(&value))
    }

    /// The least value that is `wanted` or more; failing that, the greatest.
    pub(super) fn at_least(&self, wanted: f64) -> f64 {
        let high_enough = self.0.iter().filter(|range| *range.end() >= wanted);
        (high_enough.map(|range| range.start().max(wanted)))
            .reduce(f64::min)
            .or(self.span().map(|span| *span.end()))
            .unwrap_or(wanted)
    }

    /// The span of frequencies in megahertz, as "50 to 6000".
    pub fn in_megahertz(&self) -> Option<String> {
        let (least, greatest) = self.span()?.into_inner();
        Some(format!("{} to {}", megahertz(least), megahertz(greatest)))
    }
}
