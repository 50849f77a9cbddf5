//! The argument that names a cell's configuration.

use std::path::Path;

use crate::cell::{Cell, examples};
use crate::error::Result;

/// Reads the file at `path` or, if there is none, the example of that name, and shows its warnings.
pub fn load(path: &Path) -> Result<Cell> {
    read(path).inspect(show_warnings)
}

/// The same, in silence.
pub fn read(path: &Path) -> Result<Cell> {
    // With an extension it is surely meant as a file, and an example must not stand in for it.
    let may_be_example = path.extension().is_none() && (!path.exists() || path.is_dir());
    let name = path.to_str().filter(|_| may_be_example);
    match name.and_then(examples::find) {
        Some(example) => Cell::parse(example.text),
        None => Cell::load(path),
    }
}

pub fn show_warnings(cell: &Cell) {
    for warning in &cell.warnings {
        tracing::warn!("{warning}");
    }
}
