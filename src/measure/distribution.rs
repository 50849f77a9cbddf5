//! How the power of the bursts' samples is distributed.
//!
//! The CCDF is P(|x|^2 > level), from a histogram with logarithmic classes. The crest factor is its
//! highest class over its mean.

use std::ops::Range;

use num_complex::Complex32;
use serde::Serialize;

use super::buffer::SampleBuffer;
use crate::dsp::decibels;

/// A power's class is its exponent and the first six bits of its mantissa: at most 0.07 dB wide.
const CLASS_SHIFT: u32 = f32::MANTISSA_DIGITS - 1 - 6;
const CCDF_STEP_DB: f64 = 0.1;

pub struct PowerHistogram {
    classes: Vec<u64>,
    samples: Vec<Complex32>,
}

/// The peaks of a signal.
#[derive(Debug, Clone, Serialize)]
pub struct Distribution {
    /// The largest sample of the bursts over their mean power.
    pub crest_factor_db: f64,
    /// The share of the bursts' samples that exceed each level.
    pub ccdf: Vec<CcdfPoint>,
}

/// One point of the complementary cumulative distribution.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct CcdfPoint {
    /// The level, against the mean power of the bursts.
    pub above_mean_db: f64,
    /// The samples that exceed it.
    pub percent: f64,
}

impl PowerHistogram {
    pub fn new() -> Self {
        Self {
            classes: vec![0; 1 << (32 - CLASS_SHIFT)],
            samples: Vec::new(),
        }
    }

    /// Takes the samples of `buffer` at `times_s`.
    pub fn add(&mut self, buffer: &SampleBuffer, times_s: &Range<f64>) {
        let count = ((times_s.end - times_s.start) * buffer.rate_hz()) as usize;
        self.samples.resize(count, Complex32::ZERO);
        let first = (times_s.start * buffer.rate_hz()).round() as i64;
        buffer.read(first, &mut self.samples);
        for sample in &self.samples {
            self.classes[(sample.norm_sqr().to_bits() >> CLASS_SHIFT) as usize] += 1;
        }
    }

    /// Nothing, if it is empty.
    pub fn distribution(&self) -> Option<Distribution> {
        let middle = |class: u32| {
            f64::from(f32::from_bits(
                class << CLASS_SHIFT | 1 << (CLASS_SHIFT - 1),
            ))
        };
        let classes: Vec<_> = ((0..).zip(&self.classes).filter(|(_, count)| **count > 0))
            .map(|(class, &count)| (middle(class), count as f64))
            .collect();
        let total: f64 = classes.iter().map(|(_, count)| count).sum();
        let mean = classes
            .iter()
            .map(|(power, count)| power * count)
            .sum::<f64>()
            / total;
        let crest_factor_db = decibels(classes.last()?.0 / mean);
        let point = |step: u32| {
            let above_mean_db = f64::from(step) * CCDF_STEP_DB;
            let above = classes
                .iter()
                .rev()
                .take_while(|(power, _)| decibels(power / mean) > above_mean_db);
            CcdfPoint {
                above_mean_db,
                percent: 100.0 * above.map(|(_, count)| count).sum::<f64>() / total,
            }
        };
        Some(Distribution {
            crest_factor_db,
            ccdf: (0..).map(point).take_while(|it| it.percent > 0.0).collect(),
        })
    }
}
