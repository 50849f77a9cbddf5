//! Scenes, cells of several carriers and the shifted UpPCH, through the program.

use std::f64::consts::TAU;

use num_complex::Complex32;

use crate::{Folder, decibels, power};

const RATE_HZ: f64 = 15.36e6;

/// `samples`, moved up by `offset_hz`.
fn moved(samples: &[Complex32], offset_hz: f64) -> impl Iterator<Item = Complex32> {
    let turn =
        move |n: usize| Complex32::cis((TAU * (offset_hz / RATE_HZ * n as f64).fract()) as f32);
    samples.iter().enumerate().map(move |(n, it)| it * turn(n))
}

/// What is left of `samples` when `model` is scaled to their power and taken off.
fn error_db(samples: &[Complex32], model: &[Complex32]) -> f64 {
    let scale = (power(samples) / power(model)).sqrt() as f32;
    let errors: Vec<_> = samples
        .iter()
        .zip(model)
        .map(|(a, b)| a - b * scale)
        .collect();
    decibels(power(&errors) / power(samples))
}

#[test]
fn a_scene_is_the_sum_of_its_cells_each_moved_scaled_and_delayed() {
    let folder = Folder::new();
    // Whole samples, which are no whole chips.
    let cells = [
        ("cell.toml", -4e6, -6.0, 4001),
        ("lcr-speech", 2.4e6, 0.0, 7),
    ];
    let (mut scene, mut model) = (String::new(), vec![Complex32::ZERO; 307_200]);
    for (config, offset_hz, power_db, late) in cells {
        let delay_us = late as f64 / RATE_HZ * 1e6;
        scene += &format!(
            "[[cell]]\nconfig = '{config}'\noffset = {offset_hz}\npower_db = {power_db}\ndelay_us = {delay_us}\n"
        );
        let alone = folder.samples(&format!("{config} --frames 2 --rate 15.36M --link both"));
        let text = utdd::cell::examples::find(config).map_or(crate::TALKING_CELL, |it| it.text);
        let level = utdd::tx::level(&utdd::cell::Cell::parse(text).unwrap(), utdd::Link::Both);
        let delayed = [vec![Complex32::ZERO; late], alone].concat();
        for (sum, sample) in model.iter_mut().zip(moved(&delayed, offset_hz)) {
            *sum += sample * 10f32.powf(power_db / 20.0) / level;
        }
    }
    folder.write("scene.toml", scene);
    let samples = folder.samples("scene.toml --frames 2 --rate 15.36M --link both");
    assert_eq!(samples.len(), model.len());
    // A cell alone lacks the pulse's rise before its first chip.
    let error_db = error_db(&samples[4001..], &model[4001..]);
    assert!(error_db < -80.0, "{error_db}");
}

#[test]
fn a_receiver_finds_the_cells_of_a_scene_and_the_metadata_names_them() {
    let folder = Folder::new();
    let cell = "[[cell]]\nconfig = 'lcr-beacon'\n";
    folder.write(
        "scene.toml",
        format!("{cell}parameter = 8\noffset = '-3.2M'\n{cell}parameter = 99\noffset = '1.6M'\npower_db = -10\n"),
    );
    folder.run("check scene.toml").succeeds();
    // The clock's resampler and the echo's must keep the outer carriers.
    folder
        .run("tx scene.toml --out band --frames 12 --snr 30 --clock-error 2 --echo 300:-10")
        .succeeds();
    let global = &folder.json("band.sigmf-meta")["global"];
    assert_eq!(global["core:sample_rate"].as_f64(), Some(10.24e6));
    let description = global["core:description"].as_str().unwrap();
    assert!(
        description.contains("cell 99 (lcr-beacon, 1.28 Mcps, at +1.6 MHz, -10 dB"),
        "{description}"
    );
    for (offset, parameter) in [("-3.2M", 8), ("1.6M", 99)] {
        let run = folder
            .run(&format!(
                "rx band --json --chip-rate 1.28 --offset={offset}"
            ))
            .succeeds();
        assert_eq!(run.events("cell")[0]["parameter"], parameter);
        assert!(run.events("bch").iter().any(|it| it["crc_ok"] == true));
    }
}

