//! The gated spectrum, the masks, and figures that the recording's floor limits.

use num_complex::Complex64;
use serde_json::Value;

use crate::signal::{HIGH, LOW, Signal, cell, dpch};
use crate::{assert_near, entry, from_db, to_db};

/// A second pass through the pulse keeps 1 - 0.22 / 4 of a carrier's power, and all of white noise's.
const FILTER_DB: f64 = -0.246;

fn verdict<'a>(found: &'a Value, name: &str) -> &'a Value {
    entry(&found["verdicts"], "name", name)
}

#[test]
fn the_noise_of_the_pauses_does_not_count_and_never_fails_a_transmitter() {
    let clean = Signal::usual(HIGH, 4.0);
    let found = clean.clone().noisy(from_db(-50.0)).analyse("--check");
    assert_near(&found["aclr_db"], 50.0, 0.2);
    assert_near(&found["aclr"][1]["floor_db"], 50.0, 0.2);
    assert_eq!(verdict(&found, "aclr1")["result"], "pass");

    let noisy = clean.noisy(from_db(-14.0));
    let found = noisy.analyse("--full-scale-dbm 40");
    assert_eq!(found["pass"], false);
    for name in [
        "evm",
        "pcde",
        "aclr1",
        "emission_mask",
        "off_power",
        "time_mask",
    ] {
        assert_eq!(verdict(&found, name)["result"], "cannot_tell", "{name}");
        assert_eq!(verdict(&found, name)["is_bound"], true, "{name}");
    }
    assert_near(&found["slots"][1]["evm_floor_percent"], 20.0, 1.0);
    assert!(noisy.run("").text().contains("cannot tell"));
}

#[test]
fn a_cell_with_no_idle_slot_has_its_floor_in_the_guards() {
    let channels: Vec<_> = (1..15).map(|slot| dpch(slot, "16/1", 1.0)).collect();
    let found = Signal::chips(HIGH, &cell(HIGH, &channels))
        .shaped(4.0)
        .noisy(1e-4)
        .analyse("--check");
    assert_near(&found["aclr"][1]["floor_db"], 40.0, 0.3);
    assert_eq!(verdict(&found, "aclr1")["result"], "cannot_tell");
}

#[test]
fn noise_that_comes_with_the_bursts_fails() {
    let signal = Signal::usual(LOW, 8.0)
        .noisy_in(&[0, 3], from_db(-16.0))
        .noisy(1e-6);
    let found = signal.analyse("--full-scale-dbm 50");
    assert_near(&found["aclr_db"], 16.0 + FILTER_DB, 0.2);
    for name in ["evm", "aclr1", "aclr2", "emission_mask"] {
        assert_eq!(verdict(&found, name)["result"], "fail", "{name}");
    }
    signal.run("--check").exits(1);
}

#[test]
fn a_click_at_each_edge_shows_in_the_transients_alone() {
    let mut signal = Signal::usual(LOW, 4.0);
    for period in signal.values.chunks_mut(4 * 6400) {
        for chip in [0, 848, 2944, 3792] {
            period[4 * chip + 1201] += 1.0;
        }
    }
    let found = signal.analyse("");
    // A Hann window of 1536 samples weighs its middle 8/3 times; a neighbour has 1/4 of the rate.
    assert_near(
        &found["aclr"][1]["switching_db"],
        FILTER_DB - to_db(8.0 / 3.0 / 1536.0 / 4.0),
        0.2,
    );
    assert!(found["aclr_db"].as_f64().unwrap() > 65.0);
}

#[test]
fn a_tone_has_its_margin_to_the_emission_mask() {
    let cell = Signal::usual(LOW, 8.0);
    let tone = cell.clone().map(|_| Complex64::ONE).shifted(-2.05e6);
    let signal = cell.plus(&tone, -60.0);
    // The limit there is -28 dBm from a power of 34 dBm, and follows the power down to 26 dBm.
    for (power_dbm, margin_db) in [(40, -8.0), (30, -2.0), (20, 4.0)] {
        let found = signal.analyse(&format!("--full-scale-dbm {}", power_dbm + 20));
        assert_near(&verdict(&found, "emission_mask")["value"], margin_db, 0.2);
    }
    assert!(!signal.run("--report -").text().contains("id=\"mask\""));
    assert!(
        signal
            .run("")
            .text()
            .contains("needs a calibration: give --full-scale-dbm")
    );
}

