//! What both ends add to a configuration, and what is refused.

use utdd::cell::{Cell, Kind, examples};
use utdd::link::Plan;

use crate::common::{utdd, utdd_in};
use crate::{config, folder_with, loopback};

fn plan(config: &str) -> Plan {
    Plan::new(Cell::parse(config).unwrap()).unwrap()
}

fn added(plan: &Plan) -> Vec<&str> {
    plan.cell.channels[plan.added.clone()]
        .iter()
        .map(|it| it.name.as_str())
        .collect()
}

#[test]
fn only_what_is_lacking_is_added() {
    for (name, lacking) in [
        ("hcr-uplink", &["loop-control", "loop-down"][..]),
        (
            "lcr-dedicated",
            &["loop-prach", "loop-fpach", "loop-control"],
        ),
        (
            "lcr-common",
            &["loop-fpach", "loop-control", "loop-up", "loop-down"],
        ),
    ] {
        assert_eq!(added(&plan(&config(name))), lacking);
    }
}

#[test]
fn downlink_channels_are_dealt_in_turn_unless_they_name_their_terminal() {
    let owned = |config: &str| {
        let plan = plan(config);
        [0, 1].map(|it| {
            plan.downlink_of(it)
                .map(|it| it.name.clone())
                .collect::<Vec<_>>()
                .join(" ")
        })
    };
    let dealt = config("lcr-dedicated");
    assert_eq!(owned(&dealt), ["speech-down data-down", "fast-down"]);
    let named = dealt.replace("modulation =", "terminal = \"speech-up\"\nmodulation =");
    assert_eq!(owned(&named), ["fast-down data-down", "speech-down"]);
}

#[test]
fn every_example_has_room_and_a_cell_with_no_uplink_gives_up_an_empty_slot() {
    let all_down = config("beacon").replace("UUUUU", "DDDDD");
    for text in examples::all().map(|it| it.text).chain([&*all_down]) {
        let plan = plan(text);
        assert!(
            plan.terminals().len() > 0
                && plan.cell.channels.iter().any(|it| it.kind == Kind::Prach)
        );
    }
}

#[test]
fn mistakes_are_named() {
    let low_rate = config("lcr-terminal");
    let full = low_rate
        .replace("DUUUDDD", "DUDDDDD")
        .replace("[2, 3]", "[1]")
        .replace("4/1", "1/1")
        .replace("slots = [4]", "slots = [2, 3, 4, 5, 6]");
    for (config, words) in [
        (full, "the loops need a PRACH"),
        (
            low_rate.replace("power_step_db = 1", "power_step_db = 4"),
            "power_step_db",
        ),
        (
            low_rate.replace("ss_step_eighths", "max_delay_us"),
            "is for 3.84 Mcps",
        ),
        (
            low_rate.replace("terminal = \"data-up\"", "terminal = \"data-down\""),
            "an uplink DPCH or PUSCH",
        ),
    ] {
        loopback(&config, "").exits(2).says(words);
    }
    loopback(&low_rate, "--drift-us -1")
        .exits(2)
        .says("below 0");
    utdd(["loopback", "--delay-us", "3"])
        .exits(2)
        .says("--terminal");
    utdd(["tx", "beacon", "--send", "file"])
        .exits(2)
        .says("add --listen");
}

#[test]
fn without_a_terminal_the_table_changes_nothing() {
    let plain = config("lcr-dedicated");
    let samples = [
        format!("{plain}\n[terminal]\nmax_downlink_gain_db = 20"),
        plain,
    ]
    .map(|config| {
        let folder = folder_with(&config);
        utdd_in(&folder, "tx cell.toml --link both --frames 4 --out -")
            .succeeds()
            .stdout
    });
    assert!(!samples[0].is_empty() && samples[0] == samples[1]);
}
