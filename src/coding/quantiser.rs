//! LLRs of any scale to the fixed point of the trellis decoders.

use crate::simd::kernel;

/// The largest magnitude, which keeps path metrics within 16 bits.
pub const LIMIT: i16 = 1023;

/// Where the geometric mean of the magnitudes is put.
pub const TYPICAL: i16 = 64;

kernel! {
    /// Scales and rounds one code word. An erasure stays 0, and nothing else becomes 0.
    ///
    /// Fading can part the frames of a word by 30 dB. The geometric mean lies between their
    /// levels, so the weak keep their resolution, and the strong clip only when they are certain.
    pub fn quantise(llrs: &[f32], fixed: &mut [i16]) {
        // Adding this leaves a small number, rounded, in the low bits of the sum.
        const ROUNDER: f32 = (3 << 22) as f32;
        let scale = scale(llrs);
        for (fixed, &llrs) in fixed.iter_mut().zip(llrs) {
            let level = (magnitude(llrs) * scale).clamp(1.0, LIMIT.into());
            let level = if magnitude(llrs) > 0.0 { level.copysign(llrs) } else { 0.0 };
            *fixed = (level + ROUNDER).to_bits() as i16;
        }
    }
}

#[inline(always)]
fn scale(llrs: &[f32]) -> f32 {
    // The bits of a float are nearly its logarithm, so their mean is nearly the geometric mean.
    const DROPPED_BITS: u32 = 16;
    let (mut log_sum, mut count) = (0u32, 0u32);
    for &llrs in llrs {
        log_sum = log_sum.wrapping_add(magnitude(llrs).to_bits() >> DROPPED_BITS);
        count = count.wrapping_add(u32::from(magnitude(llrs) > 0.0));
    }
    let geometric_mean = f32::from_bits((log_sum / count.max(1)) << DROPPED_BITS);

    let (rows, rest) = llrs.as_chunks::<32>();
    let mut sums = [0.0; 32];
    for row in rows {
        for (sum, &llrs) in sums.iter_mut().zip(row) {
            *sum += magnitude(llrs);
        }
    }
    let sum: f32 = sums.iter().chain(rest).map(|&part| magnitude(part)).sum();
    let mean = sum / count.max(1) as f32;

    // Frames that are as good as absent must not drive the others into clipping.
    let scale = (f32::from(TYPICAL) / geometric_mean).min(f32::from(LIMIT) / 2.0 / mean);
    scale.min(f32::MAX)
}

/// Finite even in sums; 0 for what is not a number.
#[inline(always)]
fn magnitude(llr: f32) -> f32 {
    const MAX_MAGNITUDE: f32 = 1e33;
    let magnitude = if llr.abs() > 0.0 { llr.abs() } else { 0.0 };
    if magnitude < MAX_MAGNITUDE {
        magnitude
    } else {
        MAX_MAGNITUDE
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Level;

    fn quantised(llrs: &[f32]) -> Vec<i16> {
        let mut twins = Level::available().map(|level| {
            let mut fixed = vec![7; llrs.len()];
            quantise::at(level, llrs, &mut fixed);
            fixed
        });
        let portable = twins.next().unwrap();
        assert!(twins.all(|twin| twin == portable));
        portable
    }

    #[test]
    fn the_scale_of_the_input_does_not_matter() {
        for exponent in [-90, 0, 90] {
            let llrs = [0.5, -2.0, 0.0, 1.0].map(|llrs| llrs * 2f32.powi(exponent));
            assert_eq!(quantised(&llrs.repeat(25)), [32, -128, 0, 64].repeat(25));
        }
    }

    #[test]
    fn extreme_values_keep_their_signs() {
        let fixed = quantised(&[f32::NEG_INFINITY, f32::NAN, 1e-40, -1.0, f32::MAX]);
        assert!(
            fixed
                .iter()
                .map(|level| level.signum())
                .eq([-1, 0, 1, -1, 1])
        );
        assert_eq!(quantised(&[0.0, -0.0]), [0, 0]);
    }
}
