//! Spreading (TS 25.223 clause 6), where the transmitter spends its time before the shaper.

use num_complex::Complex32;

use crate::air::{CellParameter, Code, MAX_SPREADING_FACTOR, Rotation};
use crate::dsp::add_scaled_copies;

/// Every code of a cell, ready to spread with.
pub(super) struct Spreaders([Vec<Spreader>; 2]);

impl Spreaders {
    /// Those of `parameter` and of its partner.
    pub fn new(parameter: CellParameter) -> Self {
        let mut parameters = [parameter, parameter.partner()];
        parameters.sort_unstable();
        Self(parameters.map(|parameter| {
            let scrambling = parameter.scrambling(Rotation::Positive);
            Code::all()
                .map(|code| Spreader::new(&scrambling, code))
                .collect()
        }))
    }

    pub fn get(&self, parameter: CellParameter, code: Code) -> &Spreader {
        &self.0[parameter.index() % 2][code.index()]
    }
}

/// One code with its multiplier and scrambling.
pub(crate) struct Spreader {
    factor: usize,
    signature: [Complex32; MAX_SPREADING_FACTOR],
}

impl Spreader {
    pub fn new(scrambling: &[Complex32; MAX_SPREADING_FACTOR], code: Code) -> Self {
        Self {
            factor: code.spreading_factor(),
            signature: code.signature(scrambling),
        }
    }

    /// Adds the chips of `symbols` to `field`, from chip `first_chip` on.
    pub fn spread(&self, symbols: &[Complex32], first_chip: usize, field: &mut [Complex32]) {
        let chips = &mut field[first_chip..][..symbols.len() * self.factor];
        if self.factor == MAX_SPREADING_FACTOR {
            return add_scaled_copies(&self.signature, symbols, chips.as_chunks_mut().0);
        }
        let shift = self.factor.trailing_zeros();
        for (index, chip) in chips.iter_mut().enumerate() {
            *chip += symbols[index >> shift]
                * self.signature[(first_chip + index) % MAX_SPREADING_FACTOR];
        }
    }
}
