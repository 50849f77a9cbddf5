//! Tektronix's `.tiq`: XML whose root gives the offset of the samples, which follow it.

use super::Format;
use super::fields::{Fields, dbm_of_peak, header_text};
use super::siq::sample_format;
use crate::capture::Overrides;
use crate::capture::bytes::ByteStream;
use crate::capture::layout::{Layout, Stated};
use crate::error::Result;

pub(super) const FORMAT: Format = Format {
    is_recognised: |head| offset(head).is_some(),
    layout,
    has_members: false,
};

fn offset(head: &[u8]) -> Option<u64> {
    let text = String::from_utf8_lossy(head);
    let attributes = text.split_once("<DataFile")?.1.split('>').next()?;
    attributes
        .split_once("offset=")?
        .1
        .split(['"', '\''])
        .nth(1)?
        .trim()
        .parse()
        .ok()
}

fn layout(stream: &mut ByteStream, _: &Overrides) -> Result<Layout> {
    let start = offset(stream.peek(super::HEAD_BYTES)?)
        .unwrap_or(0)
        .min(crate::capture::limits::COUNT);
    described(&header_text(stream, start)?, start).map_err(|reason| stream.input_error(reason))
}

fn described(xml: &str, start: u64) -> Stated<Layout> {
    let fields = Fields::of_xml(xml)?;
    let format = sample_format(
        fields.text("NumberFormat").unwrap_or("Int32"),
        fields.text("Endian"),
    )?;
    let mut layout = Layout {
        format: Ok(Some(format)),
        ..Layout::raw(start)
    };
    layout.end_after(
        fields
            .count("NumberSamples")?
            .map(|count| count * format.sample_bytes() as u64),
    );
    fields.describe(&mut layout, 0);
    layout.unit_dbm = fields.number("Scaling")?.map(dbm_of_peak);
    Ok(layout)
}
