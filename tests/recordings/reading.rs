//! The reader, sample for sample.

use std::io::{Seek, SeekFrom, Write};
use std::path::Path;

use serde_json::json;
use utdd::capture::{self, Overrides, Recording};
use utdd::stream::{SampleBlock, SampleSource};
use utdd::text::parse_hz;

use crate::files::*;
use crate::forms::every_form;
use crate::{complex, pattern, stretches};

fn open(path: &Path, flags: &[&str]) -> Recording {
    let flag = |name: &str| {
        flags
            .iter()
            .position(|flag| *flag == name)
            .map(|index| flags[index + 1])
    };
    let number = |name: &str| flag(name).map(|text| parse_hz(text).unwrap());
    let overrides = Overrides {
        sample_rate_hz: number("--rate"),
        frequency_hz: number("--frequency"),
        format: flag("--format").map(|text| text.parse().unwrap()),
        channels: number("--channels").map(|count| count as usize),
        channel: number("--channel").map(|index| index as usize),
        member: flag("--member").map(String::from),
        skip_bytes: number("--skip-bytes").map(|bytes| bytes as u64),
        start_s: number("--start"),
        duration_s: number("--seconds"),
    };
    capture::open(path, &overrides).unwrap_or_else(|error| panic!("{error}"))
}

#[test]
fn every_form_gives_the_same_samples_whole_and_in_part() {
    let (folder, values) = (Folder::new(), pattern(20_000));
    let samples = complex(&values);
    for form in every_form(&folder, &values) {
        let name = form.path.display();
        let mut recording = open(&form.path, &form.flags);
        let info = recording.info();
        assert_eq!(info.sample_rate_hz, f64::from(RATE_HZ), "{name}");
        assert_eq!(
            info.frequency_hz,
            form.knows_frequency.then_some(FREQUENCY_HZ.into()),
            "{name}"
        );
        assert!(
            info.total_samples.is_none_or(|total| total == 20_000),
            "{name}"
        );
        let whole = SampleBlock {
            channels: vec![samples.clone()],
            ..SampleBlock::default()
        };
        assert!(stretches(&mut recording) == [whole.clone()], "{name}");
        recording.rewind().unwrap();
        assert!(stretches(&mut recording) == [whole], "{name}, rewound");

        let flags = [&form.flags[..], &["--start", "0.003", "--seconds", "0.002"]].concat();
        let part = SampleBlock {
            channels: vec![samples[7680..12_800].to_vec()],
            ..SampleBlock::default()
        };
        assert!(
            stretches(&mut open(&form.path, &flags)) == [part],
            "{name}, in part"
        );
    }
}

#[test]
fn captures_give_gaps_and_retunes() {
    let folder = Folder::new();
    let outline = |captures, flags: &[&str]| {
        let path = folder.put_pair("x", &metadata(json!({}), captures), &cs16(&pattern(10_240)));
        let blocks = stretches(&mut open(&path, flags));
        blocks
            .iter()
            .map(|block| (block.first_sample, block.len(), block.retuned_to_hz))
            .collect::<Vec<_>>()
    };
    let clock = 1u64 << 60;
    let counted = json!([
        {"core:sample_start": 0, "core:global_index": clock, "core:frequency": 2e9},
        {"core:sample_start": 2560, "core:global_index": clock + 2561},
        {"core:sample_start": 5120, "core:frequency": 2.1e9},
        {"core:sample_start": 7680, "core:global_index": clock + 9000},
    ]);
    assert_eq!(
        outline(counted.clone(), &[]),
        [
            (0, 2560, None),
            (2561, 2560, None),
            (5121, 2560, Some(2.1e9)),
            (9000, 2560, None)
        ]
    );
    assert_eq!(
        outline(counted, &["--start", "0.0025"]),
        [(0, 1280, None), (2599, 2560, None)]
    );
    let dated = json!([
        {"core:sample_start": 0, "core:datetime": "2024-01-01T00:00:00Z"},
        {"core:sample_start": 2560, "core:datetime": "2024-01-01T00:00:00.004Z"},
        {"core:sample_start": 5120, "core:datetime": "2024-01-01T00:00:00.505Z"},
    ]);
    assert_eq!(
        outline(dated, &[]),
        [(0, 5120, None), (5120 + 1_280_000, 5120, None)]
    );
}

