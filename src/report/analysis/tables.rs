//! The findings in tables, which the text and the page both show.

use super::findings::Findings;
use crate::measure::{CellFigures, CodeFigures, MidambleFigures, SlotFigures};
use crate::option_name::OptionName;
use crate::report::events::readable;
use crate::report::output::fixed;
use crate::report::words::{Number, counted, listed, or_blank};
use crate::text::printable;

/// A description may be megabytes long.
const MAX_QUOTED_CHARACTERS: usize = 600;
const MAX_LISTED_ECHOES: usize = 3;

pub struct Table {
    pub title: &'static str,
    /// How many columns hold text. The others hold numbers.
    pub text_columns: usize,
    /// The heading, then the rest.
    pub rows: Vec<Vec<String>>,
    pub notes: Vec<String>,
}

impl Table {
    fn new(
        title: &'static str,
        text_columns: usize,
        heading: &[&str],
        rows: impl Iterator<Item = Vec<String>>,
    ) -> Self {
        let heading = heading.iter().map(ToString::to_string).collect();
        Self {
            title,
            text_columns,
            rows: [heading].into_iter().chain(rows).collect(),
            notes: Vec::new(),
        }
    }
}

fn or_dash(value: Option<f64>, decimals: usize) -> String {
    value.map_or("-".into(), |value| fixed(value, decimals))
}

/// Others' words, safe to print and short enough to read.
pub fn quoted(text: &str) -> String {
    match text.char_indices().nth(MAX_QUOTED_CHARACTERS) {
        Some((end, _)) => printable(&text[..end]) + "...",
        None => printable(text),
    }
}

/// The band's carriers; then the measured cell's slots, their codes and their midambles.
pub fn details(findings: &Findings) -> Vec<Table> {
    let cell = findings.analysis.cell.iter();
    let own = cell.flat_map(|cell| [slots(findings, cell), codes(cell), midambles(cell)]);
    carriers(findings).into_iter().chain(own).collect()
}

fn carriers(findings: &Findings) -> Option<Table> {
    let carriers = &findings.analysis.carriers;
    let rows = carriers.iter().map(|(cell, spectrum)| {
        vec![
            if cell.is_secondary {
                "secondary"
            } else {
                "primary"
            }
            .into(),
            fixed(cell.frequency_offset_hz / 1e6, 4),
            cell.chip_rate.mcps().to_string(),
            cell.parameter.to_string(),
            findings.scale.show(cell.beacon_power_dbfs),
            cell.slots.len().to_string(),
            or_dash(cell.evm_percent, 2),
            or_dash(cell.peak_code_domain_error_db, 1),
            fixed(cell.frequency_error_hz, 1),
            or_dash(spectrum.occupied_bandwidth_hz.map(|hz| hz / 1e6), 3),
        ]
    });
    let heading = [
        "carrier",
        "offset MHz",
        "Mcps",
        "cell",
        "beacon",
        "slots",
        "EVM %",
        "PCDE dB",
        "error Hz",
        "width MHz",
    ];
    (carriers.len() > 1).then(|| Table {
        notes: vec![format!(
            "The ACLR is that outside the outermost of the carriers that adjoin. {} shows another carrier in full.",
            OptionName("offset")
        )],
        ..Table::new("Carriers", 1, &heading, rows)
    })
}

pub fn slot_name(slot: &SlotFigures) -> String {
    format!("{}{}", slot.slot, if slot.uplink { " up" } else { "" })
}

fn slots(findings: &Findings, cell: &CellFigures) -> Table {
    let level = format!("level {}", findings.scale.unit());
    let heading = [
        "slot",
        "bursts",
        &level,
        "power dB",
        "midamble dB",
        "EVM %",
        "worst %",
        "floor %",
        "rho",
        "PCDE dB",
    ];
    let row = |slot: &SlotFigures| {
        vec![
            slot_name(slot),
            slot.bursts.to_string(),
            fixed(findings.scale.level(slot.power_dbfs), 1),
            fixed(slot.power_db, 2),
            fixed(slot.midamble_to_data_db, 2),
            or_dash(slot.evm_percent, 2),
            or_dash(slot.worst_burst_evm_percent, 2),
            or_dash(slot.evm_floor_percent, 2),
            or_dash(slot.rho, 5),
            or_dash(slot.peak_code_domain_error_db, 1),
        ]
    };
    let mut table = Table::new("Slots", 1, &heading, cell.slots.iter().map(row));
    let (reference, origin) = match cell.is_bursts_alone {
        true => ("first burst", "first burst's"),
        false => ("beacon", "P-CCPCH's"),
    };
    (table.notes).push(format!(
        "Power is against the {reference}, and the midambles' against the data."
    ));
    table.notes.extend(
        (cell.slots_are_relative)
            .then(|| format!("Slots count from the {origin}: their true numbers are unknown.")),
    );
    table.notes.extend(left_out(cell));
    table
}

/// Which slots have no EVM, and why.
pub fn left_out(cell: &CellFigures) -> impl Iterator<Item = String> {
    (cell.slots.iter()).filter_map(|it| {
        Some(format!(
            "Slot {}: {}, and are left out of the EVM.",
            it.slot,
            it.left_out.as_ref()?
        ))
    })
}

