//! Peak cancellation: limits a signal's magnitude without widening its spectrum.
//!
//! Where |x[n]| has a maximum over the ceiling A, a pulse p with p[0] = 1 is taken off:
//! `x[n + k] -= (1 - A / |x[n]|) x[n] p[k]`. The error thus has the spectrum of p. Each step
//! projects the signal onto a convex set, so further passes remove the peaks that earlier ones
//! raised. What is left after the last pass is clipped.

use num_complex::Complex32;

use super::add_scaled;

const PASSES: usize = 16;
/// A peak is cut to this share of the ceiling, so that its neighbours' pulses seldom raise it over.
const TARGET_SHARE: f32 = 0.995;
/// The samples that are tested together for a peak.
const RUN_SAMPLES: usize = 32;

/// Cancels the peaks of one stream. Its output does not depend on how the input is cut.
#[derive(Debug, Clone)]
pub struct PeakCanceller {
    ceiling: f32,
    pulse: Vec<Complex32>,
    /// The samples that may still change. Half a pulse of zeros comes before the stream's first.
    held: Vec<Complex32>,
    /// How many samples, those zeros included, have left `held`.
    passed: u64,
    /// The next place of each pass in `held`. Each keeps a pulse's length behind the one before.
    cursors: [usize; PASSES],
    clipped_energy: f64,
}

impl PeakCanceller {
    /// For pulses that reach `half_span` samples to either side.
    pub fn new(ceiling: f32, half_span: usize) -> Self {
        Self {
            ceiling,
            pulse: vec![Complex32::ZERO; 2 * half_span + 1],
            held: vec![Complex32::ZERO; half_span],
            passed: 0,
            cursors: [half_span; PASSES],
            clipped_energy: 0.0,
        }
    }

    /// The index of the next sample that comes out.
    pub fn next_sample(&self) -> u64 {
        self.passed.saturating_sub(self.pulse.len() as u64 / 2)
    }

    /// The energy of all that had to be clipped, which is spread over the whole spectrum.
    pub fn clipped_energy(&self) -> f64 {
        self.clipped_energy
    }

    /// Takes `input`, and appends the samples that are finished: all of them, if it `is_last`.
    /// `shape` writes the pulse for a peak at the sample whose index it is given.
    pub fn process(
        &mut self,
        input: &[Complex32],
        is_last: bool,
        mut shape: impl FnMut(u64, &mut [Complex32]),
        output: &mut Vec<Complex32>,
    ) {
        let half_span = self.pulse.len() / 2;
        self.held.extend_from_slice(input);
        let given = self.held.len();
        let mut end = given.saturating_sub(half_span);
        if is_last {
            self.held.resize(given + half_span, Complex32::ZERO);
            end = given;
        }
        let lag = if is_last { 0 } else { self.pulse.len() };
        for pass in 0..PASSES {
            while let Some(peak) = self.next_peak(self.cursors[pass], end) {
                shape(self.passed + (peak - half_span) as u64, &mut self.pulse);
                let sample = self.held[peak];
                let excess = sample * (1.0 - TARGET_SHARE * self.ceiling / sample.norm());
                add_scaled(&self.pulse, -excess, &mut self.held[peak - half_span..]);
                self.cursors[pass] = peak + 1;
            }
            self.cursors[pass] = self.cursors[pass].max(end);
            end = end.saturating_sub(lag);
        }
        self.release(end, output);
    }

    fn next_peak(&self, start: usize, end: usize) -> Option<usize> {
        let limit = self.ceiling.powi(2);
        let power = |index: usize| self.held[index].norm_sqr();
        let runs = self.held.get(start..end)?.chunks(RUN_SAMPLES);
        let over = |run: &[Complex32]| {
            run.iter()
                .fold(false, |any, it| any | (it.norm_sqr() > limit))
        };
        (runs.zip((start..).step_by(RUN_SAMPLES)))
            .filter(|(run, _)| over(run))
            .flat_map(|(run, first)| first..first + run.len())
            .find(|&index| power(index) > limit && power(index) >= power(index + 1))
    }

    fn release(&mut self, count: usize, output: &mut Vec<Complex32>) {
        let zeros = (self.pulse.len() as u64 / 2).saturating_sub(self.passed) as usize;
        let first = output.len();
        output.extend_from_slice(&self.held[zeros.min(count)..count]);
        for sample in &mut output[first..] {
            if sample.norm_sqr() > self.ceiling.powi(2) {
                self.clipped_energy += f64::from(sample.norm() - self.ceiling).powi(2);
                *sample *= self.ceiling / sample.norm();
            }
        }
        self.held.drain(..count);
        self.passed += count as u64;
        self.cursors.iter_mut().for_each(|cursor| *cursor -= count);
    }
}
