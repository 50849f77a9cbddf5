//! Who the cell is, and its figures as a whole, in words.

use super::findings::Findings;
use crate::air::ChipRate;
use crate::dsp::decibels;
use crate::measure::{AdjacentChannel, CellFigures, EnvelopeFigures, Origin, ResponsePoint};
use crate::report::events::readable;
use crate::report::output::{fixed, signed};
use crate::report::words::{Number, counted, listed, or_blank};
use crate::rx::{Basis, Reading};
use crate::text::megahertz;

/// The crest factor against the loudest slot is given too, if it is this much lower.
const NOTABLE_CREST_DB: f64 = 0.3;

/// Labels, each with its words.
pub type Facts = Vec<(&'static str, String)>;

pub fn title(findings: &Findings) -> String {
    let cell = findings.analysis.cell.as_ref();
    cell.map_or("No cell found".into(), |cell| {
        let what = if cell.is_bursts_alone {
            "Bursts of cell"
        } else {
            "Cell"
        };
        format!("{what} {}, {}", cell.parameter, cell.chip_rate)
    })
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
            (
                "Network",
                or_blank(
                    (found.basis == Basis::Frames).then(|| readable::identity(&decoded.identity)),
                ),
            ),
            (
                "Parameter",
                or_blank(found.parameter_is_as_heard.then(|| {
                    format!(
                        "as heard; a cell that cycles may be {}",
                        cell.parameter.partner()
                    )
                })),
            ),
            (
                if cell.is_bursts_alone {
                    "First burst"
                } else {
                    "Beacon"
                },
                listed(beacon.into_iter().flatten()),
            ),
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
        (analysis.bursts_at_jumps > 0)
            .then(|| counted(analysis.bursts_at_jumps, "burst") + " left out at jumps"),
        (analysis.padded_slots > 0).then(|| {
            counted(analysis.padded_slots, "slot") + " left out where zeros were filled in"
        }),
        (analysis.clipped_percent).map(|it| format!("{it:.3} % of the values clipped")),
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
    let ripple = |figure: fn(&ResponsePoint) -> f64| {
        let values = cell.equaliser.iter().map(figure);
        Some(values.clone().reduce(f64::max)? - values.reduce(f64::min)?)
    };
    let equaliser = ripple(|it| it.gain_db).zip(ripple(|it| it.group_delay_ns));
    let equaliser =
        equaliser.map(|(db, ns)| format!("removed a ripple of {db:.2} dB and {ns:.0} ns"));
    let amplifier = cell.amplifier.last().map(|it| {
        let (gain, phase) = (signed(it.gain_db, 2), signed(it.phase_degrees, 1));
        format!(
            "{gain} dB, {phase}° at {:.1} dB over the mean",
            Number(it.input_db)
        )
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
        ("Equaliser", or_blank(equaliser)),
        ("Amplifier", or_blank(amplifier)),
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
        let point = (cell.distribution.ccdf)
            .iter()
            .find(|point| point.percent <= percent)?;
        Some(format!(
            "{:.1} dB at {percent} %",
            Number(point.above_mean_db)
        ))
    };
    let (analysis, db) = (&findings.analysis, cell.distribution.crest_factor_db);
    let crest_factor = match analysis.band_crest_factor_db {
        _ if analysis.carriers.len() > 1 => format!("{db:.1} dB, of all carriers together"),
        Some(loudest_db) if loudest_db < db - NOTABLE_CREST_DB => {
            format!("{db:.1} dB; {loudest_db:.1} dB against the loudest slot")
        }
        _ => format!("{db:.1} dB"),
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
        ("Crest factor", crest_factor),
        ("CCDF", listed([1.0, 0.01].into_iter().filter_map(level_of))),
    ]
}

fn spectrum(findings: &Findings) -> Facts {
    let spectrum = &findings.analysis.spectrum;
    let pair = |distance: i8, figure: fn(&AdjacentChannel) -> Option<f64>| {
        listed(spectrum.neighbours(distance).filter_map(|it| {
            let (db, floor_db) = (figure(it)?, it.floor_db.unwrap_or(f64::INFINITY));
            let side = if floor_db - db < decibels(2.0) {
                "> "
            } else {
                ""
            };
            let offset_mhz = (it.offset_hz / 1e3).round() / 1e3;
            Some(format!(
                "{side}{:.1} dB at {:+} MHz",
                Number(db),
                Number(offset_mhz)
            ))
        }))
    };
    let aclr = |distance| match spectrum.left_out(distance) {
        Some(reason) => format!("left out: {reason}"),
        None => pair(distance, |it| it.aclr_db),
    };
    let floor = spectrum
        .neighbours(1)
        .filter_map(|it| it.floor_db)
        .reduce(f64::min);
    let floor = floor.filter(|&db| db < EnvelopeFigures::SILENT_DB);
    vec![
        (
            "Occupied bandwidth",
            with_unit(spectrum.occupied_bandwidth_hz.map(|hz| hz / 1e6), 3, "MHz"),
        ),
        ("ACLR, 1st neighbours", aclr(1)),
        ("ACLR, 2nd neighbours", aclr(2)),
        ("Switching transients", pair(1, |it| it.switching_db)),
        ("Floor of the ACLR", with_unit(floor, 1, "dB")),
    ]
}
