//! The cell and the test terminal together: over a simulated channel, and on virtual radios.

#[path = "../common/mod.rs"]
mod common;
#[cfg(feature = "soapy")]
#[path = "../radio/driver/mod.rs"]
mod driver;
#[path = "../cell/random_cell.rs"]
mod random_cell;

mod files;
mod guard;
mod loops;
mod planning;
#[cfg(feature = "soapy")]
mod radios;

use std::fs;

use serde_json::Value;
use utdd::cell::examples;

use crate::common::{Run, project_file, utdd_in};

/// The text of an example, or of a test vector.
fn config(name: &str) -> String {
    match examples::find(name) {
        Some(example) => example.text.into(),
        None => fs::read_to_string(project_file(format!("tests/data/{name}.toml"))).unwrap(),
    }
}

/// A new folder with `config` in it, as `cell.toml`.
fn folder_with(config: &str) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("cell.toml"), config).unwrap();
    folder
}

fn loopback(config: &str, flags: &str) -> Run {
    let folder = folder_with(config);
    utdd_in(
        &folder,
        &format!("loopback cell.toml --terminal --json {flags}"),
    )
}

fn summary(run: &Run) -> Value {
    run.events("summary").pop().expect("there is a summary")
}

/// The `link` events of one kind.
fn steps(run: &Run, step: &str) -> Vec<Value> {
    let mut events = run.events("link");
    events.retain(|event| event["step"] == step);
    events
}

#[track_caller]
fn number(event: &Value, key: &str) -> f64 {
    event[key]
        .as_f64()
        .unwrap_or_else(|| panic!("no {key} in {event}"))
}

/// Bytes that do not repeat within a test's file.
fn sample_bytes(count: u32, seed: u32) -> Vec<u8> {
    (seed..seed + count)
        .map(|n| (n.wrapping_mul(n).wrapping_mul(2_654_435_761) >> 24) as u8)
        .collect()
}
