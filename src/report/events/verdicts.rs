//! `rx --check`: each configured transport channel against limits on its error rates.

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::tally::{Tally, TransportTally};
use crate::report::output::Paint;
use crate::report::words::{counted, percent};
use crate::rx::Settings;
use crate::sim::score::{Estimate, TrchSource};

/// The most errors that pass, as a fraction.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum ErrorLimit {
    Blocks(f64),
    Bits(f64),
}

impl ErrorLimit {
    /// That of the standard's receiver tests.
    pub const DEFAULT: Self = Self::Blocks(0.01);

    /// Reads `bler=1` or `ber=0.1`, in per cent.
    pub fn parse(text: &str) -> Result<Self, String> {
        const FORM: &str = "give bler or ber and a value in per cent, as in bler=1,ber=0.1";
        let (name, value) = text.split_once('=').ok_or(FORM)?;
        let kind = match &*name.trim().to_ascii_lowercase() {
            "bler" => Self::Blocks,
            "ber" => Self::Bits,
            _ => return Err(FORM.into()),
        };
        let value = value.trim().trim_end_matches('%').trim_end().parse().ok();
        let value: Option<f64> = value.filter(|it| (0.0..=100.0).contains(it));
        Ok(kind(value.ok_or("a limit is 0 to 100 per cent")? / 100.0))
    }
}

/// The verdict on each configured transport channel.
pub struct Verdicts(Vec<Verdict>);

#[derive(Serialize)]
struct Verdict {
    parameter: u8,
    channel: String,
    transport: String,
    pass: bool,
    reason: String,
}

impl Verdicts {
    pub fn new(tally: &Tally, settings: &Settings, limits: &[ErrorLimit]) -> Self {
        let mut verdicts = Vec::new();
        for cell in settings.cells() {
            for source in TrchSource::all(cell) {
                let rows = (tally.cells.iter().filter(|it| it.is_of(cell)))
                    .flat_map(|it| &it.transports)
                    .filter(|it| it.names() == source.names() && it.has_blocks());
                let mut findings = Vec::new();
                for row in rows.clone() {
                    findings.extend(limits.iter().filter_map(|&limit| judge(row, limit)));
                }
                if rows.count() == 0 && source.sends_blocks() {
                    findings.push((false, "it was not received".into()));
                }
                let (passes, reasons): (Vec<bool>, Vec<String>) = findings.into_iter().unzip();
                verdicts.extend((!passes.is_empty()).then(|| Verdict {
                    parameter: cell.parameter.get(),
                    channel: source.names().0.into(),
                    transport: source.names().1.into(),
                    pass: !passes.contains(&false),
                    reason: reasons.join("; "),
                }));
            }
        }
        Self(verdicts)
    }

    /// Whether something was judged, and all of it passed.
    pub fn pass(&self) -> bool {
        !self.0.is_empty() && self.0.iter().all(|it| it.pass)
    }

    /// What they add to a summary in JSON.
    pub fn summary_fields(&self) -> Map<String, Value> {
        Map::from_iter([
            ("pass".into(), self.pass().into()),
            ("verdicts".into(), json!(self.0)),
        ])
    }

    pub fn text(&self, paint: Paint) -> String {
        let Some(first) = self.0.first() else {
            return format!(
                "\n{}: no limit applies to any channel\n",
                paint.verdict(false)
            );
        };
        let has_several_cells = self.0.iter().any(|it| it.parameter != first.parameter);
        let line = |it: &Verdict| {
            let cell = has_several_cells.then(|| format!("{}:", it.parameter));
            format!(
                "{}  {}{}/{}: {}\n",
                paint.verdict(it.pass),
                cell.unwrap_or_default(),
                it.channel,
                it.transport,
                it.reason
            )
        };
        "\n".to_owned() + &String::from_iter(self.0.iter().map(line))
    }
}

/// Whether `row` keeps to `limit`, and why, unless the limit does not apply to it.
fn judge(row: &TransportTally, limit: ErrorLimit) -> Option<(bool, String)> {
    const NOT_FOUND: &str = "the configured data were not found in its blocks";
    let rates = row.errors.rates();
    Some(match limit {
        ErrorLimit::Blocks(limit) => match rates.blocks.measured() {
            Some(bler) => judge_bler(bler, limit),
            None => (false, format!("it has no CRC, and {NOT_FOUND}")),
        },
        ErrorLimit::Bits(limit) => {
            row.errors.source()?.pattern()?;
            if rates.bits.trials == 0 {
                return Some((false, format!("{NOT_FOUND}; check `data` and `seed`")));
            }
            let errors = rates.bits.errors as f64 + rates.missed_bits as f64 / 2.0;
            let value = errors / (rates.bits.trials + rates.missed_bits) as f64;
            let (pass, mut words) = against("BER", value, limit);
            if rates.missed_blocks > 0 {
                let blocks = counted(rates.missed_blocks, "missed block");
                words += &format!(", with half the bits of {blocks} taken as wrong");
            }
            (pass, words)
        }
    })
}

/// Whether `bler` keeps to `limit`, and the same in words.
pub fn judge_bler(bler: Estimate, limit: f64) -> (bool, String) {
    let (pass, mut words) = against("BLER", bler.value, limit);
    if pass && bler.high > limit {
        words += &format!(" (but its interval reaches {} %)", percent(bler.high));
    }
    (pass, words)
}

fn against(name: &str, rate: f64, limit: f64) -> (bool, String) {
    let pass = rate <= limit;
    let side = if pass { "within" } else { "over" };
    let (rate, limit) = (percent(rate), percent(limit));
    (
        pass,
        format!("{name} {rate} % is {side} the limit of {limit} %"),
    )
}
