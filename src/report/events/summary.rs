//! The fields that a run's totals add to the summary in JSON.

use std::sync::Arc;

use serde::Serialize;
use serde_json::{Map, Value, json};

use super::tally::{CellTally, Tally, TransportTally};
use super::values::Rounded;
use crate::rx::{BCH, BCH_NAMES, Settings};

#[derive(Serialize)]
struct Row<'a> {
    parameter: u8,
    frequency_offset_hz: Rounded<1>,
    channel: &'a str,
    transport: &'a str,
    blocks_ok: u64,
    blocks_failed: u64,
    blocks_unchecked: u64,
    blocks_missed: u64,
    bler: Option<f64>,
    bler_low: Option<f64>,
    bler_high: Option<f64>,
    #[serde(flatten)]
    known_data: Option<BitFields>,
}

#[derive(Serialize)]
struct BitFields {
    bits: u64,
    bit_errors: u64,
    ber: f64,
    ber_low: f64,
    ber_high: f64,
    blocks_wrong: u64,
    blocks_uncompared: u64,
}

impl Tally {
    /// What a summary in JSON says beyond the receiver's own totals.
    pub fn summary_fields(&self, settings: &Settings) -> Map<String, Value> {
        let mut fields = Map::new();
        if settings.cell.is_some() {
            let unheard = self.unheard(settings.cells().map(Arc::as_ref));
            fields.insert("never_heard".into(), unheard.into());
        }
        let blanked = self.summary.map_or(0, |it| it.blanked_samples);
        fields.insert("blanked_samples".into(), blanked.into());
        fields.insert("signalling".into(), self.signalling.summary());
        fields.insert("transports".into(), transports(self));
        if self.is_discovering {
            let rows = self.cells.iter().flat_map(|cell| {
                (cell.findings.connections.iter())
                    .map(|it| it.summary(cell.found.frame.parameter.get()))
            });
            fields.insert("connections".into(), rows.collect());
            let unsearched = self.cells.iter().map(|it| it.findings.unsearched_frames);
            fields.insert("unsearched_frames".into(), unsearched.sum::<u64>().into());
        }
        fields
    }
}

/// `summary.transports`.
fn transports(tally: &Tally) -> Value {
    let rows =
        (tally.cells.iter()).flat_map(|cell| cell.transports.iter().map(move |it| row(cell, it)));
    json!(rows.collect::<Vec<_>>())
}

fn row<'a>(cell: &CellTally, it: &'a TransportTally) -> Row<'a> {
    let rates = it.errors.rates();
    let (channel, transport) = if it.names() == BCH {
        BCH_NAMES
    } else {
        it.names()
    };
    let bler = rates.blocks.measured();
    Row {
        parameter: cell.found.frame.parameter.get(),
        frequency_offset_hz: Rounded(cell.found.frame.frequency_offset_hz),
        channel,
        transport,
        blocks_ok: it.good,
        blocks_failed: it.failed,
        blocks_unchecked: it.unchecked,
        blocks_missed: rates.missed_blocks,
        bler: bler.map(|it| it.value),
        bler_low: bler.map(|it| it.low),
        bler_high: bler.map(|it| it.high),
        known_data: rates.bits.measured().map(|ber| BitFields {
            bits: rates.bits.trials,
            bit_errors: rates.bits.errors,
            ber: ber.value,
            ber_low: ber.low,
            ber_high: ber.high,
            blocks_wrong: rates.wrong_blocks,
            blocks_uncompared: rates.uncompared_blocks,
        }),
    }
}
