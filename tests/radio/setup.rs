//! Settings, their read-back, and what is said when they fail.

use num_complex::Complex32;

use crate::bench::{Bench, CARRIER, LIME, RADIOS, USRP};
use crate::common::{Run, program};

const BRIEF: &str = "tx lcr-beacon --frames 1";

#[test]
fn nothing_is_opened_without_a_frequency_and_a_gain() {
    let bench = Bench::new();
    bench.offline("tx beacon --frames 1 --frequency 2G --out cell");
    for command in ["tx beacon", "replay cell.sigmf-data", "calibrate"] {
        bench
            .run(USRP, &format!("{command} {CARRIER}"))
            .exits(2)
            .says("--tx-gain");
        bench
            .run(USRP, &format!("{command} --tx-gain 0"))
            .exits(2)
            .says("--frequency");
    }
    assert!(bench.log().0.is_empty());
}

#[test]
fn each_radio_gets_defaults_that_suit_it() {
    let bench = Bench::new();
    let quietly = |radio| {
        assert!(
            !bench
                .send(radio, BRIEF)
                .succeeds()
                .stderr
                .contains("warning"),
            "{radio}"
        )
    };
    quietly(USRP);
    let log = bench.log();
    assert_eq!(log.numbers("master_clock_rate"), [30.72e6]);
    assert_eq!(log.values("tx_antenna"), ["TX/RX"]);
    assert!(log.values("rx_setup").is_empty());
    quietly("personality=mini");
    assert_eq!(bench.log().values("tx_antenna"), ["Auto"]);
    for radio in [LIME, RADIOS[3]] {
        quietly(radio);
        let log = bench.log();
        assert_eq!(
            [log.values("tx_antenna"), log.values("rx_antenna")],
            [["BAND1"], ["LNAH"]]
        );
        assert_eq!(
            [log.numbers("tx_rate"), log.numbers("rx_rate")],
            [[2.56e6]; 2]
        );
        assert_eq!(log.numbers("tx_bandwidth"), [5e6]);
        assert_eq!(log.numbers("tx_gain"), [20.0]);
        assert_eq!(log.numbers("tx_RF"), [1912.4e6]);
        assert!(log.values("set_time").is_empty());
        let place = |event| log.0.iter().position(|(name, _)| name == event).unwrap();
        let order = [
            "tx_gain",
            "rx_setup",
            "tx_setup",
            "rx_activate",
            "tx_activate",
        ];
        assert!(order.map(place).is_sorted());
    }
}

#[test]
fn settings_reach_the_driver() {
    let bench = Bench::new();
    let line = "record --out x --seconds 0.001 --uarfcn 9562 --rx-gain 11 --rx-antenna TX/RX --bandwidth 6M \
        --clock-source gpsdo --time-source external --rx-stream-args spp=200";
    bench.run(USRP, line).succeeds();
    let log = bench.log();
    for (event, value) in [
        ("rx_RF", "1912400000"),
        ("rx_gain", "11"),
        ("rx_antenna", "TX/RX"),
        ("rx_bandwidth", "6000000"),
        ("clock_source", "gpsdo"),
        ("time_source", "external"),
        ("rx_setup", "spp=200"),
    ] {
        assert_eq!(log.values(event), [value]);
    }
}

#[test]
fn a_value_out_of_range_is_refused_with_the_range() {
    let bench = Bench::new();
    for (radio, flags, range) in [
        (USRP, "--frequency 2G --tx-gain 90", "0 to 89.75 dB"),
        (LIME, "--frequency 4G --tx-gain 0", "10 to 3800 MHz"),
        (
            LIME,
            "--frequency 2G --tx-gain 0 --bandwidth 2M",
            "5 to 130 MHz",
        ),
        (
            "personality=mini",
            "--frequency 2G --tx-gain 0 --rate 40M",
            "0.1 to 30.72 Msps",
        ),
        (
            USRP,
            "--frequency 2G --tx-gain 0 --clock-source mimo",
            "internal, external, gpsdo",
        ),
        ("coerce=1e6", "--frequency 2G --tx-gain 0", "cannot hold"),
    ] {
        bench
            .run(radio, &format!("{BRIEF} {flags}"))
            .exits(2)
            .says(range);
        assert!(bench.log().values("tx_activate").is_empty());
    }
}

