//! A quick look for TDD carriers: bands whose power rises and falls with the 10 ms frame.
//!
//! Power is folded over the frame, for two halves of the time apart. Where the two folds agree,
//! something repeats. That needs no knowledge of the noise, and ignores steady signals. Even a cell
//! with no empty slot shows, by its guard periods.

use std::f32::consts::PI;
use std::ops::Range;

use num_complex::Complex32;

use crate::air::ChipRate;
use crate::dsp::Transform;
use crate::stream::SampleBlock;

const FRAMES_PER_HALF: usize = 8;
/// The frame is folded into this many phases, of 100 us each.
const PHASES: usize = 100;
/// The least length of a transform. Its bins are then at most 40 kHz wide.
const TRANSFORM_S: f64 = 25e-6;
/// A carrier is judged in this many parts, and each must repeat. That sets it apart from the
/// carriers beside it, and from narrow signals.
const PARTS: usize = 4;
/// The correlation that two folds must have. Noise passes one time in 15.
const MIN_CORRELATION: f32 = 0.15;

/// The folded spectrum of one tuning.
pub struct Survey {
    sample_rate_hz: f64,
    transform: Transform,
    window: Vec<f32>,
    spectrum: Vec<Complex32>,
    /// Summed power by half, phase and bin.
    power: Vec<f32>,
    /// The spectra in each sum, by half and phase.
    counts: Vec<u32>,
    samples_seen: usize,
}

impl Survey {
    pub fn new(sample_rate_hz: f64) -> Self {
        let length = ((TRANSFORM_S * sample_rate_hz) as usize).next_power_of_two();
        Self {
            sample_rate_hz,
            transform: Transform::new(length),
            window: (0..length)
                .map(|n| (PI * (n as f32 + 0.5) / length as f32).sin())
                .collect(),
            spectrum: vec![Complex32::ZERO; length],
            power: vec![0.0; 2 * PHASES * length],
            counts: vec![0; 2 * PHASES],
            samples_seen: 0,
        }
    }

    /// Forgets what was seen.
    pub fn restart(&mut self) {
        self.power.fill(0.0);
        self.counts.fill(0);
        self.samples_seen = 0;
    }

    pub fn is_complete(&self) -> bool {
        self.half() >= 2
    }

    pub fn add(&mut self, block: &SampleBlock) {
        let length = self.window.len();
        let times = (block.first_sample..).step_by(length);
        for (time, samples) in times.zip(block.channels[0].chunks_exact(length)) {
            let phase = (time as f64 / self.frame_samples()).fract() * PHASES as f64;
            let row = self.half().min(1) * PHASES + phase as usize;
            for ((bin, sample), weight) in self.spectrum.iter_mut().zip(samples).zip(&self.window) {
                *bin = sample * weight;
            }
            self.transform.forward(&mut self.spectrum);
            for (sum, bin) in self.power[row * length..].iter_mut().zip(&self.spectrum) {
                *sum += bin.norm_sqr();
            }
            self.counts[row] += 1;
            self.samples_seen += length;
        }
    }

    /// Ranks a carrier `width_hz` wide at `offset_hz` by its weakest part, if all of it repeats.
    pub fn score(&self, offset_hz: f64, width_hz: f64) -> Option<f32> {
        let bin_hz = self.sample_rate_hz / self.window.len() as f64;
        let edge = |part: usize| {
            let hz = offset_hz + width_hz * (part as f64 / PARTS as f64 - 0.5);
            (hz / bin_hz).round() as isize
        };
        let least = (0..PARTS).try_fold(f32::INFINITY, |least, part| {
            Some(least.min(self.swing(edge(part)..edge(part + 1))?))
        })?;
        // So a wide cell ranks above its own slices, and two narrow ones above the band they span.
        Some(least / width_hz.sqrt() as f32)
    }

    fn frame_samples(&self) -> f64 {
        self.sample_rate_hz / ChipRate::FRAMES_PER_SECOND as f64
    }

    fn half(&self) -> usize {
        (self.samples_seen as f64 / self.frame_samples()) as usize / FRAMES_PER_HALF
    }

    /// The size of what the two folds of these bins have in common, if that is more than chance.
    fn swing(&self, bins: Range<isize>) -> Option<f32> {
        let [first, second] = [0, 1].map(|half| self.fold(half, bins.clone()));
        let dot = |a: &[f32], b: &[f32]| {
            a.iter()
                .zip(b)
                .map(|(a, b)| f64::from(*a) * f64::from(*b))
                .sum::<f64>()
        };
        let common = dot(&first, &second);
        let correlation = common / (dot(&first, &first) * dot(&second, &second)).sqrt();
        (correlation as f32 > MIN_CORRELATION).then(|| common.sqrt() as f32)
    }

    /// The power in these bins at each phase, less its mean.
    fn fold(&self, half: usize, bins: Range<isize>) -> [f32; PHASES] {
        let length = self.window.len();
        let fold: [f32; PHASES] = std::array::from_fn(|phase| {
            let row = half * PHASES + phase;
            let power =
                |bin: isize| self.power[row * length + bin.rem_euclid(length as isize) as usize];
            bins.clone().map(power).sum::<f32>() / self.counts[row].max(1) as f32
        });
        let mean = fold.iter().sum::<f32>() / PHASES as f32;
        fold.map(|power| power - mean)
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};
    use rand_distr::StandardNormal;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;

    /// The survey of noise whose power is `power` of the sample's place in its frame.
    fn survey(power: impl Fn(usize) -> f32) -> Survey {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(1);
        let mut survey = Survey::new(7.68e6);
        let mut block = SampleBlock::default();
        while !survey.is_complete() {
            block.restart(block.end_sample(), 1);
            block.channels[0].extend((0..76_800).map(|place| {
                Complex32::new(random.sample(StandardNormal), random.sample(StandardNormal))
                    * power(place).sqrt()
            }));
            survey.add(&block);
        }
        survey
    }

    #[test]
    fn a_weak_beacon_and_a_full_cell_show_and_noise_does_not() {
        let beacon_at_minus_6_db = survey(|place| if place < 4928 { 1.25 } else { 1.0 });
        assert!(beacon_at_minus_6_db.score(0.0, 3.84e6).is_some());
        let full_cell_at_3_db = survey(|place| if place % 5120 < 4928 { 3.0 } else { 1.0 });
        assert!(full_cell_at_3_db.score(0.0, 3.84e6).is_some());
        let noise = survey(|_| 1.0);
        for width_hz in [1.28e6, 3.84e6] {
            assert!((-5..=5).all(|step| noise.score(f64::from(step) * 200e3, width_hz).is_none()));
        }
    }
}
