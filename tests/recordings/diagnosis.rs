//! A recording that was misread gives exit status 1 with the cause, and the flag that it names works.

use num_complex::Complex32;
use serde_json::json;

use crate::common::{Run, program, shared};
use crate::files::*;
use crate::signal::*;

#[test]
fn a_wrong_format_is_named() {
    let folder = Folder::new();
    let values = Signal::of(NARROW_CELL, RATE_HZ.into(), 6)
        .noisy(0.03)
        .values();
    let swapped = |bytes: Vec<u8>| {
        bytes
            .chunks(2)
            .flat_map(|pair| [pair[1], pair[0]])
            .collect()
    };
    for (assumed, actual, bytes) in [
        ("cs16", "cf32", cf32(&values)),
        ("cf32", "cs16", integers(&values, 2, 5)),
        ("cs16", "cs8", cs8(&values)),
        ("cs16", "cs16_be", swapped(integers(&values, 2, 5))),
        ("cf32", "cu8", cu8(&values)),
    ] {
        folder.put(&format!("x.{assumed}"), bytes);
        let command = format!("rx x.{assumed} --rate 2.56M");
        let run = folder.run(&command).exits(1);
        run.says(&format!(
            "read as {assumed} (from the name) at 2.56 Msps (from --rate)"
        ))
        .says(&format!("try --format {actual}\n"));
        folder
            .run(&format!("{command} --format {actual}"))
            .succeeds();
    }
}

#[test]
fn a_wrong_rate_is_named() {
    for (cell, true_hz, claimed_hz, words) in [
        (WIDE_CELL, 10e6, 7.68e6, "3.84 Mcps with --rate 10"),
        (WIDE_CELL, 15.36e6, 7.68e6, "3.84 Mcps with --rate 15.36M"),
        (WIDE_CELL, 7.68e6, 3.84e6, "too low for a 3.84 Mcps signal"),
        (NARROW_CELL, 3.2e6, 2.4e6, "1.28 Mcps with --rate 3.2M"),
    ] {
        let mut signal = Signal::of(cell, true_hz, 5).noisy(0.01);
        signal.rate_hz = claimed_hz;
        signal.receive("").exits(1).says(words);
    }
}

#[test]
fn a_carrier_off_the_centre_is_found_and_named_if_the_offset_misses_it() {
    let signal = Signal::of(WIDE_CELL, 15.36e6, 5).shifted(-4e6).noisy(0.01);
    signal.receive("").succeeds();
    let run = signal.receive("--offset 0").exits(1);
    let flag = run
        .stderr
        .split_whitespace()
        .find(|word| word.starts_with("--offset="));
    signal.receive(flag.expect(&run.stderr)).succeeds();
}

#[test]
fn samples_without_a_cell_are_described() {
    let signal = Signal::of(NARROW_CELL, RATE_HZ.into(), 5);
    let silence = signal.map(|_, _| Complex32::ZERO);
    let noise = silence.noisy(0.1);
    for (samples, words) in [
        (silence.clone(), "every sample is zero"),
        (noise.clone(), "the spectrum is flat"),
        (
            noise.map(|_, x| x + 1.0).shifted(5e5),
            "a tone or narrow line at +0.50 MHz",
        ),
        (noise.map(|_, x| x.re.into()), "holds a real signal only"),
        (noise.map(|_, _| f32::NAN.into()), "128000 samples were NaN"),
    ] {
        samples
            .receive("")
            .exits(1)
            .says("0.050 s long (128000 samples)")
            .says(words);
    }
    signal
        .receive("--seconds 0.004")
        .succeeds()
        .says("named from a single beacon");
    signal
        .receive("--start 0.001 --seconds 0.003")
        .exits(1)
        .says("too short");
}

#[test]
fn a_wrong_format_that_gives_a_cell_is_named_and_a_right_one_is_not() {
    let (folder, clean) = (Folder::new(), Signal::of(NARROW_CELL, RATE_HZ.into(), 6));
    let values = clean.noisy(0.01).values();
    for (assumed, actual, bytes) in [
        ("cu8", "cs8", cs8(&values)),
        ("cs8", "cu8", cu8(&values)),
        ("cu16", "cs16", cs16(&values)),
        ("cs32", "cf32", cf32(&values)),
    ] {
        folder.put("x.bin", bytes);
        for command in ["rx", "analyze"] {
            let run =
                |format| folder.run(&format!("{command} x.bin --rate 2.56M --format {format}"));
            run(assumed).says(&format!("try --format {actual}\n"));
            assert!(
                !run(actual).succeeds().stderr.contains("--format"),
                "{actual}"
            );
        }
    }
    folder.put("x.bin", cs16(&values));
    (folder.run("rx x.bin --rate 2.56M --format sc16q11")).says("beyond the full scale");
}

