//! `tx --listen` and `ue`, as two processes on two joined virtual radios.

use std::fs;

use tempfile::TempDir;

use crate::common::{Run, program, spawn};
use crate::driver::{Log, MODULES};
use crate::{config, folder_with, number, sample_bytes, steps, summary};

/// Runs the cell and the terminal, each with its radio's arguments and its own flags.
fn converse(folder: &TempDir, ends: [(&str, &str); 2]) -> [Run; 2] {
    let start = |end: usize| {
        let (radio, line) = ends[end];
        let device = format!(
            "driver=virtual,cable=cable,end={end},log={end}.log,noise=0.002,delay_us=4,{radio}"
        );
        let mut command = program();
        command
            .current_dir(folder)
            .env("SOAPY_SDR_PLUGIN_PATH", &*MODULES);
        command
            .args(line.split_whitespace())
            .args(["--json", "--device", &device]);
        spawn(command.args(["--frequency", "2017.4M", "--tx-gain", "10"]))
    };
    // Each waits for the other's samples, so both pipes must be read at once.
    std::thread::scope(|scope| {
        [0, 1]
            .map(start)
            .map(|child| scope.spawn(|| Run::wait(child)))
            .map(|thread| thread.join().unwrap())
    })
}

fn log(folder: &TempDir, end: usize) -> Log {
    Log::read(&folder.path().join(format!("{end}.log")))
}

#[test]
fn a_file_crosses_each_way_between_radios_5_ppm_apart() {
    for (name, mcps, tolerance_chips, radios) in [
        (
            "lcr-terminal",
            1.28,
            0.25,
            ["personality=usrp,ppm=5", "personality=lime"],
        ),
        (
            "terminal",
            3.84,
            4.0,
            [
                "personality=lime,ppm=-2",
                "personality=usrp,ppm=3,start_s=86400",
            ],
        ),
    ] {
        let folder = folder_with(&config(name));
        let files = [
            ("down", sample_bytes(2000, 1)),
            ("up", sample_bytes(1777, 5000)),
        ];
        for (name, bytes) in &files {
            fs::write(folder.path().join(name), bytes).unwrap();
        }
        let [cell, terminal] = converse(
            &folder,
            [
                (
                    radios[0],
                    "tx cell.toml --seconds 1.2 --send down --receive up.out",
                ),
                (
                    radios[1],
                    "ue cell.toml --seconds 1.2 --send up --receive down.out",
                ),
            ],
        )
        .map(Run::succeeds);
        for (name, bytes) in files {
            assert_eq!(
                fs::read(folder.path().join(format!("{name}.out"))).unwrap(),
                bytes
            );
        }
        let carrier_hz = number(&terminal.events("cell")[0], "frequency_offset_hz");
        assert!((carrier_hz.abs() - 5.0 * 2017.4).abs() < 100.0);
        let advance_chips = number(&summary(&terminal)["terminals"][0], "timing_advance_chips");
        assert!(
            (advance_chips - 8.0 * mcps).abs() <= tolerance_chips,
            "{advance_chips}"
        );
        assert_eq!(summary(&cell)["late_answers"], 0);
        for end in [&cell, &terminal] {
            assert_eq!(summary(end)["radio"]["late_bursts"], 0);
        }
        assert!(
            log(&folder, 0)
                .numbers("lead_s")
                .iter()
                .all(|&lead_s| lead_s <= 0.0101)
        );
    }
}

#[test]
fn the_terminal_falls_silent_when_the_cell_stops() {
    let folder = folder_with(&config("lcr-dedicated"));
    let ends = [
        ("", "tx cell.toml --listen --seconds 0.7"),
        ("ppm=5", "ue cell.toml --seconds 1.2"),
    ];
    let [_, terminal] = converse(&folder, ends).map(Run::succeeds);
    assert_eq!(steps(&terminal, "connected").len(), 2);
    let [cell_s, terminal_s] =
        [0, 1].map(|end| log(&folder, end).numbers("burst").last().unwrap() / 2.56e6);
    assert!(
        (cell_s..cell_s + 0.16).contains(&terminal_s),
        "{cell_s}, {terminal_s}"
    );
}

#[test]
fn the_terminal_sends_nothing_to_a_cell_of_another_network() {
    let folder = folder_with(&config("lcr-terminal"));
    fs::write(
        folder.path().join("other.toml"),
        config("lcr-terminal") + "[network]\nplmn = \"262-01\"",
    )
    .unwrap();
    let ends = [
        ("", "tx other.toml --seconds 0.5"),
        ("", "ue cell.toml --seconds 0.5"),
    ];
    let [_, terminal] = converse(&folder, ends).map(Run::succeeds);
    assert!(
        steps(&terminal, "silent")[0]["reason"]
            .as_str()
            .unwrap()
            .contains("262-01")
    );
    assert!(log(&folder, 1).values("burst").is_empty());
}

#[test]
fn an_answer_that_would_be_late_is_dropped_and_counted_and_the_terminal_tries_again() {
    let run = |cells_radio: &str| {
        let ends = [
            (cells_radio, "tx cell.toml --seconds 0.55"),
            ("", "ue cell.toml --seconds 0.55"),
        ];
        converse(&folder_with(&config("lcr-terminal")), ends).map(Run::succeeds)
    };
    // The radios' clocks are stepped, so the second run is the same until the cell's computer stalls.
    let [_, terminal] = run("");
    let answered = steps(&terminal, "sync_ul");
    let stall_s = number(answered.last().unwrap(), "time_s") + 0.0005;
    let [cell, terminal] = run(&format!("faults=stall:{stall_s}:0.025"));
    assert_eq!(summary(&cell)["late_answers"], 1);
    assert_eq!(steps(&terminal, "sync_ul").len(), answered.len() + 1);
    assert_eq!(steps(&terminal, "connected").len(), 1);
}

#[test]
fn an_n210_and_a_bladerf_serve_as_either_end() {
    for [cell, terminal] in [
        ["personality=n210", "personality=bladerf"],
        ["personality=bladerf", "personality=n210"],
    ] {
        let ends = [
            (cell, "tx cell.toml --seconds 0.55"),
            (terminal, "ue cell.toml --seconds 0.55"),
        ];
        let ends = converse(&folder_with(&config("lcr-terminal")), ends).map(Run::succeeds);
        assert_eq!(steps(&ends[1], "connected").len(), 1);
        for end in ends {
            end.says("no faults");
        }
    }
}

#[test]
fn a_terminal_finds_its_cell_on_the_wall_clock() {
    // A busy computer drops bursts. The run must then say so, and a later one may do better.
    for _ in 0..3 {
        let ends = [
            ("personality=usrp,clock=wall", "tx cell.toml --seconds 1"),
            ("personality=lime,clock=wall", "ue cell.toml --seconds 1"),
        ];
        let [cell, terminal] = converse(&folder_with(&config("lcr-terminal")), ends);
        let cell = cell.succeeds();
        assert!(
            matches!(terminal.status, Some(0 | 1)),
            "{}",
            terminal.stderr
        );
        if !steps(&terminal, "connected").is_empty() {
            return;
        }
        let was_late = |end: &Run| {
            let summary = summary(end);
            summary["radio"]["late_bursts"] != 0 || summary["late_answers"].as_u64() > Some(0)
        };
        assert!(
            was_late(&cell) || was_late(&terminal),
            "{}",
            terminal.text()
        );
    }
}
