//! Recordings, read and written.

use std::path::Path;

use super::checks::{check, check_frequency};
use crate::capture::{self, Overrides, WriteOptions, Writer};
use crate::error::{Error, Result};
use crate::stream::{SampleBlock, SampleSink, SampleSource, StreamInfo};

/// What is known of a [`Recording`]. It overrides the file's name and headers.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct RecordingOptions {
    /// Samples a second.
    pub sample_rate_hz: Option<f64>,
    /// The sample format: `cf32`, `cs16`, `cu8` and so on.
    pub format: Option<String>,
}

/// A recording in any form that `utdd rx` reads. It is streamed, not loaded.
pub struct Recording(capture::Recording);

impl Recording {
    /// Opens a file, or standard input for `-`.
    ///
    /// # Errors
    /// [`Error::Input`] if it is broken, or if its rate or format is in doubt.
    pub fn open(path: impl AsRef<Path>, options: &RecordingOptions) -> Result<Self> {
        let overrides = Overrides {
            sample_rate_hz: options.sample_rate_hz,
            format: options
                .format
                .as_deref()
                .map(str::parse)
                .transpose()
                .map_err(Error::Input)?,
            ..Overrides::default()
        };
        capture::open(path.as_ref(), &overrides).map(Self)
    }

    /// The power of a full-scale tone, if the file is calibrated.
    pub fn full_scale_dbm(&self) -> Option<f64> {
        self.0.full_scale_dbm()
    }
}

impl SampleSource for Recording {
    fn info(&self) -> StreamInfo {
        self.0.info()
    }

    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        self.0.read(block)
    }
}

/// Writes a recording of the kind that its name ends in, as `utdd tx --out` does, or else a SigMF pair.
pub struct RecordingWriter(Writer);

impl RecordingWriter {
    /// Starts a recording, in place of any that has this name.
    ///
    /// # Errors
    /// Either kind of [`Error`], if the file cannot be made.
    pub fn create(path: impl AsRef<Path>, stream: &StreamInfo) -> Result<Self> {
        Self::create_calibrated(path, stream, None)
    }

    /// As [`create`](Self::create), for samples whose full scale has this power. A SigMF pair, an
    /// `.iq.tar` and a `.mat` keep it; other files lose it, with a warning.
    ///
    /// # Errors
    /// Either kind of [`Error`], if the file cannot be made.
    pub fn create_calibrated(
        path: impl AsRef<Path>,
        stream: &StreamInfo,
        full_scale_dbm: Option<f64>,
    ) -> Result<Self> {
        Self::create_in_format(path, stream, None, full_scale_dbm)
    }

    /// As [`create_calibrated`](Self::create_calibrated), with the samples stored as `cf32`, `cs16`,
    /// `cs8` and so on. Without a `format`, they are stored as is usual for the name.
    ///
    /// # Errors
    /// Either kind of [`Error`], if the file cannot be made or cannot hold that format.
    pub fn create_in_format(
        path: impl AsRef<Path>,
        stream: &StreamInfo,
        format: Option<&str>,
        full_scale_dbm: Option<f64>,
    ) -> Result<Self> {
        check("sample_rate", stream.sample_rate_hz, 1.0..=1e12)?;
        check_frequency(stream)?;
        let options = WriteOptions {
            format: format.map(str::parse).transpose().map_err(Error::Input)?,
            overwrite: true,
            full_scale_dbm,
            ..WriteOptions::default()
        };
        Writer::create(path.as_ref(), stream, options).map(Self)
    }
}

impl SampleSink for RecordingWriter {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        self.0.write(block)
    }

    fn finish(&mut self) -> Result<()> {
        self.0.finish()
    }
}
