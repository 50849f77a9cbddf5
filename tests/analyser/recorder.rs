//! What a recorder did to the samples is not held against the transmitter, nor in its favour.

use num_complex::Complex64;

use crate::common::utdd_in;
use crate::signal::{HIGH, LOW, Signal};
use crate::{assert_near, column, entry};

#[test]
fn padding_with_zeros_changes_no_figure() {
    for chip_rate_hz in [HIGH, LOW] {
        let cell = Signal::usual(chip_rate_hz, 4.0);
        let leak = cell.clone().map(|_| Complex64::ONE).shifted(1e5);
        let signal = cell.plus(&leak, -40.0).noisy(1e-7);
        let (length, millisecond) = (signal.values.len(), (signal.rate_hz / 1e3) as usize);
        // At the end, at the start, and from within a beacon in the middle.
        let middle = length / 2 + millisecond / 2;
        for (at, removed, ms) in [(length, 0, 3), (0, 0, 7), (middle, 12, 12)] {
            let mut padded = signal.clone();
            let zeros = vec![Complex64::ZERO; ms * millisecond];
            padded.values.splice(at..at + removed * millisecond, zeros);
            let found = padded.analyse("--full-scale-dbm 0");
            assert_near(&found["off_power_dbfs"], -60.0, 0.1);
            assert_near(&found["evm_percent"], 1.0, 0.05);
            assert_near(&found["aclr"][1]["floor_db"], 70.0, 1.0);
            assert_eq!(
                entry(&found["verdicts"], "name", "off_power")["result"],
                "fail"
            );
            assert!(found["padded_slots"].as_u64() > Some(0));
        }
    }
}

#[test]
fn the_silent_pauses_of_a_computed_signal_are_no_padding() {
    let folder = tempfile::tempdir().unwrap();
    for example in ["rmc-12k2", "lcr-test-evm"] {
        utdd_in(&folder, &format!("tx {example} --frames 6 --out x")).succeeds();
        let found = utdd_in(&folder, "analyze x --json")
            .succeeds()
            .json()
            .remove(0);
        assert_eq!(found["padded_slots"], 0);
        assert_near(&found["on_off_ratio_db"], 150.0, 0.01);
    }
}

#[test]
fn clipping_is_counted_and_neither_fails_nor_passes_the_transmitter() {
    for chip_rate_hz in [HIGH, LOW] {
        let signal = Signal::usual(chip_rate_hz, 2.0).noisy(1e-6);
        let clipped = signal
            .clone()
            .map(|it| Complex64::new(it.re.clamp(-0.8, 0.8), it.im.clamp(-0.8, 0.8)));
        let values = signal.values.iter().flat_map(|it| [it.re, it.im]);
        let percent =
            50.0 * values.filter(|it| it.abs() > 0.8).count() as f64 / signal.values.len() as f64;

        let run = clipped
            .run("--check --json --frequency 2G")
            .exits(1)
            .says("clipped");
        let found = run.json().remove(0);
        assert_near(&found["clipped_percent"], percent, 0.01 * percent);
        let results = column(&found["verdicts"], "result");
        assert!(
            results.contains("cannot_tell") && !results.contains("fail"),
            "{results}"
        );
        let text = clipped.run("").text().to_owned();
        assert!(
            text.contains("less gain")
                && !text.contains("more gain")
                && !text.contains("has echoes")
        );
        let line = format!("rx signal.cf32 --rate {}", signal.rate_hz);
        let folder = clipped.saved();
        utdd_in(&folder, &line).succeeds().says("clipped");
    }
}

#[test]
fn a_signal_that_only_reaches_full_scale_is_not_clipped() {
    let folder = tempfile::tempdir().unwrap();
    for line in [
        "lcr-beacon --format cs8",
        "lcr-beacon --format cs8 --level -30",
        "lcr-test-evm --format cs8 --crest-factor 5 --level -6",
        "lcr-test-evm --crest-factor 5",
        "beacon --format cs16",
        "beacon --chips",
    ] {
        utdd_in(&folder, &format!("tx {line} --frames 8 --out x")).succeeds();
        let run = utdd_in(&folder, "rx x");
        assert!(!run.stderr.contains("are clipped"), "{line}");
    }
}
