//! Cancelling of narrow interferers, each from the moment that it is found.
//!
//! A tone is a(t) exp(j 2π f t), with an amplitude a that changes slowly. It is found as a line in
//! the periodogram of a short window, whose amplitude is the same all through that window; a burst's
//! lines are not. An alpha-beta filter then follows a, and the tone is subtracted. That is an adaptive
//! notch about 2 kHz wide, which takes a five-hundredth of a 1.28 Mcps signal with it.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::blanker::peak;
use super::transform::Transform;
use super::vector::{add_scaled, correlate};

pub const MAX_TONES: usize = 8;

/// A window is longer than any slot. The first few follow each other, and later ones are spaced so
/// that they do not always meet one slot, or one phase of the mains.
const MIN_WINDOW_S: f64 = 1e-3;
const MAX_WINDOW_SAMPLES: usize = 1 << 17;
const FIRST_WINDOWS: u64 = 4;
const WINDOW_PAUSE_S: f64 = 0.0463;

/// A bin of noise exceeds the mean of its neighbours by this once in 10^10.
const MIN_PEAK_RATIO: f32 = 30.0;
const NEIGHBOUR_BINS: Range<usize> = 4..36;

/// The window is cut into so many parts, whose amplitudes must add up to this share of their power.
const PARTS: usize = 8;
const MIN_COHERENCE: f32 = 0.8;

/// Against the samples' peak, a weaker tone does less harm than its notch would. A DC that is
/// removed by its mean leaves a larger error without moving at all.
const MIN_AMPLITUDE: f32 = 0.02;
const MIN_DC_AMPLITUDE: f32 = 0.04;

/// A tone nearer than this to 0 Hz is a DC that moves.
const MAX_DC_HZ: f64 = 200.0;

/// The loop's natural frequency leaves mains hum 30 dB down. It is critically damped.
const LOOP_HZ: f64 = 300.0;
const STEP_S: f64 = 32e-6;

/// Two tones nearer than this are one.
pub const MIN_SPACING_HZ: f64 = 1500.0;

/// A tone is dropped after it has been too weak at so many windows.
const MAX_WEAK_WINDOWS: usize = 3;

/// An interferer that is being cancelled.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct FoundTone {
    /// Exactly 0 for a DC that moves.
    pub frequency_hz: f64,
    pub power: f32,
    pub first_sample: u64,
}

struct Tone {
    turns_per_sample: f64,
    /// One step of the tone, from a phase of 0.
    step: Vec<Complex32>,
    /// Its value at the next sample, and how that changes a sample beside its turning.
    value: Complex32,
    slope: Complex32,
    weak_windows: usize,
}

/// Cancels the tones of one antenna.
pub struct Notch {
    sample_rate_hz: f64,
    /// Where tones are looked for, in hertz.
    band_hz: Range<f64>,
    /// The first `active` are in use.
    tones: Vec<Tone>,
    active: usize,
    transform: Transform,
    taper: Vec<f32>,
    window: Vec<Complex32>,
    spectrum: Vec<Complex32>,
    /// The first sample of the next window, and how many came before it.
    window_start: u64,
    windows: u64,
}

impl Notch {
    pub fn new(sample_rate_hz: f64, band_hz: Range<f64>) -> Self {
        let length = ((MIN_WINDOW_S * sample_rate_hz) as usize).next_power_of_two();
        let length = length.clamp(
            4 * NEIGHBOUR_BINS.end.next_power_of_two(),
            MAX_WINDOW_SAMPLES,
        );
        let tone = |_| Tone {
            turns_per_sample: 0.0,
            step: vec![Complex32::ONE; ((STEP_S * sample_rate_hz) as usize).max(1) + 1],
            value: Complex32::ZERO,
            slope: Complex32::ZERO,
            weak_windows: 0,
        };
        let hann = |index: usize| (1.0 - (TAU * index as f64 / length as f64).cos()) as f32;
        Self {
            sample_rate_hz,
            band_hz,
            tones: (0..MAX_TONES).map(tone).collect(),
            active: 0,
            transform: Transform::new(length),
            taper: (0..length).map(hann).collect(),
            window: Vec::with_capacity(length),
            spectrum: vec![Complex32::ZERO; length],
            window_start: 0,
            windows: 0,
        }
    }

