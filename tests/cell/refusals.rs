//! Each rule refuses what breaks it, on the right line, and names the cause and the fix.

use utdd::cell::Cell;

use crate::{HIGH, LOW, channel, parsed};

/// `text` is refused on a line that starts with `blamed`, in a message with each part of `words`.
#[track_caller]
pub fn assert_refused(text: &str, blamed: &str, words: &str) {
    let message = match Cell::parse(text) {
        Ok(_) => panic!("accepted:\n{text}"),
        Err(error) => error.to_string(),
    };
    let number: usize = message.split(':').nth(1).unwrap().parse().unwrap();
    let line = text.lines().nth(number - 1).unwrap_or("");
    let cause = message.lines().next().unwrap();
    assert!(line.starts_with(blamed), "not on `{blamed}`: {message}");
    assert!(
        words.split(" .. ").all(|part| cause.contains(part)),
        "no `{words}` in: {message}"
    );
}

/// Each row is `keys | transport keys | the key blamed | words`.
#[track_caller]
fn assert_channels_refused(head: &str, rows: &[&str]) {
    for row in rows {
        let parts: Vec<_> = row.split('|').map(str::trim).collect();
        assert_refused(
            &(head.to_owned() + &channel("b", parts[0], parts[1])),
            parts[2],
            parts[3],
        );
    }
}

#[test]
fn impossible_cells() {
    for (text, blamed, words) in [
        (String::new(), "", "no [cell] section"),
        (
            HIGH.replace("parameter = 0\n", ""),
            "[cell]",
            "lacks `parameter`",
        ),
        (HIGH.replace("3.84", "7.68"), "chip_rate", "3.84 or 1.28"),
        (HIGH.replace("= 0", "= 128"), "parameter", "128 .. 0 to 127"),
        (HIGH.replace("= 0", "= 1.5"), "parameter", "whole number"),
        (HIGH.replace("-U", "U"), "slots", "15 letters"),
        (HIGH.replace("'DD", "'UD"), "slots", "SCH falls in slot 0"),
        (HIGH.replace("'pn9'", "'pn15'"), "data", "\"pn9\" or { file"),
        (
            HIGH.replace("'pn9'", "{ file = 'absent.hex' }"),
            "data",
            "cannot read absent.hex",
        ),
        (
            HIGH.replace("'pn9'", "{ file = 'Cargo.toml' }"),
            "data",
            "line 1 of Cargo.toml .. 62 hex",
        ),
        (
            LOW.replace("DUUUDDD", "DUUDDUD"),
            "slots",
            "one more switching point",
        ),
        (
            LOW.replace("DUUUDDD", "DDUUDDD"),
            "slots",
            "slot 1 is uplink",
        ),
        (
            format!("{HIGH}[sch]\ncase = 2\nslot = 7"),
            "slot =",
            "0 to 6 in SCH case 2",
        ),
        (
            format!("{HIGH}[sch]\ncase = 2\nslot = 2"),
            "slot =",
            "slot 10, which is not a downlink",
        ),
        (
            format!("{HIGH}[sch]\npower_db = nan"),
            "power_db",
            "-100 to 40",
        ),
        (format!("{HIGH}[dwpts]"), "[dwpts]", "is for 1.28 Mcps"),
        (format!("{LOW}[sch]"), "[sch]", "is for 3.84 Mcps"),
        (format!("{HIGH}midambles = 6"), "midambles", "4, 8 or 16"),
        (
            format!("{HIGH}midambles = 4\nsctd = true"),
            "sctd",
            "8 or 16",
        ),
        (format!("{LOW}midambles = [8, 4]"), "midambles", "exactly 7"),
        (
            format!("{LOW}midambles = [4, 8, 8, 8, 8, 8, 8]"),
            "midambles",
            "slot 0 has the P-CCPCH",
        ),
        (format!("{HIGH}first_sfn = 4"), "first_sfn", "multiple of 8"),
        (
            format!("{HIGH}[radio]\nfrequency = 2e9\nuarfcn = 9562"),
            "uarfcn",
            "keep one",
        ),
        (
            format!("{HIGH}[channel]\nname = 'a'"),
            "[channel]",
            "two brackets",
        ),
    ] {
        assert_refused(&text, blamed, words);
    }
}

