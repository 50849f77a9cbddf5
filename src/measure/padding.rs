//! Finds the exact zeros that a recorder or a tool put in, which say nothing of the transmitter.
//!
//! A computed signal has exact zeros in its pauses too, but in every frame or sub-frame. So a run of
//! zeros is padding if a whole such period without any comes before it or after it.

use std::collections::VecDeque;
use std::ops::Range;

use num_complex::Complex32;

/// The shortest run: twice what is blanked of a glitch.
const MIN_RUN_S: f64 = 50e-6;

/// The recent runs of zeros in a stream.
pub struct ZeroRuns {
    rate_hz: f64,
    memory_samples: u64,
    /// The times of each run, with the number of samples between it and the one before.
    runs: VecDeque<(Range<u64>, u64)>,
    /// The samples since the last run, and the zeros that they end with.
    since_run: u64,
    zeros: u64,
}

impl ZeroRuns {
    /// Runs are forgotten after `memory_s`.
    pub fn new(rate_hz: f64, memory_s: f64) -> Self {
        Self {
            rate_hz,
            memory_samples: (memory_s * rate_hz) as u64,
            runs: VecDeque::new(),
            since_run: 0,
            zeros: 0,
        }
    }

    pub fn push(&mut self, first_sample: u64, samples: &[Complex32]) {
        let min_run = (MIN_RUN_S * self.rate_hz) as u64;
        // Whole pieces are judged, so the first sample of most settles them.
        let mut end = first_sample;
        for piece in samples.chunks((min_run as usize / 8).max(1)) {
            let length = piece.len() as u64;
            end += length;
            self.since_run += length;
            if piece.iter().any(|&it| it != Complex32::ZERO) {
                self.zeros = 0;
                continue;
            }
            self.zeros += length;
            match self.runs.back_mut() {
                Some((run, _)) if self.since_run == length => run.end = end,
                _ if self.zeros < min_run => continue,
                _ => (self.runs).push_back((end - self.zeros..end, self.since_run - self.zeros)),
            }
            self.since_run = 0;
        }
        while (self.runs.front()).is_some_and(|(run, _)| run.end + self.memory_samples < end) {
            self.runs.pop_front();
        }
    }

    /// Whether padding lies within `times_s` of a signal that repeats every `period_s`.
    pub fn has_padding(&self, times_s: Range<f64>, period_s: f64) -> bool {
        let [start, end, period] =
            [times_s.start, times_s.end, period_s].map(|s| (s * self.rate_hz) as u64);
        let first = self.runs.partition_point(|(run, _)| run.end <= start);
        let after = |index: usize| self.runs.get(index + 1).map_or(self.since_run, |it| it.1);
        (first..self.runs.len())
            .take_while(|&index| self.runs[index].0.start < end)
            .any(|index| self.runs[index].1.max(after(index)) >= period)
    }
}
