//! Radios and their abilities, as text and as JSON.

use std::fmt::Write;

use serde_json::{Value, json};

use super::output::{self, Paint};
use crate::radio::{Capabilities, Description, Listing, Ranges};

pub fn as_text(radio: &Listing, paint: Paint) -> String {
    let model = radio.description.as_ref().ok().map(|it| &it.hardware);
    let name = radio
        .label
        .as_ref()
        .or(model)
        .map_or("Radio", String::as_str);
    let heading = paint.styled(Paint::HEADING, name);
    let mut text = format!("{heading}\n  --device {}\n", radio.arguments);
    match &radio.description {
        Ok(description) => text += &capabilities_as_text(description, paint),
        Err(error) => text += &format!("  {}\n", paint.styled(Paint::BAD, error)),
    }
    text + "\n"
}

fn capabilities_as_text(radio: &Description, paint: Paint) -> String {
    let or_dash = |text: Option<String>| text.filter(|text| !text.is_empty()).unwrap_or("-".into());
    let heading = [
        "channel",
        "MHz",
        "Msps",
        "filter MHz",
        "gain dB",
        "antennas",
    ];
    let mut rows = vec![heading.map(String::from).to_vec()];
    for (direction, channels) in [("receive", &radio.receive), ("transmit", &radio.transmit)] {
        rows.extend(channels.iter().enumerate().map(|(number, channel)| {
            let gain_db = channel.gain_db.span();
            let cells = [
                Some(format!("{direction} {number}")),
                channel.frequency_hz.in_megahertz(),
                channel.sample_rate_hz.in_megahertz(),
                channel.bandwidth_hz.in_megahertz(),
                gain_db.map(|db| format!("{} to {}", db.start(), db.end())),
                Some(channel.antennas.join(" ")),
            ];
            cells.map(or_dash).to_vec()
        }));
    }
    let mut text = output::table(paint, heading.len(), &rows);
    let sending = match (
        radio.transmit.is_empty(),
        radio.has_time,
        radio.is_full_duplex,
    ) {
        (true, ..) => "no",
        (false, false, _) => "continuously only, having no clock",
        (false, true, false) => "in timed bursts, but not while receiving",
        (false, true, true) => "in timed bursts, and while receiving",
    };
    for (what, value) in [
        ("transmits", sending.to_owned()),
        ("clock sources", radio.clock_sources.join(" ")),
        ("time sources", radio.time_sources.join(" ")),
    ] {
        writeln!(text, "  {what}: {}", or_dash(Some(value))).ok();
    }
    text
}

pub fn as_json(radio: &Listing) -> Value {
    let mut object = match &radio.description {
        Ok(radio) => json!({
            "driver": radio.driver,
            "hardware": radio.hardware,
            "has_time": radio.has_time,
            "full_duplex": radio.is_full_duplex,
            "clock_sources": radio.clock_sources,
            "time_sources": radio.time_sources,
            "receive": Value::from_iter(radio.receive.iter().map(channel_as_json)),
            "transmit": Value::from_iter(radio.transmit.iter().map(channel_as_json)),
        }),
        Err(error) => json!({ "error": error.to_string() }),
    };
    object["device"] = json!(radio.arguments.to_string());
    object["label"] = json!(radio.label);
    object
}

fn channel_as_json(channel: &Capabilities) -> Value {
    let span = |ranges: &Ranges| ranges.span().map(|span| span.into_inner());
    json!({
        "frequency_hz": span(&channel.frequency_hz),
        "sample_rate_hz": span(&channel.sample_rate_hz),
        "bandwidth_hz": span(&channel.bandwidth_hz),
        "gain_db": span(&channel.gain_db),
        "antennas": channel.antennas,
    })
}
