//! Seeded runs that a receiver passes only if it has lost less than 1 dB.

use crate::{number, sim, watched_points};

/// Asserts that at most `most_lost` of the blocks are lost at `ior_ioc_db`, and more at 1 dB less.
///
/// The second half shows that a receiver 1 dB worse would fail the first. If it is the one that
/// fails, the receiver has improved, and `ior_ioc_db` should come down.
#[track_caller]
fn assert_within_a_decibel(flags: &str, ior_ioc_db: f64, most_lost: f64) {
    let from_db = ior_ioc_db - 1.0;
    let run = sim(&format!(
        "{flags} --from {from_db} --to {ior_ioc_db} --step 1 --json"
    ))
    .succeeds();
    let points = watched_points(&run);
    assert!(
        number(&points[1], "bler") <= most_lost,
        "sensitivity is lost: {}",
        points[1]
    );
    assert!(
        number(&points[0], "bler") > most_lost,
        "the test has gone slack: {}",
        points[0]
    );
}

#[test]
fn speech_in_noise() {
    assert_within_a_decibel("rmc-12k2.toml --blocks 199", -2.8, 0.04);
}

#[test]
fn turbo_coded_data_in_noise() {
    assert_within_a_decibel("rmc-144k.toml --run-frames 104 --blocks 100", 0.5, 0.1);
}

/// An error in the noise's power would make every figure wrong, and flatter the receiver as easily
/// as not. Floating-point decoders with the true channel lose 1 % of these blocks at 0.0 dB.
#[test]
fn the_ideal_receiver_agrees_with_theory_despite_frequency_and_clock_errors() {
    let flags = "rmc-144k.toml --ideal --plain-decoder --frequency-error -31.4k --clock-error 15 --run-frames 80 --blocks 70";
    assert_within_a_decibel(flags, 0.1, 0.1);
}
