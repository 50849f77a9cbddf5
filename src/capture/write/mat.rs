//! MATLAB's level 5 MAT-file, with the variables of a Keysight 89600 recording.
//!
//! A variable is an element that holds further elements: flags, dimensions, name, every real part,
//! and every imaginary part. Each element has a type and a length, and is padded to 8 bytes.

use std::fs::File;
use std::io::{self, Read, Seek, Write};

use super::{Container, Contents, Encoding, Scalar, Scale};
use crate::capture::level::dbm_of_peak;

pub(super) const CONTAINER: Container = Container {
    suffix: ".mat",
    scalars: &[Scalar::F32],
    has_one_channel: false,
    // MATLAB takes variables of less than 2 GiB.
    max_samples: (1 << 28) - 64,
    scale: Scale::Volts {
        dbm_of: dbm_of_peak,
    },
    encoding: Encoding::Rearranged(write),
};

const MI_INT8: u32 = 1;
const MI_INT32: u32 = 5;
const MI_UINT32: u32 = 6;
pub(super) const MI_SINGLE: u32 = 7;
pub(super) const MI_DOUBLE: u32 = 9;
const MI_MATRIX: u32 = 14;
pub(super) const MX_DOUBLE_CLASS: u32 = 6;
pub(super) const MX_SINGLE_CLASS: u32 = 7;
pub(super) const COMPLEX_FLAG: u32 = 0x800;
const PIECE_SAMPLES: u64 = 1 << 15;

fn write(contents: &Contents, samples: &File, out: &mut dyn Write) -> io::Result<()> {
    let info = contents.info;
    write_title(&contents.comment(), out)?;
    let scalars = [
        ("XDelta", Some(info.sample_rate_hz.recip())),
        ("XStart", Some(0.0)),
        // Complex samples, against time.
        ("InputZoom", Some(1.0)),
        ("XDomain", Some(2.0)),
        ("InputCenter", info.frequency_hz),
    ];
    for (name, value) in scalars {
        if let Some(value) = value {
            let real = element(MI_DOUBLE, &value.to_le_bytes());
            out.write_all(&opening(name, MX_DOUBLE_CLASS, 1, real.len()))?;
            out.write_all(&real)?;
        }
    }
    let part_bytes = 4 * contents.samples as usize;
    let padded_bytes = part_bytes.next_multiple_of(8);
    for channel in 0..info.channels {
        let name = match info.channels {
            1 => "Y".into(),
            _ => format!("Y{}", channel + 1),
        };
        let (flags, rows) = (MX_SINGLE_CLASS | COMPLEX_FLAG, contents.samples as u32);
        out.write_all(&opening(&name, flags, rows, 2 * (8 + padded_bytes)))?;
        for part in 0..2 {
            out.write_all(&pair(MI_SINGLE, part_bytes as u32))?;
            copy_column(contents, samples, 2 * channel + part, out)?;
            out.write_all(&[0; 8][..padded_bytes - part_bytes])?;
        }
    }
    Ok(())
}

pub(super) fn write_title(comment: &str, out: &mut dyn Write) -> io::Result<()> {
    let title = format!("MATLAB 5.0 MAT-file, written by utdd. {comment}");
    write!(out, "{title:116.116}\0\0\0\0\0\0\0\0\0\x01IM")
}

/// Copies one of the values that each sample of every channel has between them, as volts.
fn copy_column(
    contents: &Contents,
    mut samples: &File,
    column: usize,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (mut rows, mut values) = (Vec::new(), Vec::<[u8; 4]>::new());
    let volts = contents.full_scale_volts as f32;
    samples.rewind()?;
    for first in (0..contents.samples).step_by(PIECE_SAMPLES as usize) {
        let count = PIECE_SAMPLES.min(contents.samples - first);
        rows.resize((count * contents.frame_bytes()) as usize, 0);
        samples.read_exact(&mut rows)?;
        let all = rows.as_chunks().0.iter();
        values.clear();
        let own = all.skip(column).step_by(2 * contents.info.channels);
        values.extend(own.map(|&value| (f32::from_le_bytes(value) * volts).to_le_bytes()));
        out.write_all(values.as_flattened())?;
    }
    Ok(())
}

/// A column vector, up to the `value_bytes` of its values' elements.
pub(super) fn opening(name: &str, flags: u32, rows: u32, value_bytes: usize) -> Vec<u8> {
    let elements = [
        element(MI_UINT32, &pair(flags, 0)),
        element(MI_INT32, &pair(rows, 1)),
        element(MI_INT8, name.as_bytes()),
    ]
    .concat();
    let tag = pair(MI_MATRIX, (elements.len() + value_bytes) as u32);
    [tag, elements].concat()
}

pub(super) fn element(data_type: u32, data: &[u8]) -> Vec<u8> {
    let mut bytes = pair(data_type, data.len() as u32);
    bytes.extend(data);
    bytes.resize(bytes.len().next_multiple_of(8), 0);
    bytes
}

fn pair(first: u32, second: u32) -> Vec<u8> {
    [first.to_le_bytes(), second.to_le_bytes()].concat()
}
