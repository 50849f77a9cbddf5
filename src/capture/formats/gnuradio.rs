//! GNU Radio's File Meta Sink: before each segment of samples, or in a `.hdr` file beside them, a
//! serialised dictionary of 149 bytes and one of stream tags. All their numbers are big-endian.

use std::io;
use std::sync::Arc;

use super::planes::{Element, Kind};
use super::{Format, SideFile};
use crate::capture::bytes::{ByteStream, damage, read_error};
use crate::capture::format::{SampleFormat, Scalar};
use crate::capture::layout::{Capture, Layout};
use crate::capture::unpack::{Produced, Producer, Unpacker, refill};
use crate::capture::{Overrides, limits};
use crate::error::Result;

pub(super) const FORMAT: Format = Format {
    is_recognised: |head| Segment::of(head).is_some(),
    layout,
    has_members: false,
};

pub(super) const SIDE_FILE: SideFile = SideFile {
    extension: "hdr",
    data_extensions: &[],
    layout: |stream| match Segment::of(stream.peek(FIXED_BYTES)?) {
        Some(_) => walk(stream, false).map(Some),
        None => Ok(None),
    },
};

const FIXED_BYTES: usize = 149;
const PIECE_BYTES: u64 = 1 << 16;

/// What follows the symbol `key`. Searching for it passes over tags of any type and depth.
fn entry<'a>(header: &'a [u8], key: &str) -> Option<&'a [u8]> {
    let symbol = [&[7, 2, 0, key.len() as u8], key.as_bytes()].concat();
    let at = header
        .windows(symbol.len())
        .position(|window| window == symbol)?;
    Some(&header[at + symbol.len()..])
}

fn number(value: &[u8]) -> Option<f64> {
    let (kind, bytes) = match value.first()? {
        3 => (Kind::Signed, 4),
        4 => (Kind::Float, 8),
        11 => (Kind::Unsigned, 8),
        13 => (Kind::Signed, 8),
        _ => return None,
    };
    Some(Element::new(kind, bytes, true).value(value.get(1..=bytes)?))
}

#[derive(Debug, Clone, Copy)]
struct Segment {
    header_bytes: u64,
    /// 0 in a segment that was never closed.
    data_bytes: u64,
    /// The type's number, whether it is complex, and the size of an item.
    storage: (u8, bool, usize),
    sample_rate_hz: f64,
    /// Whole seconds, and their fraction.
    time_s: (f64, f64),
    frequency_hz: Option<f64>,
}

impl Segment {
    fn of(header: &[u8]) -> Option<Self> {
        let fixed = header
            .get(..FIXED_BYTES)
            .filter(|fixed| fixed.starts_with(&[9, 7, 2]))?;
        let field = |key| number(entry(fixed, key)?);
        let time = entry(fixed, "rx_time")?;
        Some(Self {
            header_bytes: Some(field("strt")? as u64)
                .filter(|bytes| (FIXED_BYTES as u64..limits::HEADER_BYTES).contains(bytes))?,
            data_bytes: (field("bytes")? as u64).min(limits::COUNT),
            storage: (
                field("type")? as u8,
                entry(fixed, "cplx")?.first() == Some(&0),
                field("size")? as usize,
            ),
            sample_rate_hz: field("rx_rate")?,
            time_s: (number(time.get(5..)?)?, number(time.get(14..)?)?),
            frequency_hz: entry(&header[FIXED_BYTES..], "rx_freq").and_then(number),
        })
    }

    /// Passes the next header; `None` if the file ends first.
    fn read(stream: &mut ByteStream) -> io::Result<Option<Self>> {
        let (mut header, mut tags, at) = (Vec::new(), Vec::new(), stream.position());
        if refill(&mut header, stream, FIXED_BYTES as u64)? < FIXED_BYTES {
            return Ok(None);
        }
        let fixed = Self::of(&header)
            .ok_or_else(|| damage(format!("the GNU Radio header at byte {at} is damaged")))?;
        refill(&mut tags, stream, fixed.header_bytes - FIXED_BYTES as u64)?;
        Ok(Self::of(&[header, tags].concat()))
    }

    /// The samples lost between this segment, which has `samples`, and `next`.
    fn lost_before(&self, next: &Self, samples: u64) -> u64 {
        let elapsed_s = (next.time_s.0 - self.time_s.0) + (next.time_s.1 - self.time_s.1);
        ((elapsed_s * self.sample_rate_hz).round() as u64)
            .saturating_sub(samples)
            .min(limits::COUNT)
    }

