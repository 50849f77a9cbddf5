//! `[cell]`, `[sch]` and `[dwpts]`: a cell with no channels yet.

use crate::air::sch::SchCase;
use crate::air::{BurstType, CellParameter, ChipRate, Direction, MidambleSet, Sfn};
use crate::cell::document::{Checked, Table, Value};
use crate::cell::{Cell, SyncSignal, limits};
use crate::text::parse_hz;

const KEYS: &[&str] = &[
    "chip_rate",
    "parameter",
    "slots",
    "midambles",
    "midambles_burst2",
    "cycling",
    "sctd",
    "first_sfn",
];

pub(super) fn read(root: &Table) -> Checked<Cell> {
    if root.get("cell").is_none() {
        return Err(root.diagnostic(
            "cell",
            "there is no [cell] section; `utdd example beacon` prints a configuration to start from",
        ));
    }
    let table = root.section("cell", KEYS)?;
    let chip_rate = chip_rate(table.require("chip_rate", "3.84")?)?;
    let parameter = table.require("parameter", "0")?;
    let parameter = CellParameter::new(parameter.integer(0..=CellParameter::COUNT - 1)?);
    let slots = slots(
        table.require("slots", usual_slots(chip_rate))?,
        chip_rate,
        false,
    )?;
    let (sync, sync_table) = match chip_rate {
        ChipRate::High => {
            root.forbid(
                &["dwpts"],
                "is for 1.28 Mcps, and 3.84 Mcps has [sch] instead",
            )?;
            let sch_table = root.section("sch", &["case", "slot", "power_db", "tstd"])?;
            (sch(&sch_table)?, sch_table)
        }
        ChipRate::Low => {
            root.forbid(
                &["sch"],
                "is for 3.84 Mcps, and 1.28 Mcps has [dwpts] instead",
            )?;
            table.forbid(
                &["midambles_burst2"],
                "is for 3.84 Mcps: 1.28 Mcps has one burst type",
            )?;
            (SyncSignal::Dwpts, root.section("dwpts", &["power_db"])?)
        }
    };
    let shifts = |key, burst, default| {
        table.read(key, vec![default; chip_rate.slots()], |value| {
            shifts_by_slot(value, burst)
        })
    };
    let cell = Cell {
        cycling: table.read("cycling", chip_rate.cycles_by_default(), Value::boolean)?,
        slots,
        midambles: shifts("midambles", BurstType::beacon(chip_rate), 8)?,
        midambles_burst2: shifts("midambles_burst2", BurstType::Type2, 3)?,
        sctd: table.read("sctd", false, Value::boolean)?,
        first_sfn: table.read("first_sfn", Sfn::default(), first_sfn)?,
        sync_power_db: power_db(&sync_table)?,
        ..Cell::bare(parameter.unwrap_or_default(), sync)
    };
    let not_downlink = |&slot: &usize| cell.slots[slot] != Some(Direction::Down);
    if let Some(slot) = (0..cell.slots.len())
        .filter(not_downlink)
        .find(|&slot| cell.is_beacon_slot(slot))
    {
        let message = format!(
            "the SCH falls in slot {slot}, which is not a downlink slot; make it D in [cell] \
             `slots`, or change [sch] `slot` (case 2 takes slots k and k + 8)"
        );
        return Err(match sync_table.get("slot") {
            Some(chosen) => chosen.diagnostic(message),
            None => table.diagnostic("slots", message),
        });
    }
    let (slot, beacon_shifts) = (cell.pccpch_slot(), MidambleSet::pccpch(chip_rate).count());
    if table.get("midambles").is_some_and(Value::is_list) && cell.midambles[slot] != beacon_shifts {
        return Err(table.diagnostic(
            "midambles",
            format!(
                "slot {slot} has the P-CCPCH, and so {beacon_shifts} midambles; make its entry \
                 {beacon_shifts}"
            ),
        ));
    }
    check_sctd(&table, &cell)?;
    Ok(cell)
}

pub(super) fn check_sctd(table: &Table, cell: &Cell) -> Checked<()> {
    let beacon_shifts = MidambleSet::pccpch(cell.chip_rate).count();
    let lacks_second = |slot| cell.is_beacon_slot(slot) && cell.midambles[slot] < beacon_shifts;
    if cell.sctd && cell.chip_rate == ChipRate::High && (0..cell.slots.len()).any(lacks_second) {
        return Err(table.diagnostic(
            "sctd",
            "SCTD needs midamble 2, which a beacon's slot with 4 shifts lacks; set `midambles` to \
             8 or 16",
        ));
    }
    Ok(())
}

