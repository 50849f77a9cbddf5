//! Radios: set-up, and streaming on the radio's clock.
//!
//! `driver` is the one trait, with SoapySDR behind it, and `profile` says how drivers differ.
//! `setup`, `tuning` and `reference` make a `Session` of the settings. [`RadioSource`] reads it
//! through a `StreamReader`, and [`RadioSink`] writes to it through a `BurstCutter` and a `StreamWriter`.
//!
//! No thread here moves samples. Whichever end has to wait does so by reading the receive stream,
//! which is the only clock that a LimeSDR has.
#![cfg_attr(not(feature = "soapy"), allow(dead_code))]

mod bursts;
mod connect;
mod convert;
mod counters;
mod delay;
mod driver;
pub mod health;
mod level;
mod profile;
mod quirks;
mod reference;
mod rx_stream;
mod session;
pub mod setup;
mod sink;
#[cfg(feature = "soapy")]
mod soapy;
mod source;
mod timebase;
mod timed_start;
mod tuning;
mod tx_guard;
mod tx_stream;
mod usb;
mod wall_clock;
mod watchdog;

use std::sync::{Arc, Mutex, MutexGuard, PoisonError, TryLockError};

pub use crate::radio_settings::Arguments;
pub use crate::radio_settings::RadioSettings;
pub use connect::{Listing, list};
pub use counters::Counters;
pub use delay::measure_delay;
pub use driver::{Capabilities, Description, Ranges};
pub use sink::RadioSink;
pub use source::RadioSource;
pub use tx_guard::silence_all;

use crate::error::Result;

/// The stream that a caller wants. It gets this rate, whatever rate the radio runs at.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Signal {
    /// Samples a second on each channel.
    pub sample_rate_hz: f64,
    /// The number of antennas.
    pub channels: usize,
    /// The width that must pass unharmed, if it is known.
    pub bandwidth_hz: Option<f64>,
}

/// Opens a radio to send and receive at once, on one timeline: a block that is written with
/// `first_sample` n goes out when the source's sample n comes in.
///
/// Begin at [`RadioSink::first_free_sample`]. Time that no block covers is silent. The two ends may
/// have a thread each, or share one: while the sink waits, it keeps what arrives for the source.
pub fn duplex(settings: &RadioSettings, signal: Signal) -> Result<(RadioSource, RadioSink)> {
    let (session, stream) = setup::transmitter(settings, signal, setup::RadioUse::Duplex)?;
    let session = Arc::new(session);
    Ok((
        RadioSource::on(Arc::clone(&session)),
        RadioSink::on(session, stream),
    ))
}

/// A panic on another thread must not keep this one from silencing the radio.
fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

/// As [`locked`], unless another thread has it.
fn try_locked<T>(mutex: &Mutex<T>) -> Option<MutexGuard<'_, T>> {
    match mutex.try_lock() {
        Ok(guard) => Some(guard),
        Err(TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(TryLockError::WouldBlock) => None,
    }
}
