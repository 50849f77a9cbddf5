//! `utdd check` and `utdd example`.

use std::fs;

use crate::common::{Run, project_file, utdd, utdd_in};
use crate::{HIGH, channel};

fn check(text: &str) -> Run {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join("cell.toml"), text).unwrap();
    utdd_in(&folder, "check cell.toml")
}

fn squeezed(run: &Run) -> String {
    Vec::from_iter(run.text().split_whitespace()).join(" ")
}

#[test]
fn every_file_of_configs_is_listed_printed_and_valid() {
    let list = utdd(["example"]).succeeds();
    for file in fs::read_dir(project_file("configs")).unwrap() {
        let path = file.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap();
        assert!(
            list.text().split_whitespace().any(|word| word == name),
            "{name}"
        );
        let printed = utdd(["example", name]).succeeds();
        assert_eq!(
            printed.stdout,
            fs::read(project_file(format!("configs/{name}.toml"))).unwrap()
        );
        check(printed.text()).succeeds();
    }
    utdd(["example", "absent"])
        .exits(2)
        .says("choose from beacon");
}

#[test]
fn the_reference_channels_have_the_bits_of_ts_25_102() {
    for (name, rate, dtch, dcch) in [
        ("12k2", "12.2", 382, 90),
        ("12k2-up", "12.2", 362, 90),
        ("64k", "64", 1150, 54),
        ("144k", "144", 2418, 50),
        ("384k", "384", 6557, 51),
    ] {
        let report = squeezed(
            &utdd_in(project_file("configs"), &format!("check rmc-{name}.toml")).succeeds(),
        );
        for part in [
            format!(" {rate} "),
            format!("-> {dtch} ("),
            format!("-> {dcch} ("),
        ] {
            assert!(report.contains(&part), "no `{part}` in {report}");
        }
    }
}

#[test]
fn check_shows_the_map_the_rate_and_the_rate_matching() {
    let keys = "slots = [10]; codes = ['8/2']; tpc = 'U'; tfci_bits = 8; puncturing_limit = 0.5";
    let formats = "formats = ['1x96', '1x276', '9x276']; send = [1]";
    let report = squeezed(&check(&(HIGH.to_owned() + &channel("up", keys, formats))).succeeds());
    for part in [
        "0 down P . . .",
        "10 up . . a a . .",
        "up to 27.6 kbit/s on 468 bits a frame",
        "0 [0] no 1 t 240 -> 468 (95.0 % repeated)",
        "1 [1] yes 1 t 600 -> 468 (22.0 % punctured)",
        "2 [2] no - does not fit",
    ] {
        assert!(report.contains(part), "no `{part}` in {report}");
    }
}

#[test]
fn refusals_and_warnings_have_the_file_and_the_line() {
    let refused = check(&HIGH.replace("= 0", "= 128"))
        .exits(2)
        .says("cell.toml:5: `parameter` cannot be 128");
    assert!(refused.stdout.is_empty());
    let silent = channel("a", "combinations = [[0]]", "formats = ['1x8', '1x9']");
    check(&(HIGH.to_owned() + &silent))
        .succeeds()
        .says("warning: cell.toml:9: ")
        .says("DTX");
    utdd(["check", "absent.toml"])
        .exits(2)
        .says("cannot read the configuration absent.toml");
}

#[test]
fn the_worked_example_of_the_manual_is_what_check_prints() {
    let page = fs::read_to_string(project_file("docs/channels.md")).unwrap();
    let block = |kind: &str| {
        page.split(&format!("```{kind}\n"))
            .nth(1)
            .unwrap()
            .split("```")
            .next()
            .unwrap()
    };
    assert_eq!(check(block("toml")).succeeds().text(), block("text"));
}
