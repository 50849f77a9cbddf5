//! `utdd rx` as an error-rate tester. Each count is held against one that the test makes itself.

use std::collections::BTreeMap;

use serde_json::{Value, json};

use crate::Folder;
use crate::common::Run;

/// A chip rate, its slot letters, and the bytes of a frame in cs16.
const RATES: [(f64, &str, usize); 2] = [
    (3.84, "DDDDDDDDDDUUUUU", 4 * 76_800),
    (1.28, "DUUUDDD", 4 * 25_600),
];

/// `coded` may be silent, `steady` never is, and `raw` has short blocks with no code and no CRC.
fn cell((mcps, slots, _): (f64, &str, usize), keys: &str, coded_keys: &str) -> String {
    format!(
        "[cell]\nchip_rate = {mcps}\nparameter = 5\nslots = '{slots}'\n\
         [[channel]]\nname = 'call'\nkind = 'dpch'\nslots = [4]\ncodes = ['16/1', '16/2', '16/3', '16/4']\n\
         tfci_bits = 16\n{keys}\n\
         [[channel.transport]]\nname = 'coded'\ntti_ms = 20\ncoding = 'conv-1/3'\n\
         formats = ['0x100', '1x100', '2x100']\n{coded_keys}\n\
         [[channel.transport]]\nname = 'steady'\ntti_ms = 40\ncoding = 'conv-1/2'\nformats = ['1x200']\n\
         [[channel.transport]]\nname = 'raw'\ntti_ms = 10\ncoding = 'none'\ncrc_bits = 0\nformats = ['1x24']\n"
    )
}

fn row(run: &Run, transport: &str) -> Value {
    let summary = &run.events("summary")[0];
    let mut rows = summary["transports"].as_array().unwrap().iter();
    rows.find(|it| it["transport"] == transport)
        .unwrap()
        .clone()
}

fn counts<const N: usize>(row: &Value, fields: [&str; N]) -> [u64; N] {
    fields.map(|field| {
        row[field]
            .as_u64()
            .unwrap_or_else(|| panic!("{field}: {row}"))
    })
}

fn blocks(run: &Run, transport: &str) -> BTreeMap<[u64; 2], Value> {
    let own = (run.events("block").into_iter()).filter(|it| it["transport"] == transport);
    own.map(|it| (counts(&it, ["sfn", "index"]), it)).collect()
}

fn wrong_bits(sent: &Value, received: &Value) -> u64 {
    let [a, b] = [sent, received].map(|it| hex::decode(it["data"].as_str().unwrap()).unwrap());
    let each = a.iter().zip(&b).map(|(a, b)| (a ^ b).count_ones());
    each.sum::<u32>().into()
}

fn receive(folder: &Folder, (mcps, ..): (f64, &str, usize), flags: &str) -> Run {
    let rate = 2.0 * mcps;
    folder.run(&format!(
        "rx a.cs16 --rate {rate}M --config cell.toml {flags}"
    ))
}

#[test]
fn errors_in_noise_are_those_against_the_blocks_that_were_sent() {
    for (rate, keys) in RATES.into_iter().zip([
        "power_db = -19",
        "power_db = -18\nseed = 7\nframe_offset = 3",
    ]) {
        let folder = Folder::new();
        folder.write("cell.toml", cell(rate, keys, "send = [2, 1, 0, 1, 2]"));
        let [clean, noisy] = [("", ""), ("--snr 5", "--start 0.134")].map(|(noise, start)| {
            let line = format!("tx cell.toml --frames 120 {noise} --out a.cs16");
            folder.run(&line).succeeds();
            receive(&folder, rate, &format!("--json {start}")).succeeds()
        });
        for transport in ["coded", "steady", "raw"] {
            let (sent, received) = (blocks(&clean, transport), blocks(&noisy, transport));
            let pairs = received.iter().map(|(place, it)| (&sent[place], it));
            let errors: Vec<_> = pairs.map(|(sent, it)| wrong_bits(sent, it)).collect();
            let bits = received.values().map(|it| counts(it, ["bits"])[0]).sum();
            let lost = (received.values().zip(&errors))
                .filter(|(it, errors)| !it["crc_ok"].as_bool().unwrap_or(**errors == 0));
            let (lost, wrong) = (lost.count(), errors.iter().sum::<u64>());
            assert!(lost > 0 && wrong > 0, "{rate:?} {transport}");

            let found = row(&noisy, transport);
            assert_eq!(
                counts(&found, ["bits", "bit_errors"]),
                [bits, wrong],
                "{found}"
            );
            let (first, last) = (received.keys().next(), received.keys().last());
            let due = sent.range(*first.unwrap()..=*last.unwrap()).count();
            let missed = due - received.len();
            assert_eq!(found["blocks_missed"], missed, "{found}");
            let truths = [
                ("bler", (lost + missed) as f64 / due as f64),
                ("ber", wrong as f64 / bits as f64),
            ];
            for (name, truth) in truths {
                let [value, low, high] =
                    ["", "_low", "_high"].map(|it| found[format!("{name}{it}")].as_f64().unwrap());
                assert!(
                    (value - truth).abs() < 1e-12 && low < value && value <= high,
                    "{found}"
                );
            }
            assert_eq!(row(&clean, transport)["bit_errors"], 0);
        }
    }
}

