//! Named vectors, as a MATLAB file or as NumPy's `.npz`.

use std::io::{self, Write};
use std::path::Path;

use num_complex::Complex32;

use super::{mat, npy};

/// One vector.
pub enum Values {
    /// Numbers that describe, and indices.
    Double(Vec<f64>),
    /// Long runs of real values.
    Single(Vec<f32>),
    /// Long runs of complex ones.
    Complex(Vec<Complex32>),
}

/// The two kinds of file.
#[derive(Debug, Clone, Copy)]
pub enum ArrayFormat {
    /// A level 5 MAT-file, with a column for each vector.
    Mat,
    /// A zip archive with an `.npy` for each.
    Npz,
}

impl ArrayFormat {
    /// The one that the name of `path` asks for.
    pub fn of(path: &Path) -> Option<Self> {
        match path.extension()?.to_ascii_lowercase().to_str()? {
            "mat" => Some(Self::Mat),
            "npz" => Some(Self::Npz),
            _ => None,
        }
    }

    /// Writes the whole file.
    pub fn write(self, arrays: &[(&str, Values)], out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Mat => write_mat(arrays, out),
            Self::Npz => write_npz(arrays, out).map_err(io::Error::other),
        }
    }
}

fn write_mat(arrays: &[(&str, Values)], out: &mut dyn Write) -> io::Result<()> {
    mat::write_title("", out)?;
    for (name, values) in arrays {
        let single = |values: &[f32]| mat::element(mat::MI_SINGLE, bytemuck::cast_slice(values));
        let (flags, rows, elements) = match values {
            Values::Double(it) => (
                mat::MX_DOUBLE_CLASS,
                it.len(),
                mat::element(mat::MI_DOUBLE, bytemuck::cast_slice(it)),
            ),
            Values::Single(it) => (mat::MX_SINGLE_CLASS, it.len(), single(it)),
            Values::Complex(it) => {
                let part =
                    |pick: fn(&Complex32) -> f32| single(&Vec::from_iter(it.iter().map(pick)));
                let parts = [part(|it| it.re), part(|it| it.im)];
                (
                    mat::MX_SINGLE_CLASS | mat::COMPLEX_FLAG,
                    it.len(),
                    parts.concat(),
                )
            }
        };
        out.write_all(&mat::opening(name, flags, rows as u32, elements.len()))?;
        out.write_all(&elements)?;
    }
    Ok(())
}

fn write_npz(arrays: &[(&str, Values)], out: &mut dyn Write) -> Result<(), rawzip::Error> {
    let mut archive = rawzip::ZipArchiveWriter::new(out);
    for (name, values) in arrays {
        let (kind, length, bytes): (_, _, &[u8]) = match values {
            Values::Double(it) => ("f8", it.len(), bytemuck::cast_slice(it)),
            Values::Single(it) => ("f4", it.len(), bytemuck::cast_slice(it)),
            Values::Complex(it) => ("c8", it.len(), bytemuck::cast_slice(it)),
        };
        let name = format!("{name}.npy");
        let (mut entry, config) = archive.new_file(name.as_str()).start()?;
        let mut writer = config.wrap(&mut entry);
        writer.write_all(&npy::header_of(kind, &format!("{length},")))?;
        writer.write_all(bytes)?;
        let (_, descriptor) = writer.finish()?;
        entry.finish(descriptor)?;
    }
    archive.finish().map(drop)
}
