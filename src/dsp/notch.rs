//! Cancelling of narrow interferers, each from the moment that it is found.
//!
//! A tone is a(t) exp(j 2π f t), with an amplitude a that changes slowly. It is found as a line in
//! the periodogram of a short window, whose amplitude is the same all through that window; a burst's
//! lines are not. An alpha-beta filter then follows a, and the tone is subtracted. That is an adaptive
//! notch about 2 kHz wide, which takes a five-hundredth of a 1.28 Mcps signal with it.
//!
//! Tones that share a line beat within the window. Such a line is watched for eight windows, and is
//! taken for tones if a few sinusoids explain it. All tones follow one residual, so that close ones
//! do not disturb each other.

use std::f64::consts::TAU;
use std::ops::Range;

use num_complex::Complex32;

use super::blanker::peak;
use super::transform::Transform;
use super::vector::{add_scaled, correlate, energy};

pub const MAX_TONES: usize = 16;

/// A window is longer than any slot. The first few follow each other, and later ones are spaced so
/// that they do not always meet one slot, or one phase of the mains.
const MIN_WINDOW_S: f64 = 1e-3;
const MAX_WINDOW_SAMPLES: usize = 1 << 17;
const FIRST_WINDOWS: u64 = 4;
const WINDOW_PAUSE_S: f64 = 0.0463;

/// A bin of noise exceeds the mean of its neighbours by this once in 10^10.
const MIN_PEAK_RATIO: f32 = 30.0;
const NEIGHBOUR_BINS: Range<usize> = 4..36;

/// The parts of a window, and the share of their power to which their amplitudes must add up.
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
pub const MIN_SPACING_HZ: f64 = 120.0;

/// A short window cannot tell a line this near a known tone from what that tone's loop leaves.
const RESOLUTION_HZ: f64 = 1500.0;

/// The windows for which a beating line is watched, and the most tones that it may be.
const LONG_WINDOWS: usize = 8;
const MAX_BEATING_TONES: usize = 4;

/// The share of its power that they may leave. The harmonics of a burst's line leave 8 % or more.
const MAX_UNEXPLAINED_SHARE: f32 = 0.02;