#[test]
fn wrong_bits_under_a_good_crc_count_and_other_data_do_not() {
    let (folder, rate) = (Folder::new(), RATES[1]);
    let mut pn9 = vec![1u8; 9];
    (9..8000).for_each(|n| pn9.push(pn9[n - 5] ^ pn9[n - 9]));
    // As a terminal in loopback sends it: from anywhere in the pattern, with a slip and its own errors.
    let mut bits = [&pn9[77..2077], &pn9[3000..]].concat();
    for index in [3, 250, 251, 1999, 2000, 3999] {
        bits[index] ^= 1;
    }
    let bytes = bits
        .chunks(8)
        .map(|it| it.iter().fold(0, |sum, bit| sum << 1 | bit));
    folder.write("data.bin", Vec::from_iter(bytes));
    folder.write("sent.toml", cell(rate, "", "data = 'data.bin'"));
    folder
        .run("tx sent.toml --frames 40 --out a.cs16")
        .succeeds();
    let fields = ["bits", "bit_errors", "blocks_wrong", "blocks_ok"];
    let check = |config: String, limits: &str| {
        folder.write("cell.toml", config);
        receive(&folder, rate, &format!("--json --check --limit {limits}"))
    };

    let run = check(cell(rate, "", ""), "bler=0,ber=0.15").succeeds();
    assert_eq!(counts(&row(&run, "coded"), fields), [4000, 6, 5, 40]);
    let run = check(cell(rate, "", ""), "ber=0.14").exits(1);
    let summary = &run.events("summary")[0];
    let passes = summary["verdicts"]
        .as_array()
        .unwrap()
        .iter()
        .map(|it| &it["pass"]);
    assert_eq!(
        json!([summary["pass"], Vec::from_iter(passes)]),
        json!([false, [false, true, true]])
    );

    let run = check(cell(rate, "", "data = 'data.bin'"), "ber=0").succeeds();
    assert_eq!(counts(&row(&run, "coded"), fields), [4000, 0, 0, 40]);

    let run = check(cell(rate, "seed = 1", ""), "ber=100").exits(1);
    assert!(row(&run, "coded")["ber"].is_null() && row(&run, "raw")["bler"].is_null());
    let text = receive(&folder, rate, "").succeeds();
    assert!(
        text.text()
            .contains("call/coded: the configured data were not found in 40 blocks")
    );
}

