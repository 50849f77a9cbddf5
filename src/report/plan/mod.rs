//! A cell's plan, for people to read.

mod channel;
mod layout;
mod map;
mod scene;

pub use scene::{contents, scene_text, subject};

use super::output::Paint;
use crate::air::band::{BANDS, hz_to_uarfcn};
use crate::cell::{BchData, Cell, SyncSignal};
use crate::report::words::Number;
use crate::tx::{self, Carriers, Link};

/// The overview, and each carrier's map of codes and channels, with `all` its combinations or only the first.
pub fn text(name: &str, cell: &Cell, all: bool, paint: Paint) -> String {
    let title = format!("{name}: a valid {} cell", cell.chip_rate);
    let mut lines = vec![paint.styled(Paint::HEADING, title)];
    lines.extend(overview(cell));
    for (number, (offset_hz, plan)) in cell.carriers().enumerate() {
        lines.push(String::new());
        if !cell.secondaries.is_empty() {
            let mut title = match number {
                0 => "carrier 0: the primary".into(),
                _ => format!(
                    "carrier {number}: {:+} MHz from the primary",
                    offset_hz / 1e6
                ),
            };
            title.extend(
                (cell.radio.frequency_hz).map(|hz| format!(", at {}", carrier(hz + offset_hz))),
            );
            lines.push(paint.styled(Paint::HEADING, title));
        }
        lines.extend(map::lines(plan, paint));
        for index in 0..plan.channels.len() {
            lines.push(String::new());
            lines.extend(channel::lines(plan, index, all, paint));
        }
    }
    lines.join("\n") + "\n"
}

fn overview(cell: &Cell) -> Vec<String> {
    let (parameter, group) = (cell.parameter, cell.parameter.group().index());
    let cycling = match cell.cycling {
        true => format!(", cycling with {}", parameter.partner()),
        false => String::new(),
    };
    let (sync, tstd) = match cell.sync {
        SyncSignal::Sch { case, tstd, .. } => (format!("SCH case {}", case.number()), tstd),
        SyncSignal::Dwpts => (format!("SYNC-DL {group} in the DwPTS"), false),
    };
    let tstd = if tstd { ", with TSTD" } else { "" };
    let sctd = if cell.sctd { ", with SCTD" } else { "" };
    let carriers = Carriers::from(cell);
    let headroom_db = -20.0 * tx::level(cell, Link::Down).log10();
    let mut rows = vec![
        (
            "parameter",
            format!("{parameter} (code group {group}){cycling}"),
        ),
        (
            "sync",
            format!("{sync}, at {} dB{tstd}", cell.sync_power_db),
        ),
        (
            "antennas",
            format!("{}{sctd}", carriers.antennas(Link::Down)),
        ),
        (
            "level",
            format!(
                "the downlink's 0 dB is {headroom_db:.1} dB below full scale",
                headroom_db = Number(headroom_db)
            ),
        ),
    ];
    if !cell.secondaries.is_empty() {
        rows.push(("rate", scene::rates(&carriers)));
    }
    rows.push(("BCH", broadcast(cell)));
    rows.extend(cell.pages.iter().map(|page| ("pages", page.to_string())));
    rows.extend(cell.radio.frequency_hz.map(|hz| ("carrier", carrier(hz))));
    rows.iter()
        .map(|(label, text)| format!("  {label:10} {text}"))
        .collect()
}

fn broadcast(cell: &Cell) -> String {
    match (&cell.network, &cell.bch) {
        (Some(network), _) => format!("system information: {network}"),
        (None, BchData::Pn9) => "PN9".into(),
        (None, BchData::Blocks(blocks)) => format!("{} blocks from a file", blocks.len()),
    }
}

fn carrier(frequency_hz: f64) -> String {
    let place = match BANDS.iter().find(|band| band.contains(frequency_hz)) {
        Some(band) => format!(
            "band {}, UARFCN {}",
            band.letter,
            hz_to_uarfcn(frequency_hz)
        ),
        None => "outside the TDD bands".into(),
    };
    format!("{} MHz ({place})", frequency_hz / 1e6)
}
