//! Waveforms that repeat, and the count of the TTIs that gave no block.

use std::collections::BTreeMap;

use utdd::cell::Cell;
use utdd::rx::{Event, Loop, Receiver, SkipReason};
use utdd::stream::{SampleBlock, StreamInfo};

use crate::air::{Air, beacon, configured, noise};
use crate::common::{shared, utdd_in};

/// The channels of [`cell`], and the frames from one of their TTIs to the next.
const CHANNELS: [(&str, usize); 6] = [
    ("p-ccpch", 2),
    ("t10", 1),
    ("t20", 2),
    ("t40", 4),
    ("t80", 8),
    ("turns", 4),
];

/// A channel of each TTI, and one that has every fourth frame.
fn cell(chip_rate: f64, more: &str) -> Cell {
    let mut text = format!("{more}\n");
    let turns = "frames = { period = 4, offset = 0, length = 1 }";
    for (code, (name, tti_ms, frames)) in (1..).zip([
        ("t10", 10, ""),
        ("t20", 20, ""),
        ("t40", 40, ""),
        ("t80", 80, ""),
        ("turns", 10, turns),
    ]) {
        text += &format!(
            "[[channel]]\nname = \"{name}\"\nkind = \"dpch\"\nslots = [4]\ncodes = [\"16/{code}\"]\n{frames}\n\
             [[channel.transport]]\nname = \"data\"\ntti_ms = {tti_ms}\ncoding = \"conv-1/2\"\nformats = [\"1x16\"]\n"
        );
    }
    beacon(chip_rate, 21, &text)
}

/// `passes` of the first `frames` of `cell`.
fn looped(cell: &Cell, frames: f64, passes: usize) -> Air {
    let mut air = Air::of(cell, frames as u64 + 8);
    air.antennas[0] = air.antennas[0][..air.samples(frames)].repeat(passes);
    air.through(noise(15.0))
}

#[derive(Debug, Default)]
struct Counts {
    good: BTreeMap<String, usize>,
    failed: BTreeMap<String, usize>,
    skipped: BTreeMap<(String, SkipReason), usize>,
    loops: Vec<Loop>,
}

impl Counts {
    /// Asserts on the way that each good block was sent under its number, and comes once.
    fn of(cell: &Cell, air: &Air, blocks: &[SampleBlock]) -> Self {
        let stream = StreamInfo {
            sample_rate_hz: air.signal.sample_rate_hz,
            channels: 1,
            frequency_hz: None,
            total_samples: None,
        };
        let mut receiver = Receiver::new(&stream, &configured(cell)).unwrap();
        let (mut counts, mut times_s) = (Self::default(), BTreeMap::new());
        let mut keep = |event: Event| match event {
            Event::Bch(it) | Event::Block(it) if it.crc_ok == Some(true) => {
                let (channel, sfn) = (it.channel.to_owned(), it.frame.sfn.unwrap().get());
                let transport = it.transport.into();
                let block = (21, channel.clone(), transport, sfn, 0, 0, it.bits.to_vec());
                assert!(air.sent.contains(&block), "not sent: {it:?}");
                let last_s = times_s.insert(channel.clone(), it.frame.time_s);
                // The frame before a seam may be cut short.
                assert!(last_s.is_none_or(|last_s| it.frame.time_s > last_s + 0.003));
                *counts.good.entry(channel).or_default() += 1;
            }
            Event::Bch(it) | Event::Block(it) => {
                *counts.failed.entry(it.channel.into()).or_default() += 1;
            }
            Event::Skipped(it) => {
                let key = (it.channel.into(), it.reason);
                *counts.skipped.entry(key).or_default() += it.ttis as usize;
            }
            Event::Loop(it) => counts.loops.push(it),
            Event::Summary(it) => {
                assert_eq!(
                    it.ttis_skipped as usize,
                    counts.skipped.values().sum::<usize>()
                );
            }
            _ => {}
        };
        for block in blocks {
            receiver.process(block, &mut keep);
        }
        receiver.finish(keep);
        counts
    }

    fn good(&self, channel: &str) -> usize {
        self.good.get(channel).copied().unwrap_or(0)
    }

    /// Good, failed or skipped.
    fn all(&self, channel: &str) -> usize {
        let skipped = self.skipped.iter().filter(|(key, _)| key.0 == channel);
        self.good(channel)
            + self.failed.get(channel).unwrap_or(&0)
            + skipped.map(|(_, ttis)| ttis).sum::<usize>()
    }

