//! The verdicts in words.

use super::findings::Findings;
use super::tables::echoes;
use crate::air::ChipRate;
use crate::measure::{CellFigures, Grade, Quantity, Sender, Standing, Verdict};
use crate::option_name::OptionName;
use crate::report::output::{fixed, signed};
use crate::report::words::listed;
use crate::rx::is_same_carrier;

/// The verdicts in one sentence.
pub fn conclusion(findings: &Findings) -> String {
    let counts = [
        (Standing::Fail, "failed"),
        (Standing::Pass, "passed"),
        (Standing::CannotTell, "cannot be told"),
        (Standing::NotMeasured, "not measured"),
    ];
    let counts = counts.map(|(standing, word)| (findings.count(standing), word));
    listed(
        counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, word)| format!("{count} {word}")),
    )
}

/// One verdict in words.
pub struct VerdictText {
    pub name: &'static str,
    pub result: &'static str,
    pub value: String,
    pub limit: String,
    pub grade: &'static str,
}

impl VerdictText {
    pub fn of(verdict: &Verdict) -> Self {
        let (name, decimals, bound) = match verdict.quantity {
            Quantity::Evm => ("EVM, worst slot", 2, "at most "),
            Quantity::Pcde => ("Peak code domain error", 1, "at most "),
            Quantity::Aclr1 => ("ACLR, 1st neighbour", 1, "at least "),
            Quantity::Aclr2 => ("ACLR, 2nd neighbour", 1, "at least "),
            Quantity::Frequency => ("Frequency error", 3, "within ±"),
            Quantity::EmissionMask => ("Emission mask, margin", 1, "at least "),
            Quantity::OffPower => ("Off power", 1, "at most "),
            Quantity::TimeMask => ("On/off time mask", 1, "at most "),
        };
        Self {
            name,
            result: match verdict.standing {
                Standing::Pass => "pass",
                Standing::Fail => "FAIL",
                Standing::CannotTell => "cannot tell",
                Standing::NotMeasured => "not measured",
            },
            value: verdict.value.map_or("-".into(), |value| {
                let side = match (verdict.is_bound, verdict.quantity.has_lower_limit()) {
                    (false, _) => "",
                    (true, true) => "> ",
                    (true, false) => "< ",
                };
                format!("{side}{} {}", fixed(value, decimals), verdict.unit)
            }),
            limit: format!("{bound}{} {}", verdict.limit, verdict.unit),
            grade: match verdict.grade {
                Grade::Standard => "standard",
                Grade::CrossChecked => "cross-checked",
                Grade::Unconfirmed => "unconfirmed",
                Grade::User => "your limit",
            },
        }
    }
}

/// What a reader of the verdicts should know.
pub fn notes(findings: &Findings) -> Vec<String> {
    let (verdicts, Some(cell)) = (&findings.verdicts, &findings.analysis.cell) else {
        return Vec::new();
    };
    let mut notes = Vec::new();
    if findings.count(Standing::Pass) + findings.count(Standing::Fail) == 0 {
        notes.push("Nothing passed, so the signal as a whole does not pass.".into());
    }
    notes.extend(other_carriers(findings, cell));
    let has_grade = |grade| verdicts.iter().any(|it| it.grade == grade);
    if has_grade(Grade::CrossChecked) {
        notes.push(
            "Cross-checked: it agrees with a test specification or an instrument's manual.".into(),
        );
    }
    if has_grade(Grade::Unconfirmed) {
        let whose = match findings.sender {
            Sender::BaseStation => "a base station's limit in TS 25.105",
            Sender::Terminal => "a terminal's limit in TS 25.102",
        };
        notes.push(format!(
            "Unconfirmed: {whose}, not checked against its text."
        ));
    }
    if cell.is_bursts_alone && !cell.slots.iter().all(|it| it.uplink) {
        notes.push(format!(
            "With no beacon, the signal does not say who sends it; {} chooses the limits.",
            OptionName("sender")
        ));
    }
    let is_clipped = findings.analysis.clipped_percent.is_some();
    let is_floored =
        |it: &Verdict| it.is_bound || it.standing == Standing::CannotTell && !is_clipped;
    if verdicts.iter().any(is_floored) {
        let remedy = if is_clipped { "" } else { "more gain or " };
        notes.push(format!(
            "< and > mark a bound: the pauses hold about as much, so the recording's floor limits the figure. \
             To tell more, record with {remedy}a quieter receiver."
        ));
    }
    notes.extend(mask_notes(findings, cell));
    if !cell.equaliser.is_empty() {
        notes.push(
            "The equaliser is on. The standard's limits of EVM and code domain error allow none."
                .into(),
        );
    }
    notes.extend(causes_of_error(findings, cell));
    notes
}

