//! Spreading and scrambling of one code (TS 25.223).

use num_complex::Complex32;

use super::{Code, MAX_SPREADING_FACTOR};
use crate::dsp::add_scaled_copies;

/// One code with its multiplier and scrambling.
pub struct Spreader {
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
