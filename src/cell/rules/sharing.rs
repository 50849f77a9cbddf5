//! What two channels may not do in the same slot of the same frame.

use std::cell::OnceCell;

use super::activity::Activity;
use crate::air::{Code, Direction};
use crate::cell::document::{Checked, Diagnostic, Table};
use crate::cell::{
    Allocation, Cell, Channel, Diversity, Kind, Payload, PhysicalChannel, Selection, Shift,
};

/// A rule that two channels break if they are ever sent together.
struct Conflict {
    /// The key of the later channel that is most likely wrong.
    key: &'static str,
    rule: String,
    is_fatal: bool,
}

/// Holds every pair of channels to the rules. `tables` are those that the channels came from.
pub(crate) fn check_sharing(
    cell: &Cell,
    tables: &[Table],
    warnings: &mut Vec<Diagnostic>,
) -> Checked<()> {
    let activities: Vec<_> = tables.iter().map(|_| OnceCell::new()).collect();
    let activity =
        |index: usize| activities[index].get_or_init(|| Activity::of(cell, &cell.channels[index]));
    for (index, (later, table)) in cell.channels.iter().zip(tables).enumerate() {
        let mut warning = None;
        for (earlier_index, earlier) in cell.channels[..index].iter().enumerate() {
            let Some(clash) = clash(cell, earlier, later, !may_share_midambles(earlier, later))
            else {
                continue;
            };
            if activity(earlier_index).meets(activity(index), cell) {
                let (first, second, rule) = (&earlier.name, &later.name, clash.rule);
                let diagnostic = table.diagnostic(
                    clash.key,
                    format!("channels \"{first}\" and \"{second}\" {rule}"),
                );
                if clash.is_fatal {
                    return Err(diagnostic);
                }
                warning.get_or_insert(diagnostic);
            }
        }
        warnings.extend(warning);
    }
    Ok(())
}

impl Cell {
    /// Whether `channel` may be sent together with every channel that is ever on the air.
    pub(crate) fn has_room_for(&self, channel: &Channel) -> bool {
        let is_clear = |other: &Channel| {
            other.schedule.lifetime.is_empty() || clash(self, other, channel, true).is_none()
        };
        self.channels.iter().all(is_clear)
    }
}

fn fatal(key: &'static str, rule: String) -> Option<Conflict> {
    Some(Conflict {
        key,
        rule,
        is_fatal: true,
    })
}

/// Terminals contend for the codes of a PRACH, and so for a midamble that several codes have. An
/// unknown midamble cannot be judged.
fn may_share_midambles(a: &Channel, b: &Channel) -> bool {
    [a.kind, b.kind] == [Kind::Prach; 2]
        || [a.allocation, b.allocation].contains(&Allocation::Unknown)
}

fn clash(cell: &Cell, a: &Channel, b: &Channel, judges_midambles: bool) -> Option<Conflict> {
    if let Payload::Uppch { signature } = a.payload
        && a.payload == b.payload
    {
        return fatal(
            "signature",
            format!(
                "send signature {signature} in the same frames; change the `signature` or `frames` of one"
            ),
        );
    }
    let mut warning = None;
    for of_a in a.physical.chunk_by(|x, y| x.slot == y.slot) {
        let mut slots_of_b = b.physical.chunk_by(|x, y| x.slot == y.slot);
        if let Some(of_b) = slots_of_b.find(|of_b| of_b[0].slot == of_a[0].slot) {
            let found = burst_clash(a, b, of_a[0].slot)
                .or_else(|| code_clash(cell, of_a, of_b))
                .or_else(|| midamble_clash(a, b, of_a, of_b).filter(|_| judges_midambles));
            match found {
                Some(clash) if clash.is_fatal => return Some(clash),
                _ => warning = warning.or(found),
            }
        }
    }
    warning
}

