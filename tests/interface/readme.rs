//! The README's figures agree with the pages that they come from.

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
