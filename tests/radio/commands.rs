//! `devices`, `record`, `replay`, `scan` and `calibrate`, and a cell from one radio to another.

use std::fs;

use num_complex::Complex32;
use serde_json::{Value, json};

use crate::bench::{Bench, CARRIER, LIME, RADIOS, USRP};
use crate::common::{Run, spawn};

/// Asserts that `run` found the one cell `parameter`, and decoded its broadcast without a fault.
#[track_caller]
pub fn assert_decoded(run: &Run, parameter: u8, least_blocks: u64) -> Value {
    let [cell] = &run.events("cell")[..] else {
        panic!("not one cell:\n{}", run.text())
    };
    assert_eq!(cell["parameter"], parameter);
    let mut good = run.events("bch");
    good.retain(|block| block["crc_ok"] == true);
    assert!(good.len() as u64 >= least_blocks, "{}", run.text());
    cell.clone()
}

#[test]
fn devices_says_what_a_radio_can_do() {
    let bench = Bench::new();
    let run = bench.run(USRP, "devices").succeeds();
    for words in [
        "driver=virtual",
        "50 to 6000",
        "0 to 89.75",
        "TX/RX RX2",
        "internal external gpsdo",
    ] {
        assert!(run.text().contains(words), "{words}");
    }
    let radio = &bench
        .run("personality=mini", "devices --json")
        .succeeds()
        .json()[0];
    assert_eq!(radio["hardware"], "LimeSDR-Mini");
    assert_eq!(radio["transmit"][0]["gain_db"], json!([-12.0, 64.0]));
    assert!(
        bench
            .run("faults=busy", "devices")
            .exits(3)
            .text()
            .contains("busy")
    );
}

#[test]
fn a_cell_crosses_a_cable_between_two_radios() {
    for (sender, listener) in [(USRP, LIME), (LIME, USRP)] {
        let (near, far) = (Bench::new(), Bench::new());
        let cable = format!("cable={}", near.path("cable").display());
        let line = format!("tx beacon --frames 16 {CARRIER} --tx-gain 20");
        let cell = spawn(&mut near.command(&format!("{sender},{cable},end=0,ppm=5"), &line));
        let line = format!("rx --json --seconds 0.2 {CARRIER}");
        let run = far
            .run(&format!("{listener},{cable},end=1,noise=0.01"), &line)
            .succeeds();
        Run::wait(cell).succeeds().says("no faults");
        let offset_hz = assert_decoded(&run, 42, 7)["frequency_offset_hz"]
            .as_f64()
            .unwrap();
        assert!((offset_hz - 9562.0).abs() < 100.0, "{offset_hz}");
    }
}

#[test]
fn one_radio_hears_its_own_cell_over_a_cable() {
    let bench = Bench::new();
    for radio in [USRP, LIME] {
        let radio = format!("{radio},cable=loop,noise=0.01");
        let run = bench.send(&radio, "tx lcr-beacon --frames 16 --monitor back");
        run.succeeds().says("no faults");
        bench.was_left_tidy();
        assert_decoded(&bench.offline("rx back --json"), 37, 8);
    }
}

#[test]
fn record_then_replay_then_rx_gives_the_cell_back() {
    let bench = Bench::new();
    bench.offline("tx lcr-beacon --frames 16 --out cell.cf32");
    let hearing = format!("{LIME},hear=cell.cf32@1912.4e6,noise=0.01");
    let record = format!("record site --rate 2.56M --format cs16 --seconds 0.16 {CARRIER}");
    bench.run(&hearing, &record).succeeds();
    bench.run(&hearing, &record).exits(2).says("--force");
    bench
        .send("coerce=3.125e6", "replay site.sigmf-data")
        .succeeds()
        .says("resampling");
    bench.write("replayed.cf32", &bench.air(1));
    let line = format!("rx --json --rate 2.56M --seconds 0.16 {CARRIER}");
    let run = bench
        .run("coerce=3.125e6,hear=replayed.cf32@1912.4e6", &line)
        .succeeds();
    assert_decoded(&run, 37, 7);
}

#[test]
fn a_loop_has_no_seam() {
    let bench = Bench::new();
    let once: Vec<_> = (1..=7001)
        .map(|n| Complex32::new(n as f32 / 8000.0, 0.0))
        .collect();
    bench.write("once.cf32", &once);
    for radio in [USRP, LIME] {
        bench
            .send(radio, "replay once.cf32 --rate 1M --loop --seconds 0.1")
            .succeeds();
        let [burst] = &bench.bursts()[..] else {
            panic!("not one burst")
        };
        assert!(crate::bench::trimmed(&burst.samples) == &once.repeat(15)[..100_000]);
    }
}

#[test]
fn scan_finds_three_cells_of_both_chip_rates_each_once() {
    let bench = Bench::new();
    let anonymous =
        "[cell]\nchip_rate = 1.28\nparameter = 90\nslots = 'DUUUDDD'\n[bch]\ndata = 'pn9'";
    fs::write(bench.path("anonymous.toml"), anonymous).unwrap();
    for (cell, name) in [
        ("beacon", "a"),
        ("lcr-beacon", "b"),
        ("anonymous.toml", "c"),
    ] {
        bench.offline(&format!(
            "tx {cell} --frames 32 --rate 7.68M --out {name}.cf32"
        ));
    }
    let radio =
        "personality=lime,noise=0.05,hear=a.cf32@2012.4e6+b.cf32@2016.4e6+c.cf32@2018.007e6";
    let cells = bench
        .run(radio, "scan --from 2011M --to 2019M --seconds 0.5 --json")
        .succeeds()
        .json();
    let fields = ["frequency_hz", "chip_rate", "parameter", "plmn"];
    let found: Vec<_> = cells
        .iter()
        .map(|cell| json!(fields.map(|field| &cell[field])))
        .collect();
    let expected = json!([
        [2012.4e6, 3.84, 42, "001-01"],
        [2016.4e6, 1.28, 37, "001-01"],
        [2018.0e6, 1.28, 90, null]
    ]);
    assert_eq!(json!(found), expected);
    assert!(cells[2].get("plmn").is_none() && cells[2].get("cell_id").is_none());
    assert!(cells.iter().all(|cell| cell["level_dbfs"].is_number()));
    assert!((cells[2]["frequency_offset_hz"].as_f64().unwrap() - 7000.0).abs() < 200.0);
}

#[test]
fn a_scan_of_noise_finds_nothing_and_a_bad_range_is_named() {
    let bench = Bench::new();
    bench
        .run("noise=0.05", "scan --from 1900M --to 1902M")
        .exits(1)
        .says("no cell found");
    bench.run(USRP, "scan").exits(2).says("--band");
    bench
        .run(USRP, "scan --from 1902M --to 1900M")
        .exits(2)
        .says("widen");
    bench
        .run(LIME, "scan --from 3799M --to 3801M")
        .exits(2)
        .says("10 to 3800 MHz");
}

#[test]
fn calibrate_measures_the_cable() {
    let bench = Bench::new();
    for (radio, delay_us) in RADIOS.into_iter().zip([7.81, 11.2, 0.0, 300.05]) {
        let radio = format!("{radio},cable=loop,delay_us={delay_us},noise=0.1");
        let result = &bench
            .send(&radio, "calibrate --json --rate 2.56M")
            .succeeds()
            .json()[0];
        assert!(
            (result["delay_us"].as_f64().unwrap() - delay_us).abs() < 0.03,
            "{result}"
        );
        bench.was_left_tidy();
    }
    bench
        .send("noise=0.1", "calibrate --rate 2.56M")
        .exits(3)
        .says("attenuator");
}