    /// Forgets its tones, because the next samples do not continue the last.
    pub fn restart(&mut self, first_sample: u64) {
        (self.active, self.window_start, self.windows) = (0, first_sample, 0);
        self.window.clear();
    }

    pub fn follows_dc(&self) -> bool {
        (self.tones[..self.active].iter()).any(|tone| tone.turns_per_sample == 0.0)
    }

    /// Cancels the tones in `samples`, and reports each new one. `earlier_peak` is the largest I or Q
    /// shortly before them.
    pub fn process(
        &mut self,
        first_sample: u64,
        samples: &mut [Complex32],
        earlier_peak: f32,
        mut report: impl FnMut(FoundTone),
    ) {
        let gain = (TAU * LOOP_HZ / self.sample_rate_hz) as f32;
        for tone in &mut self.tones[..self.active] {
            tone.cancel(samples, gain);
        }
        let length = self.taper.len();
        loop {
            let next = (self.window_start + self.window.len() as u64).saturating_sub(first_sample);
            let rest = samples.get(next as usize..).unwrap_or_default();
            self.window
                .extend(rest.iter().take(length - self.window.len()));
            if self.window.len() < length {
                return;
            }
            let peak = earlier_peak.max(peak(samples));
            self.review_tones(peak);
            while let Some(found) = self.find_tone(peak) {
                let tone = &mut self.tones[self.active - 1];
                // Its amplitude is known in the window, and not long before.
                let first = self.window_start.saturating_sub(first_sample) as usize;
                tone.advance(first_sample.saturating_sub(self.window_start));
                tone.cancel(&mut samples[first..], gain);
                report(found);
            }
            self.windows += 1;
            let pause = (WINDOW_PAUSE_S * self.sample_rate_hz) as u64;
            self.window_start += length as u64
                + if self.windows < FIRST_WINDOWS {
                    0
                } else {
                    pause
                };
            self.window.clear();
        }
    }

    /// Retunes each tone to its drift, and drops those that have ended.
    fn review_tones(&mut self, peak: f32) {
        for index in (0..self.active).rev() {
            let tone = &mut self.tones[index];
            if tone.turns_per_sample == 0.0 {
                continue;
            }
            if tone.value.norm() > MIN_AMPLITUDE * peak {
                let drift = (tone.slope / tone.value).im;
                tone.slope -= tone.value * Complex32::new(0.0, drift);
                tone.tune(tone.turns_per_sample + f64::from(drift) / TAU);
                tone.weak_windows = 0;
            } else if tone.weak_windows < MAX_WEAK_WINDOWS {
                tone.weak_windows += 1;
            } else {
                self.active -= 1;
                self.tones.swap(index, self.active);
            }
        }
    }

    /// Adds the window's strongest line, if it is a tone, and takes it out of the window.
    fn find_tone(&mut self, peak: f32) -> Option<FoundTone> {
        if self.active == MAX_TONES {
            return None;
        }
        let coarse = self.strongest_line()?;
        let (length, tone) = (self.window.len(), &mut self.tones[self.active]);
        // The turn from each part to the next is what the bin's frequency misses.
        let parts = tone.amplitudes(coarse, &self.window);
        let turn = correlate(&parts[1..], &parts).arg();
        let fine = coarse + f64::from(turn) / TAU / (length / PARTS) as f64;
        let is_dc = (fine * self.sample_rate_hz).abs() < MAX_DC_HZ;
        let parts = tone.amplitudes(if is_dc { 0.0 } else { fine }, &self.window);
        let mean = parts.iter().sum::<Complex32>() / PARTS as f32;
        let power = parts.iter().map(Complex32::norm_sqr).sum::<f32>() / PARTS as f32;
        let min_amplitude = peak
            * if is_dc {
                MIN_DC_AMPLITUDE
            } else {
                MIN_AMPLITUDE
            };
        if !(mean.norm_sqr() > MIN_COHERENCE * power && mean.norm() > min_amplitude) {
            return None;
        }
        (tone.value, tone.slope, tone.weak_windows) = (mean, Complex32::ZERO, 0);
        tone.cancel(&mut self.window, 0.0);
        tone.value = mean;
        self.active += 1;
        Some(FoundTone {
            frequency_hz: tone.turns_per_sample * self.sample_rate_hz,
            power: mean.norm_sqr(),
            first_sample: self.window_start,
        })
    }

