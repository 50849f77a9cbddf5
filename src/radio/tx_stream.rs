//! Writing bursts at their times: every write is stamped, and what would be late is dropped.

use std::sync::Arc;
use std::thread;
use std::time::{Duration, Instant};

use num_complex::Complex32;

use super::bursts::BurstSegment;
use super::counters::Count;
use super::driver::{Direction, DriverError, MAX_CHANNELS, TxStream};
use super::quirks::TAIL_SAMPLES;
use super::session::Session;
use super::watchdog::{STALL_TIMEOUT, Watchdog};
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
    /// The position of the first sample written, and when that was.
    first_written: Option<(i64, Instant)>,
    written_until: i64,
}

impl StreamWriter {
    pub fn new(stream: Box<dyn TxStream>, session: Arc<Session>, timing: Timing) -> Self {
        Self {
            stream,
            session,
            timing,
            watchdog: Watchdog::new(Direction::Transmit),
            burst: Burst::Closed,
            has_reports: true,
            first_written: None,
            written_until: 0,
        }
    }

    pub fn start(&mut self) -> Result<()> {
        (self.stream.start())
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
        if self.is_late(position, now + margin) || !self.write_whole(position, segment)? {
            self.close_burst();
            self.burst = Burst::Dropped { at: position };
            self.session.counters.add(Count::LateBursts, 1);
        } else if segment.ends_burst {
            self.session.counters.add(Count::BurstsSent, 1);
        }
        Ok(())
    }

    /// Waits until all that was written has gone out.
    pub fn drain(&mut self) -> Result<()> {
        let Some((first, first_at)) = self.first_written else {
            return Ok(());
        };
        if self.timing.is_stamped {
            (self.session).wait_until(self.written_until + self.session.samples(MARGIN))?;
        } else {
            let length_s = (self.written_until - first) as f64 / self.session.plan.nominal_rate_hz;
            let left = Duration::from_secs_f64(length_s).saturating_sub(first_at.elapsed());
            thread::sleep(left.min(STALL_TIMEOUT) + MAX_BURST);
        }
        self.read_reports();
        Ok(())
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
            self.read_reports();
            // Even a write that took all is late if it returned after its samples' time.
            let slack = if written == length {
                self.session.samples(MARGIN)
            } else {
                0
            };
            if self.is_late(from + count as i64 + slack, self.session.now()?) {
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
        let error = match self
            .stream
            .write(samples, self.stamp(position), ends, WRITE_WAIT)
        {
            Ok(count) => {
                self.watchdog.feed();
                self.note_written(position, count, ends && count == samples[0].len());
                return Ok(Some(count));
            }
            Err(error) => error,
        };
        let counters = &self.session.counters;
        match error {
            DriverError::Unsupported if self.timing.is_stamped => return self.do_without_stamps(),
            DriverError::Underflow => counters.add(Count::Underflows, 1),
            _ => {}
        }
        let was_restarted = (self.watchdog).starve(&error, self.stream.as_mut(), counters)?;
        Ok((!was_restarted && error != DriverError::Late).then_some(0))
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
        self.first_written
            .get_or_insert_with(|| (position, Instant::now()));
        let next = position + count as i64;
        self.written_until = next;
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
        let mut zeros = &[Complex32::ZERO; TAIL_SAMPLES][..];
        for _ in 0..CLOSING_TRIES {
            let samples = &[zeros; MAX_CHANNELS][..self.session.plan.signal.channels];
            match self
                .stream
                .write(samples, self.stamp(next), true, WRITE_WAIT)
            {
                Ok(count) if count < zeros.len() => {
                    (zeros, next) = (&zeros[count..], next + count as i64);
                }
                Err(DriverError::Timeout) => {}
                Ok(_) | Err(_) => return,
            }
        }
    }

    /// Reports are only counted, because they may be missing or false.
    fn read_reports(&mut self) {
        let is_underflow_true =
            self.timing.is_continuous || self.session.connection.family.reports_true_underflows();
        for _ in 0..MAX_REPORTS * usize::from(self.has_reports) {
            let fault = match self.stream.status() {
                Err(DriverError::Timeout) => return,
                Err(DriverError::Unsupported) => {
                    self.has_reports = false;
                    return;
                }
                Err(DriverError::Late) => Count::LateReports,
                Err(DriverError::Underflow) if is_underflow_true => Count::Underflows,
                Err(DriverError::Corruption) => Count::SequenceErrors,
                Err(DriverError::Failed(_)) => {
                    return self.session.counters.add(Count::StreamErrors, 1);
                }
                Ok(()) | Err(DriverError::Underflow | DriverError::Overflow) => continue,
            };
            self.session.counters.add(fault, 1);
        }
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
