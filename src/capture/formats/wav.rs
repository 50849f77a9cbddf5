//! WAV and RF64 files, with I on the left channel and Q on the right.

use std::io::{self, Read};

use super::Format;
use crate::capture::bytes::{ByteStream, little_endian};
use crate::capture::format::{SampleFormat, Scalar};
use crate::capture::layout::{DataEnd, Layout, Stated};
use crate::capture::limits;
use crate::error::Result;
use crate::text::{decode, parse_hz};

/// What a 32-bit size loses when it wraps.
const WRAP_BYTES: u64 = 1 << 32;
/// The most that is kept of a chunk which describes the samples.
const KEPT_CHUNK_BYTES: u64 = 1 << 16;
const CHUNK_HEADER_BYTES: usize = 8;

pub(super) const FORMAT: Format = Format {
    is_recognised: is_wav,
    layout: |stream, _| layout(stream),
    has_members: false,
};

fn is_wav(head: &[u8]) -> bool {
    matches!(head.get(..4), Some(b"RIFF" | b"RF64" | b"BW64")) && head.get(8..12) == Some(b"WAVE")
}

/// Walks the chunks: all of them in a file, and those before the samples in a stream.
fn layout(stream: &mut ByteStream) -> Result<Layout> {
    let mut layout = Layout::raw(0);
    layout.format = Err("the WAV file has no `fmt ` chunk before its samples".to_owned());
    let mut rf64_bytes = None;
    let mut has_data = false;
    let mut next = 12;
    for count in 0.. {
        if count == limits::ENTRIES {
            return Err(stream.input_error(format_args!(
                "the WAV file has more than {count} chunks, which is the limit"
            )));
        }
        stream.go_to(next)?;
        let header = stream.take_bytes(CHUNK_HEADER_BYTES as u64)?;
        if header.len() < CHUNK_HEADER_BYTES {
            break;
        }
        let (start, size) = (stream.position(), little_endian(&header[4..]));
        let kept = size.min(KEPT_CHUNK_BYTES);
        next = start + size.next_multiple_of(2);
        match &header[..4] {
            b"fmt " => read_fmt(&stream.take_bytes(kept)?, &mut layout),
            b"ds64" => rf64_bytes = stream.take_bytes(kept)?.get(8..16).map(little_endian),
            b"auxi" => {
                layout.captures[0].frequency_hz = auxi_frequency_hz(&stream.take_bytes(kept)?)
            }
            b"data" if !has_data => {
                has_data = true;
                let size = rf64_bytes
                    .filter(|_| size == u64::from(u32::MAX))
                    .unwrap_or(size);
                let claimed_end = start + size.min(limits::COUNT);
                layout.data_start = start;
                let Some(length) = stream.length() else {
                    layout.data_end = DataEnd::WavClaim(claimed_end);
                    break;
                };
                let end = true_end(stream, start, claimed_end, length)?;
                layout.data_end = DataEnd::At(end);
                next = end.next_multiple_of(2);
            }
            id if has_data && !is_chunk_id(id) => break,
            _ => {}
        }
    }
    if !has_data {
        return Err(stream.input_error(
            "the WAV file has no `data` chunk: it was cut short before its samples, or its header is damaged",
        ));
    }
    Ok(layout)
}

/// Recorders that are killed, or pass 4 GiB, leave a wrong size. A size is believed only if the
/// file ends there or goes on with a chunk.
fn true_end(stream: &mut ByteStream, start: u64, claimed_end: u64, length: u64) -> Result<u64> {
    if let Some(excess) = length.checked_sub(claimed_end) {
        let end = claimed_end + excess / WRAP_BYTES * WRAP_BYTES;
        stream.go_to(end.next_multiple_of(2))?;
        let following = stream.peek(CHUNK_HEADER_BYTES)?;
        if following.is_empty() || is_trailer(following) {
            return Ok(end);
        }
    }
    let claimed = claimed_end - start;
    if claimed != 0 && claimed != u64::from(u32::MAX) {
        tracing::warn!(
            "{}: the WAV header claims {claimed} bytes of samples, but the file holds {}{}; reading to its end",
            stream.name(),
            length - start,
            if claimed_end > length {
                ", so it was cut short"
            } else {
                ""
            }
        );
    }
    Ok(length)
}

