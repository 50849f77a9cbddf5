//! The findings as one JSON object.

use serde_json::{Map, Value, json};

use super::findings::Findings;
use crate::report::events::json::found_by;
use crate::report::words::Scale;

/// More decimals than any measurement has.
const DIGITS: i32 = 6;

pub fn object(findings: &Findings) -> Value {
    let mut object = json!(findings.analysis);
    object["verdicts"] = json!(findings.verdicts);
    object["pass"] = findings.passes().into();
    object["lost_samples"] = findings.tally.lost_samples.into();
    object["zeroed_samples"] = findings.source.zeroed_samples.into();
    if let Some(dbm) = findings.scale.0 {
        object["full_scale_dbm"] = dbm.into();
    }
    if let Some(cell) = findings.decoded() {
        let (found, identity) = (cell.found, &cell.identity);
        object["chip_rate"] = found.frame.chip_rate.mcps().into();
        object["parameter"] = found.frame.parameter.get().into();
        object["sch_case"] = json!(found.sch_case.map(|case| case.number()));
        object["inverted"] = found.inverted.into();
        object["sender"] = json!(findings.sender);
        if let Some(basis) = found_by(found.basis) {
            object["found_by"] = basis.into();
            object["parameter_as_heard"] = found.parameter_is_as_heard.into();
        }
        object["plmn"] = json!(identity.plmn.as_ref().map(ToString::to_string));
        object["lac"] = json!(identity.lac);
        object["cell_id"] = json!(identity.cell_id);
        let channels = cell.transports.iter().map(|it| {
            json!({
                "channel": it.channel,
                "transport": it.transport,
                "blocks_ok": it.good,
                "blocks_failed": it.failed,
                "blocks_unchecked": it.unchecked,
            })
        });
        object["channels"] = channels.collect();
    }
    let others = findings
        .tally
        .cells
        .iter()
        .filter(|cell| !findings.is_measured(cell));
    object["other_cells"] = others
        .map(|cell| cell.found.frame.parameter.get())
        .collect();
    if let carriers @ [_, _, ..] = &findings.analysis.carriers[..] {
        let judged = carriers.iter().zip(&findings.carrier_verdicts);
        let described = judged.map(|((cell, spectrum), verdicts)| {
            let mut object = json!(cell);
            object["verdicts"] = json!(verdicts);
            object["occupied_bandwidth_hz"] = json!(spectrum.occupied_bandwidth_hz);
            object["aclr_db"] = json!(spectrum.aclr_db);
            object["aclr"] = json!(spectrum.aclr);
            object["chip_rate"] = cell.chip_rate.mcps().into();
            object["parameter"] = cell.parameter.get().into();
            object["secondary"] = cell.is_secondary.into();
            object
        });
        object["carriers"] = described.collect();
    }
    polish(&mut object, findings.scale);
    object
}

/// Rounds every number, and gives each level in dBm too if there is a calibration.
fn polish(value: &mut Value, scale: Scale) {
    match value {
        Value::Object(fields) => {
            let in_dbm = |(key, level): (&String, &Value)| {
                Some((
                    format!("{}_dbm", key.strip_suffix("_dbfs")?),
                    json!(level.as_f64()? + scale.0?),
                ))
            };
            let levels: Map<_, _> = fields.iter().filter_map(in_dbm).collect();
            fields.extend(levels);
            fields.values_mut().for_each(|field| polish(field, scale));
        }
        Value::Array(items) => items.iter_mut().for_each(|item| polish(item, scale)),
        Value::Number(number) if number.is_f64() => {
            let unit = 10f64.powi(DIGITS);
            *value = json!(
                number
                    .as_f64()
                    .map(|number| (number * unit).round() / unit + 0.0)
            );
        }
        _ => {}
    }
}
