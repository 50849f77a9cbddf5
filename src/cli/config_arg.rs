//! The argument that names a cell's configuration.

use std::path::Path;

use crate::cell::{Cell, examples};
use crate::error::Result;

/// Reads the file at `path` or, if there is none, the example of that name, and shows its warnings.
pub fn load(path: &Path) -> Result<Cell> {
    examples::file_or_example(path).inspect(show_warnings)
}

pub fn show_warnings(cell: &Cell) {
    for warning in &cell.warnings {
        tracing::warn!("{warning}");
    }
}
