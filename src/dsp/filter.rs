//! Filters with real taps, vectorised across outputs so that no sum has to cross lanes.

use bytemuck::{cast_slice, cast_slice_mut};
use num_complex::Complex32;

use crate::simd::{kernel, mul_add};

kernel! {
    /// `output[n] = sum of taps[t] * input[n + t]`.
    ///
    /// # Panics
    /// If `input` is shorter than `output.len() + taps.len() - 1`.
    pub fn fir(taps: &[f32], input: &[Complex32], output: &mut [Complex32]) {
        filter::<FUSED, false>(taps, cast_slice(input), cast_slice_mut(output));
    }
}

kernel! {
    /// As [`fir()`], but adds to what `output` holds.
    pub fn fir_accumulate(taps: &[f32], input: &[Complex32], output: &mut [Complex32]) {
        filter::<FUSED, true>(taps, cast_slice(input), cast_slice_mut(output));
    }
}

/// Works on I and Q alike, in strips as wide as the registers hold, then in narrower ones.
#[inline(always)]
fn filter<const FUSED: bool, const ADD: bool>(taps: &[f32], input: &[f32], output: &mut [f32]) {
    let mut done = 0;
    if FUSED {
        done += strips::<FUSED, ADD, 64>(taps, input, output);
    }
    done += strips::<FUSED, ADD, 32>(taps, &input[done..], &mut output[done..]);
    done += strips::<FUSED, ADD, 8>(taps, &input[done..], &mut output[done..]);
    strips::<FUSED, ADD, 2>(taps, &input[done..], &mut output[done..]);
}

/// Fills every whole strip of `WIDTH` values, and returns how many values that made.
#[inline(always)]
fn strips<const FUSED: bool, const ADD: bool, const WIDTH: usize>(
    taps: &[f32],
    input: &[f32],
    output: &mut [f32],
) -> usize {
    let (strips, _) = output.as_chunks_mut::<WIDTH>();
    for (index, strip) in strips.iter_mut().enumerate() {
        let reach = &input[index * WIDTH..][..WIDTH + 2 * taps.len() - 2];
        let mut sums = if ADD { *strip } else { [0.0; WIDTH] };
        for (&tap, values) in taps.iter().zip(reach.windows(WIDTH).step_by(2)) {
            for lane in 0..WIDTH {
                sums[lane] = mul_add::<FUSED>(tap, values[lane], sums[lane]);
            }
        }
        *strip = sums;
    }
    strips.len() * WIDTH
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{error_db, random_chips};
    use crate::simd::Level;

    #[test]
    fn every_instruction_set_gives_the_defining_sum_at_every_length() {
        let taps = [0.5, -0.25, 1.0, 0.125, -2.0];
        for level in Level::available() {
            for length in 1..100 {
                let input = random_chips(length + taps.len() - 1, 1);
                let sums: Vec<Complex32> = input
                    .windows(taps.len())
                    .map(|window| window.iter().zip(taps).map(|(x, tap)| x * tap).sum())
                    .collect();
                let mut output = vec![Complex32::ONE; length];
                fir::at(level, &taps, &input, &mut output);
                assert!(error_db(&output, &sums) < -120.0, "{level:?} {length}");

                fir_accumulate::at(level, &taps.map(|tap| -tap), &input, &mut output);
                assert!(output.iter().all(|x| x.norm() < 1e-6), "{level:?} {length}");
            }
        }
    }
}
