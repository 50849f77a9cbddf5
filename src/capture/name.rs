//! What a file's name says of its format, rate and frequency.

use std::path::Path;

use super::format::SampleFormat;
use super::{compression, limits};
use crate::text::parse_hz;

/// No carrier of ours lies below this, and no recorder that writes `20M` for a rate goes above it.
const MAX_BARE_RATE_HZ: f64 = 130e6;

/// The hints in a name. One that the name gives twice, differently, is left out.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Hints {
    pub format: Option<SampleFormat>,
    pub sample_rate_hz: Option<f64>,
    pub frequency_hz: Option<f64>,
}

/// The file's name in lower case, without a compressor's extension.
pub(super) fn plain_name(path: &Path) -> String {
    let name = path
        .file_name()
        .unwrap_or_default()
        .to_string_lossy()
        .to_ascii_lowercase();
    match name.rsplit_once('.') {
        Some((plain, last)) if compression::EXTENSIONS.contains(&last) => plain.to_owned(),
        _ => name,
    }
}

/// The last extension of [`plain_name`], or nothing.
pub(super) fn extension(path: &Path) -> String {
    plain_name(path)
        .rsplit_once('.')
        .map_or("", |(_, extension)| extension)
        .to_owned()
}

/// The format of I and Q that the extension of `path` stands for, if any.
pub fn implied_format(path: &Path) -> Option<SampleFormat> {
    extension(path)
        .parse::<SampleFormat>()
        .ok()
        .filter(|format| !format.is_real)
}

pub(super) fn hints(path: &Path) -> Hints {
    let name = plain_name(path);
    let words = words(&name);
    let mut hints = gqrx(&words).unwrap_or_else(|| from_units(&words));
    hints.format = extension(path).parse().ok().or(hints.format);
    hints.sample_rate_hz = hints
        .sample_rate_hz
        .filter(|hz| limits::SAMPLE_RATE_HZ.contains(hz));
    hints
}

/// Splits at everything but letters, digits, and a point or comma between two digits.
fn words(name: &str) -> Vec<&str> {
    let is_digit = |index: usize| name.as_bytes().get(index).is_some_and(u8::is_ascii_digit);
    let mut words = Vec::new();
    let mut start = 0;
    for (index, character) in name.char_indices().chain([(name.len(), ' ')]) {
        let in_number = matches!(character, '.' | ',')
            && index > 0
            && is_digit(index - 1)
            && is_digit(index + 1);
        if !character.is_ascii_alphanumeric() && !in_number {
            words.push(&name[start..index]);
            start = index + character.len_utf8();
        }
    }
    words
}

/// `gqrx_DATE_TIME_FREQUENCY_RATE_fc.raw`, with anything before or after it.
fn gqrx(words: &[&str]) -> Option<Hints> {
    words.windows(6).find_map(|window| match window {
        ["gqrx", _, _, frequency, rate, "fc"] => Some(Hints {
            format: Some(SampleFormat::CF32),
            sample_rate_hz: parse_hz(rate).ok(),
            frequency_hz: parse_hz(frequency).ok(),
        }),
        _ => None,
    })
}

/// Numbers with units: `7.68Msps`, `1912400kHz`, and rtl_433's `433.92M_250k`.
fn from_units(words: &[&str]) -> Hints {
    let (mut rates, mut bare_rates, mut frequencies) = (Vec::new(), Vec::new(), Vec::new());
    for (index, word) in words.iter().enumerate() {
        let starts_as_number = word.starts_with(|first: char| first.is_ascii_digit());
        let Some(hz) = parse_hz(word).ok().filter(|_| starts_as_number) else {
            continue;
        };
        if index > 0 && may_be_fraction(words[index - 1], word) {
            continue;
        }
        let is_bare = word.ends_with(['k', 'm', 'g']);
        if word.ends_with("sps") {
            rates.push(hz);
        } else if word.ends_with("hz") || (is_bare && hz > MAX_BARE_RATE_HZ) {
            frequencies.push(hz);
        } else if is_bare {
            bare_rates.push(hz);
        }
    }
    // Alone, `384k` or `1.28M` is as likely a bit rate or a chip rate: a bare rate counts only
    // beside a frequency, or if it could hold a carrier and is no chip rate.
    bare_rates.retain(|&hz| !frequencies.is_empty() || (hz >= 1.6e6 && hz != 3.84e6));
    Hints {
        format: None,
        sample_rate_hz: only(if rates.is_empty() {
            &bare_rates
        } else {
            &rates
        }),
        frequency_hz: only(&frequencies)
            .filter(|&hz| hz > MAX_BARE_RATE_HZ && hz <= limits::FREQUENCY_HZ),
    }
}

/// In `7_68Msps` and `1_912GHz`, the number before the unit is only the fraction.
fn may_be_fraction(previous: &str, word: &str) -> bool {
    let unit = word.trim_start_matches(|character: char| character.is_ascii_digit());
    let is_short_number = previous.len() <= 3 && previous.parse::<u16>().is_ok();
    is_short_number && word.len() - unit.len() <= 3 && unit.starts_with(['m', 'g'])
}

fn only(values: &[f64]) -> Option<f64> {
    values
        .first()
        .copied()
        .filter(|first| values.iter().all(|value| value == first))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_usual_names_give_their_rate_and_frequency() {
        let carrier = Some(1912.4e6);
        for (name, rate, frequency) in [
            (
                "gqrx_20240101_120000_1912400000_7680000_fc.raw",
                Some(7.68e6),
                carrier,
            ),
            (
                "gqrx_20240101_120000_1912400000_7680000_fc (copy).RAW.gz",
                Some(7.68e6),
                carrier,
            ),
            ("g001_1912.4M_2400k.cu8", Some(2.4e6), carrier),
            ("g001_433.92M_250k.cu8", Some(250e3), Some(433.92e6)),
            (
                "SDRSharp_20230101_123456Z_1912400000Hz_IQ.wav",
                None,
                carrier,
            ),
            ("HDSDR_20140419_185856Z_1912400kHz_RF.wav", None, carrier),
            (
                "SDRconnect_IQ_20250214_122829_1912400000HZ.wav",
                None,
                carrier,
            ),
            (
                "baseband_1912400000Hz_12-30-00_01-02-2024.wav",
                None,
                carrier,
            ),
            ("röof-1912.4MHz-7.68Msps.cs16", Some(7.68e6), carrier),
            ("cell_10M.cs8", Some(10e6), None),
        ] {
            let hints = hints(Path::new(name));
            assert_eq!(
                (hints.sample_rate_hz, hints.frequency_hz),
                (rate, frequency),
                "{name}"
            );
        }
    }

    #[test]
    fn a_doubtful_number_is_no_hint() {
        for name in [
            "rmc-384k.cf32",
            "cell_3.84M.cf32",
            "a_5M_10M.cs8",
            "x_7,68Msps.cs8",
            "x_2_4Msps_1_912GHz.cs8",
            "b_5MHz.cs8",
            "20240101.cf32",
        ] {
            let hints = hints(Path::new(name));
            assert_eq!(
                (hints.sample_rate_hz, hints.frequency_hz),
                (None, None),
                "{name}"
            );
        }
    }
}