#[test]
fn a_reference_that_is_ignored_or_unlocked_is_an_error() {
    let bench = Bench::new();
    let line = format!("{BRIEF} --clock-source external");
    bench.send(LIME, &line).exits(3).says("ignored");
    bench
        .send("faults=unlocked", &line)
        .exits(3)
        .says("not locked");
    assert!(bench.bursts().is_empty());
    bench
        .send(LIME, &format!("{BRIEF} --clock-source internal"))
        .succeeds();
}

#[test]
fn what_is_not_listed_or_read_back_is_only_a_warning() {
    let bench = Bench::new();
    (bench
        .send(
            "personality=plain",
            &format!("{BRIEF} --bandwidth 2M --tx-antenna A"),
        )
        .succeeds())
    .says("warning: the transmit gain may not be 20 dB")
    .says("warning: the transmit bandwidth may not be 2 MHz")
    .says("warning: the transmit antenna may not be `A`");
    bench
        .send(USRP, &format!("{BRIEF} --tx-antenna RX2"))
        .succeeds()
        .says("lists TX/RX");
    bench
        .send("personality=lime,faults=calibration", BRIEF)
        .succeeds()
        .says("Tx calibration");
}

#[test]
fn a_radio_that_cannot_be_opened_gets_the_fix() {
    let bench = Bench::new();
    bench
        .send("faults=denied", BRIEF)
        .exits(3)
        .says("no permission")
        .says("udev/60-utdd.rules");
    bench
        .send("faults=busy", BRIEF)
        .exits(3)
        .says("close the program");
    let line = "rx --frequency 2G --device driver=absent";
    let run = Run::of(bench.prepare(program()).args(line.split(' ')));
    assert!(
        !run.exits(3)
            .says("apt-cache search")
            .stderr
            .contains("apt-get")
    );
}

/// The frequency of a tone, in turns a sample.
fn turns(tone: &[Complex32]) -> f64 {
    let steps = tone
        .windows(2)
        .map(|pair| f64::from((pair[1] * pair[0].conj()).arg()));
    steps.sum::<f64>() / (tone.len() - 1) as f64 / std::f64::consts::TAU
}

#[test]
fn the_carrier_stays_put_whatever_the_offset_the_rate_and_the_reference() {
    let bench = Bench::new();
    let tone: Vec<_> = (0..20_000)
        .map(|n| Complex32::from_polar(0.5, (n % 20) as f32 * std::f32::consts::TAU / 20.0))
        .collect();
    bench.write("tone.cf32", &tone);
    // The true rate and oscillator that each case should come to.
    for (radio, flags, ratio, rate_hz, oscillator_hz) in [
        (USRP, "--lo-offset 5M", 1.0, 2e6, 1917.4e6),
        (LIME, "--lo-offset -3M", 1.0, 2e6, 1909.4e6),
        ("personality=plain", "--lo-offset 250k", 1.0, 2e6, 1912.65e6),
        ("coerce=2.5e6", "", 1.0, 2.5e6, 1912.4e6),
        ("ppm=100", "--ppm 100", 1.0001, 2.0002e6, 1912.4e6),
    ] {
        bench
            .send(
                radio,
                &format!("replay tone.cf32 --rate 2M --loop --seconds 0.03 {flags}"),
            )
            .succeeds();
        let log = bench.log();
        let [rf_hz, baseband_hz] = ["tx_RF", "tx_BB"].map(|part| log.numbers(part)[0] * ratio);
        assert!((rf_hz - oscillator_hz).abs() < 1.0, "{radio}");
        let sent_hz = rf_hz + baseband_hz + turns(&bench.air(1)[100..20_000]) * rate_hz;
        assert!((sent_hz - 1912.5e6).abs() < 1.0, "{radio}: {sent_hz}");

        bench.write("carrier.cf32", &[Complex32::new(0.5, 0.0); 1000]);
        let line =
            format!("record --out x.cf32 --force --rate 2M --seconds 0.01 {CARRIER} {flags}");
        bench
            .run(&format!("{radio},hear=carrier.cf32@1912.5e6"), &line)
            .succeeds();
        let recorded = bench.samples("x.cf32");
        assert_eq!(recorded.len(), 20_000);
        let heard_hz = turns(&recorded[100..]) * 2e6;
        assert!((heard_hz - 100e3).abs() < 1.0, "{radio}: {heard_hz}");
    }
    bench
        .send("personality=plain", &format!("{BRIEF} --lo-offset 2M"))
        .exits(2)
        .says("raise --rate");
}