    /// With no captures but the first.
    fn layout(&self) -> Option<Layout> {
        let (kind, is_complex, item_bytes) = self.storage;
        let scalar = match kind {
            0 => Scalar::I8,
            1 => Scalar::I16,
            2 | 3 => Scalar::I32,
            5 => Scalar::F32,
            6 => Scalar::F64,
            _ => return None,
        };
        let values = Some(item_bytes / scalar.bytes()).filter(|&values| values > 0)?;
        let mut layout = Layout {
            format: Ok(Some(
                SampleFormat::little(scalar).real_if(!is_complex && values == 1),
            )),
            // The sink writes 1 unless it is told the rate.
            sample_rate_hz: Ok(Some(self.sample_rate_hz).filter(|&hz| hz != 1.0)),
            channels: Ok(values.div_ceil(2)),
            item_bytes: Some(item_bytes as u64),
            ..Layout::raw(0)
        };
        layout.captures[0].frequency_hz = self.frequency_hz;
        Some(layout)
    }
}

fn layout(stream: &mut ByteStream, _: &Overrides) -> Result<Layout> {
    if !stream.is_pipe() {
        return walk(stream, true);
    }
    let (first, mut layout) = first_segment(stream)?;
    layout.unpackers.push(Arc::new(first));
    Ok(layout)
}

fn first_segment(stream: &mut ByteStream) -> Result<(Segment, Layout)> {
    let first = Segment::read(stream).map_err(|error| read_error(stream.name(), &error))?;
    first
        .and_then(|first| Some((first, first.layout()?)))
        .ok_or_else(|| {
            stream.input_error(
                "the type in its GNU Radio header is not byte, short, int, float or double",
            )
        })
}

/// Makes a capture of each segment.
fn walk(stream: &mut ByteStream, is_inline: bool) -> Result<Layout> {
    let (mut segment, mut layout) = first_segment(stream)?;
    layout.captures.clear();
    let (mut first_sample, mut lost) = (0u64, 0u64);
    loop {
        layout.captures.push(Capture {
            first_sample,
            header_bytes: if is_inline { segment.header_bytes } else { 0 },
            global_index: Some(first_sample.saturating_add(lost)),
            time: None,
            frequency_hz: segment.frequency_hz,
            sample_rate_hz: Some(segment.sample_rate_hz),
        });
        if is_inline {
            stream.go_to(stream.position() + segment.data_bytes)?;
            if segment.data_bytes == 0 && Segment::of(stream.peek(FIXED_BYTES)?).is_none() {
                return Ok(layout);
            }
        }
        let Some(next) =
            Segment::read(stream).map_err(|error| read_error(stream.name(), &error))?
        else {
            return Ok(layout);
        };
        let samples = segment.data_bytes / segment.storage.2 as u64;
        first_sample += samples;
        if next.storage != segment.storage
            || layout.captures.len() == limits::CAPTURES
            || first_sample >= limits::COUNT
        {
            return Err(stream.input_error(format_args!(
                "its segments change their type, or pass the limit of {} segments or 2^53 samples",
                limits::CAPTURES
            )));
        }
        lost = lost.saturating_add(segment.lost_before(&next, samples));
        segment = next;
    }
}

/// In a pipe, the later headers cannot be looked at first, and are dropped as they come.
impl Unpacker for Segment {
    fn unpack(&self, stream: ByteStream) -> Result<ByteStream> {
        Ok(stream.through(|stream| {
            Produced::new(Piped {
                stream,
                segment: *self,
                done: 0,
            })
        }))
    }

    fn computes_samples(&self) -> bool {
        false
    }
}

struct Piped {
    stream: ByteStream,
    segment: Segment,
    /// Bytes of it that have been read.
    done: u64,
}

impl Producer for Piped {
    fn produce(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        let old = self.segment;
        if old.data_bytes == 0 && self.done == 0 {
            let head = self.stream.peek(FIXED_BYTES).map_err(io::Error::other)?;
            if Segment::of(head).is_none() {
                self.segment.data_bytes = u64::MAX;
                return Ok(true);
            }
        }
        if self.done < old.data_bytes {
            let count = refill(
                bytes,
                &mut self.stream,
                (old.data_bytes - self.done).min(PIECE_BYTES),
            )?;
            self.done += count as u64;
            return Ok(count > 0);
        }
        let Some(next) = Segment::read(&mut self.stream)? else {
            return Ok(false);
        };
        if (next.storage, next.sample_rate_hz) != (old.storage, old.sample_rate_hz) {
            return Err(damage(
                "its type or rate changes, which cannot be followed in a pipe; give its file name",
            ));
        }
        if old.lost_before(&next, self.done / old.storage.2 as u64) > 0
            || next.frequency_hz != old.frequency_hz
        {
            tracing::warn!(
                "{}: a gap or a retune is not followed in a pipe; give the file's name",
                self.stream.name()
            );
        }
        (self.segment, self.done) = (next, 0);
        Ok(true)
    }
}
