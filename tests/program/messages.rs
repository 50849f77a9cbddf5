//! The wording of the readable output and of the help.

use super::Folder;

/// The times at the start of the event list's lines.
fn times_s(text: &str) -> Vec<f64> {
    let list = text
        .lines()
        .skip_while(|line| !line.contains("time/s"))
        .skip(1);
    list.take_while(|line| !line.is_empty())
        .filter_map(|line| line.get(..8)?.trim().parse().ok())
        .collect()
}

#[test]
fn the_event_list_never_runs_backwards() {
    let folder = Folder::new();
    let run = folder
        .run("loopback cell.toml --frames 24 --blocks --bursts")
        .succeeds();
    let times_s = times_s(run.text());
    assert!(times_s.len() > 24 && times_s.is_sorted(), "{}", run.text());
    assert!(!run.text().contains("(at "), "{}", run.text());
}

#[test]
fn a_value_that_rounds_to_zero_has_no_minus() {
    let line = "loopback --frames 16 --snr 60 --frequency-error=-0.2 --clock-error=-0.01";
    let run = Folder::new().run(line).succeeds();
    assert!(run.text().contains("+0 Hz"), "{}", run.text());
    for wrong in ["-0 Hz", "-0.0 "] {
        assert!(!run.text().contains(wrong), "{}", run.text());
    }
}

#[test]
fn arrivals_are_in_decimal_chips_and_never_negatively_late() {
    let line = "loopback lcr-terminal --terminal --frames 100";
    let run = Folder::new().run(line).succeeds();
    let text = run.text();
    // The terminal sends its SYNC-UL 48 chips early, and the round trip takes under 8.
    let heard = text.lines().find(|line| line.contains("in sub-frame"));
    let heard = heard.unwrap_or_else(|| panic!("{text}"));
    assert!(
        heard.contains("chips early") && !heard.contains(", -"),
        "{heard}"
    );
    assert!(
        text.contains("answers SYNC-UL") && !text.contains("/8 chips"),
        "{text}"
    );
}

#[test]
fn commands_that_only_receive_hide_the_transmit_gain() {
    let folder = Folder::new();
    for (command, is_shown) in [
        ("rx", false),
        ("analyze", false),
        ("scan", false),
        ("record", false),
        ("tx", true),
    ] {
        let help = folder.run(&format!("{command} --help")).succeeds();
        assert_eq!(help.text().contains("--tx-gain"), is_shown, "{command}");
    }
}

#[test]
fn older_and_other_spellings_are_accepted() {
    let folder = Folder::new();
    folder.run("tx beacon --frames 12 --out x").succeeds();
    let new = folder.run("rx x --json --antenna 0").succeeds();
    let old = folder.run("rx x --json --channel 0 --tx-gain 3").succeeds();
    assert_eq!(new.events("cell").len(), 1);
    assert_eq!(new.events("cell"), old.events("cell"));
    folder.run("rx x --antenna 1").exits(2);
    let help = |command: &str| folder.run(&format!("{command} --help")).succeeds().stdout;
    assert_eq!(help("analyse"), help("analyze"));
}
