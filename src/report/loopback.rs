//! What was sent, beside what was found.

use serde_json::{Map, Value, json};

use crate::air::sch::SchCase;
use crate::air::{CellParameter, ChipRate};
use crate::cell::Cell;
use crate::report::events::tally::{CellTally, Tally};
use crate::report::output::{Paint, table};
use crate::report::words::{Number, or_blank};
use crate::rx::broadcast::Identity;
use crate::sim::score::{BlockCounts, BlockTotals};

/// What the simulated channel does to the signal, in Hz, ppm and dB.
pub struct ChannelErrors {
    pub frequency_error: Option<f64>,
    pub clock_error: Option<f64>,
    pub snr: Option<f64>,
}

/// One column of the comparison.
struct Facts<'a> {
    chip_rate: ChipRate,
    parameter: CellParameter,
    sch_case: Option<SchCase>,
    frequency_offset_hz: Option<f64>,
    clock_ppm: Option<f64>,
    snr_db: Option<f64>,
    identity: &'a Identity,
}

impl<'a> Facts<'a> {
    fn sent(cell: &Cell, channel: &ChannelErrors, totals: &'a BlockTotals) -> Self {
        Self {
            chip_rate: cell.chip_rate,
            parameter: cell.parameter,
            sch_case: cell.sch_case(),
            frequency_offset_hz: channel.frequency_error,
            clock_ppm: channel.clock_error,
            snr_db: channel.snr,
            identity: &totals.identity,
        }
    }

    fn found(
        CellTally {
            found, identity, ..
        }: &'a CellTally,
    ) -> Self {
        Self {
            chip_rate: found.frame.chip_rate,
            parameter: found.frame.parameter,
            sch_case: found.sch_case,
            frequency_offset_hz: Some(found.frequency_offset_hz),
            clock_ppm: Some(found.clock_ppm),
            snr_db: Some(found.snr_db),
            identity,
        }
    }

    fn rows(&self) -> [(&'static str, Option<String>); 10] {
        let Identity {
            plmn,
            lac,
            cell_id,
            barred,
        } = self.identity;
        [
            ("chip rate", Some(self.chip_rate.to_string())),
            ("cell parameter", Some(self.parameter.to_string())),
            (
                "SCH case",
                self.sch_case.map(|case| case.number().to_string()),
            ),
            (
                "carrier",
                self.frequency_offset_hz
                    .map(|hz| format!("{hz:+.0} Hz", hz = Number(hz))),
            ),
            (
                "chip clock",
                self.clock_ppm
                    .map(|ppm| format!("{ppm:+.1} ppm", ppm = Number(ppm))),
            ),
            (
                "SNR",
                self.snr_db.map(|db| format!("{db:.1} dB", db = Number(db))),
            ),
            ("PLMN", plmn.as_ref().map(ToString::to_string)),
            ("LAC", lac.map(|lac| lac.to_string())),
            ("cell identity", cell_id.map(|id| id.to_string())),
            (
                "barred",
                barred.map(|barred| if barred { "yes" } else { "no" }.into()),
            ),
        ]
    }
}

fn total(totals: &BlockTotals, count: impl Fn(&BlockCounts) -> u64) -> u64 {
    totals.trchs.iter().map(count).sum()
}

/// The fields that `loopback` adds to the JSON summary.
pub fn summary(cell: &Cell, channel: &ChannelErrors, totals: &BlockTotals) -> Map<String, Value> {
    let sent = json!({
        "chip_rate": cell.chip_rate.mcps(),
        "parameter": cell.parameter.get(),
        "sch_case": cell.sch_case().map(SchCase::number),
        "frequency_offset_hz": channel.frequency_error,
        "clock_ppm": channel.clock_error,
        "snr_db": channel.snr,
    });
    Map::from_iter([
        ("blocks_sent".into(), total(totals, |it| it.sent).into()),
        ("blocks_right".into(), total(totals, |it| it.right).into()),
        ("blocks_wrong".into(), total(totals, |it| it.wrong).into()),
        ("sent".into(), sent),
    ])
}

/// The same for people.
pub fn tables(
    cell: &Cell,
    channel: &ChannelErrors,
    totals: &BlockTotals,
    tally: &Tally,
    paint: Paint,
) -> String {
    if tally.cells.is_empty() {
        return String::new();
    }
    let sent = Facts::sent(cell, channel, totals).rows();
    let found: Vec<_> = tally
        .cells
        .iter()
        .map(|it| Facts::found(it).rows())
        .collect();
    let mut facts = vec![vec![String::new(), "sent".into()]];
    facts[0].extend(found.iter().map(|_| "found".into()));
    for (row, (label, value)) in sent.into_iter().enumerate() {
        if let Some(value) = value {
            let found = found.iter().map(|rows| or_blank(rows[row].1.as_ref()));
            facts.push([label.into(), value].into_iter().chain(found).collect());
        }
    }

    let heading = [
        "channel",
        "transport",
        "blocks sent",
        "received right",
        "CRC failed",
        "wrong",
    ];
    let mut blocks = vec![heading.map(String::from).to_vec()];
    for it in totals
        .trchs
        .iter()
        .filter(|it| it.sent + it.failed + it.wrong > 0)
    {
        let counts = [it.sent, it.right, it.failed, it.wrong].map(|count| count.to_string());
        blocks.push(
            [it.channel.clone(), it.transport.clone()]
                .into_iter()
                .chain(counts)
                .collect(),
        );
    }

    let (sent, right) = (total(totals, |it| it.sent), total(totals, |it| it.right));
    let verdict = match right == sent {
        true => paint.styled(
            Paint::GOOD,
            format_args!("All {sent} blocks arrived bit for bit."),
        ),
        false => format!("{right} of {sent} blocks arrived bit for bit."),
    };
    format!(
        "\n{}\n{}\n{verdict}\n",
        table(paint, 1, &facts),
        table(paint, 2, &blocks)
    )
}