#[test]
fn impossible_channels_at_3_84_mcps() {
    assert_channels_refused(
        &format!("{HIGH}[sch]\ncase = 2\n"),
        &[
            "kind = 'dpdch' | | kind | Did you mean \"dpch\"",
            "kind = 'fpach' | | kind | only at 1.28",
            "slots = [15] | | slots | 0 to 14",
            "slots = [9] | | slots | slot 9 is unused",
            "slots = [4, 4] | | slots | twice",
            "slots = [4, 10] | | slots | slot 10 is uplink, the wrong direction",
            "kind = 'pusch' | | slots | \"b\" .. slot 4 is downlink .. 10, 11, 12, 13 or 14",
            "codes = ['16/17'] | | codes | k from 1 to Q",
            "codes = ['8/1'] | | codes | spreading factor 1 or 16",
            "codes = ['1/1', '16/3'] | | codes | 1/1 and 16/3 lie on one path",
            "kind = 's-ccpch'; codes = ['1/1'] | | codes | spreading factor 16",
            "slots = [10]; codes = ['16/1', '16/3', '16/5'] | | codes | at most two codes",
            "slots = [0]; codes = ['16/1'] | | codes | reserved for the P-CCPCH",
            "slots = [0]; codes = ['16/4'] | | codes | shift 2, which is reserved for the P-CCPCH",
            "slots = [8]; codes = ['1/1'] | | codes | reserved for the beacon",
            "slots = [8]; midamble = 2 | | midamble | reserved for the beacon .. 3, 4, 5, 6, 7 or 8",
            "slots = [8]; codes = ['16/1']; power_db = -3 | | power_db | reference power",
            "slots = [8]; codes = ['16/1']; weights = [[1, 0], [1, 0]] | | weights | never beamformed",
            "slots = [8]; burst = 2 | | burst | cannot share slot 8 with the beacon",
            "slots = [0]; midamble = 'common' | | midamble | only the default",
            "midamble = 9 | | midamble | not among the cell's 8 shifts",
            "slots = [10]; midamble = 'common' | | midamble | for the downlink",
            "burst = 3 | | burst | uplink only",
            "modulation = '8psk' | | modulation | only at 1.28",
            "kind = 'prach'; slots = [14]; burst = 1 | | burst | burst type 3",
            "kind = 'prach'; slots = [14]; codes = ['16/9'] | | codes | 1 to 8",
            "kind = 'prach'; slots = [14]; codes = ['4/1'] | | codes | 8 or 16",
            "kind = 'prach'; slots = [14]; tfci_bits = 4 | | tfci_bits | no TFCI",
            "kind = 'prach'; slots = [14] | tti_ms = 5 | tti_ms | 10, 20, 40 or 80",
            "kind = 'pich'; indicators = [30] | | indicators | 0 to 29",
            "kind = 'pich'; tfci_bits = 4 | | tfci_bits | does not apply to the PICH",
            "tpc = 'U' | | tpc | uplink only",
            "tstd = true | | tstd | only the SCH",
            "timing_advance_chips = 4 | | timing | for the uplink",
            "weights = [[0, 0], [0, 0]] | | weights | not all 0",
            "slots = [10]; tfci_bits = 4 | | tfci_bits | TFCI without TPC",
            "slots = [10]; tpc = 'UN' | | tpc | each U or D",
            "slots = [4, 5]; tfci_bits = 4; tfci_slots = [5] | | tfci_slots | first slot",
            "tfci_bits = 4 | formats = ['0x9', '1x9', '2x9'] | tfci_bits | too few .. tfci_bits = 8",
            "| formats = ['0x9', '1x9'] | [[channel]] | too few .. tfci_bits = 4",
            "| formats = ['1x300'] | codes | (t 1x300) does not fit .. 3 codes .. limit = 0.37",
            "| formats = ['1x500001'] | formats | the limit is 512 blocks of 500000 bits",
            "slots = [10] | formats = ['1x900'] | codes | 8 codes .. cannot have so many",
            "tfci_bits = 4 | formats = ['1x200', '1x400']; send = [0, 1] | codes | 1x400 .. 4 codes",
            "| send = [1] | send | from 0 to 0",
            "| role = 'pch' | role | signalling",
            "| data = '.' | data | not an ordinary file",
            "combinations = [[0, 0]] | | combinations | one format index for each",
            "puncturing_limit = 0.3 | | puncturing | 0.36 to 1",
            "frames = { period = 4, offset = 1, length = 2 } | tti_ms = 20 | frames | cuts through a TTI",
            "start = 2 | tti_ms = 40 | start | multiple of 4",
            "kind = 'pdsch'; select = 'midamble' | | select | UE-specific",
            "kind = 'pdsch'; select = { channel = 'b', tfci = [0] } | | select | downlink DPCH",
        ],
    );
    assert_channels_refused(
        &format!("{HIGH}sctd = true\n"),
        &["kind = 'pich' | | codes | beacon code"],
    );
}

#[test]
fn impossible_channels_at_1_28_mcps() {
    assert_channels_refused(
        LOW,
        &[
            "slots = [0]; codes = ['16/2'] | | codes | reserved for the P-CCPCH",
            "slots = [0]; codes = ['16/3'] | | codes | shift 2, which is reserved",
            "burst = 2 | | burst | one burst type",
            "modulation = '8psk'; tfci_bits = 16 | | tfci_bits | 6, 12, 24 or 48",
            "kind = 's-ccpch'; midamble = 'unknown' | | midamble | 6, 10, 12 or 14 midambles",
            "kind = 's-ccpch'; silent_frames = { period = 6 } | | silent_frames | divides 64",
            "ss = 'U' | | ss | needs `tpc`",
            "kind = 'pich' | | codes | exactly two codes",
            "kind = 'uppch'; signature = 8 | | signature | 0 to 7",
            "kind = 'prach'; slots = [1]; codes = ['2/1'] | | codes | 4, 8 or 16",
            "| tti_ms = 5 | tti_ms | 10, 20, 40 or 80",
        ],
    );
    assert_channels_refused(
        &format!("{LOW}midambles = 6\n"),
        &["| | [[channel]] | not known for 6 shifts"],
    );
}

