//! What to tell a user whose recording gave nothing: what was assumed, and what looks wrong.

mod format_fit;
mod occupancy;
mod symptoms;

pub(super) use format_fit::{GUESS_BYTES, is_text, likeliest_format};

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::open::Plan;

/// Enough for several frames at the usual rates.
const EXCERPT_BYTES: usize = 2 << 20;

/// What was assumed of a recording, and what looks wrong with it. Shown as a few lines.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Diagnosis {
    /// The rate, format and length, and where each came from.
    pub assumed: String,
    /// One finding each, with the flag that would settle it; the likeliest cause first.
    pub findings: Vec<String>,
}

impl fmt::Display for Diagnosis {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}", self.assumed)?;
        self.findings
            .iter()
            .try_for_each(|finding| write!(out, "\n  - {finding}"))
    }
}

/// Watches a recording as it is read, on whatever thread, and diagnoses it afterwards.
#[derive(Clone)]
pub struct Examiner {
    plan: Arc<Plan>,
    seen: Arc<Mutex<Seen>>,
}

#[derive(Default)]
struct Seen {
    samples: u64,
    zeroed: u64,
    has_warned: bool,
    /// The first blocks that were not silent, as they were stored.
    excerpt: Vec<u8>,
}

impl Examiner {
    pub(super) fn new(plan: Arc<Plan>) -> Self {
        let seen = Seen {
            excerpt: Vec::with_capacity(EXCERPT_BYTES),
            ..Seen::default()
        };
        Self {
            plan,
            seen: Arc::new(Mutex::new(seen)),
        }
    }

    fn seen(&self) -> MutexGuard<'_, Seen> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes note of whole samples that were read, `zeroed` of which were no numbers.
    pub(super) fn observe(&self, bytes: &[u8], zeroed: usize) {
        let frame_bytes = self.plan.frame_bytes();
        let mut seen = self.seen();
        seen.samples += (bytes.len() / frame_bytes) as u64;
        seen.zeroed += zeroed as u64;
        let is_constant =
            || bytes.is_empty() || bytes[frame_bytes..] == bytes[..bytes.len() - frame_bytes];
        if seen.excerpt.len() + bytes.len() <= EXCERPT_BYTES && !is_constant() {
            seen.excerpt.extend_from_slice(bytes);
        }
    }

    pub(super) fn restart(&self) {
        let mut seen = self.seen();
        (seen.samples, seen.zeroed) = (0, 0);
        seen.excerpt.clear();
    }

    /// The length of each channel that was read so far.
    pub(super) fn samples(&self) -> u64 {
        self.seen().samples
    }

    /// How many samples so far were NaN, infinite or absurdly large, and were read as zeros.
    pub fn zeroed_samples(&self) -> u64 {
        self.seen().zeroed
    }

    pub(super) fn warn_of_damage(&self) {
        let mut seen = self.seen();
        if seen.zeroed > 0 && !std::mem::replace(&mut seen.has_warned, true) {
            tracing::warn!(
                "{}: {} samples were NaN, infinite or beyond 1e15, and were read as zeros",
                self.plan.name,
                seen.zeroed
            );
        }
    }

    /// Judges the samples that were read so far.
    pub fn diagnose(&self) -> Diagnosis {
        let (plan, seen) = (&self.plan, self.seen());
        let samples = if seen.samples > 0 {
            Some(seen.samples)
        } else {
            plan.total_samples
        };
        let length_s = samples.map(|samples| samples as f64 / plan.sample_rate_hz.value);
        let length = samples
            .zip(length_s)
            .map_or("length unknown".to_owned(), |(samples, seconds)| {
                format!("{seconds:.3} s long ({samples} samples)")
            });
        let assumed = format!(
            "{} was read as {} (from {}) at {} Msps (from {}), {length}",
            plan.name,
            plan.format.value,
            plan.format.source,
            plan.sample_rate_hz.value / 1e6,
            plan.sample_rate_hz.source,
        );
        let mut findings = if seen.samples > 0 {
            symptoms::of_samples(plan, &seen.excerpt)
        } else {
            Vec::new()
        };
        findings.extend(symptoms::of_settings(plan, length_s));
        Diagnosis { assumed, findings }
    }
}
