//! What the numbers in a file mean in volts and dBm.

use std::f64::consts::SQRT_2;

use super::SampleFormat;

pub(super) const USUAL_OHMS: f64 = 50.0;
/// No instrument's full scale is further than this from 1 mW, and its volts fit an `f32`.
const MAX_DBM: f64 = 400.0;

/// The power that a file gives one of its values.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Calibration {
    /// Of a sample that is stored as the number 1.
    Unit { dbm: f64 },
    /// Of a sample at full scale.
    FullScale { dbm: f64 },
}

impl Calibration {
    /// The number 1 stands for an envelope of `volts` RMS.
    pub(super) fn rms(volts: f64) -> Self {
        Self::Unit {
            dbm: dbm_of_rms(volts),
        }
    }

    /// The number 1 stands for an envelope of `volts` peak.
    pub(super) fn peak(volts: f64) -> Self {
        Self::Unit {
            dbm: dbm_of_peak(volts),
        }
    }

    /// Signal Hound's Spike multiplies the root of milliwatts by `factor`, to fill its integers.
    pub(super) fn of_spike(factor: f64) -> Self {
        Self::FullScale {
            dbm: -20.0 * factor.log10(),
        }
    }

    /// The power of a full-scale tone in `format`, unless the file's figure is absurd.
    pub(super) fn full_scale_dbm(self, format: SampleFormat) -> Option<f64> {
        let full_scale = f64::from(format.scalar.full_scale().unwrap_or(1.0));
        let dbm = match self {
            Self::Unit { dbm } => dbm + 20.0 * full_scale.log10(),
            Self::FullScale { dbm } => dbm,
        };
        Some(dbm).filter(|&dbm| is_plausible(dbm))
    }
}

pub(super) fn is_plausible(full_scale_dbm: f64) -> bool {
    full_scale_dbm.abs() <= MAX_DBM
}

/// The power of an envelope of `volts` RMS, as Rohde & Schwarz scale theirs.
pub(super) fn dbm_of_rms(volts: f64) -> f64 {
    10.0 * (volts * volts / USUAL_OHMS * 1e3).log10()
}

/// The power of an envelope of `volts` peak, as Keysight and Tektronix scale theirs.
pub(super) fn dbm_of_peak(volts: f64) -> f64 {
    dbm_of_rms(volts / SQRT_2)
}
