//! RRC messages in MAC and RLC, from `tx` through `rx` to tshark.

use std::fs;
use std::path::Path;

use rand::SeedableRng;
use serde_json::{Value, json};
use utdd::coding::bits::pack;

use crate::common::{Run, program, project_file, utdd_in};
use crate::rlc_sender::{Random, Sender, block, random_messages};
use crate::tshark;

/// The hex digits of GSMTAP's header.
const HEADER_DIGITS: usize = 32;

#[test]
fn tshark_dissects_every_message_of_a_cell_in_service_and_no_other() {
    let service = project_file("tests/data/signalling");
    let folder = tempfile::tempdir().unwrap();
    let config = service.join("cell.toml");
    let run = |line: &str| {
        let mut command = program();
        command.current_dir(&folder).args(line.split(' '));
        Run::of(command.arg(&config)).succeeds()
    };
    run("tx --link both --frames 330 --snr 20 --out air");
    let received = run("rx air --json --pcap air.pcap --config");
    let fields = [
        "gsmtap.rrc_sub_type",
        "udp.payload",
        "gsmtap.uplink",
        "_ws.expert.message",
        "frame.protocols",
    ];
    let packets = tshark(&folder.path().join("air.pcap"), &fields);
    assert!(
        packets
            .iter()
            .all(|it| it[3].is_empty() && it[4].contains("rrc"))
    );

    let expected = fs::read_to_string(service.join("messages.json")).unwrap();
    let expected: Value = serde_json::from_str(&expected).unwrap();
    let mut matched = 0;
    for (name, channel) in expected.as_object().unwrap() {
        let sub_type = channel["gsmtap_sub_type"].as_u64().unwrap();
        let own = packets.iter().filter(|it| it[0] == sub_type.to_string());
        let messages = channel["messages"].as_array().unwrap();
        // The RACH's file starts again, and no number marks its messages as repeated.
        let count = if name == "rach" { 83 } else { messages.len() };
        assert_eq!(own.clone().count(), count, "{name}");
        for (packet, message) in own.zip(messages.iter().cycle()) {
            let padding = packet[1][HEADER_DIGITS..].strip_prefix(message.as_str().unwrap());
            assert_eq!(
                padding,
                Some(&*"00".repeat(10 * usize::from(name == "rach")))
            );
            assert_eq!(packet[2], (sub_type % 2).to_string());
        }
        matched += count;
    }
    assert_eq!(packets.len(), matched);
    assert_eq!(received.events("message").len(), matched);

    // This cell has no SIB5, so its RACH and its FACH must be known by their formats.
    let messages = |run: &Run| {
        let fields =
            |it: &Value| ["sfn", "link", "logical_channel", "bytes"].map(|key| it[key].to_string());
        let mut messages: Vec<_> = run.events("message").iter().map(fields).collect();
        messages.sort();
        messages
    };
    for line in [
        "rx air --json --discover --save-config found.toml",
        "rx air --json --config found.toml",
    ] {
        assert_eq!(
            messages(&utdd_in(&folder, line).succeeds()),
            messages(&received)
        );
    }
}

const CELL: &str = r#"
[cell]
chip_rate = 3.84
parameter = 42
slots = "DDDDDDDDDDUUUUU"

[[channel]]
name = "common"
kind = "s-ccpch"
slots = [2]
codes = ["16/1", "16/2"]
[[channel.transport]]
name = "fach"
tti_ms = 10
coding = "conv-1/2"
formats = ["1x171"]
data = "fach.bin"

[[channel]]
name = "access"
kind = "prach"
slots = [14]
codes = ["8/1"]
[[channel.transport]]
name = "rach"
tti_ms = 10
coding = "conv-1/2"
formats = ["1x170"]
data = "rach.bin"

[[channel]]
name = "call"
kind = "dpch"
slots = [3]
codes = ["16/1", "16/2", "16/3", "16/4"]
[[channel.transport]]
name = "dcch"
tti_ms = 10
coding = "conv-1/2"
formats = ["1x164"]
role = "signalling"
data = "call.bin"
[[channel.transport]]
name = "test"
tti_ms = 10
coding = "conv-1/2"
formats = ["1x148"]
"#;

