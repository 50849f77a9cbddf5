//! `utdd sim`, and with it the receiver's sensitivity.

#[path = "../common/mod.rs"]
mod common;

mod command;
mod hsdpa;
mod sensitivity;

use serde_json::Value;

use common::Run;

/// Runs `utdd sim` beside the configurations of the vectors.
fn sim(line: &str) -> Run {
    common::utdd_in(common::project_file("tests/data"), &format!("sim {line}"))
}

/// The points of the transport channel that the sweep was about.
fn watched_points(run: &Run) -> Vec<Value> {
    let (sweep, mut points) = (run.events("sweep").remove(0), run.events("point"));
    points.retain(|point| {
        ["channel", "transport"]
            .iter()
            .all(|key| point[key] == sweep[key])
    });
    points
}

fn number(event: &Value, key: &str) -> f64 {
    event[key]
        .as_f64()
        .unwrap_or_else(|| panic!("no {key} in {event}"))
}
