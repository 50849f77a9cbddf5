//! From SigMF metadata to a layout.

use super::json::{self, Field};
use crate::capture::bytes::ByteStream;
use crate::capture::format::{SampleFormat, Scalar};
use crate::capture::layout::{Capture, Layout, Stated};
use crate::capture::level::Calibration;
use crate::capture::{limits, quoted};
use crate::error::Result;
use crate::text::{decode, parse_hz, printable};

/// The `core:recorder` that `sigmf_convert` writes for a WAV file.
const WAV_CONVERTER: &str = "Official SigMF WAV converter";

/// What a `.sigmf-meta` file says.
pub(crate) struct Metadata {
    /// For a data file of its own, trailing bytes aside.
    pub layout: Layout,
    /// The data file's name, where it is not the usual one.
    pub dataset: Option<String>,
    pub trailing_bytes: u64,
    /// The index by which the metadata calls the file's first sample.
    pub first_index: u64,
}

impl Metadata {
    /// Reads up to `bytes` of `stream`. The inner error says what is wrong with the text.
    pub(crate) fn read(stream: &mut ByteStream, bytes: u64) -> Result<Stated<Self>> {
        let text = stream.take_bytes(bytes.min(limits::METADATA_BYTES + 1))?;
        Ok(if text.len() as u64 > limits::METADATA_BYTES {
            Err(format!(
                "the SigMF metadata is larger than the limit of {} MiB; remove annotations from it",
                limits::METADATA_BYTES >> 20
            ))
        } else {
            Self::parse(&text)
        })
    }

    fn parse(bytes: &[u8]) -> Stated<Self> {
        let text = decode(bytes);
        let json::Document { global, captures } =
            serde_json::from_str(&text).map_err(|error| json_fault(&text, &error))?;
        if global.metadata_only == Field::Flag(true) && global.dataset == Field::Absent {
            return Err(
                "the recording is marked core:metadata_only, so it has no samples".to_owned(),
            );
        }
        let offset = index(&global.offset, "core:offset")?.unwrap_or(0);
        let (captures, first_index) = ordered_captures(&captures, offset)?;
        let mut layout = Layout {
            format: datatype(&global.datatype).map(|format| {
                match (format.scalar, &global.rx_bits) {
                    (Scalar::I32, Field::Count(24)) => Some(SampleFormat {
                        scalar: Scalar::Q23,
                        ..format
                    }),
                    _ => Some(format),
                }
            }),
            calibration: calibration(&global),
            sample_rate_hz: match captures.iter().find_map(|capture| capture.sample_rate_hz) {
                Some(first) => Ok(Some(first)),
                None => hertz(&global.sample_rate, "core:sample_rate"),
            },
            channels: count(&global.num_channels, "core:num_channels")
                .map(|channels| usize::try_from(channels.unwrap_or(1)).unwrap_or(usize::MAX)),
            captures,
            description: global.description.into_text(),
            cell_config: global.cell_config.into_text(),
            ..Layout::raw(0)
        };
        // That tool makes the left and right of a WAV file two real channels, but they are I and Q.
        if matches!(&global.recorder, Field::Text(name) if name == WAV_CONVERTER)
            && let (Ok(Some(format)), Ok(channels)) = (&mut layout.format, &mut layout.channels)
            && format.is_real
            && channels.is_multiple_of(2)
        {
            (*format, *channels) = (format.real_if(false), *channels / 2);
        }
        Ok(Self {
            layout,
            dataset: dataset(global.dataset)?,
            trailing_bytes: count(&global.trailing_bytes, "core:trailing_bytes")?.unwrap_or(0),
            first_index,
        })
    }
}

fn json_fault(text: &str, error: &serde_json::Error) -> String {
    if text.trim().is_empty() {
        return "the SigMF metadata is empty".to_owned();
    }
    let line = text
        .lines()
        .nth(error.line().saturating_sub(1))
        .unwrap_or_default();
    let start =
        (0..=error.column().saturating_sub(40)).rfind(|&index| line.is_char_boundary(index));
    let near: String = line[start.unwrap_or(0)..].chars().take(60).collect();
    let cause = if error.is_eof() {
        "is cut short"
    } else if !error.is_syntax() {
        "has the wrong shape"
    } else if near.contains(['“', '”']) {
        "has curly quotes where JSON needs straight ones"
    } else if near.contains("NaN") || near.contains("Infinity") {
        "has NaN or Infinity, which JSON does not allow"
    } else if near.trim_start().starts_with(['/', '#']) {
        "has a comment, which JSON does not allow"
    } else {
        "is not valid JSON"
    };
    let detail: String = error.to_string().chars().take(200).collect();
    format!(
        "the SigMF metadata {cause} ({}, near {})",
        printable(&detail),
        quoted(near.trim())
    )
}

impl Field {
    fn into_text(self) -> Option<String> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    fn misfit(&self, key: &str, expected: &str) -> String {
        let found = match self {
            Self::Absent => "missing".to_owned(),
            Self::Flag(flag) => flag.to_string(),
            Self::Count(count) => count.to_string(),
            Self::Number(number) => format!("{number:?}"),
            Self::Text(text) => quoted(text),
            Self::Nested => "a list or an object".to_owned(),
        };
        format!("{key} is {found}, but must be {expected}")
    }
}

