//! The TDD frequency bands and channel numbers of TS 25.102.

use std::ops::RangeInclusive;

/// The distance between channel numbers.
pub const RASTER_HZ: f64 = 200e3;

/// A band, with one or two stretches of spectrum.
#[derive(Debug, Clone, PartialEq)]
pub struct Band {
    /// Its letter, `a` to `f`.
    pub letter: char,
    /// The edges of each stretch.
    pub ranges_hz: &'static [RangeInclusive<f64>],
}

/// Every band.
pub const BANDS: [Band; 6] = [
    Band {
        letter: 'a',
        ranges_hz: &[1900e6..=1920e6, 2010e6..=2025e6],
    },
    Band {
        letter: 'b',
        ranges_hz: &[1850e6..=1910e6, 1930e6..=1990e6],
    },
    Band {
        letter: 'c',
        ranges_hz: &[1910e6..=1930e6],
    },
    Band {
        letter: 'd',
        ranges_hz: &[2570e6..=2620e6],
    },
    Band {
        letter: 'e',
        ranges_hz: &[2300e6..=2400e6],
    },
    Band {
        letter: 'f',
        ranges_hz: &[1880e6..=1920e6],
    },
];

impl Band {
    /// Whether `frequency_hz` lies in the band.
    pub fn contains(&self, frequency_hz: f64) -> bool {
        self.ranges_hz
            .iter()
            .any(|range| range.contains(&frequency_hz))
    }
}

/// The carrier of a channel number.
pub fn uarfcn_to_hz(uarfcn: u16) -> f64 {
    f64::from(uarfcn) * RASTER_HZ
}

/// The channel number nearest to a carrier.
pub fn hz_to_uarfcn(frequency_hz: f64) -> u16 {
    (frequency_hz / RASTER_HZ).round() as u16
}
