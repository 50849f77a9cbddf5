//! The sums that give the EVM and rho.

use num_complex::Complex32;

use super::fit::BurstFit;
use crate::dsp::energy;

/// The energy of a reference, and of the error beside it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Accuracy {
    pub reference: f64,
    pub error: f64,
}

impl Accuracy {
    pub fn of(fit: &BurstFit) -> Self {
        let over_burst = |chips: &[Complex32]| f64::from(energy(&chips[fit.span.clone()]));
        Self {
            reference: over_burst(&fit.reference),
            error: over_burst(&fit.error),
        }
    }

    pub fn add(&mut self, other: Self) {
        self.reference += other.reference;
        self.error += other.error;
    }

    pub fn evm_percent(self) -> Option<f64> {
        (self.reference > 0.0).then(|| 100.0 * (self.error / self.reference).sqrt())
    }

    /// The error is orthogonal to a reference that was fitted by least squares.
    pub fn rho(self) -> Option<f64> {
        (self.reference > 0.0).then(|| self.reference / (self.reference + self.error))
    }
}
