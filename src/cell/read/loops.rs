//! `[terminal]`, and the `terminal` key of a downlink channel.

use crate::air::{ChipRate, Direction};
use crate::cell::document::{Checked, Table, Value};
use crate::cell::{Cell, Channel, Loops};

const KEYS: &[&str] = &[
    "uplink_sir_db",
    "downlink_sir_db",
    "power_step_db",
    "ramp_step_db",
    "max_power_dbfs",
    "min_downlink_gain_db",
    "max_downlink_gain_db",
    "ss_step_eighths",
    "ss_period_subframes",
    "max_delay_us",
    "diversity",
];

/// Reads the loops of `cell`, whose channels came from `tables`.
pub(super) fn read(root: &Table, tables: &[Table], cell: &Cell) -> Checked<Loops> {
    let (table, usual) = (root.section("terminal", KEYS)?, Loops::default());
    match cell.chip_rate {
        ChipRate::High => table.forbid(
            &["ss_step_eighths", "ss_period_subframes"],
            "is for 1.28 Mcps: 3.84 Mcps has timing advance in place of SS",
        )?,
        ChipRate::Low => table.forbid(
            &["max_delay_us"],
            "is for 3.84 Mcps: at 1.28 Mcps SYNC-UL measures the delay",
        )?,
    }
    let number = |key, usual, range| table.read(key, usual, |value| value.number(range));
    let sir = |key| table.read(key, None, |value| value.number(3.0..=30.0).map(Some));
    let count = |key, most| table.read(key, 1, |value| value.integer(1..=most));
    let (lowest_db, highest_db) = usual.downlink_gain_db.into_inner();
    Ok(Loops {
        is_configured: root.get("terminal").is_some(),
        uplink_sir_db: sir("uplink_sir_db")?,
        downlink_sir_db: sir("downlink_sir_db")?,
        power_step_db: count("power_step_db", 3)? as f64,
        ramp_step_db: number("ramp_step_db", usual.ramp_step_db, 1.0..=10.0)?,
        max_power_dbfs: number("max_power_dbfs", usual.max_power_dbfs, -100.0..=0.0)?,
        downlink_gain_db: number("min_downlink_gain_db", lowest_db, -60.0..=0.0)?
            ..=number("max_downlink_gain_db", highest_db, 0.0..=30.0)?,
        ss_step_eighths: count("ss_step_eighths", 8)?,
        ss_period_subframes: count("ss_period_subframes", 8)?,
        max_delay_us: number("max_delay_us", usual.max_delay_us, 0.0..=32.0)?,
        diversity: table.read("diversity", usual.diversity, Value::boolean)?,
        owners: owners(tables, cell)?,
    })
}

fn owners(tables: &[Table], cell: &Cell) -> Checked<Vec<(usize, usize)>> {
    let mut owners = Vec::new();
    for (index, table) in tables.iter().enumerate() {
        if cell.channels[index].direction == Direction::Up {
            table.forbid(
                &["terminal"],
                "is for the downlink: each uplink channel is a terminal of its own",
            )?;
        }
        if let Some(value) = table.get("terminal") {
            let name = value.text()?.trim();
            let is_named = |it: &Channel| it.name == name && it.is_terminal();
            let owner = cell.channels.iter().position(is_named);
            let error = || value.expected("the name of an uplink DPCH or PUSCH on its carrier");
            owners.push((index, owner.ok_or_else(error)?));
        }
    }
    Ok(owners)
}