/// The verdicts of each other carrier that did not pass.
fn other_carriers(findings: &Findings, measured: &CellFigures) -> Vec<String> {
    let mut notes = Vec::new();
    for ((cell, _), verdicts) in (findings.analysis.carriers.iter()).zip(&findings.carrier_verdicts)
    {
        let open = (verdicts.iter())
            .filter(|it| matches!(it.standing, Standing::Fail | Standing::CannotTell))
            .map(VerdictText::of)
            .map(|it| format!("{}: {} ({})", it.name, it.result, it.value));
        let (open, hz) = (
            open.collect::<Vec<_>>().join("; "),
            cell.frequency_offset_hz,
        );
        if !open.is_empty() && !is_same_carrier(hz, measured.frequency_offset_hz) {
            notes.push(format!(
                "The carrier at {} MHz has {open}.",
                signed(hz / 1e6, 2)
            ));
        }
    }
    if !notes.is_empty() && !findings.is_strict {
        notes.push(format!(
            "Other carriers count only with {}.",
            OptionName("strict")
        ));
    }
    notes
}

/// Which emission mask was judged, and how much of it.
fn mask_notes(findings: &Findings, cell: &CellFigures) -> Vec<String> {
    let Some(mask) = findings.mask() else {
        return Vec::new();
    };
    let class = match (findings.sender, cell.chip_rate) {
        (Sender::BaseStation, ChipRate::High) => {
            Some("The emission mask is that for 43 dBm or more. Those of lower powers are not known.")
        }
        (Sender::BaseStation, ChipRate::Low) => {
            Some("The emission mask is that of a base station whose output power is the loudest slot's.")
        }
        (Sender::Terminal, _) => (findings.scale.0.is_none()).then_some(
            "The emission mask is against the carrier. It is eased for a very weak terminal, which takes a calibration to tell.",
        ),
    };
    let distances = (mask.emissions.iter()).map(|it| it.frequency_hz - cell.frequency_offset_hz);
    let [below, above] =
        [-1.0, 1.0].map(|side| distances.clone().map(|hz| side * hz).fold(0.0, f64::max));
    let reach = (below.min(above) < mask.reach_hz - 1.0).then(|| {
        format!(
            "The emission mask reaches {} MHz from the carrier, and these samples hold it to {:.2} MHz below and {:.2} above.",
            mask.reach_hz / 1e6,
            below / 1e6,
            above / 1e6
        )
    });
    class.map(String::from).into_iter().chain(reach).collect()
}

/// What counts as error, and need not be the transmitter's.
fn causes_of_error(findings: &Findings, cell: &CellFigures) -> Vec<String> {
    let mut notes = Vec::new();
    let neighbours = (findings.tally.cells.iter())
        .filter(|it| !findings.is_measured(it))
        .map(|it| it.found.frame)
        .filter(|it| is_same_carrier(it.frequency_offset_hz, cell.frequency_offset_hz));
    let neighbours = listed(neighbours.map(|it| it.parameter));
    if !neighbours.is_empty() {
        notes.push(format!(
            "Other cells on this carrier ({neighbours}) count as error where they share a slot: judge a transmitter over a cable."
        ));
    }
    let mut midambles = cell.slots.iter().flat_map(|slot| &slot.midambles);
    if findings.analysis.clipped_percent.is_some() {
        notes.push(
            "The samples are clipped, which counts as error and as leakage: record with less gain, or add an attenuator."
                .into(),
        );
    } else if cell.equaliser.is_empty() && midambles.any(|it| !echoes(it).is_empty()) {
        notes.push(format!(
            "The signal has echoes, which count as error: judge a transmitter over a cable, or give {}.",
            OptionName("equalise")
        ));
    }
    notes
}
