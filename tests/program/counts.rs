//! `utdd rx` accounts for all that was on the air, and for what was not.

use serde_json::{Value, json};

use crate::Folder;
use crate::common::Run;

#[test]
fn a_loop_is_named_once_and_its_cut_ttis_are_counted() {
    let folder = Folder::new();
    folder
        .run("tx cell.toml --link both --frames 3 --snr 20 --out a.cs16")
        .succeeds();
    folder.write("a.cs16", folder.read("a.cs16").repeat(4));
    let line = "rx a.cs16 --rate 7.68M --config cell.toml";
    let run = folder.run(&format!("{line} --json")).succeeds();
    let (loops, summary) = (run.events("loop"), &run.events("summary")[0]);
    assert!(loops.len() == 1 && loops[0]["frames"] == 3, "{loops:?}");
    assert_eq!(summary["blocks_ok"], 4 * (1 + 3 + 1));
    assert_eq!(summary["ttis_skipped"], 8);
    assert_eq!(summary["skipped"], json!({"jump": 6, "end": 2}));
    assert_eq!(summary["never_heard"], json!([]));

    let run = folder.run(line).succeeds();
    assert_eq!(run.text().matches("loops after 3 frames").count(), 1);
    assert!(
        run.text()
            .contains("2 TTIs cut by the end, 6 TTIs at a jump")
    );
}

#[test]
fn a_configured_channel_that_is_not_there_is_in_the_summary() {
    let folder = Folder::new();
    folder
        .run("tx cell.toml --frames 4 --snr 20 --out a")
        .succeeds();
    let run = folder.run("rx a --config cell.toml").succeeds();
    assert!(run.text().contains("Configured, but never heard: up\n"));
    let run = folder.run("rx a --config cell.toml --json").succeeds();
    assert_eq!(run.events("summary")[0]["never_heard"], json!(["up"]));
}

#[test]
fn common_channels_are_decoded_from_the_start_of_a_file_and_of_a_pipe() {
    let folder = Folder::new();
    folder
        .run("tx lcr-pch-fach --frames 64 --snr 20 --out a.cs16")
        .succeeds();
    let blocks = |run: Run| -> Vec<_> {
        let fields = |it: &Value| [it["sfn"].clone(), it["data"].clone()];
        run.succeeds().events("block").iter().map(fields).collect()
    };
    let file = "rx a.cs16 --rate 2.56M --json";
    let sent = blocks(folder.run(&format!("{file} --config lcr-pch-fach")));
    assert_eq!(sent[0][0], 0);
    assert_eq!(blocks(folder.run(file)), sent);
    let mut pipe = folder.command("rx - --rate 2.56M --format cs16 --json");
    let samples = folder.read("a.cs16");
    assert_eq!(blocks(Run::with_input(&mut pipe, &samples)), sent);

    // With the beacon silenced from frame 2 on, the first whole SIB5 comes after the history.
    let (mut samples, subframe_bytes) = (samples.repeat(2), 4 * 12_800);
    for subframe in samples.chunks_mut(subframe_bytes).take(80).skip(4) {
        subframe[..4 * 2 * 352].fill(0);
        subframe[4 * 2 * 496..4 * 2 * 848].fill(0);
    }
    folder.write("a.cs16", samples);
    assert_eq!(blocks(folder.run(file))[0], sent[0]);
}

#[test]
fn a_cell_without_common_channels_gets_no_warning_in_json() {
    let folder = Folder::new();
    folder
        .run("tx lcr-beacon --frames 40 --snr 20 --out a")
        .succeeds();
    let run = folder.run("rx a --json").succeeds();
    assert_eq!(run.events("common_channels").len(), 1);
    assert_eq!(run.stderr, "");
}

#[test]
fn analyze_measures_each_burst_once_across_a_loss_with_no_mark() {
    let folder = Folder::new();
    let whole = folder.samples("lcr-rmc-64k --frames 64 --snr 35 --frequency-error 1200");
    for lost in [1_281_234..1_281_309, 700_000..701_000] {
        let cut = [&whole[..lost.start], &whole[lost.end..]].concat();
        folder.write("cut.cf32", bytemuck::cast_slice(&cut));
        let figures = &folder
            .run("analyze cut.cf32 --rate 2.56M --json")
            .succeeds()
            .json()[0];
        let number = |value: &serde_json::Value| value.as_f64().unwrap();
        assert!(
            number(&figures["evm_percent"]) < 2.2,
            "{}",
            figures["evm_percent"]
        );
        assert!((110.0..=128.0).contains(&number(&figures["slots"][0]["bursts"])));
        assert!(number(&figures["bursts_at_jumps"]) > 0.0);
    }
}
