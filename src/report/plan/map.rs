//! Who has each code of each slot.

use super::layout::{joined, letter, table};
use crate::air::pilot::slots_under_sync_ul;
use crate::air::{Code, Direction, MAX_SPREADING_FACTOR};
use crate::cell::{Cell, PhysicalChannel, SyncSignal};
use crate::report::output::Paint;

const FREE: char = '.';
/// A code on which several channels take turns.
const SHARED: char = '*';

pub fn lines(cell: &Cell, paint: Paint) -> Vec<String> {
    let numbers = (1..=MAX_SPREADING_FACTOR).map(|number| format!("{number:>2}"));
    let header = [
        "slot".into(),
        "link".into(),
        format!("16/{}", joined(numbers, " ").trim_start()),
        "carries".into(),
    ];
    let rows = (0..cell.slots.len()).map(|slot| row(cell, slot));
    table(&Vec::from_iter([header].into_iter().chain(rows)), 2, paint)
}

fn row(cell: &Cell, slot: usize) -> [String; 4] {
    let direction = match cell.slots[slot] {
        Some(Direction::Down) => "down",
        Some(Direction::Up) => "up",
        None => "-",
    };
    let (mut marks, mut names) = ([FREE; MAX_SPREADING_FACTOR], Vec::new());
    if cell.is_beacon_slot(slot) && cell.sync != SyncSignal::Dwpts {
        names.push("SCH".to_owned());
    }
    if cell.has_pccpch_in(slot) {
        mark(&mut marks, codes(cell, &cell.pccpch(), slot), 'P');
        names.push("P: P-CCPCH".into());
    }
    for (index, channel) in cell.channels.iter().enumerate() {
        if channel.slots().any(|own| own == slot) {
            mark(
                &mut marks,
                codes(cell, &channel.physical, slot),
                letter(index),
            );
            names.push(format!("{}: {}", letter(index), channel.name));
        } else if slots_under_sync_ul(channel.shift_chips).any(|reached| reached == slot) {
            names.push(format!("{}: {} (SYNC-UL)", letter(index), channel.name));
        }
    }
    if Some(slot) == cell.second_beacon_slot() && marks[0] == FREE {
        marks[0] = 'B';
        names.insert(1, "B: beacon".into());
    }
    if marks.contains(&SHARED) {
        names.push(format!("{SHARED}: in turns"));
    }
    let marks = format!("   {}", joined(marks, "  "));
    [
        format!("{slot:>4}"),
        direction.into(),
        marks,
        names.join(", "),
    ]
}

/// The codes of `physical` in `slot`, with the second antenna's under SCTD.
fn codes(cell: &Cell, physical: &[PhysicalChannel], slot: usize) -> impl Iterator<Item = Code> {
    let in_slot = physical
        .iter()
        .filter(move |physical| physical.slot == slot);
    in_slot.flat_map(|physical| {
        let second = physical.beacon.map(|beacon| beacon.second_antenna_code);
        let second = second.filter(|&code| cell.sctd && code != physical.code);
        [physical.code].into_iter().chain(second)
    })
}

fn mark(marks: &mut [char], codes: impl Iterator<Item = Code>, owner: char) {
    for leaf in codes.flat_map(Code::leaves) {
        marks[leaf] = if marks[leaf] == FREE { owner } else { SHARED };
    }
}
