//! Stored bytes to samples and back. The loops are branch-free, so that they vectorise.

use num_complex::Complex32;

use super::format::{SampleFormat, Scalar};
use crate::dsp::MAX_SANE_VALUE;
use crate::simd::{kernel, prefetch_past};

kernel! {
    /// Fills `samples` from `bytes`. Returns how many were not usable numbers, and were zeroed.
    pub(crate) fn decode(format: SampleFormat, bytes: &[u8], samples: &mut [Complex32]) -> usize {
        let values: &mut [f32] = bytemuck::cast_slice_mut(samples);
        let big = format.big_endian;
        let step = format.scalar.full_scale().map_or(1.0, f32::recip);
        let signed = |value: i32| value as f32 * step;
        match format.scalar {
            Scalar::F32 => unpack(bytes, big, values, f32::from_le_bytes),
            Scalar::F64 => unpack(bytes, big, values, |b| f64::from_le_bytes(b) as f32),
            Scalar::I8 => unpack(bytes, big, values, |b| signed(i8::from_le_bytes(b).into())),
            Scalar::U8 => unpack(bytes, big, values, |[b]| signed(i32::from(b) - 0x80)),
            Scalar::I16 | Scalar::Q11 => {
                unpack(bytes, big, values, |b| signed(i16::from_le_bytes(b).into()))
            }
            Scalar::U16 => {
                unpack(bytes, big, values, |b| signed(i32::from(u16::from_le_bytes(b)) - 0x8000))
            }
            Scalar::I24 => {
                unpack(bytes, big, values, |[a, b, c]| signed(i32::from_le_bytes([0, a, b, c]) >> 8))
            }
            Scalar::I32 | Scalar::Q23 => unpack(bytes, big, values, |b| signed(i32::from_le_bytes(b))),
            Scalar::U32 => unpack(bytes, big, values, |b| signed(i32::from_le_bytes(b) ^ i32::MIN)),
        }
        if format.scalar.full_scale().is_some() { 0 } else { zero_unusable(samples) }
    }
}

kernel! {
    /// Fills `bytes` from `samples`. Returns how many were beyond full scale, and were clipped.
    pub(crate) fn encode(format: SampleFormat, samples: &[Complex32], bytes: &mut [u8]) -> usize {
        let values: &[f32] = bytemuck::cast_slice(samples);
        let big = format.big_endian;
        let scale = format.scalar.full_scale().unwrap_or(1.0);
        let narrow = |value: f32| round_small(value * scale, scale);
        let wide = |value: f32| {
            let scale = f64::from(scale);
            (f64::from(value) * scale).round().clamp(-scale, scale - 1.0) as i32
        };
        let largest_bits = match format.scalar {
            Scalar::F32 => pack(values, big, bytes, f32::to_le_bytes),
            Scalar::F64 => pack(values, big, bytes, |v| f64::from(v).to_le_bytes()),
            Scalar::I8 => pack(values, big, bytes, |v| [narrow(v) as u8]),
            Scalar::U8 => pack(values, big, bytes, |v| [narrow(v) as u8 ^ 0x80]),
            Scalar::I16 | Scalar::Q11 => pack(values, big, bytes, |v| narrow(v).to_le_bytes()),
            Scalar::U16 => pack(values, big, bytes, |v| (narrow(v) ^ i16::MIN).to_le_bytes()),
            Scalar::I24 => pack(values, big, bytes, |v| {
                let [a, b, c, _] = wide(v).to_le_bytes();
                [a, b, c]
            }),
            Scalar::I32 | Scalar::Q23 => pack(values, big, bytes, |v| wide(v).to_le_bytes()),
            Scalar::U32 => pack(values, big, bytes, |v| (wide(v) ^ i32::MIN).to_le_bytes()),
        };
        if format.scalar.full_scale().is_none() || largest_bits <= magnitude_bits(1.0) {
            return 0;
        }
        samples.iter().filter(|sample| exceeds(**sample, 1.0)).count()
    }
}

/// Ordered as magnitudes are, with NaN above infinity.
#[inline(always)]
fn magnitude_bits(value: f32) -> u32 {
    value.abs().to_bits()
}

#[inline(always)]
fn exceeds(sample: Complex32, limit: f32) -> bool {
    magnitude_bits(sample.re).max(magnitude_bits(sample.im)) > magnitude_bits(limit)
}

/// The nearest integer in `-limit..limit`, for limits up to 2^15. Adding 1.5 * 2^23 leaves it in
/// the low bits of the mantissa; unlike a saturating cast, that vectorises.
#[inline(always)]
fn round_small(value: f32, limit: f32) -> i16 {
    let value = if value > -limit { value } else { -limit };
    let value = if value < limit - 1.0 {
        value
    } else {
        limit - 1.0
    };
    (value + 12_582_912.0).to_bits() as i16
}