fn is_chunk_id(id: &[u8]) -> bool {
    id.iter()
        .all(|&byte| byte.is_ascii_alphanumeric() || byte == b' ' || byte == b'_')
}

/// Whether `bytes` start a chunk of notes, which is small, or a bare ID3 tag.
fn is_trailer(bytes: &[u8]) -> bool {
    bytes.len() == CHUNK_HEADER_BYTES
        && (bytes.starts_with(b"ID3")
            || bytes.starts_with(b"TAG")
            || (is_chunk_id(&bytes[..4]) && bytes[7] == 0))
}

fn read_fmt(chunk: &[u8], layout: &mut Layout) {
    if chunk.len() < 16 {
        layout.format = Err("the WAV file's `fmt ` chunk is cut short".to_owned());
        return;
    }
    let channels = little_endian(&chunk[2..4]) as usize;
    layout.sample_rate_hz = Ok(Some(little_endian(&chunk[4..8]) as f64));
    layout.format = sample_format(chunk, channels).map(Some);
    layout.channels = match channels {
        1 => Ok(1),
        _ if channels.is_multiple_of(2) => Ok(channels / 2),
        _ => Err(format!(
            "the WAV file has {channels} channels, which do not pair into I and Q"
        )),
    };
}

fn sample_format(chunk: &[u8], channels: usize) -> Stated<SampleFormat> {
    const PCM: u64 = 1;
    const FLOAT: u64 = 3;
    const EXTENSIBLE: u64 = 0xfffe;
    if channels == 1 {
        return Err("the WAV file is mono: it holds real samples only, such as audio, and I and Q are needed (record the baseband)".to_owned());
    }
    let tag = match (little_endian(&chunk[..2]), chunk.get(24..26)) {
        (EXTENSIBLE, Some(sub_format)) => little_endian(sub_format),
        (tag, _) => tag,
    };
    let (frame_bytes, bits) = (little_endian(&chunk[12..14]), little_endian(&chunk[14..16]));
    let scalar = match (tag, bits.div_ceil(8)) {
        (PCM, 1) => Scalar::U8,
        (PCM, 2) => Scalar::I16,
        (PCM, 3) if frame_bytes != 4 * channels as u64 => Scalar::I24,
        (PCM, 3 | 4) => Scalar::I32,
        (FLOAT, 4) => Scalar::F32,
        (FLOAT, 8) => Scalar::F64,
        _ => {
            return Err(format!(
                "the WAV file has format tag {tag:#x} with {bits} bits, which is compressed or unknown; PCM of 8 to 32 bits and floats are read"
            ));
        }
    };
    if frame_bytes != (channels * scalar.bytes()) as u64 {
        return Err(format!(
            "the WAV header contradicts itself: {channels} channels of {bits} bits are not {frame_bytes} bytes"
        ));
    }
    Ok(SampleFormat::little(scalar))
}

/// SDR Console writes XML, in UTF-16 or in bytes; SpectraVue and its followers write a record.
fn auxi_frequency_hz(chunk: &[u8]) -> Option<f64> {
    let text = decode(chunk);
    let hz = if text.trim_start().starts_with('<') {
        let value = text
            .split_once("RadioCenterFreq")?
            .1
            .split(['"', '\''])
            .nth(1)?;
        parse_hz(value).ok()?
    } else {
        little_endian(chunk.get(32..36)?) as f64
    };
    (hz > 0.0).then_some(hz)
}

/// The samples of a WAV stream of unknown length, ended by the rule of [`true_end`].
pub(crate) struct StreamedData {
    pub stream: ByteStream,
    pub claimed_end: u64,
}

impl Read for StreamedData {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.stream.position() >= self.claimed_end {
            if self.stream.position() == self.claimed_end
                && is_trailer(
                    self.stream
                        .peek(CHUNK_HEADER_BYTES)
                        .map_err(io::Error::other)?,
                )
            {
                return Ok(0);
            }
            self.claimed_end += WRAP_BYTES;
        }
        let left = self.claimed_end - self.stream.position();
        self.stream.by_ref().take(left).read(buffer)
    }
}
