//! The recent samples, untouched but for their rate: the receiver's own have lost their DC.

use std::ops::Range;

use num_complex::Complex32;

use crate::air::ChipRate;
use crate::rx::{BandHistory, History, carrier_rate_hz};

/// The stream at its full width, or one carrier of it at two samples a chip.
pub struct SampleBuffer {
    band: BandHistory,
    carrier: Option<History>,
}

impl SampleBuffer {
    pub fn of_band(band: &BandHistory) -> Self {
        Self {
            band: band.clone(),
            carrier: None,
        }
    }

    pub fn of_carrier(band: &BandHistory, chip_rate: ChipRate, offset_hz: f64) -> Self {
        Self {
            band: band.clone(),
            carrier: Some(History::new(band, chip_rate, offset_hz, 1)),
        }
    }

    pub fn rate_hz(&self) -> f64 {
        (self.carrier.as_ref()).map_or(self.band.rate_hz(), |it| carrier_rate_hz(it.chip_rate()))
    }

    /// Whether it has every sample of `times_s`.
    pub fn holds(&self, times_s: Range<f64>) -> bool {
        let [start, end] = [times_s.start, times_s.end].map(|s| (s * self.band.rate_hz()) as i64);
        let held = self.band.held();
        held.start < start && end < held.end && self.band.gap_in(start - 1..end + 1).is_none()
    }

    /// Copies the samples from number `start` on. What it does not hold reads as zero.
    pub fn read(&self, start: i64, samples: &mut [Complex32]) {
        match &self.carrier {
            Some(history) => history.read_samples(0, start, samples),
            None => self.band.read(0, start, samples),
        }
    }
}