#[inline(always)]
fn reversed<const N: usize>(bytes: [u8; N]) -> [u8; N] {
    std::array::from_fn(|index| bytes[N - 1 - index])
}

#[inline(always)]
fn unpack<const N: usize>(
    bytes: &[u8],
    big_endian: bool,
    values: &mut [f32],
    from_little: impl Fn([u8; N]) -> f32,
) {
    let pairs = values.iter_mut().zip(bytes.as_chunks::<N>().0);
    if big_endian {
        for (value, stored) in pairs {
            *value = from_little(reversed(*stored));
        }
    } else {
        for (value, stored) in pairs {
            *value = from_little(*stored);
        }
    }
}

/// Returns the largest of the values' [`magnitude_bits`].
#[inline(always)]
fn pack<const N: usize>(
    values: &[f32],
    big_endian: bool,
    bytes: &mut [u8],
    to_little: impl Fn(f32) -> [u8; N],
) -> u32 {
    /// The values from one prefetch to the next.
    const PREFETCH_VALUES: usize = 256;
    let stored = bytes.as_chunks_mut::<N>().0;
    let mut largest = 0;
    for (stored, values) in stored
        .chunks_mut(PREFETCH_VALUES)
        .zip(values.chunks(PREFETCH_VALUES))
    {
        prefetch_past(values);
        for (stored, &value) in stored.iter_mut().zip(values) {
            *stored = to_little(value);
            largest = largest.max(magnitude_bits(value));
        }
    }
    if big_endian {
        stored.iter_mut().for_each(|stored| stored.reverse());
    }
    largest
}

#[inline(always)]
fn zero_unusable(samples: &mut [Complex32]) -> usize {
    let mut largest = 0;
    for &value in bytemuck::cast_slice::<_, f32>(samples) {
        largest = largest.max(magnitude_bits(value));
    }
    if largest <= magnitude_bits(MAX_SANE_VALUE) {
        return 0;
    }
    let mut zeroed = 0;
    for sample in samples
        .iter_mut()
        .filter(|sample| exceeds(**sample, MAX_SANE_VALUE))
    {
        *sample = Complex32::ZERO;
        zeroed += 1;
    }
    zeroed
}

#[cfg(test)]
mod tests {
    use super::super::format::every_format;
    use super::*;
    use crate::simd::Level;

    #[test]
    fn every_format_returns_a_sample_to_half_a_step_at_every_level() {
        let samples: Vec<_> = (0..333)
            .map(|n| Complex32::from_polar(0.99, n as f32))
            .collect();
        for format in every_format() {
            let mut plain = vec![0; samples.len() * format.sample_bytes()];
            encode::at(Level::Portable, format, &samples, &mut plain);
            let half_step = format.scalar.full_scale().map_or(0.0, |scale| 0.5 / scale);
            for level in Level::available() {
                let mut bytes = vec![0; plain.len()];
                assert_eq!(encode::at(level, format, &samples, &mut bytes), 0);
                assert_eq!(bytes, plain, "{format} {level:?}");
                let mut back = vec![Complex32::ZERO; samples.len()];
                assert_eq!(decode::at(level, format, &bytes, &mut back), 0);
                for (a, b) in samples.iter().zip(&back) {
                    assert!(!exceeds(a - b, half_step), "{format} {level:?}: {a} {b}");
                }
            }
        }
    }

    #[test]
    fn samples_beyond_full_scale_are_clipped_and_counted() {
        let samples = [
            Complex32::new(1.5, -7.0),
            Complex32::new(1.0, -1.0),
            Complex32::new(0.5, 1e30),
        ];
        let mut bytes = [0; 6];
        assert_eq!(encode(SampleFormat::CS8, &samples, &mut bytes), 2);
        assert_eq!(
            bytes.map(|byte| byte as i8),
            [127, -128, 127, -128, 64, 127]
        );
    }

    #[test]
    fn unusable_floats_are_zeroed_and_counted() {
        let values = [
            f32::NAN,
            1.0,
            0.5,
            -0.25,
            1.0,
            f32::NEG_INFINITY,
            3e38,
            3e38,
        ];
        let bytes = values.map(f32::to_le_bytes);
        let mut samples = [Complex32::ONE; 4];
        assert_eq!(
            decode(SampleFormat::CF32, bytes.as_flattened(), &mut samples),
            3
        );
        let zero = Complex32::ZERO;
        assert_eq!(samples, [zero, Complex32::new(0.5, -0.25), zero, zero]);
    }
}
