//! An amplifier's gain and phase against its input level: AM/AM and AM/PM.
//!
//! The input x(t) is the rebuilt reference, shaped by the pulse, and the output y(t) is the recording at
//! its full width. Samples are sorted by |x|. In each class the complex gain is Σ y x* / Σ |x|², which
//! noise does not bias.

use std::f32::consts::LOG10_2;
use std::f64::consts::TAU;
use std::sync::LazyLock;

use num_complex::{Complex32, Complex64};
use serde::Serialize;

use super::buffer::SampleBuffer;
use super::fit::BurstFit;
use super::matched::SyncEstimate;
use crate::dsp::{correlate, decibels, energy, root_raised_cosine};

/// The lowest class of input level, against the burst's mean power. Each class is 1 dB wide.
const LOWEST_DB: i32 = -15;
const CLASSES: usize = 30;

/// The classes up to this level are taken to be linear, and give the gain that the others are against.
const LINEAR_DB: f64 = -6.0;

/// Fewer samples leave a class out.
const MIN_SAMPLES: u64 = 30;

/// The bursts that are measured, and the samples of each.
const MAX_BURSTS: u32 = 32;
const BURST_SAMPLES: usize = 2000;

const HALF_SPAN_CHIPS: usize = 16;
const STEPS: usize = 512;

/// The pulse at each of the chips around a sample, for each fraction of a chip.
static PULSES: LazyLock<Vec<[Complex32; 2 * HALF_SPAN_CHIPS]>> = LazyLock::new(|| {
    let taps = |step: usize| {
        let late = step as f64 / STEPS as f64 + (HALF_SPAN_CHIPS - 1) as f64;
        std::array::from_fn(|chip| (root_raised_cosine(late - chip as f64) as f32).into())
    };
    (0..=STEPS).map(taps).collect()
});

#[derive(Clone, Copy, Default)]
struct Class {
    samples: u64,
    correlation: Complex64,
    energy: f64,
}

#[derive(Default)]
pub struct AmplifierMeter {
    classes: [Class; CLASSES],
    bursts: u32,
}

/// One point of both curves.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct AmplifierPoint {
    /// The input's power, against its mean in the burst.
    pub input_db: f64,
    /// The gain, against that of small signals.
    pub gain_db: f64,
    /// The phase, likewise.
    pub phase_degrees: f64,
}

impl AmplifierMeter {
    /// Takes the burst of `fit`. Its carrier lies at `offset_hz` in `stream`, before `estimate` adds
    /// its own. `samples` is scratch space.
    pub fn add(
        &mut self,
        (fit, estimate): (&BurstFit, &SyncEstimate),
        (stream, offset_hz): (&SampleBuffer, f64),
        samples: &mut Vec<Complex32>,
    ) {
        let [start_s, end_s] =
            [fit.span.start, fit.span.end - 1].map(|it| estimate.time_s(it as f64));
        if self.bursts == MAX_BURSTS || !stream.holds(start_s..end_s) {
            return;
        }
        self.bursts += 1;
        let (rate_hz, first) = (stream.rate_hz(), (start_s * stream.rate_hz()).ceil());
        samples.resize((end_s * rate_hz - first) as usize, Complex32::ZERO);
        stream.read(first as i64, samples);

        let chips_per_s = (fit.span.len() - 1) as f64 / (end_s - start_s);
        let mean_power = energy(&fit.reference[fit.span.clone()]) / fit.span.len() as f32;
        let carrier_hz = estimate.frequency_hz
            + if estimate.inverted {
                -offset_hz
            } else {
                offset_hz
            };
        let mut classes = [Class::default(); CLASSES];
        let stride = samples.len().div_ceil(BURST_SAMPLES);
        let mut carrier = Complex64::cis(-TAU * carrier_hz * (first / rate_hz - start_s));
        let step = Complex64::cis(-TAU * carrier_hz * stride as f64 / rate_hz);
        for (index, sample) in samples.iter().enumerate().step_by(stride) {
            let turn = carrier;
            carrier *= step;
            let since_s = (first + index as f64) / rate_hz - start_s;
            let chip = fit.span.start as f64 + since_s * chips_per_s;
            let pulse = &PULSES[((chip - f64::from(chip as u32)) * STEPS as f64 + 0.5) as usize];
            let near = &fit.reference[chip as usize + 1 - HALF_SPAN_CHIPS..];
            let input = correlate(near, pulse);
            let power = input.norm_sqr() / mean_power;
            let class = 10.0 * LOG10_2 * power.log2() - LOWEST_DB as f32;
            let Some(class) = classes.get_mut(class as usize).filter(|_| class >= 0.0) else {
                continue;
            };
            let output = if estimate.inverted {
                sample.conj()
            } else {
                *sample
            };
            let product = output * input.conj() / mean_power;
            class.samples += 1;
            class.energy += f64::from(power);
            class.correlation += Complex64::new(product.re.into(), product.im.into()) * turn;
        }
        // Each burst has a carrier phase of its own.
        let turn = Complex64::cis(
            -classes
                .iter()
                .map(|it| it.correlation)
                .sum::<Complex64>()
                .arg(),
        );
        for (sum, class) in self.classes.iter_mut().zip(classes) {
            sum.samples += class.samples;
            sum.energy += class.energy;
            sum.correlation += class.correlation * turn;
        }
    }

    pub fn points(&self) -> Vec<AmplifierPoint> {
        let classes = self.classes.iter().filter(|it| it.samples >= MIN_SAMPLES);
        let input_db = |class: &Class| decibels(class.energy / class.samples as f64);
        let small = classes.clone().filter(|it| input_db(it) < LINEAR_DB);
        let linear = small.clone().map(|it| it.correlation).sum::<Complex64>()
            / small.map(|it| it.energy).sum::<f64>();
        let point = |class: &Class| {
            let gain = class.correlation / class.energy / linear;
            AmplifierPoint {
                input_db: input_db(class),
                gain_db: decibels(gain.norm_sqr()),
                phase_degrees: gain.arg().to_degrees(),
            }
        };
        classes.filter(|_| linear.is_finite()).map(point).collect()
    }
}
