//! Several cells in one signal.

use std::path::PathBuf;

use super::Cell;
use crate::radio_settings::RadioSettings;

/// The cells that are sent together. A cell's own configuration is a scene of one.
#[derive(Debug, Clone)]
pub struct Scene {
    /// Never empty.
    pub(super) cells: Vec<PlacedCell>,
    pub(super) is_lone_cell: bool,
    /// The `[radio]` table of the file that was named. Those of a scene's cells do not count.
    pub radio: RadioSettings,
    /// What its cells allow but may not mean, each with its file and line.
    pub warnings: Vec<String>,
    /// Every file that it was read from, so that no output overwrites one.
    pub files: Vec<PathBuf>,
}

/// One `[[cell]]` of a scene.
#[derive(Debug, Clone)]
pub struct PlacedCell {
    /// The file or the example that it came from, safe to print.
    pub name: String,
    /// The cell.
    pub cell: Cell,
    /// The frequency of its primary carrier in the signal.
    pub offset_hz: f64,
    /// Its reference power against the scene's.
    pub power_db: f64,
    /// How long after the start of the signal its first frame begins.
    pub delay_us: f64,
    /// The phase of its primary carrier at sample 0, if one was given.
    pub phase_degrees: Option<f64>,
}

impl Scene {
    /// The cells, in the order of the file.
    pub fn cells(&self) -> &[PlacedCell] {
        &self.cells
    }

    /// The same, to be changed.
    pub fn cells_mut(&mut self) -> &mut [PlacedCell] {
        &mut self.cells
    }

    /// The cell, if this came from a cell's configuration and not from a scene's.
    pub fn lone_cell(&self) -> Option<&Cell> {
        self.is_lone_cell.then(|| &self.cells[0].cell)
    }
}

impl From<Cell> for Scene {
    fn from(cell: Cell) -> Self {
        Self {
            is_lone_cell: true,
            radio: cell.radio.clone(),
            warnings: cell.warnings.clone(),
            files: cell.files.clone(),
            cells: vec![PlacedCell {
                name: String::new(),
                cell,
                offset_hz: 0.0,
                power_db: 0.0,
                delay_us: 0.0,
                phase_degrees: None,
            }],
        }
    }
}
