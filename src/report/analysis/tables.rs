//! The findings in words and tables, which the text and the page both show.

use super::findings::Findings;
use crate::air::ChipRate;
use crate::measure::{
    CellFigures, CodeFigures, EnvelopeFigures, MidambleFigures, Origin, Quantity, SlotFigures,
    Standing, Verdict,
};
use crate::option_name::OptionName;
use crate::report::events::readable;
use crate::report::output::{fixed, signed};
use crate::report::words::{Number, counted, listed, or_blank};
use crate::rx::Reading;
use crate::text::{megahertz, printable};

/// A description may be megabytes long.
const MAX_QUOTED_CHARACTERS: usize = 600;
const MAX_LISTED_ECHOES: usize = 3;

/// Labels, each with its words.
pub type Facts = Vec<(&'static str, String)>;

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

pub fn title(findings: &Findings) -> String {
    let cell = findings.analysis.cell.as_ref();
    cell.map_or("No cell found".into(), |cell| {
        format!("Cell {}, {}", cell.parameter, cell.chip_rate)
    })
}

/// The verdicts in one sentence.
pub fn conclusion(findings: &Findings) -> String {
    let counts = [
        (Standing::Fail, "failed"),
        (Standing::Pass, "passed"),
        (Standing::NotMeasured, "not measured"),
    ];
    let counts = counts.map(|(standing, word)| (findings.count(standing), word));
    listed(
        counts
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, word)| format!("{count} {word}")),
    )
}

/// One verdict in words.
pub struct VerdictText {
    pub name: &'static str,
    pub result: &'static str,
    pub value: String,
    pub limit: String,
    pub grade: &'static str,
}

impl VerdictText {
    pub fn of(verdict: &Verdict) -> Self {
        let (name, decimals, bound) = match verdict.quantity {
            Quantity::Evm => ("EVM, worst slot", 2, "at most "),
            Quantity::Pcde => ("Peak code domain error", 1, "at most "),
            Quantity::Aclr1 => ("ACLR, 1st neighbour", 1, "at least "),
            Quantity::Aclr2 => ("ACLR, 2nd neighbour", 1, "at least "),
            Quantity::Frequency => ("Frequency error", 3, "within ±"),
        };
        Self {
            name,
            result: match verdict.standing {
                Standing::Pass => "pass",
                Standing::Fail => "FAIL",
                Standing::NotMeasured => "not measured",
            },
            value: verdict.value.map_or("-".into(), |value| {
                format!("{} {}", fixed(value, decimals), verdict.unit)
            }),
            limit: format!("{bound}{} {}", verdict.limit, verdict.unit),
            grade: if verdict.grade == Verdict::USER {
                "your limit"
            } else {
                verdict.grade
            },
        }
    }
}

/// What a reader of the verdicts should know.
pub fn verdict_notes(findings: &Findings) -> impl Iterator<Item = &'static str> {
    let slots = findings.analysis.cell.iter().flat_map(|cell| &cell.slots);
    let has_echoes = slots
        .flat_map(|slot| &slot.midambles)
        .any(|it| !echoes(it).is_empty());
    let notes = [
        (
            findings
                .verdicts
                .iter()
                .any(|it| it.grade == Verdict::UNCONFIRMED),
            "Unconfirmed: a base station's limit in TS 25.105, not checked against its text.",
        ),
        (
            has_echoes,
            "The signal has echoes, which count as error: judge a transmitter over a cable.",
        ),
    ];
    notes
        .into_iter()
        .filter_map(|(applies, note)| applies.then_some(note))
}

