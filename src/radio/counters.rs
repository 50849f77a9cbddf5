//! A named counter for each kind of fault.

use std::fmt;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

/// How often, at most, the counters are shown while they rise.
const REPORT_INTERVAL: Duration = Duration::from_secs(1);

/// What is counted. The docs explain each.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Count {
    BurstsSent,
    LateBursts,
    LateReports,
    Underflows,
    ClampedSamples,
    Gaps,
    LostSamples,
    Overflows,
    ClippedSamples,
    ClockResets,
    SequenceErrors,
    StreamErrors,
    Restarts,
    CalibrationFailures,
    LockLosses,
}

/// In the order of [`Count`].
const NAMES: [&str; 15] = [
    "bursts_sent",
    "late_bursts",
    "late_reports",
    "underflows",
    "clamped_samples",
    "gaps",
    "lost_samples",
    "overflows",
    "clipped_samples",
    "clock_resets",
    "sequence_errors",
    "stream_errors",
    "restarts",
    "calibration_failures",
    "lock_losses",
];

/// The counts of one radio's run, readable from any thread. Shown, they leave out the zeros.
#[derive(Debug, Default)]
pub struct Counters {
    counts: [AtomicU64; NAMES.len()],
    reported_at: Mutex<Option<Instant>>,
}

impl Counters {
    /// Every counter, by name.
    pub fn named(&self) -> impl Iterator<Item = (&'static str, u64)> {
        let counts = self.counts.iter();
        (NAMES.into_iter()).zip(counts.map(|count| count.load(Ordering::Relaxed)))
    }

    pub(super) fn add(&self, count: Count, amount: u64) {
        self.counts[count as usize].fetch_add(amount, Ordering::Relaxed);
        if amount > 0 && count != Count::BurstsSent && self.is_report_due() {
            tracing::warn!("radio faults so far: {self}");
        }
    }

    /// Counts one gap and its samples, so that a report has both.
    pub(super) fn add_gap(&self, lost_samples: u64) {
        self.counts[Count::Gaps as usize].fetch_add(1, Ordering::Relaxed);
        self.add(Count::LostSamples, lost_samples);
    }

    /// Notes that the run has ended in an error, so that it is never said to have had no faults.
    pub(super) fn note_failure(&self) {
        if self.has_no_faults() {
            self.counts[Count::StreamErrors as usize].fetch_add(1, Ordering::Relaxed);
        }
    }

    fn has_no_faults(&self) -> bool {
        // All but the first are faults.
        self.named().skip(1).all(|(_, count)| count == 0)
    }

    fn is_report_due(&self) -> bool {
        let mut reported_at = (self.reported_at.lock()).unwrap_or_else(PoisonError::into_inner);
        let is_due = reported_at.is_none_or(|at| at.elapsed() >= REPORT_INTERVAL);
        if is_due {
            *reported_at = Some(Instant::now());
        }
        is_due
    }
}

impl fmt::Display for Counters {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut separator = "";
        for (name, count) in self.named().filter(|&(_, count)| count > 0) {
            write!(out, "{separator}{name} {count}")?;
            separator = ", ";
        }
        if self.has_no_faults() {
            write!(out, "{separator}no faults")?;
        }
        Ok(())
    }
}

impl serde::Serialize for Counters {
    fn serialize<S: serde::Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.named())
    }
}
