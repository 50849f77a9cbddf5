//! `utdd check`: a cell's plan, for people to read.

mod channel;
mod map;

use std::path::PathBuf;

use super::Outcome;
use super::output::{self, Paint};
use crate::air::band::{BANDS, hz_to_uarfcn};
use crate::cell::{BchData, Cell, SyncSignal};
use crate::error::Result;
use crate::text::printable;
use crate::tx::{self, Link};

/// Validate a configuration, and show its slots, codes, rates and puncturing
#[derive(clap::Args)]
#[command(after_help = "Example:\n  utdd example pch-fach > cell.toml\n  utdd check cell.toml")]
pub struct Args {
    /// The cell's TOML file, or a name that `utdd example` lists
    config: PathBuf,
    /// List every combination of formats, however many a channel has
    #[arg(long)]
    all: bool,
}

pub fn run(args: Args) -> Result<Outcome> {
    let cell = super::config_arg::read(&args.config)?;
    let paint = Paint::of(&std::io::stdout());
    let name = printable(&args.config.to_string_lossy());
    let title = format!("{name}: a valid {} cell", cell.chip_rate);
    let mut lines = vec![paint.styled(Paint::HEADING, title)];
    lines.extend(overview(&cell));
    lines.push(String::new());
    lines.extend(map::lines(&cell, paint));
    for index in 0..cell.channels.len() {
        lines.push(String::new());
        lines.extend(channel::lines(&cell, index, args.all, paint));
    }
    output::print(lines.join("\n") + "\n")?;
    super::config_arg::show_warnings(&cell);
    Ok(Outcome::Done)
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
        ("antennas", format!("{}{sctd}", cell.antennas())),
        (
            "level",
            format!("the downlink's 0 dB is {headroom_db:.1} dB below full scale"),
        ),
    ];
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

/// Rows in aligned columns under a faint header, which is the first row.
fn table<const COLUMNS: usize>(
    rows: &[[String; COLUMNS]],
    indent: usize,
    paint: Paint,
) -> Vec<String> {
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    });
    let line = |(number, row): (usize, &[String; COLUMNS])| {
        let cells = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}  "));
        let line = format!("{:indent$}{}", "", cells.collect::<String>().trim_end());
        if number == 0 {
            paint.styled(Paint::FAINT, line)
        } else {
            line
        }
    };
    rows.iter().enumerate().map(line).collect()
}

/// The letter of channel `index` in the map.
fn letter(index: usize) -> char {
    char::from(b'a' + (index % 26) as u8)
}

fn joined(items: impl IntoIterator<Item: ToString>, separator: &str) -> String {
    let words: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    words.join(separator)
}
