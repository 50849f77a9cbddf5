//! `utdd analyze` and `rx --live`, run as a user would.

mod accuracy;
mod captures;
#[path = "../common/mod.rs"]
mod common;
mod content;
mod distortion;
mod floor;
mod live;
mod recorder;
mod report;
mod signal;
mod verdicts;

use serde_json::Value;

/// Asserts that the number `value` is within `tolerance` of `expected`.
#[track_caller]
fn assert_near(value: &Value, expected: f64, tolerance: f64) {
    let is_near = value
        .as_f64()
        .is_some_and(|it| (it - expected).abs() <= tolerance);
    assert!(is_near, "{value} is not {expected} ± {tolerance}");
}

/// The entry of `list` whose `key` is `value`.
#[track_caller]
fn entry<'a>(list: &'a Value, key: &str, value: impl Into<Value>) -> &'a Value {
    let value = value.into();
    let found = list.as_array().unwrap().iter().find(|it| it[key] == value);
    found.unwrap_or_else(|| panic!("no {key} {value} in {list}"))
}

/// The `key` of every entry of `list`, with spaces between.
fn column(list: &Value, key: &str) -> String {
    let cells = list
        .as_array()
        .unwrap()
        .iter()
        .map(|it| it[key].to_string().replace('"', ""));
    cells.collect::<Vec<_>>().join(" ")
}

fn from_db(db: f64) -> f64 {
    10f64.powf(db / 10.0)
}

fn to_db(ratio: f64) -> f64 {
    10.0 * ratio.log10()
}
