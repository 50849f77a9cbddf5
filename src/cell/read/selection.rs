//! `select`: how the user of a PDSCH knows that a TTI is its own.

use crate::air::Direction;
use crate::cell::document::{Checked, Table, Value};
use crate::cell::{Allocation, Cell, Channel, Kind, Selection, limits};

/// Reads the selection of `channel`, once `cell` has all its channels.
pub(super) fn read(table: &Table, cell: &Cell, channel: &Channel) -> Checked<Selection> {
    let Some(value) = table.get("select") else {
        return Ok(Selection::Signalling);
    };
    let has_tfci = channel.cctrch().is_some_and(|cctrch| cctrch.tfci.is_some());
    let has_own_shift = matches!(channel.allocation, Allocation::Specific(_));
    let lacks = |what| {
        let name = &channel.name;
        Err(value.diagnostic(format!("channel \"{name}\": this selection needs {what}")))
    };
    match value {
        _ if value.is_table() => associated(value, cell),
        _ if value.is("signalling") => Ok(Selection::Signalling),
        _ if value.is("tfci") && has_tfci => Ok(Selection::Tfci),
        _ if value.is("tfci") => lacks("a TFCI; add `tfci_bits`"),
        _ if value.is("midamble") && has_own_shift => Ok(Selection::Midamble),
        _ if value.is("midamble") => lacks("a UE-specific midamble; give `midamble` a shift"),
        _ => Err(value.expected(
            "\"signalling\", \"tfci\", \"midamble\" or { channel = \"speech\", tfci = [1] }",
        )),
    }
}

fn associated(value: Value, cell: &Cell) -> Checked<Selection> {
    let table = value.table(&["channel", "tfci"])?;
    let named = table.require("channel", "\"speech\"")?;
    let name = named.text()?.trim();
    let found = cell.channels.iter().enumerate().find_map(|(index, dpch)| {
        let cctrch = dpch.cctrch().filter(|cctrch| cctrch.tfci.is_some())?;
        let fits =
            dpch.name == name && dpch.kind == Kind::Dpch && dpch.direction == Direction::Down;
        fits.then_some((index, cctrch.combinations.len()))
    });
    let (channel, combinations) = found.ok_or_else(|| {
        named.expected("the name of a downlink DPCH that has a TFCI, on its carrier")
    })?;
    let values = table.require("tfci", "[1]")?;
    let values = values.list(1..=limits::COMBINATIONS, |tfci| {
        tfci.integer(0..=combinations - 1)
    })?;
    Ok(Selection::AssociatedTfci { channel, values })
}
