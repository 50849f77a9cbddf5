//! Arithmetic on whole slices. Each function stops where its shortest slice does.

use bytemuck::{cast, cast_mut, cast_ref};
use num_complex::Complex32;

use super::lanes::{Kernel, LANES, Lanes};
use crate::simd::Level;

/// The samples of one vector.
type Row = [Complex32; LANES / 2];

/// A power ratio in decibels. Zero gives -300, which JSON can hold.
pub fn decibels(power_ratio: impl Into<f64>) -> f64 {
    10.0 * power_ratio.into().max(1e-30).log10()
}

/// The sum of `values` times the conjugates of `reference`.
pub fn correlate(values: &[Complex32], reference: &[Complex32]) -> Complex32 {
    correlate_at(Level::selected(), values, reference)
}

/// The sum of the squared magnitudes.
pub fn energy(values: &[Complex32]) -> f32 {
    correlate(values, values).re
}

/// `sums += gain x values`
pub fn add_scaled(values: &[Complex32], gain: Complex32, sums: &mut [Complex32]) {
    AddScaled(values, gain, sums).run_at(Level::selected());
}

/// `rows[n] += gains[n] x pattern`
pub fn add_scaled_copies(
    pattern: &[Complex32; 16],
    gains: &[Complex32],
    rows: &mut [[Complex32; 16]],
) {
    AddScaledCopies(pattern, gains, rows).run_at(Level::selected());
}

/// `sums[n] += after x H (before x groups[n])`, where H is Sylvester's Hadamard matrix and the
/// products are element by element.
pub fn add_hadamard(
    before: &[Complex32; 16],
    groups: &[[Complex32; 16]],
    after: &[Complex32; 16],
    sums: &mut [[Complex32; 16]],
) {
    AddHadamard(before, groups, after, sums).run_at(Level::selected());
}

/// `products = a x b`, element by element.
pub fn multiply(a: &[Complex32], b: &[Complex32], products: &mut [Complex32]) {
    Multiply(a, b, products).run_at(Level::selected());
}

fn correlate_at(level: Level, values: &[Complex32], reference: &[Complex32]) -> Complex32 {
    let mut sum = Complex32::ZERO;
    Correlate(values, reference, &mut sum).run_at(level);
    sum
}

#[inline(always)]
fn load<L: Lanes>(row: &Row) -> L {
    L::load(cast_ref(row))
}

/// `-scale` on the real parts and `scale` on the imaginary: times a swapped value, `j scale`.
#[inline(always)]
fn turn<L: Lanes>(scale: f32) -> L {
    L::load(&cast([Complex32::new(-scale, scale); LANES / 2]))
}

#[inline(always)]
fn halves<L: Lanes>(values: &[Complex32; 16]) -> [L; 2] {
    let rows = values.as_chunks().0;
    [load(&rows[0]), load(&rows[1])]
}

/// `a x b + addend`, sample by sample.
#[inline(always)]
fn add_product<L: Lanes>(a: L, b: L, addend: L) -> L {
    let (re, im) = b.parts();
    let turned = im.mul_add(turn(1.0), L::splat(-0.0));
    a.mul_add(re, a.swapped().mul_add(turned, addend))
}

struct Correlate<'a>(&'a [Complex32], &'a [Complex32], &'a mut Complex32);

impl Kernel for Correlate<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let length = self.0.len().min(self.1.len());
        let [(values, values_rest), (reference, reference_rest)] =
            [self.0[..length].as_chunks(), self.1[..length].as_chunks()];
        // Two sets of sums in turn hide the latency of each multiply-add.
        let [mut sums, mut others] = [(L::splat(0.0), L::splat(0.0)); 2];
        for (values, reference) in values.iter().zip(reference) {
            let (values, reference) = (load::<L>(values), load::<L>(reference));
            let straight = values.mul_add(reference, sums.0);
            (sums, others) = (
                others,
                (straight, values.swapped().mul_add(reference, sums.1)),
            );
        }
        let one = L::splat(1.0);
        let straight = sums.0.mul_add(one, others.0).sum();
        let crossed = sums.1.mul_add(one, others.1).sum();
        *self.2 = Complex32::new(straight.re + straight.im, crossed.re - crossed.im);
        for (value, reference) in values_rest.iter().zip(reference_rest) {
            *self.2 += value * reference.conj();
        }
    }
}

struct AddScaled<'a>(&'a [Complex32], Complex32, &'a mut [Complex32]);

