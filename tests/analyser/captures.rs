//! Captures as short as an instrument's, and bursts with no beacon.

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use serde_json::json;

use crate::common::utdd_in;
use crate::signal::{HIGH, LOW, Signal, cell, dpch};
use crate::{assert_near, column, entry};

/// Measures `count` captures of `length_s` from random starts, each on a random carrier.
fn short_captures(chip_rate_hz: f64, length_s: f64, count: usize) {
    let whole = Signal::usual(chip_rate_hz, 2.0).noisy(4e-4);
    let mut random = Xoshiro256PlusPlus::seed_from_u64(20);
    for _ in 0..count {
        let (start_s, hz) = (
            random.random_range(0.0..0.04),
            random.random_range(-1e5..1e5),
        );
        let found = whole.excerpt(start_s, length_s).shifted(hz).analyse("");
        let is_marked = found["parameter"] == 36 && found["parameter_as_heard"] == true;
        assert!(
            found["parameter"] == 37 || is_marked && chip_rate_hz == HIGH,
            "{start_s}"
        );
        assert_eq!(column(&found["slots"], "slot"), "0 3", "{start_s}");
        assert_eq!(
            column(&entry(&found["slots"], "slot", 3)["codes"], "code"),
            "16/1 16/5 16/6 16/13"
        );
        assert_near(&found["evm_percent"], 2.0, 0.1);
        assert_near(&found["beacon_power_dbfs"], -20.0, 0.2);
        assert_near(&found["frequency_offset_hz"], hz, 10.0);
    }
}

#[test]
fn any_capture_that_holds_a_beacon_is_measured() {
    short_captures(LOW, 6.5e-3, 100);
    short_captures(HIGH, 11.5e-3, 12);
}

#[test]
#[ignore = "the rest of the hundred starts at 3.84 Mcps takes a minute"]
fn so_are_a_hundred_at_the_high_rate() {
    short_captures(HIGH, 11.5e-3, 100);
}

#[test]
fn rx_names_the_cell_of_a_short_capture_and_marks_a_doubt() {
    let whole = Signal::usual(HIGH, 2.0).noisy(1e-3);
    let named = |start_s, length_s| {
        let folder = whole.excerpt(start_s, length_s).saved();
        let cell = utdd_in(&folder, "rx signal.cf32 --rate 7.68M --json")
            .succeeds()
            .events("cell")
            .remove(0);
        json!([
            cell["parameter"],
            cell["parameter_as_heard"],
            cell["found_by"]
        ])
    };
    assert_eq!(named(0.0195, 0.004), json!([37, null, "beacon"]));
    assert_eq!(named(0.0095, 0.004), json!([36, true, "beacon"]));
    assert_eq!(named(0.001, 0.0115), json!([37, null, "beacon"]));
}

#[test]
fn a_single_burst_of_a_base_station_is_enough() {
    for (chip_rate_hz, start_s) in [(HIGH, 0.022), (LOW, 0.0224)] {
        let burst = Signal::usual(chip_rate_hz, 2.0)
            .noisy(4e-4)
            .excerpt(start_s, 0.9e-3);
        for flags in ["--parameter 37", "--config cell.toml"] {
            let found = burst.analyse(flags);
            assert_eq!(
                json!([found["parameter"], found["sender"]]),
                json!([37, "base_station"])
            );
            assert_near(&found["evm_percent"], 2.0, 0.1);
        }
    }
}

fn terminal_alone(chip_rate_hz: f64, keys: &str, samples_per_chip: f64) -> Signal {
    let channel = dpch(1, "8/3", 1.0) + "\ntpc = \"UD\"\n" + keys;
    let slot = if chip_rate_hz == HIGH {
        2560..5120
    } else {
        1216..2080
    };
    let chips = Signal::chips(chip_rate_hz, &cell(chip_rate_hz, &[channel]));
    let silence = |chip, value: &mut Complex64| *value *= f64::from(slot.contains(&chip));
    chips.in_each_period(silence).shaped(samples_per_chip)
}

#[test]
fn a_terminal_alone_is_held_to_a_terminals_limits() {
    for (chip_rate_hz, keys) in [
        (LOW, ""),
        (HIGH, ""),
        (HIGH, "burst = 2"),
        (HIGH, "burst = 3"),
    ] {
        let signal = terminal_alone(chip_rate_hz, keys, 4.0).noisy_in(&[1], 0.15f64.powi(2));
        let found = signal
            .shifted(-31_000.0)
            .noisy(1e-6)
            .analyse("--frequency 2G");
        assert_eq!(
            json!([found["found_by"], found["sender"]]),
            json!(["bursts", "terminal"])
        );
        assert_eq!(found["parameter"].as_u64().unwrap() | 1, 37);
        assert_eq!(
            found["slots"][0]["bursts"],
            if chip_rate_hz == HIGH { 6 } else { 12 }
        );
        assert_near(&found["evm_percent"], 15.0, 0.75);
        assert_near(&found["frequency_offset_hz"], -31_000.0, 10.0);
        let mask = if chip_rate_hz == LOW { " 0.0" } else { "" };
        assert_eq!(
            column(&found["verdicts"], "limit"),
            format!("17.5 -21.0 33.0 43.0 0.1{mask}")
        );
        assert_eq!(found["verdicts"][0]["result"], "pass");
    }
}

#[test]
fn a_terminals_mask_is_against_its_carrier_down_to_a_least_level() {
    let terminal = terminal_alone(LOW, "", 8.0);
    // The carrier loses 0.25 dB in the filter, and lies 20 dB under full scale. The worst filter of
    // 30 kHz that holds a tone lies a little further out than it, where the limit is 0.15 dB lower.
    for (hz, flags, limit_db) in [
        (1.3e6, "", -42.0 - 0.15 - 0.25),
        (-2.1e6, "", -54.1 - 0.15 - 0.25),
        (3.2e6, "--full-scale-dbm 40", -44.0 - 0.25),
        (-2.1e6, "--full-scale-dbm -10", -71.3 + 30.0),
        (3.2e6, "--full-scale-dbm -10", -56.07 + 30.0),
    ] {
        let tone = terminal.clone().map(|_| Complex64::ONE).shifted(hz);
        let found = terminal.clone().plus(&tone, -40.0).analyse(flags);
        let verdict = entry(&found["verdicts"], "name", "emission_mask");
        assert_near(&verdict["value"], limit_db + 40.0, 0.2);
        assert_eq!(verdict["grade"], "cross_checked");
    }
}

#[test]
fn rx_lists_the_bursts_of_a_long_uplink_once_each() {
    let mut signal = terminal_alone(LOW, "", 4.0);
    signal.values = signal.values.repeat(10);
    let folder = signal.noisy(0.01).shifted(4000.0).saved();
    let run = utdd_in(&folder, "rx signal.cf32 --rate 5.12M --bursts --json").succeeds();
    assert_eq!(column(&json!(run.events("cell")), "found_by"), "bursts");
    let bursts = run.events("burst");
    assert_eq!(bursts.len(), 120);
    assert!(
        bursts
            .iter()
            .all(|it| column(&it["codes"], "code") == "8/3")
    );
    assert_eq!(
        bursts[0]["codes"][0]["data"],
        bursts[108]["codes"][0]["data"]
    );
}