#[test]
fn channels_that_clash_are_both_named_unless_they_take_turns() {
    for (first, second, blamed, rule) in [
        (
            "codes = ['1/1']",
            "",
            "codes",
            "1/1 and 16/5 in slot 4, which lie on one path",
        ),
        (
            "burst = 2",
            "codes = ['16/9']; burst = 1",
            "burst",
            "cannot share slot 4",
        ),
        (
            "midamble = 'common'",
            "codes = ['16/9']; midamble = 5",
            "midamble",
            "mix the common",
        ),
        (
            "slots = [10]",
            "slots = [10]; codes = ['16/6']",
            "codes",
            "share midamble shift 3",
        ),
        (
            "weights = [[1, 0], [1, 0]]",
            "codes = ['16/6']",
            "codes",
            "antennas differently",
        ),
        (
            "kind = 'pdsch'; midamble = 1; select = 'midamble'",
            "",
            "slots",
            "alone in its slot",
        ),
    ] {
        let text = |when_first: &str, when_second: &str| {
            let first = channel("a", &format!("{first}; {when_first}"), "");
            format!(
                "{HIGH}{first}{}",
                channel("b", &format!("{second}; {when_second}"), "")
            )
        };
        let (even, odd) = (
            "frames = { period = 2 }",
            "frames = { period = 4, offset = 1 }",
        );
        let words = format!("channels \"a\" and \"b\" .. {rule}");
        assert_refused(&text("", ""), blamed, &words);
        assert_refused(
            &text(even, "frames = { period = 3, offset = 1 }"),
            blamed,
            &words,
        );
        assert_refused(&text("duration = 11", "start = 10"), blamed, &words);
        parsed(&text(even, odd));
        parsed(&text("duration = 10", "start = 10"));
        parsed(&text(even, "start = 3; duration = 1"));
    }
}

#[test]
fn a_selection_cannot_change_within_a_tti() {
    let dpch = channel(
        "a",
        "slots = [2]; tfci_bits = 4",
        "formats = ['1x8', '1x9']; send = [0, 1]",
    );
    assert_channels_refused(
        &format!("{HIGH}{dpch}"),
        &[
            "kind = 'pdsch'; select = { channel = 'a', tfci = [1] } | tti_ms = 20 | select | within one of its TTIs",
        ],
    );
}

#[test]
fn a_combination_that_is_never_sent_need_not_fit() {
    parsed(
        &(HIGH.to_owned()
            + &channel(
                "a",
                "tfci_bits = 4",
                "formats = ['1x9', '512x500000']; send = [0]",
            )),
    );
}

#[test]
fn puncturing_to_a_code_rate_of_1_or_more_is_warned_of() {
    // One code carries 244 bits a frame, and a block has 16 bits of CRC.
    for (transport, rate) in [
        ("formats = ['1x227']", None),
        ("formats = ['1x228']", Some("1.00")),
        ("tti_ms = 20; formats = ['1x471']", None),
        ("tti_ms = 20; formats = ['2x277']", Some("1.20")),
        ("coding = 'none'; formats = ['1x228']", None),
        ("coding = 'none'; formats = ['1x289']", Some("1.25")),
    ] {
        let text = HIGH.to_owned() + &channel("a", "puncturing_limit = 0.36", transport);
        match (&parsed(&text).warnings[..], rate) {
            ([], None) => {}
            ([only], Some(rate)) if only.contains(&format!("code rate of {rate}")) => {}
            (warnings, _) => panic!("{transport}: {warnings:?}"),
        }
    }
}

#[test]
fn each_limit_is_named() {
    let many = |count: usize| {
        (0..count)
            .map(|n| channel(&format!("c{n}"), &format!("start = {n}; duration = 1"), ""))
            .collect::<String>()
    };
    assert_eq!(parsed(&format!("{HIGH}{}", many(256))).channels.len(), 256);
    assert_refused(
        &format!("{HIGH}{}", many(257)),
        "[[channel]]",
        "257 entries; the limit is 256",
    );
    let formats = |count: usize| format!("formats = [{}]", "'1x8',".repeat(count));
    assert_refused(
        &(HIGH.to_owned() + &channel("a", "", &formats(65))),
        "formats",
        "the limit is 64",
    );
    let second = format!(
        "[[channel.transport]]\nname = 'u'\ntti_ms = 10\ncoding = 'none'\n{}",
        formats(33)
    );
    assert_refused(
        &(HIGH.to_owned() + &channel("a", "tfci_bits = 32", &formats(32)) + &second),
        "tfci_bits",
        "limit of 1024",
    );
    assert_refused(
        &format!("{HIGH}x = {}", "[".repeat(100_000)),
        "x =",
        "not valid TOML",
    );
    let error = Cell::parse(&"#".repeat((1 << 20) + 1)).unwrap_err();
    assert!(error.to_string().contains("limit of 1 MiB"));
}
