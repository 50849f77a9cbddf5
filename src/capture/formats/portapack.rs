//! PortaPack: a `.TXT` file with `sample_rate` and `center_frequency`, beside `.C16` or `.C8` samples.

use super::SideFile;
use super::fields::{Fields, header_text};
use crate::capture::bytes::ByteStream;
use crate::capture::layout::Layout;
use crate::error::Result;

pub(super) const SIDE_FILE: SideFile = SideFile {
    extension: "txt",
    data_extensions: &["c16", "c8"],
    layout,
};

fn layout(stream: &mut ByteStream) -> Result<Option<Layout>> {
    let fields = Fields::of_lines(header_text(stream, u64::MAX)?.split(['\r', '\n']));
    let mut layout = Layout::raw(0);
    fields.describe(&mut layout, 0);
    Ok(fields.text("sample_rate").map(|_| layout))
}