fn mean<T>(items: &[T], figure: impl Fn(&T) -> f64) -> f64 {
    items.iter().map(figure).sum::<f64>() / items.len() as f64
}

/// Neighbouring codes that are alike share a row.
fn codes(cell: &CellFigures) -> Table {
    let are_alike = |a: &CodeFigures, b: &CodeFigures| {
        (a.code.spreading_factor(), a.code.number() + 1)
            == (b.code.spreading_factor(), b.code.number())
            && (&a.channel, a.modulation, a.bursts) == (&b.channel, b.modulation, b.bursts)
            && (a.power_db - b.power_db).abs() < 0.1
    };
    let row = |slot: &SlotFigures, codes: &[CodeFigures]| {
        let (first, last) = (&codes[0], codes[1..].last());
        vec![
            slot_name(slot),
            format!(
                "{}{}",
                first.code,
                or_blank(last.map(|last| format!(" to {}", last.code)))
            ),
            or_blank(first.channel.as_deref().map(quoted)),
            first.modulation.to_string(),
            first.bursts.to_string(),
            fixed(mean(codes, |it| it.power_db), 2),
            or_dash(
                codes
                    .iter()
                    .filter_map(|it| it.evm_percent)
                    .reduce(f64::max),
                2,
            ),
            or_dash(
                codes
                    .iter()
                    .filter_map(|it| it.relative_error_db)
                    .reduce(f64::max),
                1,
            ),
        ]
    };
    let rows = cell.slots.iter().flat_map(|slot| {
        slot.codes
            .chunk_by(are_alike)
            .map(move |codes| row(slot, codes))
    });
    let table = Table::new(
        "Code domain",
        4,
        &[
            "slot",
            "codes",
            "channel",
            "modulation",
            "bursts",
            "each dB",
            "EVM %",
            "error dB",
        ],
        rows,
    );
    let doubts = (cell.doubtful_codes > 0).then(|| {
        format!(
            "Not listed: {} of a code in one burst that the other bursts do not bear out.",
            counted(cell.doubtful_codes, "reading")
        )
    });
    Table {
        notes: Vec::from_iter(doubts),
        ..table
    }
}

fn midambles(cell: &CellFigures) -> Table {
    let are_alike = |a: &MidambleFigures, b: &MidambleFigures| {
        (a.shift + 1, a.reversed, a.paths.len()) == (b.shift, b.reversed, b.paths.len())
            && (a.power_db - b.power_db).abs() < 0.2
            && (a.delay_ns - b.delay_ns).abs() < 20.0
    };
    let row = |slot: &SlotFigures, midambles: &[MidambleFigures]| {
        let (first, last) = (&midambles[0], midambles[1..].last());
        let reversed = if first.reversed { " reversed" } else { "" };
        vec![
            slot_name(slot),
            format!(
                "{}{}{reversed}",
                first.shift,
                or_blank(last.map(|last| format!(" to {}", last.shift)))
            ),
            echoes(first),
            fixed(mean(midambles, |it| it.power_db), 2),
            fixed(mean(midambles, |it| it.snr_db), 1),
            fixed(mean(midambles, |it| it.delay_ns), 0),
            fixed(mean(midambles, |it| it.delay_spread_ns), 0),
        ]
    };
    let rows = cell.slots.iter().flat_map(|slot| {
        slot.midambles
            .chunk_by(are_alike)
            .map(move |alike| row(slot, alike))
    });
    Table::new(
        "Midambles",
        3,
        &[
            "slot",
            "shifts",
            "echoes",
            "each dB",
            "SNR dB",
            "delay ns",
            "spread ns",
        ],
        rows,
    )
}

/// The strongest taps that stand above their neighbours: a path between two chips shows on several.
pub fn echoes(midamble: &MidambleFigures) -> String {
    let peaks = midamble
        .profile
        .windows(3)
        .filter(|it| it[1].power_db > it[0].power_db.max(it[2].power_db));
    let is_echo = |delay_ns: f64| {
        delay_ns != 0.0 && midamble.paths.iter().any(|path| path.delay_ns == delay_ns)
    };
    let mut echoes: Vec<_> = peaks
        .map(|it| it[1])
        .filter(|it| is_echo(it.delay_ns))
        .collect();
    echoes.sort_by(|a, b| b.power_db.total_cmp(&a.power_db));
    let words = echoes.iter().take(MAX_LISTED_ECHOES);
    listed(words.map(|it| {
        format!(
            "{:.0} dB at {:+.2} µs",
            Number(it.power_db),
            Number(it.delay_ns / 1e3)
        )
    }))
}

pub fn channels(findings: &Findings) -> Option<Table> {
    let transports = &findings.decoded()?.transports;
    let rows = (!transports.is_empty()).then(|| readable::block_rows(transports))?;
    Some(Table {
        title: "Decoded channels",
        text_columns: 3,
        rows,
        notes: Vec::new(),
    })
}
