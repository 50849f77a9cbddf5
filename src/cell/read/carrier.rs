//! `[[carrier]]`, and the `carrier` key of a channel.

use std::sync::Arc;

use super::cell::slots;
use crate::air::ChipRate;
use crate::cell::document::{Checked, Table, Value};
use crate::cell::{Cell, Secondary, limits};
use crate::text::parse_hz;

/// Each secondary carrier of `primary`, which has no channels yet, and so neither have they.
pub(super) fn read(root: &Table, primary: &Cell) -> Checked<Vec<Secondary>> {
    if primary.chip_rate == ChipRate::High {
        root.forbid(
            &["carrier"],
            "is for 1.28 Mcps: a 3.84 Mcps cell has one carrier",
        )?;
    }
    let tables = root.sections("carrier", &["offset", "slots", "phase_degrees"], usize::MAX)?;
    if let Some(table) = tables.get(limits::CARRIERS - 1) {
        let (most, secondaries) = (limits::CARRIERS, limits::CARRIERS - 1);
        return Err(table.diagnostic(
            "offset",
            format!(
                "a cell has at most {most} carriers, the primary among them; keep {secondaries} \
                 [[carrier]] tables"
            ),
        ));
    }
    let mut carriers: Vec<Secondary> = Vec::new();
    for table in &tables {
        let taken_hz = [0.0]
            .into_iter()
            .chain(carriers.iter().map(|it| it.offset_hz));
        let offset_hz = offset_hz(table.require("offset", "1.6e6")?, taken_hz)?;
        let slots = table.read("slots", primary.slots.clone(), |value| {
            slots(value, primary.chip_rate, true)
        })?;
        carriers.push(Secondary {
            offset_hz,
            phase_degrees: phase_degrees(table)?,
            cell: Arc::new(primary.empty_secondary(slots)),
        });
    }
    Ok(carriers)
}

/// The `phase_degrees` of a carrier or of a scene's cell.
pub(super) fn phase_degrees(table: &Table) -> Checked<Option<f64>> {
    table.read("phase_degrees", None, |value| {
        value.number(limits::PHASE_DEGREES).map(Some)
    })
}

/// The value of an `offset`.
pub(super) fn frequency_offset_hz(value: Value) -> Checked<f64> {
    (value.word().and_then(|word| parse_hz(&word).ok()))
        .filter(|hz| hz.abs() <= limits::CARRIER_OFFSET_HZ)
        .ok_or_else(|| {
            value.expected(format!(
                "a frequency in Hz, as in 1.6e6 or \"-3.2M\", of at most {} MHz either way",
                limits::CARRIER_OFFSET_HZ / 1e6
            ))
        })
}

/// An offset at which the carrier overlaps none of those at `taken_hz`.
fn offset_hz(value: Value, taken_hz: impl Iterator<Item = f64>) -> Checked<f64> {
    let offset_hz = frequency_offset_hz(value)?;
    let width_hz = ChipRate::Low.bandwidth_hz().round();
    let mut taken_hz = taken_hz.enumerate();
    match taken_hz.find(|(_, hz)| (hz - offset_hz).abs() < width_hz) {
        None => Ok(offset_hz),
        Some((number, hz)) => Err(value.diagnostic(format!(
            "a carrier at {offset_hz} Hz overlaps carrier {number} at {hz} Hz, as each is {} MHz \
             wide; `offset` is in Hz, so give it a free multiple of 1.6e6",
            width_hz / 1e6
        ))),
    }
}

/// The carrier of the channel in `table`: 0 is the primary.
pub(super) fn number(table: &Table, secondaries: usize) -> Checked<usize> {
    table.read("carrier", 0, |value| {
        value.integer(0..=secondaries).map_err(|_| {
            value.expected(match secondaries {
                0 => "0, the primary, until a [[carrier]] table adds another".into(),
                last => format!("from 0, the primary, to {last}, the last [[carrier]]"),
            })
        })
    })
}
