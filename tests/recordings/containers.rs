//! The files for generators, MATLAB and NumPy, judged by their makers' readers.

use std::process::Command;

use crate::common::{Run, project_file, python};
use crate::files::Folder;

/// An odd number of samples in each frame.
const FLAGS: &str = "--frames 1 --rate 2000100 --frequency 2017.4M";

/// Runs `script` in a shell in which `utdd` is the program, and `limit N` fills the disk at
/// N blocks of 512 bytes.
pub fn shell(folder: &Folder, script: &str) -> Run {
    let script = format!("utdd() {{ \"$0\" \"$@\"; }}; limit() {{ ulimit -f $1; }}; {script}");
    let mut shell = Command::new("sh");
    shell.current_dir(folder.path(""));
    Run::of(shell.args(["-c", &script, env!("CARGO_BIN_EXE_utdd")]))
}

#[test]
fn outside_readers_get_the_samples_from_a_file_a_pipe_and_a_full_disk() {
    let folder = Folder::new();
    let mut names = Vec::new();
    for (stem, antennas) in [("one", 1), ("two", 2)] {
        let tx = format!("utdd tx lcr-beacon {FLAGS} --snr 20 --receive-antennas {antennas} --out");
        shell(&folder, &format!("{tx} {stem}.cf32")).succeeds();
        for suffix in ["wv", "iq.tar", "mat", "npy", "csv"] {
            let run = shell(&folder, &format!("{tx} {stem}.{suffix}"));
            if (suffix, antennas) == ("wv", 2) {
                run.exits(2).says("one antenna");
                continue;
            }
            run.succeeds();
            names.push((format!("{stem}.{suffix}"), 20_001));
            if antennas == 2 {
                continue;
            }
            let piped = format!(
                "mkfifo p.{suffix}; cat p.{suffix} >one.piped.{suffix} & {tx} p.{suffix} && wait"
            );
            shell(&folder, &piped).succeeds();
            names.push((format!("one.piped.{suffix}"), 20_001));
            let cut = shell(&folder, &format!("limit 61; {tx} one.cut.{suffix}")).exits(3);
            if suffix != "mat" {
                let (before, _) = cut.stderr.split_once(" samples (").expect(&cut.stderr);
                let saved = before.rsplit(' ').next().unwrap().parse().unwrap();
                assert!(saved > 1000, "{}", cut.stderr);
                names.push((format!("one.cut.{suffix}"), saved));
            }
        }
    }
    assert!(!folder.path("one.cut.mat").exists());
    let mut judge = python();
    judge.current_dir(folder.path(""));
    judge.arg(project_file("tests/recordings/read_containers.py"));
    let run = Run::of(judge.args(names.iter().map(|it| &it.0))).succeeds();
    let lengths: Vec<u64> = run.text().lines().map(|it| it.parse().unwrap()).collect();
    assert_eq!(lengths, names.iter().map(|it| it.1).collect::<Vec<_>>());
}

#[test]
fn what_a_file_cannot_hold_is_refused_before_it_is_made() {
    let folder = Folder::new();
    for (flags, words) in [
        ("--out x.wv --format cf32", "written as cs16"),
        ("--out x.wv --chips", "--chips writes cf32"),
        ("--out x.mat --seconds 200", "at most 104.85 s"),
        ("--out x.npz", "only read"),
        ("--out x --seconds 1e30", "at most 1e10"),
        ("--out x --frames 18446744073709551615", "--frames"),
    ] {
        let run = folder.run(&format!("tx lcr-beacon {flags}"));
        run.exits(2).says(words);
    }
    assert_eq!(std::fs::read_dir(folder.path("")).unwrap().count(), 0);
}

#[test]
fn each_container_that_is_written_is_received() {
    let folder = tempfile::tempdir().unwrap();
    let run = |line: String| crate::common::utdd_in(&folder, &line).succeeds();
    for ending in [
        "wv",
        "iq.tar",
        "mat",
        "npy --rate 2.56M",
        "csv --rate 2.56M",
    ] {
        run(format!("tx lcr-beacon --frames 8 --out x.{ending}"));
        let summary = run(format!("rx x.{ending} --json")).events("summary");
        assert_eq!(summary[0]["blocks_ok"], 4, "{ending}");
    }
    let two = "tx lcr-beacon --frames 1 --snr 20 --receive-antennas 2 --out";
    run(format!("{two} two.mat"));
    assert!(run("convert two.mat -".into()).stdout == run(format!("{two} -")).stdout);
}

#[test]
fn a_waveform_from_tx_has_a_marker_at_each_frame() {
    const READ: &str = "import sys, RsWaveform; meta = RsWaveform.RsWaveform(file=sys.argv[1]).meta[0]; \
        print(meta['control_length'], *(at for at, is_high in meta['marker']['marker_list_1'] if is_high))";
    let folder = Folder::new();
    for (flags, expected) in [
        (
            "lcr-beacon --frames 3 --rate 2000060",
            "60002 0 20001 40001",
        ),
        ("beacon --frames 2 --loop", "153600 0 76800"),
    ] {
        folder.run(&format!("tx {flags} --out x.wv")).succeeds();
        let read = crate::python(&["-c", READ, folder.path("x.wv").to_str().unwrap()]);
        assert_eq!(read.trim(), expected);
    }
    // A part of a recording may start anywhere in a frame.
    folder.run("convert x.wv y.wv --start 0.001").succeeds();
    assert!(
        !String::from_utf8_lossy(&std::fs::read(folder.path("y.wv")).unwrap()).contains("MARKER")
    );
}
