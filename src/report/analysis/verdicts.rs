//! The verdicts in words.

use super::findings::Findings;
use super::tables::echoes;
use crate::measure::{Quantity, Sender, Standing, Verdict, mask_reach_hz};
use crate::option_name::OptionName;
use crate::report::output::fixed;
use crate::report::words::listed;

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
            grade: if verdict.grade == Verdict::USER {
                "your limit"
            } else {
                verdict.grade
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
    if verdicts.iter().any(|it| it.grade == Verdict::UNCONFIRMED) {
        let whose = match findings.sender {
            Sender::BaseStation => "a base station's limit in TS 25.105",
            Sender::Terminal => "a terminal's limit in TS 25.102",
        };
        notes.push(format!(
            "Unconfirmed: {whose}, not checked against its text."
        ));
    }
    if cell.is_bursts_alone {
        notes.push(format!(
            "With no beacon, the signal does not say who sends it; {} chooses the limits.",
            OptionName("sender")
        ));
    }
    if verdicts
        .iter()
        .any(|it| it.is_bound || it.standing == Standing::CannotTell)
    {
        notes.push(
            "< and > mark a bound: the pauses hold about as much, so the recording's floor limits the figure. \
             To tell more, record with more gain or a quieter receiver."
                .into(),
        );
    }
    let mask = verdicts
        .iter()
        .find(|it| it.quantity == Quantity::EmissionMask);
    let distances = findings.analysis.spectrum.emissions.iter();
    let distances = distances.map(|it| it.frequency_hz - cell.frequency_offset_hz);
    let [below, above] =
        [-1.0, 1.0].map(|side| distances.clone().map(|hz| side * hz).fold(0.0, f64::max));
    let reach_hz = mask_reach_hz(cell.chip_rate);
    if mask.is_some_and(|it| it.value.is_some()) && below.min(above) < reach_hz - 1.0 {
        notes.push(format!(
            "The emission mask reaches {} MHz from the carrier, and these samples hold it to {:.2} MHz below and {:.2} above.",
            reach_hz / 1e6,
            below / 1e6,
            above / 1e6
        ));
    }
    let mut midambles = cell.slots.iter().flat_map(|slot| &slot.midambles);
    if !cell.equaliser.is_empty() {
        notes.push(
            "The equaliser is on. The standard's limits of EVM and code domain error allow none."
                .into(),
        );
    } else if midambles.any(|it| !echoes(it).is_empty()) {
        notes.push(format!(
            "The signal has echoes, which count as error: judge a transmitter over a cable, or give {}.",
            OptionName("equalise")
        ));
    }
    notes
}
