//! Each command in the manual's table of recorders decodes that recorder's file.

use std::path::Path;
use std::process::Command;

use utdd::text::parse_hz;

use crate::common::Run;
use crate::files::*;
use crate::signal::*;

/// Saves the files that `command` names, as their recorder would.
fn record(folder: &Folder, command: &str) {
    let words: Vec<_> = command.split(' ').collect();
    let flag = |name| {
        words
            .windows(2)
            .find(|pair| pair[0] == name)
            .map(|pair| pair[1])
    };
    let name = words[2];
    let rate_hz = match flag("--rate") {
        Some(rate) => parse_hz(rate).unwrap(),
        None if name.starts_with("gqrx") => 7.68e6,
        None if name.starts_with("g001") => 2.4e6,
        None => RATE_HZ.into(),
    };
    let cell = if rate_hz < 4.8e6 {
        NARROW_CELL
    } else {
        WIDE_CELL
    };
    let values = &Signal::of(cell, rate_hz, 6).values();
    if words[0] == "cat" {
        let (front, back) = values.split_at(values.len() / 2);
        folder.put(words[1], cs16(front));
        folder.put(words[2], cs16(back));
        return;
    }
    let bytes = match flag("--format").or(name.rsplit('.').next()).unwrap() {
        "sigmf-meta" => {
            folder.put(&name.replace("meta", "data"), cs16(values));
            plain_metadata().to_string().into_bytes()
        }
        "raw" | "cfile" => cf32(values),
        "cs16" => cs16(values),
        "cs8" | "complex16s" => cs8(values),
        "cu8" => cu8(values),
        "sc16q11" => integers(values, 2, 4),
        "sdriq" => sdriq(24, &integers(values, 4, 16)),
        "wav" if name.starts_with("HackRF") => wav(&[&fmt(1, 2, 8), &chunk(b"data", &cu8(values))]),
        "wav" => wav(&[
            &fmt(1, 2, 16),
            &binary_auxi(),
            &chunk(b"data", &cs16(values)),
        ]),
        other => panic!("no recorder of {other} is known"),
    };
    folder.put(name, bytes);
}

#[test]
fn each_recorder_has_a_command_that_works() {
    let rows = include_str!("../../docs/recordings.md")
        .lines()
        .filter(|line| line.starts_with('|'));
    let quoted = rows.flat_map(|row| row.split('`'));
    let commands: Vec<_> = quoted.filter(|text| text.contains("utdd rx ")).collect();
    assert!(commands.len() > 10);
    let programs = Path::new(env!("CARGO_BIN_EXE_utdd")).parent().unwrap();
    let search_path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    for command in commands {
        let (folder, command) = (Folder::new(), command.replace("\\|", "|"));
        println!("{command}");
        record(&folder, &command);
        let mut shell = Command::new("sh");
        shell.current_dir(folder.path("")).env("PATH", &search_path);
        let run = Run::of(shell.args(["-c", &format!("{command} --json")]));
        assert_eq!(sfns(&blocks(&run)), [0, 2, 4]);
    }
}
