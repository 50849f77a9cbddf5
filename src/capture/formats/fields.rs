//! The named values of a header, whether it is XML, lines of text or a file's variables.

use std::collections::HashMap;

use quick_xml::events::Event;

use crate::capture::bytes::ByteStream;
use crate::capture::layout::{Layout, Stated};
use crate::capture::level::{Calibration, USUAL_OHMS};
use crate::capture::{limits, quoted};
use crate::error::Result;
use crate::text::{decode, parse_hz};

/// A longer name or value is no field.
const MAX_TEXT_BYTES: usize = 300;

/// A name with nothing but its letters and digits, in lower case.
pub(super) fn key_of(name: &str) -> String {
    name.chars()
        .filter(char::is_ascii_alphanumeric)
        .map(|it| it.to_ascii_lowercase())
        .collect()
}

/// Up to the limit of a header, as text.
pub(super) fn header_text(stream: &mut ByteStream, bytes: u64) -> Result<String> {
    Ok(decode(&stream.take_bytes(bytes.min(limits::HEADER_BYTES))?).into_owned())
}

/// Values by the [`key_of`] their name. Where one is wanted, the first of a name counts.
#[derive(Debug, Default)]
pub(super) struct Fields(HashMap<String, Vec<String>>);

impl Fields {
    pub(super) fn insert(&mut self, name: &str, value: &str) {
        let value = value.trim();
        if self.0.len() < limits::ENTRIES
            && !value.is_empty()
            && name.len().max(value.len()) <= MAX_TEXT_BYTES
        {
            let values = self.0.entry(key_of(name)).or_default();
            if values.len() < limits::CAPTURES {
                values.push(value.to_owned());
            }
        }
    }

