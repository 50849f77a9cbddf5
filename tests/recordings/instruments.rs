//! The files of instruments, MATLAB, NumPy and spreadsheets.

use std::path::Path;

use num_complex::Complex32;
use serde_json::json;
use utdd::capture::{self, Overrides};
use utdd::stream::SampleSource;

use crate::common::{Run, program, project_file, shared};
use crate::files::*;
use crate::signal::{NARROW_CELL, Signal, blocks};
use crate::{complex, pattern, python, stretches};

/// Writes `values` in each form, and lists them as the script does.
pub fn forms(folder: &Folder, values: &[i8]) -> Vec<[String; 4]> {
    folder.put("values", cs8(values));
    let script = project_file("tests/recordings/make_instruments.py");
    let list = python(&[script.to_str().unwrap(), folder.path("").to_str().unwrap()]);
    let parts = |line: &str| {
        Vec::from_iter(line.split('|').map(String::from))
            .try_into()
            .unwrap()
    };
    list.lines().map(parts).collect()
}

pub fn with_rate(sample_rate_hz: Option<f64>) -> Overrides {
    Overrides {
        sample_rate_hz,
        ..Overrides::default()
    }
}

/// The power of the difference, against that of `expected`.
fn error_db(found: &[Complex32], expected: &[Complex32]) -> f32 {
    assert_eq!(found.len(), expected.len());
    let error: f32 = found
        .iter()
        .zip(expected)
        .map(|(a, b)| (a - b).norm_sqr())
        .sum();
    10.0 * (error / expected.iter().map(|it| it.norm_sqr()).sum::<f32>()).log10()
}

#[test]
fn each_form_gives_its_samples_rate_and_scale() {
    let (folder, values) = (Folder::new(), pattern(5000));
    for [name, rate, dbm, pipe] in forms(&folder, &values) {
        println!("{name}");
        let (path, overrides) = (
            folder.path(&name),
            with_rate(rate.is_empty().then_some(2.56e6)),
        );
        let mut recording = capture::open(&path, &overrides).unwrap();
        assert_eq!(recording.info().sample_rate_hz, 2.56e6);
        let hundredths = |dbm: f64| (dbm * 100.0).round();
        assert_eq!(
            recording.full_scale_dbm().map(hundredths),
            dbm.parse().ok().map(hundredths)
        );
        let read = stretches(&mut recording);
        assert!(error_db(&read[0].channels[0], &complex(&values)) < -120.0);
        recording.rewind().unwrap();
        assert!(stretches(&mut recording) == read);
        let late = Overrides {
            start_s: Some(0.001),
            ..overrides.clone()
        };
        assert!(
            stretches(&mut capture::open(&path, &late).unwrap())[0].channels[0]
                == read[0].channels[0][2560..]
        );
        if !pipe.is_empty() {
            let (reader, mut writer) = std::io::pipe().unwrap();
            let fifo = format!("/dev/fd/{}", std::os::fd::AsRawFd::as_raw_fd(&reader));
            std::thread::spawn(move || std::io::copy(&mut std::fs::File::open(path)?, &mut writer));
            assert!(stretches(&mut capture::open(Path::new(&fifo), &overrides).unwrap()) == read);
        }
    }
}

#[test]
fn real_samples_and_changing_rates_become_one_complex_rate() {
    let tone = |rate: f64, n: usize| {
        Complex32::from_polar(0.5, (std::f64::consts::TAU * 1e5 / rate * n as f64) as f32)
    };
    let expected = Vec::from_iter((0..6000).map(|n| tone(2.56e6, n)));
    let real = (0..12000).map(|n| (tone(5.12e6, n) * Complex32::I.powu(n as u32 % 4)).re);
    let real = Vec::from_iter(real.flat_map(f32::to_be_bytes));
    let two = (0..1500)
        .map(|n| tone(1.28e6, n))
        .chain(expected[3000..].iter().copied());
    let two = two
        .flat_map(|it| [it.re, it.im])
        .flat_map(|it| ((it * 8388608.0) as i32).to_le_bytes());
    let captures = json!([
        {"core:sample_start": 0, "sdrangel:sample_rate": 1.28e6},
        {"core:sample_start": 1500, "sdrangel:sample_rate": 2.56e6}
    ]);
    for (global, captures, data) in [
        (
            json!({"core:datatype": "rf32_be", "core:sample_rate": 5.12e6}),
            json!([]),
            real,
        ),
        (
            json!({"core:datatype": "ci32_le", "sdrangel:rx_bits": 24}),
            captures,
            two.collect(),
        ),
    ] {
        let folder = Folder::new();
        let path = folder.put_pair("x", &metadata(global, captures), &data);
        let mut recording = capture::open(&path, &Overrides::default()).unwrap();
        assert_eq!(
            (
                recording.info().sample_rate_hz,
                recording.info().total_samples
            ),
            (2.56e6, Some(6000))
        );
        let found = &stretches(&mut recording)[0].channels[0];
        for span in [300..2700, 3300..5700] {
            assert!(error_db(&found[span.clone()], &expected[span]) < -60.0);
        }
    }
}

