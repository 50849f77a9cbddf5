//! The names that scripts and configurations rely on.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::common::{project_file, utdd, utdd_in};

/// Asserts that the program's `names` are exactly those pinned in `file`.
pub fn are_pinned(file: &str, names: BTreeSet<String>) {
    let path = project_file("tests/interface").join(file);
    let pinned: BTreeSet<String> = std::fs::read_to_string(&path)
        .unwrap()
        .lines()
        .map(Into::into)
        .collect();
    let gone: Vec<_> = pinned.difference(&names).collect();
    assert!(gone.is_empty(), "released names are gone: {gone:?}");
    if std::env::var_os("UTDD_TEST_PIN").is_some() {
        return std::fs::write(
            path,
            names
                .into_iter()
                .map(|name| name + "\n")
                .collect::<String>(),
        )
        .unwrap();
    }
    let new: Vec<_> = names.difference(&pinned).collect();
    assert!(new.is_empty(), "pin these with UTDD_TEST_PIN=1: {new:?}");
}

/// Whether the parser knows a command and its flag, such as `rx --json`.
fn is_accepted(line: &str) -> bool {
    let run = utdd(line.split(' ').chain(["--help"]));
    !run.stderr.contains("unexpected argument") && !run.stderr.contains("unrecognized subcommand")
}

#[test]
fn flags_stay() {
    let help = utdd(["--help"]).succeeds();
    let listed = help
        .text()
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let commands = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next());
    let mut names = BTreeSet::new();
    for command in commands.filter(|&command| command != "help") {
        let help = utdd([command, "--help"]).succeeds();
        let declarations = help
            .text()
            .lines()
            .filter(|line| line.starts_with("  -") || line.starts_with("      --"));
        for line in declarations {
            let flags = line
                .split_whitespace()
                .take_while(|word| word.starts_with('-'));
            names.extend(
                flags.map(|flag| format!("{command} {}", flag.trim_end_matches([',', '.']))),
            );
        }
    }
    // A flag may leave the help, as long as it is accepted.
    for pinned in include_str!("flags.txt").lines() {
        if !names.contains(pinned) && is_accepted(pinned) {
            names.insert(pinned.into());
        }
    }
    assert!(!is_accepted("rx --no-such-flag"));
    are_pinned("flags.txt", names);
}

/// The refusal of an unknown key lists those of its table.
#[test]
fn configuration_keys_stay() {
    const HIGH: &str = "[cell]\nchip_rate = 3.84\nparameter = 0\nslots = \"DDDDDDDDDDUUUUU\"\n";
    const LOW: &str = "[cell]\nchip_rate = 1.28\nparameter = 0\nslots = \"DUUUDDD\"\n";
    const CHANNEL: &str =
        "[[channel]]\nname = \"a\"\nkind = \"dpch\"\nslots = [3]\ncodes = [\"16/1\"]\n";
    let tables = [
        ("cell", HIGH.to_owned()),
        ("sch", format!("{HIGH}[sch]\n")),
        ("dwpts", format!("{LOW}[dwpts]\n")),
        ("carrier", format!("{LOW}[[carrier]]\n")),
        ("bch", format!("{HIGH}[bch]\n")),
        ("network", format!("{HIGH}[network]\n")),
        ("paging", format!("{HIGH}[paging]\n")),
        ("paging.identity", format!("{HIGH}[[paging.identity]]\n")),
        ("terminal", format!("{HIGH}[terminal]\n")),
        ("radio", format!("{HIGH}[radio]\n")),
        ("channel", format!("{HIGH}{CHANNEL}")),
        (
            "channel.frames",
            format!("{HIGH}{CHANNEL}[channel.frames]\n"),
        ),
        (
            "channel.transport",
            format!("{HIGH}{CHANNEL}[[channel.transport]]\n"),
        ),
    ];
    let mut names = BTreeSet::new();
    for (table, text) in tables {
        let refusal = utdd::Cell::parse(&(text + "zzzzzzzz = 1"))
            .unwrap_err()
            .to_string();
        let (_, known) = refusal
            .lines()
            .next()
            .unwrap()
            .split_once("Known here: ")
            .expect(&refusal);
        names.extend(known.split(", ").map(|key| format!("{table}.{key}")));
    }
    are_pinned("keys.txt", names);
}

/// Adds the path and the type of each value in `value`.
pub fn add_fields(path: &str, value: &Value, names: &mut BTreeSet<String>) {
    let kind = match value {
        Value::Object(fields) => {
            return fields
                .iter()
                .for_each(|(key, value)| add_fields(&format!("{path}.{key}"), value, names));
        }
        Value::Array(items) => {
            return items
                .iter()
                .for_each(|item| add_fields(&format!("{path}[]"), item, names));
        }
        Value::Null => return,
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
    };
    names.insert(format!("{path}: {kind}"));
}

#[test]
fn json_fields_stay() {
    let folder = tempfile::tempdir().unwrap();
    utdd_in(
        &folder,
        "tx pch-fach --frames 8 --rate 23.04M --snr 40 --out wide",
    )
    .succeeds();
    for file in std::fs::read_dir(project_file("tests/data/signalling")).unwrap() {
        let file = file.unwrap();
        std::fs::copy(file.path(), folder.path().join(file.file_name())).unwrap();
    }
    utdd_in(&folder, "tx cell.toml --frames 24 --out call").succeeds();
    let lines = [
        "rx call --config cell.toml",
        "rx wide --config pch-fach --check",
        "sim rmc-12k2 --check --blocks 1 --run-frames 16",
        "loopback lcr-paging --frames 200 --blind",
        "loopback lcr-access --frames 16",
        "loopback lcr-speech --frames 8",
        "loopback lcr-beacon --frames 24 --tone 200k:15",
        "loopback lcr-terminal --terminal --frames 160",
        "rx wide --bursts",
        "analyze wide",
        "sim lcr-speech --from -10 --step 3 --to -1 --blocks 20 --run-frames 48",
    ];
    let mut names = BTreeSet::new();
    for line in lines {
        let command = line.split(' ').next().unwrap();
        for object in utdd_in(&folder, &format!("{line} --json"))
            .succeeds()
            .json()
        {
            add_fields(
                &format!("{command} {}", object["event"].as_str().unwrap_or("report")),
                &object,
                &mut names,
            );
        }
    }
    are_pinned("json.txt", names);
}
