//! Removal of the constant that a radio's own oscillator leaves in its samples.

use num_complex::Complex32;

use super::blanker::peak;
use crate::simd::kernel;

/// Subtracts a slowly updated mean.
///
/// Until the time constant has passed, the mean is that of all samples so far, the current block
/// included. So even the first block of a recording comes out clean.
#[derive(Debug, Clone)]
pub struct DcRemover {
    mean: Complex32,
    remembered_samples: f64,
    time_constant_samples: f64,
}

impl DcRemover {
    /// Forgets the past over `time_constant_samples`.
    pub fn new(time_constant_samples: f64) -> Self {
        Self {
            mean: Complex32::ZERO,
            remembered_samples: 0.0,
            time_constant_samples,
        }
    }

    /// Updates the mean from `samples`.
    pub fn update(&mut self, samples: &[Complex32]) {
        let count = samples.len() as f64;
        let block_mean = sum(samples) / count as f32;
        // One overflowing block must not spoil the rest of the stream.
        if block_mean.is_finite() {
            let total = self.remembered_samples + count;
            self.mean += (block_mean - self.mean) * (count / total) as f32;
            self.remembered_samples = total.min(self.time_constant_samples);
        }
        if self.is_absent_from(samples) && block_mean.is_finite() {
            self.mean = block_mean;
        }
    }

    /// Refills `output` with `samples` less the mean.
    pub fn subtract(&self, samples: &[Complex32], output: &mut Vec<Complex32>) {
        subtract(self.mean, samples, output);
    }

    /// Whether the mean lies far above every sample. Then it is what a loud disturbance left
    /// behind, and would drown the signal for many time constants. Exact zeros say nothing.
    fn is_absent_from(&self, samples: &[Complex32]) -> bool {
        const MARGIN: f32 = 8.0;
        const MIN_SAMPLES: usize = 64;
        let is_below = |samples| MARGIN * peak(samples) < self.mean.norm();
        samples.get(..MIN_SAMPLES).is_some_and(is_below) && is_below(samples) && peak(samples) > 0.0
    }
}

kernel! {
    fn sum(samples: &[Complex32]) -> Complex32 {
        const LANES: usize = 32;
        let (rows, rest) = samples.as_chunks::<LANES>();
        let mut sums = [0.0f32; 2 * LANES];
        for row in rows {
            for (sum, value) in sums.iter_mut().zip(bytemuck::cast_slice::<_, f32>(row)) {
                *sum += value;
            }
        }
        bytemuck::cast_slice::<_, Complex32>(&sums).iter().chain(rest).sum()
    }
}

kernel! {
    fn subtract(mean: Complex32, samples: &[Complex32], output: &mut Vec<Complex32>) {
        output.clear();
        output.reserve(samples.len());
        // The output is the oldest block of a history, which has long left the cache.
        for run in samples.chunks(128) {
            crate::simd::prefetch_past(&output.spare_capacity_mut()[..run.len()]);
            output.extend(run.iter().map(|sample| sample - mean));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{error_db, tone};
    use crate::simd::Level;

    fn residue_db(remover: &mut DcRemover, dc: Complex32) -> f64 {
        let signal = tone(0.0371, 10_003);
        let (samples, mut output) = (Vec::from_iter(signal.iter().map(|x| x + dc)), Vec::new());
        remover.update(&samples);
        remover.subtract(&samples, &mut output);
        error_db(&output, &signal)
    }

    #[test]
    fn a_strong_constant_is_gone_from_the_first_block_and_a_change_is_followed() {
        let mut remover = DcRemover::new(50_000.0);
        remover.update(&[]);
        assert!(residue_db(&mut remover, Complex32::new(3.0, -4.0)) < -55.0);
        let residues: Vec<_> = (0..60)
            .map(|_| residue_db(&mut remover, Complex32::I))
            .collect();
        assert!(residues[0] > 0.0 && residues[59] < -55.0, "{residues:?}");
    }

    #[test]
    fn every_instruction_set_agrees() {
        for level in Level::available() {
            let (samples, mut output) = (tone(0.001, 333), Vec::new());
            let mean = samples.iter().sum::<Complex32>() / 333.0;
            assert!((sum::at(level, &samples) / 333.0 - mean).norm() < 1e-5);
            subtract::at(level, mean, &samples, &mut output);
            assert_eq!(output.len(), 333);
            assert!(output.iter().sum::<Complex32>().norm() < 1e-3);
        }
    }
}
