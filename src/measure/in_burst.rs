//! The error against time in the burst, which shows a gain that droops or a phase that settles.

use num_complex::Complex64;
use serde::Serialize;

use super::fit::BurstFit;
use crate::air::ChipRate;
use crate::dsp::{correlate, decibels, energy};

/// The chips that make one point.
const fn point_chips(chip_rate: ChipRate) -> usize {
    match chip_rate {
        ChipRate::High => 56,
        ChipRate::Low => 16,
    }
}

#[derive(Clone, Copy, Default)]
struct Sums {
    reference: f64,
    error: f64,
    /// Of the error with the reference.
    correlation: Complex64,
}

#[derive(Default)]
pub struct InBurstMeter(Vec<Sums>);

/// One moment of a slot's bursts, as a mean over them all.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct InBurstPoint {
    /// From the burst's first chip.
    pub time_us: f64,
    /// The gain, against that of the whole burst.
    pub magnitude_db: f64,
    /// The phase, likewise.
    pub phase_degrees: f64,
    /// The error, against the burst's mean power.
    pub evm_percent: f64,
}

impl InBurstMeter {
    pub fn add(&mut self, fit: &BurstFit, chip_rate: ChipRate) {
        let parts = |chips| <[_]>::chunks_exact(chips, point_chips(chip_rate));
        let (references, errors) = (
            parts(&fit.reference[fit.span.clone()]),
            parts(&fit.error[fit.span.clone()]),
        );
        self.0
            .resize(self.0.len().max(errors.len()), Sums::default());
        for (sums, (reference, error)) in self.0.iter_mut().zip(references.zip(errors)) {
            let correlation = correlate(error, reference);
            sums.reference += f64::from(energy(reference));
            sums.error += f64::from(energy(error));
            sums.correlation += Complex64::new(correlation.re.into(), correlation.im.into());
        }
    }

    pub fn points(&self, chip_rate: ChipRate) -> Vec<InBurstPoint> {
        let mean = self.0.iter().map(|it| it.reference).sum::<f64>() / self.0.len() as f64;
        let point = |(index, sums): (usize, &Sums)| {
            let gain = 1.0 + sums.correlation / sums.reference.max(1e-6 * mean);
            InBurstPoint {
                time_us: (index as f64 + 0.5) * point_chips(chip_rate) as f64 / chip_rate.mcps(),
                magnitude_db: decibels(gain.norm_sqr()),
                phase_degrees: gain.arg().to_degrees(),
                evm_percent: 100.0 * (sums.error / mean).sqrt(),
            }
        };
        self.0.iter().enumerate().map(point).collect()
    }
}
