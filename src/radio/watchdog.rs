//! When to restart a stream that has stopped, and when to give up.

use std::time::{Duration, Instant};

use super::counters::{Count, Counters};
use super::driver::{Direction, DriverError, Stream};
use super::health::watched;
use crate::error::{Error, Result};

/// How long a stream may move nothing. With the restarts, a run ends after three times this.
pub const STALL_TIMEOUT: Duration = Duration::from_secs(1);
const MAX_RESTARTS: u32 = 2;
/// Errors in a row that are as bad as a stall.
const MAX_ERRORS: u32 = 3;

/// Watches one stream.
#[derive(Debug)]
pub struct Watchdog {
    direction: Direction,
    stuck_since: Option<Instant>,
    errors: u32,
    restarts: u32,
}

impl Watchdog {
    pub fn new(direction: Direction) -> Self {
        Self {
            direction,
            stuck_since: None,
            errors: 0,
            restarts: 0,
        }
    }

    /// Notes that samples moved.
    pub fn feed(&mut self) {
        *self = Self::new(self.direction);
    }

    /// Notes that none did. Returns whether `stream` was restarted.
    pub fn starve(
        &mut self,
        error: &DriverError,
        stream: &mut dyn Stream,
        counters: &Counters,
    ) -> Result<bool> {
        if matches!(error, DriverError::Failed(_) | DriverError::Unsupported) {
            self.errors += 1;
            counters.add(Count::StreamErrors, 1);
        }
        let stuck_for = self.stuck_since.get_or_insert_with(Instant::now).elapsed();
        if stuck_for < STALL_TIMEOUT && self.errors < MAX_ERRORS {
            return Ok(false);
        }
        let direction = self.direction;
        let what = match error {
            DriverError::Timeout => format!("the {direction} stream has stalled"),
            _ => format!("the {direction} stream has failed ({error})"),
        };
        if self.restarts == MAX_RESTARTS {
            return Err(lost(&format!("{what}, and restarting it did not help")));
        }
        tracing::warn!("{what}; restarting it");
        watched(|| stream.stop().and_then(|()| stream.start(None)))
            .map_err(|error| lost(&format!("{what}, and cannot be restarted ({error})")))?;
        counters.add(Count::Restarts, 1);
        (self.stuck_since, self.errors) = (None, 0);
        self.restarts += 1;
        Ok(true)
    }
}

/// The error for a radio that has stopped answering.
pub fn lost(what: &str) -> Error {
    Error::Io(format!(
        "{what}; the radio may be unplugged: check its cable and its power, and plug it in again"
    ))
}
