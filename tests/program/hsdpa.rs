//! HSDPA and special bursts, through `check`, `tx`, `rx` and `loopback`.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::{Value, json};
use utdd::air::hsdpa::Category;
use utdd::coding::{Pn9, bits};

use crate::Folder;

const CELL: &str = "[cell]\nchip_rate = 1.28\nparameter = 9\nslots = \"DUDDDDD\"\n";
const CONTROL: &str = r#"
[[channel]]
name = "control"
kind = "hs-scch"
slots = [0]
codes = ["16/5", "16/6"]
serves = "data"
identity = 77
"#;

fn codes(numbers: std::ops::RangeInclusive<usize>) -> String {
    format!("{:?}", Vec::from_iter(numbers.map(|it| format!("16/{it}"))))
}

/// An HS-PDSCH called `data`.
fn data(slots: &str, codes: &str, keys: &str) -> String {
    format!(
        "[[channel]]\nname = \"data\"\nkind = \"hs-pdsch\"\nslots = {slots}\ncodes = {codes}\npower_db = -10\n{keys}\n"
    )
}

fn small(keys: &str) -> String {
    let keys = format!("category = 4\nblock_bits = 2893\nmodulation = \"16qam\"\n{keys}");
    data("[5, 6]", &codes(1..=12), &keys)
}

/// Sends `sent`, and receives it with the configuration `known`.
fn exchange(sent: &str, known: &str, flags: &str) -> crate::Run {
    let folder = Folder::new();
    folder.write("sent.toml", sent);
    folder.write("known.toml", known);
    folder
        .run(&format!("tx sent.toml --link both --out a {flags}"))
        .succeeds();
    folder.run("rx a --config known.toml --json").succeeds()
}

fn subframe(event: &Value) -> u64 {
    2 * event["sfn"].as_u64().unwrap() + event["subframe"].as_u64().unwrap()
}

/// The first `count` blocks of PN9, in hexadecimal.
fn pn9_blocks(block_bits: usize, count: usize) -> Vec<String> {
    let (mut pn9, mut block) = (Pn9::default(), vec![0; block_bits]);
    let mut next = || {
        pn9.fill(&mut block);
        bits::pack(&block)
            .map(|byte| format!("{byte:02x}"))
            .collect()
    };
    (0..count).map(|_| next()).collect()
}

#[test]
fn random_channels_survive_a_round_trip() {
    let mut random = Xoshiro256PlusPlus::seed_from_u64(19);
    for _ in 0..16 {
        let number = random.random_range(1..=15);
        let category = Category::new(number).unwrap();
        let is_qam = category.has_16qam() && random.random();
        let mut slots: Vec<usize> = (2..=6).filter(|_| random.random()).collect();
        slots.extend(slots.is_empty().then_some(4));
        let (first, is_spread) = (random.random_range(1..=13), random.random_bool(0.8));
        let last = random.random_range(first + 3..=16);
        let (codes, count) = match is_spread {
            true => (codes(first..=last), last + 1 - first),
            false => ("[\"1/1\"]".into(), 16),
        };
        let processes = random.random_range(1..=8);
        let room = (slots.len() * count * if is_qam { 176 } else { 88 })
            .min(category.soft_bits(processes));
        let fitting = category
            .sizes()
            .filter(|it| it.1 + 24 < room * 4 / 5)
            .count();
        let block_bits = category
            .block_bits(random.random_range(1..=fitting as u8))
            .unwrap();
        // The first must have the systematic bits, or it could not pass alone.
        let mut versions = vec![if is_qam { 6 } else { 2 }];
        versions.extend((0..random.random_range(0..3)).map(|_| random.random_range(0..8)));
        let keys = format!(
            "category = {number}\nblock_bits = {block_bits}\nprocesses = {processes}\nversions = {versions:?}\nmodulation = {:?}",
            if is_qam { "16qam" } else { "qpsk" }
        );
        let control = if random.random() { CONTROL } else { "" };
        let cell = CELL.to_owned() + &data(&format!("{slots:?}"), &codes, &keys) + control;

        let blocks = exchange(&cell, &cell, "--frames 14 --snr 35 --echo 800:-9").events("block");
        let cycle = (processes * versions.len()) as u64;
        let starts: Vec<u64> = (0..28).filter(|t| t % cycle < processes as u64).collect();
        // Nothing announces the very first transmission.
        for (t, sent) in starts.iter().zip(pn9_blocks(block_bits, 28)).skip(1) {
            let reports: Vec<_> = blocks.iter().filter(|it| subframe(it) == *t).collect();
            let said = reports
                .iter()
                .map(|it| json!([it["crc_ok"], it["transmissions"], it["data"]]));
            assert!(said.eq([json!([true, 1, sent])]), "{t} of {cell}");
        }
    }
}

