//! Common channels that share codes or midambles, or whose rules are not all known.

use std::fs;
use std::ops::Range;

use serde_json::json;
use utdd::Sfn;
use utdd::cell::broadcast::{NO_FORMATS, learn};
use utdd::cell::{Cell, Kind};
use utdd::rrc::Mode;
use utdd::rrc::per::{Int, List};
use utdd::rrc::random_access::PrachCodes;

use crate::cells::{HIGH_RATE, PICH, SCCPCH, TURNS_HIGH_RATE, TURNS_LOW_RATE};
use crate::common::{Run, shared, utdd_in};
use crate::learning::sib5_of;
use crate::refusals::edited;
use crate::{Listener, blocks, observed, parsed};

/// Frames that come after a whole SIB5.
const JUDGED: Range<u64> = 32..48;

/// Sends `sent`, and receives it with each of `configs`, or with none.
fn receive<const N: usize>(sent: &str, configs: [Option<&str>; N]) -> [Run; N] {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("sent.toml"), sent).unwrap();
    utdd_in(
        &folder,
        "tx sent.toml --link both --snr 20 --frames 50 --out air",
    )
    .succeeds();
    configs.map(|config| {
        fs::write(folder.path().join("rx.toml"), config.unwrap_or("")).unwrap();
        let flag = config.map_or("", |_| " --config rx.toml");
        utdd_in(&folder, &format!("rx air --json{flag}")).succeeds()
    })
}

/// `channel` has good blocks in these frames of every 8, and no others.
#[track_caller]
fn assert_blocks(run: &Run, channel: &str, frames: &[u64]) {
    let found: Vec<_> = (run.events("block").iter())
        .filter(|block| block["channel"] == channel)
        .map(|block| (block["sfn"].as_u64().unwrap(), block["crc_ok"] == true))
        .filter(|(sfn, _)| JUDGED.contains(sfn))
        .collect();
    let wanted = JUDGED.filter(|sfn| frames.contains(&(sfn % 8)));
    assert_eq!(
        found,
        Vec::from_iter(wanted.map(|sfn| (sfn, true))),
        "{channel}"
    );
}

/// The frames of the first 16 that the first channel of `cell` does not have.
fn pauses(cell: &Cell) -> Vec<i64> {
    let frames = cell.channels[0].schedule.frames;
    (0..16)
        .filter(|&sfn| !frames.contains(Sfn::wrapping(sfn)))
        .collect()
}

#[test]
fn channels_that_take_turns_are_decoded_with_and_without_a_configuration() {
    for text in [TURNS_HIGH_RATE, TURNS_LOW_RATE] {
        for run in receive(text, [None, Some(text)]) {
            assert_blocks(&run, "s-ccpch", &[0, 4, 6]);
            assert_blocks(&run, "s-ccpch-2", &[0, 2, 4, 6]);
            for sfn in [34, 42] {
                let block = run.events("paging").into_iter().find(|it| it["sfn"] == sfn);
                assert_eq!(block.unwrap()["indicators"], json!([3, 40]));
            }
            if text == TURNS_LOW_RATE {
                assert_blocks(&run, "prach", &[0, 2]);
                assert_blocks(&run, "prach-2", &[2, 4]);
                let mut controls = run.events("control").into_iter();
                let control = controls.find(|it| it["channel"] == "s-ccpch" && it["sfn"] == 40);
                let control = control.unwrap();
                assert_eq!([&control["tpc"], &control["ss"]], ["UD", "NU"]);
            }
        }
    }
}

#[test]
fn a_midamble_whose_table_is_not_known_is_found_in_the_signal() {
    let six = edited(
        TURNS_LOW_RATE,
        "[8, 8, 8, 8, 4, 8, 16]",
        "[8, 6, 8, 8, 10, 8, 16]",
    );
    let with = |down: &str, up: &str| {
        six.replace("slots = [4]", &format!("slots = [4]\nmidamble = {down}"))
            .replace("slots = [1]", &format!("slots = [1]\nmidamble = {up}"))
    };
    let announcing = parsed(&with("'unknown'", "'unknown'"));
    let learnt = learn(&sib5_of(&announcing), observed(&announcing));
    assert_eq!(learnt.refused.len(), 3, "{:?}", learnt.refused);
    assert!(learnt.refused[0].contains("is followed") && learnt.refused[0].contains("10 shifts"));

    let [run] = receive(&with("7", "5"), [Some(&learnt.cell.unwrap().text)]);
    assert_blocks(&run, "s-ccpch-2", &[0, 2, 4, 6]);
    assert_blocks(&run, "prach", &[0, 2]);
}

