//! The arguments of every command that reads a recording.

use std::path::Path;

use crate::capture::{self, Overrides, Recording, SampleFormat};
use crate::error::{Error, Result};
use crate::radio::RadioSettings;
use crate::text::{parse_hz, printable};

/// How to read a recording. `--rate`, `--seconds` and `--channels` apply to a radio too.
#[derive(clap::Args, Debug, Clone, Default)]
pub struct RecordingArgs {
    /// Samples a second, such as 7.68M; overrides a recording's header and name
    #[arg(long, value_name = "HZ", value_parser = parse_hz)]
    pub rate: Option<f64>,
    /// Stop after this many seconds of signal
    #[arg(long, value_name = "S", value_parser = parse_duration)]
    pub seconds: Option<f64>,
    /// The number of antennas; in a raw file, their samples come in turn
    #[arg(long, value_name = "N")]
    pub channels: Option<usize>,
    /// How samples are stored: cf32, cs16, cs8, cu8, cf64, cs32, sc16q11, ...; add _be if big-endian; rs16, rf32, ... if real
    #[arg(long, value_name = "FORMAT", help_heading = HEADING)]
    pub format: Option<SampleFormat>,
    /// Skip this many seconds of the recording
    #[arg(long, value_name = "S", value_parser = parse_seconds, help_heading = HEADING)]
    pub start: Option<f64>,
    /// Read only this antenna of a recording that has several, counting from 0
    #[arg(long, visible_alias = "channel", value_name = "N", help_heading = HEADING)]
    pub antenna: Option<usize>,
    /// The recording to read from an archive, or the array from a .mat or .npz file, that holds several
    #[arg(long, value_name = "NAME", help_heading = HEADING)]
    pub member: Option<String>,
    /// Pass over a header of this many bytes, and read what follows as raw samples
    #[arg(long, value_name = "N", help_heading = HEADING)]
    pub skip_bytes: Option<u64>,
}

const HEADING: &str = "Recording";

impl RecordingArgs {
    /// For a command that was given no recording: fails unless it has a radio, and only a radio's flags.
    pub fn check_for_radio(&self, radio: &RadioSettings) -> Result<()> {
        let refusal = if radio.device.is_none() {
            "name a recording, - for standard input, or a radio with --device ARGS"
        } else if self.start.is_some() || self.antenna.is_some() || self.member.is_some() {
            "--start, --antenna and --member select from a recording; leave them out with a radio"
        } else if self.skip_bytes.is_some() {
            "--skip-bytes passes over a file's header; leave it out with a radio"
        } else {
            return Ok(());
        };
        Err(Error::Input(refusal.into()))
    }

    /// Opens the recording at `path` as these arguments and `--frequency` describe it.
    pub fn open(&self, path: &Path, frequency_hz: Option<f64>) -> Result<Recording> {
        let overrides = Overrides {
            sample_rate_hz: self.rate,
            frequency_hz,
            format: self.format,
            channels: self.channels,
            channel: self.antenna,
            member: self.member.clone(),
            skip_bytes: self.skip_bytes,
            start_s: self.start,
            duration_s: self.seconds,
        };
        capture::open(path, &overrides)
    }
}

fn parse_seconds(text: &str) -> Result<f64, String> {
    match text.trim().parse::<f64>() {
        Ok(seconds) if seconds.is_finite() && seconds >= 0.0 => Ok(seconds),
        _ => Err(format!(
            "`{}` is not a time; write seconds with a decimal point, as in 0.25",
            printable(text)
        )),
    }
}

/// Reads the value of `--seconds`.
pub fn parse_duration(text: &str) -> Result<f64, String> {
    parse_seconds(text).and_then(|seconds| {
        if seconds > 0.0 {
            Ok(seconds)
        } else {
            Err("it must be more than 0".to_owned())
        }
    })
}
