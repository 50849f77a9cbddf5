//! Which sample format some bytes fit best.
//!
//! Radio samples are close to Gaussian over a short window. Read in the right format, they can
//! therefore be coded in fewer bits than they occupy; in a wrong one they look like random bits.

use num_complex::Complex32;

use crate::capture::convert;
use crate::capture::format::{SampleFormat, Scalar};

/// How much of a file is judged.
pub(crate) const GUESS_BYTES: usize = 1 << 18;
/// A whole number of samples in every format.
const WINDOW_BYTES: usize = 384;
/// By how much, as a share of the stored bits, one fit must beat another to be believed.
pub(super) const MARGIN: f64 = 0.025;

const CANDIDATES: [Scalar; 8] = [
    Scalar::F32,
    Scalar::I16,
    Scalar::I8,
    Scalar::U8,
    Scalar::F64,
    Scalar::I32,
    Scalar::U16,
    Scalar::I24,
];

/// Whether `bytes` are lines of text, as a configuration or a CSV export is.
pub(crate) fn is_text(bytes: &[u8]) -> bool {
    let bytes = &bytes[..bytes.len().min(GUESS_BYTES)];
    let plain = bytes
        .iter()
        .filter(|byte| byte.is_ascii_graphic() || byte.is_ascii_whitespace())
        .count();
    bytes.contains(&b'\n') && plain * 100 >= bytes.len() * 97
}

/// Whether `bytes` repeat every `period`, or are zeros of either sign, as mixing silence leaves.
pub(super) fn is_silent(bytes: &[u8], period: usize) -> bool {
    let is_zero = |word: &[u8; 4]| matches!(word, [0 | 0x80, 0, 0, 0] | [0, 0, 0, 0x80]);
    bytes.len() <= period
        || bytes[period..] == bytes[..bytes.len() - period]
        || bytes.as_chunks().0.iter().all(is_zero)
}

/// The format that `bytes` fit best, unless they look random in all.
pub(crate) fn likeliest_format(bytes: &[u8]) -> Option<SampleFormat> {
    best_fit(bytes, 1, 1.0 - MARGIN)
}

/// A format that `bytes` fit clearly better than the `assumed` one.
pub(super) fn better_format(bytes: &[u8], assumed: SampleFormat) -> Option<SampleFormat> {
    // Every run asks this, so a sample of the windows first rules out what is far from better.
    const SAMPLE_STEP: usize = 8;
    if let Some(sampled) = cost(bytes, SAMPLE_STEP, assumed) {
        best_fit(bytes, SAMPLE_STEP, sampled.min(1.0) - MARGIN / 4.0)?;
    }
    best_fit(bytes, 1, cost(bytes, 1, assumed)?.min(1.0) - MARGIN)
}

/// The [`cost`] of `bytes` in the format that they fit best.
pub(super) fn best_cost(bytes: &[u8]) -> f64 {
    likeliest_format(bytes)
        .and_then(|format| cost(bytes, 1, format))
        .unwrap_or(1.0)
}

fn best_fit(bytes: &[u8], step: usize, cost_to_beat: f64) -> Option<SampleFormat> {
    let formats = CANDIDATES
        .map(SampleFormat::little)
        .into_iter()
        .chain(CANDIDATES.map(SampleFormat::big));
    let costs = formats.filter_map(|format| Some((format, cost(bytes, step, format)?)));
    let (format, cost) = costs.min_by(|a, b| a.1.total_cmp(&b.1))?;
    (cost < cost_to_beat).then_some(format)
}

/// The bits that a Gaussian model needs for each stored bit, in one window of every `step`. `None` if
/// there is too little signal.
fn cost(bytes: &[u8], step: usize, format: SampleFormat) -> Option<f64> {
    let mut samples = vec![Complex32::ZERO; WINDOW_BYTES / format.sample_bytes()];
    // Silence fits every format, so silent windows are left out.
    let windows = bytes
        .chunks_exact(WINDOW_BYTES)
        .filter(|window| !is_silent(window, 48));
    let (mut total, mut count) = (0.0, 0u32);
    for window in windows.take(GUESS_BYTES / WINDOW_BYTES).step_by(step) {
        convert::decode(format, window, &mut samples);
        if format.scalar.full_scale().is_some() {
            // A strong DC costs no bits, and would hide how well the rest fits. Taking off a sample
            // rather than the mean keeps the values on their grid.
            let mean = samples.iter().sum::<Complex32>() / samples.len() as f32;
            let distance = |it: &&Complex32| (*it - mean).norm_sqr().to_bits();
            let centre = samples.iter().min_by_key(distance).copied().unwrap_or(mean);
            samples.iter_mut().for_each(|sample| *sample -= centre);
        }
        total += window_cost(bytemuck::cast_slice(&samples), format.scalar);
        count += 1;
    }
    (count >= 8).then(|| total / f64::from(count))
}

fn window_cost(values: &[f32], scalar: Scalar) -> f64 {
    let stored_bits = 8.0 * scalar.bytes() as f64;
    let power = values
        .iter()
        .map(|&value| f64::from(value).powi(2))
        .sum::<f64>()
        / values.len() as f64;
    let spread = (std::f64::consts::TAU * std::f64::consts::E * power).sqrt();
    let bits = match scalar.full_scale() {
        Some(full_scale) => (spread * f64::from(full_scale)).max(1.0).log2(),
        None => {
            let mantissa_bits = if scalar == Scalar::F32 { 23.5 } else { 52.5 };
            let bits = |&value: &f32| match value {
                0.0 => stored_bits,
                _ => mantissa_bits + (spread / f64::from(value.abs())).log2(),
            };
            values.iter().map(bits).sum::<f64>() / values.len() as f64
        }
    };
    bits.min(bits_on_a_coarse_grid(values, spread).unwrap_or(bits)) / stored_bits
}

/// The bits of each value, if all lie on a grid, as those of an 8-bit radio do in any wider format.
fn bits_on_a_coarse_grid(values: &[f32], spread: f64) -> Option<f64> {
    /// Well below the precision of an `f32`, which puts any values on a grid.
    const MAX_BITS: f64 = 17.0;
    let lowest_bit = |value: &f32| {
        let zeros = (value.to_bits() | 1 << 23).trailing_zeros();
        (value.to_bits() >> 23 & 0xff) + zeros
    };
    let numbers = values.iter().filter(|value| value.is_normal());
    let step_exponent = f64::from(numbers.clone().map(lowest_bit).min()?) - 127.0 - 23.0;
    let bits = (spread.log2() - step_exponent).max(0.0);
    (bits < MAX_BITS && numbers.count() > values.len() / 2).then_some(bits)
}
