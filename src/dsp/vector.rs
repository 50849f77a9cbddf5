//! Arithmetic on whole slices. Each function stops where its shortest slice does.

use bytemuck::cast_slice;
use num_complex::Complex32;

use crate::simd::{kernel, mul_add};

/// Running sums that are kept apart, so that they fill the vector registers.
const SUMS: usize = 32;

/// A power ratio in decibels. Zero gives -300, which JSON can hold.
pub fn decibels(power_ratio: impl Into<f64>) -> f64 {
    10.0 * power_ratio.into().max(1e-30).log10()
}

kernel! {
    /// The sum of `values` times the conjugates of `reference`.
    pub fn correlate(values: &[Complex32], reference: &[Complex32]) -> Complex32 {
        let length = values.len().min(reference.len());
        let (values, values_rest) = cast_slice::<_, f32>(&values[..length]).as_chunks::<SUMS>();
        let (reference, reference_rest) = cast_slice::<_, f32>(&reference[..length]).as_chunks::<SUMS>();
        let (mut straight, mut crossed) = ([0.0f32; SUMS], [0.0f32; SUMS]);
        for (values, reference) in values.iter().zip(reference) {
            for lane in 0..SUMS {
                straight[lane] = mul_add::<FUSED>(values[lane], reference[lane], straight[lane]);
            }
            for lane in 0..SUMS {
                crossed[lane] = mul_add::<FUSED>(values[lane ^ 1], reference[lane], crossed[lane]);
            }
        }
        let (straight, crossed) = (fold(straight), fold(crossed));
        let rest = cast_slice::<_, Complex32>(values_rest).iter().zip(cast_slice::<_, Complex32>(reference_rest));
        let whole = Complex32::new(straight[0] + straight[1], crossed[0] - crossed[1]);
        rest.fold(whole, |sum, (value, reference)| sum + value * reference.conj())
    }
}

kernel! {
    /// The sum of the squared magnitudes.
    pub fn energy(values: &[Complex32]) -> f32 {
        let (rows, rest) = cast_slice::<_, f32>(values).as_chunks::<SUMS>();
        let mut sums = [0.0f32; SUMS];
        for row in rows {
            for lane in 0..SUMS {
                sums[lane] = mul_add::<FUSED>(row[lane], row[lane], sums[lane]);
            }
        }
        let [even, odd] = fold(sums);
        rest.iter().fold(even + odd, |sum, value| sum + value * value)
    }
}

/// The totals of the even and of the odd lanes.
#[inline(always)]
fn fold(mut sums: [f32; SUMS]) -> [f32; 2] {
    for half in [16, 8, 4, 2] {
        for lane in 0..half {
            sums[lane] += sums[lane + half];
        }
    }
    [sums[0], sums[1]]
}

kernel! {
    /// `sums += gain x values`
    pub fn add_scaled(values: &[Complex32], gain: Complex32, sums: &mut [Complex32]) {
        for (sum, value) in sums.iter_mut().zip(values) {
            sum.re = mul_add::<FUSED>(-gain.im, value.im, mul_add::<FUSED>(gain.re, value.re, sum.re));
            sum.im = mul_add::<FUSED>(gain.im, value.re, mul_add::<FUSED>(gain.re, value.im, sum.im));
        }
    }
}

kernel! {
    /// `products = a x b`, element by element.
    pub fn multiply(a: &[Complex32], b: &[Complex32], products: &mut [Complex32]) {
        for ((product, a), b) in products.iter_mut().zip(a).zip(b) {
            product.re = mul_add::<FUSED>(a.re, b.re, -a.im * b.im);
            product.im = mul_add::<FUSED>(a.re, b.im, a.im * b.re);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Level;

    fn ramp(length: usize, turn: f32) -> Vec<Complex32> {
        (0..length)
            .map(|n| Complex32::from_polar(1.0 + n as f32 / 50.0, turn * n as f32))
            .collect()
    }

    #[test]
    fn every_level_gives_the_plain_result() {
        let (a, b, gain) = (ramp(75, 0.7), ramp(70, 0.69), Complex32::new(0.3, -2.0));
        let pairs = || a.iter().zip(&b);
        for level in Level::available() {
            let sum: Complex32 = pairs().map(|(a, b)| a * b.conj()).sum();
            assert!((correlate::at(level, &a, &b) - sum).norm() < 1e-3);
            let total: f32 = a.iter().map(Complex32::norm_sqr).sum();
            assert!((energy::at(level, &a) - total).abs() < 1e-3);

            let (mut sums, mut products) = (b.clone(), b.clone());
            add_scaled::at(level, &a, gain, &mut sums);
            multiply::at(level, &a, &b, &mut products);
            for (index, (a, b)) in pairs().enumerate() {
                assert!((sums[index] - (b + gain * a)).norm() < 1e-5);
                assert!((products[index] - a * b).norm() < 1e-5);
            }
        }
    }
}
