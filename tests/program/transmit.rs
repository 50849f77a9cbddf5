//! `utdd tx` into files.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::{Folder, TALKING_CELL, decibels, power};

#[test]
fn n_frames_are_n_hundredths_of_the_rate_in_every_format() {
    let folder = Folder::new();
    for (arguments, file, bytes) in [
        ("cell.toml --frames 2 --out a", "a.sigmf-data", 153_600 * 8),
        (
            "cell.toml --frames 3 --rate 5M --out b.cs16",
            "b.cs16",
            150_000 * 4,
        ),
        (
            "cell.toml --seconds 0.02 --rate 1e7 --format cs8 --out c.sigmf-meta",
            "c.sigmf-data",
            200_000 * 2,
        ),
        (
            "lcr-beacon --rate 2.048M --out d.cs8",
            "d.cs8",
            2_048_000 * 2,
        ),
        (
            "cell.toml --frames 2 --chips --out a",
            "a.sigmf-data",
            76_800 * 8,
        ),
    ] {
        let run = folder.run(&format!("tx {arguments}")).succeeds().says(file);
        assert!(!run.stderr.contains("clipped") && run.stdout.is_empty());
        assert_eq!(folder.read(file).len(), bytes, "{arguments}");
    }
}

#[test]
fn the_metadata_has_the_rate_the_carrier_and_the_configuration() {
    let folder = Folder::new();
    (folder.run("tx cell.toml --frames 1 --rate 10M --uarfcn 9562 --out a")).succeeds();
    let metadata = folder.json("a.sigmf-meta");
    assert_eq!(metadata["global"]["core:sample_rate"].as_f64(), Some(10e6));
    assert_eq!(
        metadata["captures"][0]["core:frequency"].as_f64(),
        Some(1912.4e6)
    );
    let global = metadata["global"].as_object().unwrap();
    assert!(global.values().any(|value| value == TALKING_CELL));
}

#[test]
fn the_link_decides_which_slots_are_sent() {
    let folder = Folder::new();
    for (link, wanted) in [("down", &[0, 2][..]), ("up", &[9]), ("both", &[0, 2, 9])] {
        let chips = folder.samples(&format!("cell.toml --frames 1 --chips --link {link}"));
        let is_sent = |slot: &usize| power(&chips[slot * 2560..][..2560]) > 0.0;
        assert_eq!((0..15).filter(is_sent).collect::<Vec<_>>(), wanted);
    }
}

#[test]
fn the_threads_give_the_samples_of_the_plain_transmitter_on_both_antennas() {
    let folder = Folder::new();
    let config = TALKING_CELL.replace("[bch]", "sctd = true\n[bch]");
    folder.write("two.toml", &config);
    let cell = utdd::cell::Cell::parse(&config).unwrap();
    let mut plain = utdd::tx::Transmitter::new(&cell, utdd::tx::Link::Down, 10e6).unwrap();
    let antennas = plain.run(3, &mut ());
    let in_turn = antennas[0]
        .iter()
        .zip(&antennas[1])
        .flat_map(|(a, b)| [*a, *b]);
    let written = folder.samples("two.toml --frames 3 --rate 10M");
    assert_eq!(written.len(), 600_000);
    assert!(in_turn.zip(written).all(|(a, b)| (a - b).norm() < 1e-6));
}

#[test]
fn noise_is_as_strong_as_stated_and_does_not_clip() {
    let folder = Folder::new();
    let samples = folder.samples("cell.toml --frames 4 --snr 10");
    // Slot 2 has the reference power and slot 5 is empty; the noise fills two chip rates.
    let slot_power = |slot: usize| -> f64 {
        let frames = samples.chunks(76_800);
        frames
            .map(|frame| power(&frame[slot * 5120..][..4900]))
            .sum()
    };
    let snr = decibels(2.0 * (slot_power(2) / slot_power(5) - 1.0));
    assert!((snr - 10.0).abs() < 0.25, "{snr}");
    let run = folder.run("tx cell.toml --frames 4 --snr -10 --echo 976:0 --out a.cs8");
    assert!(!run.succeeds().stderr.contains("clipped"));
}

#[test]
fn an_echo_a_frequency_error_and_an_imbalance_are_as_stated() {
    let folder = Folder::new();
    let base = "cell.toml --frames 1 --rate 10M";
    let clean = folder.samples(base);
    let flags = "--echo 1000:-20 --frequency-error -8.2k --iq-gain 6.0206";
    let impaired = folder.samples(&format!("{base} {flags}"));
    let expected = |n: usize| {
        let carrier = Complex32::cis((TAU * -8200.0 * n as f64 / 10e6) as f32);
        let turned = (clean[n] + 0.1 * clean[n - 10]) * carrier;
        Complex32::new(turned.re, 2.0 * turned.im)
    };
    let expected: Vec<_> = (10..6000).map(expected).collect();
    let gain = (power(&expected) / power(&impaired[10..6000])).sqrt() as f32;
    let errors = expected.iter().zip(&impaired[10..]);
    let errors: Vec<_> = errors.map(|(wanted, got)| wanted - got * gain).collect();
    assert!(decibels(power(&errors) / power(&expected)) < -60.0);
}

#[test]
fn fading_follows_the_seed() {
    let folder = Folder::new();
    let faded = |seed| folder.samples(&format!("lcr-beacon --frames 1 --fading 3 --seed {seed}"));
    assert!(faded(1) == faded(1) && faded(1) != faded(2));
}

#[test]
fn bad_usage_gets_the_cause_and_leaves_files_alone() {
    let folder = Folder::new();
    folder.write("a.cs16", "precious");
    folder.write("cell.raw", TALKING_CELL);
    for (arguments, words) in [
        ("cell.toml", "--out"),
        ("missing.toml --out a.cs16", "missing.toml"),
        ("cell.toml --out a.cs16 --rate 4M", "4.6848 MHz wide"),
        ("cell.toml --out a.cs16 --rate 7,68M", "comma"),
        ("cell.toml --out a.cs16 --frames 0", "--frames"),
        ("cell.toml --out a.cs16 --format cs8", "drop --format"),
        ("cell.toml --out a.cs16 --chips", "cf32"),
        ("cell.toml --out a.cs16 --chips --snr 3", "--chips"),
        ("cell.toml --out a.cs16 --snr nan", "not a number"),
        ("cell.toml --out a.cs16 --echo 976", "976:-6"),
        ("cell.toml --out a.cs16 --frequency-error 2M", "--rate"),
        ("beacon --out a.cs16 --link up", "no uplink"),
        ("cell.raw --out cell.raw", "is an input"),
    ] {
        folder.run(&format!("tx {arguments}")).exits(2).says(words);
    }
    assert_eq!(folder.read("a.cs16"), b"precious");
    assert_eq!(folder.read("cell.raw"), TALKING_CELL.as_bytes());
}