/// Who the cell is, and what the samples are.
pub fn identity(findings: &Findings) -> Facts {
    let (analysis, tally) = (&findings.analysis, &findings.tally);
    let mut facts = Facts::new();
    if let (Some(decoded), Some(cell)) = (findings.decoded(), &analysis.cell) {
        let found = decoded.found;
        let beacon = [
            Some(findings.scale.show(cell.beacon_power_dbfs)),
            found
                .sch_case
                .map(|case| format!("SCH case {}", case.number())),
            found.cycling.then(|| "parameter cycling".into()),
            found.sctd.then(|| "SCTD".into()),
            found.inverted.then(|| "I and Q swapped".into()),
        ];
        let others = tally.cells.iter().filter(|it| !findings.is_measured(it));
        facts.extend([
            ("Network", readable::identity(&decoded.identity)),
            ("Beacon", listed(beacon.into_iter().flatten())),
            (
                "Reading",
                or_blank(Some(found.reading).filter(|it| *it != Reading::default())),
            ),
            (
                "Other cells",
                listed(others.map(|it| it.found.frame.parameter)),
            ),
        ]);
    }
    let samples = [
        Some(format!(
            "{:.3} s at {} Msps",
            analysis.duration_s,
            megahertz(analysis.sample_rate_hz)
        )),
        Some(format!(
            "mean {}",
            findings.scale.show(analysis.mean_power_dbfs)
        )),
        Some(format!(
            "peak {}",
            findings.scale.show(analysis.peak_power_dbfs)
        )),
        (tally.gaps > 0).then(|| counted(tally.gaps, "gap")),
        (analysis.blanked_samples > 0)
            .then(|| counted(analysis.blanked_samples, "wild sample") + " blanked"),
        (findings.source.zeroed_samples > 0)
            .then(|| counted(findings.source.zeroed_samples, "unusable sample") + " read as zero"),
    ];
    facts.extend([
        (
            "Carrier",
            or_blank(
                analysis
                    .nominal_frequency_hz
                    .map(|hz| format!("{} MHz", megahertz(hz))),
            ),
        ),
        ("Samples", listed(samples.into_iter().flatten())),
    ]);
    facts.retain(|(_, words)| !words.is_empty());
    facts
}

/// The figures of the whole cell, under their headings.
pub fn figures(findings: &Findings) -> Vec<(&'static str, Facts)> {
    let mut groups = Vec::new();
    if let Some(cell) = &findings.analysis.cell {
        groups.extend([
            ("Modulation", modulation(cell)),
            ("Power", power(findings, cell)),
        ]);
    }
    groups.push(("Spectrum", spectrum(findings)));
    groups
        .iter_mut()
        .for_each(|(_, facts)| facts.retain(|(_, words)| !words.is_empty()));
    groups.retain(|(_, facts)| !facts.is_empty());
    groups
}

fn with_unit(value: Option<f64>, decimals: usize, unit: &str) -> String {
    or_blank(value.map(|value| format!("{} {unit}", fixed(value, decimals))))
}

fn modulation(cell: &CellFigures) -> Facts {
    let place = |origin| {
        if origin == Origin::Centre {
            ", at the centre of the samples"
        } else {
            ""
        }
    };
    let offset = cell.iq.map(|iq| match iq.offset_db > iq.offset_floor_db {
        true => format!("{:.1} dB{}", Number(iq.offset_db), place(iq.offset_at)),
        false => format!("under {:.0} dB", Number(iq.offset_floor_db)),
    });
    let imbalance = cell.iq.map(|iq| {
        let (gain, phase) = (
            signed(iq.gain_imbalance_db, 2),
            signed(iq.phase_imbalance_degrees, 2),
        );
        match iq.image_db > iq.image_floor_db {
            true => format!(
                "{gain} dB, {phase}°; image {:.1} dB{}",
                Number(iq.image_db),
                place(iq.imbalance_at)
            ),
            false => format!("image under {:.0} dB", Number(iq.image_floor_db)),
        }
    });
    vec![
        ("Composite EVM", with_unit(cell.evm_percent, 2, "%")),
        ("Rho", or_blank(cell.rho.map(|rho| fixed(rho, 5)))),
        (
            "Peak code domain error",
            with_unit(cell.peak_code_domain_error_db, 1, "dB"),
        ),
        (
            "Frequency error",
            format!("{} Hz", signed(cell.frequency_error_hz, 1)),
        ),
        (
            "Chip clock error",
            or_blank(
                cell.chip_clock_error_ppm
                    .map(|ppm| format!("{} ppm", signed(ppm, 2))),
            ),
        ),
        ("I/Q offset", or_blank(offset)),
        ("I/Q imbalance", or_blank(imbalance)),
    ]
}

