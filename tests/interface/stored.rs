//! The files that each release made still open.

use std::path::PathBuf;

use crate::common::{json_lines, project_file, utdd_in};

const RELEASES: [&str; 2] = ["0.1.0", "0.2.0"];

fn folders() -> impl Iterator<Item = PathBuf> {
    RELEASES
        .iter()
        .map(|release| project_file("tests/interface").join(release))
}

#[test]
fn released_configurations_are_accepted() {
    for folder in folders() {
        let files: Vec<_> = folder
            .join("configs")
            .read_dir()
            .unwrap()
            .map(|file| file.unwrap().path())
            .collect();
        assert!(!files.is_empty());
        for file in files {
            utdd::Cell::load(file).unwrap();
        }
    }
}

#[test]
fn a_released_recording_gives_its_blocks() {
    for folder in folders() {
        let events = utdd_in(
            &folder,
            "rx recording --config configs/lcr-pch-fach.toml --json",
        )
        .succeeds()
        .json();
        let blocks =
            json_lines(&std::fs::read_to_string(folder.join("recording.blocks.jsonl")).unwrap());
        assert!(!blocks.is_empty());
        for block in blocks {
            let has_all = |event: &serde_json::Value| {
                block
                    .as_object()
                    .unwrap()
                    .iter()
                    .all(|(key, value)| event[key] == *value)
            };
            assert!(events.iter().any(has_all), "{block}");
        }
    }
}

#[test]
fn a_released_scene_and_its_instruments_files_give_their_cells() {
    let folder = project_file("tests/interface/0.2.0");
    utdd_in(&folder, "check scene.toml").succeeds();
    for file in ["scene.wv", "scene.iq.tar", "scene.mat"] {
        let blocks = utdd_in(&folder, &format!("rx {file} --json"))
            .succeeds()
            .events("bch");
        let good = blocks.iter().filter(|it| it["crc_ok"] == true);
        let mut parameters: Vec<_> = good.map(|it| it["parameter"].as_u64().unwrap()).collect();
        parameters.sort_unstable();
        assert_eq!(parameters, [19, 19, 58, 58], "{file}");
    }
}