/// The windows in which a tone may be too weak before it is dropped.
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
    /// The power of the bins before each, from the lowest frequency.
    power_sums: Vec<f64>,
    /// The frequency of the line for which the window under way is a long one, in turns a sample.
    beating: Option<f64>,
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
            window: Vec::with_capacity(LONG_WINDOWS * length),
            spectrum: vec![Complex32::ZERO; length],
            power_sums: vec![0.0; length + 1],
            beating: None,
            window_start: 0,
            windows: 0,
        }
    }

    /// Forgets its tones, because the next samples do not continue the last.
    pub fn restart(&mut self, first_sample: u64) {
        (self.active, self.window_start, self.windows) = (0, first_sample, 0);
        self.window.clear();
        self.beating = None;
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
        cancel(&mut self.tones[..self.active], samples, gain);
        loop {
            let length = self.taper.len() * self.beating.map_or(1, |_| LONG_WINDOWS);
            let next = (self.window_start + self.window.len() as u64).saturating_sub(first_sample);
            let rest = samples.get(next as usize..).unwrap_or_default();
            (self.window).extend_from_slice(&rest[..rest.len().min(length - self.window.len())]);
            if self.window.len() < length {
                return;
            }
            let (peak, known) = (earlier_peak.max(peak(samples)), self.active);
            match self.beating.take() {
                Some(line) => self.add_beating_tones(line, peak),
                None => while self.add_tone(peak) {},
            }
            // Their amplitudes are known in the window, and not long before.
            for tone in &mut self.tones[known..self.active] {
                report(FoundTone {
                    frequency_hz: tone.turns_per_sample * self.sample_rate_hz,
                    power: tone.value.norm_sqr(),
                    first_sample: self.window_start,
                });
                tone.advance(first_sample.saturating_sub(self.window_start));
            }
            let first = self.window_start.saturating_sub(first_sample) as usize;
            cancel(
                &mut self.tones[known..self.active],
                &mut samples[first..],
                gain,
            );
            if self.beating.is_some() && self.active == known {
                continue;
            }
            self.beating = None;
            self.review_tones(known, peak);
            self.windows += 1;
            let pause = (WINDOW_PAUSE_S * self.sample_rate_hz) as u64;
            self.window_start += length as u64 + pause * u64::from(self.windows >= FIRST_WINDOWS);
            self.window.clear();
        }
    }

    /// Retunes each of the first `count` tones to its drift, and drops those that have ended.
    fn review_tones(&mut self, count: usize, peak: f32) {
        for index in (0..count).rev() {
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

    /// Adds the window's strongest line if it is a tone, and takes it out of the window. Returns
    /// whether it was one.
    fn add_tone(&mut self, peak: f32) -> bool {
        let Some(coarse) = self.strongest_line().filter(|_| self.active < MAX_TONES) else {
            return false;
        };
        let tone = &mut self.tones[self.active];
        // The turn from each part to the next is what the bin's frequency misses.
        let parts: [_; PARTS] = tone.amplitudes(coarse, &self.window);
        let turn = correlate(&parts[1..], &parts).arg();
        let fine = coarse + f64::from(turn) / TAU / (self.window.len() / PARTS) as f64;
        let (line, min_amplitude) = self.snapped(fine, peak);
        let is_resolved = !self.has_tone_near(line, RESOLUTION_HZ);
        let tone = &mut self.tones[self.active];
        let parts: [_; PARTS] = tone.amplitudes(line, &self.window);
        let mean = parts.iter().sum::<Complex32>() / PARTS as f32;
        let power = energy(&parts) / PARTS as f32;
        if !(is_resolved && mean.norm_sqr() > MIN_COHERENCE * power && mean.norm() > min_amplitude)
        {
            self.beating = (power.sqrt() > min_amplitude).then_some(line);
            return false;
        }
        tone.start(line, mean);
        cancel(std::slice::from_mut(tone), &mut self.window, 0.0);
        tone.value = mean;
        self.active += 1;
        true
    }

    /// Adds the tones that make up the `line` in a long window, if a few do.
    fn add_beating_tones(&mut self, line: f64, peak: f32) {
        let Some(tone) = self.tones.get_mut(self.active) else {
            return;
        };
        let mut parts: [_; LONG_WINDOWS * PARTS] = tone.amplitudes(line, &self.window);
        let part_samples = (self.window.len() / parts.len()) as f64;
        for (turns_per_part, amplitude) in fit_sinusoids(&mut parts).into_iter().flatten() {
            let (turns_per_sample, min_amplitude) =
                self.snapped(line + turns_per_part / part_samples, peak);
            let is_new = !self.has_tone_near(turns_per_sample, MIN_SPACING_HZ);
            if is_new && amplitude.norm() > min_amplitude && self.active < MAX_TONES {
                // A part has the phase of its middle.
                self.tones[self.active]
                    .start(turns_per_sample, amplitude * phasor(-turns_per_part / 2.0));
                self.active += 1;
            }
        }
    }

    /// A frequency, or 0 if it is a DC's, and the amplitude from which it is worth a notch.
    fn snapped(&self, turns_per_sample: f64, peak: f32) -> (f64, f32) {
        match (turns_per_sample * self.sample_rate_hz).abs() < MAX_DC_HZ {
            true => (0.0, MIN_DC_AMPLITUDE * peak),
            false => (turns_per_sample, MIN_AMPLITUDE * peak),
        }
    }

    fn has_tone_near(&self, turns_per_sample: f64, reach_hz: f64) -> bool {
        let mut tones = self.tones[..self.active].iter();
        tones.any(|it| {
            (it.turns_per_sample - turns_per_sample).abs() * self.sample_rate_hz < reach_hz
        })
    }

    /// The frequency of the strongest bin in the band that stands out from those beside it.
    fn strongest_line(&mut self) -> Option<f64> {
        for ((bin, sample), weight) in self.spectrum.iter_mut().zip(&self.window).zip(&self.taper) {
            *bin = sample * weight;
        }
        self.transform.forward(&mut self.spectrum);
        let length = self.spectrum.len();
        self.spectrum.rotate_left(length / 2);
        for (index, bin) in self.spectrum.iter().enumerate() {
            self.power_sums[index + 1] = self.power_sums[index] + f64::from(bin.norm_sqr());
        }
        let Range {
            start: near,
            end: far,
        } = NEIGHBOUR_BINS;
        let [first, last] = [self.band_hz.start, self.band_hz.end].map(|hz| {
            (((hz / self.sample_rate_hz + 0.5) * length as f64) as usize).clamp(far, length - far)
        });
        let mut best = (0.0, None);
        for bin in first..last {
            let (power, sums) = (self.spectrum[bin].norm_sqr(), &self.power_sums);
            // Another tone may lie on one side.
            let floor = || {
                (sums[bin + far] - sums[bin + near]).min(sums[bin + 1 - near] - sums[bin + 1 - far])
            };
            if power > best.0 && power > MIN_PEAK_RATIO * (floor() / (far - near) as f64) as f32 {
                best = (power, Some(bin));
            }
        }
        Some(best.1? as f64 / length as f64 - 0.5)
    }
}

/// The frequencies, in turns a value, and the amplitudes of the fewest sinusoids that explain `values`.
/// Each is found in what the others leave, and all are then fitted again in turn (RELAX).
fn fit_sinusoids(values: &mut [Complex32]) -> [Option<(f64, Complex32)>; MAX_BEATING_TONES] {
    const SWEEPS: usize = 4;
    let (total, mut found) = (energy(values), [None; MAX_BEATING_TONES]);
    let add = |values: &mut [Complex32], (turns, amplitude): (f64, Complex32)| {
        let waves = (0..).map(|index| amplitude * phasor(turns * f64::from(index)));
        values
            .iter_mut()
            .zip(waves)
            .for_each(|(value, wave)| *value += wave);
    };
    for count in 1..=MAX_BEATING_TONES {
        for index in (0..count).rev().cycle().take(SWEEPS * count) {
            found[index].into_iter().for_each(|it| add(values, it));
            let (turns, amplitude) = strongest_sinusoid(values);
            add(values, (turns, -amplitude));
            found[index] = Some((turns, amplitude));
        }
        if energy(values) < MAX_UNEXPLAINED_SHARE * total {
            return found;
        }
    }
    [None; MAX_BEATING_TONES]
}

fn strongest_sinusoid(values: &[Complex32]) -> (f64, Complex32) {
    let count = values.len() as i32;
    let at = |turns: f64| {
        let step = phasor(-turns);
        let sum = (values.iter().rev()).fold(Complex32::ZERO, |sum, value| sum * step + value);
        (turns, sum / count as f32)
    };
    let around = |centre: f64, steps: i32, step: f64| {
        let tried = (-steps..=steps).map(|index| at(centre + f64::from(index) * step));
        tried
            .max_by(|a, b| a.1.norm_sqr().total_cmp(&b.1.norm_sqr()))
            .unwrap_or_default()
    };
    let half_bin = 0.5 / f64::from(count);
    around(around(0.0, count, half_bin).0, 16, half_bin / 32.0)
}

/// Subtracts `tones` from `samples`. `gain` is the loops' natural frequency in radians a sample.
fn cancel(tones: &mut [Tone], samples: &mut [Complex32], gain: f32) {
    let Some(step) = tones.first().map(|tone| tone.step.len() - 1) else {
        return;
    };
    // Two loops oscillate together unless each is slower than a third of their distance.
    let gains: [f32; MAX_TONES] = std::array::from_fn(|index| {
        let own = tones.get(index).map_or(0.0, |it| it.turns_per_sample);
        let others = tones.iter().enumerate().filter(|it| it.0 != index);
        others.fold(gain, |gain, (_, it)| {
            gain.min((TAU * (it.turns_per_sample - own).abs() / 4.0) as f32)
        })
    });
    for piece in samples.chunks_mut(step) {
        let length = piece.len() as f32;
        for tone in &*tones {
            add_scaled(
                &tone.step,
                -(tone.value + tone.slope * (length / 2.0)),
                piece,
            );
        }
        for (tone, gain) in tones.iter_mut().zip(gains) {
            let (error, turn) = (correlate(piece, &tone.step), tone.step[piece.len()]);
            tone.value = (tone.value + tone.slope * length + error * (2.0 * gain)) * turn;
            tone.slope = (tone.slope + error * (gain * gain)) * turn;
        }
    }
}

impl Tone {
    fn start(&mut self, turns_per_sample: f64, value: Complex32) {
        self.tune(turns_per_sample);
        (self.value, self.slope, self.weak_windows) = (value, Complex32::ZERO, 0);
    }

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
    fn amplitudes<const N: usize>(
        &mut self,
        turns_per_sample: f64,
        window: &[Complex32],
    ) -> [Complex32; N] {
        self.tune(turns_per_sample);
        let (length, step) = (window.len() / N, self.step.len() - 1);
        std::array::from_fn(|part| {
            let pieces = window[part * length..][..length].chunks(step).enumerate();
            let sums = pieces.map(|(index, piece)| {
                let first = part * length + index * step;
                correlate(piece, &self.step) * phasor(-turns_per_sample * first as f64)
            });
            sums.sum::<Complex32>() / length as f32
        })
    }
}

fn phasor(turns: f64) -> Complex32 {
    Complex32::cis((TAU * turns.fract()) as f32)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::energy;

    #[test]
    fn two_tones_that_beat_are_both_cancelled_however_near() {
        const RATE_HZ: f64 = 2.56e6;
        let mut rng = <rand_xoshiro::Xoshiro256PlusPlus as rand::SeedableRng>::seed_from_u64(1);
        let mut noise = || rand::RngExt::random_range(&mut rng, -0.01..0.01);
        for apart_hz in [40.0, 150.0, 300.0, 500.0, 800.0, 1300.0] {
            let (mut notch, mut left) = (Notch::new(RATE_HZ, -1e6..1e6), 0.0);
            for first in (0..1_024_000).step_by(5120) {
                let tones =
                    |n: u64| [200e3, 200e3 + apart_hz].map(|hz| phasor(hz / RATE_HZ * n as f64));
                let sample =
                    |n| tones(n).iter().sum::<Complex32>() + Complex32::new(noise(), noise());
                let mut block: Vec<_> = (first..first + 5120).map(sample).collect();
                notch.process(first, &mut block, 2.0, |_| {});
                left = energy(&block) / block.len() as f32;
            }
            assert!(left < 0.01, "{apart_hz} Hz: {left}");
        }
    }
}
