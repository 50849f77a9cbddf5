//! Found channels for people: a line for each as it begins, and a table of them at the end.

use std::fmt::Write;

use super::found::{Connection, Findings, link, transports};
use super::tally::{CellTally, Tally};
use crate::air::Code;
use crate::cell::Payload;
use crate::discover::GivenUp;
use crate::report::output::{Paint, fixed, table};
use crate::report::words::{Number, counted, listed, or_blank, percent};
use crate::rx::FoundChannel;

/// With this SNR on its symbols, a channel that is configured rightly would give some good blocks.
const STRONG_SNR_DB: f64 = 8.0;

/// The failed blocks that are no chance then.
const MIN_FAILED_BLOCKS: u64 = 3;

/// `16/1, 16/2`, or `16/9 to 16/16` where three or more follow one another.
fn code_runs(codes: &[Code]) -> String {
    let follows = |a: &Code, b: &Code| {
        b.index() == a.index() + 1 && a.spreading_factor() == b.spreading_factor()
    };
    listed(codes.chunk_by(follows).map(|run| match run {
        [first, _, .., last] => format!("{first} to {last}"),
        _ => listed(run),
    }))
}

fn slot_list(slots: impl IntoIterator<Item = usize>, are_relative: bool) -> String {
    let origin = if are_relative { "P-CCPCH+" } else { "" };
    listed(slots.into_iter().map(|slot| format!("{origin}{slot}")))
}

fn direction(found: &FoundChannel) -> String {
    let doubt = if found.finding.is_link_guessed {
        "?"
    } else {
        ""
    };
    format!("{}{doubt}", link(found.finding.draft.direction))
}

/// What is said of a channel when it is found.
pub(super) fn channel(found: &FoundChannel, paint: Paint) -> String {
    let draft = &found.finding.draft;
    let mut words = format!(
        "{}: {}; {}, slot {}, code {}",
        paint.styled(Paint::HEADING, &draft.name),
        found.finding.bearer(),
        direction(found),
        slot_list(draft.slots.iter().copied(), found.slots_are_relative),
        code_runs(&draft.codes)
    );
    if let Payload::Transport(cctrch) = &draft.payload {
        write!(words, ", frame offset {}", cctrch.frame_offset).ok();
    }
    for it in transports(draft) {
        let crc = if it.crc_bits > 0 {
            format!("CRC-{}", it.crc_bits)
        } else {
            "no CRC".into()
        };
        write!(
            words,
            "\n  {}: {}; {} ms, {}, {crc}",
            it.name,
            it.formats.join(" or "),
            it.tti_ms,
            it.coding
        )
        .ok();
    }
    words
}

/// The table of a cell's found channels, what was given up, and without a search, what it could find.
pub(super) fn totals(findings: &Findings, tally: &Tally, paint: Paint) -> String {
    let mut text = String::new();
    let carrier = |hz: f64| {
        tally
            .has_several_carriers
            .then(|| format!("{:+.2} MHz", Number(hz / 1e6)))
    };
    if !findings.connections.is_empty() {
        let heading = [
            "link",
            "slots",
            "codes",
            "bearer",
            "start s",
            "end s",
            "kbit/s",
            "CRC ok",
            "failed",
            "error rate",
        ];
        let first = ["connection"]
            .into_iter()
            .chain(tally.has_several_carriers.then_some("carrier"));
        let mut rows = vec![first.chain(heading).map(String::from).collect()];
        let row = |it: &Connection| {
            [it.draft().name.clone()]
                .into_iter()
                .chain(carrier(it.frequency_offset_hz))
                .chain(cells(it))
                .collect()
        };
        rows.extend(findings.connections.iter().map(row));
        write!(
            text,
            "\n{}",
            table(paint, 5 + usize::from(tally.has_several_carriers), &rows)
        )
        .ok();
    }
    if findings
        .connections
        .iter()
        .any(|it| it.found.finding.is_link_guessed)
    {
        text += "  ? Nothing shows the direction of that slot, so the usual one is given.\n";
    }
    if !findings.given_up.is_empty() {
        writeln!(text, "\n  {}", paint.styled(Paint::HEADING, "Not decoded")).ok();
    }
    for (frame, it) in &findings.given_up {
        let place = or_blank(carrier(frame.frequency_offset_hz).map(|it| it + ", "));
        writeln!(
            text,
            "  {place}{}",
            given_up(it, findings.slots_are_relative)
        )
        .ok();
    }
    if findings.unsearched_frames > 0 {
        let frames = counted(findings.unsearched_frames, "frame");
        writeln!(
            text,
            "\n  The search never saw {frames}; in a recording it sees all"
        )
        .ok();
    }
    if tally.is_discovering {
        if text.is_empty() {
            text += "\n  No further channel is in use\n";
        }
    } else if !findings.unfollowed_slots.is_empty() {
        let slots = slot_list(
            findings.unfollowed_slots.iter().copied(),
            findings.slots_are_relative,
        );
        let subject = if findings.unfollowed_slots.len() == 1 {
            format!("Slot {slots} carries")
        } else {
            format!("Slots {slots} carry")
        };
        writeln!(text, "\n  {subject} traffic that is not followed; `utdd rx --discover` looks for its channels").ok();
    }
    text
}

fn cells(it: &Connection) -> [String; 10] {
    let (finding, checked) = (&it.found.finding, it.good + it.failed);
    let has_blocks = it.kbps().is_some() || checked > 0;
    [
        direction(&it.found),
        slot_list(
            finding.draft.slots.iter().copied(),
            it.found.slots_are_relative,
        ),
        code_runs(&finding.draft.codes),
        finding.bearer(),
        fixed(finding.times_s.start.max(0.0), 2),
        fixed(finding.times_s.end, 2),
        or_blank(it.kbps().map(|it| fixed(it, 1))),
        or_blank(has_blocks.then_some(it.good)),
        or_blank(has_blocks.then_some(it.failed)),
        or_blank((checked > 0).then(|| percent(it.failed as f64 / checked as f64) + " %")),
    ]
}

fn given_up(it: &GivenUp, slots_are_relative: bool) -> String {
    format!(
        "slot {}, code {}{}, in {} from {} s: {}",
        slot_list([it.slot], slots_are_relative),
        code_runs(&it.codes),
        or_blank(it.tfci.map(|it| format!(", TFCI {it}"))),
        counted(it.frames, "frame"),
        fixed(it.times_s.start.max(0.0), 2),
        it.reason
    )
}

/// Warns of each configured channel whose blocks all fail, although it should be strong enough.
pub(super) fn warn_of_wrong_formats(cell: &CellTally) {
    let channels = cell
        .configured
        .iter()
        .flat_map(|it| it.carriers())
        .flat_map(|it| &it.1.channels);
    for channel in channels {
        let rows = || {
            cell.transports
                .iter()
                .filter(|it| it.channel == channel.name)
        };
        let spreading = channel
            .codes()
            .map(Code::spreading_factor)
            .max()
            .unwrap_or(1);
        let snr_db = cell.found.snr_db + channel.power_db + 10.0 * (spreading as f64).log10();
        let failed: u64 = rows().map(|it| it.failed).sum();
        if snr_db > STRONG_SNR_DB && failed >= MIN_FAILED_BLOCKS && rows().all(|it| it.good == 0) {
            tracing::warn!(
                "cell {}: all {failed} blocks of \"{}\" failed, although the cell is strong; its formats or its `frame_offset` may be wrong, so try --discover in place of --config",
                cell.found.frame.parameter,
                channel.name
            );
        }
    }
}
