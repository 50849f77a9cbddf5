//! What the command counts, how it prints that, and what it refuses.

use std::io::{BufRead, BufReader, Read};

use nix::sys::signal::Signal;

use crate::common::{self, project_file};
use crate::{number, sim, watched_points};

#[test]
fn only_the_seed_decides_the_result() {
    let sweep = |flags| {
        let line =
            "lcr-dedicated.toml --fading 3 --from -1 --to -1 --run-frames 16 --errors 8 --csv";
        sim(&format!("{line} {flags}")).succeeds().text().to_owned()
    };
    let alone = sweep("--threads 1");
    assert_eq!(alone, sweep("--threads 3"));
    assert_ne!(alone, sweep("--threads 1 --seed 1"));

    let rows: Vec<Vec<_>> = alone
        .lines()
        .map(|line| line.split(',').collect())
        .collect();
    assert!(rows.iter().all(|row| row.len() == rows[0].len()));
    assert_eq!(
        rows[0][..4],
        ["receiver", "channel", "transport", "ior_ioc_db"]
    );
    assert_eq!(rows[1][..4], ["real", "speech-down", "dtch", "-1.0"]);
    // A run has 7 of these blocks, and the point ends with the run that brings the 8th error.
    assert_eq!(rows[0][6], "block_errors");
    assert!((8..15).contains(&rows[1][6].parse().unwrap()), "{alone}");
}

#[test]
fn every_whole_block_counts_whether_it_is_reported_or_not() {
    let run =
        sim("lcr-dedicated.toml --from -30 --to 30 --step 60 --run-frames 16 --blocks 1 --json");
    let points = run.succeeds().events("point");
    let (drowned, clear) = points.split_at(points.len() / 2);
    // Of 16 frames, the TTIs that do not hold the first. The DSCH sends 2 blocks and 1 by turns.
    let blocks: Vec<_> = clear.iter().map(|point| number(point, "blocks")).collect();
    assert_eq!(blocks, [7.0, 3.0, 7.0, 22.0, 7.0, 3.0, 7.0, 7.0]);
    for (drowned, clear) in drowned.iter().zip(clear) {
        assert_eq!(
            (&drowned["missed"], number(drowned, "bler")),
            (&clear["blocks"], 1.0)
        );
        assert_eq!(number(drowned, "ber"), 0.5);
        assert_eq!(
            (number(clear, "bler"), number(clear, "ber")),
            (0.0, 0.0),
            "{clear}"
        );
        assert!(number(clear, "bler_high") > 0.1);
    }
    // Slot 4 has two codes at 0 dB and six at -2 dB, and slot 6 one at 6 dB.
    assert!((number(&clear[0], "snr_db") - (30.0 - 7.624)).abs() < 0.002);
    assert!((number(&clear[3], "ior_ioc_db") - number(&clear[3], "snr_db") - 6.0).abs() < 0.002);
}

#[test]
fn the_ideal_receiver_follows_fades_and_gets_the_same_ones_alone() {
    let points = |flag| {
        let line = "lcr-dedicated.toml --fading 3 --frequency-error 20k --clock-error 10 --from 12 --to 12";
        watched_points(&sim(&format!("{line} --run-frames 40 --blocks 1 --json {flag}")).succeeds())
    };
    let (both, ideal) = (points("--compare"), points("--ideal"));
    assert_eq!(
        (&both[0]["receiver"], &both[1]),
        (&"real".into(), &ideal[0])
    );
    assert!(number(&ideal[0], "bler") < 0.15, "{}", ideal[0]);
}

#[test]
fn a_sweep_finds_its_own_range_and_shows_the_standards_limit() {
    let folder = tempfile::tempdir().unwrap();
    let plot = folder.path().join("plot.svg");
    let line = format!(
        "rmc-64k.toml --ideal --step 2 --run-frames 24 --blocks 1 --plot {}",
        plot.display()
    );
    let run = sim(&line)
        .succeeds()
        .says("Ior/Ioc -3.00 dB: the ideal receiver lost 11 of 11");
    for words in [
        "dch / dcch, ideal receiver",
        "p-ccpch / bch",
        "loses 10 % of the blocks at",
        "1 % at 3.8 dB",
    ] {
        assert!(
            run.text().contains(words),
            "no `{words}` in:\n{}",
            run.text()
        );
    }
    assert!(!run.stderr.contains("Ior/Ioc 3.00 dB"), "{}", run.stderr);
    let svg = std::fs::read_to_string(plot).unwrap();
    assert!(svg.starts_with("<svg") && svg.contains("limit in TS 25.102, 3.8 dB"));
}

#[test]
fn the_limit_is_for_noise_alone() {
    let run =
        sim("rmc-64k.toml --ideal --fading 1 --from 9 --to 9 --run-frames 8 --blocks 1").succeeds();
    assert!(run.text().contains("fading case 1") && !run.text().contains("25.102"));
}

#[test]
fn ctrl_c_keeps_what_was_measured() {
    let line = "sim lcr-dedicated.toml --ideal --from -20 --to 40 --step 60 --run-frames 8 --errors 1 --blocks 1000000000";
    let mut child = common::spawn(
        common::program()
            .current_dir(project_file("tests/data"))
            .args(line.split(' ')),
    );
    let mut stderr = BufReader::new(child.stderr.take().unwrap());
    let mut said = String::new();
    stderr.read_line(&mut said).unwrap();
    common::signal(&child, Signal::SIGINT);
    stderr.read_to_string(&mut said).unwrap();
    assert!(said.contains("interrupted"), "{said}");
    assert!(
        common::Run::wait(child)
            .succeeds()
            .text()
            .contains("-20.00")
    );
}

