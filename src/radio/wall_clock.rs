//! Judging the streams of a radio that has no clock by the computer's.

use std::time::{Duration, Instant};

/// The radio's crystal is taken to be 200 ppm slow, so that drift never looks like a fault.
const SLOWEST_CLOCK: f64 = 1.0 + 200e-6;
/// How late a radio may begin, and a call may return, without a fault.
const MIN_SLACK: Duration = Duration::from_millis(1);
const DRAIN_MARGIN: Duration = Duration::from_millis(10);
/// No transmit queue is taken to be longer than the greater of these.
const MAX_QUEUE: Duration = Duration::from_millis(100);
const MAX_QUEUE_BUFFERS: u32 = 20;
/// A HackRF sends a buffer behind the one on the air and four on their way over USB.
const LATENCY_BUFFERS: u32 = 5;

fn duration(samples: usize, sample_rate_hz: f64) -> Duration {
    Duration::from_secs_f64(samples as f64 / sample_rate_hz * SLOWEST_CLOCK)
}

/// When a transmitter that sends whole buffers will have used up what it was given.
#[derive(Debug)]
pub struct TxQueue {
    buffer_samples: usize,
    buffer: Duration,
    filled: usize,
    /// `None` until the first buffer is whole.
    empty_at: Option<Instant>,
}

impl TxQueue {
    pub fn new(buffer_samples: usize, sample_rate_hz: f64) -> Self {
        Self {
            buffer_samples,
            buffer: duration(buffer_samples, sample_rate_hz),
            filled: 0,
            empty_at: None,
        }
    }

    pub fn has_begun(&self) -> bool {
        self.empty_at.is_some()
    }

    /// Notes that `count` samples were taken at `now`. Returns whether the radio had run dry.
    pub fn add(&mut self, count: usize, now: Instant) -> bool {
        let buffers = ((self.filled + count) / self.buffer_samples) as u32;
        self.filled = (self.filled + count) % self.buffer_samples;
        if buffers == 0 {
            return false;
        }
        let empty_at = self.empty_at.unwrap_or(now);
        let ran_dry = now > empty_at + self.buffer.max(MIN_SLACK);
        let from = if ran_dry { now } else { empty_at };
        let longest = MAX_QUEUE.max(self.buffer * MAX_QUEUE_BUFFERS);
        self.empty_at = Some((from + self.buffer * buffers).min(now + longest));
        ran_dry
    }

    /// When all that was taken will be out, if its last buffer is filled up at `now`.
    pub fn sent_at(&self, now: Instant) -> Instant {
        self.empty_at.unwrap_or(now).max(now) + self.buffer * (1 + LATENCY_BUFFERS) + DRAIN_MARGIN
    }
}

/// How far the reading has fallen behind a receiver that loses samples in silence.
#[derive(Debug)]
pub struct RxLag {
    sample_rate_hz: f64,
    capacity: Duration,
    /// The latest that the newest sample can have been taken, if none was lost.
    taken_at: Option<Instant>,
}

impl RxLag {
    pub fn new(capacity_samples: usize, sample_rate_hz: f64) -> Self {
        Self {
            sample_rate_hz,
            capacity: duration(capacity_samples, sample_rate_hz) + MIN_SLACK,
            taken_at: None,
        }
    }

    /// Notes that `count` samples came at `now`. Returns whether more are missing than can wait.
    pub fn add(&mut self, count: usize, now: Instant) -> bool {
        let length = duration(count, self.sample_rate_hz);
        let taken_at = self.taken_at.map_or(now, |at| (at + length).min(now));
        let has_lost = now - taken_at > self.capacity;
        self.taken_at = Some(if has_lost { now } else { taken_at });
        has_lost
    }
}
