//! What the user asks of a recording, and how it is then read.

use std::ops::Range;
use std::path::PathBuf;
use std::sync::Arc;

use super::bytes::ByteStream;
use super::compression::open_expanded;
use super::format::SampleFormat;
use super::layout::Run;
use super::unpack::{Unpacker, unpack};
use crate::error::Result;

/// What the user says of a recording, which overrides all that it says itself, and what to read.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Overrides {
    /// Samples a second.
    pub sample_rate_hz: Option<f64>,
    /// The centre of the first samples. Later retunes keep their distance from it.
    pub frequency_hz: Option<f64>,
    /// How the samples are stored.
    pub format: Option<SampleFormat>,
    /// How many channels are interleaved in the file.
    pub channels: Option<usize>,
    /// The only channel to read, from 0.
    pub channel: Option<usize>,
    /// The recording to read from an archive of several, or the array from a file of several.
    pub member: Option<String>,
    /// The length of a header to pass over unread. What follows it is taken for raw samples.
    pub skip_bytes: Option<u64>,
    /// Seconds of recorded samples to skip.
    pub start_s: Option<f64>,
    /// Seconds of recorded samples to read at most.
    pub duration_s: Option<f64>,
}

/// A value that was settled, and what settled it, in words that follow "from".
#[derive(Debug)]
pub(super) struct Sourced<T> {
    pub value: T,
    pub source: String,
}

/// Everything that is needed to stream a recording.
#[derive(Debug)]
pub(super) struct Plan {
    /// The name to print.
    pub name: String,
    /// The data file, then any metadata file.
    pub files: Vec<PathBuf>,
    pub first_index: u64,
    pub unpackers: Vec<Arc<dyn Unpacker>>,
    /// Whether the samples are read from the first byte of a file with no known header.
    pub is_bare: bool,
    pub full_scale_dbm: Option<f64>,
    /// The options that take real samples for I and Q, or the reverse, where that may be meant.
    pub twin: Option<Overrides>,
    pub format: Sourced<SampleFormat>,
    pub sample_rate_hz: Sourced<f64>,
    pub stored_channels: usize,
    pub read_channels: Range<usize>,
    /// Never empty.
    pub runs: Vec<Run>,
    pub total_samples: Option<u64>,
    /// The end that a streamed WAV file claims.
    pub wav_claim: Option<u64>,
    pub description: Option<String>,
    pub cell_config: Option<String>,
}

impl Plan {
    /// The stream in which the runs lie, from its start.
    pub(super) fn reopen(&self) -> Result<ByteStream> {
        unpack(open_expanded(&self.files[0])?, &self.unpackers)
    }

    /// Whether the samples are worked out, so that their format is not the file's.
    pub(super) fn is_computed(&self) -> bool {
        self.unpackers.iter().any(|step| step.computes_samples())
    }

    /// The size of one sample of every channel.
    pub(super) fn frame_bytes(&self) -> usize {
        self.format.value.sample_bytes() * self.stored_channels
    }
}
