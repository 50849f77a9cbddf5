//! A damaged configuration is sent or refused, but never panics, hangs or eats memory.
//!
//! The long run: `cargo test --test cell million -- --ignored --nocapture`.

use std::fs;
use std::time::Duration;

use cpu_time::ThreadTime;
use nix::sys::resource::{UsageWho, getrusage};
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::cell::Cell;
use utdd::cell::examples;
use utdd::tx::{self, Link};

use crate::random_cell::random_cell;

#[rustfmt::skip]
const VALUES: &[&str] = &[
    "0", "1", "2", "3", "4", "5", "6", "7", "8", "14", "15", "16", "20", "24", "48", "80", "127",
    "256", "4088", "4096", "65536", "500000", "4294967295", "9223372036854775807", "-1", "0.36",
    "1e308", "nan", "-inf", "0xffffffffffffffffffffffffffffffffff", "1.28", "3.84", "true", "True",
    "''", "[]", "[[]]", "{}", "[0]", "[8]", "[1, 2]", "[[0], [1]]", "1979-05-27", "['1/1']", "['16/1']",
    "['2/1', '16/9']", "['0x0']", "['1x0']", "['512x0']", "['512x1']", "['512x500000', '1x1']",
    "'turbo'", "'none'", "'common'", "'pich'", "'prach'", "'uppch'", "'fpach'", "'s-ccpch'", "'pdsch'",
    "'8psk'", "'16/sf'", "'UDN'", "'midamble'", "'data.bin'", "{ file = 'data.bin' }",
    "[[1, 0], [0, 1]]", "{ period = 4096, length = 4096 }", "{ period = 3 }",
    "{ channel = 'c1', tfci = [0] }", "\"\\u001b\"", "“", "\u{feff}",
];

struct Mutator {
    rng: Xoshiro256PlusPlus,
    /// Every line of every example.
    lines: Vec<&'static str>,
}

impl Mutator {
    fn mutant(&mut self) -> Vec<u8> {
        let rng = &mut self.rng;
        let original = match rng.random_bool(0.5) {
            true => Vec::from_iter(examples::all())
                .choose(rng)
                .unwrap()
                .text
                .to_owned(),
            false => random_cell(rng.random()),
        };
        let mut lines: Vec<_> = original.lines().map(String::from).collect();
        for _ in 0..rng.random_range(1..=3) {
            let (at, value) = (
                rng.random_range(0..lines.len()),
                VALUES.choose(rng).unwrap(),
            );
            let foreign = *self.lines.choose(rng).unwrap();
            let revalued = |line: &str| format!("{}= {value}", line.split('=').next().unwrap());
            match rng.random_range(0..8) {
                0 => lines[at].clear(),
                1 => lines.insert(at, foreign.into()),
                2 => lines.insert(at, revalued(foreign)),
                3 | 4 => {
                    let digit = rng.random_range(0..10).to_string();
                    lines[at] = lines[at].replacen(|found: char| found.is_ascii_digit(), &digit, 1);
                }
                _ if lines[at].contains('=') => lines[at] = revalued(&lines[at]),
                _ => {}
            }
        }
        let mut bytes = lines.join("\n").into_bytes();
        let at = rng.random_range(0..bytes.len());
        match rng.random_range(0..16) {
            0 => bytes.truncate(at),
            1 => bytes[at] = rng.random(),
            2 => bytes.insert(at % 3, *[0, 0xfe, 0xff].choose(rng).unwrap()),
            _ => {}
        }
        bytes
    }
}

/// Returns how many were accepted, and the CPU time of the slowest.
fn try_mutants(seed: u64, cases: usize) -> (usize, Duration) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cell.toml");
    fs::write(folder.path().join("data.bin"), "0".repeat(62)).unwrap();
    let mut mutator = Mutator {
        rng: Xoshiro256PlusPlus::seed_from_u64(seed),
        lines: examples::all()
            .flat_map(|example| example.text.lines())
            .collect(),
    };
    let (mut accepted, mut slowest) = (0, Duration::ZERO);
    for case in 0..cases {
        let bytes = mutator.mutant();
        fs::write(&path, &bytes).unwrap();
        let start = ThreadTime::now();
        let outcome = std::panic::catch_unwind(|| match Cell::load(&path) {
            Ok(cell) => {
                let level = tx::level(&cell, Link::Both);
                let chips = tx::chips(&cell, Link::Both, 1);
                assert!(
                    chips
                        .iter()
                        .flatten()
                        .all(|chip| chip.norm_sqr() * level * level < 1.0)
                );
                1
            }
            Err(error) => {
                let message = error.to_string();
                assert!(
                    message.contains("cell.toml:") && message.lines().count() == 2,
                    "{message}"
                );
                assert!(!message.contains(|found: char| found.is_control() && found != '\n'));
                0
            }
        });
        accepted +=
            outcome.unwrap_or_else(|_| panic!("case {case}:\n{}", String::from_utf8_lossy(&bytes)));
        slowest = slowest.max(start.elapsed());
        fs::remove_file(&path).unwrap();
    }
    (accepted, slowest)
}

#[test]
fn damaged_configurations_are_sent_or_refused() {
    let (accepted, _) = try_mutants(1, 4000);
    assert!((400..3600).contains(&accepted), "{accepted} were accepted");
}

#[test]
#[ignore = "takes minutes"]
fn a_million_damaged_configurations_each_take_under_2_s_and_200_mb() {
    let (accepted, slowest) = try_mutants(2, 1_000_000);
    let peak_kb = getrusage(UsageWho::RUSAGE_SELF).unwrap().max_rss();
    println!("{accepted} accepted; the slowest took {slowest:?}; {peak_kb} kB at the peak");
    assert!(slowest < Duration::from_secs(2) && peak_kb < 200_000);
}