impl Kernel for AddScaled<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self(values, gain, sums) = self;
        let length = values.len().min(sums.len());
        let (values, values_rest) = values[..length].as_chunks();
        let (sums, sums_rest) = sums[..length].as_chunks_mut::<{ LANES / 2 }>();
        let (re, im) = (L::splat(gain.re), turn::<L>(gain.im));
        for (sums, values) in sums.iter_mut().zip(values) {
            let values = load::<L>(values);
            *cast_mut(sums) = values
                .swapped()
                .mul_add(im, values.mul_add(re, load(sums)))
                .store();
        }
        for (sum, value) in sums_rest.iter_mut().zip(values_rest) {
            *sum += gain * value;
        }
    }
}

struct AddScaledCopies<'a>(
    &'a [Complex32; 16],
    &'a [Complex32],
    &'a mut [[Complex32; 16]],
);

impl Kernel for AddScaledCopies<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self(pattern, gains, rows) = self;
        let direct = halves::<L>(pattern);
        let (j, nothing) = (turn::<L>(1.0), L::splat(-0.0));
        let turned = [
            direct[0].swapped().mul_add(j, nothing),
            direct[1].swapped().mul_add(j, nothing),
        ];
        for (row, gain) in rows.iter_mut().zip(gains) {
            let (re, im) = (L::splat(gain.re), L::splat(gain.im));
            let sums: &mut [Row] = row.as_chunks_mut().0;
            for half in 0..2 {
                let sum = direct[half].mul_add(re, load(&sums[half]));
                *cast_mut(&mut sums[half]) = turned[half].mul_add(im, sum).store();
            }
        }
    }
}

struct AddHadamard<'a>(
    &'a [Complex32; 16],
    &'a [[Complex32; 16]],
    &'a [Complex32; 16],
    &'a mut [[Complex32; 16]],
);

impl Kernel for AddHadamard<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self(before, groups, after, sums) = self;
        let (before, after) = (halves::<L>(before), halves::<L>(after));
        let (plus, minus, nothing) = (L::splat(1.0), L::splat(-1.0), L::splat(-0.0));
        for (sums, group) in sums.iter_mut().zip(groups) {
            let mut values = halves::<L>(group);
            for half in 0..2 {
                values[half] = add_product(values[half], before[half], nothing);
            }
            for _ in 0..group.len().ilog2() {
                let [low, high] = values;
                values = high.mul_add(plus, low).zip(high.mul_add(minus, low));
            }
            let sums: &mut [Row] = sums.as_chunks_mut().0;
            for half in 0..2 {
                let sum = add_product(values[half], after[half], load(&sums[half]));
                *cast_mut(&mut sums[half]) = sum.store();
            }
        }
    }
}

struct Multiply<'a>(&'a [Complex32], &'a [Complex32], &'a mut [Complex32]);

impl Kernel for Multiply<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let length = self.0.len().min(self.1.len()).min(self.2.len());
        let [(a, a_rest), (b, b_rest)] =
            [self.0[..length].as_chunks(), self.1[..length].as_chunks()];
        let (products, products_rest) = self.2[..length].as_chunks_mut::<{ LANES / 2 }>();
        // Adding -0 changes nothing, so the compiler leaves a plain multiplication.
        let nothing = L::splat(-0.0);
        for ((products, a), b) in products.iter_mut().zip(a).zip(b) {
            *cast_mut(products) = add_product::<L>(load(a), load(b), nothing).store();
        }
        for ((product, a), b) in products_rest.iter_mut().zip(a_rest).zip(b_rest) {
            *product = a * b;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
            assert!((correlate_at(level, &a, &b) - sum).norm() < 1e-3);

            let (mut sums, mut products) = (b.clone(), b.clone());
            AddScaled(&a, gain, &mut sums).run_at(level);
            Multiply(&a, &b, &mut products).run_at(level);
            for (index, (a, b)) in pairs().enumerate() {
                assert!((sums[index] - (b + gain * a)).norm() < 1e-5);
                assert!((products[index] - a * b).norm() < 1e-5);
            }

            let mut sums = b[..64].to_vec();
            AddScaledCopies(&a.as_chunks().0[0], &a[16..], sums.as_chunks_mut().0).run_at(level);
            for (index, sum) in sums.iter().enumerate() {
                assert!((sum - (b[index] + a[16 + index / 16] * a[index % 16])).norm() < 1e-5);
            }

            let (groups, mut sums) = (a.as_chunks().0, b[..32].to_vec());
            AddHadamard(&groups[2], groups, &groups[3], sums.as_chunks_mut().0).run_at(level);
            for (index, sum) in sums.iter().enumerate() {
                let term = |row: usize| {
                    let sign = (-1f32).powi((row & index).count_ones() as i32);
                    sign * groups[2][row] * groups[index / 16][row] * groups[3][index % 16]
                };
                assert!((sum - b[index] - (0..16).map(term).sum::<Complex32>()).norm() < 1e-4);
            }
        }
    }
}
