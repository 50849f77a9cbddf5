//! What `utdd analyze --report` costs on the full cell, and that neither its memory nor its page
//! grows with the recording.

#[path = "../program/child.rs"]
#[allow(dead_code, reason = "the benchmark of the whole program uses the rest")]
mod child;

use std::fs;

/// The channel of the receiver's own benchmark, and none.
const CHANNELS: [(&str, &str); 2] = [("echo, 10 dB SNR", "--echo 976:-6 --snr 10"), ("clean", "")];

fn main() {
    child::become_the_program_if_asked();
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let folder = folder.path();
    println!(
        "The full cell in cs16 at 7.68 Msps (least of {} runs):",
        child::RUNS
    );
    println!(
        "{:<16} {:<19} seconds  CPU s  peak MB  page kB",
        "channel", "flags"
    );
    for (channel, impairments) in CHANNELS {
        for (seconds, flags) in [
            (1, &["--config full-cell", ""][..]),
            (4, &["--config full-cell"]),
        ] {
            let frames = 100 * seconds;
            child::run(
                folder,
                &format!("tx full-cell --frames {frames} --format cs16 {impairments} --out full"),
            );
            for flags in flags {
                let usage = child::least_of(
                    folder,
                    &format!("analyze full.sigmf-data {flags} --report full.html"),
                );
                let page_kb = fs::metadata(folder.join("full.html")).unwrap().len() / 1000;
                println!(
                    "{channel:<16} {flags:<19} {seconds:>7}  {:>5.2}  {:>7.0}  {page_kb:>7}",
                    usage.cpu_s, usage.peak_mb
                );
            }
        }
    }
}
