//! Tells whether samples were clipped, at whatever scale they are stored.
//!
//! The values of a signal grow rarer towards their extremes. A converter that clips puts all that
//! lie beyond a rail onto it. So I and Q then have four extremes of one size, and each is far more
//! common than the values just inside it.

use num_complex::Complex32;

use super::blanker::peak;

/// The samples that are tested together for a value near a rail.
const RUN_SAMPLES: usize = 128;
/// A value is near a rail from this share of it.
const NEAR_SHARE: f32 = 0.9;
/// A rail has at least one value for this many near it. Gaussian noise that is clipped at four
/// deviations has that.
const MAX_NEAR_PER_CLIPPED: u64 = 4;
const MIN_CLIPPED_VALUES: u64 = 4;
/// Some value must come this close to the rail. Coarser steps heap values up by themselves.
const MIN_CLOSEST_SHARE: f32 = 0.983;
/// The rails of an 8-bit converter are 127 and -128.
const MIN_RAIL_SHARE: f32 = 0.99;

/// Watches a stream for clipping.
#[derive(Debug, Clone, Default)]
pub struct ClippingDetector {
    /// The extremes of I, -I, Q and -Q.
    rails: [Rail; 4],
    values: u64,
}

#[derive(Debug, Clone, Copy, Default)]
struct Rail {
    level: f32,
    /// The values at that level and near it since it was first reached, and the largest of the near.
    on: u64,
    near: u64,
    closest: f32,
}

impl ClippingDetector {
    /// Takes the next samples.
    pub fn push(&mut self, samples: &[Complex32]) {
        self.values += 2 * samples.len() as u64;
        for run in samples.chunks(RUN_SAMPLES) {
            if peak(run) <= NEAR_SHARE * self.highest() {
                continue;
            }
            for sample in run {
                let values = [sample.re, -sample.re, sample.im, -sample.im];
                (self.rails.iter_mut().zip(values)).for_each(|(rail, value)| rail.add(value));
            }
        }
    }

    /// The share of the values of I and Q that lie on a rail, if the samples were clipped.
    pub fn clipped_share(&self) -> Option<f64> {
        let is_rail = |it: &Rail| {
            it.level > MIN_RAIL_SHARE * self.highest()
                && it.closest > MIN_CLOSEST_SHARE * it.level
                && it.on >= MIN_CLIPPED_VALUES.max(it.near / MAX_NEAR_PER_CLIPPED)
        };
        let clipped: u64 = self.rails.iter().map(|it| it.on).sum();
        (self.rails.iter().all(is_rail)).then(|| clipped as f64 / self.values as f64)
    }

    fn highest(&self) -> f32 {
        self.rails.iter().map(|it| it.level).fold(0.0, f32::max)
    }
}

impl Rail {
    fn add(&mut self, value: f32) {
        if value > self.level {
            *self = Self {
                level: value,
                on: 1,
                ..Self::default()
            };
        } else if value == self.level {
            self.on += 1;
        } else if value > NEAR_SHARE * self.level {
            self.near += 1;
            self.closest = self.closest.max(value);
        }
    }
}
