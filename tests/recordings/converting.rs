//! `utdd convert`.

use num_complex::Complex32;
use serde_json::json;
use utdd::capture::{self, Overrides};

use crate::files::*;
use crate::signal::*;
use crate::{pattern, stretches};

#[test]
fn a_part_is_copied_exactly_and_never_over_its_input() {
    let (folder, values) = (Folder::new(), pattern(9000));
    folder.put_pair("x", &plain_metadata(), &cs16(&values));
    let line = "convert x y.cs8 --start 0.001 --seconds 0.002";
    folder.run(line).succeeds();
    assert!(std::fs::read(folder.path("y.cs8")).unwrap() == cs8(&values[2 * 2560..2 * 7680]));
    folder.run(line).exits(2).says("--force");
    for (flags, status, words) in [
        ("x --force", 2, "is an input"),
        ("z.cs8 --new-format cs16", 2, "drop --new-format"),
        ("z --new-rate 1k", 2, "from 0.0256M to 256M"),
        ("z --new-rate 1.28M", 0, "of the power lay outside"),
        ("z.wv --gain -60", 0, "give --gain -4"),
    ] {
        folder
            .run(&format!("convert x {flags}"))
            .exits(status)
            .says(words);
    }
}

#[test]
fn a_new_rate_keeps_a_tone_its_gap_and_its_retune() {
    let folder = Folder::new();
    let tone = |time: u64, rate_hz: f64| {
        Complex32::cis((std::f64::consts::TAU * (0.9e6 * time as f64 / rate_hz).fract()) as f32)
    };
    let samples = (0..2560).chain(5120..7680).map(|time| tone(time, 2.56e6));
    let bytes: Vec<_> = samples
        .flat_map(|it| [it.re, it.im])
        .flat_map(f32::to_le_bytes)
        .collect();
    let captures = json!([
        {"core:sample_start": 0, "core:global_index": 0, "core:frequency": 2e9},
        {"core:sample_start": 2560, "core:global_index": 5120, "core:frequency": 2.1e9},
    ]);
    folder.put_pair(
        "x",
        &metadata(json!({"core:datatype": "cf32_le"}), captures),
        &bytes,
    );
    folder.run("convert x y --new-rate 2M").succeeds();
    let blocks = stretches(&mut capture::open(&folder.path("y"), &Overrides::default()).unwrap());
    let outline = blocks
        .iter()
        .map(|it| (it.first_sample, it.len(), it.retuned_to_hz));
    assert_eq!(
        outline.collect::<Vec<_>>(),
        [(0, 2000, None), (4000, 2000, Some(2.1e9))]
    );
    for block in blocks {
        let error = |n: usize| block.channels[0][n] - tone(block.first_sample + n as u64, 2e6);
        assert!((100..1900).all(|n| error(n).norm() < 1e-3));
    }
}

#[test]
fn a_cell_decodes_alike_at_the_new_rate() {
    let folder = Folder::new();
    folder.put("cell.toml", NARROW_CELL);
    folder.run("tx cell.toml --frames 6 --out x").succeeds();
    folder
        .run("convert x y --new-rate 2M --new-format cs16")
        .succeeds();
    assert_eq!(sfns(&blocks(&folder.run("rx y --json"))), [0, 2, 4]);
}
