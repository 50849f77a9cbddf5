//! The equaliser, the amplifier's curves, and the error against time.

use std::f64::consts::TAU;

use num_complex::Complex64;
use serde_json::Value;

use crate::signal::{HIGH, LOW, Signal, four_codes};
use crate::{assert_near, entry, to_db};

fn number(point: &Value, key: &str) -> f64 {
    point[key].as_f64().unwrap()
}

#[test]
fn the_equaliser_removes_an_echo_and_tells_its_response() {
    const ECHO: (f64, f64) = (3.0, 0.1);
    for chip_rate_hz in [HIGH, LOW] {
        let chips = Signal::chips(chip_rate_hz, &four_codes(chip_rate_hz));
        let signal = chips
            .shaped_with_paths(2.0, &[(0.0, 1.0), ECHO])
            .noisy(1e-4);
        assert!(number(&signal.analyse(""), "evm_percent") > 9.0);
        let found = signal.analyse("--equalise");
        assert_near(&found["evm_percent"], 1.0, 0.05);

        let points = found["equaliser"].as_array().unwrap();
        let truth = |point: &Value| {
            let echo = Complex64::from_polar(
                ECHO.1,
                -TAU * ECHO.0 * number(point, "offset_hz") / chip_rate_hz,
            );
            [
                to_db((1.0 + echo).norm_sqr()),
                (echo / (1.0 + echo)).re * ECHO.0 / chip_rate_hz * 1e9,
            ]
        };
        for (index, key, tolerance) in [
            (0, "gain_db", 0.1),
            (1, "group_delay_ns", 0.05e9 / chip_rate_hz),
        ] {
            let mean = points.iter().map(|it| truth(it)[index]).sum::<f64>() / points.len() as f64;
            points
                .iter()
                .for_each(|it| assert_near(&it[key], truth(it)[index] - mean, tolerance));
        }
    }
}

#[test]
fn a_compressing_amplifier_shows_its_curves() {
    let gain = |power: f64| Complex64::from_polar(1.0 - 0.02 * power, 0.03 * power);
    let louder = Signal::chips(HIGH, &four_codes(HIGH))
        .in_each_period(|chip, value| *value *= if chip < 2560 { 0.5 } else { 1.0 });
    let signal = louder.shaped(4.0).map(|it| it * gain(it.norm_sqr()));
    let found = signal.shifted(20e3).noisy(1e-3).analyse("");
    let points = found["amplifier"].as_array().unwrap();
    assert!(number(points.last().unwrap(), "input_db") > 5.0);
    for point in points.iter().filter(|it| number(it, "input_db") > -6.0) {
        // The small signals have about a seventh of the mean power.
        let truth = gain(crate::from_db(number(point, "input_db"))) / gain(0.15);
        // The points lie up to 0.05 dB off a smooth curve, and all are against the small signals' gain,
        // which is as uncertain: 0.1 dB cannot hold.
        assert_near(&point["gain_db"], to_db(truth.norm_sqr()), 0.15);
        assert_near(&point["phase_degrees"], truth.arg().to_degrees(), 0.6);
    }
}

#[test]
fn a_dip_in_the_burst_shows_at_its_time() {
    // Chips 400 to 448 of 848 lie about the middle, so they tilt nothing.
    let dip = |chip: usize, value: &mut Complex64| {
        if (2944 + 400..2944 + 448).contains(&chip) {
            *value *= Complex64::from_polar(0.9, 0.1);
        }
    };
    let found = Signal::chips(LOW, &four_codes(LOW))
        .in_each_period(dip)
        .shaped(2.0)
        .analyse("");
    let points = &entry(&found["slots"], "slot", 3)["in_burst"];
    assert_near(&points[26]["time_us"], 424.0 / 1.28, 0.01);
    assert_near(
        &points[26]["phase_degrees"],
        5.73 * (1.0 - 48.0 / 848.0),
        0.4,
    );
    // The midamble has a gain of its own, which takes a third of the dip.
    assert_near(&points[26]["magnitude_db"], to_db(0.81) * 2.0 / 3.0, 0.2);
    assert!(number(&points[26], "evm_percent") > 9.0 && number(&points[5], "evm_percent") < 1.0);
}
