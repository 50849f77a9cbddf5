//! Limits, exit statuses, units, and what is refused.

use utdd::{Analyser, AnalyserOptions, Cell, Link, Standing, Transmitter};

use crate::common::utdd_in;
use crate::signal::{HIGH, LOW, Signal, cell, four_codes};
use crate::{assert_near, column, entry};

#[test]
fn a_failure_is_the_exit_status_only_if_that_is_asked_for() {
    // An EVM of 14 % is a code domain error of -29 dB, and 150 Hz at 2 GHz are 0.075 ppm.
    let signal = Signal::usual(LOW, 2.0)
        .shifted(-150.0)
        .noisy_in(&[0, 3], 0.14 * 0.14);
    let found = signal.analyse("--frequency 2G");
    let verdicts = &found["verdicts"];
    assert_eq!(
        column(verdicts, "name"),
        "evm pcde aclr1 aclr2 frequency emission_mask off_power time_mask"
    );
    assert_eq!(
        column(verdicts, "limit"),
        "12.5 -28.0 40.0 45.0 0.05 0.0 -82.0 -82.0"
    );
    assert_eq!(
        column(verdicts, "result"),
        "fail pass not_measured not_measured fail not_measured not_measured not_measured"
    );
    assert_eq!(
        column(verdicts, "grade"),
        "standard unconfirmed cross_checked cross_checked cross_checked standard cross_checked unconfirmed"
    );
    assert_near(&verdicts[4]["value"], -0.075, 0.001);
    assert_eq!(found["pass"], false);

    assert!(signal.run("--check").exits(1).text().contains("FAIL"));
    let relaxed = signal.analyse("--check --frequency 2G --limit evm=17.5 --limit frequency=0.1");
    assert_eq!(entry(&relaxed["verdicts"], "name", "evm")["grade"], "user");
    // A script that asks for a figure must not pass because the recording cannot give it.
    signal.run("--check --limit evm=17.5,aclr1=20").exits(1);
}

#[test]
fn where_nothing_passed_the_signal_does_not() {
    for chip_rate_hz in [HIGH, LOW] {
        let signal = Signal::chips(chip_rate_hz, &cell(chip_rate_hz, &[]))
            .shaped(2.0)
            .noisy(0.16);
        let found = signal.run("--check --json").exits(1).json().remove(0);
        assert_eq!(found["pass"], false);
        assert!(column(&found["verdicts"], "result").starts_with("cannot_tell cannot_tell not_"));
        // The frequency can be told at any SNR.
        signal.run("--check --frequency 2G").succeeds();
        signal.run("--check --strict --frequency 2G").exits(1);
    }
}

#[test]
fn strict_judges_every_carrier() {
    for (chip_rate_hz, offset_hz) in [(LOW, 1.6e6), (HIGH, 5e6)] {
        let good = Signal::usual(chip_rate_hz, 4.0);
        let band = |other: Signal| good.clone().plus(&other.shifted(offset_hz), 0.0);
        band(good.clone())
            .run("--check --strict --frequency 2G")
            .succeeds();
        // An echo of -15 dB is an EVM of 18 %, on its own carrier only.
        let bad = Signal::chips(chip_rate_hz, &four_codes(chip_rate_hz))
            .shaped_with_paths(4.0, &[(0.0, 1.0), (3.0, 0.178)]);
        let band = band(bad);
        let lenient = band.run("--check").succeeds();
        assert!(lenient.text().contains("MHz has EVM, worst slot: FAIL"));
        let found = band
            .run("--check --strict --json")
            .exits(1)
            .json()
            .remove(0);
        assert_eq!(found["pass"], false);
        assert_eq!(found["verdicts"][0]["result"], "pass");
        assert_near(&found["carriers"][1]["verdicts"][0]["value"], 17.8, 1.0);
    }
}

#[test]
fn the_library_takes_limits() {
    let analyse = |name: &str, value| {
        let mut options = AnalyserOptions::default();
        (options.limits, options.strict) = (vec![(name.into(), value)], true);
        let cell = Cell::example("lcr-beacon").unwrap();
        let mut source = Transmitter::new(&cell, Link::Down, 2.56e6, 6).unwrap();
        Analyser::run(&mut source, &options)
    };
    assert!(analyse("evm", 1.0).unwrap().passes);
    let tight = analyse("evm", 1e-4).unwrap();
    assert!(!tight.passes && tight.verdicts[0].standing == Standing::Fail);
    assert!(analyse("snr", 3.0).is_err() && analyse("pcde", 3.0).is_err());
}

#[test]
fn what_the_rate_cannot_hold_is_left_out_with_the_reason() {
    let signal = Signal::usual(LOW, 2.0);
    let found = signal.analyse("");
    assert!(found.get("aclr_db").is_none());
    assert_eq!(found["aclr"][2]["left_out"], "needs 4.8 Msps, not 2.56");
    assert!(signal.run("").text().contains("left out: needs 8 Msps"));
}

#[test]
fn there_is_no_dbm_without_a_calibration() {
    let signal = Signal::usual(LOW, 2.0);
    for flags in ["", "--json", "--report -"] {
        let plain = signal.run(flags).succeeds().text().to_lowercase();
        // Only the limits, and the advice to calibrate, may speak of it.
        let levels = ["-dbm", "-82 dbm", "\"unit\":\"dbm\""]
            .iter()
            .fold(plain, |text, it| text.replace(it, ""));
        assert!(
            levels.contains("dbfs") && !levels.contains("dbm"),
            "{flags}"
        );
    }
    assert!(
        signal
            .run("--full-scale-dbm -10")
            .text()
            .contains("-30.0 dBm")
    );
    assert_near(
        &signal.analyse("--full-scale-dbm -10")["beacon_power_dbm"],
        -30.0,
        0.01,
    );
}

#[test]
fn without_a_cell_there_is_still_a_spectrum() {
    let mut noise = Signal::usual(LOW, 2.0).map(|it| it * 0.0).noisy(1.0);
    let run = noise.run("--json").exits(1).says("no cell found");
    assert_near(&run.json()[0]["occupied_bandwidth_hz"], 0.99 * 2.56e6, 1e4);
    noise.values.truncate(3);
    assert!(
        noise
            .run("--report -")
            .exits(1)
            .text()
            .contains("No cell found")
    );
}

#[test]
fn bad_usage_is_refused_and_nothing_is_overwritten() {
    let folder = Signal::usual(LOW, 2.0).saved();
    let analyze = |flags: &str| {
        utdd_in(
            &folder,
            &format!("analyze signal.cf32 --rate 2.56M {flags}"),
        )
    };
    let inputs = || {
        ["signal.cf32", "cell.toml"].map(|name| std::fs::read(folder.path().join(name)).unwrap())
    };
    let before = inputs();
    analyze("--report ./signal.cf32").exits(2);
    analyze("--config cell.toml --report cell.toml").exits(2);
    assert!(inputs() == before);
    analyze("--report no/where.html")
        .exits(2)
        .says("a folder that exists");
    analyze("--json --report -")
        .exits(2)
        .says("--json needs standard output");
    analyze("--limit snr=3").exits(2).says("the limits are evm");
    analyze("--limit evm=nan").exits(2).says("is not a number");
    analyze("--parameter 5").exits(1).says("one of: 37");
    utdd_in(&folder, "analyze")
        .exits(2)
        .says("name a recording");
}
