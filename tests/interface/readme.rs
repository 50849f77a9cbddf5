//! The README's figures agree with the pages that they come from, and its first screen with the program.

use crate::common::{project_file, utdd_in};
use crate::guide::assert_shows;

#[test]
fn the_readmes_first_command_prints_what_it_shows() {
    let after = |text| include_str!("../../README.md").split_once(text).unwrap().1;
    let (command, _) = after("cargo run --release -- ").split_once('#').unwrap();
    let (shown, _) = after("```text\n").split_once("```").unwrap();
    assert_shows(utdd_in(project_file(""), command).succeeds().text(), shown);
}

#[test]
fn the_readme_counts_the_unconfirmed_rules() {
    let is_row = |line: &&str| line.starts_with("| ");
    let rules = include_str!("../../docs/conformance.md")
        .split_once("\n## ")
        .unwrap()
        .1;
    let air = rules
        .lines()
        .filter(is_row)
        .filter(|row| row.contains("| **R** |"))
        .count();
    let page = include_str!("../../docs/system-information.md");
    let table = page.split_once("## What is confirmed").unwrap().1;
    let broadcast = table.lines().filter(is_row).skip(1).count();
    let readme = include_str!("../../README.md");
    for claim in [
        format!("{} rules of the standard are unconfirmed", air + broadcast),
        format!("{air} of the physical layer"),
        format!("{broadcast} of the broadcast"),
    ] {
        assert!(readme.contains(&claim), "the README should say: {claim}");
    }
}
