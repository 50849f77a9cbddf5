//! A radio that is set up: what its source and its sink share, and above all its clock.

use std::sync::{Arc, Mutex, MutexGuard, OnceLock};
use std::thread;
use std::time::{Duration, Instant};

use super::connect::Connection;
use super::counters::{Count, Counters};
use super::health::{take_failed_calibrations, watched};
use super::rx_stream::{READ_WAIT, RxClock, StreamReader};
use super::timebase::Timebase;
use super::watchdog::{STALL_TIMEOUT, lost};
use super::{RadioSettings, Signal, locked, try_locked};
use crate::error::{Error, Result};
use crate::radio_settings::SAFE_LEAD_MS;

/// How far the receive stream may trail the clock before it is read up, and how long one wait is.
const STEP: Duration = Duration::from_millis(1);
/// An unknown driver's time is believed if it is this near to its timestamps.
const MAX_CLOCK_DIFFERENCE: Duration = Duration::from_millis(5);
/// How often an external reference's lock is checked.
const LOCK_INTERVAL: Duration = Duration::from_millis(100);
/// The transmit lead of a radio that answers what it hears.
const DUPLEX_LEAD_MS: f64 = 10.0;

/// What the set-up has settled.
pub struct Plan {
    pub settings: RadioSettings,
    pub signal: Signal,
    /// The rate that the driver reads back, and counts time by.
    pub nominal_rate_hz: f64,
    /// The rate that the samples are taken to have.
    pub true_rate_hz: f64,
    /// How far above the centre of the received samples the carrier lies.
    pub rx_offset_hz: f64,
    pub tx_offset_hz: f64,
    /// Whether a source and a sink share the timeline.
    pub is_duplex: bool,
    /// The time of some pulse per second, if frames are to begin on one and it is known already.
    pub pulse_ns: Option<i64>,
}

impl Plan {
    /// How long before their time samples are written.
    pub fn lead(&self) -> Duration {
        let default_ms = match self.is_duplex {
            true => DUPLEX_LEAD_MS,
            false => SAFE_LEAD_MS,
        };
        Duration::from_secs_f64(self.settings.tx_lead_ms.unwrap_or(default_ms) / 1e3)
    }
}

/// Where the time comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum ClockKind {
    /// The driver can be asked.
    Readable,
    /// Only the receive stream tells.
    Stamps,
    None,
}

struct Clock {
    heard: RxClock,
    /// The last time that was learnt, and when.
    learnt: (i64, Instant),
    /// Since when a clock without a receive stream has not moved.
    frozen_since: Option<Instant>,
}

/// The last look at an external reference.
struct Lock {
    position: i64,
    is_locked: bool,
}

/// The radio is released when its source and its sink are both gone. The fields are dropped in
/// their order, so that this is done before the summary is logged, which may block.
pub struct Session {
    rx_stream: Option<Mutex<StreamReader>>,
    pub connection: Connection,
    pub plan: Plan,
    pub counters: Arc<Counters>,
    clock: Mutex<Clock>,
    lock: Option<Mutex<Lock>>,
    started: OnceLock<Result<ClockKind>>,
    summary: Summary,
}

/// Logs the counters, if it has any, when it is dropped.
struct Summary(Option<Arc<Counters>>);

impl Session {
    pub fn new(
        connection: Connection,
        plan: Plan,
        counters: Arc<Counters>,
        rx_stream: Option<StreamReader>,
    ) -> Self {
        Self {
            clock: Mutex::new(Clock {
                heard: RxClock::nothing(plan.nominal_rate_hz),
                learnt: (0, Instant::now()),
                frozen_since: None,
            }),
            lock: connection
                .has_external_reference()
                .then_some(Mutex::new(Lock {
                    position: 0,
                    is_locked: true,
                })),
            summary: Summary(None),
            connection,
            plan,
            counters,
            rx_stream: rx_stream.map(Mutex::new),
            started: OnceLock::new(),
        }
    }

    /// The number of the radio's samples in `duration`.
    pub fn samples(&self, duration: Duration) -> i64 {
        (duration.as_secs_f64() * self.plan.nominal_rate_hz).round() as i64
    }

    /// Starts receiving, the first time. Returns whether the radio has a clock.
    pub fn start(&self) -> Result<bool> {
        Ok(self.clock_kind()? != ClockKind::None)
    }

    /// Counts the faults that no stream shows. `position` is about the radio's time.
    pub fn check_health(&self, position: i64) {
        (self.counters).add(Count::CalibrationFailures, take_failed_calibrations());
        let Some(mut lock) = self.lock.as_ref().and_then(try_locked) else {
            return;
        };
        if position < lock.position + self.samples(LOCK_INTERVAL) {
            return;
        }
        let is_locked = watched(|| self.connection.radio.is_locked()) != Ok(Some(false));
        let was_locked = std::mem::replace(
            &mut *lock,
            Lock {
                position,
                is_locked,
            },
        )
        .is_locked;
        if was_locked && !is_locked {
            tracing::warn!(
                "the radio has lost the lock to its reference, so its carrier and timing drift; \
                 check that 10 MHz reaches it"
            );
            self.counters.add(Count::LockLosses, 1);
        }
    }

    /// Runs `work` on the receive stream, if there is one.
    pub fn with_inlet<T: Default>(
        &self,
        work: impl FnOnce(&mut StreamReader) -> Result<T>,
    ) -> Result<T> {
        match &self.rx_stream {
            Some(rx_stream) => self.work_on(locked(rx_stream), work),
            None => Ok(T::default()),
        }
    }

    /// What is known of the clock, without asking the radio.
    pub fn heard(&self) -> RxClock {
        locked(&self.clock).heard
    }

