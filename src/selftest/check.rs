//! One line of the report.

use crate::option_name::OptionName;
use crate::radio::Counters;

/// The remedy for a fault of which nothing more is known.
pub(super) const REPLUG: &str = "check the radio's cable and power, and plug it in again; if the \
    fault stays, send this report with a bug report";

/// What is checked.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Item {
    Open,
    Settings,
    Tuning,
    LowRate,
    HighRate,
    Timestamps,
    Streaming,
    Level,
    Delay,
    Transmit,
    Frequency,
    Evm,
    Blocks,
}

impl Item {
    pub(super) const ALL: [Self; 13] = [
        Self::Open,
        Self::Settings,
        Self::Tuning,
        Self::LowRate,
        Self::HighRate,
        Self::Timestamps,
        Self::Streaming,
        Self::Level,
        Self::Delay,
        Self::Transmit,
        Self::Frequency,
        Self::Evm,
        Self::Blocks,
    ];

    /// Its name in the text and in JSON.
    pub fn name(self) -> &'static str {
        match self {
            Self::Open => "open",
            Self::Settings => "settings",
            Self::Tuning => "tuning",
            Self::LowRate => "rate-1.28",
            Self::HighRate => "rate-3.84",
            Self::Timestamps => "timestamps",
            Self::Streaming => "streaming",
            Self::Level => "level",
            Self::Delay => "delay",
            Self::Transmit => "transmit",
            Self::Frequency => "frequency",
            Self::Evm => "evm",
            Self::Blocks => "blocks",
        }
    }
}

/// How a check came out.
#[derive(Debug, Clone, PartialEq)]
pub enum Verdict {
    Pass { finding: String },
    Fail { finding: String, remedy: String },
    NotChecked { reason: String },
}

/// One item, and how it came out.
#[derive(Debug, Clone, PartialEq)]
pub struct Check {
    pub item: Item,
    pub verdict: Verdict,
    /// What was measured, each by a name that carries its unit.
    pub figures: Vec<(&'static str, f64)>,
}

impl Check {
    fn new(item: Item, verdict: Verdict) -> Self {
        Self {
            item,
            verdict,
            figures: Vec::new(),
        }
    }

    pub(super) fn pass(item: Item, finding: impl Into<String>) -> Self {
        let finding = finding.into();
        Self::new(item, Verdict::Pass { finding })
    }

    pub(super) fn fail(item: Item, finding: impl Into<String>, remedy: impl Into<String>) -> Self {
        let (finding, remedy) = (finding.into(), remedy.into());
        Self::new(item, Verdict::Fail { finding, remedy })
    }

    pub(super) fn skip(item: Item, reason: impl Into<String>) -> Self {
        let reason = reason.into();
        Self::new(item, Verdict::NotChecked { reason })
    }

    /// A pass, unless there is a `remedy` to give.
    pub(super) fn judged(item: Item, finding: String, remedy: Option<impl Into<String>>) -> Self {
        match remedy {
            Some(remedy) => Self::fail(item, finding, remedy),
            None => Self::pass(item, finding),
        }
    }

    /// A failure, if the radio counted any fault other than those that another line judges.
    pub(super) fn of_faults(item: Item, counters: &Counters, judged: &[&str]) -> Option<Self> {
        let is_fault = |name: &str| name != "bursts_sent" && !judged.contains(&name);
        let faults: Vec<_> = (counters.named())
            .filter(|&(name, count)| count > 0 && is_fault(name))
            .collect();
        let shown: Vec<_> = (faults.iter())
            .map(|(name, count)| format!("{name} {count}"))
            .collect();
        let &(first, _) = faults.first()?;
        Some(Self::fail(item, shown.join(", "), remedy(first)))
    }

    pub(super) fn with(mut self, name: &'static str, value: f64) -> Self {
        self.figures.push((name, value));
        self
    }
}

/// The value of the counter `name`.
pub(super) fn count(counters: &Counters, name: &str) -> u64 {
    let counter = counters.named().find(|&(known, _)| known == name);
    counter.map_or(0, |(_, count)| count)
}

pub(super) fn remedy_for_loss() -> String {
    format!(
        "give the radio a USB 3 or network port of its own, close other programs, or lower {}",
        OptionName("sample_rate")
    )
}

fn remedy(counter: &str) -> String {
    match counter {
        "late_bursts" | "late_reports" | "underflows" => format!(
            "close other programs, or raise {}",
            OptionName("tx_lead_ms")
        ),
        "gaps" | "lost_samples" | "overflows" | "sequence_errors" => remedy_for_loss(),
        "calibration_failures" => format!(
            "the driver's calibration failed, as its warning says; try another gain or {}",
            OptionName("bandwidth")
        ),
        "lock_losses" => "check the reference's cable and its level".into(),
        _ => REPLUG.into(),
    }
}
