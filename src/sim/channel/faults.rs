//! What a cheap radio or a moving one adds: tones, impulses, hum, and a carrier that moves.

use std::f64::consts::TAU;

use num_complex::Complex32;
use rand::{Rng, RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::propagation::WAVELENGTH_M;
use crate::dsp::Oscillator;

/// The high-speed train of TS 25.102 8.3A, which is unconfirmed.
const TRAIN_SPEED_M_S: f64 = 300.0 / 3.6;
const STATION_SPACING_M: f64 = 300.0;
const TRACK_DISTANCE_M: f64 = 2.0;

const HUM_HZ: f64 = 50.0;

/// The samples over which the carrier's frequency is taken to be constant.
const STEP_SAMPLES: usize = 256;

/// How the carrier moves, beside its constant error. The default stands still.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Motion {
    pub drift_hz_per_s: f64,
    /// When it steps, in seconds, and by how many hertz.
    pub step: Option<(f64, f64)>,
    /// Whether it has the Doppler shift of a train that passes one station after another.
    pub is_on_train: bool,
}

impl Motion {
    /// The phase that it has gained by `time_s`, in turns.
    pub(super) fn turns(&self, time_s: f64) -> f64 {
        let step = self
            .step
            .map_or(0.0, |(at_s, hz)| hz * (time_s - at_s).max(0.0));
        let train = if self.is_on_train {
            train_turns(time_s)
        } else {
            0.0
        };
        self.drift_hz_per_s * time_s * time_s / 2.0 + step + train
    }

    pub(super) fn apply(
        &self,
        first_sample: u64,
        rate_hz: f64,
        oscillator: &mut Oscillator,
        samples: &mut [Complex32],
    ) {
        let turns = |sample: u64| self.turns(sample as f64 / rate_hz);
        for (first, piece) in (first_sample..)
            .step_by(STEP_SAMPLES)
            .zip(samples.chunks_mut(STEP_SAMPLES))
        {
            let length = piece.len() as u64;
            oscillator.set_step((turns(first + length) - turns(first)) / length as f64);
            oscillator.set_phase(turns(first).fract());
            oscillator.mix(piece);
        }
    }
}

/// The train starts half way between two stations. The standard's Doppler shift has no jump there,
/// so every other station is passed with the opposite sign.
fn train_turns(time_s: f64) -> f64 {
    let travelled_m = (TRAIN_SPEED_M_S * time_s).rem_euclid(2.0 * STATION_SPACING_M);
    let distance_m = |along_m: f64| along_m.hypot(TRACK_DISTANCE_M);
    let half_m = STATION_SPACING_M / 2.0;
    let nearer_m = distance_m(half_m) - distance_m(travelled_m % STATION_SPACING_M - half_m);
    let sign = if travelled_m < STATION_SPACING_M {
        1.0
    } else {
        -1.0
    };
    sign * nearer_m / WAVELENGTH_M
}

/// What is added to the samples beside noise. Powers are in dB against the reference power.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Interferers {
    /// Each tone's frequency and power.
    pub tones: Vec<(f64, f64)>,
    /// How many samples a second are hit, at random, and the mean power of what hits them.
    pub impulses: Option<(f64, f64)>,
    /// The share of the DC that swings with the mains.
    pub hum_share: f64,
}

/// Adds [`Interferers`] to one antenna.
pub(super) struct InterferenceSource {
    /// Each tone's turns a sample and its amplitude. Hum is a pair of them.
    tones: Vec<(f64, Complex32)>,
    oscillator: Oscillator,
    scratch: Vec<Complex32>,
    /// The mean distance in samples, the rms amplitude, and the next sample to be hit.
    impulses: Option<(f64, f32, u64)>,
    random: Xoshiro256PlusPlus,
}

impl InterferenceSource {
    pub fn new(
        interferers: &Interferers,
        dc: Complex32,
        (rate_hz, reference_power): (f64, f32),
        seeds: &mut impl Rng,
    ) -> Self {
        let mut random = Xoshiro256PlusPlus::from_rng(seeds);
        let amplitude = |db: f64| reference_power.sqrt() * 10f32.powf(db as f32 / 20.0);
        let mut tone = |&(hz, db): &(f64, f64)| {
            (
                hz / rate_hz,
                Complex32::from_polar(amplitude(db), random.random::<f32>() * TAU as f32),
            )
        };
        let mut tones: Vec<_> = interferers.tones.iter().map(&mut tone).collect();
        if interferers.hum_share > 0.0 {
            tones.extend(
                [-HUM_HZ, HUM_HZ]
                    .map(|hz| (hz / rate_hz, dc * (interferers.hum_share / 2.0) as f32)),
            );
        }
        let impulses = interferers.impulses.map(|(per_s, db)| {
            let spacing = rate_hz / per_s;
            (
                spacing,
                amplitude(db),
                (spacing * exponential(&mut random)) as u64,
            )
        });
        Self {
            tones,
            oscillator: Oscillator::new(0.0),
            scratch: Vec::new(),
            impulses,
            random,
        }
    }

    /// A value that it hardly ever exceeds.
    pub fn peak(&self) -> f32 {
        const IMPULSE_CREST: f32 = 3.0;
        let impulse = self.impulses.map_or(0.0, |(_, rms, _)| IMPULSE_CREST * rms);
        impulse + self.tones.iter().map(|tone| tone.1.norm()).sum::<f32>()
    }

    pub fn add(&mut self, first_sample: u64, samples: &mut [Complex32]) {
        for &(turns_per_sample, amplitude) in &self.tones {
            self.scratch.clear();
            self.scratch.resize(samples.len(), amplitude);
            self.oscillator.set_step(turns_per_sample);
            self.oscillator.seek(first_sample);
            self.oscillator.mix(&mut self.scratch);
            (samples.iter_mut().zip(&self.scratch)).for_each(|(sample, tone)| *sample += tone);
        }
        while let Some((spacing, rms, next)) = &mut self.impulses
            && let Some(sample) = samples.get_mut(next.saturating_sub(first_sample) as usize)
        {
            let size = *rms * exponential(&mut self.random).sqrt() as f32;
            *sample += Complex32::from_polar(size, self.random.random::<f32>() * TAU as f32);
            *next += 1 + (*spacing * exponential(&mut self.random)) as u64;
        }
    }
}

fn exponential(random: &mut impl Rng) -> f64 {
    -(1.0 - random.random::<f64>()).ln()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_train_swings_from_560_hz_to_minus_560_within_a_tenth_of_a_second() {
        let doppler_hz = |time_s: f64| (train_turns(time_s + 1e-5) - train_turns(time_s)) / 1e-5;
        for (time_s, hz) in [
            (0.0, 556.0),
            (1.75, 501.0),
            (1.85, -501.0),
            (3.599_995, -556.0),
            (5.45, 501.0),
        ] {
            assert!((doppler_hz(time_s) - hz).abs() < 2.0, "{time_s}");
        }
    }
}
