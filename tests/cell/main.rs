//! The cell configuration, its rules, and the chips that it gives.

#[path = "../common/mod.rs"]
mod common;

mod carriers;
mod commands;
mod data;
mod despread;
mod mutation;
mod properties;
mod random_cell;
mod refusals;
mod signals;
mod spellings;
mod tables;
mod vectors;
mod waveform;

use utdd::cell::Cell;

/// The start of a 3.84 Mcps configuration: six lines, which end within `[cell]`.
const HIGH: &str =
    "[bch]\ndata = 'pn9'\n[cell]\nchip_rate = 3.84\nparameter = 0\nslots = 'DDDDDDDDD-UUUUU'\n";
/// The same at 1.28 Mcps.
const LOW: &str =
    "[bch]\ndata = 'pn9'\n[cell]\nchip_rate = 1.28\nparameter = 0\nslots = 'DUUUDDD'\n";

/// A `[[channel]]` whose keys, and those of its transport channel, are separated by `; `. Any
/// that it needs and lacks are added.
fn channel(name: &str, keys: &str, transport: &str) -> String {
    let lines = |given: &str, defaults: &[&str]| {
        let mut lines: Vec<_> = given.split("; ").collect();
        let key = |line: &str| line.split(' ').next().unwrap().to_owned();
        let lacking = |default: &&&str| !given.split("; ").any(|line| key(line) == key(default));
        lines.extend(defaults.iter().filter(lacking));
        lines.join("\n")
    };
    let placed = ["kind = 'dpch'", "slots = [4]", "codes = ['16/5']"];
    let own = lines(keys, if keys.contains("uppch") { &[] } else { &placed });
    let mut text = format!("[[channel]]\nname = '{name}'\n{own}\n");
    if !["pich", "uppch", "fpach", "ocns"]
        .iter()
        .any(|kind| keys.contains(kind))
    {
        let defaults = [
            "name = 't'",
            "tti_ms = 10",
            "coding = 'conv-1/2'",
            "formats = ['1x40']",
        ];
        text += &format!("[[channel.transport]]\n{}\n", lines(transport, &defaults));
    }
    text
}

#[track_caller]
fn parsed(text: &str) -> Cell {
    Cell::parse(text).unwrap_or_else(|error| panic!("{error}\n\n{text}"))
}
