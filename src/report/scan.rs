//! A scan's progress, and its cells as a table and as JSON.

use serde_json::{Value, json};

use super::output::{self, Paint};
use crate::air::band::RASTER_HZ;
use crate::report::events::readable::describe_carrier;
use crate::report::words::Number;
use crate::scan::{Contents, Progress, ScannedCell};
use crate::text::megahertz;

pub fn describe(progress: Progress) -> String {
    let place = megahertz(progress.frequency_hz);
    match progress.is_surveying {
        true => format!("surveying {place} MHz"),
        false => format!("listening at {place} MHz, {} found", progress.cells),
    }
}

/// The lines of a recording's contents. `is_tuned` says whether its radio frequency is known.
pub fn contents(contents: &Contents, is_tuned: bool, is_json: bool) -> String {
    let mut text = cells(&contents.cells, is_tuned, is_json);
    for it in &contents.other_carriers {
        text += &match is_json {
            true => json!({
                "event": "carrier",
                "chip_rate": it.chip_rate.mcps(),
                "frequency_offset_hz": it.frequency_offset_hz.round(),
                "level_dbfs": tenths(it.level_dbfs),
            })
            .to_string(),
            false => format!("No beacon was found in {}.", describe_carrier(it)),
        };
        text.push('\n');
    }
    text
}

/// A table of `found`, or a line of JSON for each.
pub fn cells(found: &[ScannedCell], is_tuned: bool, is_json: bool) -> String {
    match is_json || found.is_empty() {
        true => found
            .iter()
            .map(|it| format!("{}\n", as_json(it, is_tuned)))
            .collect(),
        false => as_table(found, is_tuned),
    }
}

fn tenths(value: f64) -> f64 {
    (value * 10.0).round() / 10.0 + 0.0
}

fn as_json(scanned: &ScannedCell, is_tuned: bool) -> Value {
    let ScannedCell {
        carrier_hz,
        cell,
        has_good_bch,
        identity,
    } = scanned;
    let mut object = json!({
        "event": "cell",
        "frequency_hz": is_tuned.then_some(carrier_hz),
        "uarfcn": is_tuned.then_some((carrier_hz / RASTER_HZ).round() as u64),
        "chip_rate": cell.frame.chip_rate.mcps(),
        "parameter": cell.frame.parameter.get(),
        "sch_case": cell.sch_case.map(|case| case.number()),
        "frequency_offset_hz": tenths(cell.frequency_offset_hz),
        "level_dbfs": tenths(cell.level_dbfs),
        "snr_db": tenths(cell.snr_db),
        "bch_ok": has_good_bch,
        "plmn": identity.plmn.as_ref().map(ToString::to_string),
        "lac": identity.lac,
        "cell_id": identity.cell_id,
        "barred": identity.barred,
    });
    if let Value::Object(fields) = &mut object {
        fields.retain(|_, value| !value.is_null());
    }
    object
}

fn as_table(found: &[ScannedCell], is_tuned: bool) -> String {
    fn known(field: Option<impl ToString>) -> String {
        field.map_or("-".into(), |value| value.to_string())
    }
    let heading = [
        "MHz",
        "UARFCN",
        "Mcps",
        "cell",
        "level dBFS",
        "SNR dB",
        "offset Hz",
        "BCH",
        "PLMN",
        "LAC",
        "cell id",
        "barred",
    ];
    let mut rows = vec![heading.map(String::from).to_vec()];
    rows.extend(found.iter().map(
        |ScannedCell {
             carrier_hz,
             cell,
             has_good_bch,
             identity,
         }| {
            vec![
                known(is_tuned.then(|| format!("{:.1}", carrier_hz / 1e6))),
                known(is_tuned.then(|| format!("{:.0}", carrier_hz / RASTER_HZ))),
                cell.frame.chip_rate.mcps().to_string(),
                cell.frame.parameter.to_string(),
                format!("{:.1}", Number(cell.level_dbfs)),
                format!("{:.1}", Number(cell.snr_db)),
                format!("{:+.0}", Number(cell.frequency_offset_hz)),
                if *has_good_bch { "ok" } else { "fails" }.to_owned(),
                known(identity.plmn.as_ref()),
                known(identity.lac),
                known(identity.cell_id),
                known(
                    identity
                        .barred
                        .map(|is_barred| if is_barred { "yes" } else { "no" }),
                ),
            ]
        },
    ));
    output::table(Paint::of(&std::io::stdout()), 0, &rows)
}
