//! The files of instruments, MATLAB, NumPy and spreadsheets.

use std::path::Path;

use num_complex::Complex32;
use serde_json::json;
use utdd::capture::{self, Overrides};
use utdd::stream::SampleSource;

use crate::common::{Run, program, project_file, shared};
use crate::files::*;
use crate::signal::{NARROW_CELL, Signal, WIDE_CELL, blocks};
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
    for input in ["open.ziq", "shorts.dat --format cs16"] {
        let run = folder.run(&format!("convert {input} -")).succeeds();
        assert!(
            run.stdout == cf32(&values) && !run.stderr.contains("warning"),
            "{input}"
        );
    }
    let unended = std::fs::read(folder.path("open.ziq")).unwrap();
    folder.put("cut.ziq", &unended[..unended.len() - 1]);
    folder.run("convert cut.ziq -").says("cut short");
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
    run.exits(2).says("cannot be read from a pipe");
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
    for name in list.lines().filter_map(|path| path.rsplit('/').next()) {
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
            "ReadGenuineMatFiles_v4.mat",
            "`Ch2_Data` (1001 real values)",
        ),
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

#[test]
fn every_acquisition_of_a_tektronix_file_is_read_at_its_time() {
    let (folder, values) = (Folder::new(), pattern(300));
    let samples = complex(&values);
    for (times, starts) in [
        (["0.5", "0.501", "0.6"], &[0, 2560, 256_000][..]),
        (["0"; 3], &[0]),
    ] {
        let sets =
            times.map(|it| format!("<DataSet><TimestampOffset>{it}</TimestampOffset></DataSet>"));
        let xml = format!(
            "<DataFile offset='999'><SamplingFrequency>2560000</SamplingFrequency><Scaling>1</Scaling>\
             <NumberSamples>100</NumberSamples><NumberFormat>Single</NumberFormat>{}</DataFile>",
            sets.concat()
        );
        folder.put(
            "x.tiq",
            [format!("{xml:999}").into_bytes(), cf32(&values)].concat(),
        );
        let mut csv = "SamplingFrequency,2560000\nNumberSamples,100\nNumberRecords,3\n".to_owned();
        for (time, rows) in times.iter().zip(samples.chunks(100)) {
            csv += &format!("TimestampOffset,{time}\nFastFrameID,-1\n");
            csv.extend(rows.iter().map(|it| format!("{},{}\n", it.re, it.im)));
        }
        folder.put("x.csv", csv);
        for name in ["x.tiq", "x.csv"] {
            let mut recording = capture::open(&folder.path(name), &with_rate(None)).unwrap();
            assert!((recording.full_scale_dbm().unwrap() - 10.0).abs() < 1e-9);
            let read = stretches(&mut recording);
            assert_eq!(
                Vec::from_iter(read.iter().map(|it| it.first_sample)),
                starts
            );
            assert!(read.iter().flat_map(|it| &it.channels[0]).eq(&samples));
            let said = folder.run(&format!("convert {name} y --force")).stderr;
            assert_eq!(said.contains("with no gaps"), starts.len() == 1, "{said}");
        }
    }
}

#[test]
fn both_orders_of_an_iqw_are_told_apart_wherever_the_carrier_is() {
    let folder = Folder::new();
    for (cell, rate_hz, offsets) in [
        (
            NARROW_CELL,
            10.24e6,
            &[0.0, 0.04, -0.156, 0.23, 0.25, 0.37][..],
        ),
        (NARROW_CELL, 1.6e6, &[0.0]),
        (WIDE_CELL, 7.68e6, &[0.0, 0.15]),
    ] {
        let centred = Signal::of(cell, rate_hz, 1).noisy(0.02);
        for offset in offsets {
            let signal = centred.shifted(offset * rate_hz);
            let parts = signal
                .samples
                .iter()
                .map(|it| it.re)
                .chain(signal.samples.iter().map(|it| it.im));
            for bytes in [
                signal.cf32(),
                &Vec::from_iter(parts.flat_map(f32::to_le_bytes)),
            ] {
                let recording =
                    capture::open(&folder.put("x.iqw", bytes), &with_rate(Some(rate_hz)));
                let read = stretches(&mut recording.unwrap());
                assert!(
                    read[0].channels[0] == signal.samples,
                    "{offset} of {rate_hz}"
                );
            }
        }
    }
}

#[test]
fn a_row_that_is_no_sample_is_named() {
    let (folder, samples) = (Folder::new(), complex(&pattern(40)));
    let sum: Complex32 = samples.iter().sum();
    let rows = |has_index: bool| {
        let row = |(n, it): (usize, &Complex32)| match has_index {
            true => format!("{n},{},{}\n", it.re, it.im),
            false => format!("{},{}\n", it.re, it.im),
        };
        String::from_iter(samples.iter().enumerate().map(row))
    };
    for (text, count, words) in [
        (
            format!("{}Total,{},{}\n", rows(true), sum.re, sum.im),
            40,
            "end before line 41",
        ),
        (
            format!("{}#REF!,1\n", rows(false)),
            40,
            "end before line 41",
        ),
        (
            format!("{}{},{}\n", rows(false), sum.re, sum.im),
            41,
            "the sum of the others",
        ),
        (
            format!("0.5,\n{}", rows(false)),
            40,
            "line 1, `0.5,`, is not a whole sample",
        ),
        (format!("#Note!\n{}#Note\n", rows(false)), 40, ""),
    ] {
        folder.put("x.csv", text);
        let run = folder
            .run("convert x.csv - --rate 2.56M -q")
            .succeeds()
            .says(words);
        assert_eq!(
            (run.stdout.len() / 8, run.stderr.is_empty()),
            (count, words.is_empty())
        );
    }
}

#[test]
fn the_columns_of_a_packed_array_share_one_limit_of_memory() {
    let folder = Folder::new();
    let header = "{'descr': '<c8', 'fortran_order': True, 'shape': (16, 8), }";
    let array = [
        b"\x93NUMPY\x01\0",
        &[header.len() as u8, 0][..],
        header.as_bytes(),
        &[0; 1024],
    ]
    .concat();
    // One stored block, in a frame whose window is 128 or 8 MiB.
    let block = ((array.len() as u32) << 3 | 1).to_le_bytes();
    for (window, status, words) in [(0x88, 2, "limit of 48 MiB; unpack it first"), (0x68, 0, "")] {
        folder.put(
            "x.npy.zst",
            [b"\x28\xb5\x2f\xfd\0", &[window][..], &block[..3], &array].concat(),
        );
        folder
            .run("convert x.npy.zst - --rate 2M")
            .exits(status)
            .says(words);
    }
}