fn power(findings: &Findings, cell: &CellFigures) -> Facts {
    let envelope = &cell.envelope;
    let ratio =
        envelope
            .on_off_ratio_db
            .map(|ratio| match ratio < EnvelopeFigures::SILENT_DB - 0.01 {
                true => format!("{ratio:.1} dB", ratio = Number(ratio)),
                false => format!("over {ratio:.0} dB", ratio = Number(ratio)),
            });
    let level_of = |percent: f64| {
        let point = envelope
            .ccdf
            .iter()
            .find(|point| point.percent <= percent)?;
        Some(format!(
            "{:.1} dB at {percent} %",
            Number(point.above_mean_db)
        ))
    };
    let sync = if cell.chip_rate == ChipRate::High {
        "SCH"
    } else {
        "DwPTS"
    };
    vec![
        ("Bursts", findings.scale.show(envelope.on_power_dbfs)),
        (
            sync,
            with_unit(cell.sync_power_db, 2, "dB against the beacon"),
        ),
        ("On/off ratio", or_blank(ratio)),
        (
            "Crest factor",
            format!("{:.1} dB", Number(envelope.crest_factor_db)),
        ),
        ("CCDF", listed([1.0, 0.01].into_iter().filter_map(level_of))),
    ]
}

fn spectrum(findings: &Findings) -> Facts {
    let spectrum = &findings.analysis.spectrum;
    let pair = |distance: i8| {
        let held = spectrum
            .aclr
            .iter()
            .filter(|it| it.neighbour.abs() == distance);
        let words = held.filter_map(|it| {
            Some(format!(
                "{:.1} dB at {:+} MHz",
                Number(it.aclr_db?),
                Number(it.offset_hz / 1e6)
            ))
        });
        match spectrum.worse_aclr_db(distance) {
            Ok(_) => listed(words),
            Err(reason) => format!("left out: {reason}"),
        }
    };
    vec![
        (
            "Occupied bandwidth",
            with_unit(spectrum.occupied_bandwidth_hz.map(|hz| hz / 1e6), 3, "MHz"),
        ),
        ("ACLR, 1st neighbours", pair(1)),
        ("ACLR, 2nd neighbours", pair(2)),
    ]
}

/// The band's carriers; then the measured cell's slots, their codes and their midambles.
pub fn details(findings: &Findings) -> Vec<Table> {
    let cell = findings.analysis.cell.iter();
    let own = cell.flat_map(|cell| [slots(findings, cell), codes(cell), midambles(cell)]);
    carriers(findings).into_iter().chain(own).collect()
}

fn carriers(findings: &Findings) -> Option<Table> {
    let carriers = &findings.analysis.carriers;
    let rows = carriers.iter().map(|cell| {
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
    ];
    (carriers.len() > 1).then(|| Table {
        notes: vec![format!(
            "{} shows another carrier in full.",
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
            or_dash(slot.rho, 5),
            or_dash(slot.peak_code_domain_error_db, 1),
        ]
    };
    let mut table = Table::new("Slots", 1, &heading, cell.slots.iter().map(row));
    table
        .notes
        .push("Power is against the beacon, and the midambles' against the data.".into());
    table.notes.extend(
        cell.slots_are_relative
            .then(|| "Slots count from the P-CCPCH's: their true numbers are unknown.".into()),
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
        ]
    };
    let rows = cell.slots.iter().flat_map(|slot| {
        slot.codes
            .chunk_by(are_alike)
            .map(move |codes| row(slot, codes))
    });
    Table::new(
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
        ],
        rows,
    )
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
fn echoes(midamble: &MidambleFigures) -> String {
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
