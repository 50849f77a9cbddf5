//! What recordings cost: conversion, growth with length, and a WAV file over 4 GiB.

use std::alloc::System;
use std::fs::{self, File};
use std::io::{Read, Seek, SeekFrom, Write};
use std::path::Path;
use std::process::{Command, Stdio};

use cpu_time::ThreadTime;
use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use num_complex::Complex32;
use stats_alloc::{INSTRUMENTED_SYSTEM, Region, StatsAlloc};
use utdd::capture::{self, Overrides, WriteOptions, Writer};
use utdd::stream::{SampleBlock, SampleSink, SampleSource, StreamInfo};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

const PROGRAM: &str = env!("CARGO_BIN_EXE_utdd");
const RATE_HZ: f64 = 7.68e6;
const BLOCK_SAMPLES: usize = 15_360;
const REPEATS: usize = 5;
/// Makes this program a parent of one run of `utdd`, because peak memory is kept by parent.
const MEASURE: &str = "--measure";

fn main() {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    if arguments.first().is_some_and(|first| first == MEASURE) {
        return measure_child(&arguments[1..]);
    }
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    println!("CPU time for one second at 7.68 Msps (least of {REPEATS} runs):");
    for format in ["cs16", "cs8", "cu8", "cf32"] {
        conversion(folder.path(), format);
    }
    large_wav(&folder.path().join("large.wav"));
    growth(folder.path());
}

/// The least CPU milliseconds that `work` takes on what `prepare` gives, and the most allocations.
fn least_cost<T>(prepare: impl Fn() -> T, mut work: impl FnMut(&mut T)) -> (f64, usize) {
    (0..REPEATS).fold((f64::MAX, 0), |(least_ms, allocations), _| {
        let mut subject = prepare();
        let (region, start) = (Region::new(ALLOCATOR), ThreadTime::now());
        work(&mut subject);
        let (elapsed, change) = (start.elapsed(), region.change());
        (
            least_ms.min(elapsed.as_secs_f64() * 1e3),
            allocations.max(change.allocations + change.reallocations),
        )
    })
}

fn conversion(folder: &Path, format: &str) {
    let path = folder.join(format!("second.{format}"));
    let info = StreamInfo {
        sample_rate_hz: RATE_HZ,
        channels: 1,
        frequency_hz: None,
        total_samples: None,
    };
    let tone = (0..BLOCK_SAMPLES).map(|n| Complex32::from_polar(0.7, n as f32));
    let mut block = SampleBlock {
        channels: vec![tone.collect()],
        ..SampleBlock::default()
    };
    let writer = |path: &Path| {
        let options = WriteOptions {
            format: format.parse().ok(),
            overwrite: true,
            ..WriteOptions::default()
        };
        Writer::create(path, &info, options).unwrap()
    };
    let mut write_second = |writer: &mut Writer| {
        for first_sample in (0..RATE_HZ as u64).step_by(BLOCK_SAMPLES) {
            block.first_sample = first_sample;
            writer.write(&block).unwrap();
        }
    };
    let (write_ms, write_allocations) =
        least_cost(|| writer(Path::new("/dev/null")), &mut write_second);
    write_second(&mut writer(&path));

    let overrides = Overrides {
        sample_rate_hz: Some(RATE_HZ),
        ..Overrides::default()
    };
    let reader = || capture::open(&path, &overrides).unwrap();
    let mut bytes = vec![
        0;
        BLOCK_SAMPLES
            * format
                .parse::<capture::SampleFormat>()
                .unwrap()
                .sample_bytes()
    ];
    let (read_ms, read_allocations) =
        least_cost(reader, |reader| while reader.read(&mut block).unwrap() {});
    let (system_ms, _) = least_cost(
        || File::open(&path).unwrap(),
        |file| while file.read(&mut bytes).unwrap() > 0 {},
    );
    println!(
        "  {format:5} read {:4.1} ms beyond the system's {system_ms:4.1} ms; written {write_ms:4.1} ms to /dev/null; {} allocations",
        read_ms - system_ms,
        read_allocations + write_allocations
    );
    assert_eq!(read_allocations + write_allocations, 0);
}

