//! NumPy's `.npz`: a zip archive with one `.npy` file a variable.

use rawzip::{CompressionMethod, RECOMMENDED_BUFFER_SIZE, ZipArchive};

use super::arrays::{self, Parts, value_count};
use super::fields::Fields;
use super::planes::Packed;
use super::{Format, npy};
use crate::capture::bytes::ByteStream;
use crate::capture::compression::Compression;
use crate::capture::layout::Layout;
use crate::capture::{Overrides, limits, quoted};
use crate::error::Result;

pub(super) const FORMAT: Format = Format {
    is_recognised: |head| head.starts_with(b"PK\x03\x04"),
    layout,
    has_members: true,
};

fn layout(stream: &mut ByteStream, overrides: &Overrides) -> Result<Layout> {
    stream.require_file()?;
    let Some(file) = stream.file() else {
        return Err(
            stream.input_error("it is a zip archive that was compressed again; unpack it first")
        );
    };
    let members = members(file).map_err(|error| {
        stream.input_error(format_args!(
            "it is a zip archive that is damaged or cut short ({}); copy or save it again",
            quoted(&error.to_string())
        ))
    })?;
    let Some(members) = members.filter(|members| !members.is_empty()) else {
        return Err(stream.input_error(format_args!(
            "it is a zip archive with no NumPy array, or with more than the limit of {} entries; unpack it first with `unzip`",
            limits::ENTRIES
        )));
    };
    let (mut found, mut fields) = (Vec::new(), Fields::default());
    for (name, packed) in members {
        let mut member = packed.open(stream.reopen()?)?;
        // Texts and pickled objects are passed over.
        let Ok(array) = npy::array(&mut member, &name, Some(packed))? else {
            continue;
        };
        match (array.parts, value_count(&array.shape)) {
            (Parts::Real(values), Ok(1)) => {
                let value = values.stored.value(member.peek(values.stored.bytes)?);
                fields.insert(&name, &format!("{value:?}"));
            }
            (_, Ok(2..)) => found.push(array),
            _ => {}
        }
    }
    arrays::layout(&found, &fields, overrides.member.as_deref())
        .map_err(|reason| stream.input_error(reason))
}

/// The `.npy` files and their names; `None` if there are too many entries.
fn members(file: &std::fs::File) -> Result<Option<Vec<(String, Packed)>>, rawzip::Error> {
    let mut buffer = vec![0; RECOMMENDED_BUFFER_SIZE];
    let archive = ZipArchive::from_file(file.try_clone()?, &mut buffer)?;
    let (mut entries, mut members) = (archive.entries(&mut buffer), Vec::new());
    for _ in 0..=limits::ENTRIES {
        let Some(entry) = entries.next_entry()? else {
            return Ok(Some(members));
        };
        let path = entry.file_path();
        let Some(name) = path
            .as_ref()
            .strip_suffix(b".npy")
            .filter(|name| name.len() < 256)
        else {
            continue;
        };
        let compression = (entry.compression_method() != CompressionMethod::STORE)
            .then_some(Compression::Deflate);
        let (start, end) = archive
            .get_entry(entry.wayfinder())?
            .compressed_data_range();
        let packed = Packed {
            start,
            bytes: end.saturating_sub(start),
            compression,
            crc32: Some(entry.crc32()),
        };
        members.push((String::from_utf8_lossy(name).into_owned(), packed));
    }
    Ok(None)
}
