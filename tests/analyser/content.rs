//! What is found in cells of every kind.

use std::f64::consts::FRAC_PI_4;

use num_complex::Complex64;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use tempfile::TempDir;

use crate::common::utdd_in;
use crate::signal::{HIGH, LOW, Signal, cell, dpch};
use crate::{assert_near, column, entry, from_db, to_db};

#[test]
fn qam_is_measured_beside_qpsk() {
    for (levels, name, turn) in [
        (2, "16QAM", 0.0),
        (4, "64QAM", 0.0),
        (2, "16QAM", FRAC_PI_4),
    ] {
        let (mut random, mut factor) = (Xoshiro256PlusPlus::seed_from_u64(1), Complex64::ONE);
        let rms = f64::from(4 * levels * levels - 1).sqrt() / 3f64.sqrt();
        let qam = Signal::chips(LOW, &cell(LOW, &[dpch(3, "16/3", 0.5)]));
        let qam = qam.in_each_period(|chip, value| match chip.checked_sub(2944) {
            // A QPSK symbol times one quadrant of the square is a symbol of the whole square.
            Some(chip @ (0..352 | 496..848)) => {
                if chip % 16 == 0 {
                    let [i, q] =
                        [(); 2].map(|()| f64::from(2 * random.random_range(0..levels) + 1));
                    factor = Complex64::new(i, q) / Complex64::new(1.0, 1.0)
                        * Complex64::from_polar(1.0 / rms, turn);
                }
                *value *= factor;
            }
            Some(352..496) => {}
            _ => *value = Complex64::ZERO,
        });
        let qpsk = Signal::chips(LOW, &cell(LOW, &[dpch(3, "16/9", 0.5)]));
        let found = qpsk
            .plus(&qam, 0.0)
            .shaped(2.0)
            .noisy(0.05f64.powi(2))
            .analyse("");
        let slot = entry(&found["slots"], "slot", 3);
        assert_eq!(column(&slot["codes"], "modulation"), format!("{name} QPSK"));
        assert_near(&slot["evm_percent"], 5.0, 0.25);
        for code in slot["codes"].as_array().unwrap() {
            assert_near(&code["power_db"], to_db(0.5), 0.2);
            assert_near(&code["relative_error_db"], to_db(0.0025 / 16.0 / 0.5), 0.5);
        }
    }
}

#[test]
fn low_spreading_factors_and_8psk_are_found_without_a_configuration() {
    let channels = [
        dpch(1, "4/2", 0.5) + "\ntpc = \"U\"",
        dpch(2, "1/1", 2.0),
        dpch(4, "16/9", 0.25) + "\nmodulation = \"8psk\"",
    ];
    let found = Signal::chips(LOW, &cell(LOW, &channels))
        .shaped(2.0)
        .noisy(1e-4)
        .analyse("");
    assert_eq!(column(&found["slots"], "slot"), "0 1 2 4");
    for (slot, code, modulation, power) in [
        (1, "4/2", "QPSK", 0.5),
        (2, "1/1", "QPSK", 2.0),
        (4, "16/9", "8PSK", 0.25),
    ] {
        let slot = entry(&found["slots"], "slot", slot);
        assert_eq!(
            [
                column(&slot["codes"], "code"),
                column(&slot["codes"], "modulation")
            ],
            [code, modulation]
        );
        assert_near(&slot["codes"][0]["power_db"], to_db(power), 0.1);
        assert_near(
            &slot["evm_percent"],
            1.0 / power.sqrt(),
            0.05 / power.sqrt(),
        );
    }
}

#[test]
fn a_configured_code_is_measured_far_below_the_others() {
    let channels = [dpch(3, "16/1", 1.0), dpch(3, "16/2", from_db(-32.0))];
    let found = Signal::chips(HIGH, &cell(HIGH, &channels))
        .shaped(2.0)
        .analyse("--config cell.toml");
    let slot = entry(&found["slots"], "slot", 3);
    assert_near(&slot["codes"][1]["power_db"], -32.0, 0.1);
    assert_near(&slot["evm_percent"], 0.0, 0.04);
}

#[test]
fn two_terminals_in_a_slot_each_get_their_own_timing_and_phase() {
    let terminals = [
        dpch(1, "4/1", 1.0) + "\ntpc = \"U\"",
        dpch(1, "8/7", 0.5) + "\ntpc = \"D\"",
    ];
    let (first, both) = (
        Signal::chips(HIGH, &cell(HIGH, &terminals[..1])),
        Signal::chips(HIGH, &cell(HIGH, &terminals)),
    );
    let second = both.clone().plus(&first.clone().map(|chip| -chip), 0.0);
    let late = second.shaped_with_paths(2.0, &[(5.4, 1.0)]).shifted(0.0);
    let signal = both
        .map(|_| Complex64::ZERO)
        .plus(&first, 0.0)
        .shaped(2.0)
        .plus(&late, 0.0);
    let found = signal.noisy(6e-4).analyse("--config cell.toml");
    let slot = entry(&found["slots"], "slot", 1);
    assert_eq!(slot["uplink"], true);
    assert_eq!(column(&slot["codes"], "channel"), "c0 c1");
    assert_near(&slot["evm_percent"], 2.0, 0.1);
    assert_near(&slot["codes"][1]["power_db"], to_db(0.5), 0.1);
    assert_near(&slot["midambles"][1]["delay_ns"], 5.4 / HIGH * 1e9, 15.0);
}

