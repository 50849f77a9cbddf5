//! A numerically controlled oscillator.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use crate::simd::{kernel, mul_add};

/// Samples that share one phasor, and are turned from it by a table.
const RUN: usize = 64;
/// Phases are fractions of a turn in 64 bits: they wrap by themselves and never lose precision.
const TURN: f64 = (1u128 << 64) as f64;

/// Shifts a signal in frequency, with a phase that stays exact over days.
#[derive(Debug, Clone)]
pub struct Oscillator {
    phase: u64,
    step: u64,
    run_cos: [f32; RUN],
    run_sin: [f32; RUN],
    run_turn: Complex64,
}

impl Oscillator {
    /// Starts at phase 0. A positive step (frequency over sample rate) shifts a signal upwards.
    pub fn new(turns_per_sample: f64) -> Self {
        let mut oscillator = Self {
            phase: 0,
            step: 0,
            run_cos: [1.0; RUN],
            run_sin: [0.0; RUN],
            run_turn: Complex64::ONE,
        };
        oscillator.set_step(turns_per_sample);
        oscillator
    }

    /// Changes the frequency without a jump in phase.
    pub fn set_step(&mut self, turns_per_sample: f64) {
        self.step = to_fixed(turns_per_sample);
        let turn = phasor(self.step);
        self.run_turn = Complex64::ONE;
        for (cos, sin) in self.run_cos.iter_mut().zip(&mut self.run_sin) {
            (*cos, *sin) = (self.run_turn.re as f32, self.run_turn.im as f32);
            self.run_turn *= turn;
        }
    }

    /// Sets the phase of the next sample.
    pub fn set_phase(&mut self, turns: f64) {
        self.phase = to_fixed(turns);
    }

    /// Sets the phase to that of sample `index` of a run that began at phase 0 with this step.
    pub fn seek(&mut self, index: u64) {
        self.phase = self.step.wrapping_mul(index);
    }

    /// Multiplies `samples` by the oscillator, and moves on by as many.
    pub fn mix(&mut self, samples: &mut [Complex32]) {
        rotate(self, samples);
        let advance = self.step.wrapping_mul(samples.len() as u64);
        self.phase = self.phase.wrapping_add(advance);
    }
}

fn to_fixed(turns: f64) -> u64 {
    ((turns - turns.round()) * TURN) as i128 as u64
}

fn phasor(phase: u64) -> Complex64 {
    Complex64::cis(TAU * phase as i64 as f64 / TURN)
}

kernel! {
    fn rotate(oscillator: &Oscillator, samples: &mut [Complex32]) {
        let mut start = phasor(oscillator.phase);
        for run in samples.chunks_mut(RUN) {
            let (start_cos, start_sin) = (start.re as f32, start.im as f32);
            let table = oscillator.run_cos.iter().zip(&oscillator.run_sin);
            for (sample, (&run_cos, &run_sin)) in run.iter_mut().zip(table) {
                let cos = mul_add::<FUSED>(start_cos, run_cos, -start_sin * run_sin);
                let sin = mul_add::<FUSED>(start_cos, run_sin, start_sin * run_cos);
                *sample = Complex32::new(
                    mul_add::<FUSED>(sample.re, cos, -sample.im * sin),
                    mul_add::<FUSED>(sample.re, sin, sample.im * cos),
                );
            }
            start *= oscillator.run_turn;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{self, error_db, tone};
    use crate::simd::Level;

    #[test]
    fn every_instruction_set_gives_a_pure_tone() {
        for level in Level::available() {
            let mut samples = vec![Complex32::I; 5001];
            rotate::at(level, &Oscillator::new(-0.0123), &mut samples);
            let wanted: Vec<_> = tone(-0.0123, 5001)
                .iter()
                .map(|x| x * Complex32::I)
                .collect();
            assert!(error_db(&samples, &wanted) < -130.0, "{level:?}");
        }
    }

    #[test]
    fn the_phase_runs_on_across_calls_and_changes_of_frequency() {
        let mut oscillator = Oscillator::new(0.01);
        oscillator.set_phase(-1.25);
        oscillator.mix(&mut [Complex32::ONE; 77]);
        oscillator.set_step(-0.3);
        let mut output = [Complex32::ONE; 2];
        oscillator.mix(&mut output);
        assert!(error_db(&output, &[-0.48, -0.78].map(testing::phasor)) < -120.0);
    }

    #[test]
    fn the_phase_is_right_after_thirty_days() {
        let mut oscillator = Oscillator::new(1_000.0 / 7.68e6);
        // Whole seconds hold whole turns, and 1920 samples a quarter.
        oscillator.seek(30 * 86_400 * 7_680_000 + 1_920);
        let mut sample = [Complex32::ONE];
        oscillator.mix(&mut sample);
        assert!((sample[0] - Complex32::I).norm() < 1e-4);
    }
}
