//! Each figure against what theory says of a known impairment.

use std::f64::consts::{PI, TAU};

use num_complex::Complex64;
use serde_json::Value;

use crate::signal::{HIGH, LEVEL, LOW, POWERS, Signal, four_codes};
use crate::{assert_near, column, entry, from_db, to_db};

fn traffic_slot(found: &Value) -> &Value {
    entry(&found["slots"], "slot", 3)
}

#[track_caller]
fn assert_code_powers(found: &Value, tolerance_db: f64) {
    let codes = &traffic_slot(found)["codes"];
    assert_eq!(column(codes, "code"), "16/1 16/5 16/6 16/13");
    for (index, power) in POWERS.into_iter().enumerate() {
        // The weakest is 20 dB down, where a few bursts in noise say less.
        assert_near(
            &codes[index]["power_db"],
            to_db(power),
            tolerance_db * if index == 3 { 3.0 } else { 1.0 },
        );
    }
}

#[test]
fn noise_gives_its_evm_and_hides_neither_code_powers_nor_frequency() {
    for (chip_rate_hz, samples_per_chip) in [(HIGH, 2.0), (LOW, 3.125)] {
        let clean = Signal::usual(chip_rate_hz, samples_per_chip);
        for (evm, frequency_hz, flags) in [
            (0.005, 8123.4, ""),
            (0.03, -47.3, "--config cell.toml"),
            (0.15, -61_234.5, ""),
        ] {
            let noise = evm * evm;
            let found = clean
                .clone()
                .shifted(frequency_hz)
                .noisy(noise)
                .analyse(flags);
            let slot = traffic_slot(&found);
            for figures in [&found, slot] {
                assert_near(&figures["evm_percent"], 100.0 * evm, 5.0 * evm);
                assert_near(&figures["rho"], 1.0 / (1.0 + noise), 0.1 * noise);
                // White noise gives each of the 16 codes the same share; the peak is the unluckiest.
                assert_near(
                    &figures["peak_code_domain_error_db"],
                    to_db(noise / 16.0) + 0.4,
                    0.5,
                );
            }
            let code_evm = 100.0 * (noise / 16.0 / POWERS[1]).sqrt();
            assert_near(&slot["codes"][1]["evm_percent"], code_evm, 0.08 * code_evm);
            assert_near(&found["frequency_offset_hz"], frequency_hz, 2.0);
            assert_code_powers(&found, 0.1);
            assert_near(&slot["power_db"], 0.0, 0.1);
            assert_near(&found["beacon_power_dbfs"], to_db(LEVEL * LEVEL), 0.1);
            assert_near(
                &found["on_off_ratio_db"],
                to_db(1.0 + 1.0 / noise) + 0.1,
                0.4,
            );
            assert_near(
                &entry(&slot["midambles"], "shift", 1)["snr_db"],
                to_db(POWERS[0] / noise),
                0.5,
            );
        }
    }
}

#[test]
fn the_analysers_own_error_is_negligible_at_any_rate() {
    for (chip_rate_hz, samples_per_chip) in [(HIGH, 10.0 / 3.84), (LOW, 1.875), (LOW, 6.0)] {
        let found = Signal::usual(chip_rate_hz, samples_per_chip)
            .shifted(-20e3)
            .analyse("");
        assert_near(&found["evm_percent"], 0.0, 0.04);
        assert_code_powers(&found, 0.01);
        assert_near(&found["sync_power_db"], 0.0, 0.01);
        // The raised cosine's tail beyond f holds (u - sin u) x 0.11 / pi, where u = pi (0.61 - f) / 0.22.
        let u = (0..50).fold(1.0, |u: f64, _| {
            u - (u - u.sin() - 0.005 * PI / 0.11) / (1.0 - u.cos())
        });
        let width_hz = 2.0 * (0.61 - 0.22 * u / PI) * chip_rate_hz;
        assert_near(&found["occupied_bandwidth_hz"], width_hz, 0.025 * width_hz);
    }
}

#[test]
fn a_wrong_clock_and_swapped_parts_are_measured_and_cost_no_evm() {
    let mut signal = Signal::usual(HIGH, 2.0)
        .shifted(5000.0)
        .map(|it| Complex64::new(it.im, it.re));
    signal.rate_hz *= 1.0 + 25e-6;
    let found = signal.analyse("");
    assert_near(&found["chip_clock_error_ppm"], 25.0, 0.05);
    assert_near(&found["frequency_offset_hz"], -5000.0 * (1.0 + 25e-6), 0.1);
    assert_near(&found["evm_percent"], 0.0, 0.06);
    assert_eq!(found["inverted"], true);
}

#[test]
fn iq_faults_are_measured_and_traced_to_their_maker() {
    let (gain_db, lean) = (0.6, (-3.0f64).to_radians());
    let q_axis = Complex64::new(lean.sin(), lean.cos()) * from_db(gain_db).sqrt();
    let spoil =
        |it: Complex64| it.re + q_axis * it.im + Complex64::from_polar(from_db(-32.0).sqrt(), 2.0);
    let [wanted, image] =
        [-1.0, 1.0].map(|sign| (1.0 + sign * Complex64::I * q_axis).norm_sqr() / 4.0);
    let clean = Signal::usual(LOW, 2.0);
    let cases = [
        ("carrier", clean.clone().map(spoil).shifted(3e3)),
        ("centre", clean.shifted(3e3).map(spoil)),
    ];
    for (origin, signal) in cases {
        let found = signal.analyse("");
        let iq = &found["iq"];
        assert_eq!([&iq["offset_at"], &iq["imbalance_at"]], [origin; 2]);
        assert_near(&iq["gain_imbalance_db"], gain_db, 0.03);
        assert_near(&iq["phase_imbalance_degrees"], -3.0, 0.15);
        assert_near(&iq["offset_db"], -32.0 - to_db(wanted), 0.4);
        // The images of the codes are perfect QPSK on other codes, and must not pass for channels.
        assert_code_powers(&found, 0.1);
        let evm = 100.0 * ((image + from_db(-32.0)) / wanted).sqrt();
        assert_near(&found["evm_percent"], evm, 0.05 * evm);
    }
}

