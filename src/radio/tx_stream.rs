//! Writing bursts at their times: every write is stamped, and what would be late is dropped.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::bursts::BurstSegment;
use super::counters::Count;
use super::driver::{Direction, DriverError, MAX_CHANNELS, TxStream};
use super::profile::{DEFAULT_BUFFER_SAMPLES, Padding};
use super::quirks::TAIL_SAMPLES;
use super::session::Session;
use super::wall_clock::TxQueue;
use super::watchdog::Watchdog;
use crate::error::{Error, Result};
use crate::option_name::OptionName;

/// The shortest wait that a LimeSDR does not round to none. The receiver is read between writes.
const WRITE_WAIT: Duration = Duration::from_millis(1);
/// What a burst needs to reach the radio, and what a clock that is read may be behind.
const MARGIN: Duration = Duration::from_millis(1);
/// No run of slots with a pause in each frame is longer. A longer burst is an unbroken stream,
/// which is paced as it goes and taken up again after a drop.
const MAX_BURST: Duration = Duration::from_micros(9500);
/// Ends the polling of a driver that always has something to report.
const MAX_REPORTS: usize = 64;
const CLOSING_TRIES: usize = 20;
/// How long before its samples run out an unfed burst is ended, unless the lead is short.
const STARVING_MARGIN: Duration = Duration::from_millis(10);
/// A write that may not be repeated waits no longer than this.
const MAX_WRITE_WAIT: Duration = Duration::from_secs(1);
static ZEROS: [Complex32; DEFAULT_BUFFER_SAMPLES] = [Complex32::ZERO; DEFAULT_BUFFER_SAMPLES];

/// How writes are timed.
#[derive(Debug, Clone, Copy)]
pub struct Timing {
    /// Without stamps, samples go out as they come, and only a full buffer holds them back.
    pub is_stamped: bool,
    pub is_continuous: bool,
    /// How many samples before their time they are written.
    pub lead: i64,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Burst {
    Closed,
    /// Written from one position up to another.
    Open {
        began: i64,
        next: i64,
    },
    Dropped {
        at: i64,
    },
}

/// The transmit stream. Dropping it silences the radio.
pub struct StreamWriter {
    stream: Box<dyn TxStream>,
    session: Arc<Session>,
    pub timing: Timing,
    watchdog: Watchdog,
    burst: Burst,
    has_reports: bool,
    /// The driver's MTU.
    buffer_samples: usize,
    /// Stands in for the radio's clock while writes are not stamped.
    queue: TxQueue,
    /// Whether the queue has run dry since the reports were last read.
    ran_dry: bool,
    /// The position just after the last sample written.
    written_until: Option<i64>,
    /// The radio's time when it was last read, and when that was.
    last_time: (i64, Instant),
}

impl StreamWriter {
    pub fn new(stream: Box<dyn TxStream>, session: Arc<Session>, timing: Timing) -> Self {
        let buffer_samples = stream.mtu().unwrap_or(DEFAULT_BUFFER_SAMPLES);
        Self {
            buffer_samples,
            queue: TxQueue::new(buffer_samples, session.plan.nominal_rate_hz),
            ran_dry: false,
            stream,
            session,
            timing,
            watchdog: Watchdog::new(Direction::Transmit),
            burst: Burst::Closed,
            has_reports: true,
            written_until: None,
            last_time: (0, Instant::now()),
        }
    }

    /// The most zeros that the driver adds to a burst, beyond a packet's worth.
    pub fn padding_samples(&self) -> usize {
        match self.session.connection.profile.padding {
            Padding::Packet => 0,
            Padding::Buffer { max_samples } => self.buffer_samples.min(max_samples),
        }
    }

    pub fn start(&mut self) -> Result<()> {
        (self.stream.start(None))
            .map_err(|error| Error::Io(format!("cannot start transmitting: {error}")))
    }

