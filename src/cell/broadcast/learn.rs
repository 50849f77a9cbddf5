//! From a SIB5 to a cell.

use crate::air::sch::SchCase;
use crate::air::{CellParameter, ChipRate};
use crate::cell::Cell;
use crate::rrc::sib5::Sib5;

/// What a receiver knows of a cell from its beacon alone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Observed {
    /// The chip rate.
    pub chip_rate: ChipRate,
    /// The cell parameter of even frames.
    pub parameter: CellParameter,
    /// Whether odd frames use its partner, which SIB5 does not say.
    pub cycling: bool,
    /// The SCH case, at 3.84 Mcps.
    pub sch_case: Option<SchCase>,
}

/// What a SIB5 gives.
#[derive(Debug, Clone, PartialEq)]
pub struct Learnt {
    /// The cell, unless the SIB5 as a whole does not describe the one observed.
    pub cell: Option<Cell>,
    /// Each thing that is not followed, and why.
    pub refused: Vec<String>,
}

/// The cell that `sib5` describes.
pub fn learn(_sib5: &Sib5, _observed: Observed) -> Learnt {
    Learnt {
        cell: None,
        refused: vec!["SIB5 is not followed yet".to_owned()],
    }
}
