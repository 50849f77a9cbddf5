//! NumPy's `.npy`, version 1.0: a complex vector, or a matrix with a column for each channel.

use super::{Container, Contents, Encoding, Scalar, Scale};

pub(super) const CONTAINER: Container = Container {
    suffix: ".npy",
    scalars: &[Scalar::F32, Scalar::F64],
    has_one_channel: false,
    max_samples: u64::MAX,
    scale: Scale::Relative,
    encoding: Encoding::Framed {
        header,
        trailer: |_| Vec::new(),
    },
};

const MAGIC: &[u8] = b"\x93NUMPY\x01\x00";
/// With the ten bytes before it, a multiple of 64.
const TEXT_BYTES: u16 = 118;

fn header(contents: &Contents) -> Vec<u8> {
    let columns = match contents.info.channels {
        1 => String::new(),
        channels => format!(" {channels}"),
    };
    let kind = format!("c{}", contents.format.sample_bytes());
    header_of(&kind, &format!("{},{columns}", contents.samples))
}

/// The header of an array of NumPy's `kind` of number, such as `c8`.
pub(super) fn header_of(kind: &str, shape: &str) -> Vec<u8> {
    let dictionary =
        format!("{{'descr': '<{kind}', 'fortran_order': False, 'shape': ({shape}), }}");
    let text = format!("{dictionary:0$}\n", usize::from(TEXT_BYTES) - 1);
    [MAGIC, &TEXT_BYTES.to_le_bytes(), text.as_bytes()].concat()
}
