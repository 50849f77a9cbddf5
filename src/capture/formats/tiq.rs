//! Tektronix's `.tiq`: XML whose root gives the offset of the samples, which follow it.

use super::fields::{Fields, header_text};
use super::siq::sample_format;
use super::{Format, tektronix};
use crate::capture::Overrides;
use crate::capture::bytes::ByteStream;
use crate::capture::layout::{Layout, Stated};
use crate::capture::level::Calibration;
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
    let xml = header_text(stream, start)?;
    described(&xml, start, stream).map_err(|reason| stream.input_error(reason))
}

fn described(xml: &str, start: u64, stream: &ByteStream) -> Stated<Layout> {
    let fields = Fields::of_xml(xml)?;
    let format = sample_format(
        fields.text("NumberFormat").unwrap_or("Int32"),
        fields.text("Endian"),
    )?;
    let mut layout = Layout {
        format: Ok(Some(format)),
        ..Layout::raw(start)
    };
    fields.describe(&mut layout, 0);
    layout.calibration = fields.number("Scaling")?.map(Calibration::peak);
    // It is the length of one acquisition.
    let Some(samples) = fields.count("NumberSamples")? else {
        return Ok(layout);
    };
    let count = xml.matches("</DataSet>").count().max(1) as u64;
    let times = fields.all(tektronix::TIME_FIELD);
    tektronix::place(&mut layout, stream.name(), count, samples, times);
    let bytes = samples * format.sample_bytes() as u64;
    layout.end_after(Some(bytes.saturating_mul(count)));
    let held = stream
        .length()
        .and_then(|length| length.saturating_sub(start).checked_div(bytes));
    if let Some(held) = held.filter(|&held| held > count) {
        tracing::warn!(
            "{}: it is long enough for {held} acquisitions, but its header lists {count}, and the rest is not read",
            stream.name()
        );
    }
    Ok(layout)
}
