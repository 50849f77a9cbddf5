//! What `utdd rx` prints.

use serde_json::{Value, json};

use crate::Folder;
use crate::common::{Run, project_file, utdd};

/// The first `count` bits of PN9, in hex.
fn pn9_hex(count: usize) -> String {
    let mut bits = vec![1u8; 9];
    while bits.len() < count {
        bits.push(bits[bits.len() - 5] ^ bits[bits.len() - 9]);
    }
    let byte = |bits: &[u8]| bits.iter().fold(0, |byte, bit| byte << 1 | bit);
    hex::encode(bits.chunks(8).map(byte).collect::<Vec<u8>>())
}

fn is_near(value: &Value, wanted: f64, margin: f64) -> bool {
    value
        .as_f64()
        .is_some_and(|it| (it - wanted).abs() <= margin)
}

#[test]
fn json_gives_the_cell_then_every_block_then_the_summary() {
    let folder = Folder::new();
    let flags = "--link both --frames 10 --snr 20 --frequency-error 31k --rate 10M";
    folder
        .run(&format!("tx cell.toml {flags} --out a"))
        .succeeds();
    let run = folder.run("rx a --config cell.toml --json").succeeds();
    let lines = run.json();

    assert!(
        run.text()
            .starts_with(r#"{"event":"cell","chip_rate":3.84,"parameter":42,"sch_case":1,"#)
    );
    assert!(
        is_near(&lines[0]["frequency_offset_hz"], 31e3, 100.0),
        "{}",
        lines[0]
    );
    let bch = run.events("bch");
    assert_eq!(
        bch.iter().map(|it| &it["sfn"]).collect::<Vec<_>>(),
        [0, 2, 4, 6, 8]
    );
    assert!(
        bch[1]["data"]
            .as_str()
            .is_some_and(|it| it.len() == 62 && it.starts_with("00"))
    );

    let blocks = run.events("block");
    let first_down = json!({"event": "block", "parameter": 42, "channel": "down", "transport": "data",
        "sfn": 0, "index": 0, "crc_ok": true, "bits": 160, "data": pn9_hex(160)});
    let mut first = blocks[0].clone();
    let carrier_hz = first.as_object_mut().unwrap().remove("frequency_offset_hz");
    assert!((carrier_hz.unwrap().as_f64().unwrap() - 31e3).abs() < 5.0);
    assert_eq!(first, first_down);
    let uplink = blocks.iter().filter(|it| it["channel"] == "up");
    assert_eq!(
        uplink
            .map(|it| it["data"].as_str().unwrap())
            .collect::<String>(),
        pn9_hex(5 * 240)
    );

    let summary = lines.last().unwrap();
    assert_eq!(summary["event"], "summary");
    assert_eq!(
        [&summary["blocks_ok"], &summary["blocks_failed"]],
        [5 + 10 + 5, 0]
    );
    assert_eq!(run.stderr, "");
}

#[test]
fn people_get_the_first_block_of_each_channel_and_a_table() {
    let folder = Folder::new();
    folder
        .run("tx cell.toml --frames 8 --snr 20 --frequency 1912.4M --out a")
        .succeeds();
    let run = folder.run("rx a --config cell.toml").succeeds();
    let squeezed = run.text().split_whitespace().collect::<Vec<_>>().join(" ");
    for words in [
        "Cell 42, 3.84 Mcps",
        "SCH case 1",
        "1912.4000 MHz",
        "down data 0 to 7 8 0 0.0 %",
    ] {
        assert!(squeezed.contains(words), "no `{words}` in:\n{}", run.text());
    }
    assert_eq!(squeezed.matches("down/data #0: CRC ok").count(), 1);
    assert!(!squeezed.contains('\x1b'));

    let all = folder.run("rx a --config cell.toml --blocks").succeeds();
    assert_eq!(all.text().matches("down/data #0: CRC ok").count(), 8);
    assert!(all.text().contains(&pn9_hex(160)));
}

#[test]
fn bursts_are_taken_apart_with_no_configuration() {
    let folder = Folder::new();
    folder
        .run("tx cell.toml --frames 6 --snr 25 --out a")
        .succeeds();
    let bursts = folder
        .run("rx a --bursts --json")
        .succeeds()
        .events("burst");
    let burst = bursts.iter().rfind(|it| it["slot"] == 2).unwrap();
    assert_eq!(burst["slot_is_relative"], true);
    let codes = burst["codes"].as_array().unwrap();
    assert_eq!(
        codes.iter().map(|it| &it["code"]).collect::<Vec<_>>(),
        ["16/1", "16/2"]
    );
    assert!(
        codes
            .iter()
            .all(|it| is_near(&it["power_db"], -3.0, 0.5) && it["bits"] == 244)
    );
    assert!(
        folder
            .run("rx a --bursts")
            .text()
            .contains("slot P-CCPCH+2")
    );
}

#[test]
fn a_pipe_gives_what_a_file_gives() {
    let folder = Folder::new();
    folder
        .run("tx lcr-beacon --frames 20 --snr 15 --out a.cs16")
        .succeeds();
    let from_file = folder.run("rx a.cs16 --rate 2.56M --json").succeeds();
    let mut command = folder.command("rx - --rate 2.56M --format cs16 --json");
    let from_pipe = Run::with_input(&mut command, &folder.read("a.cs16")).succeeds();
    assert_eq!(from_file.events("bch").len(), 10);
    assert_eq!(from_pipe.events("bch"), from_file.events("bch"));
    assert!(from_pipe.events("cell")[0].get("sch_case").is_none());
}

#[test]
fn missing_samples_are_a_gap() {
    let folder = Folder::new();
    folder
        .run("tx lcr-beacon --frames 24 --snr 15 --format cs8 --out a")
        .succeeds();
    let (mut samples, mut metadata) = (folder.read("a.sigmf-data"), folder.json("a.sigmf-meta"));
    samples.drain(2 * 300_000..2 * 302_040);
    metadata["captures"] = json!([
        {"core:sample_start": 0, "core:global_index": 0},
        {"core:sample_start": 300_000, "core:global_index": 302_040},
    ]);
    folder.write("a.sigmf-data", samples);
    folder.write("a.sigmf-meta", metadata.to_string());
    let run = folder.run("rx a --json").succeeds();
    assert_eq!(
        run.events("gap"),
        [json!({"event": "gap", "sample": 300_000, "lost": 2040})]
    );
    assert_eq!(run.events("bch").last().unwrap()["sfn"], 22);
}

#[test]
fn a_carrier_off_the_centre_is_found_and_the_offset_keeps_to_one() {
    let folder = Folder::new();
    folder
        .run("tx lcr-beacon --frames 10 --rate 4M --frequency-error -1M --snr 15 --out a")
        .succeeds();
    let cells = folder
        .run("rx a --offset -1M --json")
        .succeeds()
        .events("cell");
    assert!(is_near(&cells[0]["frequency_offset_hz"], -1e6, 100.0));

    let cells = folder.run("rx a --json").succeeds().events("cell");
    assert!(is_near(&cells[0]["frequency_offset_hz"], -1e6, 100.0));

    let run = folder
        .run("rx a --offset 1M --json")
        .exits(1)
        .says("no cell found")
        .says("--offset");
    let run = run.says("cf32").says("4 Msps").says("0.100 s");
    assert_eq!(run.json().len(), 1);
    assert_eq!(run.events("summary")[0]["cells"], 0);
}

#[test]
fn a_configuration_of_another_cell_is_pointed_out() {
    let folder = Folder::new();
    folder.write("other.toml", crate::TALKING_CELL.replace("42", "7"));
    folder
        .run("tx cell.toml --frames 6 --snr 20 --out a")
        .succeeds();
    let run = folder.run("rx a --config other.toml --json").succeeds();
    assert!(
        run.says("cell 7, which was not found")
            .events("block")
            .is_empty()
    );
}

#[test]
fn the_sample_captures_are_labelled_synthetic_and_decode() {
    for (name, chip_rate) in [("synthetic-3.84", 3.84), ("synthetic-1.28", 1.28)] {
        let path = project_file(format!("captures/{name}.sigmf-meta"));
        assert!(
            std::fs::read_to_string(&path)
                .unwrap()
                .contains("Synthetic")
        );
        let run = utdd(["rx", "--json", path.to_str().unwrap()]).succeeds();
        assert_eq!(run.events("cell")[0]["chip_rate"], chip_rate);
        assert_eq!(run.events("system_information")[0]["plmn"], "001-01");
        assert_eq!(run.events("summary")[0]["blocks_failed"], 0);
    }
}

#[test]
fn bad_usage_gets_the_cause_and_leaves_files_alone() {
    let folder = Folder::new();
    folder.run("tx lcr-beacon --frames 1 --out a").succeeds();
    folder
        .run("tx cell.toml --frames 1 --out b.cf32")
        .succeeds();
    let before =
        ["a.sigmf-data", "a.sigmf-meta", "b.cf32", "cell.toml"].map(|it| (it, folder.read(it)));
    for (arguments, words) in [
        ("", "--device"),
        ("missing.cf32 --rate 5M", "missing.cf32"),
        ("a --chip-rate 7.68", "3.84 and 1.28"),
        (
            "a --chip-rate 3.84",
            "the recording holds cell 37 at 1.28 Mcps",
        ),
        ("a --record a --force", "is an input"),
        ("a --record b.cf32", "--force"),
        ("a --pcap a.sigmf-meta", "is an input"),
        ("a --pcap - --json", "--json needs standard output"),
        ("a --pcap x --save-config ./x", "two outputs"),
        ("b.cf32 --rate 7.68M --annotate", "only a SigMF pair"),
        (
            "b.cf32 --rate 7.68M --config cell.toml --save-config cell.toml",
            "is an input",
        ),
        (
            "b.cf32 --rate 7.68M --config cell.toml --save-data data=x",
            "down/data, up/data",
        ),
    ] {
        folder.run(&format!("rx {arguments}")).exits(2).says(words);
    }
    assert!(
        before
            .iter()
            .all(|(name, content)| folder.read(name) == *content)
    );
}
