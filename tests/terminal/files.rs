//! Files over the simulated link.

use std::fs;

use crate::common::utdd_in;
use crate::{config, folder_with, number, sample_bytes, summary};

const BOTH_WAYS: &str = "loopback cell.toml --terminal --json --send-up up --receive-up up.out \
                         --send-down down --receive-down down.out";

#[test]
fn a_file_crosses_each_way_although_blocks_are_lost() {
    let folder = folder_with(&config("lcr-terminal").replace("_sir_db = 12", "_sir_db = 7"));
    let files = [
        ("up", sample_bytes(3001, 1)),
        ("down", sample_bytes(2500, 7000)),
    ];
    for (name, bytes) in &files {
        fs::write(folder.path().join(name), bytes).unwrap();
    }
    let run = utdd_in(&folder, &format!("{BOTH_WAYS} --fading 1 --frames 300")).succeeds();
    assert!(number(&summary(&run), "blocks_failed") > 10.0);
    for (name, bytes) in files {
        assert_eq!(
            fs::read(folder.path().join(format!("{name}.out"))).unwrap(),
            bytes
        );
    }
}

#[test]
fn a_transfer_that_fails_costs_no_file_and_leaves_none() {
    let folder = folder_with(&config("lcr-terminal"));
    let run = |more| utdd_in(&folder, &format!("{BOTH_WAYS} --frames 45 {more}"));
    run("").exits(2).says("cannot read down");
    for name in ["up", "down", "down.out"] {
        fs::write(folder.path().join(name), sample_bytes(50_000, 0)).unwrap();
    }
    run("").exits(2).says("down.out exists");
    run("--force").exits(3).says("up.out was not written");
    assert!(!folder.path().join("up.out").exists());
    assert_eq!(
        fs::read(folder.path().join("down.out")).unwrap().len(),
        50_000
    );
    utdd_in(
        &folder,
        "loopback cell.toml --terminal --send-up up --receive-up up --force",
    )
    .exits(2)
    .says("is an input");
}
