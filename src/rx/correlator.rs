//! Correlation with several codes, at many carrier offsets, from one transform of the chips.

use num_complex::Complex32;

use crate::dsp::{Transform, multiply};
use crate::simd::{kernel, mul_add};

pub struct Correlator {
    transform: Transform,
    /// The conjugate spectrum of each code.
    codes: Vec<Vec<Complex32>>,
    /// The chips' spectrum twice, so that any rotation of it is a slice.
    spectrum: Vec<Complex32>,
    sums: Vec<Complex32>,
}

impl Correlator {
    /// A correlator that takes `size` chips at a time.
    pub fn new(size: usize, codes: &[Vec<Complex32>]) -> Self {
        let mut transform = Transform::new(size);
        let spectrum_of = |code: &Vec<Complex32>| {
            let mut spectrum = code.clone();
            spectrum.resize(size, Complex32::ZERO);
            transform.forward(&mut spectrum);
            spectrum
                .iter()
                .map(|bin| bin.conj() / size as f32)
                .collect()
        };
        Self {
            codes: codes.iter().map(spectrum_of).collect(),
            transform,
            spectrum: vec![Complex32::ZERO; 2 * size],
            sums: vec![Complex32::ZERO; size],
        }
    }

    /// Takes the first of `chips`, padded with zeros if they are too few.
    pub fn load(&mut self, chips: &[Complex32]) {
        let (spectrum, copy) = self.spectrum.split_at_mut(self.sums.len());
        let count = chips.len().min(spectrum.len());
        spectrum[..count].copy_from_slice(&chips[..count]);
        spectrum[count..].fill(Complex32::ZERO);
        self.transform.forward(spectrum);
        copy.copy_from_slice(spectrum);
    }

    /// The correlation with a code at each lag, for a carrier `bins` of the transform up. It is
    /// right for the lags at which the whole code fits.
    pub fn correlate(&mut self, code: usize, bins: i32) -> &[Complex32] {
        let first = bins.rem_euclid(self.sums.len() as i32) as usize;
        multiply(&self.spectrum[first..], &self.codes[code], &mut self.sums);
        self.transform.inverse(&mut self.sums);
        &self.sums
    }
}

/// For each lag, one over the energy of the `length` chips from there. A correlation's power times
/// its weight is its *metric*: about 1 for noise of any level, and `length` for a perfect match.
pub fn fill_weights(chips: &[Complex32], length: usize, weights: &mut [f32]) {
    // Silence must not make much of the tails of its neighbours.
    let floor =
        1e-4 * f64::from(crate::dsp::energy(chips)) * length as f64 / chips.len() as f64 + 1e-36;
    let power = |chip: &Complex32| f64::from(chip.norm_sqr());
    let mut energy = floor + chips[..length].iter().map(power).sum::<f64>();
    for ((weight, leaving), entering) in weights.iter_mut().zip(chips).zip(&chips[length..]) {
        *weight = (energy as f32).recip();
        energy += power(entering) - power(leaving);
    }
}

/// The largest metric of `sums` and its lag, if it is above `threshold`.
pub fn peak(sums: &[Complex32], weights: &[f32], threshold: f32) -> Option<(f32, usize)> {
    let (metric, lag) = largest(sums, weights);
    (metric > threshold).then_some((metric, lag))
}

kernel! {
    /// Takes at most 2048 lags.
fn largest(sums: &[Complex32], weights: &[f32]) -> (f32, usize) {
        // The low bits of a metric make room for its lag: positive floats order as their bits do.
        const LAG_MASK: i32 = 0x7ff;
        let mut best = 0;
        for (lag, (sum, weight)) in sums.iter().zip(weights).enumerate() {
            let metric = mul_add::<FUSED>(sum.re, sum.re, sum.im * sum.im) * weight;
            best = best.max(metric.to_bits() as i32 & !LAG_MASK | lag as i32);
        }
        (f32::from_bits((best & !LAG_MASK) as u32), (best & LAG_MASK) as usize)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::air::j_power;
    use crate::simd::Level;

    #[test]
    fn a_code_is_found_at_its_lag_and_carrier_at_every_level() {
        let code: Vec<_> = (0..64usize).map(|n| j_power(n * n * n / 5)).collect();
        let mut chips = vec![Complex32::ZERO; 512];
        for (n, chip) in code.iter().enumerate() {
            chips[123 + n] = chip
                * Complex32::from_polar(1e-6, -std::f32::consts::TAU * 12.0 * n as f32 / 512.0);
        }
        let mut weights = vec![0.0; 448];
        fill_weights(&chips, 64, &mut weights);
        let mut correlator = Correlator::new(512, &[code]);
        correlator.load(&chips);
        let sums = correlator.correlate(0, -12);
        for level in Level::available() {
            let (metric, lag) = largest::at(level, sums, &weights);
            assert!(
                lag == 123 && (metric - 64.0).abs() < 0.1,
                "{metric} at {lag}"
            );
        }
    }
}