#[test]
fn an_unknown_header_gets_no_raw_advice_and_can_be_skipped() {
    let (folder, signal) = (
        Folder::new(),
        Signal::of(NARROW_CELL, 2.56e6, 6).noisy(0.02),
    );
    let data = cs16(&signal.values());
    for header in [
        &b"ACME recorder, version 1.0"[..],
        b"\x01\0\0\0\0\0\0\0\x02\0\0\0\0\0\0\0\x7f\x7f",
    ] {
        folder.put("x.bin", [header, &data].concat());
        let refused = folder.run("rx x.bin").exits(2).says("--skip-bytes");
        assert!(!refused.stderr.contains("cs16"), "{refused:?}");
        let flags = format!(
            "--format cs16 --rate 2.56M --json --skip-bytes {}",
            header.len()
        );
        let run = folder.run(&format!("rx x.bin {flags}"));
        assert!(blocks(&run).len() == 3 && run.events("cell")[0]["inverted"] == false);
    }
    let run = Run::with_input(
        program().args(["rx", "-"]),
        &[b"MATLAB 7.3 MAT-file", &[0; 600][..]].concat(),
    );
    run.exits(2).says("save('-v7'");
}

#[test]
fn volts_give_levels_in_dbm() {
    let (folder, signal) = (Folder::new(), Signal::of(NARROW_CELL, 2.56e6, 6));
    let header = format!(
        "{:128}",
        "RSASIQHT:128,1\nSampleRate:2560000\nNumberFormat:IQ-Single\nDataScale:0.1\n"
    );
    folder.put("x.siq", [header.as_bytes(), signal.cf32()].concat());
    let cell = &folder.run("rx x.siq --json").events("cell")[0];
    let offset_db = cell["level_dbm"].as_f64().unwrap() - cell["level_dbfs"].as_f64().unwrap();
    assert!((offset_db + 10.0).abs() < 0.11);
    assert_eq!(
        folder.run("analyze x.siq --json").json()[0]["full_scale_dbm"],
        -10.0
    );
}

#[test]
fn the_shared_forms_give_the_same_blocks() {
    let Some(script) = shared("make_files.py") else {
        return;
    };
    let (folder, signal) = (
        Folder::new(),
        Signal::of(NARROW_CELL, 2.56e6, 6).noisy(0.01),
    );
    let input = folder.put("signal", signal.cf32());
    let list = python(&[
        script.to_str().unwrap(),
        input.to_str().unwrap(),
        "2560000",
        folder.path("").to_str().unwrap(),
    ]);
    let snr_db = |run: &Run| run.events("cell")[0]["snr_db"].as_f64().unwrap();
    let plain = signal.receive("");
    for name in list
        .lines()
        .filter_map(|path| path.rsplit('/').next())
        .filter(|&name| name != "vsa73.mat")
    {
        let lacks_rate =
            ["fsw.iqw", "bladerf.csv", "c64.npy", "iq.npz", "wild.cf32"].contains(&name);
        let run = folder.run(&format!(
            "rx {name} --json{}",
            if lacks_rate { " --rate 2.56M" } else { "" }
        ));
        assert_eq!(blocks(&run), blocks(&plain), "{name}");
        assert!((snr_db(&run) - snr_db(&plain)).abs() <= 0.5, "{name}");
    }
}

#[test]
fn the_makers_own_files_open() {
    let Some(folder) = shared("outside/instruments") else {
        return;
    };
    let read = |name: &str, rate, channel| {
        let mut recording = capture::open(
            &folder.join(name),
            &Overrides {
                channel,
                ..with_rate(rate)
            },
        )?;
        Ok::<_, utdd::Error>((stretches(&mut recording).remove(0), recording.info()))
    };
    for (name, channel, samples, rate_hz) in [
        ("FromFSW_1ch_WithPreview.iq.tar", None, 1001, 32e6),
        ("FG_Sine_0.35MHz.wv", None, 100, 35e6),
        ("dummy.wv", None, 2, 100e6),
        ("MultiChannel_Mosaik.csv", None, 7, 32e6),
        ("MultiChannel_Mosaik.csv", Some(1), 5, 32e6),
        ("MultiChannel_Mosaik.csv", Some(2), 7, 32e6),
    ] {
        let (block, info) = read(name, None, channel).unwrap();
        assert_eq!(
            (block.len(), info.sample_rate_hz),
            (samples, rate_hz),
            "{name}"
        );
    }
    let (archived, info) = read("FromFSW_1ch_WithPreview.iq.tar", None, None).unwrap();
    assert_eq!(info.frequency_hz, Some(13.25e9));
    assert!(read("FromFSW_1ch_asiqw.iqw", Some(32e6), None).unwrap().0 == archived);
    assert_eq!(read("pulse_cx.tmp", Some(1e6), None).unwrap().0.len(), 200);
    for (name, words) in [
        ("pulse_cx.tmp", "1.0 samples a second"),
        ("RawArrayDecimalColonValueSemicolon.csv", "sample rate"),
        (
            "ReadGenuineMatFiles_v6.mat",
            "`Ch2_Data` (1001 real values)",
        ),
        (
            "ReadGenuineMatFiles_v7.mat",
            "`Ch2_Data` (1001 real values)",
        ),
        // Despite its name, this one is not HDF5.
        (
            "ReadGenuineMatFiles_v73.mat",
            "`Ch2_Data` (1001 real values)",
        ),
    ] {
        let refusal = read(name, None, None).unwrap_err().to_string();
        assert!(refusal.contains(words), "{refusal}");
    }
}
