//! Text that people type and read: frequencies with units, and strings from untrusted files.

use std::borrow::Cow;
use std::io::Read;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;

/// The text of a file in UTF-8 or UTF-16. The letters of any other code page become U+FFFD.
pub fn decode(bytes: &[u8]) -> Cow<'_, str> {
    unmarked_utf16(bytes).unwrap_or(UTF_8).decode(bytes).0
}

/// As [`decode`], for a stream that starts with `head`. Bytes that are not UTF-8 are passed on.
pub fn decoder<R: Read>(head: &[u8], stream: R) -> impl Read + use<R> {
    let mut builder = DecodeReaderBytesBuilder::new();
    builder.encoding(unmarked_utf16(head)).build(stream)
}

/// Released versions opened configurations in UTF-16 with no byte-order mark.
fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [1..=255, 0, ..] => Some(UTF_16LE),
        [0, 1..=255, ..] => Some(UTF_16BE),
        _ => None,
    }
}

/// Reads a rate or a frequency: `7680000`, `7.68e6`, `7.68M`, `1912.4 MHz`, `2400 ksps`.
pub fn parse_hz(text: &str) -> Result<f64, String> {
    let lower = text.trim().to_ascii_lowercase().replace('_', "");
    let bare = ["hz", "sps", "cps", "s/s"]
        .iter()
        .find_map(|unit| lower.strip_suffix(unit))
        .unwrap_or(&lower);
    // The prefix becomes an exponent, because 1912.4 * 1e6 is not exactly 1912.4e6.
    let number = [('k', 3), ('m', 6), ('g', 9)]
        .iter()
        .find_map(|&(prefix, exponent)| {
            Some(format!(
                "{}e{exponent}",
                bare.strip_suffix(prefix)?.trim_end()
            ))
        })
        .unwrap_or_else(|| bare.trim_end().to_owned());
    match number.parse::<f64>() {
        Ok(hz) if hz.is_finite() => Ok(hz),
        _ if text.contains(',') => Err(format!(
            "`{}` has a comma; write a decimal point and no thousands separators, as in 7.68M",
            printable(text)
        )),
        _ => Err(format!(
            "`{}` is not a number of hertz; write it as 7.68M, 7.68e6 or 7680000",
            printable(text)
        )),
    }
}

/// A frequency or a rate in millions, to the nearest hertz and with no trailing zeros.
pub fn megahertz(hz: f64) -> String {
    (hz.round() / 1e6).to_string()
}

/// `text` with control characters and direction overrides spelt out, so that it is safe to show.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    for character in text.chars() {
        if character.is_control()
            || matches!(character, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
        {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_of_a_frequency_gives_the_same_number() {
        for text in [
            "1912400000",
            "1912.4e6",
            "1912.4M",
            "1912.4 MHz",
            "1.9124ghz",
            "1912400 k",
        ] {
            assert_eq!(parse_hz(text), Ok(1_912_400_000.0), "{text}");
        }
    }

    #[test]
    fn a_decimal_comma_is_named() {
        assert!(parse_hz("7,68M").unwrap_err().contains("comma"));
        assert!(parse_hz("inf").is_err());
    }

    #[test]
    fn escape_sequences_are_spelt_out() {
        assert_eq!(printable("a\x1b[2Jé"), "a\\u{1b}[2Jé");
    }
}