    /// From lines such as `name=value`, `name: value` and `name;value;;`.
    pub(super) fn of_lines<'a>(lines: impl Iterator<Item = &'a str>) -> Self {
        const SEPARATORS: [char; 6] = ['=', ':', ';', ',', '\t', '|'];
        let is_padding = |it: char| SEPARATORS.contains(&it) || " \"'#%".contains(it);
        let mut fields = Self::default();
        for line in lines.map(|line| line.trim_matches(is_padding)) {
            if let Some((name, value)) = line.split_once(SEPARATORS).or(line.split_once(' ')) {
                fields.insert(name, value.trim_matches(is_padding));
            }
        }
        fields
    }

    /// From the text of each element, and each attribute under its element's name and its own.
    /// The tree is never built, so its depth costs nothing, and no entity is expanded.
    pub(super) fn of_xml(text: &str) -> Stated<Self> {
        let mut reader = quick_xml::Reader::from_str(text);
        let (mut fields, mut name, mut value) = (Self::default(), String::new(), String::new());
        let mut depth = 0;
        loop {
            match reader.read_event() {
                Ok(Event::Start(element)) if depth < limits::NESTING => {
                    depth += 1;
                    name = element.local_name().to_string();
                    value.clear();
                    for attribute in element
                        .attributes()
                        .with_checks(false)
                        .map_while(|it| it.ok())
                    {
                        match attribute.key.local_name().as_ref() {
                            "name" if name == "Key" => name = attribute.value.into_owned(),
                            key if name.len() <= MAX_TEXT_BYTES => {
                                fields.insert(&format!("{name}{key}"), &attribute.value)
                            }
                            _ => {}
                        }
                    }
                }
                Ok(Event::Start(_)) => {
                    return Err(format!(
                        "its XML is nested deeper than the limit of {}",
                        limits::NESTING
                    ));
                }
                Ok(Event::Text(text)) => value.push_str(&text),
                Ok(Event::GeneralRef(entity)) if &*entity == "amp" => value.push('&'),
                Ok(Event::End(_)) if depth > 1 => {
                    depth -= 1;
                    fields.insert(&std::mem::take(&mut name), &std::mem::take(&mut value));
                }
                Ok(Event::End(_)) => return Ok(fields),
                Ok(Event::Eof) => {
                    return Err(format!(
                        "its XML is cut short, or longer than the limit of {} MiB",
                        limits::HEADER_BYTES >> 20
                    ));
                }
                Ok(_) => {}
                Err(error) => {
                    return Err(format!(
                        "its XML is damaged ({})",
                        quoted(&error.to_string())
                    ));
                }
            }
        }
    }

    pub(super) fn text(&self, name: &str) -> Option<&str> {
        self.all(name).first().map(String::as_str)
    }

    /// Every value of a name, in the file's order.
    pub(super) fn all(&self, name: &str) -> &[String] {
        self.0.get(&key_of(name)).map_or(&[], Vec::as_slice)
    }

    /// A number, with a decimal point or comma, and perhaps a unit of frequency.
    pub(super) fn number(&self, name: &str) -> Stated<Option<f64>> {
        let parse = |text: &str| {
            parse_hz(&text.replacen(',', ".", 1))
                .map_err(|_| format!("its {name} is {}, which is not a number", quoted(text)))
        };
        self.text(name).map(parse).transpose()
    }

    pub(super) fn count(&self, name: &str) -> Stated<Option<u64>> {
        match self.number(name)? {
            Some(number)
                if number.fract() != 0.0 || !(0.0..limits::COUNT as f64).contains(&number) =>
            {
                Err(format!(
                    "its {name} is {number:?}, but must be a whole number below 2^53"
                ))
            }
            number => Ok(number.map(|number| number as u64)),
        }
    }

    /// The first of `names` that is there, with or without a unit after it.
    fn hertz(&self, names: &[&str]) -> Stated<Option<f64>> {
        const UNITS: [(&str, f64); 8] = [
            ("", 1.0),
            ("Hz", 1.0),
            ("sps", 1.0),
            ("kHz", 1e3),
            ("ksps", 1e3),
            ("MHz", 1e6),
            ("Msps", 1e6),
            ("GHz", 1e9),
        ];
        for name in names {
            for (unit, factor) in UNITS {
                if let Some(number) = self.number(&format!("{name}{unit}"))? {
                    return Ok(Some(number * factor));
                }
            }
        }
        Ok(None)
    }

    /// Gives `layout` the rate and frequency of `channel`, from 0, under any of their usual names,
    /// and the scale if the names are those of an analyser that saves volts.
    pub(super) fn describe(&self, layout: &mut Layout, channel: usize) {
        let [clock, centre, short_centre] = ["Clock", "CenterFrequency", "CFrequency"]
            .map(|name| format!("Ch{}_{name}", channel + 1));
        let rates = [
            &clock,
            "SampleRate",
            "SamplingRate",
            "SamplingFrequency",
            "samp_rate",
            "Clock",
            "fs",
            "rate",
        ];
        let centres = [
            &centre,
            &short_centre,
            "InputCenter",
            "CenterFrequency",
            "CentreFrequency",
            "center_freq",
            "Frequency",
            "fc",
        ];
        layout.sample_rate_hz = match self.number("XDelta") {
            Ok(None) => self.hertz(&rates),
            interval => interval.map(|seconds| seconds.map(rate_of_interval)),
        };
        // The samples decode without it, so a bad one is dropped later, with a warning.
        layout.captures[0].frequency_hz = self.hertz(&centres).unwrap_or(Some(f64::NAN));
        if self.hertz(&[&clock]).is_ok_and(|hz| hz.is_some()) {
            layout.calibration = Some(Calibration::rms(1.0));
        } else if self.text("XDelta").is_some() {
            let ohms = self
                .number("InputRefImped")
                .ok()
                .flatten()
                .unwrap_or(USUAL_OHMS);
            layout.calibration = Some(Calibration::peak((USUAL_OHMS / ohms).sqrt()));
        }
    }
}

/// The rate of samples `seconds` apart, without the error that rounding them has left.
pub(super) fn rate_of_interval(seconds: f64) -> f64 {
    let hz = seconds.recip();
    if (hz.round() - hz).abs() < 1e-9 * hz {
        hz.round()
    } else {
        hz
    }
}
