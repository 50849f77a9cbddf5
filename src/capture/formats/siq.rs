//! Tektronix's `.siq`: lines of `name:value`, the first with their length, then samples.
//! The same lines in a `.siqh` file describe a `.siqd` file.

use super::fields::{Fields, header_text};
use super::{Format, SideFile};
use crate::capture::bytes::ByteStream;
use crate::capture::format::{SampleFormat, Scalar};
use crate::capture::layout::{Layout, Stated};
use crate::capture::level::Calibration;
use crate::capture::{Overrides, quoted};
use crate::error::Result;

const MAGIC: &str = "RSASIQHT:";

pub(super) const FORMAT: Format = Format {
    is_recognised: |head| head.starts_with(MAGIC.as_bytes()),
    layout,
    has_members: false,
};

pub(super) const SIDE_FILE: SideFile = SideFile {
    extension: "siqh",
    data_extensions: &["siqd"],
    layout: |stream| {
        described(&header_text(stream, u64::MAX)?, 0)
            .map(Some)
            .map_err(|reason| stream.input_error(reason))
    },
};

fn layout(stream: &mut ByteStream, _: &Overrides) -> Result<Layout> {
    let first = String::from_utf8_lossy(&stream.peek(32)?[MAGIC.len()..]).into_owned();
    let Some(start) = first
        .split(',')
        .next()
        .and_then(|bytes| bytes.trim().parse::<u32>().ok())
    else {
        return Err(stream.input_error("the first line of the SIQ header is damaged"));
    };
    described(&header_text(stream, start.into())?, start.into())
        .map_err(|reason| stream.input_error(reason))
}

fn described(header: &str, start: u64) -> Stated<Layout> {
    let fields = Fields::of_lines(header.lines());
    let format = sample_format(
        fields.text("NumberFormat").unwrap_or_default(),
        fields.text("DataEndian"),
    )?;
    let mut layout = Layout {
        format: Ok(Some(format)),
        ..Layout::raw(start)
    };
    // A recording that was not closed has no count.
    let samples = fields.count("NumberSamples")?.filter(|&count| count > 0);
    layout.end_after(samples.map(|count| count * format.sample_bytes() as u64));
    fields.describe(&mut layout, 0);
    layout.calibration = fields.number("DataScale")?.map(Calibration::peak);
    Ok(layout)
}

/// From Tektronix's names for a type and a byte order.
pub(super) fn sample_format(name: &str, order: Option<&str>) -> Stated<SampleFormat> {
    let scalar = match name.trim_start_matches("IQ-") {
        "Int16" => Scalar::I16,
        "Int32" => Scalar::I32,
        "Single" => Scalar::F32,
        "Double" => Scalar::F64,
        _ => {
            return Err(format!(
                "its NumberFormat is {}, and not Int16, Int32 or Single",
                quoted(name)
            ));
        }
    };
    Ok(if order == Some("Big") {
        SampleFormat::big(scalar)
    } else {
        SampleFormat::little(scalar)
    })
}