#[test]
fn mistakes_are_named_before_anything_is_measured() {
    for (line, words) in [
        (
            "rmc-12k2.toml --channel dhc",
            "--channel dch --transport dtch",
        ),
        ("rmc-12k2.toml --from 3 --to 1", "swap them"),
        ("rmc-12k2.toml --step 0", "from 0.01"),
        ("rmc-12k2.toml --snr 3", "give --from and --to"),
        ("rmc-12k2.toml --frequency-error 2M", "within 1497k"),
        ("rmc-12k2.toml --plot rmc-12k2.toml", "is an input"),
        ("rmc-12k2.toml --plot plot.png", "ends in .svg"),
        ("rmc-12k2.toml --plot absent/plot.svg", "cannot write"),
        ("hcr-diversity.toml --ideal", "one pair of antennas"),
    ] {
        let run = sim(&format!("{line} --run-frames 8")).exits(2).says(words);
        assert_eq!(run.text(), "");
    }
}

#[test]
fn neighbours_interfere_and_bring_the_limit_of_their_test() {
    let line = "lcr-three-cells --from 2.8 --to 2.8 --run-frames 24 --blocks 1";
    let beside = format!("{line} --neighbour 58:6:5 --neighbour 85:6:-1");
    assert!(sim(&beside).succeeds().text().contains("TS 25.102"));
    let lost = |line: &str| {
        let run = sim(&format!("{line} --json")).succeeds();
        number(&watched_points(&run)[0], "bler")
    };
    assert_eq!(lost(&beside), 0.0);
    assert_eq!(lost(&format!("{line} --neighbour 58:14:60")), 1.0);
    for (flags, words) in [
        ("--neighbour 18:2:0", "has the sync code of cell 19"),
        ("--neighbour 58:2:0 --neighbour 58:4:0", "given twice"),
        ("--neighbour 58:2:0 --ideal", "knows one cell only"),
    ] {
        sim(&format!("{line} {flags}")).exits(2).says(words);
    }
}

#[test]
fn a_name_can_neither_run_in_a_spreadsheet_nor_break_the_plot() {
    let folder = tempfile::tempdir().unwrap();
    let config = "[cell]\nchip_rate = 1.28\nparameter = 0\nslots = \"DUUUDDD\"\n\
        [[channel]]\nname = \"=1+1\"\nkind = \"dpch\"\nslots = [4]\ncodes = [\"16/1\"]\n\
        [[channel.transport]]\nname = \"a\\uffff;@b\"\ntti_ms = 10\ncoding = \"conv-1/2\"\nformats = [\"1x40\"]\n";
    std::fs::write(folder.path().join("c\u{fffe}.toml"), config).unwrap();
    let line =
        "sim c\u{fffe}.toml --ideal --from 9 --to 9 --run-frames 8 --blocks 1 --csv --plot p.svg";
    let run = crate::common::utdd_in(&folder, line).succeeds();
    assert!(
        run.text().contains(",'=1+1,\"a\u{ffff};'@b\","),
        "{}",
        run.text()
    );
    let script = "import sys, xml.dom.minidom; xml.dom.minidom.parse(sys.argv[1])";
    let mut python = crate::common::python();
    crate::common::Run::of(python.args(["-c", script]).arg(folder.path().join("p.svg"))).succeeds();
}

#[test]
fn the_tables_leave_out_the_filler_unless_it_is_chosen() {
    let tables = |flag| {
        let line = format!("rmc-12k2 --from 5 --to 5 --run-frames 16 --blocks 1 {flag}");
        sim(line.trim()).succeeds().text().to_owned()
    };
    let usual = tables("");
    assert!(usual.contains("dch / dtch, real") && !usual.contains("other-users"));
    assert!(tables("--channel other-users").contains("other-users / noise, real"));
}

#[test]
fn the_table_that_was_asked_for_comes_first() {
    let run =
        sim("rmc-12k2 --transport dcch --from 5 --to 5 --run-frames 16 --blocks 1").succeeds();
    let mut headings = run.text().lines().filter(|it| it.ends_with("receiver"));
    assert_eq!(headings.next(), Some("dch / dcch, real receiver"));
    assert_eq!(headings.next(), Some("dch / dtch, real receiver"));
}

#[test]
fn a_check_measures_at_the_standards_limit_and_judges_there() {
    let check = |line: &str| sim(&format!("{line} --check --run-frames 24 --blocks 1"));
    for (line, limit_db) in [
        ("rmc-12k2", 1.1),
        ("rmc-12k2 --from 6 --step 3", 1.1),
        ("lcr-rmc-12k2 --train", 8.5),
    ] {
        let run = check(&format!("{line} --json")).succeeds();
        let (point, verdict) = (&watched_points(&run)[0], &run.events("verdict")[0]);
        assert_eq!(number(point, "ior_ioc_db"), limit_db);
        assert_eq!(
            (&verdict["bler"], &verdict["pass"]),
            (&point["bler"], &true.into())
        );
    }
    // The carrier lies beyond the search, so every block is missed.
    let run = check("rmc-12k2 --frequency-error 900k").exits(1);
    assert!(run.text().contains("FAIL  dch / dtch") && run.text().contains("100.0 % is over"));
    check("rmc-12k2 --fading 1").exits(2).says("knows no limit");
}