    /// The frequency of the strongest bin in the band that is no known tone's, if it stands out.
    fn strongest_line(&mut self) -> Option<f64> {
        for ((bin, sample), weight) in self.spectrum.iter_mut().zip(&self.window).zip(&self.taper) {
            *bin = sample * weight;
        }
        self.transform.forward(&mut self.spectrum);
        let length = self.spectrum.len() as i64;
        let bin_hz = self.sample_rate_hz / length as f64;
        // The length is a power of two.
        let power = |bin: i64| self.spectrum[(bin & (length - 1)) as usize].norm_sqr();
        let is_known = |bin: i64| {
            let is_near = |tone: &Tone| {
                (tone.turns_per_sample * self.sample_rate_hz - bin as f64 * bin_hz).abs()
                    < MIN_SPACING_HZ
            };
            self.tones[..self.active].iter().any(is_near)
        };
        let [first, last] = [self.band_hz.start, self.band_hz.end].map(|hz| (hz / bin_hz) as i64);
        let mut best = (0.0, None);
        for bin in first.max(-length / 2)..last.min(length / 2) {
            if power(bin) > best.0 && !is_known(bin) {
                best = (power(bin), Some(bin));
            }
        }
        let bin = best.1?;
        // Another tone may lie on one side.
        let side = |sign: i64| {
            NEIGHBOUR_BINS
                .map(|away| power(bin + sign * away as i64))
                .sum::<f32>()
        };
        let floor = side(-1).min(side(1)) / NEIGHBOUR_BINS.len() as f32;
        (best.0 > MIN_PEAK_RATIO * floor).then_some(bin as f64 / length as f64)
    }
}

impl Tone {
    fn tune(&mut self, turns_per_sample: f64) {
        self.turns_per_sample = turns_per_sample;
        for (index, value) in self.step.iter_mut().enumerate() {
            *value = phasor(turns_per_sample * index as f64);
        }
    }

    fn advance(&mut self, samples: u64) {
        self.value *= phasor(self.turns_per_sample * samples as f64);
    }

    /// Tunes it, and gives its amplitude in each part of `window`, as at the window's first sample.
    fn amplitudes(&mut self, turns_per_sample: f64, window: &[Complex32]) -> [Complex32; PARTS] {
        self.tune(turns_per_sample);
        let (length, step) = (window.len() / PARTS, self.step.len() - 1);
        std::array::from_fn(|part| {
            let pieces = window[part * length..][..length].chunks(step).enumerate();
            let sums = pieces.map(|(index, piece)| {
                let first = part * length + index * step;
                correlate(piece, &self.step) * phasor(-turns_per_sample * first as f64)
            });
            sums.sum::<Complex32>() / length as f32
        })
    }

    /// Subtracts it from `samples`. `gain` is the loop's natural frequency in radians a sample.
    fn cancel(&mut self, samples: &mut [Complex32], gain: f32) {
        for piece in samples.chunks_mut(self.step.len() - 1) {
            let length = piece.len() as f32;
            add_scaled(
                &self.step,
                -(self.value + self.slope * (length / 2.0)),
                piece,
            );
            let error = correlate(piece, &self.step);
            let turn = self.step[piece.len()];
            self.value = (self.value + self.slope * length + error * (2.0 * gain)) * turn;
            self.slope = (self.slope + error * (gain * gain)) * turn;
        }
    }
}

fn phasor(turns: f64) -> Complex32 {
    Complex32::cis((TAU * turns.fract()) as f32)
}
