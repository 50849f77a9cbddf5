//! Runs the program in a process of its own, under an allocator that counts.

use std::alloc::System;
use std::path::Path;
use std::process::{Command, ExitCode, Stdio};

use nix::sys::resource::{UsageWho, getrusage};
use nix::sys::time::TimeValLike;
use stats_alloc::{INSTRUMENTED_SYSTEM, StatsAlloc};

#[global_allocator]
static ALLOCATOR: &StatsAlloc<System> = &INSTRUMENTED_SYSTEM;

pub const RUNS: usize = 3;
/// Where a timed transmitter writes.
pub const SENT_FILE: &str = "sent.cs16";
/// Where, in its folder, a child finds the virtual radio.
pub const MODULES_FOLDER: &str = "modules";
/// Set in the environment of a child.
const MARK: &str = "UTDD_BENCH_CHILD";

/// What one run took.
pub struct Usage {
    pub cpu_s: f64,
    pub peak_mb: f64,
    pub allocations: usize,
    /// Of its standard output.
    pub last_line: String,
}

/// In a child, runs `utdd` on the arguments, prints what that took, and exits.
pub fn become_the_program_if_asked() {
    if std::env::var_os(MARK).is_none() {
        return;
    }
    let status = utdd::cli::main();
    assert!([ExitCode::SUCCESS, ExitCode::from(1)].contains(&status));
    let (usage, heap) = (getrusage(UsageWho::RUSAGE_SELF).unwrap(), ALLOCATOR.stats());
    let cpu_s = (usage.user_time() + usage.system_time()).num_microseconds() as f64 / 1e6;
    let peak_mb = usage.max_rss() as f64 * 1024.0 / 1e6;
    eprintln!(
        "[{cpu_s}, {peak_mb}, {}]",
        heap.allocations + heap.reallocations
    );
    std::process::exit(0);
}

/// Runs `utdd` in `folder`, with the arguments that spaces separate in `line`.
pub fn run(folder: &Path, line: &str) -> Usage {
    let mut command = Command::new(std::env::current_exe().unwrap());
    command
        .env(MARK, "")
        .env("SOAPY_SDR_PLUGIN_PATH", folder.join(MODULES_FOLDER))
        .current_dir(folder)
        .args(line.split_whitespace());
    let mut child = command
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let lines = std::io::BufRead::lines(std::io::BufReader::new(child.stdout.take().unwrap()));
    let last_line = lines.map_while(Result::ok).last().unwrap_or_default();
    let output = child.wait_with_output().unwrap();
    let messages = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success(), "utdd {line}\n{messages}");
    let (cpu_s, peak_mb, allocations) =
        serde_json::from_str(messages.lines().last().unwrap()).unwrap();
    Usage {
        cpu_s,
        peak_mb,
        allocations,
        last_line,
    }
}

/// The fastest of a few runs, which is the one that other work disturbed least.
pub fn least_of(folder: &Path, line: &str) -> Usage {
    let runs = (0..RUNS).map(|_| {
        // Freeing the pages of an old file is no part of writing a new one.
        std::fs::remove_file(folder.join(SENT_FILE)).ok();
        run(folder, line)
    });
    runs.min_by(|a, b| a.cpu_s.total_cmp(&b.cpu_s)).unwrap()
}
