//! What channels send: seeds, and the load of other users.

use std::collections::BTreeSet;

use utdd::cell::Cell;
use utdd::tx::{Link, Period, Scheduler, SentLog, Transmitter};

use crate::{HIGH, LOW, channel, parsed};

/// The bits of all the blocks that each transport channel of the first channel sends.
fn sent(cell: &Cell) -> [Vec<u8>; 2] {
    let (mut log, mut period) = (SentLog::default(), Period::new(cell));
    let mut scheduler = Scheduler::new(cell, Link::Down);
    for _ in 0..160 * cell.chip_rate.periods() {
        scheduler.schedule_with(&mut period, &mut log);
    }
    [0, 1].map(|transport| {
        let own = log.blocks.iter().filter(|it| it.0.transport == transport);
        own.flat_map(|it| it.1.clone()).collect()
    })
}

/// The correlation of two lists of bits, in standard deviations of that of independent ones.
fn likeness(a: &[u8], b: &[u8]) -> f64 {
    let signs = a.iter().zip(b).map(|(a, b)| 1.0 - 2.0 * f64::from(a ^ b));
    signs.sum::<f64>().abs() / (a.len().min(b.len()) as f64).sqrt()
}

#[test]
fn each_seed_and_each_of_its_transport_channels_has_independent_data() {
    let transport = "coding = 'none'; formats = ['1x60']";
    let second =
        "[[channel.transport]]\nname = 'u'\ntti_ms = 10\ncoding = 'none'\nformats = ['1x60']\n";
    for start in [HIGH, LOW] {
        let of_seed = |seed: i64| {
            let keys = format!("seed = {seed}");
            parsed(&(start.to_owned() + &channel("a", &keys, transport) + second))
        };
        let [pn9, same] = sent(&of_seed(0));
        assert!(pn9 == same && pn9[..10] == [1, 1, 1, 1, 1, 1, 1, 1, 1, 0]);
        let mut all = vec![pn9, vec![0; 9600]];
        // 511 and 512 would repeat seeds 0 and 1, if a seed were a place in PN9.
        for seed in [1, 2, 511, 512, -1, i64::MAX] {
            let cell = of_seed(seed);
            for (transport, bits) in sent(&cell).into_iter().enumerate() {
                let (pattern, mut known) = (cell.channels[0].pattern(transport), vec![0; 9600]);
                pattern.unwrap().fill(0, &mut known);
                assert!(bits == known);
                for (other, lag) in all.iter().flat_map(|it| (0..16).map(move |lag| (it, lag))) {
                    assert!(likeness(&bits, &other[lag..]) < 4.5, "{seed}");
                }
                all.push(bits);
            }
        }
    }
}

#[test]
fn a_pattern_runs_on_over_its_end() {
    let cell = parsed(&(LOW.to_owned() + &channel("a", "seed = 1", "")));
    let pattern = cell.channels[0].pattern(0).unwrap();
    let (mut start, mut across) = ([0; 100], [0; 130]);
    pattern.fill(0, &mut start);
    assert_eq!(pattern.fill(pattern.period_bits() - 30, &mut across), 100);
    assert_eq!(across[30..], start);
}

#[test]
fn an_ocns_never_sends_a_burst_twice() {
    for (start, modulation) in [(HIGH, "qpsk"), (LOW, "8psk"), (LOW, "16qam")] {
        let ocns = |name, code| {
            let keys = format!(
                "kind = 'ocns'; slots = [4, 5]; codes = ['{code}']; modulation = '{modulation}'"
            );
            channel(name, &keys, "")
        };
        let cell = parsed(&(start.to_owned() + &ocns("a", "16/1") + &ocns("b", "16/2")));
        let (mut scheduler, mut period) = (Scheduler::new(&cell, Link::Down), Period::new(&cell));
        let mut bursts = BTreeSet::new();
        for _ in 0..20 {
            scheduler.schedule(&mut period);
            for channel in &period.channels {
                bursts.extend(
                    channel
                        .bits
                        .chunks(channel.bits.len() / 2)
                        .map(<[u8]>::to_vec),
                );
            }
        }
        assert_eq!(bursts.len(), 20 * 2 * 2);
    }
}

#[test]
fn one_code_of_16qam_does_not_clip() {
    let keys = "kind = 'ocns'; codes = ['1/1']; modulation = '16qam'";
    let cell = parsed(&(LOW.to_owned() + &channel("a", keys, "")));
    let samples = &Transmitter::new(&cell, Link::Down, 5.12e6)
        .unwrap()
        .run(20, &mut ())[0];
    assert!(samples.iter().all(|sample| sample.norm() < 0.99));
}