#[test]
fn two_antennas_are_taken_apart() {
    let (folder, values) = (Folder::new(), pattern(30_000));
    let antenna = |index| {
        complex(&values)
            .into_iter()
            .skip(index)
            .step_by(2)
            .collect::<Vec<_>>()
    };
    for (path, flags) in [
        (
            folder.put_pair(
                "x",
                &metadata(json!({"core:num_channels": 2}), json!([])),
                &cs16(&values),
            ),
            &[][..],
        ),
        (
            folder.put(
                "x.wav",
                wav(&[&fmt(1, 4, 16), &chunk(b"data", &cs16(&values))]),
            ),
            &[],
        ),
        (
            folder.put("x.cs8", cs8(&values)),
            &["--rate", "5M", "--channels", "2"],
        ),
    ] {
        assert!(
            stretches(&mut open(&path, flags))[0].channels == [antenna(0), antenna(1)],
            "{path:?}"
        );
    }
}

#[test]
fn a_wav_length_that_wrapped_is_unwrapped() {
    let (folder, values) = (Folder::new(), pattern(1000));
    let path = folder.put("x.wav", wav(&[&fmt(1, 2, 16), &claiming(4000, &[])]));
    let mut file = std::fs::File::options().write(true).open(&path).unwrap();
    file.seek(SeekFrom::End(1 << 32)).unwrap();
    file.write_all(&[cs16(&values), binary_auxi()].concat())
        .unwrap();
    let info = open(&path, &[]).info();
    assert_eq!(
        (info.total_samples, info.frequency_hz),
        (Some((1 << 30) + 1000), Some(FREQUENCY_HZ.into()))
    );
    let start = (f64::from(1 << 30) / f64::from(RATE_HZ)).to_string();
    assert!(stretches(&mut open(&path, &["--start", &start]))[0].channels == [complex(&values)]);
}

#[test]
fn a_gzip_file_that_was_cut_gives_what_it_has() {
    let (folder, values) = (Folder::new(), pattern(100_000));
    let packed = gzip(&cs16(&values));
    let path = folder.put("x.cs16.gz", &packed[..packed.len() / 2]);
    let read = &stretches(&mut open(&path, &["--rate", "5M"]))[0].channels[0];
    assert!(read.len() > 30_000 && complex(&values).starts_with(read));
}

#[test]
fn a_silent_pipe_gives_empty_blocks_and_loses_no_byte() {
    let (folder, values) = (Folder::new(), pattern(1000));
    let path = folder.path("pipe.cs16");
    assert!(
        std::process::Command::new("mkfifo")
            .arg(&path)
            .status()
            .unwrap()
            .success()
    );
    let bytes = cs16(&values);
    // Opened for reading too, so that opening does not wait for a reader.
    let mut pipe = std::fs::File::options()
        .read(true)
        .write(true)
        .open(&path)
        .unwrap();
    pipe.write_all(&bytes[..2001]).unwrap();
    let mut recording = open(&path, &["--rate", "5M"]);
    let (mut block, mut read) = (SampleBlock::default(), Vec::new());
    while read.len() < 500 {
        assert!(recording.read(&mut block).unwrap());
        read.extend_from_slice(&block.channels[0]);
    }
    assert!(recording.read(&mut block).unwrap() && block.is_empty());
    pipe.write_all(&bytes[2001..]).unwrap();
    drop(pipe);
    read.extend(&stretches(&mut recording)[0].channels[0]);
    assert!(read == complex(&values) && !recording.can_rewind());
}
