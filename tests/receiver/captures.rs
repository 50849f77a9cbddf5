//! Recordings from a separate implementation, with the events that they must give.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use serde_json::Value;

use crate::common::{json_lines, project_file, shared, utdd};

/// The capture's samples: a few are kept with the tests, and the rest are too large.
fn capture(name: &str) -> Option<PathBuf> {
    let file = format!("captures/{name}.sigmf-data");
    Some(project_file(format!("tests/data/{file}")))
        .filter(|path| path.exists())
        .or_else(|| shared(file))
}

fn matches(expected: &Value, event: &Value) -> bool {
    expected
        .as_object()
        .unwrap()
        .iter()
        .all(|(key, value)| match key.as_str() {
            "required" => true,
            "frequency_offset_hz" => event[key]
                .as_f64()
                .is_some_and(|hz| (hz - value.as_f64().unwrap()).abs() <= 100.0),
            _ => event[key] == *value,
        })
}

fn gives_its_events(name: &str, is_configured: bool) {
    let Some(path) = capture(name) else { return };
    let config = is_configured.then(|| project_file(format!("tests/data/{name}.toml")));
    gives_its_share(&path, config, 1.0);
}

fn gives_its_share(path: &Path, config: Option<PathBuf>, share: f64) {
    let name = path.display();
    let mut arguments: Vec<OsString> = vec!["rx".into(), "--json".into(), path.into()];
    if let Some(config) = config {
        arguments.extend(["--config".into(), config.into()]);
    }
    let events = utdd(arguments).succeeds().json();
    let expected =
        json_lines(&std::fs::read_to_string(path.with_extension("expected.jsonl")).unwrap());
    let required = || expected.iter().filter(|it| it["required"] == true);
    let is_missing = |required: &&Value| !events.iter().any(|event| matches(required, event));
    let missing: Vec<_> = required().filter(is_missing).collect();
    assert!(
        missing.len() as f64 <= (1.0 - share) * required().count() as f64,
        "{name} lacks {missing:?}"
    );
    for event in &events {
        let is_claim = event["crc_ok"] == true
            || ["cell", "paging", "access"]
                .iter()
                .any(|kind| event["event"] == *kind);
        assert!(
            !is_claim || expected.iter().any(|sent| matches(sent, event)),
            "{name} never sent {event}"
        );
    }
}

#[test]
fn unknown_cells_give_their_events() {
    for name in [
        "hcr-clean",
        "hcr-cheap-radio",
        "hcr-two-cells",
        "hcr-system-information",
        "lcr-rtl-sdr",
    ] {
        gives_its_events(name, false);
    }
}

#[test]
fn configured_cells_give_their_events() {
    for name in [
        "hcr-common",
        "hcr-uplink",
        "hcr-diversity",
        "rmc-384k",
        "lcr-common",
        "lcr-dedicated",
    ] {
        gives_its_events(name, true);
    }
}

#[test]
fn the_hsdpa_recording_gives_its_events() {
    if let Some(path) = shared("hsdpa/16qam.sigmf-data") {
        gives_its_share(&path, Some(path.with_extension("toml")), 1.0);
    }
}

#[test]
fn the_field_recordings_give_their_shares() {
    for (name, share) in [
        ("drift", 0.99),
        ("step", 0.85),
        ("tone", 0.97),
        ("impulses", 0.99),
        ("moving-dc", 0.99),
        ("three-cells-1", 0.95),
        ("three-cells-2", 0.95),
        ("six-cells", 0.95),
        ("band", 1.0),
        ("two-carriers", 1.0),
    ] {
        if let Some(path) = shared(format!("field/{name}.sigmf-data")) {
            let config = Some(path.with_extension("toml")).filter(|it| it.exists());
            gives_its_share(&path, config, share);
        }
    }
}

#[test]
fn the_bursts_of_the_common_channels_need_no_configuration() {
    let Some(path) = capture("hcr-common") else {
        return;
    };
    let mut found = std::collections::BTreeSet::new();
    for burst in utdd([
        "rx".as_ref(),
        "--json".as_ref(),
        "--bursts".as_ref(),
        path.as_os_str(),
    ])
    .succeeds()
    .events("burst")
    {
        for code in burst["codes"].as_array().unwrap() {
            found.insert(format!(
                "{}:{}@{}",
                burst["slot"],
                code["code"].as_str().unwrap(),
                code["midamble"]
            ));
        }
    }
    let sent = "0:16/1@1 0:16/5@3 0:16/6@3 4:1/1@1 5:16/3@5 5:16/4@5 5:16/5@3 5:16/6@3 5:16/7@6 \
                6:16/3@5 6:16/4@5 6:16/5@3 6:16/6@3 8:16/10@13 8:16/1@1 8:16/9@13";
    assert_eq!(found.into_iter().collect::<Vec<_>>().join(" "), sent);
}

#[test]
fn wcdma_is_no_cell() {
    let Some(path) = shared("outside/fdd-wcdma-30.72M.ci16_be") else {
        return;
    };
    let folder = tempfile::tempdir().unwrap();
    for loops in [1, 20] {
        let looped = folder.path().join("wcdma.ci16_be");
        std::fs::write(&looped, std::fs::read(&path).unwrap().repeat(loops)).unwrap();
        let run = utdd([
            "rx",
            "--json",
            "--rate",
            "30.72M",
            "--format",
            "ci16_be",
            looped.to_str().unwrap(),
        ]);
        assert!(run.exits(1).events("cell").is_empty());
    }
}
