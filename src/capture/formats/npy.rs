//! NumPy's `.npy`: a Python dictionary that gives the type, order and shape, then the values.

use super::Format;
use super::arrays::{self, Array, Parts, value_count};
use super::fields::Fields;
use super::planes::{Element, Kind, Packed, Part, Values};
use crate::capture::bytes::{ByteStream, little_endian};
use crate::capture::layout::{DataEnd, Layout, Stated};
use crate::capture::{Overrides, quoted};
use crate::error::Result;

const MAGIC: &[u8] = b"\x93NUMPY";
const MAX_HEADER_BYTES: u64 = 1 << 16;

pub(super) const FORMAT: Format = Format {
    is_recognised: |head| head.starts_with(MAGIC),
    layout,
    has_members: false,
};

fn layout(stream: &mut ByteStream, _: &Overrides) -> Result<Layout> {
    let array = array(stream, "array", None)?.map_err(|reason| stream.input_error(reason))?;
    match (array.parts, value_count(&array.shape)) {
        // It may be I and Q in turn, which only the user can say.
        (Parts::Real(values), Ok(count)) if array.shape.contains(&count) => Ok(Layout {
            format: Err(
                "the array is one row of real samples only, and I and Q are needed".to_owned(),
            ),
            data_end: DataEnd::At(values.after(count).start),
            ..Layout::raw(values.start)
        }),
        _ => arrays::layout(&[array], &Fields::default(), None)
            .map_err(|reason| stream.input_error(reason)),
    }
}

/// Reads a header, and leaves `stream` at the values. The inner error says why they are no numbers.
pub(super) fn array(
    stream: &mut ByteStream,
    name: &str,
    within: Option<Packed>,
) -> Result<Stated<Array>> {
    let start = stream.take_bytes(8)?;
    let length = little_endian(&stream.take_bytes(if start.get(6) == Some(&1) { 2 } else { 4 })?);
    if !start.starts_with(MAGIC) || length > MAX_HEADER_BYTES {
        return Ok(Err(
            "the NumPy header is damaged, or beyond the limit of 64 KiB".to_owned(),
        ));
    }
    let header = String::from_utf8_lossy(&stream.take_bytes(length)?)
        .replace('"', "'")
        .replace(' ', "");
    Ok(parse(&header, name, |element| Values {
        within: within.map(Part::Packed),
        ..Values::at(stream.position(), element)
    }))
}

fn parse(header: &str, name: &str, values: impl Fn(Element) -> Values) -> Stated<Array> {
    let damaged = || format!("the NumPy header is damaged: {}", quoted(header.trim()));
    let after = |key: &str| {
        header
            .split_once(&format!("'{key}':"))
            .map(|it| it.1)
            .ok_or_else(damaged)
    };
    let (sizes, _) = after("shape")?
        .trim_start_matches('(')
        .split_once(')')
        .ok_or_else(damaged)?;
    let sizes = sizes
        .split_terminator(',')
        .take(64)
        .map(|size| size.trim_end_matches('L').parse());
    let mut shape: Vec<u64> = sizes.collect::<Result<_, _>>().map_err(|_| damaged())?;
    value_count(&shape)?;
    if !after("fortran_order")?.starts_with("True") {
        shape.reverse();
    }
    let description = after("descr")?;
    let parts = match description
        .strip_prefix('[')
        .and_then(|rest| rest.split_once(']'))
    {
        // A record of two like fields, as in [('re','<i2'),('im','<i2')].
        Some((record, _)) => match Vec::from_iter(record.split('\''))[..] {
            ["(", i, ",", first, "),(", q, ",", second, ")"]
                if first == second
                    && arrays::quadrature_keys(i).contains(&super::fields::key_of(q)) =>
            {
                element(first)
                    .filter(|it| !it.1)
                    .map(|it| Parts::Interleaved(values(it.0)))
            }
            _ => None,
        },
        None => description
            .split('\'')
            .nth(1)
            .and_then(element)
            .map(|(element, is_complex)| match is_complex {
                true => Parts::Interleaved(values(element)),
                false => Parts::Real(values(element)),
            }),
    };
    let parts = parts.ok_or_else(|| {
        format!(
            "the array's type is not read ({}); save it with `.astype(numpy.complex64)`",
            quoted(header.trim())
        )
    })?;
    Ok(Array {
        name: name.to_owned(),
        shape,
        parts,
    })
}

/// The element of a type such as `<c8`, and whether the type is complex.
fn element(name: &str) -> Option<(Element, bool)> {
    let (order, code) = name.split_at_checked(1)?;
    let (letter, bytes) = code.split_at_checked(1)?;
    let (kind, bytes) = match (letter, bytes.parse().ok()?) {
        ("c", bytes @ (8 | 16)) => (Kind::Float, bytes / 2),
        ("f", bytes @ (4 | 8)) => (Kind::Float, bytes),
        ("i", bytes @ (1 | 2 | 4 | 8)) => (Kind::Signed, bytes),
        ("u", bytes @ (1 | 2 | 4 | 8)) => (Kind::Unsigned, bytes),
        _ => return None,
    };
    Some((Element::new(kind, bytes, order == ">"), letter == "c"))
}
