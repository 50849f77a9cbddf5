//! Sends a loaded cell from one virtual radio to another, on the wall clock, at 7.68 Msps.
//!
//! `cargo bench --features soapy --bench soak -- [SECONDS] [usrp|lime]`; by default 600 s on a USRP.
//! It fails if the frame grid slips, if memory grows, or if nothing is decoded.

#[path = "../../tests/radio/driver/mod.rs"]
mod driver;

use std::fs::{self, File};
use std::io::{BufRead, BufReader};
use std::path::Path;
use std::process::{Child, Command, ExitCode, Stdio};
use std::thread;
use std::time::Duration;

use driver::{Log, MODULES};
use serde_json::Value;

const CELL: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/soak/cell.toml");
const DEFAULT_SECONDS: u64 = 600;
const FRAME_SAMPLES: f64 = 76_800.0;
/// A burst begins with the front of its first pulse, which the very first one lacks.
const PULSE_SAMPLES: f64 = 32.0;
/// Rings fill as the computer hiccups. A leak of a kilobyte a frame would be 45 MB.
const MAX_GROWTH_MB: f64 = 5.0;

fn main() -> ExitCode {
    if !cfg!(feature = "soapy") {
        println!("skipped: the soak needs --features soapy");
        return ExitCode::SUCCESS;
    }
    let arguments: Vec<String> = std::env::args().collect();
    let seconds = (arguments.iter().find_map(|word| word.parse().ok())).unwrap_or(DEFAULT_SECONDS);
    let personality = if arguments.iter().any(|word| word == "lime") {
        "lime"
    } else {
        "usrp"
    };
    let folder = tempfile::tempdir().expect("there is a folder for temporary files");
    let folder = folder.path();
    let radio =
        format!("driver=virtual,personality={personality},clock=wall,cable=cable,start_s=2592000");
    let length = seconds.to_string();
    let mut tx = start(
        folder,
        "tx",
        &format!("{radio},end=0,log=log"),
        &[CELL, "--tx-gain", "0", "--seconds", &length],
    );
    let mut rx = start(
        folder,
        "rx",
        &format!("{radio},end=1"),
        &["--config", CELL, "--json", "--seconds", &length],
    );

    let events = BufReader::new(rx.stdout.take().expect("it is piped"));
    let last_line = thread::spawn(|| events.lines().map_while(Result::ok).last());
    let mut memory_mb = [Vec::new(), Vec::new()];
    while tx.try_wait().expect("it was started").is_none() {
        for (samples, child) in memory_mb.iter_mut().zip([&tx, &rx]) {
            samples.extend(private_memory_mb(child));
        }
        thread::sleep(Duration::from_millis(500));
    }
    let mut is_sound = true;
    println!("{seconds} s of a loaded cell between two virtual radios ({personality})");
    for ((name, child), memory_mb) in [("tx", &mut tx), ("rx", &mut rx)]
        .into_iter()
        .zip(&memory_mb)
    {
        is_sound &= report_process(folder, name, child, memory_mb);
    }
    is_sound &= report_grid(&Log::read(&folder.join("log")), seconds * 100);
    let summary = last_line.join().ok().flatten().unwrap_or_default();
    let summary: Value = serde_json::from_str(&summary).unwrap_or_default();
    println!(
        "blocks: {} ok, {} failed",
        summary["blocks_ok"], summary["blocks_failed"]
    );
    is_sound &= summary["blocks_ok"].as_u64() > Some(0);
    println!("{}", if is_sound { "passed" } else { "FAILED" });
    ExitCode::from(u8::from(!is_sound))
}

fn start(folder: &Path, name: &str, device: &str, arguments: &[&str]) -> Child {
    Command::new(env!("CARGO_BIN_EXE_utdd"))
        .args([name, "--device", device, "--frequency", "1912.4M"])
        .args(arguments)
        .current_dir(folder)
        .env("SOAPY_SDR_PLUGIN_PATH", &*MODULES)
        .stdout(Stdio::piped())
        .stderr(File::create(folder.join(name)).expect("the folder can be written"))
        .spawn()
        .expect("the program starts")
}

/// The resident memory that is the process's own, which leaves out the cable.
fn private_memory_mb(child: &Child) -> Option<f64> {
    let status = fs::read_to_string(format!("/proc/{}/status", child.id())).ok()?;
    let line = status
        .lines()
        .find_map(|line| line.strip_prefix("RssAnon:"))?;
    Some(line.split_whitespace().next()?.parse::<f64>().ok()? / 1024.0)
}

/// Prints the radio's counters, and the memory after a quarter of the run and at its end.
fn report_process(folder: &Path, name: &str, child: &mut Child, memory_mb: &[f64]) -> bool {
    let has_succeeded = child.wait().is_ok_and(|status| status.success());
    let messages = fs::read_to_string(folder.join(name)).unwrap_or_default();
    let is_news = |line: &&str| {
        ["radio: ", "error: "].iter().any(|it| line.starts_with(it)) || line.contains("skipped")
    };
    for line in messages.lines().filter(is_news) {
        println!("{name} {line}");
    }
    let settled = &memory_mb[memory_mb.len() / 4..];
    let early_mb = settled.first().copied().unwrap_or(f64::NAN);
    let most_mb = settled.iter().copied().fold(early_mb, f64::max);
    println!(
        "{name} memory: {early_mb:.1} MB after a quarter of the run, at most {most_mb:.1} MB from then on"
    );
    has_succeeded && most_mb - early_mb <= MAX_GROWTH_MB
}

/// The cell has one burst a frame, so each must begin a whole number of frames after the first.
fn report_grid(log: &Log, frames: u64) -> bool {
    let (ticks, resumed) = (log.numbers("burst"), log.values("underflow").len());
    let Some((first, last)) = ticks.first().zip(ticks.last()) else {
        println!("nothing went on the air");
        return false;
    };
    let frame_of = |tick: &f64| ((tick - first) / FRAME_SAMPLES).round();
    let is_on_grid =
        |tick: &&f64| (*tick - first - frame_of(tick) * FRAME_SAMPLES).abs() <= PULSE_SAMPLES;
    let on_grid = ticks.iter().filter(is_on_grid).count();
    let missed = frames.saturating_sub(on_grid as u64);
    println!(
        "air: {on_grid} of {frames} bursts on the grid, {missed} late ({:.3} %), {resumed} broken off, {} off the grid",
        100.0 * missed as f64 / frames as f64,
        ticks.len() - on_grid,
    );
    // The rest of a burst that broke off can still go out, and only that begins off the grid.
    ticks.len() - on_grid <= resumed && frame_of(last) < frames as f64
}
