//! What to tell a user whose recording gave nothing: what was assumed, and what looks wrong.

mod checks;
mod excerpt;
mod format_fit;
mod header;
mod occupancy;

pub use excerpt::Excerpt;
pub(super) use format_fit::{GUESS_BYTES, is_text, likeliest_format};
pub(super) use header::starts_with_header;
pub use occupancy::Band;

use std::fmt;
use std::path::Path;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use self::excerpt::{ExcerptRecorder, MAX_FILE_BYTES};
use super::SampleFormat;
use super::plan::{Overrides, Plan};

/// Enough for several frames at the usual rates.
const EXCERPT_BYTES: usize = 2 << 20;

/// What was assumed of a recording, and what looks wrong with it. Shown as a few lines.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Diagnosis {
    /// The rate, format and length, and where each came from.
    pub assumed: String,
    /// One finding each, with the option that would settle it; the likeliest cause first.
    pub findings: Vec<String>,
    /// A format that the samples fit clearly better. It is a suspicion, and so not a finding.
    pub better_format: Option<SampleFormat>,
    /// Whether the samples of its one channel may be those of two antennas in turn.
    pub may_have_two_antennas: bool,
    /// Whether the samples are as flat in time as in frequency, so that no other reading is worth a trial.
    pub is_only_noise: bool,
    /// The strongest signal, if it has edges. It may point to another rate or offset.
    pub band: Option<Band>,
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
pub struct RecordingMonitor {
    plan: Arc<Plan>,
    seen: Arc<Mutex<Statistics>>,
}

struct Statistics {
    samples: u64,
    zeroed: u64,
    has_warned: bool,
    recorder: ExcerptRecorder,
}

impl RecordingMonitor {
    pub(super) fn new(plan: Arc<Plan>, is_pipe: bool) -> Self {
        let seen = Statistics {
            samples: 0,
            zeroed: 0,
            has_warned: false,
            recorder: ExcerptRecorder::new(is_pipe),
        };
        Self {
            plan,
            seen: Arc::new(Mutex::new(seen)),
        }
    }

    fn seen(&self) -> MutexGuard<'_, Statistics> {
        self.seen.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Takes note of whole samples that were read at `position`, `zeroed` of which were no numbers.
    pub(super) fn observe(&self, position: u64, bytes: &[u8], zeroed: usize) {
        let frame_bytes = self.plan.frame_bytes();
        let mut seen = self.seen();
        seen.samples += (bytes.len() / frame_bytes) as u64;
        seen.zeroed += zeroed as u64;
        seen.recorder.observe(&self.plan, position, bytes);
    }

    pub(super) fn restart(&self) {
        let mut seen = self.seen();
        (seen.samples, seen.zeroed) = (0, 0);
        seen.recorder = ExcerptRecorder::new(false);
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

    /// The first of the samples that were read so far.
    pub fn excerpt(&self) -> Excerpt {
        self.seen().recorder.excerpt(&self.plan, MAX_FILE_BYTES)
    }

    /// The file, and the options that take its real samples for I and Q in turn or the reverse.
    /// `None` where that cannot be meant.
    pub fn twin(&self) -> Option<(&Path, &Overrides)> {
        Some((self.plan.files.last()?, self.plan.twin.as_ref()?))
    }

    /// Few enough of them to be judged in every run.
    fn first_bytes(&self) -> Vec<u8> {
        let excerpt = self.seen().recorder.excerpt(&self.plan, EXCERPT_BYTES);
        excerpt.active_bytes(GUESS_BYTES)
    }

    /// A format that those samples fit clearly better than the one that they were read in.
    pub fn better_format(&self) -> Option<SampleFormat> {
        format_fit::better_format(&self.first_bytes(), self.plan.format.value)
            .filter(|_| !self.plan.is_computed())
    }

    /// What to say if a file that was read as raw samples starts with a header.
    pub fn unknown_header(&self) -> Option<String> {
        (self.plan.is_bare && header::starts_with_words(&self.first_bytes()))
            .then(header::header_finding)
    }

    /// Whether many of them use the bits that their format leaves spare.
    pub fn exceeds_full_scale(&self) -> bool {
        let format = self.plan.format.value;
        format.scalar.full_scale().is_some()
            && checks::exceeds_full_scale(format, &self.first_bytes())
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
        let mut diagnosis = Diagnosis {
            assumed,
            ..Diagnosis::default()
        };
        if seen.samples > 0 {
            let active = |bytes| (seen.recorder.excerpt(plan, bytes)).active_bytes(EXCERPT_BYTES);
            // Only a recording with silent stretches is read further.
            let mut bytes = active(EXCERPT_BYTES);
            if bytes.len() < EXCERPT_BYTES {
                bytes = active(MAX_FILE_BYTES);
            }
            checks::of_samples(plan, &bytes, &mut diagnosis);
        }
        diagnosis
            .findings
            .extend(checks::of_settings(plan, length_s));
        diagnosis
    }
}
