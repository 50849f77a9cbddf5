//! White Gaussian noise, made many samples at a time so that it costs less than receiving them.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_2, LN_2};

use num_complex::Complex32;
use rand::Rng;

use crate::simd::kernel;

/// The generators that run side by side, each for one sample of a batch.
const LANES: usize = 256;

/// The four words of each lane's xoshiro128++ generator.
type States = [[u32; LANES]; 4];

/// An endless stream of complex noise. It is the same however it is cut into blocks.
pub(super) struct Noise {
    states: States,
    batch: [Complex32; LANES],
    used: usize,
}

impl Noise {
    pub fn new(random: &mut impl Rng) -> Self {
        Self {
            states: [(); 4].map(|()| std::array::from_fn(|_| random.next_u32())),
            batch: [Complex32::ZERO; LANES],
            used: LANES,
        }
    }

    /// Adds the next samples of noise, with a mean power of `rms` squared.
    pub fn add(&mut self, rms: f32, mut samples: &mut [Complex32]) {
        while !samples.is_empty() {
            if self.used == LANES {
                draw(&mut self.states, &mut self.batch);
                self.used = 0;
            }
            let (now, later) = samples.split_at_mut(samples.len().min(LANES - self.used));
            add_weighted(&self.batch[self.used..], rms, now);
            self.used += now.len();
            samples = later;
        }
    }
}

kernel! {
    /// One sample of power 1 from each lane, by the method of Box and Muller. Nothing is fused, so
    /// a seed gives the same noise on every processor.
    fn draw(states: &mut States, batch: &mut [Complex32; LANES]) {
        let [a, b, c, d] = states;
        for lane in 0..LANES {
            let mut state = [a[lane], b[lane], c[lane], d[lane]];
            batch[lane] = gaussian(next_word(&mut state), next_word(&mut state));
            [a[lane], b[lane], c[lane], d[lane]] = state;
        }
    }
}

kernel! {
    fn add_weighted(values: &[Complex32], weight: f32, sums: &mut [Complex32]) {
        let (values, sums): (&[f32], &mut [f32]) = (bytemuck::cast_slice(values), bytemuck::cast_slice_mut(sums));
        for (sum, value) in sums.iter_mut().zip(values) {
            *sum += weight * value;
        }
    }
}

/// One step of xoshiro128++, by Blackman and Vigna.
#[inline(always)]
fn next_word([a, b, c, d]: &mut [u32; 4]) -> u32 {
    let word = a.wrapping_add(*d).rotate_left(7).wrapping_add(*a);
    let (c_mixed, d_mixed) = (*c ^ *a, *d ^ *b);
    (*a, *b, *c, *d) = (
        *a ^ d_mixed,
        *b ^ c_mixed,
        c_mixed ^ (*b << 9),
        d_mixed.rotate_left(11),
    );
    word
}

/// The sample whose power and phase two random words choose. The power reaches 21 times its mean.
#[inline(always)]
fn gaussian(power_word: u32, phase_word: u32) -> Complex32 {
    const UNIT: f32 = 1.0 / (1u32 << 31) as f32;
    let uniform = (power_word >> 1 | 1) as i32 as f32 * UNIT;
    // The angle covers a half circle, and the bit that the power left over picks which.
    let radius = f32::from_bits(ln(uniform).abs().sqrt().to_bits() | power_word << 31);
    let angle = phase_word as i32 as f32 * (UNIT * FRAC_PI_2);
    let square = angle * angle;
    let sine = angle
        * series(
            square,
            [1.0, -1.0 / 6.0, 1.0 / 120.0, -1.0 / 5040.0, 1.0 / 362_880.0],
        );
    let cosine = series(
        square,
        [1.0, -0.5, 1.0 / 24.0, -1.0 / 720.0, 1.0 / 40_320.0],
    );
    Complex32::new(radius * cosine, radius * sine)
}

/// The natural logarithm of a normal, positive number, without a call that would stop vectorising.
#[inline(always)]
fn ln(value: f32) -> f32 {
    const MANTISSA_BITS: u32 = f32::MANTISSA_DIGITS - 1;
    let bits = value.to_bits() as i32;
    let exponent = bits.wrapping_sub(FRAC_1_SQRT_2.to_bits() as i32) >> MANTISSA_BITS;
    let near_one = f32::from_bits(bits.wrapping_sub(exponent << MANTISSA_BITS) as u32);
    let ratio = (near_one - 1.0) / (near_one + 1.0);
    exponent as f32 * LN_2
        + ratio
            * series(
                ratio * ratio,
                [2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0],
            )
}

#[inline(always)]
fn series(x: f32, [a, b, c, d, e]: [f32; 5]) -> f32 {
    a + x * (b + x * (c + x * (d + x * e)))
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro128PlusPlus;

    use super::*;
    use crate::simd::Level;

    #[test]
    fn every_instruction_set_draws_what_the_plain_formula_gives() {
        let start = Noise::new(&mut Xoshiro128PlusPlus::seed_from_u64(1)).states;
        let drawn_at = |level| {
            let (mut states, mut batch) = (start, [Complex32::ZERO; LANES]);
            draw::at(level, &mut states, &mut batch);
            let mut sums = batch;
            add_weighted::at(level, &batch, -0.5, &mut sums);
            sums.map(|half| 2.0 * half)
        };
        let portable = drawn_at(Level::Portable);
        for (lane, sample) in portable.iter().enumerate() {
            let seed = bytemuck::cast(start.map(|words| words[lane].to_le_bytes()));
            let mut twin = Xoshiro128PlusPlus::from_seed(seed);
            let (power, phase) = (twin.next_u32(), twin.next_u32());
            let radius = (-(f64::from(power) / 2f64.powi(32)).ln()).sqrt() as f32;
            let half_turns = phase as i32 as f32 / 2f32.powi(32) + (power & 1) as f32;
            let wanted = Complex32::from_polar(radius, 2.0 * FRAC_PI_2 * half_turns);
            assert!((sample - wanted).norm() < 1e-4, "{sample} for {wanted}");
        }
        assert!(Level::available().all(|level| drawn_at(level) == portable));
    }
}
