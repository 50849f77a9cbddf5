//! Splits a wide band into narrow channels by fast convolution (overlap-save).
//!
//! One DFT of N input samples serves all channels. A channel takes the M bins around its centre,
//! tapers them, and transforms them back. That shifts, filters and decimates by N / M at once. The
//! first and last eighth of each block are spoilt by the wrap, so blocks advance by three quarters.
//! The filters have no delay: a channel's sample m has the time of input sample m N / M.

use std::f32::consts::{PI, TAU};

use num_complex::Complex32;

use super::transform::Transform;
use crate::stream::SampleBlock;

/// An eighth of a block then lasts 25 µs, within which a filter's response has fallen by 60 dB.
const BIN_HZ: f64 = 5e3;
const EIGHTHS: usize = 8;
const HOP_EIGHTHS: usize = 6;

/// The least length from `length` on that is whole eighths, and that transforms quickly.
fn transform_length(length: f64) -> usize {
    let is_smooth = |&eighth: &usize| {
        let without = |mut rest: usize, factor: usize| {
            while rest.is_multiple_of(factor) {
                rest /= factor;
            }
            rest
        };
        [2, 3, 5].into_iter().fold(eighth, without) == 1
    };
    let least = ((length / EIGHTHS as f64 - 1e-9).ceil() as usize).max(1);
    EIGHTHS * (least..).find(is_smooth).unwrap_or(least)
}

/// The transforms of the wide band.
pub struct Channeliser {
    sample_rate_hz: f64,
    transform: Transform,
    /// Each antenna's samples of the block under way, and the spectra of the last whole one.
    samples: Vec<Vec<Complex32>>,
    spectra: Vec<Vec<Complex32>>,
    /// The number of the block under way. Block 0 begins an eighth before sample 0.
    block: u64,
    /// No channel gets a block twice.
    first_wanted_block: u64,
}

/// One narrow channel.
pub struct Subband {
    centre_bin: i64,
    bin_hz: f64,
    /// For each of its bins, lowest frequency first.
    taper: Vec<f32>,
    transform: Transform,
    scratch: Vec<Complex32>,
    /// Its samples so far. Whoever takes them clears it.
    pub output: SampleBlock,
}

impl Channeliser {
    pub fn new(sample_rate_hz: f64, antennas: usize) -> Self {
        let length = transform_length(sample_rate_hz / BIN_HZ);
        let spectra = vec![vec![Complex32::ZERO; length]; antennas];
        let mut channeliser = Self {
            sample_rate_hz,
            transform: Transform::new(length),
            samples: spectra.clone(),
            spectra,
            block: 0,
            first_wanted_block: 0,
        };
        channeliser.resume(0);
        channeliser
    }

    /// A channel that keeps `pass_band_hz` to either side of about `centre_hz`, at `rate_hz` or a
    /// little more.
    pub fn subband(&self, centre_hz: f64, pass_band_hz: f64, rate_hz: f64) -> Subband {
        let wide = self.spectra[0].len();
        let bin_hz = self.sample_rate_hz / wide as f64;
        let (length, centre_bin) = (
            transform_length(rate_hz / bin_hz),
            (centre_hz / bin_hz).round() as i64,
        );
        let (half, passed) = (length as i64 / 2, (pass_band_hz / bin_hz) as f32);
        let weight = |bin: i64| {
            let stopped = ((bin.abs() as f32 - passed) / (half as f32 - passed)).clamp(0.0, 1.0);
            let is_held = 2 * (centre_bin + bin).abs() < wide as i64;
            f32::from(is_held) * (1.0 + (PI * stopped).cos()) / (2 * wide) as f32
        };
        Subband {
            centre_bin,
            bin_hz,
            taper: (-half..half).map(weight).collect(),
            transform: Transform::new(length),
            scratch: vec![Complex32::ZERO; length],
            output: SampleBlock::default(),
        }
    }

    fn eighth(&self) -> u64 {
        (self.spectra[0].len() / EIGHTHS) as u64
    }

    /// The sample that would continue those before.
    pub fn next_sample(&self) -> u64 {
        (self.block * HOP_EIGHTHS as u64 * self.eighth() + self.samples[0].len() as u64)
            .saturating_sub(self.eighth())
    }

    /// Goes on at `sample`, with silence before it. After a [`flush`](Self::flush), the samples that
    /// fall into the blocks which that gave are lost.
    pub fn resume(&mut self, sample: u64) {
        let hop = HOP_EIGHTHS as u64 * self.eighth();
        self.first_wanted_block = self.block;
        self.block = sample / hop;
        let silence = (sample % hop + self.eighth()) as usize;
        for samples in &mut self.samples {
            samples.clear();
            samples.resize(silence, Complex32::ZERO);
        }
    }