#[test]
fn leakage_in_the_pauses_breaks_the_off_power_or_the_time_mask() {
    let leaking = |chips: std::ops::Range<usize>| {
        let mut state = 1u32;
        let leak = |chip, value: &mut Complex64| {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            *value +=
                Complex64::cis(f64::from(state >> 8)) * 1e-3 * f64::from(chips.contains(&chip));
        };
        let signal = Signal::chips(LOW, &cell(LOW, &[]))
            .in_each_period(leak)
            .shaped(4.0);
        signal.noisy(1e-9).analyse("--full-scale-dbm 10")
    };
    let always = leaking(0..6400);
    assert_near(&verdict(&always, "off_power")["value"], -70.0, 0.2);
    // The floor is measured beside the carrier, where a leak 30 dB over it has a little power too.
    assert_near(&always["off_floor_dbm"], -100.0, 2.0);
    assert_near(&leaking(0..0)["off_floor_dbm"], -100.0, 1.0);
    assert_eq!(verdict(&always, "off_power")["result"], "fail");

    let briefly = leaking(4000..4200);
    assert_eq!(verdict(&briefly, "off_power")["result"], "pass");
    assert_near(&verdict(&briefly, "time_mask")["value"], -70.0, 0.2);
    assert_eq!(verdict(&briefly, "time_mask")["result"], "fail");
}

#[test]
fn several_carriers_have_their_leakage_outside_the_outermost() {
    let one = Signal::usual(LOW, 10.0);
    let other = |hz| one.clone().shifted(hz);
    let band = one
        .clone()
        .plus(&other(1.6e6), -3.0)
        .plus(&other(-1.6e6), 0.0);
    let found = band.noisy_in(&[0, 3], 1e-4).analyse("");
    assert_eq!(found["carriers"].as_array().unwrap().len(), 3);
    for (index, offset_hz, aclr_db) in [(1, -3.2e6, 40.0), (2, 3.2e6, 37.0)] {
        assert_near(&found["aclr"][index]["offset_hz"], offset_hz, 10.0);
        assert_near(&found["aclr"][index]["aclr_db"], aclr_db + FILTER_DB, 0.2);
    }
    assert_near(&found["carriers"][2]["evm_percent"], 2f64.sqrt(), 0.07);
}

#[test]
fn the_crest_factor_of_several_carriers_is_that_of_their_sum() {
    for (chip_rate_hz, hz, period, bursts) in [
        (LOW, 1.6e6, 6400, [0..848, 2944..3792]),
        (HIGH, 5e6, 38_400, [0..2464, 7680..10_144]),
    ] {
        let one = Signal::usual(chip_rate_hz, 4.0);
        let other = |hz| one.clone().shifted(hz);
        let band = one.clone().plus(&other(hz), 0.0).plus(&other(-hz), 0.0);
        let powers: Vec<_> = band.values.iter().map(Complex64::norm_sqr).collect();
        let [first, second] = bursts.map(|burst| {
            let samples = 4 * (burst.start + 300)..4 * (burst.end + 300);
            let sums =
                (powers.chunks(4 * period)).map(|it| it[samples.clone()].iter().sum::<f64>());
            sums.sum::<f64>() / (samples.len() * powers.len() / (4 * period)) as f64
        });
        let crest_db = to_db(powers.iter().copied().fold(0.0, f64::max) / first.max(second));
        let found = band.analyse("");
        assert_near(&found["band_crest_factor_db"], crest_db, 0.1);
        assert_eq!(found["crest_factor_db"], found["band_crest_factor_db"]);
        let highest = found["ccdf"].as_array().unwrap().last().unwrap();
        assert_near(&highest["above_mean_db"], crest_db, 0.4);
    }
}
