//! What the analyser measured, and how its levels are scaled.

use crate::cell::Cell;
use crate::measure::{Analysis, Limits, Sender, Standing, Verdict};
use crate::report::events::tally::{CellTally, Tally};
use crate::report::words::Scale;
use crate::rx::is_same_carrier;

/// All that there is to show.
pub struct Findings {
    pub source: Source,
    pub analysis: Analysis,
    pub verdicts: Vec<Verdict>,
    pub sender: Sender,
    pub tally: Tally,
    pub scale: Scale,
}

/// Where the samples came from. Both texts are others' words.
#[derive(Default)]
pub struct Source {
    pub name: String,
    pub description: Option<String>,
    /// Those of a recording that were not numbers.
    pub zeroed_samples: u64,
    /// Its own calibration.
    pub full_scale_dbm: Option<f64>,
}

impl Findings {
    /// Judges `analysis`. What the user's `limits` leave open is taken from the source and the signal.
    pub fn new(
        source: Source,
        analysis: Analysis,
        tally: Tally,
        mut limits: Limits,
        configuration: Option<&Cell>,
    ) -> Self {
        let guess = analysis
            .cell
            .as_ref()
            .map(|cell| Sender::guess(cell, configuration));
        limits.sender = limits.sender.or(guess);
        limits.full_scale_dbm = limits.full_scale_dbm.or(source.full_scale_dbm);
        Self {
            verdicts: limits.judge(&analysis),
            sender: limits.sender(),
            scale: Scale(limits.full_scale_dbm),
            source,
            analysis,
            tally,
        }
    }

    /// What the receiver made of the cell that was measured.
    pub fn decoded(&self) -> Option<&CellTally> {
        self.tally.cells.iter().find(|cell| self.is_measured(cell))
    }

    pub fn is_measured(&self, cell: &CellTally) -> bool {
        let frame = cell.found.frame;
        self.analysis.cell.as_ref().is_some_and(|it| {
            (it.chip_rate, it.parameter) == (frame.chip_rate, frame.parameter)
                && is_same_carrier(it.frequency_offset_hz, frame.frequency_offset_hz)
        })
    }

    pub fn count(&self, standing: Standing) -> usize {
        self.verdicts
            .iter()
            .filter(|it| it.standing == standing)
            .count()
    }

    pub fn passes(&self) -> bool {
        let is_owed = |it: &Verdict| it.standing != Standing::Pass && it.grade == Verdict::USER;
        self.analysis.cell.is_some()
            && self.count(Standing::Fail) == 0
            && !self.verdicts.iter().any(is_owed)
    }
}