#[test]
fn blocks_that_drop_out_are_missed_and_the_pattern_is_kept() {
    for rate @ (_, slots, frame_bytes) in RATES {
        let folder = Folder::new();
        folder.write("cell.toml", cell(rate, "", "send = [2, 1]"));
        folder
            .run("tx cell.toml --frames 64 --out a.cs16")
            .succeeds();
        let whole = folder.read("a.cs16");
        let beacon = cell(rate, "", "");
        folder.write("beacon.toml", beacon.split("[[channel]]").next().unwrap());
        folder
            .run("tx beacon.toml --frames 64 --out a.cs16")
            .succeeds();
        let silences = [folder.read("a.cs16"), vec![0; whole.len()]];
        for (index, silence) in silences.iter().enumerate() {
            let (mut samples, cut) = (whole.clone(), 24 * frame_bytes..32 * frame_bytes);
            samples[cut.clone()].copy_from_slice(&silence[cut]);
            folder.write("a.cs16", samples);
            let run = receive(&folder, rate, "--json --check --limit bler=12.5").succeeds();
            for (transport, missed) in [("coded", 6), ("steady", 2), ("raw", 8)] {
                let found = row(&run, transport);
                let fields = counts(&found, ["blocks_missed", "bit_errors"]);
                assert_eq!(fields, [missed, 0], "{slots} {index} {found}");
                assert_eq!(found["bler"], 0.125);
            }
        }
        let run = receive(&folder, rate, "--check --limit ber=6").exits(1);
        assert!(
            run.text().contains("half the bits of 6 missed blocks"),
            "{}",
            run.text()
        );
    }
}

#[test]
fn a_loops_seam_and_the_order_of_harq_make_no_errors() {
    let folder = Folder::new();
    folder.write("cell.toml", cell(RATES[1], "seed = 3", ""));
    folder
        .run("tx cell.toml --frames 12 --out a.cs16")
        .succeeds();
    folder.write("a.cs16", folder.read("a.cs16").repeat(4));
    let run = receive(&folder, RATES[1], "--json --check --limit bler=0,ber=0").succeeds();
    assert_eq!(row(&run, "raw")["bits"], 48 * 24);

    folder
        .run("tx lcr-frc-7-qpsk --frames 48 --snr 30 --out a")
        .succeeds();
    let run = folder.run("rx a --config lcr-frc-7-qpsk --json").succeeds();
    let sent: u64 = (run
        .events("block")
        .iter()
        .filter(|it| it["transport"] == "hs-dsch"))
    .map(|it| counts(it, ["bits"])[0])
    .sum();
    assert_eq!(
        counts(&row(&run, "hs-dsch"), ["bits", "bit_errors"]),
        [sent, 0]
    );
}

#[test]
fn a_check_fails_what_was_not_received_and_refuses_what_it_cannot_judge() {
    let folder = Folder::new();
    folder
        .run("tx cell.toml --frames 8 --snr 20 --out a")
        .succeeds();
    let run = folder.run("rx a --config cell.toml --check").exits(1);
    for words in [
        "pass  down/data: BLER 0 % is within",
        "FAIL  up/data: it was not received",
    ] {
        assert!(run.text().contains(words), "{}", run.text());
    }
    folder.run("rx a --config beacon --check").exits(1);
    for (flags, words) in [
        ("--check", "--config"),
        ("--config cell.toml --limit bler=1", "--check"),
        ("--config cell.toml --check --limit fer=1", "bler=1,ber=0.1"),
        ("--config cell.toml --check --limit ber=nan", "0 to 100"),
    ] {
        folder.run(&format!("rx a {flags}")).exits(2).says(words);
    }
}

#[test]
fn a_terminal_in_a_cable_is_checked_or_else_named() {
    let folder = Folder::new();
    for config in ["rmc-12k2-up", "lcr-rmc-12k2-up"] {
        let line = format!("tx {config} --link up --frames 24 --snr 20 --out a");
        folder.run(&line).succeeds();
        let line =
            format!("rx a --config {config} --start 0.013 --check --limit bler=0,ber=0 --json");
        let run = folder.run(&line).succeeds();
        assert_eq!(
            counts(&row(&run, "dtch"), ["blocks_ok", "bits"]),
            [11, 11 * 244]
        );
        assert_eq!(row(&run, "dcch")["blocks_ok"], 5);
    }
    let run = folder.run("rx a").exits(1).says("bursts of cell 0");
    assert!(
        !run.stderr.contains("check the sample rate"),
        "{}",
        run.stderr
    );
    let example = folder.run("example lcr-rmc-12k2-up").succeeds();
    folder.write("other.toml", example.text().replace("8/1", "8/2"));
    folder
        .run("rx a --config other.toml")
        .exits(1)
        .says("passed its CRC");
}
