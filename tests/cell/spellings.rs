//! A configuration means the same however an editor saved it, and a slip of the hand is named.

use utdd::cell::Cell;

use crate::refusals::assert_refused;
use crate::{HIGH, channel, parsed};

fn clean() -> String {
    let channel = channel(
        "a",
        "kind = 's-ccpch'; midamble = 'common'; interleaving = 'slot'",
        "",
    );
    format!(
        "# Zelle für Büro\n{HIGH}cycling = false\n[radio]\nfrequency = 1912.4e6\npps = true\n{channel}"
    )
}

fn load(bytes: &[u8]) -> Result<Cell, String> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    Cell::load(&file).map_err(|error| error.to_string())
}

#[track_caller]
fn assert_same_as_clean(mut cell: Cell) {
    let wanted = parsed(&clean());
    (cell.text, cell.files) = (wanted.text.clone(), Vec::new());
    assert_eq!(cell, wanted);
}

fn latin1(text: &str) -> Vec<u8> {
    text.chars().map(|character| character as u8).collect()
}

#[test]
fn every_encoding_and_line_end_gives_the_same_cell_and_the_same_line_numbers() {
    let encodings: [fn(&str) -> Vec<u8>; 7] = [
        |text| text.into(),
        |text| format!("\u{feff}{text}").into(),
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect()
        },
        |text| {
            format!("\u{feff}{text}")
                .encode_utf16()
                .flat_map(u16::to_be_bytes)
                .collect()
        },
        |text| text.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        |text| latin1(&format!("{text}\u{1a}")),
    ];
    for encode in encodings {
        for line_end in ["\n", "\r\n", "\r", "\r\r\n"] {
            let text = clean().replace('\n', line_end);
            assert_same_as_clean(load(&encode(&text)).unwrap());
            let message = load(&encode(&text.replace("= 0", "= 200"))).unwrap_err();
            assert!(message.contains(":6: `parameter`"), "{message}");
        }
    }
}

#[test]
fn values_may_be_spelt_in_any_usual_way() {
    for (usual, others) in [
        (
            "3.84",
            &[
                "'3.84'",
                "'3.84M'",
                "'3.84 Mcps'",
                "3.84e6",
                "3_840_000",
                "3.840",
            ][..],
        ),
        (
            "1912.4e6",
            &["1912400000", "'1912.4 MHz'", "'1.9124ghz'", "1912.4E6"],
        ),
        (
            "frequency = 1912.4e6",
            &["uarfcn = 9562", "uarfcn = '9562'"],
        ),
        (
            "parameter = 0",
            &["parameter = '0'", "parameter = 0.0", "parameter = 0x00"],
        ),
        ("false", &["False", "FALSE", "'False'"]),
        ("true", &["True", "'TRUE'"]),
        ("DDDDDDDDD-UUUUU", &["ddddddddd-uuuuu", "DDDDD DDDD- UUUUU"]),
        ("s-ccpch", &["S-CCPCH", " s-ccpch "]),
        ("common", &["Common"]),
        ("'slot'", &["'SLOT'"]),
        ("pn9", &["PN9"]),
        ("conv-1/2", &["CONV-1/2"]),
        ("1x40", &["1X40", "1 x 40", "1×40"]),
    ] {
        for other in others {
            assert!(clean().contains(usual));
            assert_same_as_clean(parsed(&clean().replace(usual, other)));
        }
    }
}

#[test]
fn slips_are_named() {
    for (usual, slip, blamed, words) in [
        (
            "parameter",
            "paramter",
            "paramter",
            "did you mean `parameter`?",
        ),
        (
            "chip_rate",
            "Chip-Rate",
            "Chip-Rate",
            "did you mean `chip_rate`?",
        ),
        ("[radio]", "[raido]", "[raido]", "did you mean `radio`?"),
        ("tti_ms", "tti", "tti", "did you mean `tti_ms`?"),
        ("3.84", "3,84", "chip_rate", "decimal comma"),
        ("3.84", "'3,84'", "chip_rate", "decimal comma"),
        ("1912.4e6", "'1912,4 MHz'", "frequency", "comma"),
        ("1912.4e6", "1912.4", "frequency", "the unit is hertz"),
        ("1912.4e6", "1912.4 MHz", "frequency", "go in quotes"),
        ("'pn9'", "“pn9”", "data", "curly quote"),
        ("'pn9'", "'pn9’", "data", "curly quote"),
        ("'pn9'", "pn9", "data", "go in quotes"),
        (
            "'pn9'",
            r#"{ file = "C:\data\x.hex" }"#,
            "data",
            "single quotes",
        ),
        ("[bch]", "```toml", "```", "remove both fences"),
        ("= 0", "= −1", "parameter", "minus sign"),
        ("= 0", "=\u{a0}0", "parameter", "no-break"),
        ("cycling", "parameter", "parameter = false", "given twice"),
    ] {
        assert_refused(&clean().replace(usual, slip), blamed, words);
    }
}

#[test]
fn a_value_in_an_unknown_code_page_is_not_guessed() {
    let message = load(&latin1(&clean().replace("'a'", "'Büro'"))).unwrap_err();
    assert!(message.contains("save the file as UTF-8"), "{message}");
}

#[test]
fn control_characters_never_reach_a_message() {
    for (usual, slip) in [
        ("'a'", r#""\u001b[2J""#),
        ("pps", r#""\u001b[2J""#),
        ("pps", "\x1b[2J"),
    ] {
        let message = Cell::parse(&clean().replace(usual, slip))
            .unwrap_err()
            .to_string();
        assert!(
            message.contains("[2J") && !message.contains('\x1b'),
            "{message:?}"
        );
    }
}