/// One number of shifts for all slots, or a list with one for each.
fn shifts_by_slot(value: Value, burst: BurstType) -> Checked<Vec<u8>> {
    let slots = burst.chip_rate().slots();
    let count =
        |value: Value| value.numbered(MidambleSet::counts(burst).iter().copied(), usize::from);
    if value.is_list() {
        value.list(slots..=slots, count)
    } else {
        Ok(vec![count(value)?; slots])
    }
}

/// The `power_db` of any table.
pub(super) fn power_db(table: &Table) -> Checked<f64> {
    table.read("power_db", 0.0, |value| value.number(limits::POWER_DB))
}

fn chip_rate(value: Value) -> Checked<ChipRate> {
    let given = value.word().and_then(|word| parse_hz(&word).ok());
    ChipRate::ALL
        .into_iter()
        .find(|rate| given == Some(rate.mcps()) || given == Some(rate.hz()))
        .ok_or_else(|| value.expected("3.84 or 1.28"))
}

const fn usual_slots(chip_rate: ChipRate) -> &'static str {
    match chip_rate {
        ChipRate::High => "\"DDDDDDDDDDUUUUU\"",
        ChipRate::Low => "\"DUUUDDD\"",
    }
}

/// Slot letters. A secondary carrier has no beacon, so it may leave slot 0 unused.
pub(super) fn slots(
    value: Value,
    chip_rate: ChipRate,
    is_secondary: bool,
) -> Checked<Vec<Option<Direction>>> {
    let (count, example) = (chip_rate.slots(), usual_slots(chip_rate));
    let direction = |letter: char| match letter.to_ascii_uppercase() {
        'D' => Some(Some(Direction::Down)),
        'U' => Some(Some(Direction::Up)),
        '-' => Some(None),
        _ => None,
    };
    let letters = value.word().unwrap_or_default().replace(' ', "");
    let slots: Option<Vec<_>> = letters.chars().map(direction).collect();
    let slots = slots.filter(|slots| slots.len() == count).ok_or_else(|| {
        value.expected(format!(
            "{count} letters at {chip_rate}, each D, U or -, as in {example}"
        ))
    })?;
    check_switching(&slots, chip_rate, is_secondary).map_err(|cause| value.diagnostic(cause))?;
    Ok(slots)
}

pub(super) fn check_switching(
    slots: &[Option<Direction>],
    chip_rate: ChipRate,
    is_secondary: bool,
) -> Result<(), String> {
    let is_down = slots[1..]
        .iter()
        .flatten()
        .map(|&used| used == Direction::Down);
    let switches_legally = slots[0].map_or(is_secondary, |used| used == Direction::Down)
        && slots[1] != Some(Direction::Down)
        && is_down.is_sorted();
    if chip_rate == ChipRate::Low && !switches_legally {
        return Err(format!(
            "at 1.28 Mcps slot 0 is downlink, slot 1 is uplink, and there is one more switching \
             point; write `slots` as in {}",
            usual_slots(chip_rate)
        ));
    }
    Ok(())
}

fn sch(table: &Table) -> Checked<SyncSignal> {
    let case = table.read("case", SchCase::One, |value| {
        value.numbered([SchCase::One, SchCase::Two], |case| case.number().into())
    })?;
    let slot = table.read("slot", 0, |value| {
        let (last, number) = (case.last_slot(), case.number());
        let error = |_| value.expected(format!("from 0 to {last} in SCH case {number}"));
        value.integer(0..=last).map_err(error)
    })?;
    let tstd = table.read("tstd", false, Value::boolean)?;
    Ok(SyncSignal::Sch { case, slot, tstd })
}

fn first_sfn(value: Value) -> Checked<Sfn> {
    match value.integer(0..=Sfn::CYCLE - 1) {
        Ok(sfn) if sfn.is_multiple_of(8) => Ok(Sfn::wrapping(sfn as i64)),
        _ => Err(value.expected("a multiple of 8 from 0 to 4088, so that every TTI starts whole")),
    }
}
