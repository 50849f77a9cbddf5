//! `utdd loopback`.

use crate::Folder;

#[test]
fn with_no_file_it_shows_a_cell_sent_found_and_decoded() {
    let run = Folder::new().run("loopback").succeeds();
    let squeezed = run.text().split_whitespace().collect::<Vec<_>>().join(" ");
    for words in [
        "told nothing",
        "cell parameter 42 42",
        "PLMN 001-01 001-01",
        "All 80 blocks",
    ] {
        assert!(squeezed.contains(words), "no `{words}` in:\n{}", run.text());
    }
}

#[test]
fn the_summary_counts_what_came_through_both_ways() {
    let folder = Folder::new();
    // The last frame starts a BCH block and an uplink block that are never finished.
    for (flags, right) in [("", 5 + 11 + 5), ("--blind", 5)] {
        let run = folder
            .run(&format!("loopback cell.toml --frames 11 --json {flags}"))
            .succeeds();
        let summary = &run.events("summary")[0];
        let counts = ["blocks_sent", "blocks_right", "blocks_wrong"].map(|key| &summary[key]);
        assert_eq!(counts, [21, right, 0], "{summary}");
    }
}

#[test]
fn errors_that_no_crc_catches_are_counted_as_wrong() {
    let folder = Folder::new();
    let config = crate::TALKING_CELL.replace("power_db = -3", "power_db = -12");
    let config = config.replace(r#"coding = "conv-1/2""#, "coding = \"none\"\ncrc_bits = 0");
    folder.write("cell.toml", config.replace("1x160", "1x488"));
    let run = folder
        .run("loopback cell.toml --frames 10 --snr 5 --json")
        .succeeds();
    let summary = &run.events("summary")[0];
    assert_eq!(
        [&summary["blocks_unchecked"], &summary["blocks_wrong"]],
        [10, 10],
        "{summary}"
    );
}

#[test]
fn a_cell_that_drowns_is_exit_status_1() {
    let run = Folder::new().run("loopback lcr-beacon --frames 10 --snr -40");
    run.exits(1).says("no cell found");
}
