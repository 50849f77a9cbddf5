//! HDF5, which is also MATLAB's MAT file of version 7.3: a variable is a dataset, a structure is a
//! group, and a complex number is a record of two fields.

use hdf5_reader::{ByteOrder, Dataset, Datatype};

use super::Format;
use super::arrays::{self, Array, Parts, quadrature_keys, value_count};
use super::datasets::{datasets, unreadable};
use super::fields::{Fields, key_of};
use super::planes::{Element, Kind, Part, Values};
use crate::capture::bytes::ByteStream;
use crate::capture::layout::{Layout, Stated};
use crate::capture::{Overrides, limits, quoted};
use crate::error::Result;
use crate::text::decode;

pub(super) const FORMAT: Format = Format {
    is_recognised: |head| head.starts_with(b"\x89HDF\r\n\x1a\n"),
    layout,
    has_members: true,
};

const MAX_TEXT_LETTERS: u64 = 100;
/// Deflate packs no tighter. HDF5 would give zeros without end for a size that is damaged.
const MAX_PACKING: u64 = 1032;

pub(super) fn layout(stream: &mut ByteStream, overrides: &Overrides) -> Result<Layout> {
    stream.require_file()?;
    let Some(file_bytes) = stream.length() else {
        return Err(
            stream.input_error("it is an HDF5 file that was compressed again; unpack it first")
        );
    };
    datasets(stream, limits::WINDOW_BYTES)
        .and_then(|datasets| described(&datasets, file_bytes, overrides.member.as_deref()))
        .map_err(|reason| stream.input_error(reason))
}

fn described(
    datasets: &[(String, Dataset)],
    file_bytes: u64,
    wanted: Option<&str>,
) -> Stated<Layout> {
    let (mut found, mut fields) = (Vec::new(), Fields::default());
    for (index, (name, dataset)) in datasets.iter().enumerate() {
        let Some((element, is_complex)) = number_type(dataset.dtype()) else {
            continue;
        };
        let count = value_count(dataset.shape())?;
        if count * element.bytes as u64 / MAX_PACKING > file_bytes {
            return Err(format!(
                "{} has more values than the file can hold; copy or save it again",
                quoted(name)
            ));
        }
        let class = dataset
            .attribute("MATLAB_class")
            .and_then(|it| it.read_string());
        let is_text = class.is_ok_and(|class| class == "char");
        let bytes = || dataset.read_raw_bytes().map_err(unreadable);
        match count {
            _ if dataset.attribute("MATLAB_empty").is_ok() => {}
            1..=MAX_TEXT_LETTERS if is_text => fields.insert(dataset.name(), &decode(&bytes()?)),
            _ if is_text => {}
            1 => fields.insert(dataset.name(), &format!("{:?}", element.value(&bytes()?))),
            _ => {
                let values = Values {
                    within: Some(Part::Dataset(index)),
                    ..Values::at(0, element)
                };
                found.push(Array {
                    name: name.clone(),
                    shape: dataset.shape().iter().rev().copied().collect(),
                    parts: match is_complex {
                        true => Parts::Interleaved(values),
                        false => Parts::Real(values),
                    },
                });
            }
        }
    }
    arrays::layout(&found, &fields, wanted)
}

/// The element of a type of numbers, and whether they are complex.
fn number_type(datatype: &Datatype) -> Option<(Element, bool)> {
    let (kind, bytes, order) = match *datatype {
        Datatype::FloatingPoint {
            size: size @ (4 | 8),
            byte_order,
        } => (Kind::Float, size, byte_order),
        Datatype::FixedPoint {
            size: size @ (1 | 2 | 4 | 8),
            signed,
            byte_order,
        } => (
            if signed { Kind::Signed } else { Kind::Unsigned },
            size,
            byte_order,
        ),
        Datatype::Compound { size, ref fields } => {
            let [i, q] = &fields[..] else {
                return None;
            };
            let part @ (element, false) = number_type(&i.datatype)? else {
                return None;
            };
            // h5py calls the parts `r` and `i`.
            let is_pair = (&i.name[..], &q.name[..]) == ("r", "i")
                || quadrature_keys(&i.name).contains(&key_of(&q.name));
            let places = [i.byte_offset, q.byte_offset, size].map(|it| it as usize);
            return (is_pair
                && number_type(&q.datatype) == Some(part)
                && places == [0, element.bytes, 2 * element.bytes])
            .then_some((element, true));
        }
        _ => return None,
    };
    Some((
        Element::new(kind, bytes.into(), order == ByteOrder::BigEndian),
        false,
    ))
}