#[test]
fn the_receiver_follows_the_hs_scch_and_only_for_its_identity() {
    let sent = CELL.to_owned() + &small("versions = [6, 2]") + CONTROL;
    let elsewhere = data("[2]", &codes(9..=16), "category = 4\nblock_bits = 240");
    let run = exchange(
        &sent,
        &(CELL.to_owned() + &elsewhere + CONTROL),
        "--frames 12 --snr 25",
    );
    let good = run
        .events("block")
        .into_iter()
        .filter(|it| it["crc_ok"] == true && it["bits"] == 2893);
    assert!(good.count() >= 11);
    let said = run
        .events("hs_control")
        .into_iter()
        .find(|it| subframe(it) == 12)
        .unwrap();
    let fields = [
        "slots",
        "modulation",
        "block_bits",
        "process",
        "version",
        "new_data",
    ];
    assert_eq!(
        json!(fields.map(|key| &said[key])),
        json!([[5, 6], "16qam", 2893, 1, 2, 1])
    );

    let run = exchange(&sent, &sent.replace("= 77", "= 78"), "--frames 12 --snr 25");
    assert_eq!(
        run.events("block").len() + run.events("hs_control").len(),
        0
    );
}

#[test]
fn a_block_that_never_passes_fails_once_and_the_end_cuts_the_last() {
    for control in ["", CONTROL] {
        let cell = CELL.to_owned() + &small("versions = [6, 2]") + control;
        let run = exchange(&cell, &cell, "--frames 14 --snr 1");
        let blocks = run.events("block");
        assert!(
            blocks
                .iter()
                .all(|it| it["crc_ok"] == false && it["transmissions"] == 2)
        );
        let starts = [0, 1, 2, 3, 8, 9, 10, 11, 16, 17, 18, 19];
        assert_eq!(
            Vec::from_iter(blocks.iter().map(subframe)),
            starts,
            "{control}"
        );
        assert_eq!(run.events("summary")[0]["skipped"], json!({"end": 4}));
    }
}

#[test]
fn the_schedule_goes_on_where_the_sfn_comes_round() {
    let cell =
        CELL.to_owned() + "first_sfn = 4088\n" + &small("processes = 3\nversions = [6, 2, 1]");
    let run = exchange(&cell, &cell, "--frames 20 --snr 11");
    let mut blocks = run.events("block");
    blocks.retain(|it| subframe(it) < 100);
    assert!(blocks.len() >= 6 && blocks.iter().all(|it| it["crc_ok"] == true));
}

#[test]
fn the_hs_sich_answers_two_sub_frames_later() {
    let answers = "[[channel]]\nname = \"answers\"\nkind = \"hs-sich\"\nslots = [1]\ncodes = [\"16/3\"]\n\
                   serves = \"data\"\nacknowledge = \"AAN\"\nrecommended_bits = 240\nrecommended_modulation = \"qpsk\"";
    let cell = CELL.to_owned() + &small("") + answers;
    let reports = exchange(&cell, &cell, "--frames 8 --snr 10").events("hs_report");
    assert!(reports.iter().map(subframe).eq(2..16));
    for report in &reports {
        assert_eq!(report["acknowledged"], (subframe(report) - 2) % 3 != 2);
        assert_eq!(
            json!([report["recommended_bits"], report["recommended_modulation"]]),
            json!([240, "qpsk"])
        );
    }
}