fn datatype(field: &Field) -> Stated<SampleFormat> {
    let misfit = || field.misfit("core:datatype", "a type such as cf32_le, ci16_le or cu8");
    match field {
        Field::Text(name) => name.parse().map_err(|_| misfit()),
        _ => Err(misfit()),
    }
}

fn calibration(global: &json::Global) -> Option<Calibration> {
    let number = |field: &Field, key: &str| match field {
        Field::Absent => None,
        Field::Count(count) => Some(*count as f64),
        Field::Number(number) => Some(*number),
        _ => {
            tracing::warn!(
                "{}, so levels are in dBFS only",
                field.misfit(key, "a number")
            );
            None
        }
    };
    let ours = number(&global.full_scale_dbm, "utdd:full_scale_dbm");
    (ours.map(|dbm| Calibration::FullScale { dbm })).or_else(|| {
        number(&global.spike_scale_factor, "spike:scale_factor_mw").map(Calibration::of_spike)
    })
}

fn hertz(field: &Field, key: &str) -> Stated<Option<f64>> {
    match field {
        Field::Absent => Ok(None),
        Field::Count(hz) => Ok(Some(*hz as f64)),
        Field::Number(hz) => Ok(Some(*hz)),
        Field::Text(text) if text.len() < 100 => parse_hz(text)
            .map(Some)
            .map_err(|why| format!("{key}: {why}")),
        _ => Err(field.misfit(key, "a number of hertz")),
    }
}

/// A whole number, which may be a radio's count since 1970.
fn index(field: &Field, key: &str) -> Stated<Option<u64>> {
    let whole = match field {
        Field::Absent => return Ok(None),
        Field::Count(count) => Some(*count),
        Field::Number(number) => {
            (*number >= 0.0 && number.fract() == 0.0).then_some(*number as u64)
        }
        Field::Text(text) => text.trim().parse().ok(),
        _ => None,
    };
    match whole {
        Some(whole) if whole < 1 << 63 => Ok(Some(whole)),
        _ => Err(field.misfit(key, "a whole number, 0 or more and below 2^63")),
    }
}

fn count(field: &Field, key: &str) -> Stated<Option<u64>> {
    match index(field, key)? {
        Some(limits::COUNT..) => Err(field.misfit(key, "below the limit of 2^53")),
        count => Ok(count),
    }
}

fn dataset(field: Field) -> Stated<Option<String>> {
    match field {
        Field::Absent => Ok(None),
        Field::Text(ref text) => {
            let name = text.strip_prefix("./").unwrap_or(text);
            if name.is_empty() || name.len() > 255 || name.contains(['/', '\\']) {
                return Err(
                    field.misfit("core:dataset", "the bare name of a file in the same folder")
                );
            }
            Ok(Some(name.to_owned()))
        }
        _ => Err(field.misfit("core:dataset", "a file name")),
    }
}

/// The captures counted from the file's first sample, and the index that stood for it.
fn ordered_captures(stated: &[json::Capture], offset: u64) -> Stated<(Vec<Capture>, u64)> {
    let mut captures = stated.iter().map(capture).collect::<Stated<Vec<_>>>()?;
    captures.sort_by_key(|capture| capture.first_sample);
    complete_global_indices(&mut captures);
    // Indices should count from `core:offset`, but some writers count from 0 regardless.
    let first_index = if captures
        .first()
        .is_none_or(|first| first.first_sample >= offset)
    {
        offset
    } else {
        0
    };
    for capture in &mut captures {
        capture.first_sample -= first_index;
        if capture.first_sample >= limits::COUNT {
            return Err("core:sample_start is beyond the limit of 2^53".to_owned());
        }
    }
    let first = captures.first().copied().unwrap_or_default();
    if captures.is_empty() || first.first_sample > 0 {
        let global_index = first
            .global_index
            .map(|index| index.saturating_sub(first.first_sample));
        captures.insert(
            0,
            Capture {
                global_index,
                frequency_hz: first.frequency_hz,
                ..Capture::default()
            },
        );
    }
    Ok((captures, first_index))
}

/// Where only some captures have a global index, the others lost nothing.
fn complete_global_indices(captures: &mut [Capture]) {
    if captures
        .iter()
        .any(|capture| capture.global_index.is_some())
    {
        let mut lost = 0;
        for capture in captures {
            let start = capture.first_sample;
            lost = capture
                .global_index
                .get_or_insert(start.wrapping_add(lost))
                .wrapping_sub(start);
        }
    }
}

fn capture(stated: &json::Capture) -> Stated<Capture> {
    Ok(Capture {
        first_sample: index(&stated.sample_start, "core:sample_start")?.unwrap_or(0),
        header_bytes: count(&stated.header_bytes, "core:header_bytes")?.unwrap_or(0),
        global_index: index(&stated.global_index, "core:global_index")?,
        time: match &stated.datetime {
            Field::Text(text) if text.is_ascii() => humantime::parse_rfc3339_weak(text).ok(),
            _ => None,
        },
        // The samples decode without it, so a bad one is dropped later, with a warning.
        frequency_hz: hertz(&stated.frequency, "core:frequency").unwrap_or(Some(f64::NAN)),
        sample_rate_hz: hertz(&stated.sample_rate, "sdrangel:sample_rate")?.filter(|&hz| hz > 0.0),
    })
}
