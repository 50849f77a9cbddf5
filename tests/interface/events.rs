//! The JSON that only a damaged recording, a looped one or a radio brings out.

use std::collections::BTreeSet;
use std::fs;

use serde_json::json;

use crate::common::utdd_in;
use crate::names::{add_fields, are_pinned};

#[test]
fn events_of_an_interrupted_signal_stay() {
    // cs16 at 2.56 Msps.
    const FRAME_BYTES: usize = 4 * 25_600;
    let folder = tempfile::tempdir().unwrap();
    let path = |name| folder.path().join(name);
    utdd_in(&folder, "tx lcr-beacon --frames 24 --out a.cs16").succeeds();
    let cell = fs::read(path("a.cs16")).unwrap();
    // The cell is lost in 2.4 s of silence, in which a gap is marked too.
    let silence = vec![0; 240 * FRAME_BYTES];
    fs::write(path("b.sigmf-data"), [&cell[..], &silence, &cell].concat()).unwrap();
    let metadata = json!({
        "global": {"core:datatype": "ci16_le", "core:sample_rate": 2_560_000, "core:version": "1.0.0"},
        "captures": [
            {"core:sample_start": 0, "core:global_index": 0},
            {"core:sample_start": 1_000_000, "core:global_index": 1_025_600},
        ],
        "annotations": [],
    });
    fs::write(path("b.sigmf-meta"), metadata.to_string()).unwrap();

    let run = utdd_in(&folder, "rx b --json").succeeds();
    let mut names = BTreeSet::new();
    for kind in ["gap", "lost", "regained"] {
        for event in run.events(kind) {
            add_fields(&format!("rx {kind}"), &event, &mut names);
        }
    }
    are_pinned("interruptions.txt", names);
}

#[test]
fn events_of_a_looped_signal_stay() {
    let folder = tempfile::tempdir().unwrap();
    // Three frames cut the TTIs at each seam. The uplink is not sent, so it is never heard.
    utdd_in(&folder, "tx lcr-speech --frames 3 --snr 20 --out a.cs16").succeeds();
    let path = folder.path().join("a.cs16");
    fs::write(&path, fs::read(&path).unwrap().repeat(4)).unwrap();

    let run = utdd_in(&folder, "rx a.cs16 --rate 2.56M --config lcr-speech --json").succeeds();
    let mut names = BTreeSet::new();
    for kind in ["loop", "skipped"] {
        for event in run.events(kind) {
            add_fields(&format!("rx {kind}"), &event, &mut names);
        }
    }
    let never_heard = &run.events("summary")[0]["never_heard"];
    add_fields("rx summary.never_heard", never_heard, &mut names);
    are_pinned("loops.txt", names);
}

#[cfg(feature = "soapy")]
#[test]
fn json_of_radios_stays() {
    use crate::common::{Run, program};

    let folder = tempfile::tempdir().unwrap();
    utdd_in(
        &folder,
        "tx lcr-beacon --frames 32 --rate 7.68M --out cell.cf32",
    )
    .succeeds();
    let on_radio = |line: &str| {
        let mut command = program();
        command
            .current_dir(&folder)
            .env("SOAPY_SDR_PLUGIN_PATH", &*crate::driver::MODULES)
            .args(line.split_whitespace())
            .args([
                "--json",
                "--device",
                "driver=virtual,noise=0.01,hear=cell.cf32@2016.4e6",
            ]);
        Run::of(&mut command).succeeds()
    };
    let mut names = BTreeSet::new();
    for line in ["devices", "scan --from 2016.2M --to 2016.6M --seconds 0.5"] {
        let command = line.split(' ').next().unwrap();
        for object in on_radio(line).json() {
            let kind = object["event"].as_str().unwrap_or("report");
            add_fields(&format!("{command} {kind}"), &object, &mut names);
        }
    }
    let summary = &on_radio("rx --frequency 2016.4M --seconds 0.1").events("summary")[0];
    add_fields("rx summary.radio", &summary["radio"], &mut names);
    are_pinned("radio.txt", names);
}

#[test]
fn events_of_a_search_for_channels_stay() {
    let folder = tempfile::tempdir().unwrap();
    let load = "[[channel]]\nname = \"load\"\nkind = \"ocns\"\nslots = [6]\ncodes = [\"16/1\"]\n";
    let cell = utdd_in(&folder, "example lcr-speech")
        .succeeds()
        .text()
        .to_owned();
    fs::write(folder.path().join("cell.toml"), cell + load).unwrap();
    utdd_in(&folder, "tx cell.toml --frames 16 --snr 20 --out a").succeeds();

    let run = utdd_in(&folder, "rx a --discover --json").succeeds();
    let mut names = BTreeSet::new();
    for kind in ["channel_found", "given_up", "summary"] {
        for event in run.events(kind) {
            add_fields(&format!("rx {kind}"), &event, &mut names);
        }
    }
    are_pinned("discovery.txt", names);
}
