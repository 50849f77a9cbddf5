//! What the analyser measured, and how its levels are scaled.

use crate::cell::Cell;
use crate::measure::{
    Analysis, CellFigures, EmissionMask, Grade, Limits, Sender, Standing, Verdict,
};
use crate::report::events::tally::{CellTally, Tally};
use crate::report::words::Scale;
use crate::rx::is_same_carrier;

/// All that there is to show.
pub struct Findings {
    pub source: Source,
    pub analysis: Analysis,
    pub verdicts: Vec<Verdict>,
    /// Those of each of the analysis's carriers, if it has several.
    pub carrier_verdicts: Vec<Vec<Verdict>>,
    pub is_strict: bool,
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
        limits.full_scale_dbm = limits.full_scale_dbm.or(source.full_scale_dbm);
        let limits_of = |cell: Option<&CellFigures>| Limits {
            sender: (limits.sender).or(cell.map(|cell| Sender::guess(cell, configuration))),
            ..limits.clone()
        };
        let carriers = (analysis.carriers.iter()).filter(|_| analysis.carriers.len() > 1);
        let carrier_verdicts = carriers
            .map(|(cell, spectrum)| limits_of(Some(cell)).judge_carrier(&analysis, cell, spectrum))
            .collect();
        let limits = limits_of(analysis.cell.as_ref());
        Self {
            verdicts: limits.judge(&analysis),
            carrier_verdicts,
            is_strict: limits.is_strict,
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

    /// The emission mask, if its limits are known.
    pub fn mask(&self) -> Option<EmissionMask> {
        EmissionMask::of(&self.analysis.spectrum, self.sender, self.scale.0).ok()
    }

    /// All verdicts together: a pass, a failure, or too little to tell.
    pub fn standing(&self) -> Standing {
        let others = (self.carrier_verdicts.iter().flatten()).filter(|_| self.is_strict);
        let has = |standing| {
            (self.verdicts.iter().chain(others.clone())).any(|it| it.standing == standing)
        };
        // The floor leaves a figure open whatever is sent, but the transmitter may be what clipped.
        let must_tell = self.is_strict || self.analysis.clipped_percent.is_some();
        let is_owed = |it: &Verdict| it.standing != Standing::Pass && it.grade == Grade::User;
        if has(Standing::Fail) {
            Standing::Fail
        } else if self.count(Standing::Pass) == 0
            || must_tell && has(Standing::CannotTell)
            || self.verdicts.iter().any(is_owed)
        {
            Standing::CannotTell
        } else {
            Standing::Pass
        }
    }

    pub fn passes(&self) -> bool {
        self.standing() == Standing::Pass
    }
}
