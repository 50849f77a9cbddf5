//! An S-CCPCH takes turns with a PICH that has any of its codes: it is silent in the PICH's frames.

use super::activity::Activity;
use super::sharing::share_a_code;
use crate::air::Sfn;
use crate::cell::document::{Diagnostic, Table};
use crate::cell::{Cell, Channel, Frames, Kind, Pauses, Schedule};

/// Gives each S-CCPCH its pauses. `tables` are those that the channels came from.
pub(crate) fn yield_to_pichs(cell: &mut Cell, tables: &[Table], warnings: &mut Vec<Diagnostic>) {
    for (index, table) in tables.iter().enumerate() {
        if cell.channels[index].kind != Kind::Sccpch {
            continue;
        }
        for other in 0..cell.channels.len() {
            if let Some(frames) = frames_beside(cell, &cell.channels[index], &cell.channels[other])
            {
                cell.channels[index].schedule.frames = frames;
            }
        }
        let sccpch = &cell.channels[index];
        let frames = sccpch.schedule.frames;
        let is_cut = |sfn| frames.contains(sfn) && !sccpch.has_whole_tti(sfn);
        if frames.pauses != Pauses::NONE && Sfn::all().any(is_cut) {
            let message = format!(
                "channel \"{}\": the frames that it leaves to a PICH cut through its TTIs, and no \
                 part of such a TTI is sent; make their offset and length multiples of its longest TTI",
                sccpch.name
            );
            warnings.push(table.diagnostic("name", message));
        }
    }
}

/// The frames left to `sccpch`, if `other` is a PICH that it can and must take turns with.
fn frames_beside(cell: &Cell, sccpch: &Channel, other: &Channel) -> Option<Frames> {
    let must_yield = other.kind == Kind::Pich
        && other.schedule.lifetime == Schedule::ALWAYS.lifetime
        && share_a_code(cell, sccpch, other)
        && Activity::of(cell, sccpch).meets(&Activity::of(cell, other), cell);
    let mut frames = must_yield.then_some(sccpch.schedule.frames)?;
    frames.pauses = frames.pauses.and(other.schedule.frames)?;
    Sfn::all().any(|sfn| frames.contains(sfn)).then_some(frames)
}
