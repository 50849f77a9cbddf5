//! The kinds of file that samples are written in: one table, and a small file for each.

pub mod arrays;
mod conversion;
mod csv;
mod destination;
mod iq_tar;
mod mat;
mod npy;
mod sample_file;
mod wv;

use std::fs::File;
use std::io::{self, Write};
use std::time::SystemTime;

use num_complex::Complex32;

pub use self::conversion::{Conversion, Peaks};
pub(super) use self::destination::Destination;
pub(super) use self::sample_file::SampleFile;
use super::format::{SampleFormat, Scalar};
use crate::stream::StreamInfo;

/// Those that a name can ask for. Any other file holds bare samples.
const CONTAINERS: [&Container; 5] = [
    &wv::CONTAINER,
    &iq_tar::CONTAINER,
    &mat::CONTAINER,
    &npy::CONTAINER,
    &csv::CONTAINER,
];

/// A kind of file.
struct Container {
    /// How its name ends, in lower case.
    suffix: &'static str,
    /// The little-endian formats that it can hold, the usual one first.
    scalars: &'static [Scalar],
    has_one_channel: bool,
    /// The most samples of each channel.
    max_samples: u64,
    scale: Scale,
    encoding: Encoding,
}

/// What a kind of file says of its samples' level.
#[derive(Clone, Copy)]
enum Scale {
    /// Nothing. Full scale, if there is one, limits I and Q each.
    Relative,
    /// Nothing. Full scale limits the magnitude.
    Magnitude,
    /// They are volts, whose power this gives.
    Volts { dbm_of: fn(f64) -> f64 },
}

#[derive(Clone, Copy)]
enum Encoding {
    /// Interleaved samples and nothing else.
    Bare,
    /// Interleaved samples between a header, whose length never changes, and a trailer.
    Framed {
        header: fn(&Contents) -> Vec<u8>,
        trailer: fn(&Contents) -> Vec<u8>,
    },
    /// Text, to which this appends interleaved samples, given the number of channels.
    Lines(fn(&[Complex32], usize, &mut Vec<u8>)),
    /// Another order of samples, which this makes from a file of bare ones once all are known.
    Rearranged(fn(&Contents, &File, &mut dyn Write) -> io::Result<()>),
}

/// What a file holds so far.
#[derive(Clone)]
struct Contents {
    info: StreamInfo,
    format: SampleFormat,
    description: String,
    started: SystemTime,
    /// What full scale stands for, in a file of volts.
    full_scale_volts: f64,
    /// Whether the first sample is that of a 10 ms frame.
    starts_with_frame: bool,
    /// Of each channel.
    samples: u64,
    /// The sum and the largest of the samples' powers. Only a framed file measures them.
    energy: f64,
    peak_power: f32,
}

impl Contents {
    /// The size of one sample of every channel.
    fn frame_bytes(&self) -> u64 {
        (self.format.sample_bytes() * self.info.channels) as u64
    }

    fn data_bytes(&self) -> u64 {
        self.samples * self.frame_bytes()
    }

    /// The start of the description, in characters that mean nothing to any header's syntax.
    fn comment(&self) -> String {
        const MAX_CHARS: usize = 200;
        let is_plain = |it: &char| it.is_ascii_alphanumeric() || " .,+-/".contains(*it);
        let plain = self.description.chars().filter(is_plain);
        plain.take(MAX_CHARS).collect()
    }
}
