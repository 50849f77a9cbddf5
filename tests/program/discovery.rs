//! `rx --discover`, and what `rx` says of traffic without it.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::common::{Run, json_lines, shared};
use crate::{Folder, TALKING_CELL};

/// Each block whose CRC holds, without its names.
fn good_blocks<'a>(events: impl IntoIterator<Item = &'a Value>) -> BTreeSet<String> {
    let good = events
        .into_iter()
        .filter(|it| it["event"] == "block" && it["crc_ok"] == true);
    good.map(|it| format!("{} {} {}", it["sfn"], it["index"], it["data"]))
        .collect()
}

#[test]
fn five_users_of_another_implementation_are_decoded_with_and_without_their_configuration() {
    let Some(path) = shared("service/users.sigmf-meta") else {
        return;
    };
    let folder = Folder::new();
    let expected =
        json_lines(&std::fs::read_to_string(path.with_extension("expected.jsonl")).unwrap());
    let (sent, required) = (
        good_blocks(&expected),
        good_blocks(expected.iter().filter(|it| it["required"] == true)),
    );
    let receive =
        |more: &str| Run::of(folder.command(&format!("rx --json {more}")).arg(&path)).succeeds();
    folder.write(
        "users.toml",
        std::fs::read(path.with_extension("toml")).unwrap(),
    );
    let runs = [
        "--config users.toml",
        "--discover --save-config found.toml",
        "--config found.toml",
    ]
    .map(receive);
    let [told, found, saved] = runs.each_ref().map(|it| good_blocks(&it.json()));
    for heard in [&told, &found] {
        assert!(heard.is_subset(&sent));
        assert!(100 * heard.intersection(&required).count() >= 97 * required.len());
    }
    assert!(found == saved);

    let channels = runs[1].events("channel_found");
    let speech = channels
        .iter()
        .find(|it| it["codes"] == json!(["16/1", "16/2"]))
        .unwrap();
    let class_a = json!({"name": "t1", "tti_ms": 20, "coding": "conv-1/3", "crc_bits": 12, "formats": ["1x39", "1x81"]});
    assert_eq!(channels.len(), 10);
    // Its offset of 5 shows only within its longest TTI.
    assert_eq!(
        [
            &speech["link"],
            &speech["slots"],
            &speech["frame_offset"],
            &speech["tfci_bits"],
            &speech["transports"][0]
        ],
        [&json!("down"), &json!([4]), &json!(1), &json!(16), &class_a]
    );
}

#[test]
fn traffic_that_is_not_followed_is_mentioned_and_then_listed() {
    let folder = Folder::new();
    folder
        .run("tx cell.toml --link both --frames 20 --snr 20 --out a")
        .succeeds();
    let notice = "traffic that is not followed";
    let text = |line: &str| folder.run(line).succeeds().text().to_owned();
    assert!(text("rx a").contains(&format!("Slots P-CCPCH+2, P-CCPCH+9 carry {notice}")));
    assert!(!text("rx a --config cell.toml").contains(notice));

    let found = text("rx a --discover");
    let row = |name| {
        Vec::from_iter(
            found
                .lines()
                .rfind(|it| it.trim_start().starts_with(name))
                .unwrap()
                .split_whitespace(),
        )
        .join(" ")
    };
    assert!(!found.contains(notice));
    assert_eq!(
        row("found-1"),
        "found-1 down? P-CCPCH+2 16/1, 16/2 data 16 kbit/s 0.00 0.20 16.0 20 0 0 %"
    );
    assert_eq!(
        row("found-2"),
        "found-2 up P-CCPCH+9 8/1 data 12 kbit/s 0.00 0.20 12.0 10 0 0 %"
    );
}

#[test]
fn a_wrong_frame_offset_gets_a_hint_and_a_weak_channel_none() {
    let folder = Folder::new();
    folder.write(
        "late.toml",
        TALKING_CELL.replace("tpc = \"UD\"", "tpc = \"UD\"\nframe_offset = 1"),
    );
    folder
        .run("tx late.toml --link both --frames 12 --snr 20 --out a")
        .succeeds();
    let run = folder
        .run("rx a --config cell.toml")
        .succeeds()
        .says("blocks of \"up\" failed")
        .says("--discover");
    assert!(!run.stderr.contains("\"down\""));

    folder
        .run("tx cell.toml --link both --frames 12 --snr -9 --out b")
        .succeeds();
    assert!(
        !folder
            .run("rx b --config cell.toml")
            .stderr
            .contains("--discover")
    );
}

#[test]
fn bursts_are_narrowed_to_a_cell_or_a_slot() {
    let folder = Folder::new();
    folder
        .run("tx cell.toml --link both --frames 6 --snr 20 --out a")
        .succeeds();
    let slots = |more: &str| {
        let bursts = folder
            .run(&format!("rx a --bursts --json {more}"))
            .succeeds()
            .events("burst");
        Vec::from_iter(BTreeSet::from_iter(
            bursts.iter().map(|it| it["slot"].as_u64().unwrap()),
        ))
    };
    assert_eq!(slots("--cell 42"), [0, 2, 9]);
    assert_eq!(slots("--slot 2,9"), [2, 9]);
    assert!(slots("--cell 43").is_empty());
    folder.run("rx a --slot 2").exits(2).says("--bursts");
}
