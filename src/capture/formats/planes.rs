//! Samples whose parts lie in different places of a file, such as all I and then all Q.

use std::io::{self, Read};
use std::sync::Arc;

use super::datasets;
use crate::capture::bytes::{ByteStream, damage};
use crate::capture::compression::Compression;
use crate::capture::format::{SampleFormat, Scalar};
use crate::capture::layout::{DataEnd, Layout};
use crate::capture::limits;
use crate::capture::unpack::{Produced, Producer, Unpacker, append, from_polar, refill};
use crate::error::Result;

const PIECE_SAMPLES: u64 = 4096;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Float,
    Signed,
    Unsigned,
}

/// How one number is stored: floats have 4 or 8 bytes, and integers 1, 2, 4 or 8.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) struct Element {
    pub kind: Kind,
    pub bytes: usize,
    pub big_endian: bool,
}

impl Element {
    pub(super) const fn new(kind: Kind, bytes: usize, big_endian: bool) -> Self {
        Self {
            kind,
            bytes,
            big_endian,
        }
    }

    /// The number at the start of `bytes`, or 0 if there are too few.
    pub(super) fn value(self, bytes: &[u8]) -> f64 {
        let bytes = bytes.get(..self.bytes).unwrap_or_default().iter();
        let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
        let bits = if self.big_endian {
            bytes.fold(0, push)
        } else {
            bytes.rfold(0, push)
        };
        let spare = 64 - 8 * self.bytes;
        match self.kind {
            Kind::Float if self.bytes == 4 => f32::from_bits(bits as u32).into(),
            Kind::Float => f64::from_bits(bits),
            Kind::Signed => ((bits << spare) as i64 >> spare) as f64,
            Kind::Unsigned => bits as f64,
        }
    }

    /// The format of a pair of these.
    pub(super) fn format(self) -> Option<SampleFormat> {
        let scalar = match (self.kind, self.bytes) {
            (Kind::Float, 4) => Scalar::F32,
            (Kind::Float, 8) => Scalar::F64,
            (Kind::Signed, 1) => Scalar::I8,
            (Kind::Signed, 2) => Scalar::I16,
            (Kind::Signed, 4) => Scalar::I32,
            (Kind::Unsigned, 1) => Scalar::U8,
            (Kind::Unsigned, 2) => Scalar::U16,
            (Kind::Unsigned, 4) => Scalar::U32,
            _ => return None,
        };
        Some(if self.big_endian {
            SampleFormat::big(scalar)
        } else {
            SampleFormat::little(scalar)
        })
    }
}

/// A part of a file that is read as a stream of its own.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Packed {
    pub start: u64,
    pub bytes: u64,
    pub compression: Option<Compression>,
    /// Of what it expands to.
    pub crc32: Option<u32>,
}

impl Packed {
    /// Takes a stream of the whole file, from its start.
    pub(super) fn open(self, mut stream: ByteStream) -> Result<ByteStream> {
        stream.go_to(self.start)?;
        let mut stream = stream.through(|stream| stream.take(self.bytes));
        if let Some(compression) = self.compression {
            stream = compression.expand(stream);
        }
        Ok(match self.crc32 {
            Some(crc32) => stream.through(|stream| Checked(flate2::CrcReader::new(stream), crc32)),
            None => stream,
        })
    }
}

/// A stream, and the CRC that it must end with.
struct Checked(flate2::CrcReader<ByteStream>, u32);

impl Read for Checked {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.0.read(buffer)? {
            0 if !buffer.is_empty() && self.0.crc().sum() != self.1 => Err(damage(
                "an array in it is damaged (its CRC is wrong); copy or save the file again",
            )),
            count => Ok(count),
        }
    }
}

/// A part of a file that holds numbers.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Part {
    Packed(Packed),
    /// One of an HDF5 file's datasets, by its place among them.
    Dataset(usize),
}

/// Numbers that follow one another.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Values {
    /// The part of the file in which `start` counts, unless it is the whole.
    pub within: Option<Part>,
    pub start: u64,
    pub stored: Element,
    /// The type that gives the full scale. MATLAB stores whole floats as integers.
    pub meant: Element,
}

impl Values {
    pub(super) fn at(start: u64, stored: Element) -> Self {
        Self {
            within: None,
            start,
            stored,
            meant: stored,
        }
    }

    pub(super) fn after(self, count: u64) -> Self {
        Self {
            start: self.start + count * self.stored.bytes as u64,
            ..self
        }
    }

    /// A new stream of `file` at the first of them, which unpacks within `memory_bytes`.
    fn open(self, file: &ByteStream, memory_bytes: u64) -> Result<ByteStream> {
        let whole = file.reopen_within(memory_bytes)?;
        let mut stream = match self.within {
            None => whole,
            Some(Part::Packed(packed)) => packed.open(whole)?,
            Some(Part::Dataset(index)) => {
                return datasets::open(whole, index, self.start, memory_bytes);
            }
        };
        stream.go_to(self.start).map(|()| stream)
    }
}

