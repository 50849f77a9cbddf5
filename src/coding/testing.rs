//! Seeded data for the decoders' tests.

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_xoshiro::Xoshiro256PlusPlus;

pub fn random_bits(count: usize, seed: u64) -> Vec<u8> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(seed);
    (0..count).map(|_| random.random_range(0..2)).collect()
}

/// The bits as +1 and -1, in Gaussian noise.
pub fn noisy(bits: &[u8], deviation: f32, seed: u64) -> Vec<f32> {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(!seed);
    let mut noise = || deviation * random.sample::<f32, _>(StandardNormal);
    bits.iter()
        .map(|&bit| 1.0 - 2.0 * f32::from(bit) + noise())
        .collect()
}
