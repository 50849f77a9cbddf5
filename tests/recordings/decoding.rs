//! One cell gives the same blocks from every form of file, and from any part of one.

use serde_json::json;

use crate::common::{Run, program};
use crate::files::*;
use crate::forms::every_form;
use crate::signal::*;

fn narrow(frames: usize) -> Signal {
    Signal::of(NARROW_CELL, RATE_HZ.into(), frames)
}

#[test]
fn every_form_gives_the_same_blocks() {
    let (folder, signal) = (Folder::new(), narrow(6));
    let sent = clean_blocks(&signal);
    for form in every_form(&folder, &signal.values()) {
        let run = Run::of(
            program()
                .args(["rx", "--json"])
                .arg(&form.path)
                .args(&form.flags),
        );
        assert_eq!(blocks(&run), sent, "{}", form.path.display());
    }
}

#[test]
fn standard_input_gives_the_same_blocks() {
    let signal = narrow(6);
    let (sent, data) = (clean_blocks(&signal), cs16(&signal.values()));
    let metadata = plain_metadata().to_string();
    let raw = "--format cs16 --rate 2.56M";
    for (flags, bytes) in [
        (raw, data.clone()),
        (raw, gzip(&data)),
        ("", sdriq(16, &data)),
        ("", wav(&[&fmt(1, 2, 16), &claiming(u32::MAX, &data)])),
        (
            "",
            tar(&[
                ("x.sigmf-meta", metadata.as_bytes()),
                ("x.sigmf-data", &data),
            ]),
        ),
    ] {
        let mut rx = program();
        rx.args(["rx", "-", "--json"])
            .args(flags.split_whitespace());
        assert_eq!(
            blocks(&Run::with_input(&mut rx, &bytes)),
            sent,
            "{:?}",
            &bytes[..8]
        );
    }
}

#[test]
fn a_gap_between_captures_is_reported_and_costs_only_its_own_blocks() {
    let (folder, mut signal) = (Folder::new(), narrow(16));
    let sent = clean_blocks(&signal);
    let (start, end) = (signal.index(0.0799), signal.index(0.0937));
    signal.samples.drain(start..end);
    let captures =
        json!([{"core:sample_start": 0}, {"core:sample_start": start, "core:global_index": end}]);
    folder.put_pair("x", &metadata(json!({}), captures), &cs16(&signal.values()));
    let run = folder.run("rx x --json");
    assert_among(&blocks(&run), &sent, |sfn| sfn != 8);
    let [gap] = &run.events("gap")[..] else {
        panic!("{}", run.text())
    };
    assert_eq!([&gap["sample"], &gap["lost"]], [start, end - start]);
}

#[test]
fn each_capture_of_a_retuned_recording_gives_its_own_cell() {
    let (folder, first) = (Folder::new(), narrow(8));
    let second = Signal::of(&NARROW_CELL.replace("37", "90"), first.rate_hz, 8);
    let captures = json!([
        {"core:sample_start": 0, "core:frequency": 2010.8e6},
        {"core:sample_start": first.samples.len(), "core:frequency": 2017.4e6},
    ]);
    let data = cs16(&[first.values(), second.shifted(30e3).values()].concat());
    folder.put_pair("x", &metadata(json!({}), captures), &data);
    let run = folder.run("rx x --json").succeeds();
    let good = run
        .events("bch")
        .into_iter()
        .filter(|event| event["crc_ok"] == true);
    let parameters: Vec<_> = good.map(|event| event["parameter"].clone()).collect();
    assert_eq!(parameters, [[37; 4], [90; 4]].concat());
}

#[test]
fn a_second_channel_is_used_where_the_first_is_noise() {
    let (folder, signal) = (Folder::new(), narrow(24));
    let noise = signal.map(|_, _| 0.0.into()).noisy(0.02).values();
    let values = signal.noisy(0.02).values();
    let pairs = noise.chunks(2).zip(values.chunks(2));
    let both: Vec<i8> = pairs
        .flat_map(|(first, second)| [first, second].concat())
        .collect();
    folder.put_pair(
        "x",
        &metadata(json!({"core:num_channels": 2}), json!([])),
        &cs16(&both),
    );
    assert_eq!(blocks(&folder.run("rx x --json")), clean_blocks(&signal));
    folder
        .run("rx x --channel 0")
        .exits(1)
        .says("choose another with --antenna");
}

#[test]
fn start_and_seconds_select_a_span() {
    for signal in Signal::both(20) {
        let sent = clean_blocks(&signal);
        for (flags, wanted) in [
            ("--start 0.119", 6..10),
            ("--seconds 0.079", 0..4),
            ("--start 0.059 --seconds 0.08", 3..7),
            ("--start 0.119 --seconds 99", 6..10),
        ] {
            assert_eq!(blocks(&signal.receive(flags)), sent[wanted], "{flags}");
        }
    }
}

#[test]
fn offset_selects_one_carrier_of_a_wide_recording() {
    let wide = Signal::of(WIDE_CELL, 15.36e6, 6);
    let narrow = Signal::of(NARROW_CELL, 15.36e6, 6).shifted(3.21e6);
    let both = wide
        .shifted(-5e6)
        .map(|index, sample| sample + narrow.samples[index])
        .noisy(0.01);
    let sent = clean_blocks(&wide);
    for (flag, parameter, hz) in [
        ("--offset=-5M", 42, -5e6),
        ("--offset -5.02M", 42, -5e6),
        ("--offset 3.2M", 37, 3.21e6),
    ] {
        let run = both.receive(flag);
        assert_eq!(sfns(&blocks(&run)), sfns(&sent), "{flag}");
        let cell = &run.events("cell")[0];
        assert_eq!(cell["parameter"], parameter);
        assert!(
            (cell["frequency_offset_hz"].as_f64().unwrap() - hz).abs() < 100.0,
            "{cell}"
        );
    }
    both.receive("--offset 9M").exits(2).says("--offset");
}