/// Values of which each sample has one for each of `places`: I and Q of channel 0 are 0 and 1.
#[derive(Debug, Clone)]
pub(super) struct Plane {
    pub values: Values,
    pub places: Vec<usize>,
}

/// Planes that fill every place between them.
#[derive(Debug, Clone)]
pub(super) struct Planes {
    pub planes: Vec<Plane>,
    pub samples: u64,
    pub is_polar: bool,
}

impl Planes {
    /// One channel, from its I and its Q.
    pub(super) fn of_parts(parts: [Values; 2], samples: u64) -> Self {
        let plane = |(place, values)| Plane {
            values,
            places: vec![place],
        };
        Self {
            planes: parts.into_iter().enumerate().map(plane).collect(),
            samples,
            is_polar: false,
        }
    }

    /// Adds the channels of `other`, which is as long.
    pub(super) fn extend(&mut self, other: Self) {
        let width = self.width();
        self.planes
            .extend(other.planes.into_iter().map(|mut plane| {
                plane.places.iter_mut().for_each(|place| *place += width);
                plane
            }));
    }

    pub(super) fn width(&self) -> usize {
        self.planes.iter().map(|plane| plane.places.len()).sum()
    }

    pub(super) fn layout(self) -> Layout {
        let (first, width) = (self.planes[0].values, self.width());
        let is_plain = self.planes.len() == 1
            && !self.is_polar
            && first.within.is_none()
            && first.stored == first.meant;
        let end = |start: u64, bytes: usize| {
            DataEnd::At(
                self.samples
                    .saturating_mul((width * bytes) as u64)
                    .saturating_add(start),
            )
        };
        let layout = match first.stored.format().filter(|_| is_plain) {
            Some(format) => Layout {
                format: Ok(Some(format)),
                data_end: end(first.start, first.stored.bytes),
                ..Layout::raw(first.start)
            },
            None => Layout {
                data_end: end(0, size_of::<f32>()),
                ..Layout::computed_by(Arc::new(self))
            },
        };
        Layout {
            channels: Ok(width / 2),
            ..layout
        }
    }
}

impl Unpacker for Planes {
    fn unpack(&self, mut stream: ByteStream) -> Result<ByteStream> {
        let memory_bytes =
            (limits::ALL_WINDOWS_BYTES / self.planes.len() as u64).min(limits::WINDOW_BYTES);
        // The stream itself serves the last plane, so that a single one can come from a pipe.
        let last = self
            .planes
            .last()
            .map(|plane| plane.values)
            .filter(|values| values.within.is_none());
        let reopened = &self.planes[..self.planes.len() - usize::from(last.is_some())];
        let mut inputs = reopened
            .iter()
            .map(|plane| plane.values.open(&stream, memory_bytes))
            .collect::<Result<Vec<_>>>()?;
        if let Some(values) = last {
            stream.go_to(values.start)?;
        }
        Ok(stream.through(|stream| {
            inputs.extend(last.map(|_| stream));
            Produced::new(Interleaver {
                left: self.clone(),
                inputs,
                bytes: Vec::new(),
                values: Vec::new(),
            })
        }))
    }
}

struct Interleaver {
    /// With the number of samples that are still to come.
    left: Planes,
    inputs: Vec<ByteStream>,
    bytes: Vec<u8>,
    values: Vec<f32>,
}

impl Producer for Interleaver {
    fn produce(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        let (wanted, width) = (
            self.left.samples.min(PIECE_SAMPLES) as usize,
            self.left.width(),
        );
        self.left.samples -= wanted as u64;
        self.values.resize(wanted * width, 0.0);
        let mut samples = wanted;
        for (Plane { values, places }, input) in self.left.planes.iter().zip(&mut self.inputs) {
            let Values { stored, meant, .. } = *values;
            let full_scale = meant.format().and_then(|format| format.scalar.full_scale());
            let step = full_scale.map_or(1.0, |scale| f64::from(scale).recip());
            let zero = f64::from(u8::from(
                meant.kind == Kind::Unsigned && full_scale.is_some(),
            ));
            let row_bytes = places.len() * stored.bytes;
            samples = samples
                .min(refill(&mut self.bytes, input, (wanted * row_bytes) as u64)? / row_bytes);
            for (row, frame) in self
                .bytes
                .chunks_exact(row_bytes)
                .zip(self.values.chunks_exact_mut(width))
            {
                for (number, &place) in row.chunks_exact(stored.bytes).zip(places) {
                    frame[place] = (stored.value(number) * step - zero) as f32;
                }
            }
            if self.left.samples == 0 && matches!(values.within, Some(Part::Packed(_))) {
                // Its checksum comes at its end.
                input.skip_to(u64::MAX)?;
            }
        }
        let values = &mut self.values[..samples * width];
        if self.left.is_polar {
            from_polar(values);
        }
        append(bytes, values);
        Ok(samples == wanted && self.left.samples > 0)
    }
}
