//! A radio as a sink of samples.

use std::sync::Arc;

use super::bursts::{BurstCutter, BurstSegment, clamp};
use super::convert::Converter;
use super::counters::{Count, Counters};
use super::driver::{Direction, TxStream};
use super::session::Session;
use super::tx_guard::GuardedWriter;
use super::tx_stream::{StreamWriter, Timing, needs_clock};
use super::{RadioSettings, Signal, reference, setup};
use crate::error::{Error, Result};
use crate::stream::{SampleBlock, SampleSink};

/// Sends samples on the radio's clock.
///
/// It takes the blocks that a file would, cuts them into bursts at runs of zeros, and waits until
/// each is due. A burst that is late is dropped; those after it keep their times.
pub struct RadioSink {
    tx_stream: GuardedWriter,
    lead: i64,
    session: Arc<Session>,
    converter: Converter,
    cutter: BurstCutter,
    converted: SampleBlock,
    /// The position on the radio's clock of sample 0, once the stream has started.
    origin: Option<i64>,
    /// The time just after the last block.
    next_sample: u64,
    has_failed: bool,
}

impl RadioSink {
    /// Opens the radio and sets it up. Nothing is sent before the first block, whose time is then
    /// one lead away, or the next pulse per second.
    pub fn open(settings: &RadioSettings, signal: Signal) -> Result<Self> {
        let (session, stream) = setup::transmitter(settings, signal, setup::RadioUse::Transmit)?;
        Ok(Self::on(Arc::new(session), stream))
    }

    pub(super) fn on(session: Arc<Session>, stream: Box<dyn TxStream>) -> Self {
        let plan = &session.plan;
        let timing = Timing {
            is_stamped: true,
            is_continuous: plan.settings.continuous,
            lead: session.samples(plan.lead()),
        };
        let mut converter = Converter::new(Direction::Transmit, plan.signal, plan.true_rate_hz);
        converter.set_carrier_offset(plan.tx_offset_hz);
        let writer = StreamWriter::new(stream, Arc::clone(&session), timing);
        let padding_samples = writer.padding_samples();
        Self {
            tx_stream: GuardedWriter::new(writer),
            lead: timing.lead,
            converter,
            cutter: BurstCutter::new(
                plan.true_rate_hz,
                plan.signal.channels,
                timing.is_continuous,
                padding_samples,
            ),
            converted: SampleBlock::with_capacity(plan.signal.channels, 0),
            origin: None,
            next_sample: 0,
            has_failed: false,
            session,
        }
    }

    /// The radio's counts of faults.
    pub fn counters(&self) -> Arc<Counters> {
        Arc::clone(&self.session.counters)
    }

    /// How many samples before their time blocks are written. On one thread with the source, write
    /// a block once the source has come this near to it.
    pub fn lead_samples(&self) -> u64 {
        self.at_callers_rate(self.lead)
    }

    /// The time for the first block of a [`duplex`](super::duplex) radio: one lead from now, or
    /// the next pulse per second after that if the settings ask for one.
    pub fn first_free_sample(&mut self) -> Result<u64> {
        let position = self
            .start(0)
            .and_then(|origin| Ok(self.first_free_position()? - origin));
        Ok(self.at_callers_rate(self.noting_failure(position)?))
    }

    /// The time of the sample that a [`duplex`](super::duplex) radio is sending now.
    pub fn present_sample(&mut self) -> Result<u64> {
        let position = self
            .start(0)
            .and_then(|origin| Ok(self.session.now()? - origin));
        Ok(self.at_callers_rate(self.noting_failure(position)?))
    }

    /// Ends the burst of the last block now. Without this it stays open for the next block,
    /// unless the block ended in some hundred microseconds of zeros.
    pub fn end_burst(&mut self) -> Result<()> {
        let Some(origin) = self.origin else {
            return Ok(());
        };
        self.flush(origin)?;
        self.cutter.end(&mut sender(&self.tx_stream, origin))
    }

    fn noting_failure<T>(&self, result: Result<T>) -> Result<T> {
        result.inspect_err(|_| self.session.counters.note_failure())
    }