#[test]
fn each_sample_of_sib5_is_followed_as_far_as_its_rules_are_known() {
    for (name, has_pich, words) in [
        ("hcr-pich-defaults", true, None),
        ("pich-shares", true, None),
        ("ss-tpc", true, None),
        ("k-differs-by-slot", true, None),
        ("prach-sharing-a-midamble", true, None),
        ("k6", true, Some("is followed by the strongest midamble")),
        (
            "pich-one-code",
            false,
            Some("bits of a PICH on one code is not known"),
        ),
        (
            "sctd",
            false,
            Some("codes of its second antenna are not known"),
        ),
    ] {
        let Some(path) = shared(format!("sib5/{name}.toml")) else {
            return;
        };
        let sent = Cell::load(path).unwrap();
        let heard = Listener::of(&sent).hear(blocks(&sent));
        let mut refusals = heard.refusals();
        refusals.retain(|refusal| !refusal.ends_with(NO_FORMATS));
        assert_eq!(
            refusals.len(),
            usize::from(words.is_some()),
            "{name}: {refusals:?}"
        );
        assert!(
            words.is_none_or(|words| refusals[0].contains(words)),
            "{refusals:?}"
        );

        let saved = parsed(&heard.cells()[0].text);
        let has = |kind| saved.channels.iter().any(|channel| channel.kind == kind);
        assert_eq!(
            [Kind::Sccpch, Kind::Prach, Kind::Pich].map(has),
            [true, true, has_pich],
            "{name}"
        );
        let takes_turns = matches!(name, "hcr-pich-defaults" | "pich-shares");
        assert_eq!(
            saved.channels[0].schedule.frames.pauses.count() > 0,
            takes_turns,
            "{name}"
        );
    }
}

#[test]
fn a_pich_with_no_code_or_slot_takes_its_turns_even_if_it_cannot_be_read() {
    let cell = parsed(&[HIGH_RATE, SCCPCH, PICH].concat());
    let mut sib5 = sib5_of(&cell);
    let mut entry = sib5.sccpchs[0].clone();
    let Some(Mode::Tdd(pich)) = &mut entry.pich else {
        unreachable!()
    };
    (pich.code, pich.slot) = (None, None);
    sib5.sccpchs = List::of([entry]);
    for sctd in [false, true] {
        let Some(Mode::Tdd(pccpch)) = &mut sib5.pccpch else {
            unreachable!()
        };
        pccpch.sctd = sctd;
        let saved = parsed(&learn(&sib5, observed(&cell)).cell.unwrap().text);
        assert_eq!(saved.channels.len(), if sctd { 1 } else { 2 });
        assert_eq!(pauses(&saved), [2, 3, 10, 11]);
    }
}

#[test]
fn a_prach_may_need_more_midambles_than_the_downlink_has() {
    let prach = "[[channel]]\nname = 'access'\nkind = 'prach'\nslots = [14]\ncodes = ['8/1']\n\
                 [[channel.transport]]\nname = 'rach'\ntti_ms = 10\ncoding = 'conv-1/2'\nformats = ['1x168']\n";
    let four = edited(HIGH_RATE, "[sch]", "midambles = 4\n[sch]");
    let cell = parsed(&[&four, SCCPCH, prach].concat());
    let mut sib5 = sib5_of(&cell);
    let mut entry = sib5.prachs[0].clone();
    let Mode::Tdd(physical) = &mut entry.physical else {
        unreachable!()
    };
    physical.codes =
        PrachCodes::Sf8(List::new((1..=8).map(Int::clamped).collect::<Vec<_>>()).unwrap());
    // An entry that is named twice is followed once.
    sib5.prachs = List::of([entry.clone(), entry]);
    let learnt = learn(&sib5, observed(&cell));
    assert_eq!(learnt.refused, [""; 0]);
    assert_eq!(learnt.cell.unwrap().channels.len(), 9);
}

#[test]
fn turns_that_cannot_be_taken_are_refused_and_a_cut_tti_is_not_sent() {
    let with = |frames| {
        edited(
            TURNS_HIGH_RATE,
            "period = 8, offset = 2, length = 2",
            frames,
        )
    };
    for frames in ["period = 2, length = 2", "period = 6, length = 2"] {
        let refusal = Cell::parse(&with(frames)).unwrap_err().to_string();
        assert!(refusal.contains("one path of the code tree"), "{refusal}");
    }
    let text = with("period = 8, offset = 3, length = 2");
    let cell = parsed(&text);
    assert!(cell.warnings[0].contains("cut through its TTIs"));
    assert_eq!(pauses(&cell), [3, 4, 11, 12]);
    let [run] = receive(&text, [None]);
    assert_blocks(&run, "s-ccpch", &[0, 6]);
}
