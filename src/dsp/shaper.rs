//! Chips in, a band-limited waveform out.

use num_complex::Complex32;

use super::{PULSE_HALF_SPAN_CHIPS, Resampler, tapered_pulse};

/// Root-raised-cosine shaping of one antenna's chips to any sample rate.
///
/// Sample 0 is the centre of chip 0. The samples have the mean power of the chips, times the
/// square of the gain.
#[derive(Debug, Clone)]
pub struct PulseShaper(Resampler);

impl PulseShaper {
    /// The sample rate holds the signal if it is at least `1 + ROLL_OFF` times the chip rate.
    pub fn new(chip_rate_hz: f64, sample_rate_hz: f64, gain: f32) -> Self {
        Self(Resampler::with_response(
            chip_rate_hz,
            sample_rate_hz,
            PULSE_HALF_SPAN_CHIPS,
            |chips| f64::from(gain) * tapered_pulse(chips),
        ))
    }

    /// The number of samples that lie before chip `chips`: all that the chips before it give.
    pub fn samples_before(&self, chips: u64) -> u64 {
        self.0.outputs_before(chips)
    }

    /// The index of the next sample.
    pub fn next_sample(&self) -> u64 {
        self.0.next_output()
    }

    /// Takes `chips`, and appends the samples that they complete: all but the last 16 chips' worth.
    pub fn process(&mut self, chips: &[Complex32], samples: &mut Vec<Complex32>) {
        self.0.process(chips, samples);
    }

    /// Appends the samples that are still owed, up to where the next chip would be.
    pub fn flush(&mut self, samples: &mut Vec<Complex32>) {
        self.0.flush(samples);
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::FRAC_PI_2;

    use rustfft::FftPlanner;

    use super::*;
    use crate::dsp::testing::{error_db, power, random_chips};
    use crate::dsp::{ROLL_OFF, root_raised_cosine};

    const SILENCE_CHIPS: usize = 40;

    /// A burst with silence on both sides, so that its edges count, and its samples.
    fn burst(samples_per_chip: f64) -> (Vec<Complex32>, Vec<Complex32>) {
        let silence = vec![Complex32::ZERO; SILENCE_CHIPS];
        let chips = [silence.clone(), random_chips(848, 5), silence].concat();
        let mut shaper = PulseShaper::new(1.28e6, 1.28e6 * samples_per_chip, 1.0);
        let mut samples = Vec::new();
        shaper.process(&chips, &mut samples);
        shaper.flush(&mut samples);
        assert_eq!(samples.len() as u64, shaper.samples_before(928));
        (chips, samples)
    }

    #[test]
    fn an_ideal_matched_filter_sees_an_error_vector_under_a_fifth_of_a_percent() {
        for samples_per_chip in [1.25, 5.0 / 3.84, 1.6, 2.0, 2.000_013, 3.0, 4.0, 16.0] {
            let (chips, samples) = burst(samples_per_chip);
            assert!((power(&samples) / power(&chips) - 1.0).abs() < 0.01);
            let matched = |chip: usize| -> Complex32 {
                let weight = |n: usize| {
                    root_raised_cosine(n as f64 / samples_per_chip - chip as f64) / samples_per_chip
                };
                let terms = samples.iter().enumerate();
                terms.map(|(n, x)| x * weight(n) as f32).sum()
            };
            let received: Vec<_> = (SILENCE_CHIPS..200).map(matched).collect();
            let percent =
                100.0 * 10f64.powf(error_db(&received, &chips[SILENCE_CHIPS..200]) / 20.0);
            assert!(percent < 0.2, "{samples_per_chip}: {percent} %");
        }
    }

    #[test]
    fn leakage_into_the_next_carriers_is_70_db_down() {
        for samples_per_chip in [4.0, 4.000_013, 20.0 / 3.84, 8.0] {
            let (_, mut spectrum) = burst(samples_per_chip);
            let bins = spectrum.len() as f64;
            let fft = FftPlanner::new().plan_fft_forward(spectrum.len());
            fft.process(&mut spectrum);
            let power_around = |centre: f64| -> f64 {
                let through_filter = |(bin, value): (usize, &Complex32)| {
                    let turns = bin as f64 / bins;
                    let distance = ((turns - turns.round()) * samples_per_chip - centre).abs();
                    let edge = ((distance - 0.5) / ROLL_OFF + 0.5).clamp(0.0, 1.0);
                    f64::from(value.norm_sqr()) * (FRAC_PI_2 * edge).cos().powi(2)
                };
                spectrum.iter().enumerate().map(through_filter).sum()
            };
            // The carrier spacings of the two chip rates, in chip rates.
            for spacing in [1.6 / 1.28, -1.6 / 1.28, 5.0 / 3.84, -5.0 / 3.84] {
                let aclr = 10.0 * (power_around(0.0) / power_around(spacing)).log10();
                assert!(aclr > 70.5, "{samples_per_chip} at {spacing}: {aclr} dB");
            }
        }
    }
}