/// A sparse file whose 32-bit sizes have wrapped, with a mark as its last sample and a chunk after.
fn large_wav(path: &Path) {
    let data_bytes: u64 = (1 << 32) + 30_720_000;
    let header: [&[u8]; 8] = [
        b"RIFF",
        &((data_bytes + 48) as u32).to_le_bytes(),
        b"WAVEfmt \x10\0\0\0\x01\0\x02\0",
        &(RATE_HZ as u32).to_le_bytes(),
        &(4 * RATE_HZ as u32).to_le_bytes(),
        b"\x04\0\x10\0",
        b"data",
        &(data_bytes as u32).to_le_bytes(),
    ];
    let mut file = File::create(path).unwrap();
    file.write_all(&header.concat()).unwrap();
    file.seek(SeekFrom::Current(data_bytes as i64 - 4)).unwrap();
    file.write_all(b"\0\x40\0\xc0LIST\x04\0\0\0INFO").unwrap();

    let start = ThreadTime::now();
    let mut recording = capture::open(path, &Overrides::default()).unwrap();
    let (mut block, mut end) = (SampleBlock::default(), (0, None));
    while recording.read(&mut block).unwrap() {
        end = (block.end_sample(), block.channels[0].last().copied());
    }
    assert_eq!(end, (data_bytes / 4, Some(Complex32::new(0.5, -0.5))));
    println!(
        "A WAV file of {:.2} GiB ({:.0} s) was read to its last sample in {:.1} CPU s",
        data_bytes as f64 / f64::from(1 << 30),
        end.0 as f64 / RATE_HZ,
        start.elapsed().as_secs_f64()
    );
    fs::remove_file(path).unwrap();
}

fn growth(folder: &Path) {
    let config = folder.join("cell.toml");
    fs::write(
        &config,
        "[cell]\nchip_rate = 3.84\nparameter = 42\nslots = \"DDDDDDDDUUUUUUU\"\n",
    )
    .unwrap();
    let [short, long] = [2, 20].map(|seconds| {
        let path = folder.join(format!("{seconds}.sigmf-data"));
        let mut tx = Command::new(PROGRAM);
        tx.arg("tx")
            .arg(&config)
            .args([
                "--format",
                "cs16",
                "--frames",
                &(seconds * 100).to_string(),
                "--out",
            ])
            .arg(&path);
        assert!(tx.output().unwrap().status.success());
        let (cpu_s, peak_mb) = (0..3)
            .map(|_| receive(&path))
            .min_by(|a, b| a.0.total_cmp(&b.0))
            .unwrap();
        println!("`utdd rx` on {seconds:2} s of a cell: {cpu_s:.2} CPU s, {peak_mb:.1} MB");
        (cpu_s, peak_mb)
    });
    println!(
        "Ten times the length takes {:.1} times the time and {:.2} times the memory",
        long.0 / short.0,
        long.1 / short.1
    );
    assert!(long.0 <= 11.0 * short.0 && long.1 <= 1.1 * short.1);
}

/// The CPU seconds and peak megabytes of decoding `path`.
fn receive(path: &Path) -> (f64, f64) {
    let output = Command::new(std::env::current_exe().unwrap())
        .args([MEASURE, "rx", "--json"])
        .arg(path)
        .output()
        .unwrap();
    assert!(
        output.status.success(),
        "{}",
        String::from_utf8_lossy(&output.stderr)
    );
    serde_json::from_slice(&output.stdout).unwrap()
}

fn measure_child(arguments: &[String]) {
    assert!(
        Command::new(PROGRAM)
            .args(arguments)
            .stdout(Stdio::null())
            .status()
            .unwrap()
            .success()
    );
    let usage = getrusage(UsageWho::RUSAGE_CHILDREN).unwrap();
    let cpu_s = (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6;
    println!("[{cpu_s}, {}]", usage.max_rss() as f64 * 1024.0 / 1e6);
}