    /// Waits until samples for `position` are to be written, and returns the time.
    pub fn wait_for(&self, position: i64) -> Result<i64> {
        if !self.timing.is_stamped {
            return self.session.now();
        }
        // A radio that ignores the stamps of a continuous stream starts it one lead early.
        let may_ignore = self.timing.is_continuous && !self.session.plan.is_duplex;
        let leads = if may_ignore { 2 } else { 1 };
        self.session.wait_until(position - leads * self.timing.lead)
    }

    /// Sends `segment` at `position`, or drops it.
    pub fn send(&mut self, position: i64, segment: &BurstSegment) -> Result<()> {
        let longest = self.session.samples(MAX_BURST);
        let (now, margin) = match self.burst {
            Burst::Dropped { at } if !segment.begins_burst && position - at < longest => {
                return Ok(());
            }
            Burst::Open { began, .. } if position - began < longest => (self.session.now()?, 0),
            Burst::Open { .. } => (self.wait_for(position)?, 0),
            Burst::Closed | Burst::Dropped { .. } => {
                let margin = self.session.samples(MARGIN).min(self.timing.lead / 2);
                (self.wait_for(position)?, margin)
            }
        };
        self.last_time = (now, Instant::now());
        // A radio that sends as soon as it is started has had nothing to send so far.
        let has_begun = self.timing.is_stamped || self.queue.has_begun();
        if !self.timing.is_stamped && self.written_until.is_none() {
            self.lead_in(position)?;
        }
        if self.is_late(position, now + margin) || !self.write_whole(position, segment)? {
            self.drop_burst(position);
        } else if segment.ends_burst {
            self.session.counters.add(Count::BurstsSent, 1);
        }
        self.read_reports(has_begun);
        self.session.check_health(position);
        Ok(())
    }

    /// Ends the open burst if the radio is about to run out of its samples.
    pub fn end_burst_if_starved(&mut self) {
        let Burst::Open { next, .. } = self.burst else {
            return;
        };
        let margin = (self.session.samples(STARVING_MARGIN)).min(self.timing.lead / 4);
        // The radio is asked only once the computer's clock gives cause.
        let (then, then_at) = self.last_time;
        if !self.is_late(
            next,
            then + self.session.samples(then_at.elapsed()) + margin,
        ) {
            return;
        }
        let now = self.session.now().unwrap_or(next);
        self.last_time = (now, Instant::now());
        if self.is_late(next, now + margin) {
            self.drop_burst(next);
        }
    }

    /// Waits until all that was written has gone out.
    pub fn drain(&mut self) -> Result<()> {
        let Some(written_until) = self.written_until else {
            return Ok(());
        };
        if !self.timing.is_stamped {
            return self.flush_with_zeros(written_until);
        }
        // The driver may hold the last buffer back until its padding is due too.
        let margin = self.session.samples(MARGIN) + self.padding_samples() as i64;
        self.session.wait_until(written_until + margin)?;
        self.read_reports(true);
        Ok(())
    }

    /// A driver without a clock may send only whole buffers, and drop its queue when it is stopped.
    fn flush_with_zeros(&mut self, position: i64) -> Result<()> {
        let sent_at = self.queue.sent_at(Instant::now());
        let count = self.session.connection.profile.flush_buffers * self.buffer_samples;
        self.write_zeros(position, count, true)?;
        thread::sleep(sent_at.saturating_duration_since(Instant::now()));
        Ok(())
    }

    /// Gives a stream without stamps its lead, as far as the driver's queue is known to hold it.
    fn lead_in(&mut self, position: i64) -> Result<()> {
        let known = (self.session.connection.profile.flush_buffers - 1) * self.buffer_samples;
        self.write_zeros(position, known.min(self.timing.lead as usize), false)
    }