    fn at_callers_rate(&self, radio_samples: i64) -> u64 {
        let plan = &self.session.plan;
        (radio_samples as f64 * (plan.signal.sample_rate_hz / plan.true_rate_hz)).round() as u64
    }

    fn delay_samples(&self) -> i64 {
        let plan = &self.session.plan;
        (plan.settings.tx_delay_us.unwrap_or(0.0) * 1e-6 * plan.true_rate_hz).round() as i64
    }

    fn first_free_position(&self) -> Result<i64> {
        let position = self.session.now()? + self.lead;
        if !self.session.plan.settings.pps {
            return Ok(position);
        }
        let position = position + self.delay_samples().max(0);
        Ok(reference::next_pulse(&self.session, position)? - self.delay_samples())
    }

    /// Starts the streams, the first time, for a first block at `first_sample`. Returns the origin.
    fn start(&mut self, first_sample: u64) -> Result<i64> {
        if let Some(origin) = self.origin {
            return Ok(origin);
        }
        let plan = &self.session.plan;
        if !self.session.start()? {
            if plan.is_duplex || plan.settings.pps {
                self.session.counters.note_failure();
                return Err(needs_clock());
            }
            if !plan.settings.continuous {
                tracing::warn!(
                    "this radio has no clock for timed bursts, so it sends continuously"
                );
            }
            let timing = &mut self.tx_stream.lock().timing;
            (timing.is_stamped, timing.is_continuous) = (false, true);
            self.cutter = BurstCutter::new(plan.true_rate_hz, plan.signal.channels, true, 0);
        }
        self.tx_stream.lock().start()?;
        (self.tx_stream.start_guard())
            .map_err(|error| Error::Io(format!("cannot start a thread: {error}")))?;
        let origin = if plan.is_duplex {
            -self.delay_samples()
        } else {
            self.first_free_position()? - self.converter.output_index(first_sample) as i64
        };
        Ok(*self.origin.insert(origin))
    }

    fn send(&mut self, block: &SampleBlock) -> Result<()> {
        let channels = self.session.plan.signal.channels;
        if block.channels.len() != channels {
            return Err(Error::Input(format!(
                "a block of {} channels cannot go to a radio that was opened for {channels}",
                block.channels.len()
            )));
        }
        let origin = self.start(block.first_sample)?;
        if block.first_sample > self.next_sample {
            self.flush(origin)?;
        }
        // Time that has been written cannot be written again.
        let taken = self.next_sample.saturating_sub(block.first_sample);
        if taken >= block.len() as u64 {
            return Ok(());
        }
        self.next_sample = block.end_sample();
        (self.converter).process(block, taken as usize, &mut self.converted);
        self.send_converted(origin)?;
        if !self.cutter.is_open() {
            // Silence takes its time too.
            self.tx_stream
                .lock()
                .wait_for(origin + self.converted.first_sample as i64)?;
        }
        Ok(())
    }

    fn flush(&mut self, origin: i64) -> Result<()> {
        self.converter.flush(&mut self.converted);
        self.send_converted(origin)
    }

    fn send_converted(&mut self, origin: i64) -> Result<()> {
        self.converter.shift(&mut self.converted);
        let channels = self.converted.channels.iter_mut();
        let clamped = channels.map(|samples| clamp(samples)).sum();
        self.session.counters.add(Count::ClampedSamples, clamped);
        (self.cutter).cut(&self.converted, &mut sender(&self.tx_stream, origin))
    }
}

fn sender(tx_stream: &GuardedWriter, origin: i64) -> impl FnMut(BurstSegment) -> Result<()> {
    move |segment| {
        tx_stream
            .lock()
            .send(origin + segment.samples.first_sample as i64, &segment)
    }
}

impl SampleSink for RadioSink {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        if !block.is_empty() {
            let sent = self.send(block).inspect_err(|_| self.has_failed = true);
            self.noting_failure(sent)?;
        }
        Ok(true)
    }

    fn finish(&mut self) -> Result<()> {
        let drained = if self.has_failed {
            Ok(())
        } else {
            self.end_burst()
                .and_then(|()| self.tx_stream.lock().drain())
        };
        let silenced = self.tx_stream.lock().silence();
        self.noting_failure(drained.and(silenced))
    }
}