/// Writes a file of blocks that has messages under each of `headers` in turn, and then zeros.
fn write_blocks(path: &Path, headers: &[String], sender: Sender, seed: u64) -> Vec<String> {
    let random = &mut Random::seed_from_u64(seed);
    let (mut bits, mut all) = (Vec::new(), Vec::new());
    for header in headers {
        let messages = random_messages(4, 40, random);
        let pdus = sender.send(&messages, random).pdus;
        bits.extend(pdus.iter().flat_map(|pdu| block(header, pdu)));
        all.extend(messages.iter().map(hex::encode));
    }
    bits.resize(100 * 171, 0);
    fs::write(path, Vec::from_iter(pack(&bits))).unwrap();
    all
}

#[test]
fn each_connection_has_its_port_and_no_identity_is_printed() {
    let folder = tempfile::tempdir().unwrap();
    let path = |name: &str| folder.path().join(name);
    let identities: [u16; 2] = [0xbeef, 0xcafe];
    let headers = |tctf: &str| identities.map(|it| format!("{tctf} 01 {it:016b} 0001"));
    let (usual, long) = (Sender::ACKNOWLEDGED, 20);
    let long = Sender {
        pdu_octets: long,
        ..usual
    };
    let fach = write_blocks(&path("fach.bin"), &headers("01100"), usual, 1);
    let rach = write_blocks(&path("rach.bin"), &headers("0100"), usual, 2);
    let call = write_blocks(&path("call.bin"), &["0010".into()], long, 3);
    fs::write(path("cell.toml"), CELL).unwrap();
    let line = "tx cell.toml --link both --frames 40 --format cs16 --out air";
    utdd_in(&folder, line).succeeds();

    // The messages of each connection, downlink and uplink.
    let connections = |pcap: &str| {
        let fields = ["udp.srcport", "gsmtap.rrc_sub_type", "udp.payload"];
        let packets = tshark(&path(pcap), &fields);
        let of = |port: &str, sub_type: &str| {
            let own = packets.iter().filter(|it| it[..2] == [port, sub_type]);
            Vec::from_iter(own.map(|it| it[2][HEADER_DIGITS..].to_owned()))
        };
        let mut all = ["10001", "10002", "10003"].map(|port| [of(port, "0"), of(port, "1")]);
        all.sort();
        all
    };
    let expected = |call: &[String]| {
        let pairs = [
            (&fach[..4], &rach[..4]),
            (&fach[4..], &rach[4..]),
            (call, &[]),
        ];
        let mut all = pairs.map(|(down, up)| [down.to_vec(), up.to_vec()]);
        all.sort();
        all
    };
    let readable = utdd_in(&folder, "rx air --pcap learnt.pcap").succeeds();
    assert_eq!(connections("learnt.pcap"), expected(&[]));
    assert_eq!(readable.text().matches("on the uplink DCCH").count(), 8);
    let run = utdd_in(&folder, "rx air --config cell.toml --json --pcap all.pcap").succeeds();
    assert_eq!(connections("all.pcap"), expected(&call));

    let messages = run.events("message");
    let of_call = messages.iter().filter(|it| it["channel"] == "call");
    let lengths = of_call.map(|it| json!([it["link"], it["bearer"], it["bytes"]]));
    assert!(lengths.eq(call.iter().map(|it| json!(["down", 3, it.len() / 2]))));
    let summary = &run.events("summary")[0]["signalling"];
    let rows = summary.as_array().unwrap();
    let test = rows.iter().find(|it| it["transport"] == "test").unwrap();
    assert_eq!(
        json!([test["test_pattern"], test["messages"]]),
        json!([40, 0])
    );
    let lines = readable.text().lines().filter(|it| it.contains("RRC"));
    let shown = format!("{}{}{summary}", String::from_iter(lines), json!(messages));
    for identity in identities {
        assert!(
            !shown.contains(&format!("{identity:x}")) && !shown.contains(&identity.to_string())
        );
    }
}
