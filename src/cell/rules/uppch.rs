//! Where a shifted UpPCH may lie.

use super::activity::Activity;
use crate::air::Direction;
use crate::air::pilot::{SHIFT_STEP_CHIPS, slots_under_sync_ul};
use crate::cell::document::{Checked, Diagnostic, Table};
use crate::cell::{Cell, Channel, Kind};

/// Holds each UpPCH to the slots that it reaches into. `tables` are those that the channels came
/// from.
pub(crate) fn check_uppchs(
    cell: &Cell,
    tables: &[Table],
    warnings: &mut Vec<Diagnostic>,
) -> Checked<()> {
    let channels = cell.channels.iter().zip(tables);
    for (uppch, table) in channels.filter(|(it, _)| it.kind == Kind::Uppch) {
        let diagnostic = |message: String| {
            table.diagnostic("shift", format!("channel \"{}\": {message}", uppch.name))
        };
        if uppch.shift_chips != cell.uppch_shift_chips() {
            return Err(diagnostic(format!(
                "a carrier has one place for its UpPCHs; give it shift = {}, as the first has",
                cell.uppch_shift_chips() / SHIFT_STEP_CHIPS
            )));
        }
        for slot in slots_under_sync_ul(uppch.shift_chips) {
            if cell.slots[slot] != Some(Direction::Up) {
                let is_before = |shift: &usize| {
                    slots_under_sync_ul(shift * SHIFT_STEP_CHIPS)
                        .all(|slot| cell.slots[slot] == Some(Direction::Up))
                };
                let last = (0..uppch.shift_chips / SHIFT_STEP_CHIPS)
                    .take_while(is_before)
                    .last();
                return Err(diagnostic(format!(
                    "it reaches into slot {slot}, which is not an uplink slot; make that U in \
                     `slots`, or lower `shift` to {} or less",
                    last.unwrap_or(0)
                )));
            }
            let is_hit = |other: &&Channel| {
                other.slots().any(|own| own == slot)
                    && Activity::of(cell, uppch).meets(&Activity::of(cell, other), cell)
            };
            if let Some(other) = cell.channels.iter().find(is_hit) {
                warnings.push(diagnostic(format!(
                    "it reaches into slot {slot} while \"{}\" is sent there, and each is noise to \
                     the other; change `shift`, or the `slots` or `frames` of \"{0}\"",
                    other.name
                )));
            }
        }
    }
    Ok(())
}
