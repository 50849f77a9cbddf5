//! A cell with its found channels, as a configuration holds them.

use std::sync::Arc;

use super::finding::Finding;
use super::window::Id;
use crate::air::{ChipRate, Sfn};
use crate::cell::{Cell, Draft, Payload, Secondary};

/// `cell` with the `findings` of each carrier, which lies that many hertz from the primary. Also each
/// finding that a configuration cannot hold beside the others, and the rule that it would break.
pub fn with_findings(cell: &Cell, findings: &[(f64, &Finding)]) -> (Cell, Vec<(String, String)>) {
    let (mut cell, mut refused) = (cell.clone(), Vec::new());
    // Each carrier's first SFN is the primary's, and a lifetime counts from there.
    let first = findings
        .iter()
        .map(|it| it.1)
        .min_by(|a, b| a.times_s.start.total_cmp(&b.times_s.start));
    let origin_s = first.map_or(0.0, |it| {
        let since = it.first_sfn.plus(-i64::from(cell.first_sfn.get())).index() % Sfn::CYCLE;
        it.times_s.start - since as f64 / ChipRate::FRAMES_PER_SECOND as f64
    });
    let mut offsets: Vec<_> = findings.iter().map(|it| it.0).collect();
    offsets.sort_by(|a, b| a.abs().total_cmp(&b.abs()).then(a.total_cmp(b)));
    offsets.dedup();
    for offset_hz in offsets {
        let own: Vec<_> = findings
            .iter()
            .filter(|it| it.0 == offset_hz)
            .map(|it| it.1)
            .collect();
        if offset_hz == 0.0 {
            cell = add_all(cell, &own, origin_s, &mut refused);
            continue;
        }
        let index = cell
            .secondaries
            .iter()
            .position(|it| it.offset_hz == offset_hz);
        let mut slots = vec![None; cell.slots.len()];
        slots[1] = cell.slots[1];
        let before = index.map_or_else(
            || cell.empty_secondary(slots),
            |it| Cell::clone(&cell.secondaries[it].cell),
        );
        let plan = Arc::new(add_all(before, &own, origin_s, &mut refused));
        match index {
            Some(index) => cell.secondaries[index].cell = plan,
            None => cell.secondaries.push(Secondary {
                offset_hz,
                phase_degrees: None,
                cell: plan,
            }),
        }
    }
    (cell, refused)
}

fn add_all(
    mut cell: Cell,
    findings: &[&Finding],
    origin_s: f64,
    refused: &mut Vec<(String, String)>,
) -> Cell {
    let mut indices: Vec<(Id, usize)> = Vec::new();
    let mut findings = findings.to_vec();
    findings.sort_by_key(|it| it.serves.is_some());
    for finding in &findings {
        let served = indices.iter().find(|it| Some(it.0) == finding.serves);
        let mut draft = finding.draft_serving(served.map_or(0, |it| it.1));
        // A lifetime is given only where it is needed, so that the cell can be sent for any time.
        let shares_slot =
            |it: &&&Finding| it.draft.slots.iter().any(|slot| draft.slots.contains(slot));
        let takes_turns = |it: &&Finding| {
            it.times_s.end <= finding.times_s.start + 1e-3
                || finding.times_s.end <= it.times_s.start + 1e-3
        };
        let shares_code = |it: &&Finding| {
            it.draft
                .codes
                .iter()
                .any(|a| draft.codes.iter().any(|b| a.overlaps(*b)))
        };
        if findings
            .iter()
            .filter(shares_slot)
            .any(|it| takes_turns(it) && shares_code(it))
        {
            limit(&mut draft, finding, origin_s);
        }
        let added = match (finding.serves, served) {
            (Some(_), None) => Err("its HS-PDSCH is left out".into()),
            _ => cell.with_channel(&draft),
        };
        match added {
            Ok(larger) => {
                indices.push((finding.id, cell.channels.len()));
                cell = larger;
            }
            Err(rule) => refused.push((draft.name, rule)),
        }
    }
    cell
}

/// Gives `draft` the lifetime of `finding`, in whole TTIs, in a run that began at `origin_s`.
fn limit(draft: &mut Draft, finding: &Finding, origin_s: f64) {
    let (frames, offset) = match &draft.payload {
        Payload::Transport(cctrch) => (
            cctrch.longest_tti_frames() as i64,
            cctrch.frame_offset as i64,
        ),
        _ => (1, 0),
    };
    let frame_at =
        |time_s: f64| ((time_s - origin_s) * ChipRate::FRAMES_PER_SECOND as f64).round() as i64;
    let rounded_down = |frame: i64| frame - (frame - offset).rem_euclid(frames);
    let start = rounded_down(frame_at(finding.times_s.start)).max(0);
    let end = rounded_down(frame_at(finding.times_s.end) + frames - 1).max(start + frames);
    draft.schedule.lifetime = start as u64..end as u64;
}
