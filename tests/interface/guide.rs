//! Follows a page of the manual as a reader would.

use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;

use crate::common::{Run, project_file};

/// What stands in for the radio of a page.
const VIRTUAL_RADIO: &str = "--device driver=virtual,cable=loop,noise=0.01";

/// A line without its numbers and its alignment, which may differ between processors.
fn outline(line: &str) -> String {
    let words =
        line.split(|it: char| it.is_ascii_digit() || it.is_whitespace() || "+-.".contains(it));
    words.collect()
}

/// Asserts that each of the `shown` lines was `printed`.
pub fn assert_shows(printed: &str, shown: &str) {
    for line in shown.lines() {
        assert!(
            printed.lines().any(|it| outline(it) == outline(line)),
            "{line}\n{printed}"
        );
    }
}

/// Runs each `sh` block of `page` in one new folder. A `text` block must be lines that the block before
/// it printed.
pub fn follow(page: &str, environment: &[(&str, &OsStr)]) {
    let text = std::fs::read_to_string(project_file(page)).unwrap();
    let programs = Path::new(env!("CARGO_BIN_EXE_utdd")).parent().unwrap();
    let search_path = format!("{}:{}", programs.display(), std::env::var("PATH").unwrap());
    let (folder, mut printed, mut shown) = (tempfile::tempdir().unwrap(), String::new(), 0);
    for block in text.split("```").skip(1).step_by(2) {
        match block.split_once('\n').unwrap() {
            ("sh", script) => {
                let script = script.replace("--device driver=uhd", VIRTUAL_RADIO);
                assert_eq!(
                    script.matches("--device").count(),
                    script.matches(VIRTUAL_RADIO).count()
                );
                let mut shell = Command::new("sh");
                shell.current_dir(&folder).env("PATH", &search_path);
                let run = Run::of(
                    shell
                        .envs(environment.iter().copied())
                        .args(["-exc", &script]),
                );
                printed = run.succeeds().text().into();
            }
            ("text", lines) => {
                assert_shows(&printed, lines);
                shown += 1;
            }
            _ => {}
        }
    }
    assert!(shown > 0, "{page} shows no output");
}
