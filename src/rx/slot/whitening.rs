//! What makes the noise of a slot white, where cells that are not known have coloured it.
//!
//! The taps that hold no path are the noise through a filter that is nearly all-pass, so they have
//! its correlations. Across two antennas with the correlation ρ, (n1 - ρ n0) / √(1 - |ρ|²) is
//! independent of n0: this nulls an interferer from one direction. Over time the noise is taken to be
//! autoregressive, and its prediction error filter comes from the Levinson-Durbin recursion.

use num_complex::Complex32;

use super::lanes::Lanes;
use super::taps::{MAX_PERIOD, Taps};
use crate::dsp::{correlate, energy};

const ORDER: usize = 4;

/// A tap with more power for each antenna may be a path.
const MAX_NOISE_TAP: f32 = 6.0;

/// The squared correlation of n values of white noise, times n, exceeds this once in a million.
const MIN_SIGNIFICANCE: f32 = 14.0;

/// A squared correlation below this would gain less than half a decibel.
const MIN_CORRELATION: f32 = 0.1;

/// No more than this share of the noise is taken to be predictable, for the estimate has errors.
const MAX_PREDICTED: f32 = 0.97;

#[derive(Debug, Clone, Copy, Default)]
pub struct Whitening {
    /// ρ, if it matters.
    spatial: Option<Complex32>,
    /// The prediction error filter, if it matters. It gives a power of 1.
    pub temporal: Option<[Complex32; ORDER + 1]>,
}

impl Whitening {
    pub fn of(taps: &Taps) -> Self {
        let (period, cut) = (taps.powers().len(), MAX_NOISE_TAP * taps.antennas() as f32);
        let noise_of = |antenna: usize| {
            let mut noise = [Complex32::ZERO; MAX_PERIOD];
            for ((noise, &value), &power) in noise
                .iter_mut()
                .zip(taps.values(antenna))
                .zip(taps.powers())
            {
                *noise = if power < cut { value } else { Complex32::ZERO };
            }
            noise
        };
        let min_correlation = MIN_CORRELATION.max(MIN_SIGNIFICANCE / period as f32);
        let first = &noise_of(0)[..period];
        let power = energy(first);
        let spatial = (taps.antennas() > 1).then(|| {
            let second = &noise_of(1)[..period];
            correlate(second, first) / (power * energy(second)).sqrt()
        });
        let lags: [_; ORDER + 1] =
            std::array::from_fn(|lag| correlate(&first[lag..], first) / power);
        let is_coloured = lags[1..].iter().any(|it| it.norm_sqr() > min_correlation);
        Self {
            spatial: spatial.filter(|it| it.norm_sqr() > min_correlation),
            temporal: is_coloured.then(|| prediction_error_filter(lags)),
        }
    }

    pub fn is_needed(&self) -> bool {
        self.spatial.is_some() || self.temporal.is_some()
    }

    /// Whitens `spectra`, one for each antenna. `filter` is the spectrum of [`Self::temporal`].
    pub fn apply(&self, filter: &[Lanes], spectra: &mut [Lanes]) {
        if let Some(correlation) = self.spatial {
            let (first, second) = spectra.split_at_mut(filter.len());
            let correlation = correlation * MAX_PREDICTED.sqrt();
            let gain = (1.0 - correlation.norm_sqr()).sqrt().recip();
            let (weight, gain) = (Lanes::splat(-correlation), Lanes::splat(gain.into()));
            for (first, second) in first.iter().zip(second) {
                *second = second.add_product::<false>(&weight, first).scaled(&gain.re);
            }
        }
        if self.temporal.is_some() {
            for (bins, filter) in spectra.iter_mut().zip(filter.iter().cycle()) {
                *bins = Lanes::ZERO.add_product::<false>(bins, filter);
            }
        }
    }
}

/// The filter for an autocorrelation that is 1 at lag 0.
fn prediction_error_filter(lags: [Complex32; ORDER + 1]) -> [Complex32; ORDER + 1] {
    let mut filter = [Complex32::ZERO; ORDER + 1];
    filter[0] = Complex32::ONE;
    // White noise beside the coloured keeps the error from reaching 0.
    let mut error = MAX_PREDICTED.recip();
    for order in 1..=ORDER {
        let sum: Complex32 = (0..order).map(|tap| filter[tap] * lags[order - tap]).sum();
        let (reflection, before) = (-sum / error, filter);
        for tap in 1..=order {
            filter[tap] += reflection * before[order - tap].conj();
        }
        error *= 1.0 - reflection.norm_sqr();
    }
    filter.map(|tap| tap / error.sqrt())
}
