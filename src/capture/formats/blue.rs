//! X-Midas BLUE files of type 1000: a 512-byte header, samples, and perhaps a list of keywords.

use super::Format;
use super::fields::{Fields, rate_of_interval};
use super::planes::{Element, Kind};
use crate::capture::bytes::ByteStream;
use crate::capture::layout::Layout;
use crate::capture::{Overrides, limits, quoted};
use crate::error::Result;

pub(super) const FORMAT: Format = Format {
    is_recognised: |head| head.starts_with(b"BLUEEEEI") || head.starts_with(b"BLUEIEEE"),
    layout,
    has_members: false,
};

const HEADER_BYTES: usize = 512;

fn layout(stream: &mut ByteStream, _: &Overrides) -> Result<Layout> {
    let header = stream.take_bytes(HEADER_BYTES as u64)?;
    if header.len() < HEADER_BYTES {
        return Err(stream.input_error("the BLUE header is cut short"));
    }
    let big_endian = &header[4..8] == b"IEEE";
    let integer =
        |at: usize| Element::new(Kind::Unsigned, 4, big_endian).value(&header[at..]) as u64;
    let double = |at: usize| Element::new(Kind::Float, 8, big_endian).value(&header[at..]);
    let (detached, kind, start, bytes) = (integer(12), integer(48), double(32), double(40));
    let (mode, code) = (header[52], header[53]);
    let format = element(code, &header[8..12] == b"IEEE").and_then(Element::format);
    if kind / 1000 != 1 || !matches!(mode, b'C' | b'S') || format.is_none() {
        return Err(stream.input_error(format_args!(
            "it is a BLUE file of type {kind} and format {}; only type 1000 is read, complex or scalar, of B, I, L, F or D",
            quoted(&String::from_utf8_lossy(&header[52..54]))
        )));
    }
    if detached != 0 {
        return Err(stream.input_error(format_args!(
            "it is a detached BLUE header; name its .det file, whose samples are {} at {:?} a second",
            format.map_or(String::new(), |format| format.to_string()),
            rate_of_interval(double(264))
        )));
    }
    if !(HEADER_BYTES as f64..limits::COUNT as f64).contains(&start) {
        return Err(stream
            .input_error("the BLUE header is damaged: its samples start at no possible place"));
    }
    let mut layout = Layout {
        format: Ok(format.map(|format| format.real_if(mode == b'S'))),
        sample_rate_hz: Ok(Some(rate_of_interval(double(264)))),
        ..Layout::raw(start as u64)
    };
    layout.end_after(Some(bytes as u64).filter(|&bytes| bytes > 0));
    let mut keywords = Fields::of_lines(String::from_utf8_lossy(&header[164..256]).split('\0'));
    let (list_start, list_bytes) = (
        integer(24) * HEADER_BYTES as u64,
        integer(28).min(limits::HEADER_BYTES),
    );
    if list_bytes > 0 && (!stream.is_pipe() || list_start + list_bytes <= layout.data_start) {
        stream.go_to(list_start)?;
        read_keywords(&stream.take_bytes(list_bytes)?, big_endian, &mut keywords);
    }
    layout.captures[0].frequency_hz = keywords.number("RF_FREQ").unwrap_or(Some(f64::NAN));
    Ok(layout)
}

fn element(code: u8, big_endian: bool) -> Option<Element> {
    let (kind, bytes) = match code {
        b'B' => (Kind::Signed, 1),
        b'I' => (Kind::Signed, 2),
        b'L' => (Kind::Signed, 4),
        b'X' => (Kind::Signed, 8),
        b'F' => (Kind::Float, 4),
        b'D' => (Kind::Float, 8),
        _ => return None,
    };
    Some(Element::new(kind, bytes, big_endian))
}

/// Each keyword has its length, that of all but its value, that of its name, a type, the value and the name.
fn read_keywords(mut list: &[u8], big_endian: bool, keywords: &mut Fields) -> Option<()> {
    loop {
        let head = list.get(..8)?;
        let length = |at: usize, bytes| {
            Element::new(Kind::Unsigned, bytes, big_endian).value(&head[at..]) as usize
        };
        let (keyword, rest) = list.split_at_checked(length(0, 4))?;
        let (value, name) = keyword
            .get(8..)?
            .split_at_checked(keyword.len().checked_sub(length(4, 2))?)?;
        let value = match element(head[7], big_endian) {
            Some(element) => format!("{:?}", element.value(value)),
            None => String::from_utf8_lossy(value).replace('\0', ""),
        };
        keywords.insert(&String::from_utf8_lossy(name.get(..length(6, 1))?), &value);
        list = rest;
    }
}
