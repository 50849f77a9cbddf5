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
