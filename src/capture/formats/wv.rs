//! Rohde & Schwarz's `.wv`: tags such as `{CLOCK:7680000}`, one of which holds 16-bit samples.
//! A binary tag gives the length of its value, which starts with `#`: `{WAVEFORM-9:#........}`.

use super::Format;
use super::fields::Fields;
use crate::capture::bytes::ByteStream;
use crate::capture::format::{SampleFormat, Scalar};
use crate::capture::layout::Layout;
use crate::capture::{Overrides, limits};
use crate::error::Result;

pub(super) const FORMAT: Format = Format {
    is_recognised: |head| head.starts_with(b"{TYPE:"),
    layout,
    has_members: false,
};

fn layout(stream: &mut ByteStream, _: &Overrides) -> Result<Layout> {
    let (mut fields, mut waveform) = (Fields::default(), None);
    for _ in 0..limits::ENTRIES {
        let (Some(_), Some(name)) = (up_to(stream, b'{')?, up_to(stream, b':')?) else {
            break;
        };
        let binary = name
            .rsplit_once('-')
            .and_then(|(name, length)| Some((name, length.trim().parse::<u64>().ok()?)));
        let Some((name, length)) = binary else {
            fields.insert(&name, &up_to(stream, b'}')?.unwrap_or_default());
            continue;
        };
        let spaces = stream
            .peek(8)?
            .iter()
            .take_while(|&&byte| byte == b' ')
            .count();
        let start = stream.position() + spaces as u64;
        match name {
            "WWAVEFORM" => {
                return Err(stream
                    .input_error("the waveform is encrypted, and only a generator can play it"));
            }
            "WAVEFORM" if stream.peek(spaces + 1)?.ends_with(b"#") => {
                waveform = Some((start + 1, length.saturating_sub(1)));
                if stream.is_pipe() || fields.text("CLOCK").is_some() {
                    break;
                }
            }
            _ => {}
        }
        stream.go_to(start + length.min(limits::COUNT))?;
    }
    let Some((start, bytes)) = waveform else {
        return Err(stream.input_error(format_args!(
            "it has no WAVEFORM tag of 16-bit samples among its first {} tags: it is a list of data or markers, or is damaged",
            limits::ENTRIES
        )));
    };
    if fields
        .count("MWV_SEGMENT_COUNT")
        .is_ok_and(|count| count > Some(1))
    {
        tracing::warn!(
            "{}: its segments are read one after another, at one rate",
            stream.name()
        );
    }
    let mut layout = Layout {
        format: Ok(Some(SampleFormat::little(Scalar::I16))),
        ..Layout::raw(start)
    };
    layout.end_after(Some(bytes));
    fields.describe(&mut layout, 0);
    Ok(layout)
}

/// The text before the next `end`, which is passed; `None` if none comes within a header's limit.
fn up_to(stream: &mut ByteStream, end: u8) -> Result<Option<String>> {
    for reach in [1 << 8, 1 << 14, limits::HEADER_BYTES as usize] {
        if let Some(length) = stream.peek(reach)?.iter().position(|&byte| byte == end) {
            let bytes = stream.take_bytes(length as u64 + 1)?;
            return Ok(Some(String::from_utf8_lossy(&bytes[..length]).into_owned()));
        }
    }
    Ok(None)
}
