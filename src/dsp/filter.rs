//! Filters with real taps, vectorised across outputs so that no sum has to cross lanes.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex32;

use super::lanes::{Kernel, LANES, Lanes, vectors_at};
use crate::simd::Level;

/// `output[n] = sum of taps[t] * input[n + t]`.
///
/// # Panics
/// If `input` is shorter than `output.len() + taps.len() - 1`.
pub fn fir(taps: &[f32], input: &[Complex32], output: &mut [Complex32]) {
    Fir::<false>(taps, input, output).run_at(Level::selected());
}

/// As [`fir`], but adds to what `output` holds.
pub fn fir_accumulate(taps: &[f32], input: &[Complex32], output: &mut [Complex32]) {
    Fir::<true>(taps, input, output).run_at(Level::selected());
}

/// Taps, input and output.
struct Fir<'a, const ADD: bool>(&'a [f32], &'a [Complex32], &'a mut [Complex32]);

impl<const ADD: bool> Kernel for Fir<'_, ADD> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self(taps, input, output) = self;
        let mut done = match L::SUMS {
            8 => strips::<L, ADD, 8>(taps, input, output),
            4 => strips::<L, ADD, 4>(taps, input, output),
            _ => strips::<L, ADD, 2>(taps, input, output),
        };
        done += strips::<L, ADD, 1>(taps, &input[done..], &mut output[done..]);
        for (index, sample) in output.iter_mut().enumerate().skip(done) {
            let terms = input[index..][..taps.len()].iter().zip(taps);
            let start = if ADD { *sample } else { Complex32::ZERO };
            *sample = terms.fold(start, |sum, (value, tap)| sum + value * tap);
        }
    }
}

/// Fills every whole strip of `SUMS` vectors, and returns how many samples that made.
#[inline(always)]
fn strips<L: Lanes, const ADD: bool, const SUMS: usize>(
    taps: &[f32],
    input: &[Complex32],
    output: &mut [Complex32],
) -> usize {
    let input: &[f32] = cast_slice(input);
    let (vectors, _) = cast_slice_mut::<_, f32>(output).as_chunks_mut();
    let (strips, _) = vectors.as_chunks_mut::<SUMS>();
    let width = SUMS * LANES;
    for (index, strip) in strips.iter_mut().enumerate() {
        let mut sums = [L::splat(0.0); SUMS];
        if ADD {
            for vector in 0..SUMS {
                sums[vector] = L::load(&strip[vector]);
            }
        }
        let mut start = index * width;
        for &tap in taps {
            let window = vectors_at(input, start, SUMS);
            for vector in 0..SUMS {
                sums[vector] = L::load(&window[vector]).mul_add(L::splat(tap), sums[vector]);
            }
            start += 2;
        }
        for vector in 0..SUMS {
            strip[vector] = sums[vector].store();
        }
    }
    strips.len() * width / 2
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{error_db, random_chips};

    #[test]
    fn every_instruction_set_gives_the_defining_sum_at_every_length() {
        let taps = [0.5, -0.25, 1.0, 0.125, -2.0];
        for level in Level::available() {
            for length in 1..150 {
                let input = random_chips(length + taps.len() - 1, 1);
                let sums: Vec<Complex32> = input
                    .windows(taps.len())
                    .map(|window| window.iter().zip(taps).map(|(x, tap)| x * tap).sum())
                    .collect();
                let mut output = vec![Complex32::ONE; length];
                Fir::<false>(&taps, &input, &mut output).run_at(level);
                assert!(error_db(&output, &sums) < -120.0, "{level:?} {length}");

                Fir::<true>(&taps.map(|tap| -tap), &input, &mut output).run_at(level);
                assert!(output.iter().all(|x| x.norm() < 1e-6), "{level:?} {length}");
            }
        }
    }
}
