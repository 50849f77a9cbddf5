//! Recordings: one streaming reader for the forms that users bring, and the writer.
//!
//! A format (`sigmf`, and each in `formats`) only says where its samples lie, as a `Layout`, with
//! an `Unpacker` if they do not lie there as I and Q in turn.
//! `open` settles that against the options and the file's name, and `Recording` streams it.

mod annotate;
mod annotation;
mod bytes;
mod compression;
mod convert;
mod diagnosis;
mod format;
mod formats;
mod layout;
mod level;
mod locate;
mod name;
mod open;
mod pipe;
mod plan;
mod reader;
mod resample;
mod sigmf;
mod unpack;
mod write;
mod writer;

pub use annotate::{Annotations, Annotator};
pub use annotation::Annotation;
pub use diagnosis::{Band, Diagnosis, Excerpt, RecordingMonitor};
pub use format::SampleFormat;
pub use name::implied_format;
pub use open::open;
pub use plan::Overrides;
pub use reader::Recording;
pub use write::Conversion;
pub use write::arrays::{ArrayFormat, Values};
pub use writer::{WriteOptions, Writer};

use std::path::Path;

use crate::text::printable;

/// What a recording may ask of us. The docs list these.
mod limits {
    use std::ops::RangeInclusive;

    pub const METADATA_BYTES: u64 = 32 << 20;
    pub const CAPTURES: usize = 100_000;
    pub const ANNOTATIONS: usize = 100_000;
    pub const CHANNELS: usize = 64;
    /// Each may need a decompressor of its own.
    pub const ARRAY_CHANNELS: usize = 8;
    /// A header or side file in text or XML.
    pub const HEADER_BYTES: u64 = 4 << 20;
    pub const LINE_BYTES: usize = 1 << 16;
    /// Of XML elements.
    pub const NESTING: usize = 64;
    /// Of MATLAB's structures.
    pub const STRUCTURE_NESTING: usize = 4;
    /// The history that zstd or xz may ask for; `xz -9` needs 65 MiB.
    pub const WINDOW_BYTES: u64 = 128 << 20;
    /// The same, of all the streams that read one file's arrays side by side.
    pub const ALL_WINDOWS_BYTES: u64 = 3 * WINDOW_BYTES;
    pub const RATE_CHANGES: usize = 100;
    /// Of the highest rate in a recording to the lowest.
    pub const RATE_RATIO: f64 = 64.0;
    /// Members of an archive, chunks, tags, variables or fields.
    pub const ENTRIES: usize = 10_000;
    pub const SAMPLE_RATE_HZ: RangeInclusive<f64> = 1e3..=1e9;
    pub const FREQUENCY_HZ: f64 = 1e12;
    /// Any count of samples or bytes. Below it, sums cannot overflow and an `f64` is exact.
    pub const COUNT: u64 = 1 << 53;
}

/// Whether `path` stands for standard input or output.
fn is_standard_stream(path: &Path) -> bool {
    path.as_os_str() == "-"
}

/// A path, safe to print.
fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

/// Text from a file, safe to print and short enough to read.
fn quoted(text: &str) -> String {
    match text.char_indices().nth(100) {
        Some((end, _)) => format!("`{}...`", printable(&text[..end])),
        None => format!("`{}`", printable(text)),
    }
}
