//! From `tx` through `rx` to tshark and pycrate, as a user would go.

use std::fs;
use std::io::{Read, Write};
use std::path::Path;
use std::time::Duration;

use nix::sys::signal::Signal;
use pcap_file::pcap::PcapReader;
use serde_json::{Value, json};
use utdd::cell::{Cell, examples};

use crate::cells::{BUSY_HIGH_RATE, BUSY_LOW_RATE, HIGH_RATE, TURNS_HIGH_RATE, TURNS_LOW_RATE};
use crate::common::{self, Run, project_file, python, shared, utdd_in};
use crate::learning::assert_same_common_channels;
use crate::{parsed, tshark};

const PCAP_HEADER_BYTES: usize = 24;

/// Sends the cell `text` and receives it with no configuration, into `NAME.pcap`.
fn over_the_file(folder: &Path, name: &str, text: &str, frames: usize) -> Run {
    fs::write(folder.join(format!("{name}.toml")), text).unwrap();
    utdd_in(
        folder,
        &format!("tx {name}.toml --out air --format cs16 --frames {frames}"),
    )
    .succeeds();
    let outputs = format!("--pcap {name}.pcap --save-config {name}.saved.toml");
    utdd_in(folder, &format!("rx air.sigmf-meta --json {outputs}")).succeeds()
}

#[track_caller]
fn assert_has(event: &Value, fields: &Value) {
    for (key, value) in fields.as_object().unwrap() {
        assert_eq!(event[key], *value, "{key} of {event}");
    }
}

/// Each page of `cell` is heard after SIB5 is known, and nobody is named.
fn assert_pages_are_heard(cell: &Cell, run: &Run) {
    for page in &cell.pages {
        let in_frame = |event: &Value, frame| {
            event["sfn"].as_u64().unwrap() as usize % page.drx_frames == frame
        };
        let is_set = |event: &Value| {
            event["indicators"]
                .as_array()
                .unwrap()
                .contains(&json!(page.indicator))
        };
        let blocks = run.events("paging");
        assert!(
            blocks
                .iter()
                .any(|event| in_frame(event, page.indicator_frame) && is_set(event)),
            "{page}"
        );
        let is_page = |event: &Value| event["transport"] == "pch" && event["crc_ok"] == true;
        assert!(
            run.events("block")
                .iter()
                .any(|event| in_frame(event, page.message_frame) && is_page(event)),
            "{page}"
        );
        assert!(
            run.events("paging_message")
                .iter()
                .any(|event| in_frame(event, page.message_frame)),
            "{page}"
        );
        assert!(!run.text().contains(&page.imsi) && !run.stderr.contains(&page.imsi));
    }
}

#[test]
fn every_example_reaches_wireshark_and_pycrate_and_is_saved() {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let examples = examples::all().map(|example| (example.name, example.text));
    let cells: Vec<_> = examples
        .chain([("busy", BUSY_HIGH_RATE), ("lcr-busy", BUSY_LOW_RATE)])
        .chain([("turns", TURNS_HIGH_RATE), ("lcr-turns", TURNS_LOW_RATE)])
        .collect();

    // Each judge takes long to start, so it gets all cells at once.
    let (mut joined, mut packet_counts) = (Vec::new(), Vec::new());
    for &(name, text) in &cells {
        let (cell, run) = (parsed(text), over_the_file(folder, name, text, 140));
        assert_has(
            &run.events("summary")[0],
            &json!({"blocks_failed": 0, "malformed_messages": 0}),
        );
        assert_pages_are_heard(&cell, &run);
        assert_same_common_channels(
            &Cell::load(folder.join(format!("{name}.saved.toml"))).unwrap(),
            &cell,
        );
        utdd_in(folder, &format!("check {name}.saved.toml")).succeeds();

        let pcap = fs::read(folder.join(format!("{name}.pcap"))).unwrap();
        joined.extend(
            &pcap[if joined.is_empty() {
                0
            } else {
                PCAP_HEADER_BYTES
            }..],
        );
        let mut reader = PcapReader::new(pcap.as_slice()).unwrap();
        packet_counts
            .push(std::iter::from_fn(|| reader.next_packet().map(|it| drop(it.unwrap()))).count());
    }

    fs::write(folder.join("all.pcap"), joined).unwrap();
    let fields = ["_ws.col.Info", "_ws.expert.message", "_ws.malformed"];
    let mut packets = tshark(&folder.join("all.pcap"), &fields).into_iter();
    for (&(name, _), count) in cells.iter().zip(packet_counts) {
        let own: Vec<_> = packets.by_ref().take(count).collect();
        assert_eq!(
            own.iter().find(|fields| fields[1..] != ["", ""]),
            None,
            "{name}"
        );
        for message in [
            "MasterInformationBlock",
            "SysInfoType 1",
            "SysInfoType 3",
            "SysInfoType 5",
            "SysInfoType 7",
        ] {
            assert!(
                own.iter().any(|fields| fields[0].starts_with(message)),
                "{name}: {message}"
            );
        }
    }

    let mut judge = python();
    judge
        .current_dir(folder)
        .arg(project_file("tests/broadcast/read_pcap.py"));
    let verdict = Run::of(judge.args(cells.iter().map(|cell| cell.0))).succeeds();
    assert_eq!(verdict.text().lines().count(), cells.len());
}

