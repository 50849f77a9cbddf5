//! `selftest`: each line is seen to pass, to fail, and to be left out where it cannot be judged.

use serde_json::Value;

use crate::bench::{Bench, CARRIER, LIME, USRP};
use crate::common::Run;

const RECEIVE: &str = "selftest --json --seconds 0.1";
/// At the lower chip rate, which costs a third.
const SEND: &str = "selftest --json --seconds 0.02 --rate 2.56M";
const SENDING: [&str; 5] = ["delay", "transmit", "frequency", "evm", "blocks"];

struct Report(Value);

impl Report {
    /// Asserts that exactly the lines `failed` fail, each with a remedy, and the exit status.
    #[track_caller]
    fn of(run: Run, failed: &[&str]) -> Self {
        let report = Self(run.json().remove(0));
        assert_eq!(report.names("fail"), failed, "{:#}", report.0);
        for name in failed {
            assert_ne!(report.text(name, "remedy"), "");
        }
        run.exits(match failed {
            [] => 0,
            ["open"] => 3,
            _ => 1,
        });
        report
    }

    fn checks(&self) -> impl Iterator<Item = &Value> {
        self.0["checks"].as_array().unwrap().iter()
    }

    fn names(&self, result: &str) -> Vec<&str> {
        let checks = self.checks().filter(|check| check["result"] == result);
        checks.map(|it| it["name"].as_str().unwrap()).collect()
    }

    fn field(&self, name: &str, key: &str) -> &Value {
        &self.checks().find(|check| check["name"] == name).unwrap()[key]
    }

    fn text(&self, name: &str, key: &str) -> &str {
        self.field(name, key).as_str().unwrap()
    }

    fn number(&self, name: &str, key: &str) -> f64 {
        self.field(name, key).as_f64().unwrap()
    }
}

#[test]
fn nothing_is_sent_without_both_a_frequency_and_a_gain() {
    for flags in ["", CARRIER, "--tx-gain 20"] {
        let bench = Bench::new();
        let run = bench.run("cable=loop,air=air", &format!("{RECEIVE} {flags}"));
        assert_eq!(Report::of(run, &[]).names("not_checked"), SENDING);
        assert!(bench.bursts().is_empty());
        assert!(bench.log().values("tx_gain").is_empty());
    }
}

#[test]
fn a_sound_radio_passes_every_line_with_the_true_figures() {
    for (radio, line) in [(USRP, RECEIVE), (LIME, SEND)] {
        let bench = Bench::new();
        let run = bench.send(&format!("{radio},cable=loop,delay_us=8.3"), line);
        let report = Report::of(run, &[]);
        for name in SENDING {
            assert_eq!(report.text(name, "result"), "pass");
        }
        assert!((report.number("delay", "delay_us") - 8.3).abs() < 0.05);
        assert!(report.number("frequency", "frequency_error_hz").abs() < 2.0);
        assert!(report.number("evm", "evm_percent") < 2.0);
        assert_eq!(report.number("blocks", "blocks_sent"), 18.0);
        bench.was_left_tidy();
    }
}

#[test]
fn each_fault_of_the_receiver_fails_its_own_line() {
    let bench = Bench::new();
    for (radio, flags, failed) in [
        ("faults=busy", "", &["open"][..]),
        ("faults=unlocked", "--clock-source external", &["settings"]),
        (USRP, "--frequency 9G --tx-gain 20", &["tuning"]),
        ("coerce=3e6", "", &["rate-3.84"]),
        ("coerce=1e6", "", &["rate-1.28", "rate-3.84"]),
        ("faults=clock_reset:0.05", "", &["timestamps", "streaming"]),
        ("faults=lose:0.05:5000", "", &["streaming"]),
        ("personality=lime,faults=lose:0.05:2040", "", &["streaming"]),
        ("faults=unplug:0.05", "", &["streaming"]),
        ("noise=1", "", &["level"]),
    ] {
        let report = Report::of(bench.run(radio, &format!("{RECEIVE} {flags}")), failed);
        assert!(report.names("not_checked").ends_with(&SENDING), "{radio}");
    }
}

#[test]
fn each_fault_of_the_loop_fails_its_own_line() {
    let bench = Bench::new();
    let report = Report::of(bench.send("noise=0.001", SEND), &["delay", "blocks"]);
    assert_eq!(report.number("blocks", "block_errors"), 18.0);
    assert!(report.text("evm", "reason").contains("did not come back"));

    Report::of(bench.send("cable=loop,noise=0.08", SEND), &["evm"]);
    let late = bench.send("cable=loop,faults=stall:0.25:0.1", SEND);
    let report = Report::of(late, &["transmit", "blocks"]);
    assert!((1.0..18.0).contains(&report.number("blocks", "block_errors")));

    // In place of its own signal, the radio hears the same cell 700 Hz too high.
    bench.waveform("tx lcr-beacon --frames 40", "cell.cf32");
    let run = bench.send("hear=cell.cf32@1912400700", SEND).exits(1);
    let report = Report(run.json().remove(0));
    assert_eq!(report.text("frequency", "result"), "fail");
    assert!((report.number("frequency", "frequency_error_hz") - 700.0).abs() < 2.0);
}

#[test]
fn what_a_radio_lacks_is_not_checked_and_is_no_failure() {
    let bench = Bench::new();
    let report = Report::of(bench.send("personality=plain", SEND), &[]);
    assert!(report.text("timestamps", "reason").contains("no clock"));
    assert!(report.text("rate-3.84", "reason").contains("cannot hold"));
    for name in SENDING {
        assert!(report.text(name, "reason").contains("while it transmits"));
    }
    assert!(bench.bursts().is_empty());
}

#[test]
fn a_radio_without_a_clock_is_timed_by_the_computers() {
    // It gives a tenth of the samples that it should, and reports nothing.
    let slow = "personality=plain,clock=wall,ppm=-900000";
    let run = Bench::new().run(slow, "selftest --json --seconds 0.04 --rate 2.56M");
    let report = Report::of(run, &["streaming"]);
    assert!(report.text("streaming", "finding").contains("behind"));
}

#[test]
fn the_report_has_versions_and_no_serial_number() {
    let bench = Bench::new();
    let arguments = "serial=Zebra9,addr=127.0.0.9,name=mine";
    // The driver's error quotes the file, as another's might quote a radio's serial number.
    for radio in [USRP, "faults=denied", "hear=31AB2C4-zebra9@1"] {
        for format in ["", "--json"] {
            let line = format!("selftest --seconds 0.01 {format}");
            let run = bench.run(&format!("{radio},{arguments}"), &line);
            let all = format!("{}{}", run.text(), run.stderr).to_lowercase();
            for secret in ["zebra9", "127.0.0.9", "mine", "31ab2c4"] {
                assert!(!all.contains(secret), "{all}");
            }
            for wanted in [env!("CARGO_PKG_VERSION"), "driver=virtual", "serial=***"] {
                assert!(run.text().contains(wanted), "{all}");
            }
            assert!(!cfg!(target_os = "linux") || all.contains("libsoapysdr.so.0."));
        }
    }
}