    fn loop_frames(&self) -> Vec<u64> {
        self.loops.iter().map(|it| it.frames).collect()
    }
}

#[test]
fn a_loop_of_whole_frames_gives_every_whole_tti_and_counts_the_rest() {
    for (chip_rate, frames, more) in [
        (1.28, 2, ""),
        (1.28, 3, ""),
        (1.28, 4, "cycling = true"),
        (1.28, 8, "first_sfn = 96"),
        (1.28, 9, ""),
        (3.84, 2, ""),
        (3.84, 5, ""),
    ] {
        let (cell, passes) = (cell(chip_rate, more), 27 / frames);
        let air = looped(&cell, frames as f64, passes);
        let counts = Counts::of(&cell, &air, &air.blocks());
        let context = format!("{chip_rate} Mcps, {frames} frames: {counts:?}");
        assert_eq!(counts.loop_frames(), [frames as u64], "{context}");
        assert!(counts.failed.is_empty(), "{context}");
        for (name, period) in CHANNELS {
            let begun = passes * frames.div_ceil(period);
            assert_eq!(counts.all(name), begun, "{name}, {context}");
            match name {
                // Nothing foretells the first seam.
                "turns" => assert!(counts.good(name) >= begun - 1, "{context}"),
                _ => assert_eq!(counts.good(name), passes * (frames / period), "{context}"),
            }
        }
    }
}

#[test]
fn a_recording_may_begin_anywhere_in_a_loop() {
    let cell = cell(1.28, "");
    for start in [0.95, 1.95, 2.95] {
        let air = looped(&cell, 4.0, 5).without(0.0..start);
        let counts = Counts::of(&cell, &air, &air.blocks());
        assert_eq!(counts.loop_frames(), [4], "{counts:?}");
        assert_eq!(counts.good("t10"), 19 - start as usize, "{counts:?}");
        assert_eq!(
            (counts.good("t40"), counts.all("t40")),
            (4, 5),
            "{counts:?}"
        );
    }
}

#[test]
fn a_loop_whose_seam_jumps_in_timing_is_followed() {
    for (chip_rate, frames) in [(1.28, 20.37), (3.84, 13.6)] {
        let cell = cell(chip_rate, "");
        let air = looped(&cell, frames, 3);
        let counts = Counts::of(&cell, &air, &air.blocks());
        assert_eq!(counts.loop_frames(), [frames.round() as u64], "{counts:?}");
        assert!((counts.loops[0].period_s - frames / 100.0).abs() < 1e-5);
        assert!(counts.good("t10") >= 3 * frames as usize, "{counts:?}");
        assert_eq!(
            counts.all("t80"),
            3 * (frames / 8.0).ceil() as usize,
            "{counts:?}"
        );
    }
}

#[test]
fn the_ttis_that_the_ends_and_a_gap_cut_are_counted() {
    let cell = cell(1.28, "");
    for lost_blocks in [9, 40] {
        let air = Air::of(&cell, 55).through(noise(15.0)).without(0.0..0.95);
        let mut blocks = air.blocks();
        blocks.drain(50..50 + lost_blocks);
        let counts = Counts::of(&cell, &air, &blocks);
        for (name, ttis) in [
            ("p-ccpch", 28),
            ("t10", 54),
            ("t20", 28),
            ("t40", 14),
            ("t80", 7),
        ] {
            assert_eq!(counts.all(name), ttis, "{name}: {counts:?}");
        }
        let skipped = |reason| counts.skipped[&("t20".into(), reason)];
        assert_eq!([SkipReason::Start, SkipReason::End].map(skipped), [1, 1]);
        assert!(skipped(SkipReason::Gap) > 0 && counts.loops.is_empty());
    }
}

#[test]
fn the_shared_loop_gives_its_blocks() {
    let Some(field) = shared("field") else { return };
    let run = utdd_in(field, "rx looped --config looped.toml --json").succeeds();
    let is_good = |block: &&serde_json::Value| block["crc_ok"] == true;
    // 275 downlink blocks a second, for 0.3 s.
    assert!(run.events("block").iter().filter(is_good).count() >= 78);
    assert_eq!(run.events("summary")[0]["blocks_failed"], 0);
    let loops = run.events("loop");
    assert!(loops.len() == 1 && loops[0]["frames"] == 4, "{loops:?}");
}
