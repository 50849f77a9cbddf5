//! Rohde & Schwarz's `.iqw`: floats in volts with no header, by default all I and then all Q.

use super::fields::dbm_of_rms;
use super::planes::{Element, Kind, Planes, Values};
use crate::capture::bytes::ByteStream;
use crate::capture::layout::Layout;
use crate::capture::{Overrides, SampleFormat};
use crate::error::Result;

const FLOAT: Element = Element::new(Kind::Float, 4, false);
const JUDGED_BYTES: usize = 1 << 20;

pub(super) fn layout(stream: &mut ByteStream, overrides: &Overrides) -> Result<Layout> {
    let layout = if overrides.format.is_some() {
        Layout::raw(0)
    } else if is_paired(stream.peek(JUDGED_BYTES)?) {
        tracing::info!(
            "{}: its values look like I and Q in turn, and are read so",
            stream.name()
        );
        Layout {
            format: Ok(Some(SampleFormat::CF32)),
            ..Layout::raw(0)
        }
    } else {
        stream.require_file()?;
        stream.go_to(u64::MAX)?;
        if !stream.position().is_multiple_of(8) {
            return Err(stream.input_error(
                "it is cut short, so the start of its Q values is unknown; copy or save it again",
            ));
        }
        let (i, samples) = (Values::at(0, FLOAT), stream.position() / 8);
        Planes::of_parts([i, i.after(samples)], samples).layout()
    };
    Ok(Layout {
        unit_dbm: Some(dbm_of_rms(1.0)),
        ..layout
    })
}

/// An oversampled I resembles the next I, and not its own Q. So where the two alternate, values
/// two apart are correlated and neighbours are not.
fn is_paired(bytes: &[u8]) -> bool {
    let values = Vec::from_iter(bytes.chunks_exact(4).map(|bytes| FLOAT.value(bytes)));
    let correlation = |lag: usize| -> f64 {
        values
            .iter()
            .zip(values.iter().skip(lag))
            .map(|(a, b)| a * b)
            .sum()
    };
    values.len() >= 4096
        && correlation(2) > 0.1 * correlation(0)
        && correlation(1).abs() < 0.25 * correlation(2)
}
