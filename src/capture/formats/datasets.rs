//! The datasets of an HDF5 file, and the values of one as a stream of bytes.

use std::io;

use hdf5_reader::error::Error as Hdf5Error;
use hdf5_reader::{Dataset, Datatype, H5Type, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem};

use crate::capture::bytes::{ByteStream, damage};
use crate::capture::layout::Stated;
use crate::capture::unpack::{Produced, Producer};
use crate::capture::{limits, quoted};
use crate::error::Result;

const PIECE_VALUES: u64 = 1 << 16;
/// The chunks that are kept unpacked, for the pieces that end within them.
const CACHED_CHUNKS: usize = 4;

pub(super) fn unreadable(error: Hdf5Error) -> String {
    format!(
        "its HDF5 is damaged, or of a kind that is not read ({}); copy it again, or in MATLAB or Octave save it with -v7",
        quoted(&error.to_string())
    )
}

/// Every dataset, named as MATLAB names a structure's field.
pub(super) fn datasets(stream: &ByteStream, memory_bytes: u64) -> Stated<Vec<(String, Dataset)>> {
    let options = OpenOptions::default()
        .with_chunk_cache_slots(CACHED_CHUNKS)
        .with_chunk_cache_bytes(memory_bytes as usize / 2)
        .with_max_chunk_bytes(memory_bytes as usize / 2)
        .with_max_object_header_bytes(limits::HEADER_BYTES as usize);
    let file = Hdf5File::open_with_options(stream.path(), options).map_err(unreadable)?;
    let mut groups = vec![(String::new(), 0, file.root_group().map_err(unreadable)?)];
    let (mut found, mut entries) = (Vec::new(), 0);
    while let Some((path, depth, group)) = groups.pop() {
        let (inner, datasets) = group.members().map_err(unreadable)?;
        entries += inner.len() + datasets.len();
        if entries > limits::ENTRIES {
            return Err(format!(
                "it has more than {} variables, which is the limit; save the samples alone",
                limits::ENTRIES
            ));
        }
        found.extend(
            datasets
                .into_iter()
                .map(|it| (format!("{path}{}", it.name()), it)),
        );
        // MATLAB keeps the parts of cells and objects in groups such as `#refs#`.
        let inner = (inner.into_iter())
            .filter(|it| depth < limits::STRUCTURE_NESTING && !it.name().starts_with('#'));
        groups.extend(inner.map(|it| (format!("{path}{}.", it.name()), depth + 1, it)));
    }
    Ok(found)
}

/// The stored values of the dataset at `index` in `file`, from their byte `start` on.
pub(super) fn open(
    file: ByteStream,
    index: usize,
    start: u64,
    memory_bytes: u64,
) -> Result<ByteStream> {
    let datasets = datasets(&file, memory_bytes).map_err(|reason| file.input_error(reason))?;
    let Some((_, dataset)) = datasets.into_iter().nth(index) else {
        return Err(file.input_error("it has changed while it was read"));
    };
    let value_bytes = Stored::element_size(dataset.dtype());
    let next = start / value_bytes as u64;
    Ok(file.through(|_| {
        Produced::new(Slices {
            dataset,
            value_bytes,
            next,
        })
    }))
}

/// One real or complex value as it is stored, with zeros after it.
#[derive(Clone)]
struct Stored([u8; 16]);

impl H5Type for Stored {
    fn hdf5_type() -> Datatype {
        Datatype::Opaque {
            size: 16,
            tag: String::new(),
        }
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Result<Self, Hdf5Error> {
        let (mut stored, count) = ([0; 16], bytes.len().min(16));
        stored[..count].copy_from_slice(&bytes[..count]);
        Ok(Self(stored))
    }

    fn element_size(datatype: &Datatype) -> usize {
        match *datatype {
            Datatype::FloatingPoint { size, .. } | Datatype::FixedPoint { size, .. } => size.into(),
            Datatype::Compound { size, .. } => size as usize,
            _ => 1,
        }
        .clamp(1, size_of::<Self>())
    }
}

/// Reads a dataset in the order of its values, the last dimension fastest.
struct Slices {
    dataset: Dataset,
    value_bytes: usize,
    /// The index of the next value.
    next: u64,
}

impl Slices {
    /// The largest box from the next value on whose values follow one another, up to a piece.
    fn selection(&self) -> SliceInfo {
        let (mut selections, mut stride, mut is_whole) = (Vec::new(), 1, true);
        for &size in self.dataset.shape().iter().rev() {
            let start = self.next / stride % size;
            let room = if is_whole { PIECE_VALUES / stride } else { 1 };
            let end = size.min(start + room);
            selections.push(SliceInfoElem::Slice {
                start,
                end,
                step: 1,
            });
            is_whole &= end - start == size;
            stride *= size;
        }
        selections.reverse();
        SliceInfo { selections }
    }
}

impl Producer for Slices {
    fn produce(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        let values = (self.dataset.read_slice::<Stored>(&self.selection()))
            .map_err(|error| damage(unreadable(error)))?;
        for value in &values {
            bytes.extend_from_slice(&value.0[..self.value_bytes]);
        }
        self.next += values.len() as u64;
        Ok(self.next < self.dataset.shape().iter().product())
    }
}