#[test]
fn our_own_transmitter_is_of_instrument_quality_and_its_channels_decode() {
    let folder = TempDir::new().unwrap();
    for (example, rate) in [("rmc-12k2", "15.36M"), ("lcr-8psk", "5.12M")] {
        utdd_in(
            &folder,
            &format!("tx {example} --frames 8 --rate {rate} --out sent"),
        )
        .succeeds();
        let line = format!(
            "analyze sent.sigmf-data --config {example} --json --check --limit evm=0.5,aclr1=70"
        );
        let found = utdd_in(&folder, &line).succeeds().json().remove(0);
        assert_near(&found["evm_percent"], 0.25, 0.25);
        let channels = found["channels"].as_array().unwrap();
        assert!(channels.len() > 1, "{channels:?}");
        assert!(
            channels
                .iter()
                .all(|it| it["blocks_ok"] != it["blocks_unchecked"] && it["blocks_failed"] == 0),
            "{channels:?}"
        );
    }
}

#[test]
fn of_two_cells_the_stronger_is_measured_unless_the_other_is_asked_for() {
    let other = Signal::chips(HIGH, &cell(HIGH, &[]).replace("37", "90"))
        .shaped_with_paths(2.0, &[(12_800.0, 1.0)]);
    let signal = Signal::chips(HIGH, &cell(HIGH, &[]))
        .shaped(2.0)
        .plus(&other, -6.0)
        .noisy(1e-3);
    for (flags, parameter, others, level_dbfs) in
        [("", 37, [90], -20.0), ("--parameter 90", 90, [37], -26.0)]
    {
        let found = signal.analyse(flags);
        assert_eq!(found["parameter"], parameter);
        assert_eq!(found["other_cells"], serde_json::json!(others));
        assert_near(&found["beacon_power_dbfs"], level_dbfs, 0.1);
    }
}

#[test]
fn a_slot_with_an_uplinks_code_is_not_held_against_the_base_station() {
    for chip_rate_hz in [HIGH, LOW] {
        let channels = [dpch(1, "8/3", 1.0) + "\ntpc = \"U\"", dpch(3, "1/1", 1.0)];
        let signal = Signal::chips(chip_rate_hz, &cell(chip_rate_hz, &channels)).shaped(2.0);
        let found = signal.noisy_in(&[1], 0.15f64.powi(2)).analyse("--check");
        assert_eq!(column(&found["slots"], "uplink"), "false true false");
        assert_near(&found["slots"][1]["evm_percent"], 15.0, 0.75);
    }
}

#[test]
fn a_neighbour_is_no_echo_and_hides_none() {
    for chip_rate_hz in [HIGH, LOW] {
        let own = Signal::chips(chip_rate_hz, &cell(chip_rate_hz, &[]));
        let text = |parameter: &str, power_db, echo: f64| {
            let other = Signal::chips(
                chip_rate_hz,
                &cell(chip_rate_hz, &[]).replace("37", parameter),
            );
            let mut signal = (own
                .clone()
                .shaped_with_paths(2.0, &[(0.0, 1.0), (4.0, echo)]))
            .plus(&other.shaped_with_paths(2.0, &[(1.3, 1.0)]), power_db);
            signal.values = signal.values.repeat(3);
            signal.noisy(1e-4).run("").succeeds().text().to_owned()
        };
        for (parameter, power_db) in [("90", -4.0), ("65", -11.0)] {
            let text = text(parameter, power_db, 0.0);
            assert!(!text.contains("has echoes"), "{text}");
        }
        let text = text("90", -6.0, 0.4);
        assert!(
            text.contains("has echoes") && text.contains("this carrier (90)"),
            "{text}"
        );
    }
}

#[test]
fn in_fading_each_code_is_listed_once_with_its_modulation() {
    let folder = TempDir::new().unwrap();
    for (chip_rate_hz, flags) in [
        (LOW, "--frames 100 --seed 3"),
        (HIGH, "--frames 30 --seed 5 --doppler 30"),
    ] {
        let codes = [
            (1, "8/1"),
            (1, "2/2"),
            (3, "16/1"),
            (3, "16/2"),
            (3, "16/7"),
            (3, "16/12"),
        ];
        let channels = codes.map(|(slot, code)| {
            let seed = code.replace('/', "");
            dpch(slot, code, 0.3) + "\nseed = " + &seed
        });
        std::fs::write(
            folder.path().join("cell.toml"),
            cell(chip_rate_hz, &channels),
        )
        .unwrap();
        let line = format!("tx cell.toml --link both {flags} --snr 12 --fading pb3 --out x");
        utdd_in(&folder, &line).succeeds();
        let found = utdd_in(&folder, "analyze x --json")
            .succeeds()
            .json()
            .remove(0);
        assert_eq!(column(&found["slots"], "slot"), "0 1 3");
        assert!(found["doubtful_codes"].as_u64() > Some(0));
        for (slot, listed) in [(1, "8/1 2/2"), (3, "16/1 16/2 16/7 16/12")] {
            let codes = &entry(&found["slots"], "slot", slot)["codes"];
            assert_eq!(column(codes, "code"), listed, "{codes}");
            assert!(
                column(codes, "modulation")
                    .split(' ')
                    .all(|it| it == "QPSK")
            );
        }
    }
}