#[test]
fn a_search_that_was_narrowed_says_what_is_there() {
    let (folder, [wide, narrow]) = (Folder::new(), Signal::both(5));
    for (signal, other_cell, other_mcps, there) in [
        (wide, NARROW_CELL, 1.28, "holds cell 42 at 3.84 Mcps"),
        (narrow, WIDE_CELL, 3.84, "holds cell 37 at 1.28 Mcps"),
    ] {
        folder.put("x.cf32", signal.cf32());
        folder.put("other.toml", other_cell);
        let run = |command| folder.run(&format!("{command} x.cf32 --rate {}", signal.rate_hz));
        let narrowed = run(format!("analyze --chip-rate {other_mcps}")).says(&format!(
            "--chip-rate narrowed the search to {other_mcps} Mcps"
        ));
        assert!(!narrowed.says(there).stderr.contains("check"));
        // A configuration does not narrow it, but needs a rate that can hold its cell.
        let configured = run("rx --config other.toml".into());
        match other_cell == WIDE_CELL {
            true => configured
                .exits(2)
                .says("configuration is of a 3.84 Mcps cell")
                .says(there),
            false => configured.succeeds().says("which was not found"),
        };
    }
}

#[test]
fn a_pipe_is_tried_as_a_file_is() {
    let signal = Signal::of(NARROW_CELL, 3.2e6, 5);
    let line = "rx - --format cf32 --rate 2.4M".split(' ');
    Run::with_input(program().args(line), signal.cf32())
        .exits(1)
        .says("cell 37 at 1.28 Mcps with --rate 3.2M");
}

#[test]
fn other_systems_off_the_air_get_no_false_advice() {
    for (name, rate, words) in [
        ("lte-offair-19.2M.cs8", "19.2M", "probably another system"),
        ("fdd-offair-b-7.68M.cs16", "7.68M", "blanked 3 wild samples"),
    ] {
        let Some(path) = shared(format!("outside/{name}")) else {
            return;
        };
        let run = Run::of(program().args(["rx", "--rate", rate]).arg(path));
        let said = run.exits(1).says(words).stderr;
        for advice in ["clipped", "with --rate", "--rate near", "--format"] {
            assert!(!said.contains(advice), "{said}");
        }
    }
}

#[test]
fn two_antennas_that_were_read_as_one_are_named() {
    let [wide, narrow] = Signal::both(5);
    for (signal, second) in [
        (&narrow, Complex32::ONE),
        (&narrow, Complex32::I),
        (&wide, Complex32::from_polar(0.3, 2.5)),
    ] {
        let pairs = signal.samples.iter().flat_map(|&it| [it, it * second]);
        let both = Signal {
            samples: pairs.collect(),
            ..*signal
        }
        .noisy(0.02);
        both.receive("").exits(1).says("with --channels 2\n");
        both.receive("--channels 2").succeeds();
    }
    // Every second sample of one antenna at twice the rate would give a cell too.
    let mut fast = Signal::of(NARROW_CELL, 5.12e6, 5).noisy(0.02);
    fast.rate_hz = 2.56e6;
    fast.receive("").exits(1).says("with --rate 5.12M\n");
}

#[test]
fn real_samples_are_read_and_told_from_i_and_q() {
    let folder = Folder::new();
    let values = Signal::of(NARROW_CELL, 2.56e6, 5).noisy(0.01).values();
    let intermediate = Signal::of(NARROW_CELL, 5.12e6, 5)
        .shifted(1.28e6)
        .noisy(0.01);
    let real = Vec::from_iter(intermediate.values().into_iter().step_by(2));
    folder.put("real.s16", cs16(&real));
    assert_eq!(
        sfns(&blocks(&folder.run("rx real.s16 --rate 5.12M --json"))),
        [0, 2]
    );
    folder.put("pairs.s16", cs16(&values));
    let mut global = json!({"core:datatype": "ri16_le", "core:num_channels": 2});
    folder.put_pair(
        "stereo",
        &metadata(global.clone(), json!([])),
        &cs16(&values),
    );
    for (line, wrong, status, right) in [
        (
            "rx real.s16 --rate 5.12M",
            "--format cs16",
            1,
            "--format rs16",
        ),
        ("rx pairs.s16 --rate 2.56M", "", 2, "--format cs16"),
        ("rx stereo", "", 2, "--format cs16 --channels 1"),
    ] {
        folder
            .run(&format!("{line} {wrong}"))
            .exits(status)
            .says(&format!("with {right}\n"));
        folder.run(&format!("{line} {right}")).succeeds();
    }
    global["core:recorder"] = json!("Official SigMF WAV converter");
    folder.put_pair("stereo", &metadata(global, json!([])), &cs16(&values));
    folder.run("rx stereo").succeeds();
    folder
        .run("convert stereo y --new-format rs16")
        .exits(2)
        .says("only read");
}

#[test]
fn zeros_of_either_sign_fit_floats() {
    let signal = Signal::of(NARROW_CELL, 10.24e6, 4).shifted(1.6e6);
    assert!(
        signal
            .samples
            .iter()
            .any(|it| it.re == 0.0 && it.re.is_sign_negative())
    );
    assert_eq!(signal.receive("").succeeds().stderr, "");
}