    /// The radio's time, as a position. The receive stream is read up to it, because what waits
    /// there after a stall would tell a time long past.
    pub fn now(&self) -> Result<i64> {
        if self.clock_kind()? != ClockKind::Readable {
            return self.now_by_stamps();
        }
        let mut now = self.read_clock()?;
        if self.read_up_to(now - self.samples(STEP), Duration::ZERO)? {
            now = self.read_clock()?;
        }
        Ok(now.max(self.heard().position))
    }

    /// Waits until the radio's time is `position`, and returns the time.
    pub fn wait_until(&self, position: i64) -> Result<i64> {
        loop {
            let now = self.now()?;
            self.check_no_reset()?;
            if now >= position {
                return Ok(now);
            }
            let step = (position - now).min(self.samples(STEP));
            if !self.read_up_to(self.heard().position + step, READ_WAIT)? {
                thread::sleep(STEP.mul_f64(step as f64 / self.samples(STEP) as f64));
            }
        }
    }

    /// Fails if times that were planned on the radio's clock have lost their meaning.
    fn check_no_reset(&self) -> Result<()> {
        if self.heard().was_reset {
            return Err(Error::Io(
                "the radio's clock has jumped back, and the frame grid is lost; check its cable \
                 and its reference, and start again"
                    .into(),
            ));
        }
        Ok(())
    }

    fn clock_kind(&self) -> Result<ClockKind> {
        let find = || {
            self.find_clock()
                .inspect_err(|_| self.counters.note_failure())
        };
        self.started.get_or_init(find).clone()
    }

    fn find_clock(&self) -> Result<ClockKind> {
        let Connection {
            description,
            profile,
            ..
        } = &self.connection;
        if self.rx_stream.is_none() {
            if !description.has_time {
                return Ok(ClockKind::None);
            }
            let timebase = Timebase::new(self.plan.nominal_rate_hz, self.time_ns()?);
            locked(&self.clock).heard.timebase = timebase;
            return Ok(ClockKind::Readable);
        }
        self.with_inlet(StreamReader::start)?;
        locked(&self.clock).learnt = (0, Instant::now());
        if !self.heard().is_stamped {
            if description.has_time {
                tracing::warn!(
                    "the radio has a clock, but this stream has no timestamps, so lost samples may go \
                     unseen; check the stream arguments, or use one antenna"
                );
            }
            return Ok(ClockKind::None);
        }
        if description.has_time && (profile.time_matches_streams || self.clocks_agree()?) {
            return Ok(ClockKind::Readable);
        }
        Ok(ClockKind::Stamps)
    }

    fn clocks_agree(&self) -> Result<bool> {
        // One try could fail only because this thread was held up.
        for _ in 0..3 {
            let heard = self.heard();
            let Ok(time_ns) = self.connection.radio.time_ns() else {
                break;
            };
            let ahead = heard.timebase.position(time_ns) - heard.position;
            if ahead.abs() <= self.samples(MAX_CLOCK_DIFFERENCE) {
                return Ok(true);
            }
            self.now_by_stamps()?;
        }
        Ok(false)
    }

    fn time_ns(&self) -> Result<i64> {
        (self.connection.radio.time_ns())
            .map_err(|error| lost(&format!("cannot read the radio's clock ({error})")))
    }

    fn read_clock(&self) -> Result<i64> {
        let time_ns = watched(|| self.time_ns())?;
        let mut clock = locked(&self.clock);
        let now = clock.heard.timebase.position(time_ns);
        // With a receive stream, its watchdog and its stamps see to these faults.
        if self.rx_stream.is_none() {
            clock.heard.was_reset |= now < clock.learnt.0;
            if now != clock.learnt.0 {
                (clock.learnt, clock.frozen_since) = ((now, Instant::now()), None);
            } else if clock
                .frozen_since
                .get_or_insert_with(Instant::now)
                .elapsed()
                > 2 * STALL_TIMEOUT
            {
                return Err(lost("the radio's clock has stalled"));
            }
        }
        Ok(now)
    }

    /// No more can be waiting than the computer's clock allows, which bounds the reading.
    fn now_by_stamps(&self) -> Result<i64> {
        let (then, then_at) = locked(&self.clock).learnt;
        let asked_at = Instant::now();
        self.read_up_to(then + self.samples(asked_at - then_at), Duration::ZERO)?;
        let heard = self.heard();
        // Without stamps, what was lost would be waited for again at every call.
        let at = if heard.is_stamped {
            asked_at
        } else {
            Instant::now()
        };
        locked(&self.clock).learnt = (heard.position, at);
        Ok(heard.position)
    }

    /// Reads until `position`, or until a read has waited in vain. Leaves the stream to another
    /// thread that is reading it already. Returns whether anything was read.
    fn read_up_to(&self, position: i64, wait: Duration) -> Result<bool> {
        let Some(rx_stream) = self.rx_stream.as_ref().and_then(try_locked) else {
            return Ok(false);
        };
        self.work_on(rx_stream, |rx_stream| {
            let before = rx_stream.heard().position;
            while rx_stream.heard().position < position && rx_stream.pump(wait)? {}
            Ok(rx_stream.heard().position > before)
        })
    }

    fn work_on<T>(
        &self,
        mut rx_stream: MutexGuard<StreamReader>,
        work: impl FnOnce(&mut StreamReader) -> T,
    ) -> T {
        let result = work(&mut rx_stream);
        locked(&self.clock).heard = rx_stream.heard();
        result
    }
}

impl Drop for Session {
    fn drop(&mut self) {
        if self.started.get().is_some() {
            self.check_health(i64::MAX);
            self.summary.0 = Some(Arc::clone(&self.counters));
        }
    }
}

impl Drop for Summary {
    fn drop(&mut self) {
        if let Some(counters) = &self.0 {
            tracing::info!("radio: {counters}");
        }
    }
}
