//! Every carrier of a wide recording at once.

use serde_json::Value;

use crate::Folder;

/// Sends a scene of `lcr-speech` cells, each with its parameter, offset in MHz and power.
fn band(cells: &[(u8, f64, f64)], flags: &str) -> Folder {
    let folder = Folder::new();
    let table = |(index, (parameter, mhz, db)): (usize, &(u8, f64, f64))| {
        format!(
            "[[cell]]\nconfig = 'lcr-speech'\nparameter = {parameter}\noffset = '{mhz}M'\npower_db = {db}\ndelay_us = {}\n",
            130 * index
        )
    };
    folder.write(
        "scene.toml",
        cells.iter().enumerate().map(table).collect::<String>(),
    );
    folder
        .run(&format!("tx scene.toml --rate 9.6M --out a {flags}"))
        .succeeds();
    folder
}

/// Each cell's parameter, and its carrier in kHz.
fn places(cells: &[Value]) -> Vec<(u64, i64)> {
    let place = |it: &Value| {
        let khz = it["frequency_offset_hz"].as_f64().unwrap() / 1e3;
        (it["parameter"].as_u64().unwrap(), khz.round() as i64)
    };
    let mut places: Vec<_> = cells.iter().map(place).collect();
    places.sort_by_key(|place| place.1);
    places
}

#[test]
fn carriers_that_touch_may_differ_by_25_db() {
    let cells = [
        (1, -2.9, -25.0),
        (20, -1.3, 0.0),
        (40, 0.3, -25.0),
        (60, 1.9, 0.0),
    ];
    let folder = band(&cells, "--frames 10 --snr 40");
    let expected = [(1, -2900), (20, -1300), (40, 300), (60, 1900)];
    let run = folder.run("rx a --json").succeeds();
    assert_eq!(places(&run.events("cell")), expected);
    let mut decoded = places(&run.events("bch"));
    decoded.dedup();
    assert_eq!(decoded, expected);
    assert_eq!(run.events("summary")[0]["blocks_failed"], 0);
    assert_eq!(folder.run("rx a --json").stdout, run.stdout);

    assert_eq!(
        folder.run("scan a --json").succeeds().events("cell").len(),
        4
    );
    let found = folder.run("analyze a --json").succeeds().json().remove(0);
    assert_eq!(places(found["carriers"].as_array().unwrap()), expected);
    assert!(
        folder
            .run("analyze a --report -")
            .text()
            .contains("id=\"band\"")
    );
}

#[test]
fn a_carrier_is_found_at_an_snr_of_2_db() {
    let folder = Folder::new();
    for seed in 0..4 {
        let line = format!(
            "tx lcr-beacon --rate 9.6M --frames 10 --snr 2 --frequency-error 2.73M --seed {seed} --out a"
        );
        folder.run(&line).succeeds();
        assert_eq!(
            places(&folder.run("rx a --json").events("cell")),
            [(37, 2730)]
        );
    }
}

#[test]
fn a_strong_carrier_with_no_noise_has_no_ghosts() {
    let cells = [(9, -1.6, -50.0), (9, 0.0, 0.0), (9, 1.6, -30.0)];
    let run = band(&cells, "--frames 6").run("rx a --json").succeeds();
    let is_real = |place: &(u64, i64)| [-1600, 0, 1600].contains(&place.1);
    assert!(
        places(&run.events("cell")).iter().all(is_real),
        "{}",
        run.text()
    );
}

#[test]
fn the_images_of_the_pulse_are_no_cells() {
    let folder = Folder::new();
    let send = "tx lcr-speech --rate 10.24M --frames 70 --out a";
    folder.run(send).succeeds();
    let cells = folder.run("rx a --json").succeeds().events("cell");
    assert_eq!(places(&cells), [(63, 0)]);
}

#[test]
fn a_carrier_that_comes_later_is_found_later() {
    let folder = Folder::new();
    let mut samples = Vec::new();
    for (frames, snr_db) in [(20, -40), (50, 15)] {
        let line = format!(
            "tx lcr-beacon --rate 6M --frames {frames} --snr {snr_db} --frequency-error 1.9M --out -"
        );
        let sent = folder.run(&line).succeeds().stdout;
        let values = sent.as_chunks().0.iter().map(|&it| f32::from_le_bytes(it));
        let rms = (values.clone().map(|it| it * it).sum::<f32>() / values.len() as f32).sqrt();
        samples.extend(values.flat_map(|it| (0.1 * it / rms).to_le_bytes()));
    }
    std::fs::write(folder.path().join("a.cf32"), samples).unwrap();
    let cells = folder
        .run("rx a.cf32 --rate 6M --json")
        .succeeds()
        .events("cell");
    assert_eq!(places(&cells), [(37, 1900)]);
    // It is read from the frame in which it begins, or the one before.
    assert!(cells[0]["time_s"].as_f64().unwrap() > 0.185);
}