#[test]
fn a_clock_error_keeps_the_power_of_an_outer_carrier() {
    let folder = Folder::new();
    folder.write(
        "scene.toml",
        "[[cell]]\nconfig = 'lcr-beacon'\noffset = '6M'\n",
    );
    let sent =
        |flags| power(&folder.samples(&format!("scene.toml --frames 1 --rate 15.36M {flags}")));
    let change_db = decibels(sent("--clock-error 100") / sent(""));
    assert!(change_db.abs() < 0.05, "{change_db}");
}

#[test]
fn what_cannot_hold_several_carriers_says_so() {
    let folder = Folder::new();
    folder.write("scene.toml", "[[cell]]\nconfig = 'cell.toml'\n");
    folder.write("self.toml", "[[cell]]\nconfig = 'self.toml'\n");
    folder.write("lost.toml", "[[cell]]\nconfig = 'none.toml'\n");
    for (line, words) in [
        ("tx lcr-carriers --out x --rate 2.56M", "from 4.7616M"),
        (
            "tx lcr-carriers --out x --rate 4.8M --frequency-error 50k",
            "at least 4.862M",
        ),
        ("tx lcr-carriers --out x.cf32 --chips", "one carrier"),
        ("tx scene.toml --out x.cf32 --chips", "one carrier"),
        ("tx scene.toml --listen", "a scene cannot listen"),
        ("tx lcr-carriers --listen", "works on one carrier"),
        ("ue lcr-carriers", "works on one carrier"),
        ("loopback lcr-carriers --terminal", "works on one carrier"),
        ("sim lcr-carriers", "works on one carrier"),
        ("loopback scene.toml", "this is a scene"),
        ("check self.toml", "this is a scene"),
        (
            "check lost.toml",
            "lost.toml:2: cannot read the configuration none.toml",
        ),
    ] {
        folder.run(line).exits(2).says(words);
    }
}

#[test]
fn check_maps_each_carrier() {
    let run = Folder::new().run("check lcr-carriers").succeeds();
    let carriers: Vec<_> = run.text().split("\ncarrier ").skip(1).collect();
    let has = |words: &str| Vec::from_iter(carriers.iter().map(|it| it.contains(words)));
    assert_eq!(has("P: P-CCPCH"), [true, false, false]);
    assert_eq!(has("a: upper"), [false, true, false]);
    assert_eq!(has("-1.6 MHz"), [false, false, true]);
}

#[test]
fn loopback_counts_the_blocks_of_every_carrier() {
    let run = Folder::new()
        .run("loopback lcr-carriers --frames 8 --json")
        .succeeds();
    // The BCH and three calls, each with a block in 20 ms.
    assert_eq!(run.events("summary")[0]["blocks_sent"], 4 * 4);
}

#[test]
fn a_shifted_uppch_is_found_on_time_where_it_is_configured() {
    let folder = Folder::new();
    for shift in [22, 127] {
        let cell = "[cell]\nchip_rate = 1.28\nparameter = 5\nslots = 'DUUUDDD'\n";
        let uppch =
            format!("[[channel]]\nname = 'a'\nkind = 'uppch'\nsignature = 6\nshift = {shift}\n");
        folder.write("shifted.toml", cell.to_owned() + &uppch);
        let run = folder
            .run("loopback shifted.toml --frames 10 --json")
            .succeeds();
        let accesses = run.events("access");
        assert_eq!(accesses.len(), 10, "{shift}");
        for access in accesses {
            assert_eq!(access["signature"], 6);
            assert!(
                access["arrival_chips"].as_f64().unwrap().abs() < 0.5,
                "{access}"
            );
        }
    }
}

#[test]
fn a_delay_turns_a_looped_scene_round() {
    let folder = Folder::new();
    let scene = |offset_hz: f64, delay_us: f64| {
        let text = format!(
            "[[cell]]\nconfig = 'lcr-carriers'\noffset = {offset_hz}\ndelay_us = {delay_us}\n"
        );
        folder.write("scene.toml", text);
        "scene.toml --loop --frames 2 --rate 15.36M"
    };
    let mut expected = folder.samples(scene(200e3, 0.0));
    assert_eq!(expected.len(), 307_200);
    // In a frame every carrier turns a whole number of times.
    expected.rotate_right(153_600);
    let error_db = error_db(&folder.samples(scene(200e3, 10_000.0)), &expected);
    assert!(error_db < -80.0, "{error_db}");
    let run = folder.run(&format!("tx {} --out x", scene(200_010.0, 0.0)));
    run.exits(2).says("a multiple of 50 Hz");
}
