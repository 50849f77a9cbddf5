//! Spreading (TS 25.223 clause 6), where the transmitter spends its time before the shaper.

use num_complex::Complex32;

use crate::air::{CellParameter, Code, MAX_SPREADING_FACTOR, Rotation};
use crate::simd::{kernel, mul_add};

const FLOATS: usize = 2 * MAX_SPREADING_FACTOR;

/// Every code of a cell, ready to spread with.
pub(super) struct Spreaders([Vec<Spreader>; 2]);

impl Spreaders {
    /// Those of `parameter` and of its partner.
    pub fn new(parameter: CellParameter) -> Self {
        let mut parameters = [parameter, parameter.partner()];
        parameters.sort_unstable();
        Self(parameters.map(|parameter| {
            Code::all()
                .map(|code| Spreader::new(parameter, code))
                .collect()
        }))
    }

    pub fn get(&self, parameter: CellParameter, code: Code) -> &Spreader {
        &self.0[parameter.index() % 2][code.index()]
    }
}

/// One code with its multiplier and scrambling.
pub(super) struct Spreader {
    factor: usize,
    signature: [Complex32; MAX_SPREADING_FACTOR],
    /// The signature times j. A product is then re * signature + im * turned, with no shuffles.
    turned: [Complex32; MAX_SPREADING_FACTOR],
}

impl Spreader {
    fn new(parameter: CellParameter, code: Code) -> Self {
        let signature = code.signature(&parameter.scrambling(Rotation::Positive));
        Self {
            factor: code.spreading_factor(),
            signature,
            turned: signature.map(|chip| chip * Complex32::I),
        }
    }

    /// Adds the chips of `symbols` to `field`, from chip `first_chip` on.
    pub fn spread(&self, symbols: &[Complex32], first_chip: usize, field: &mut [Complex32]) {
        let chips = &mut field[first_chip..][..symbols.len() * self.factor];
        if self.factor == MAX_SPREADING_FACTOR {
            return spread_by_16(symbols, self, bytemuck::cast_slice_mut(chips));
        }
        let shift = self.factor.trailing_zeros();
        for (index, chip) in chips.iter_mut().enumerate() {
            *chip += symbols[index >> shift]
                * self.signature[(first_chip + index) % MAX_SPREADING_FACTOR];
        }
    }
}

kernel! {
    fn spread_by_16(symbols: &[Complex32], spreader: &Spreader, chips: &mut [f32]) {
        let direct: [f32; FLOATS] = bytemuck::cast(spreader.signature);
        let turned: [f32; FLOATS] = bytemuck::cast(spreader.turned);
        for (chips, symbol) in chips.as_chunks_mut::<FLOATS>().0.iter_mut().zip(symbols) {
            let mut sums = *chips;
            for lane in 0..FLOATS {
                let sum = mul_add::<FUSED>(symbol.re, direct[lane], sums[lane]);
                sums[lane] = mul_add::<FUSED>(symbol.im, turned[lane], sum);
            }
            *chips = sums;
            // Keeps the vectors within a symbol; the compiler would gather across symbols.
            std::hint::black_box(());
        }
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
        let spreader = Spreader::new(CellParameter::default(), Code::leaf(6));
        for level in Level::available() {
            let mut chips = before.clone();
            spread_by_16::at(
                level,
                &symbols,
                &spreader,
                bytemuck::cast_slice_mut(&mut chips),
            );
            for (n, chip) in chips.iter().enumerate() {
                let wanted = before[n] + symbols[n / 16] * spreader.signature[n % 16];
                assert!((chip - wanted).norm() < 1e-5, "{level:?}, chip {n}");
            }
        }
    }
}