    /// Takes each antenna's next samples, and calls `extract` after each whole block.
    pub fn push(&mut self, antennas: &[Vec<Complex32>], mut extract: impl FnMut(&Self)) {
        let (length, mut done) = (self.spectra[0].len(), 0);
        while done < antennas[0].len() {
            let count = (length - self.samples[0].len()).min(antennas[0].len() - done);
            for (samples, input) in self.samples.iter_mut().zip(antennas) {
                samples.extend_from_slice(&input[done..][..count]);
            }
            done += count;
            if self.samples[0].len() == length {
                self.transform_block(&mut extract);
            }
        }
    }

    /// Completes the samples that were pushed, with silence after them.
    pub fn flush(&mut self, mut extract: impl FnMut(&Self)) {
        let (length, end) = (self.spectra[0].len(), self.next_sample());
        while self.block * HOP_EIGHTHS as u64 * self.eighth() < end {
            (self.samples.iter_mut()).for_each(|samples| samples.resize(length, Complex32::ZERO));
            self.transform_block(&mut extract);
        }
    }

    fn transform_block(&mut self, extract: &mut impl FnMut(&Self)) {
        for (samples, spectrum) in self.samples.iter_mut().zip(&mut self.spectra) {
            spectrum.copy_from_slice(samples);
            self.transform.forward(spectrum);
            samples.drain(..spectrum.len() / EIGHTHS * HOP_EIGHTHS);
        }
        if self.block >= self.first_wanted_block {
            extract(self);
        }
        self.block += 1;
    }
}

impl Subband {
    pub fn centre_hz(&self) -> f64 {
        self.centre_bin as f64 * self.bin_hz
    }

    pub fn sample_rate_hz(&self) -> f64 {
        self.taper.len() as f64 * self.bin_hz
    }

    /// Appends its share of the block that `wide` has just transformed.
    pub fn extract(&mut self, wide: &Channeliser) {
        let (length, eighth) = (self.taper.len(), self.taper.len() / EIGHTHS);
        if self.output.is_empty() {
            self.output.restart(
                wide.block * (HOP_EIGHTHS * eighth) as u64,
                wide.spectra.len(),
            );
        }
        // The mixer's phase at the block's first sample, which is whole eighths from sample 0.
        let start_eighths = (wide.block % EIGHTHS as u64 * HOP_EIGHTHS as u64) as i64 - 1;
        let turns =
            (self.centre_bin * start_eighths).rem_euclid(EIGHTHS as i64) as f32 / EIGHTHS as f32;
        let phase = Complex32::cis(-TAU * turns);
        for (spectrum, output) in wide.spectra.iter().zip(&mut self.output.channels) {
            let mut bin =
                (self.centre_bin - length as i64 / 2).rem_euclid(spectrum.len() as i64) as usize;
            let (positive, negative) = self.scratch.split_at_mut(length / 2);
            for (value, weight) in negative.iter_mut().chain(positive).zip(&self.taper) {
                *value = spectrum[bin] * phase * weight;
                bin = if bin + 1 == spectrum.len() {
                    0
                } else {
                    bin + 1
                };
            }
            self.transform.inverse(&mut self.scratch);
            output.extend_from_slice(&self.scratch[eighth..][..HOP_EIGHTHS * eighth]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{error_db, tone};

    #[test]
    fn a_tone_keeps_its_time_and_phase_and_one_outside_is_gone() {
        for rate_hz in [19.2e6, 7.01e6] {
            let mut wide = Channeliser::new(rate_hz, 1);
            let mut narrow = wide.subband(-1.605e6, 0.9e6, 2.56e6);
            let (inside, outside) = (
                tone(-1.0e6 / rate_hz, 30_000),
                tone(0.3e6 / rate_hz, 30_000),
            );
            let sum: Vec<_> = (inside.iter().zip(outside))
                .map(|(a, b)| a + 10.0 * b)
                .collect();
            for piece in sum.chunks(777) {
                wide.push(&[piece.to_vec()], |wide| narrow.extract(wide));
            }
            let expected = tone(
                (-1.0e6 - narrow.centre_hz()) / narrow.sample_rate_hz(),
                3000,
            );
            assert!(error_db(&narrow.output.channels[0][200..3000], &expected[200..]) < -45.0);
        }
    }
}
