//! What a configuration is told when SIB5 or the paging schedule cannot hold it.

use utdd::cell::{Cell, Kind};

use crate::cells::{HIGH_RATE, PICH, SCCPCH};
use crate::{Listener, blocks, parsed};

const PAGE: &str = "[[paging.identity]]\nimsi = \"001010123456789\"\n";

pub fn edited(text: &str, from: &str, to: &str) -> String {
    assert!(text.contains(from), "{from}");
    text.replacen(from, to, 1)
}

#[test]
fn a_channel_that_sib5_cannot_express_is_left_out_with_a_warning() {
    let whole = [HIGH_RATE, SCCPCH, PICH].concat();
    let with = |line: &str| edited(&whole, "tfci_bits = 4", &format!("tfci_bits = 4\n{line}"));
    let punctured = edited(&with("puncturing_limit = 0.36"), "1x80", "1x830");
    let punctured = edited(&punctured, "conv-1/2", "conv-1/3");
    for (text, words, kept) in [
        (
            edited(&whole, "slots = [3]", "slots = [3, 4]"),
            "`slots`",
            &[][..],
        ),
        (with("start = 8"), "`start`", &[]),
        (with("frames = { period = 6, length = 2 }"), "`frames`", &[]),
        (punctured, "`puncturing_limit`", &[]),
        (edited(&whole, "0x80", "0x6000"), "5055 bits", &[]),
        (
            edited(&whole, "length = 2", "length = 3"),
            "`frames`",
            &[Kind::Sccpch],
        ),
        (
            edited(&whole, "\"pch\"", "\"fach\""),
            "with a PCH",
            &[Kind::Sccpch],
        ),
        (
            [HIGH_RATE, SCCPCH].concat(),
            "listed as a FACH",
            &[Kind::Sccpch],
        ),
    ] {
        let cell = parsed(&text);
        assert!(
            cell.warnings[0].contains("SIB5") && cell.warnings[0].contains(words),
            "{:?}",
            cell.warnings
        );
        let heard = Listener::of(&cell).hear(blocks(&cell));
        assert!(
            heard.cells()[0].channels.iter().map(|it| &it.kind).eq(kept),
            "{words}"
        );
        assert_eq!(
            parsed(&format!("{text}[bch]\ndata = \"pn9\"")).warnings,
            [""; 0]
        );
    }
}

#[test]
fn a_full_sib5_keeps_the_channels_that_came_first() {
    let fach = |number: usize| {
        format!(
            "[[channel]]\nname = \"{number}\"\nkind = \"s-ccpch\"\nslots = [{}]\ncodes = [\"16/{}\"]\n\
             [[channel.transport]]\nname = \"fach\"\ntti_ms = 10\ncoding = \"none\"\nformats = [\"1x8\"]\n",
            1 + number / 16,
            1 + number % 16
        )
    };
    let cell = parsed(&(HIGH_RATE.to_owned() + &(0..17).map(fach).collect::<String>()));
    assert!(
        matches!(&cell.warnings[..], [only] if only.contains("\"16\"") && only.contains("full"))
    );
    assert_eq!(
        Listener::of(&cell).hear(blocks(&cell)).cells()[0]
            .channels
            .len(),
        16
    );
}

#[test]
fn a_page_that_cannot_be_sent_is_refused_with_its_fix() {
    let whole = [HIGH_RATE, PAGE, SCCPCH, PICH].concat();
    let real_network = format!("{whole}[network]\nplmn = \"262-01\"");
    for (text, words) in [
        ([HIGH_RATE, PAGE].concat(), "needs a PCH and a PICH"),
        (edited(&whole, "length = 2", "length = 3"), "a length of 2"),
        (edited(&whole, "offset = 2", "offset = 3"), "even offset"),
        (edited(&whole, "tti_ms = 20", "tti_ms = 40"), "tti_ms = 20"),
        (
            edited(&whole, "tti_ms = 20", "tti_ms = 20\nsend = [0, 1]"),
            "remove the PCH's `send`",
        ),
        (
            edited(
                &whole,
                "tfci_bits = 4",
                "tfci_bits = 4\nframes = { period = 64, length = 2 }",
            ),
            "not sent",
        ),
        (whole.clone() + PAGE, "\"1x160\""),
        (edited(&whole, "00101", "26201"), "a test identity"),
        (edited(&whole, "0123456789", "01234567890"), "15 digits"),
        (
            edited(&real_network, PAGE, &format!("{PAGE}tmsi = 5\n")),
            "for a test network",
        ),
    ] {
        let refusal = Cell::parse(&text).expect_err(words).to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}

#[test]
fn the_network_is_checked() {
    let with = |lines: &str| Cell::parse(&format!("{HIGH_RATE}[network]\n{lines}"));
    for (line, words) in [
        ("plmn = \"00101\"", "001-01"),
        ("lac = 65536", "65535"),
        ("cell_id = 0x10000000", "268435455"),
    ] {
        assert!(
            with(line).unwrap_err().to_string().contains(words),
            "{line}"
        );
    }
    assert!(with("plmn = \"262-01\"").unwrap().warnings[0].contains("shielded"));
    assert!(with("lac = 2\n[bch]\ndata = \"pn9\"").unwrap().warnings[0].contains("not sent"));
}
