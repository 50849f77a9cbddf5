//! A damaged recording gives all that the damage left, and says what it met.

use num_complex::Complex32;

use crate::files::*;
use crate::signal::*;

#[test]
fn a_file_that_was_cut_gives_the_blocks_before_the_cut() {
    let (folder, signal) = (Folder::new(), Signal::of(NARROW_CELL, RATE_HZ.into(), 12));
    let (sent, data) = (clean_blocks(&signal), cs16(&signal.noisy(0.02).values()));
    let metadata = plain_metadata().to_string();
    folder.put("x.sigmf-meta", &metadata);
    for (name, whole, words) in [
        (
            "x.sigmf-data",
            data.clone(),
            "cut in the middle of a sample",
        ),
        (
            "x_2.56Msps.cs16",
            data.clone(),
            "cut in the middle of a sample",
        ),
        ("x_2.56Msps.cs16.gz", gzip(&data), "gzip data is cut short"),
        (
            "x.wav",
            wav(&[&fmt(1, 2, 16), &chunk(b"data", &data)]),
            "so it was cut short",
        ),
        (
            "x.sigmf",
            tar(&[
                ("x.sigmf-meta", metadata.as_bytes()),
                ("x.sigmf-data", &data),
            ]),
            "the file is cut short",
        ),
    ] {
        folder.put(name, &whole[..(whole.len() * 2 / 3) | 1]);
        let run = folder.run(&format!("rx {name} --json")).says(words);
        assert_eq!(blocks(&run), sent[..4], "{name}");
    }
}

#[test]
fn samples_that_are_no_numbers_are_zeroed_and_counted() {
    let bad = [f32::NAN, f32::INFINITY, f32::NEG_INFINITY, f32::MAX];
    for signal in Signal::both(8) {
        let step = signal.samples.len() / 1024;
        let damaged = signal.map(|index, sample| match index % step {
            0 => Complex32::new(sample.re, bad[index / step % 4]),
            _ => sample,
        });
        let run = damaged.receive("").says("1024 samples were NaN");
        assert_eq!(blocks(&run), clean_blocks(&signal));
    }
}

#[test]
fn runs_of_zeros_cost_only_their_own_blocks() {
    for signal in Signal::both(30) {
        let sent = clean_blocks(&signal);
        for silent in [0..12, 8..18, 20..30] {
            let is_silent = |index| silent.contains(&((index / signal.index(0.01)) as u64));
            let damaged = signal.noisy(0.02).map(|index, sample| {
                if is_silent(index) {
                    Complex32::ZERO
                } else {
                    sample
                }
            });
            assert_among(&blocks(&damaged.receive("")), &sent, |sfn| {
                !silent.contains(&sfn)
            });
        }
    }
}

#[test]
fn the_level_does_not_matter() {
    for signal in Signal::both(6) {
        let (sent, noisy) = (clean_blocks(&signal), signal.noisy(0.05));
        for gain in [1e-12, 2e9] {
            let scaled = noisy.map(|_, sample| sample * gain);
            assert_eq!(blocks(&scaled.receive("")), sent, "times {gain}");
        }
        let each_part =
            |change: fn(f32) -> f32| noisy.map(|_, x| Complex32::new(change(x.re), change(x.im)));
        let quiet = each_part(|part| (part * 2.0).round() / 32768.0);
        assert_eq!(blocks(&quiet.receive("")), sent, "two steps of 16 bits");
        let clipped = each_part(|part| (part * 30.0).clamp(-1.0, 1.0));
        assert_eq!(blocks(&clipped.receive("")), sent, "clipped");
    }
}

#[test]
fn after_an_unmarked_loss_the_cell_is_back_within_a_tenth_of_a_second() {
    for signal in Signal::both(30) {
        let sent = clean_blocks(&signal);
        // From a few chips, through exactly a frame, to several frames.
        for lost_s in [4e-6, 0.0037, 0.01, 0.0413] {
            let mut damaged = signal.noisy(0.05);
            damaged
                .samples
                .drain(signal.index(0.099)..signal.index(0.099 + lost_s));
            let back_s = 0.099 + lost_s + 0.1;
            println!("{lost_s} s lost at {} sps", signal.rate_hz);
            assert_among(&blocks(&damaged.receive("")), &sent, |sfn| {
                sfn < 10 || sfn as f64 / 100.0 >= back_s
            });
        }
    }
}

#[test]
fn an_inverted_spectrum_is_decoded_and_mentioned() {
    for signal in Signal::both(6) {
        let (sent, upright) = (clean_blocks(&signal), signal.shifted(40e3).noisy(0.05));
        assert!(!upright.receive("").stderr.contains("inverted"));
        for inverted in [
            upright.map(|_, x| Complex32::new(x.im, x.re)),
            upright.map(|_, x| x.conj()),
        ] {
            let run = inverted.receive("").says("inverted");
            assert_eq!(blocks(&run), sent);
            let offset_hz = run.events("cell")[0]["frequency_offset_hz"]
                .as_f64()
                .unwrap();
            assert!((offset_hz + 40e3).abs() < 100.0, "{offset_hz}");
        }
    }
}
