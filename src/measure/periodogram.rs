//! The power spectrum by Welch's method: the mean of |DFT|² over overlapping Hann windows.

use std::f64::consts::PI;

use num_complex::Complex32;

use crate::dsp::Transform;
use crate::simd::kernel;

/// Hann windows that start this often in their own length give every sample the same weight.
pub const OVERLAP: usize = 3;
const MAX_BIN_HZ: f64 = 5e3;
const MIN_BINS: usize = OVERLAP << 8;
const MAX_BINS: usize = OVERLAP << 16;
/// The mean of sin^4.
const HANN_MEAN_SQUARE: f64 = 3.0 / 8.0;

/// A mean power spectrum. Its bins sum to the mean power.
#[derive(Debug, Clone)]
pub struct Spectrum {
    sample_rate_hz: f64,
    sums: Vec<f64>,
    windows: u64,
}

/// Adds windows of one length to a [`Spectrum`].
pub struct WindowedTransform {
    sample_rate_hz: f64,
    transform: Transform,
    window: Vec<f32>,
    bins: Vec<Complex32>,
}

/// The spectrum of a whole stream.
pub struct Periodogram {
    transform: WindowedTransform,
    /// The samples that a window has yet to cover, and the number of the one after them.
    waiting: Vec<Complex32>,
    next_sample: u64,
    /// The mean so far.
    pub spectrum: Spectrum,
}

impl Spectrum {
    /// Each bin's frequency in hertz and its mean power, lowest first.
    pub fn powers(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        let bins = self.sums.len();
        (0..bins).map(move |index| {
            let frequency_hz = (index as f64 - (bins / 2) as f64) * self.bin_hz();
            let sum = self.sums[(index + bins.div_ceil(2)) % bins];
            (frequency_hz, sum / self.windows.max(1) as f64)
        })
    }

    /// The power through a filter, given its power gain at each frequency.
    pub(super) fn through(&self, gain: impl Fn(f64) -> f64) -> f64 {
        self.powers().map(|(hz, power)| power * gain(hz)).sum()
    }

    /// The power within `width_hz` about `centre_hz`.
    pub(super) fn within(&self, centre_hz: f64, width_hz: f64) -> f64 {
        let bin_hz = self.bin_hz();
        let overlap = |hz: f64| {
            ((width_hz + bin_hz) / 2.0 - (hz - centre_hz).abs()).clamp(0.0, width_hz.min(bin_hz))
        };
        self.through(|hz| overlap(hz) / bin_hz)
    }

    /// The mean over the windows of both.
    pub(super) fn and(mut self, other: Self) -> Self {
        (self.sums.iter_mut().zip(other.sums)).for_each(|(sum, more)| *sum += more);
        self.windows += other.windows;
        self
    }

    pub(super) fn bin_hz(&self) -> f64 {
        self.sample_rate_hz / self.sums.len() as f64
    }

    pub(super) fn sample_rate_hz(&self) -> f64 {
        self.sample_rate_hz
    }

    /// How many windows it is the mean of.
    pub(super) fn windows(&self) -> u64 {
        self.windows
    }
}

impl WindowedTransform {
    pub fn new(sample_rate_hz: f64, bins: usize) -> Self {
        let scale = HANN_MEAN_SQUARE.recip().sqrt() / bins as f64;
        let hann = |index: usize| (scale * (PI * index as f64 / bins as f64).sin().powi(2)) as f32;
        Self {
            sample_rate_hz,
            transform: Transform::new(bins),
            window: (0..bins).map(hann).collect(),
            bins: vec![Complex32::ZERO; bins],
        }
    }

    /// A transform length whose window leaks nothing from one carrier into the next. It lasts 200 to
    /// 500 µs, and so fits into a burst.
    pub fn fine_bins(sample_rate_hz: f64) -> usize {
        let hop = ((sample_rate_hz / MAX_BIN_HZ) as usize / OVERLAP).next_power_of_two();
        (OVERLAP * hop).clamp(MIN_BINS, MAX_BINS)
    }

    pub fn len(&self) -> usize {
        self.window.len()
    }

    pub fn empty_spectrum(&self) -> Spectrum {
        Spectrum {
            sample_rate_hz: self.sample_rate_hz,
            sums: vec![0.0; self.len()],
            windows: 0,
        }
    }

    /// Adds the window that begins with `samples`.
    pub fn add(&mut self, samples: &[Complex32], spectrum: &mut Spectrum) {
        taper(samples, &self.window, &mut self.bins);
        self.transform.forward(&mut self.bins);
        add_powers(&self.bins, &mut spectrum.sums);
        spectrum.windows += 1;
    }
}

impl Periodogram {
    /// With `bins` points across the sample rate.
    pub fn new(sample_rate_hz: f64, bins: usize) -> Self {
        let transform = WindowedTransform::new(sample_rate_hz, bins);
        Self {
            spectrum: transform.empty_spectrum(),
            transform,
            waiting: Vec::new(),
            next_sample: 0,
        }
    }

    /// Takes the samples from number `first_sample` on. No window spans a gap.
    pub fn push(&mut self, first_sample: u64, samples: &[Complex32]) {
        if std::mem::replace(&mut self.next_sample, first_sample + samples.len() as u64)
            != first_sample
        {
            self.waiting.clear();
        }
        self.waiting.extend_from_slice(samples);
        let (length, mut done) = (self.transform.len(), 0);
        while let Some(samples) = self.waiting.get(done..done + length) {
            self.transform.add(samples, &mut self.spectrum);
            done += length / OVERLAP;
        }
        self.waiting.drain(..done);
    }

    /// Begins a new mean.
    pub fn reset(&mut self) {
        self.spectrum.sums.fill(0.0);
        self.spectrum.windows = 0;
    }
}

kernel! {
    fn taper(samples: &[Complex32], window: &[f32], products: &mut [Complex32]) {
        for ((product, sample), weight) in products.iter_mut().zip(samples).zip(window) {
            *product = sample * weight;
        }
    }
}

kernel! {
    fn add_powers(bins: &[Complex32], sums: &mut [f64]) {
        for (sum, bin) in sums.iter_mut().zip(bins) {
            *sum += f64::from(bin.norm_sqr());
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Level;

    #[test]
    fn every_instruction_set_adds_the_powers_of_the_tapered_samples() {
        let window: Vec<_> = (0..99).map(|it| it as f32).collect();
        for level in Level::available() {
            let (mut bins, mut sums) = ([Complex32::ZERO; 99], [1.0; 99]);
            taper::at(level, &[Complex32::new(3.0, 4.0); 99], &window, &mut bins);
            add_powers::at(level, &bins, &mut sums);
            assert_eq!(sums, std::array::from_fn(|it| (1 + 25 * it * it) as f64));
        }
    }
}
