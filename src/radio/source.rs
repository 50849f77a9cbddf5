//! A radio as a source of samples.

use std::sync::Arc;
use std::time::Duration;

use super::convert::Converter;
use super::counters::{Count, Counters};
use super::driver::Direction;
use super::level::LevelMeter;
use super::profile::GainSense;
use super::rx_stream::READ_WAIT;
use super::session::Session;
use super::{RadioSettings, Signal, setup};
use crate::error::Result;
use crate::stream::{SampleBlock, SampleSource, StreamInfo};

/// What is discarded after a retune: samples on their way over USB, and the oscillator's settling.
const SETTLING_TIME: Duration = Duration::from_millis(50);

/// Receives samples. Sample 0 is the first that came, and a loss shows as a jump in time.
pub struct RadioSource {
    session: Arc<Session>,
    frequency_hz: Option<f64>,
    converter: Converter,
    meter: LevelMeter,
    raw: SampleBlock,
    /// The position just after the last block.
    next_position: u64,
    /// The time just after the last block, at the caller's rate.
    next_sample: u64,
    total_samples: Option<u64>,
    is_retuned: bool,
}

impl RadioSource {
    /// Opens the radio and sets it up. It starts to receive at the first read.
    pub fn open(settings: &RadioSettings, signal: Signal) -> Result<Self> {
        Ok(Self::on(Arc::new(setup::receiver(settings, signal)?)))
    }

    pub(super) fn on(session: Arc<Session>) -> Self {
        let plan = &session.plan;
        let mut converter = Converter::new(Direction::Receive, plan.signal, plan.true_rate_hz);
        converter.set_carrier_offset(plan.rx_offset_hz);
        Self {
            frequency_hz: plan.settings.frequency_hz,
            converter,
            meter: LevelMeter::new(plan.true_rate_hz, session.connection.profile.rx_gain),
            raw: SampleBlock::default(),
            next_position: 0,
            next_sample: 0,
            total_samples: None,
            is_retuned: false,
            session,
        }
    }

    /// Ends the stream after `seconds`, lost samples included.
    #[must_use]
    pub fn stop_after(mut self, seconds: Option<f64>) -> Self {
        let rate_hz = self.session.plan.signal.sample_rate_hz;
        self.total_samples = seconds.map(|seconds| (seconds * rate_hz).round() as u64);
        self
    }

    /// The radio's model, for a recording's metadata.
    pub fn hardware(&self) -> String {
        self.session.connection.name()
    }

    /// The rate at which the radio itself runs. Its samples are resampled if that is not the stream's.
    pub fn radio_rate_hz(&self) -> f64 {
        self.session.plan.nominal_rate_hz
    }

    /// Which way its gain setting goes.
    pub fn gain_sense(&self) -> GainSense {
        self.session.connection.profile.rx_gain
    }

    /// The radio's counts of faults.
    pub fn counters(&self) -> Arc<Counters> {
        Arc::clone(&self.session.counters)
    }

    /// Stops warning of a low level, where next to nothing is meant to come in.
    pub fn expect_silence(&mut self) {
        self.meter.expect_silence();
    }

    /// Fails if the radio cannot tune to `frequency_hz`.
    pub fn check_frequency(&self, frequency_hz: f64) -> Result<()> {
        setup::check_receive_frequency(&self.session, frequency_hz)
    }

    /// Moves to another carrier, and discards all that may still be of the old one.
    pub fn retune(&mut self, frequency_hz: f64) -> Result<()> {
        let session = &*self.session;
        session.start()?;
        let offset_hz = setup::retune_receiver(session, frequency_hz)?;
        self.converter.set_carrier_offset(offset_hz);
        self.meter.expect_silence();
        session.with_inlet(|rx_stream| {
            rx_stream.expects_loss = true;
            Ok(())
        })?;
        let settled = session.now()? + session.samples(SETTLING_TIME);
        self.next_position = session.with_inlet(|rx_stream| {
            while rx_stream.heard().position < settled + rx_stream.unseen_samples() {
                rx_stream.pump(READ_WAIT)?;
                rx_stream.discard();
            }
            rx_stream.expects_loss = false;
            Ok(rx_stream.heard().position as u64)
        })?;
        (self.frequency_hz, self.is_retuned) = (Some(frequency_hz), true);
        Ok(())
    }

    /// Refills `self.raw`. Returns `false` if the radio has kept it waiting.
    fn fetch(&mut self) -> Result<bool> {
        self.session.start()?;
        // The lock is given up after each packet, so that a sink always knows the time.
        loop {
            let (has_block, has_packet) = self.session.with_inlet(|rx_stream| {
                let has_block = rx_stream.take(&mut self.raw);
                Ok((has_block, has_block || rx_stream.pump(READ_WAIT)?))
            })?;
            if has_block || !has_packet {
                return Ok(has_block);
            }
        }
    }
}

impl SampleSource for RadioSource {
    fn info(&self) -> StreamInfo {
        let signal = self.session.plan.signal;
        StreamInfo {
            sample_rate_hz: signal.sample_rate_hz,
            channels: signal.channels,
            frequency_hz: self.frequency_hz,
            total_samples: self.total_samples,
        }
    }

    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        block.restart(self.next_sample, self.session.plan.signal.channels);
        let total_samples = self.total_samples.unwrap_or(u64::MAX);
        if self.next_sample >= total_samples {
            return Ok(false);
        }
        if !self
            .fetch()
            .inspect_err(|_| self.session.counters.note_failure())?
        {
            return Ok(true);
        }
        let counters = &self.session.counters;
        if self.raw.first_sample > self.next_position {
            counters.add_gap(self.raw.first_sample - self.next_position);
        }
        self.next_position = self.raw.end_sample();
        self.session.check_health(self.next_position as i64);
        counters.add(
            Count::ClippedSamples,
            self.meter.watch(&mut self.raw.channels),
        );
        self.converter.shift(&mut self.raw);
        self.converter.process(&self.raw, 0, block);
        self.next_sample = block.end_sample();
        let wanted = total_samples.saturating_sub(block.first_sample);
        for samples in &mut block.channels {
            samples.truncate(usize::try_from(wanted).unwrap_or(usize::MAX));
        }
        if !block.is_empty() && std::mem::take(&mut self.is_retuned) {
            block.retuned_to_hz = self.frequency_hz;
        }
        Ok(true)
    }
}
