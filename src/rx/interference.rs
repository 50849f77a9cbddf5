//! An interferer that the receiver takes out of the samples.

use std::fmt;

/// A narrow interferer, which is cancelled from now on. Each is reported once.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Interference {
    /// Where a tone lies in the samples; nothing for a DC that moves.
    pub frequency_hz: Option<f64>,
    /// Its power when it was found. For a DC, that of its distance from its mean.
    pub level_dbfs: f64,
    /// When it was found, in seconds of the stream.
    pub time_s: f64,
}

impl Interference {
    /// As it lies in a band, if it was found in the channel around `centre_hz`.
    pub(super) fn moved_by(self, centre_hz: f64) -> Self {
        Self {
            frequency_hz: Some(centre_hz + self.frequency_hz.unwrap_or(0.0)),
            ..self
        }
    }
}

impl fmt::Display for Interference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.frequency_hz {
            Some(hz) => write!(f, "a tone at {:+.1} kHz", hz / 1e3)?,
            None => f.write_str("a DC that moves")?,
        }
        write!(f, " ({:.0} dBFS)", self.level_dbfs.round() + 0.0)
    }
}