#[test]
fn bursts_have_the_bits_of_16qam_with_no_configuration() {
    let folder = Folder::new();
    folder.write("a.toml", CELL.to_owned() + &small(""));
    folder
        .run("tx a.toml --frames 6 --snr 35 --out a")
        .succeeds();
    let bursts = folder
        .run("rx a --bursts --json")
        .succeeds()
        .events("burst");
    let burst = bursts
        .iter()
        .find(|it| subframe(it) == 4 && it["slot"] == 5)
        .unwrap();

    let cell = utdd::cell::Cell::parse(&(CELL.to_owned() + &small(""))).unwrap();
    let mut scheduler = utdd::tx::Scheduler::new(&cell, utdd::tx::Link::Down);
    let mut period = utdd::tx::Period::new(&cell);
    (0..=4).for_each(|_| scheduler.schedule(&mut period));
    let codes = burst["codes"].as_array().unwrap();
    assert_eq!(codes.len(), 12);
    for (code, sent) in codes.iter().zip(period.channels[0].bits.chunks(176)) {
        let sent: String = bits::pack(sent).map(|byte| format!("{byte:02x}")).collect();
        assert_eq!(
            json!([code["modulation"], code["data"]]),
            json!(["16QAM", sent])
        );
    }
}

#[test]
fn check_shows_the_rate_and_names_the_fix() {
    let folder = Folder::new();
    let plan = folder.run("check lcr-frc-4-16qam").succeeds();
    assert!(
        plan.text()
            .contains("code rate 0.69; peak throughput 578.6 kbit/s")
    );
    let cell = CELL.to_owned() + &small("") + CONTROL;
    for (from, to, words) in [
        ("2893", "2900", "nearest sizes, 2893 or 3043"),
        ("category = 4", "category = 3", "has no 16QAM"),
        ("\"16/2\", ", "", "must be consecutive"),
        ("2893", "5600\nprocesses = 8", "at most 4 `processes`"),
        ("[5, 6]", "[1]", "wrong direction"),
        ("serves = \"data\"", "serves = \"control\"", "\"data\""),
        (", \"16/6\"]\nserves", "]\nserves", "exactly two codes"),
        (
            "1.28\nparameter = 9\nslots = \"DUDDDDD",
            "3.84\nparameter = 9\nslots = \"DDDDDDDDDDDDDDU",
            "only at 1.28 Mcps",
        ),
    ] {
        folder.write("bad.toml", cell.replace(from, to));
        folder.run("check bad.toml").exits(2).says(words);
    }
}

#[test]
fn loopback_counts_every_block_of_an_hs_dsch() {
    for name in ["lcr-hsdpa", "lcr-hsdpa-peak"] {
        let run = Folder::new().run(&format!("loopback {name} --frames 20 --snr 30 --json"));
        let summary = run.succeeds().events("summary").remove(0);
        assert_eq!(summary["blocks_sent"], summary["blocks_right"], "{summary}");
        assert!(summary["blocks_right"].as_u64().unwrap() >= 30);
    }
}

#[test]
fn special_bursts_fill_a_pause_and_are_no_blocks() {
    for cell in [
        "[cell]\nchip_rate = 3.84\nparameter = 5\nslots = \"DDDDDDDDDDUUUUU\"\n",
        CELL,
    ] {
        let channel = |formats: &str, keys: &str| {
            format!(
                "{cell}[[channel]]\nname = \"call\"\nkind = \"dpch\"\nslots = [4]\ncodes = [\"16/1\", \"16/2\"]\ntfci_bits = 16\n{keys}\n\
                 [[channel.transport]]\nname = \"speech\"\ntti_ms = 20\ncoding = \"conv-1/2\"\nformats = {formats}\nsend = [1, 0, 0, 0, 0, 1, 1, 0]"
            )
        };
        let pausing = "[\"0x100\", \"1x100\"]";
        let sent = channel(pausing, "special_burst_period = 3");
        let run = exchange(&sent, &channel(pausing, ""), "--frames 16 --snr 10");
        let frames = |kind, key: &str| -> Vec<_> {
            let events = run.events(kind).into_iter().filter(|it| it[key] == true);
            events.map(|it| it["sfn"].as_u64().unwrap()).collect()
        };
        assert_eq!(frames("control", "special_burst"), [2, 5, 8, 14]);
        assert_eq!(frames("block", "crc_ok"), [0, 10, 12]);
        assert_eq!(run.events("summary")[0]["blocks_failed"], 0);

        let folder = Folder::new();
        folder.write("bad.toml", sent.replace("0x100", "1x50"));
        folder.run("check bad.toml").exits(2).says("combination 0");
    }
}