/// Whether a code of one lies on the path of a code of the other, in the same slot.
pub(super) fn share_a_code(cell: &Cell, a: &Channel, b: &Channel) -> bool {
    a.physical.chunks(1).any(|of_a| {
        let mut in_slot = b
            .physical
            .chunks(1)
            .filter(|of_b| of_b[0].slot == of_a[0].slot);
        in_slot.any(|of_b| code_clash(cell, of_a, of_b).is_some())
    })
}

fn burst_clash(a: &Channel, b: &Channel, slot: usize) -> Option<Conflict> {
    if !a.burst.shares_slot_with(b.burst) {
        return fatal(
            "burst",
            format!(
                "have {} and {}, which cannot share slot {slot}; give both the same `burst`, or move one",
                a.burst, b.burst
            ),
        );
    }
    if a.selection == Selection::Midamble || b.selection == Selection::Midamble {
        return fatal(
            "slots",
            format!(
                "are sent together in slot {slot}, but a PDSCH that is selected by its midamble is \
             alone in its slot, with one user a TTI; move one, or let them take turns by `frames` \
             or `send`"
            ),
        );
    }
    None
}

fn code_clash(cell: &Cell, of_a: &[PhysicalChannel], of_b: &[PhysicalChannel]) -> Option<Conflict> {
    let taken = |in_slot: &[PhysicalChannel]| -> Vec<Code> {
        let beacons = in_slot
            .iter()
            .filter_map(|physical| physical.beacon)
            .filter(|_| cell.sctd);
        let codes = in_slot.iter().map(|physical| physical.code);
        codes
            .chain(beacons.map(|beacon| beacon.second_antenna_code))
            .collect()
    };
    let (slot, codes_of_b) = (of_a[0].slot, taken(of_b));
    taken(of_a).into_iter().find_map(|first| {
        let second = codes_of_b.iter().find(|code| code.overlaps(first))?;
        fatal(
            "codes",
            format!(
                "use codes {first} and {second} in slot {slot}, which lie on one path of the code \
             tree; give one another code, another slot or other `frames`"
            ),
        )
    })
}

fn midamble_clash(
    a: &Channel,
    b: &Channel,
    of_a: &[PhysicalChannel],
    of_b: &[PhysicalChannel],
) -> Option<Conflict> {
    let shifts = |in_slot: &[PhysicalChannel]| -> Vec<Shift> {
        let ordinary = in_slot.iter().filter(|physical| physical.beacon.is_none());
        ordinary.map(|physical| physical.shift).collect()
    };
    let (slot, shifts_of_a, shifts_of_b) = (of_a[0].slot, shifts(of_a), shifts(of_b));
    if (*shifts_of_a.first()? == Shift::Common) != (*shifts_of_b.first()? == Shift::Common) {
        return fatal(
            "midamble",
            format!(
                "mix the common midamble with another allocation in slot {slot}, but it stands for \
             all codes of a slot; give both midamble = \"common\", or neither"
            ),
        );
    }
    let shared = shifts_of_a
        .into_iter()
        .find(|shift| shifts_of_b.contains(shift));
    let shared = match shared.filter(|_| a.basic_midamble == b.basic_midamble)? {
        Shift::Fixed(shift) => format!("share midamble shift {shift} in slot {slot}"),
        Shift::Common => format!("share the common midamble in slot {slot}"),
    };
    let fix = "give one other codes, or a `midamble` shift of its own";
    let is_weighted = |channel: &Channel| matches!(channel.diversity, Diversity::Weights(_));
    if a.direction == Direction::Up {
        fatal(
            "codes",
            format!("{shared}, but each uplink terminal needs its own; {fix}"),
        )
    } else if a.diversity == b.diversity {
        None
    } else {
        Some(Conflict {
            key: "codes",
            rule: format!("{shared} but use the antennas differently, so it fits neither; {fix}"),
            is_fatal: is_weighted(a) || is_weighted(b),
        })
    }
}
