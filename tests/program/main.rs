//! The commands `tx`, `rx` and `loopback`, end to end through the program.

#[path = "../common/mod.rs"]
mod common;

mod band;
mod counts;
mod crest;
mod discovery;
mod endings;
mod error_rates;
mod field;
mod hsdpa;
mod install;
mod loopback;
mod many_channels;
mod messages;
mod quality;
mod receive;
mod saving;
mod scenes;
mod transmit;

use std::path::Path;

use num_complex::Complex32;
use serde_json::Value;
use tempfile::TempDir;

use common::Run;

/// A cell with one small channel each way.
const TALKING_CELL: &str = r#"
[cell]
chip_rate = 3.84
parameter = 42
slots = "DDDDDDDDUUUUUUU"

[bch]
data = "pn9"

[[channel]]
name = "down"
kind = "dpch"
slots = [2]
codes = ["16/1", "16/2"]
power_db = -3

[[channel.transport]]
name = "data"
tti_ms = 10
coding = "conv-1/2"
formats = ["1x160"]

[[channel]]
name = "up"
kind = "dpch"
slots = [9]
codes = ["8/1"]
tpc = "UD"

[[channel.transport]]
name = "data"
tti_ms = 20
coding = "turbo"
formats = ["1x240"]
"#;

/// An empty folder but for `cell.toml`, in which the program runs.
struct Folder(TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        folder.write("cell.toml", TALKING_CELL);
        folder
    }

    fn path(&self) -> &Path {
        self.0.path()
    }

    fn run(&self, line: &str) -> Run {
        common::utdd_in(self.path(), line)
    }

    fn command(&self, line: &str) -> std::process::Command {
        let mut command = common::program();
        command
            .current_dir(self.path())
            .args(line.split_whitespace());
        command
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) {
        std::fs::write(self.path().join(name), content).unwrap();
    }

    fn read(&self, name: &str) -> Vec<u8> {
        std::fs::read(self.path().join(name)).unwrap()
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_slice(&self.read(name)).unwrap()
    }

    /// What `utdd tx` with these arguments writes to standard output.
    fn samples(&self, arguments: &str) -> Vec<Complex32> {
        let run = self.run(&format!("tx {arguments} --out -")).succeeds();
        let samples = run.stdout.chunks(size_of::<Complex32>());
        samples.map(bytemuck::pod_read_unaligned).collect()
    }
}

fn power(samples: &[Complex32]) -> f64 {
    let powers = samples.iter().map(|sample| f64::from(sample.norm_sqr()));
    powers.sum::<f64>() / samples.len() as f64
}

fn decibels(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}
