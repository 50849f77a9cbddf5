//! The SigMF metadata that we write.

use std::io::{self, Write};
use std::time::{Duration, SystemTime};

use serde_json::{Value, json};

use crate::capture::Annotation;
use crate::capture::layout::{Run, sample_at};
use crate::stream::StreamInfo;

/// What the metadata says of where a recording came from.
pub(crate) struct Provenance<'a> {
    pub description: Option<&'a str>,
    pub cell_config: Option<&'a str>,
    pub hardware: Option<&'a str>,
    pub full_scale_dbm: Option<f64>,
    pub started: Option<SystemTime>,
    /// Whether the samples are the transmitter's. They then start with a frame, and never had a
    /// level in dBm.
    pub is_synthetic: bool,
}

/// The whole metadata of a recording made of `runs`.
pub(crate) fn document(
    datatype: &str,
    info: &StreamInfo,
    provenance: &Provenance,
    runs: &[Run],
) -> Value {
    let version = env!("CARGO_PKG_VERSION");
    let extensions = json!([{"name": "utdd", "version": version, "optional": true}]);
    let is_extended = provenance.cell_config.is_some() || provenance.full_scale_dbm.is_some();
    let global = json!({
        "core:datatype": datatype,
        "core:version": "1.2.0",
        "core:sample_rate": info.sample_rate_hz,
        "core:num_channels": info.channels,
        "core:recorder": format!("utdd {version}"),
        "core:description": provenance.description,
        "core:hw": provenance.hardware,
        "core:extensions": is_extended.then_some(extensions),
        "utdd:cell_config": provenance.cell_config,
        "utdd:full_scale_dbm": provenance.full_scale_dbm,
    });
    let origin = runs.first().map_or(0, |run| run.time);
    let captures = runs.iter().map(|run| {
        let elapsed = Duration::try_from_secs_f64(
            run.time.saturating_sub(origin) as f64 / info.sample_rate_hz,
        );
        let time = provenance
            .started
            .and_then(|started| started.checked_add(elapsed.ok()?));
        without_nulls(json!({
            "core:sample_start": run.first_sample,
            "core:global_index": (runs.len() > 1).then_some(run.time.saturating_sub(origin)),
            "core:frequency": run.frequency_hz,
            "core:datetime": time.and_then(rfc3339),
        }))
    });
    json!({"global": without_nulls(global), "captures": captures.collect::<Value>(), "annotations": []})
}

/// `None` for a time that the format cannot hold, on which `to_string` would panic.
pub(crate) fn rfc3339(time: std::time::SystemTime) -> Option<String> {
    use std::fmt::Write;
    time.duration_since(std::time::UNIX_EPOCH).ok()?;
    let mut text = String::new();
    write!(text, "{}", humantime::format_rfc3339_micros(time)).ok()?;
    Some(text)
}

/// One annotation, if it starts within `runs`. `first_index` is what the file's sample 0 is called.
pub(crate) fn annotation(annotation: &Annotation, runs: &[Run], first_index: u64) -> Option<Value> {
    let (run, start) = sample_at(runs, annotation.first_sample)?;
    let edge_hz = |offset_hz: f64| (run.frequency_hz.unwrap_or(0.0) + offset_hz).round();
    Some(without_nulls(json!({
        "core:sample_start": first_index + start,
        "core:sample_count": annotation.samples.min(run.first_sample + run.samples - start),
        "core:freq_lower_edge": annotation.band_hz.map(|band| edge_hz(band.0)),
        "core:freq_upper_edge": annotation.band_hz.map(|band| edge_hz(band.1)),
        "core:label": annotation.label,
        "core:comment": (!annotation.comment.is_empty()).then_some(&annotation.comment),
        "core:generator": "utdd",
    })))
}

fn without_nulls(mut object: Value) -> Value {
    if let Some(entries) = object.as_object_mut() {
        entries.retain(|_, value| !value.is_null());
    }
    object
}

/// `document` as it is stored.
pub(crate) fn text(document: &Value) -> io::Result<String> {
    let mut bytes = Vec::new();
    write_document(&mut bytes, document)?;
    String::from_utf8(bytes).map_err(io::Error::other)
}

/// `global` first and indented, for people; then one capture or annotation a line, for size.
fn write_document(out: &mut impl Write, document: &Value) -> io::Result<()> {
    let global = serde_json::to_string_pretty(&document["global"])?;
    write!(out, "{{\n  \"global\": {}", global.replace('\n', "\n  "))?;
    for (key, value) in document
        .as_object()
        .into_iter()
        .flatten()
        .rev()
        .filter(|(key, _)| *key != "global")
    {
        write!(out, ",\n  {}: ", Value::from(key.as_str()))?;
        match value.as_array() {
            Some(items) if !items.is_empty() => {
                for (index, item) in items.iter().enumerate() {
                    write!(out, "{}\n    {item}", if index == 0 { '[' } else { ',' })?;
                }
                write!(out, "\n  ]")?;
            }
            _ => write!(out, "{value}")?,
        }
    }
    writeln!(out, "\n}}")
}