#[test]
fn copies_in_the_neighbouring_carriers_give_their_aclr() {
    for (chip_rate_hz, spacing_hz, samples_per_chip, leaks) in [
        (HIGH, 5e6, 4.0, &[(-1, 45.0), (1, 72.0)][..]),
        (
            LOW,
            1.6e6,
            7.5,
            &[(-2, 80.0), (-1, 50.0), (1, 30.0), (2, 61.0)],
        ),
    ] {
        let clean = Signal::usual(chip_rate_hz, samples_per_chip);
        let add = |sum: Signal, &(neighbour, db): &(i32, f64)| {
            sum.plus(
                &clean.clone().shifted(f64::from(neighbour) * spacing_hz),
                -db,
            )
        };
        let found = leaks
            .iter()
            .fold(clean.clone(), add)
            .shifted(11e3)
            .analyse("");
        for &(neighbour, db) in leaks {
            assert_near(
                &entry(&found["aclr"], "neighbour", neighbour)["aclr_db"],
                db,
                0.1,
            );
        }
        assert_near(
            &found["aclr_db"],
            if chip_rate_hz == HIGH { 45.0 } else { 30.0 },
            0.1,
        );
    }
}

#[test]
fn an_echo_shows_in_the_profile_and_the_evm_but_not_in_the_code_powers() {
    let amplitude = from_db(-12.0).sqrt();
    let signal = Signal::chips(HIGH, &four_codes(HIGH))
        .shaped_with_paths(2.0, &[(0.0, 1.0), (21.0, amplitude)]);
    let found = signal.noisy(1e-4).analyse("");
    let beacon = &found["slots"][0]["midambles"][0];
    assert_eq!(beacon["paths"].as_array().unwrap().len(), 2, "{beacon}");
    let delay_ns = 21.0 / HIGH * 1e9;
    assert_near(&beacon["paths"][1]["delay_ns"], delay_ns, 1.0);
    assert_near(&beacon["paths"][1]["power_db"], -12.0, 0.2);
    assert_near(
        &beacon["delay_spread_ns"],
        delay_ns * amplitude / (1.0 + amplitude * amplitude),
        30.0,
    );
    assert_near(&found["evm_percent"], 100.0 * amplitude, 5.0 * amplitude);
    assert_code_powers(&found, 0.1);
}

#[test]
fn the_midamble_and_the_sync_signal_have_powers_of_their_own() {
    let signal = Signal::chips(LOW, &four_codes(LOW)).in_each_period(|chip, value| match chip {
        896..960 => *value *= from_db(-4.5).sqrt(),
        // The midamble of slot 3.
        3296..3440 => *value *= from_db(1.2).sqrt(),
        _ => {}
    });
    let found = signal.shaped(2.0).analyse("");
    assert_near(&found["sync_power_db"], -4.5, 0.02);
    assert_near(&traffic_slot(&found)["midamble_to_data_db"], 1.2, 0.02);
    assert_near(&found["slots"][0]["midamble_to_data_db"], 0.0, 0.02);
}

#[test]
fn a_phase_wobble_within_the_burst_is_not_fitted_away() {
    // Whole cycles that are even about the burst's middle leave the phase and the frequency alone.
    let signal = Signal::chips(LOW, &four_codes(LOW)).in_each_period(|chip, value| {
        *value *= Complex64::cis(0.1 * (TAU * 4.0 * (chip as f64 - 2944.0) / 848.0).cos());
    });
    let evm = 100.0 * 0.1 / 2f64.sqrt();
    assert_near(
        &traffic_slot(&signal.shaped(2.0).analyse(""))["evm_percent"],
        evm,
        0.05 * evm,
    );
}

#[test]
fn the_crest_factor_and_the_ccdf_are_those_of_the_bursts_samples() {
    let signal = Signal::usual(LOW, 2.0);
    let is_on = |index: &usize| matches!((index + 12_800 - 601) % 12_800 / 2, 0..848 | 2944..3792);
    let powers: Vec<_> = (0..signal.values.len())
        .filter(is_on)
        .map(|index| signal.values[index].norm_sqr())
        .collect();
    let mean = powers.iter().sum::<f64>() / powers.len() as f64;
    let found = signal.analyse("");
    assert_near(
        &found["crest_factor_db"],
        to_db(powers.iter().copied().fold(0.0, f64::max) / mean),
        0.1,
    );
    let percent = 100.0
        * powers
            .iter()
            .filter(|&&power| power > from_db(4.0) * mean)
            .count() as f64
        / powers.len() as f64;
    assert_near(
        &entry(&found["ccdf"], "above_mean_db", 4.0)["percent"],
        percent,
        0.1 * percent,
    );
}

#[test]
fn the_figures_are_the_same_off_the_centre_and_at_any_scale() {
    for (chip_rate_hz, offset_hz, scale) in
        [(HIGH, 3e6, 2f64.powi(31)), (LOW, -1.6e6, 2f64.powi(-40))]
    {
        let signal = Signal::usual(chip_rate_hz, 4.0)
            .shifted(offset_hz + 130.0)
            .noisy(1e-3);
        let found = signal.map(|it| it * scale).analyse("");
        assert_near(&found["evm_percent"], 100.0 * 1e-3f64.sqrt(), 0.2);
        assert_near(&found["frequency_error_hz"], 130.0, 2.0);
        assert_code_powers(&found, 0.1);
    }
}
