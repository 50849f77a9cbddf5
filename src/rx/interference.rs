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

impl fmt::Display for Interference {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.frequency_hz {
            Some(hz) => write!(f, "a tone at {:+.1} kHz", hz / 1e3)?,
            None => f.write_str("a DC that moves")?,
        }
        write!(f, " ({:.0} dBFS)", self.level_dbfs.round() + 0.0)
    }
}
