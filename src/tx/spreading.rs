//! Spreading (TS 25.223 clause 6), where the transmitter spends its time before the shaper.

use num_complex::Complex32;

use crate::air::MAX_SPREADING_FACTOR;
use crate::simd::{kernel, mul_add};

/// A code with its multiplier and scrambling, as [`Code::signature`](crate::air::Code::signature)
/// gives it.
pub(super) type Signature = [Complex32; MAX_SPREADING_FACTOR];

/// Adds `symbols`, spread by `factor`, to `field` from chip `first_chip` on.
pub(super) fn spread(
    symbols: &[Complex32],
    signature: &Signature,
    factor: usize,
    first_chip: usize,
    field: &mut [Complex32],
) {
    let chips = &mut field[first_chip..][..symbols.len() * factor];
    if factor == MAX_SPREADING_FACTOR {
        return spread_by_16(symbols, signature, chips);
    }
    let shift = factor.trailing_zeros();
    for (index, chip) in chips.iter_mut().enumerate() {
        *chip += symbols[index >> shift] * signature[(first_chip + index) % MAX_SPREADING_FACTOR];
    }
}

kernel! {
    /// The product is taken as re * signature + im * (j signature), which needs no shuffles.
    fn spread_by_16(symbols: &[Complex32], signature: &Signature, chips: &mut [Complex32]) {
        const FLOATS: usize = 2 * MAX_SPREADING_FACTOR;
        let direct: [f32; FLOATS] = bytemuck::cast(*signature);
        let turned: [f32; FLOATS] = bytemuck::cast(signature.map(|chip| chip * Complex32::I));
        let floats: &mut [f32] = bytemuck::cast_slice_mut(chips);
        for (sums, symbol) in floats.as_chunks_mut::<FLOATS>().0.iter_mut().zip(symbols) {
            let before = *sums;
            *sums = std::array::from_fn(|lane| {
                let sum = mul_add::<FUSED>(symbol.re, direct[lane], before[lane]);
                mul_add::<FUSED>(symbol.im, turned[lane], sum)
            });
        }
    }
}

/// Adds `signal` times `gain` to the start of `chips`.
pub(super) fn add_scaled(signal: &[Complex32], gain: Complex32, chips: &mut [Complex32]) {
    for (chip, value) in chips.iter_mut().zip(signal) {
        *chip += value * gain;
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::random_chips;
    use crate::simd::Level;

    #[test]
    fn every_instruction_set_spreads_as_the_definition_says() {
        let (symbols, before) = (random_chips(61, 1), random_chips(976, 2));
        let signature: Signature = random_chips(16, 3).try_into().unwrap();
        for level in Level::available() {
            let mut chips = before.clone();
            spread_by_16::at(level, &symbols, &signature, &mut chips);
            for (n, chip) in chips.iter().enumerate() {
                let wanted = before[n] + symbols[n / 16] * signature[n % 16];
                assert!((chip - wanted).norm() < 1e-5, "{level:?}, chip {n}");
            }
        }
    }
}