    /// For a stream without stamps. It gives up if the stream is restarted, which is counted.
    fn write_zeros(&mut self, position: i64, mut left: usize, ends: bool) -> Result<()> {
        while left > 0 {
            let zeros = [&ZEROS[..left.min(ZEROS.len())]; MAX_CHANNELS];
            let zeros = &zeros[..self.session.plan.signal.channels];
            match self.write(position, zeros, ends && left <= ZEROS.len())? {
                Some(count) => left -= count,
                None => break,
            }
        }
        Ok(())
    }

    fn drop_burst(&mut self, at: i64) {
        self.close_burst();
        self.burst = Burst::Dropped { at };
        self.session.counters.add(Count::LateBursts, 1);
    }

    /// Ends the open burst and stops the stream.
    pub fn silence(&mut self) -> Result<()> {
        self.close_burst();
        self.stream.stop().map_err(|error| {
            Error::Io(format!(
                "cannot stop transmitting: {error}; unplug the radio to be sure of silence"
            ))
        })
    }

    fn is_late(&self, position: i64, now: i64) -> bool {
        self.timing.is_stamped && position < now
    }

    /// Returns `false` if the piece became late on the way.
    fn write_whole(&mut self, position: i64, segment: &BurstSegment) -> Result<bool> {
        let (channels, length) = (&segment.samples.channels, segment.samples.len());
        let mut written = 0;
        while written < length {
            let from = position + written as i64;
            let rest: [&[Complex32]; MAX_CHANNELS] = std::array::from_fn(|channel| {
                channels
                    .get(channel)
                    .map_or(&[][..], |samples| &samples[written..])
            });
            let Some(count) = self.write(from, &rest[..channels.len()], segment.ends_burst)? else {
                return Ok(false);
            };
            written += count;
            // Even a write that took all is late if it returned after its samples' time.
            let slack = if written == length {
                self.session.samples(MARGIN)
            } else {
                0
            };
            self.last_time = (self.session.now()?, Instant::now());
            if self.is_late(from + count as i64 + slack, self.last_time.0) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// One write. Returns how many samples it took, or `None` if the burst cannot go on.
    fn write(
        &mut self,
        position: i64,
        samples: &[&[Complex32]],
        ends: bool,
    ) -> Result<Option<usize>> {
        let wait = self.write_wait(position);
        let error = match self.stream.write(samples, self.stamp(position), ends, wait) {
            Ok(count) => {
                self.watchdog.feed();
                self.note_written(position, count, ends && count == samples[0].len());
                return Ok(Some(count));
            }
            Err(error) => error,
        };
        let may_have_taken = error == DriverError::Timeout && !self.can_repeat_write();
        if may_have_taken {
            // The burst is to be ended behind whatever was taken.
            self.note_written(position, samples[0].len().min(self.buffer_samples), false);
        }
        let counters = &self.session.counters;
        match error {
            DriverError::Unsupported if self.timing.is_stamped => return self.do_without_stamps(),
            DriverError::Underflow => counters.add(Count::Underflows, 1),
            _ => {}
        }
        let was_restarted = (self.watchdog).starve(&error, self.stream.as_mut(), counters)?;
        Ok((!was_restarted && !may_have_taken && error != DriverError::Late).then_some(0))
    }

    fn can_repeat_write(&self) -> bool {
        !self.timing.is_stamped || self.session.connection.profile.can_repeat_write
    }

    /// A write that has only one try waits for as long as its samples can be on time.
    fn write_wait(&self, position: i64) -> Duration {
        if self.can_repeat_write() {
            return WRITE_WAIT;
        }
        let left_s =
            (position - self.last_time.0).max(0) as f64 / self.session.plan.nominal_rate_hz;
        (Duration::from_secs_f64(left_s).saturating_sub(MARGIN)).clamp(WRITE_WAIT, MAX_WRITE_WAIT)
    }

    fn do_without_stamps(&mut self) -> Result<Option<usize>> {
        let plan = &self.session.plan;
        if plan.is_duplex || plan.settings.pps {
            return Err(needs_clock());
        }
        if !self.timing.is_continuous {
            return Err(Error::Io(format!(
                "this radio has no timed writes; send an unbroken stream with {continuous_option}",
                continuous_option = OptionName("continuous")
            )));
        }
        self.timing.is_stamped = false;
        Ok(Some(0))
    }

    fn note_written(&mut self, position: i64, count: usize, has_ended: bool) {
        if !self.timing.is_stamped {
            self.ran_dry |= self.queue.add(count, Instant::now());
        }
        let next = position + count as i64;
        self.written_until = Some(next);
        self.burst = match self.burst {
            _ if has_ended => Burst::Closed,
            Burst::Open { began, .. } => Burst::Open { began, next },
            Burst::Closed | Burst::Dropped { .. } => Burst::Open {
                began: position,
                next,
            },
        };
    }

    fn stamp(&self, position: i64) -> Option<i64> {
        (self.timing.is_stamped).then(|| self.session.heard().timebase.time_ns(position))
    }

    /// Ends a burst where it broke off, even if that time has passed: a LimeSDR would else put
    /// the burst's last samples in front of the next one.
    fn close_burst(&mut self) {
        let Burst::Open { mut next, .. } = std::mem::replace(&mut self.burst, Burst::Closed) else {
            return;
        };
        let mut zeros = &ZEROS[..TAIL_SAMPLES];
        for _ in 0..CLOSING_TRIES {
            let samples = &[zeros; MAX_CHANNELS][..self.session.plan.signal.channels];
            let wait = self.write_wait(next);
            match self.stream.write(samples, self.stamp(next), true, wait) {
                Ok(count) if count < zeros.len() => {
                    (zeros, next) = (&zeros[count..], next + count as i64);
                }
                Err(DriverError::Timeout) if self.can_repeat_write() => {}
                Ok(_) | Err(_) => return,
            }
        }
    }

    /// Reports are only counted, because they may be missing or false.
    fn read_reports(&mut self, has_begun: bool) {
        let is_underflow_true = has_begun
            && (self.timing.is_continuous
                || self.session.connection.profile.reports_true_underflows);
        let mut underflows = 0;
        for _ in 0..MAX_REPORTS * usize::from(self.has_reports) {
            let fault = match self.stream.status() {
                Err(DriverError::Timeout) => break,
                Err(DriverError::Unsupported) => {
                    self.has_reports = false;
                    break;
                }
                Err(DriverError::Late) => Count::LateReports,
                Err(DriverError::Underflow) => {
                    underflows += 1;
                    continue;
                }
                Err(DriverError::Corruption) => Count::SequenceErrors,
                Err(DriverError::Failed(_)) => {
                    self.session.counters.add(Count::StreamErrors, 1);
                    break;
                }
                Ok(()) | Err(DriverError::Overflow) => continue,
            };
            self.session.counters.add(fault, 1);
        }
        // LimeSuiteNG calls a late packet an underflow, and then says so at every call.
        if underflows == MAX_REPORTS && !self.session.connection.profile.reports_true_underflows {
            (underflows, self.has_reports) = (0, false);
            self.session.counters.add(Count::LateReports, 1);
            tracing::warn!(
                "the driver keeps repeating its report of a late packet, so it cannot tell of any more"
            );
        }
        let underflows = if is_underflow_true {
            underflows as u64
        } else {
            0
        };
        // The driver and the computer's clock may both tell of the same one.
        let ran_dry = std::mem::take(&mut self.ran_dry);
        (self.session.counters).add(Count::Underflows, underflows.max(ran_dry.into()));
    }
}

impl Drop for StreamWriter {
    fn drop(&mut self) {
        self.silence().ok();
    }
}

/// The error for a job that cannot do without timed writes.
pub fn needs_clock() -> Error {
    Error::Io(
        "this radio has no timed writes, so it can follow neither a pulse per second nor its own \
         receiver; use one that has, such as a USRP or a LimeSDR"
            .into(),
    )
}
