//! Signals and measures for tests.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// Random QPSK chips of power 1.
pub fn random_chips(count: usize, seed: u64) -> Vec<Complex32> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count)
        .map(|_| Complex32::I.powi(random.random_range(0..4)))
        .collect()
}

/// The point of the unit circle at `turns`.
pub fn phasor(turns: f64) -> Complex32 {
    let exact = Complex64::cis(TAU * turns.fract());
    Complex32::new(exact.re as f32, exact.im as f32)
}

/// A tone of power 1 that starts at phase 0.
pub fn tone(turns_per_sample: f64, count: usize) -> Vec<Complex32> {
    (0..count)
        .map(|n| phasor(turns_per_sample * n as f64))
        .collect()
}

/// The mean power.
pub fn power(samples: &[Complex32]) -> f64 {
    samples.iter().map(|x| f64::from(x.norm_sqr())).sum::<f64>() / samples.len() as f64
}

/// The mean power of the difference of two equally long signals, in dB.
pub fn error_db(got: &[Complex32], wanted: &[Complex32]) -> f64 {
    assert_eq!(got.len(), wanted.len());
    let difference: Vec<_> = got.iter().zip(wanted).map(|(a, b)| a - b).collect();
    10.0 * power(&difference).log10()
}
