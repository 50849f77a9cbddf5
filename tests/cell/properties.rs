//! Random valid cells are accepted and sent; the same cells with one fault are refused.

use rand::seq::IndexedMutRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use toml::{Table, Value};
use utdd::cell::Cell;
use utdd::tx::{Link, SentLog, Transmitter};

use crate::parsed;
use crate::random_cell::random_cell;

#[test]
fn every_drawn_cell_is_accepted_without_a_warning() {
    for seed in 0..1500 {
        assert_eq!(parsed(&random_cell(seed)).warnings, [""; 0], "seed {seed}");
    }
}

#[test]
fn every_drawn_cell_is_sent_without_clipping() {
    for seed in 0..60 {
        let (cell, mut log) = (parsed(&random_cell(seed)), SentLog::default());
        let mut transmitter =
            Transmitter::new(&cell, Link::Both, 2.0 * cell.chip_rate.hz()).unwrap();
        let samples = &transmitter.run(16, &mut log)[0];
        assert!(
            samples.iter().all(|sample| sample.norm_sqr() < 0.98),
            "seed {seed}"
        );
        assert_eq!(log.bch.len(), 8);
    }
}

/// Gives a key of `channel` a value that it can never have. Returns words of the refusal.
fn spoil_a_value(channel: &mut Table, rng: &mut Xoshiro256PlusPlus) -> &'static str {
    let large = rng.random_range(17..100_000);
    let (key, value, words) = match rng.random_range(0..6) {
        0 => ("slots", format!("[{large}]"), "`slots` cannot be"),
        1 => ("codes", format!("['16/{large}']"), "k from 1 to Q"),
        2 => ("burst", large.to_string(), "`burst` cannot be"),
        3 => (
            "tfci_bits",
            (large | 1).to_string(),
            "`tfci_bits` cannot be",
        ),
        4 => (
            "puncturing_limit",
            format!("0.{}", 10 + large % 26),
            "0.36 to 1",
        ),
        _ => (
            "frames",
            format!("{{ period = 8, length = {large} }}"),
            "from 1 to 8",
        ),
    };
    channel.insert(key.into(), value.parse().unwrap());
    words
}

/// Asks more of `channel` than its codes or its TFCI can give.
fn overload(channel: &mut Table, rng: &mut Xoshiro256PlusPlus) -> &'static str {
    let transports = channel["transport"].as_array_mut().unwrap();
    let formats = transports.choose_mut(rng).unwrap()["formats"]
        .as_array_mut()
        .unwrap();
    if rng.random_bool(0.5) {
        formats.fill("512x9000".into());
        return "would carry it";
    }
    formats.push("1x8".into());
    channel.remove("tfci_bits");
    "too few"
}

/// Makes `channel` a kind that its slots cannot have.
fn turn_round(channel: &mut Table, letters: &str) -> &'static str {
    let slot = channel["slots"][0].as_integer().unwrap() as usize;
    let kind = if letters.as_bytes()[slot] == b'U' {
        "pdsch"
    } else {
        "pusch"
    };
    channel.remove("basic_midamble");
    channel["kind"] = kind.into();
    "wrong direction"
}

#[test]
fn every_drawn_cell_with_one_fault_is_refused_for_that_fault() {
    for seed in 0..1500 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(!seed);
        let mut document: Table = random_cell(seed).parse().unwrap();
        let letters = document["cell"]["slots"].as_str().unwrap().to_owned();
        let channels = document["channel"].as_array_mut().unwrap();
        let victim = channels
            .choose_mut(&mut rng)
            .unwrap()
            .as_table_mut()
            .unwrap();
        let name = victim["name"].to_string();
        let words = match rng.random_range(0..4) {
            0 => spoil_a_value(victim, &mut rng),
            1 => overload(victim, &mut rng),
            2 => turn_round(victim, &letters),
            _ => {
                let mut twin = victim.clone();
                twin["name"] = "twin".into();
                channels.push(Value::Table(twin));
                "and \"twin\" use codes"
            }
        };
        let message = Cell::parse(&document.to_string())
            .err()
            .map(|error| error.to_string());
        let is_named = message
            .as_ref()
            .is_some_and(|message| message.contains(words) && message.contains(&name));
        assert!(
            is_named,
            "seed {seed}: wanted `{words}`, got {message:?}\n{document}"
        );
    }
}
