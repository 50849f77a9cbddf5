//! Signal Hound's Spike: an `.xml` file beside an `.iq` file of samples.

use super::SideFile;
use super::fields::{Fields, header_text};
use crate::capture::bytes::ByteStream;
use crate::capture::format::{SampleFormat, Scalar};
use crate::capture::layout::Layout;
use crate::capture::level::Calibration;
use crate::capture::quoted;
use crate::error::Result;

pub(super) const SIDE_FILE: SideFile = SideFile {
    extension: "xml",
    data_extensions: &["iq"],
    layout,
};

fn layout(stream: &mut ByteStream) -> Result<Option<Layout>> {
    let xml = header_text(stream, u64::MAX)?;
    if !xml.contains("<SignalHoundIQFile") {
        return Ok(None);
    }
    let mut layout = Layout::raw(0);
    match Fields::of_xml(&xml) {
        Ok(fields) => {
            fields.describe(&mut layout, 0);
            let scalar = match fields.text("DataType").unwrap_or("Complex Short") {
                "Complex Short" => Ok(Scalar::I16),
                "Complex Float" => Ok(Scalar::F32),
                other => Err(format!(
                    "the DataType in its .xml file is {}, which is unknown",
                    quoted(other)
                )),
            };
            let factor = fields
                .number("ScaleFactor")
                .ok()
                .flatten()
                .filter(|_| scalar == Ok(Scalar::I16));
            layout.calibration = factor.map(Calibration::of_spike);
            layout.format = scalar.map(|scalar| Some(SampleFormat::little(scalar)));
        }
        Err(reason) => layout.format = Err(reason),
    }
    Ok(Some(layout))
}