#[test]
fn the_capture_with_messages_from_pycrate_gives_its_identity_and_no_channel() {
    let Some(capture) = shared("captures/hcr-system-information.sigmf-meta") else {
        return;
    };
    let run = Run::of(common::program().args(["rx", "--json"]).arg(&capture)).succeeds();
    let identity = json!({"plmn": "001-01", "lac": 1, "cell_id": 19_088_743, "barred": true});
    assert_has(run.events("system_information").last().unwrap(), &identity);
    assert_eq!(run.events("common_channels")[0]["channels"], json!([]));
    run.says("S-CCPCH 1 of SIB5 is not followed");
}

#[test]
fn a_real_broadcast_that_is_sent_as_a_file_is_received() {
    let Some(blocks) = shared("outside/fdd-offair-bch.hex") else {
        return;
    };
    let folder = tempfile::tempdir().unwrap();
    let text = format!("{HIGH_RATE}[bch]\ndata = {{ file = {blocks:?} }}");
    let run = over_the_file(folder.path(), "real", &text, 140);
    let identity = json!({"plmn": "460-01", "lac": 53533, "cell_id": 102_250_491, "barred": false});
    assert_has(run.events("system_information").last().unwrap(), &identity);
    assert!(!folder.path().join("real.saved.toml").exists());
}

#[test]
fn test_data_leaves_the_pcap_empty() {
    let folder = tempfile::tempdir().unwrap();
    let config = project_file("tests/data/lcr-common.toml");
    fs::copy(config, folder.path().join("cell.toml")).unwrap();
    utdd_in(&folder, "tx cell.toml --out air --frames 24").succeeds();
    let run = utdd_in(
        &folder,
        "rx air.sigmf-meta --config cell.toml --json --pcap air.pcap",
    )
    .succeeds();
    assert!(
        run.events("block")
            .iter()
            .any(|block| block["transport"] == "pch")
    );
    assert_eq!(
        fs::read(folder.path().join("air.pcap")).unwrap().len(),
        PCAP_HEADER_BYTES
    );
}

#[test]
fn a_pipe_gets_packets_while_samples_still_come_and_is_whole_after_an_interrupt() {
    let folder = tempfile::tempdir().unwrap();
    let samples = utdd_in(&folder, "tx lcr-beacon --out - --format cs16 --frames 80")
        .succeeds()
        .stdout;
    let arguments = "rx - --rate 2.56M --format cs16 --pcap -".split(' ');
    let mut receiver = common::spawn(common::program().args(arguments));
    let (mut input, mut output) = (
        receiver.stdin.take().unwrap(),
        receiver.stdout.take().unwrap(),
    );
    let (tell, heard) = crossbeam_channel::bounded(1);
    let reader = std::thread::spawn(move || {
        let mut pcap = vec![0; 1500];
        output.read_exact(&mut pcap).unwrap();
        tell.send(()).unwrap();
        output.read_to_end(&mut pcap).unwrap();
        pcap
    });
    input.write_all(&samples).unwrap();
    let came_early = heard.recv_timeout(Duration::from_secs(60));
    common::signal(&receiver, Signal::SIGINT);
    drop(input);
    Run::wait(receiver).succeeds();
    came_early.unwrap();

    let pcap = folder.path().join("live.pcap");
    fs::write(&pcap, reader.join().unwrap()).unwrap();
    let packets = tshark(&pcap, &["_ws.expert.message"]);
    assert!(packets.len() > 15 && packets.iter().all(|fields| fields[0].is_empty()));
}
