//! SDRangel's `.sdriq`: a 32-byte header with a CRC, then samples. Some versions wrote the header
//! twice, and the first ones wrote 24 bytes with no CRC.

use super::Format;
use crate::capture::bytes::{ByteStream, little_endian};
use crate::capture::format::{SampleFormat, Scalar};
use crate::capture::layout::Layout;
use crate::capture::{Overrides, limits};
use crate::error::Result;

pub(super) const FORMAT: Format = Format {
    is_recognised: |head| Header::of(head).is_some(),
    layout,
    has_members: false,
};

const HEADER_BYTES: usize = 32;
const OLD_HEADER_BYTES: usize = 24;
/// The years 2014 to 2033, in seconds since 1970.
const OLD_DATES: std::ops::Range<u64> = 1_400_000_000..2_000_000_000;

struct Header {
    bytes: usize,
    sample_rate_hz: f64,
    frequency_hz: f64,
    bits: u64,
}

impl Header {
    fn of(head: &[u8]) -> Option<Self> {
        let head = head.get(..HEADER_BYTES)?;
        let number = |at: usize, bytes: usize| little_endian(&head[at..at + bytes]);
        let header = |bytes, frequency_at, bits| Self {
            bytes,
            sample_rate_hz: number(0, 4) as f64,
            frequency_hz: number(frequency_at, 8) as f64,
            bits,
        };
        if u64::from(crc32fast::hash(&head[..28])) == number(28, 4)
            && matches!(number(20, 4), 16 | 24)
        {
            return Some(header(HEADER_BYTES, 4, number(20, 4)));
        }
        let old = header(OLD_HEADER_BYTES, 8, 16);
        let is_plausible = limits::SAMPLE_RATE_HZ.contains(&old.sample_rate_hz)
            && old.frequency_hz <= limits::FREQUENCY_HZ
            && OLD_DATES.contains(&number(16, 8));
        is_plausible.then_some(old)
    }
}

fn layout(stream: &mut ByteStream, _: &Overrides) -> Result<Layout> {
    let mut layout = damaged();
    for _ in 0..limits::ENTRIES {
        let Some(header) = Header::of(stream.peek(HEADER_BYTES)?) else {
            break;
        };
        stream.take_bytes(header.bytes as u64)?;
        let scalar = if header.bits == 24 {
            Scalar::Q23
        } else {
            Scalar::I16
        };
        layout.data_start = stream.position();
        layout.format = Ok(Some(SampleFormat::little(scalar)));
        layout.sample_rate_hz = Ok(Some(header.sample_rate_hz));
        layout.captures[0].frequency_hz = Some(header.frequency_hz);
    }
    Ok(layout)
}

/// The layout of a file that has the name, but no header that holds.
pub(super) fn damaged() -> Layout {
    let reason = "the .sdriq header is damaged (its CRC or its sample size is wrong)";
    Layout {
        format: Err(format!(
            "{reason}; SDRangel writes cs16, or sc32q23 for 24 bits"
        )),
        sample_rate_hz: Err(reason.to_owned()),
        ..Layout::raw(HEADER_BYTES as u64)
    }
}
