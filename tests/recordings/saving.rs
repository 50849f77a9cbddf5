//! What the program saves is valid and decodable, however the run ends.

use std::process::Command;
use std::time::Duration;

use serde_json::json;

use crate::common::{Run, program, spawn};
use crate::files::*;
use crate::signal::*;
use crate::writing::check_with_sigmf_package;

fn folder_with_cell() -> Folder {
    let folder = Folder::new();
    folder.put(
        "cell.toml",
        format!("{NARROW_CELL}[radio]\nfrequency = {FREQUENCY_HZ}\n"),
    );
    folder
}

#[test]
fn what_is_sent_recorded_and_annotated_passes_the_validator() {
    let folder = folder_with_cell();
    folder
        .run("tx cell.toml --out sent --frames 6 --rate 3.2M --format cs16")
        .succeeds();
    let sent = read_json(&folder.path("sent.sigmf-meta"));
    assert_eq!(sent["global"]["core:sample_rate"], 3.2e6);
    assert_eq!(
        sent["captures"][0]["core:frequency"],
        f64::from(FREQUENCY_HZ)
    );
    assert!(
        sent["global"]["utdd:cell_config"]
            .as_str()
            .unwrap()
            .starts_with(NARROW_CELL)
    );

    let found = blocks(&folder.run("rx sent --json --record copy --annotate"));
    assert_eq!(read_json(&folder.path("sent.sigmf-meta")), sent);
    assert_eq!(blocks(&folder.run("rx copy --json")), found);
    folder.run("rx sent --annotate").succeeds();
    let paths = ["sent", "copy"].map(|stem| folder.path(&format!("{stem}.sigmf-meta")));
    check_with_sigmf_package(&[&paths[0], &paths[1]]);
    for path in paths {
        // The beacon opens each sub-frame of 16,000 samples, and lasts 864 chips.
        let annotations = read_json(&path)["annotations"].as_array().unwrap().clone();
        for subframe in 1..12 {
            let is_near = |value: &serde_json::Value, wanted: u64| {
                value.as_u64().unwrap().abs_diff(wanted) <= 50
            };
            let is_beacon = |it: &serde_json::Value| {
                is_near(&it["core:sample_start"], subframe * 16_000)
                    && is_near(&it["core:sample_count"], 2160)
            };
            assert!(
                annotations.iter().any(is_beacon),
                "{subframe}: {annotations:?}"
            );
        }
    }
}

#[test]
fn a_recording_is_overwritten_only_with_force_and_an_input_never() {
    let folder = folder_with_cell();
    folder.run("tx cell.toml --out x --frames 6").succeeds();
    let data = || std::fs::read(folder.path("x.sigmf-data")).unwrap();
    let original = data();
    folder.put("old.sigmf-data", "old");
    folder.run("rx x --record old").exits(2).says("--force");
    assert_eq!(
        std::fs::read(folder.path("old.sigmf-data")).unwrap(),
        b"old"
    );
    folder.run("rx x --record old --force").succeeds();
    for output in [
        "--record x --force",
        "--pcap x.sigmf-data",
        "--save-config x.sigmf-meta",
        "--config cell.toml --pcap cell.toml",
    ] {
        folder
            .run(&format!("rx x {output}"))
            .exits(2)
            .says("is an input");
    }
    assert!(data() == original);
}

#[test]
fn a_recording_is_readable_after_a_kill() {
    let folder = folder_with_cell();
    let mut tx = program();
    tx.current_dir(folder.path(""))
        .args(["tx", "cell.toml", "--out", "x", "--frames", "10000"]);
    let mut child = spawn(&mut tx);
    let is_long = || {
        folder
            .path("x.sigmf-data")
            .metadata()
            .is_ok_and(|file| file.len() > 2_000_000)
    };
    while !is_long() && child.try_wait().unwrap().is_none() {
        std::thread::sleep(Duration::from_millis(2));
    }
    child.kill().unwrap();
    assert_eq!(Run::wait(child).status, None);
    assert_eq!(
        sfns(&blocks(&folder.run("rx x --json --seconds 0.079"))),
        [0, 2, 4, 6]
    );
}

#[test]
fn a_full_disk_gives_status_3_and_a_readable_recording() {
    let folder = folder_with_cell();
    // A limit on the size of files, in blocks of 512 bytes, stands in for the end of the disk.
    let script = "trap '' XFSZ; ulimit -f 3160; exec \"$0\" tx cell.toml --out x";
    let mut shell = Command::new("sh");
    shell
        .current_dir(folder.path(""))
        .args(["-c", script, env!("CARGO_BIN_EXE_utdd")]);
    let run = Run::of(&mut shell).exits(3);
    let samples = folder.path("x.sigmf-data").metadata().unwrap().len() / 8;
    run.says(&format!("{samples} samples"))
        .says("were saved in x.sigmf-data");
    check_with_sigmf_package(&[&folder.path("x.sigmf-meta")]);
    assert!(sfns(&blocks(&folder.run("rx x --json"))).starts_with(&[0, 2, 4, 6]));
}

#[test]
fn metadata_in_a_legacy_code_page_is_read_but_never_rewritten() {
    let folder = Folder::new();
    folder.put(
        "x.sigmf-data",
        cs16(&Signal::of(NARROW_CELL, 2.56e6, 4).values()),
    );
    let text = metadata(json!({"core:description": "Zürich"}), json!([])).to_string();
    let latin1 = Vec::from_iter(text.chars().map(|it| it as u8));
    let path = folder.put("x.sigmf-meta", &latin1);
    folder.run("rx x").succeeds();
    folder
        .run("rx x --annotate")
        .exits(2)
        .says("save it as UTF-8");
    assert_eq!(std::fs::read(path).unwrap(), latin1);
}
