//! Channels that nothing describes, judged by the blocks that were sent.
//!
//! `UTDD_TEST_SCENES=0..100` runs other seeds than the first few.

use std::collections::BTreeSet;

use utdd::air::{ChipRate, Direction};
use utdd::cell::{Cell, Kind};
use utdd::discover::with_findings;
use utdd::rx::{Discovery, Settings, Span};
use utdd::sim::channel::Impairments;
use utdd::tx::Link;

use crate::air::{Air, Block, Heard, after_discovery, beacon, configured, noise, seeds, vector};
use crate::busy_cell::{BusyCell, odd_cell};
use crate::common::project_file;

const RATES: [ChipRate; 2] = [ChipRate::Low, ChipRate::High];

/// What does not depend on the names, for all blocks but the BCH's.
fn contents(blocks: &BTreeSet<Block>) -> BTreeSet<(u8, u16, usize, &[u8])> {
    let own = blocks.iter().filter(|it| it.2 != "bch");
    own.map(|it| (it.0, it.3, it.5, &it.6[..])).collect()
}

impl Air {
    fn discover(&self) -> Heard {
        self.discover_in(&self.blocks())
    }

    fn discover_in(&self, blocks: &[utdd::stream::SampleBlock]) -> Heard {
        let mut settings = Settings::default();
        settings.span = Span::Band;
        self.receive_blocks(
            blocks,
            &after_discovery(blocks, self.signal.sample_rate_hz, &settings),
        )
    }

    /// The share of the sent blocks that were `heard`. None may be wrong.
    #[track_caller]
    fn share(&self, heard: &Heard) -> f64 {
        let (sent, got) = (contents(&self.sent), contents(&heard.blocks));
        let wrong: Vec<_> = got.difference(&sent).map(|it| (it.1, it.3.len())).collect();
        assert!(
            wrong.is_empty(),
            "never sent: {wrong:?}\n{}",
            describe(heard)
        );
        got.len() as f64 / sent.len() as f64
    }
}

fn describe(heard: &Heard) -> String {
    let found = heard.found.iter().map(|it| {
        let (finding, draft) = (&it.finding, &it.finding.draft);
        let codes: Vec<_> = draft.codes.iter().map(ToString::to_string).collect();
        format!(
            "{:?} {codes:?} {:?} {:.2?}: {}\n",
            draft.slots,
            draft.allocation,
            finding.times_s,
            finding.bearer()
        )
    });
    let given_up = heard.given_up.iter().map(|it| format!("{it:.2?}\n"));
    found.chain(given_up).collect()
}

/// The configuration that `--save-config` writes, as it is read again.
fn saved(heard: &Heard) -> Cell {
    let findings: Vec<_> = heard
        .found
        .iter()
        .map(|it| (it.offset_hz, &it.finding))
        .collect();
    let (cell, refused) = with_findings(&heard.found[0].cell, &findings);
    assert_eq!(refused, []);
    let text = cell.written("").text;
    Cell::parse(&text).unwrap_or_else(|error| panic!("{error}\n{text}"))
}

/// Asserts that nearly all blocks of `air` are found, and that the saved configuration gives the same.
#[track_caller]
fn assert_found(air: &Air, channels: usize) -> Heard {
    let heard = air.discover();
    let share = air.share(&heard);
    assert!(
        share > 0.95 && heard.found.len() == channels,
        "{share}\n{}",
        describe(&heard)
    );
    let mut settings = configured(&saved(&heard));
    settings.span = Span::Band;
    assert!(air.receive(&settings).blocks == heard.blocks);
    heard
}

fn example(name: &str) -> Cell {
    Cell::load(project_file(format!("configs/{name}.toml"))).unwrap()
}

/// A call at 1.28 Mcps with one transport channel. `more` continues its `[[channel]]`.
fn call(name: &str, more: &str, (tti_ms, format): (usize, &str)) -> String {
    format!(
        "[[channel]]\nname = \"{name}\"\nkind = \"dpch\"\n{more}\n[[channel.transport]]\nname = \"data\"\ntti_ms = {tti_ms}\n\
         coding = \"conv-1/3\"\nformats = [\"{format}\"]\n"
    )
}

#[test]
fn random_cells_in_service_give_their_blocks_and_no_wrong_one() {
    let mut poor = Vec::new();
    // In 1 the beacon's paths cover the terminals' echoes, and in 21 the terminals are early.
    for seed in seeds([0, 1, 2, 15, 21]) {
        let chip_rate = RATES[usize::from(seed % 3 == 2)];
        let busy = BusyCell::draw(
            chip_rate,
            if chip_rate == ChipRate::Low { 5 } else { 3 },
            seed,
        );
        let air = busy.air(72);
        let (told, heard) = (air.receive(&configured(&busy.cell)), air.discover());
        let shares = [air.share(&told), air.share(&heard)];
        println!("seed {seed}: {shares:.3?}");
        for it in &heard.found {
            assert_eq!(
                Some(it.finding.draft.direction),
                busy.cell.slots[it.finding.draft.slots[0]]
            );
        }
        let is_saved =
            contents(&air.receive(&configured(&saved(&heard))).blocks) == contents(&heard.blocks);
        if shares[0] < 0.97
            || shares[1] < 0.85
            || heard.found.len() != busy.cell.channels.len()
            || !is_saved
        {
            println!(
                "saved: {is_saved}\n{}\n{}",
                busy.cell.text,
                describe(&heard)
            );
            poor.push(seed);
        }
    }
    assert!(poor.is_empty(), "{poor:?}");
}

/// The mean share of the blocks that cells with `count` transport channels of random formats give.
fn share_of_odd_cells(count: usize, seeds: Vec<u64>) -> f64 {
    let share = |seed: u64| {
        let cell = odd_cell(RATES[usize::from(seed % 4 == 3)], count, seed);
        let frames = 24 + 8 * cell.channels[0].longest_grid().frames as u64;
        let air = Air::of(&cell, frames).through(Impairments {
            seed,
            ..noise(15.0)
        });
        let heard = air.discover();
        let share = air.share(&heard);
        if share < 0.9 {
            println!(
                "seed {seed}: {share:.2}\n{}\n{}",
                cell.text,
                describe(&heard)
            );
        }
        share
    };
    let mean = seeds.iter().copied().map(share).sum::<f64>() / seeds.len() as f64;
    println!("{count} transport channels: {mean:.3}");
    mean
}

#[test]
fn one_transport_channel_of_any_format_is_found() {
    assert!(share_of_odd_cells(1, seeds(0..8)) > 0.9);
}

#[test]
fn two_transport_channels_of_any_format_are_found_as_a_rule() {
    assert!(share_of_odd_cells(2, seeds(0..4)) > 0.7);
}

#[test]
fn random_symbols_and_noise_give_no_channel() {
    for (seed, (chip_rate, snr_db)) in (1..).zip([(1.28, 25.0), (3.84, 25.0), (1.28, 2.0)]) {
        let load = format!(
            "[[channel]]\nname = \"load\"\nkind = \"ocns\"\nslots = [5]\ncodes = [\"16/3\", \"16/4\"]\npower_db = -3\nseed = {seed}"
        );
        let heard = Air::of(&beacon(chip_rate, 7, &load), 40)
            .through(noise(snr_db))
            .discover();
        assert!(heard.found.is_empty(), "{}", describe(&heard));
        let codes: Vec<_> = heard
            .given_up
            .iter()
            .flat_map(|it| it.codes.iter().map(|code| format!("{} {code}", it.slot)))
            .collect();
        assert_eq!(codes, ["5 16/3", "5 16/4"], "{}", describe(&heard));
    }
}

#[test]
fn a_channel_without_a_crc_is_given_up_for_that() {
    let call = call("bare", "slots = [4]\ncodes = [\"16/1\"]", (20, "1x100")) + "crc_bits = 0";
    let heard = Air::of(&beacon(1.28, 7, &call), 24)
        .through(noise(20.0))
        .discover();
    assert!(heard.found.is_empty());
    assert_eq!(
        Vec::from_iter(heard.given_up.iter().map(|it| it.reason.keyword())),
        ["no_crc"]
    );
}

#[test]
fn calls_that_take_turns_on_a_code_are_told_apart() {
    let place = "slots = [4]\ncodes = [\"16/1\", \"16/2\"]\ntfci_bits = 16\n";
    let calls = [
        call(
            "first",
            &format!("{place}start = 8\nduration = 32"),
            (20, "1x150"),
        ),
        call(
            "second",
            &format!("{place}start = 41\nduration = 108\nframe_offset = 1\nseed = 2"),
            (40, "1x333"),
        ),
    ];
    let heard = assert_found(
        &Air::of(&beacon(1.28, 7, &calls.concat()), 160).through(noise(20.0)),
        2,
    );
    let frames = |time_s: f64| (100.0 * time_s).round() as u64;
    let lives: Vec<_> = heard
        .found
        .iter()
        .map(|it| frames(it.finding.times_s.start)..frames(it.finding.times_s.end))
        .collect();
    assert_eq!(lives, [8..40, 41..149]);
    assert_eq!(heard.summary.blocks_failed, 0);
}

#[test]
fn a_stream_is_followed_from_when_its_channels_are_found() {
    let air = Air::of(&vector("users"), 100).through(noise(25.0));
    let mut settings = Settings::default();
    settings.discovery = Discovery::InTurn;
    let heard = air.receive(&settings);
    assert!(
        air.share(&heard) > 0.4 && heard.found.len() == 10,
        "{}",
        describe(&heard)
    );
    // However far the search has come by the end, it then finishes.
    settings.discovery = Discovery::beside().unwrap();
    let heard = air.receive(&settings);
    air.share(&heard);
    assert_eq!(heard.found.len(), 10, "{}", describe(&heard));
}

#[test]
fn hsdpa_is_followed_without_its_identity() {
    let air = Air::of(&example("lcr-hsdpa"), 24).through(noise(28.0));
    let heard = air.discover();
    let kinds: Vec<_> = heard.found.iter().map(|it| it.finding.draft.kind).collect();
    assert!(
        [Kind::HsPdsch, Kind::HsScch, Kind::HsSich]
            .iter()
            .all(|it| kinds.contains(it)),
        "{}",
        describe(&heard)
    );
    let told = air.receive(&configured(&example("lcr-hsdpa")));
    assert!(contents(&heard.blocks) == contents(&told.blocks));
    assert_eq!(
        air.receive(&configured(&saved(&heard))).blocks,
        heard.blocks
    );
}

#[test]
fn channels_are_found_on_secondaries_off_the_centre() {
    let cell = example("lcr-carriers");
    let air = Air::at(&cell, Link::Both, 32, 7.68e6)
        .shifted(0.9e6)
        .through(noise(28.0));
    // The cell's UpPCH has no transport channel, so it is no connection.
    let channels = cell.carriers().flat_map(|it| &it.1.channels);
    let heard = assert_found(&air, channels.filter(|it| it.cctrch().is_some()).count());
    let offsets: BTreeSet<_> = heard.found.iter().map(|it| it.offset_hz as i64).collect();
    assert_eq!(offsets.len(), 3);
}

#[test]
fn channels_are_found_beside_a_neighbour_and_across_a_gap() {
    let cell = |parameter, format| {
        beacon(
            1.28,
            parameter,
            &call(
                "call",
                "slots = [4]\ncodes = [\"16/5\", \"16/6\"]\ntfci_bits = 8\npower_db = -3",
                (20, format),
            ),
        )
    };
    let neighbour = Air::of(&cell(50, "1x131"), 48).along(900.0, -4.0);
    let air = Air::of(&cell(7, "2x70"), 48)
        .plus(neighbour)
        .through(noise(25.0));
    let mut blocks = air.blocks();
    blocks.drain(50..54);
    let heard = air.discover_in(&blocks);
    assert!(
        air.share(&heard) > 0.85 && heard.found.len() == 2,
        "{}",
        describe(&heard)
    );
}

#[test]
fn slots_before_the_pccpch_are_found_under_cycling() {
    let calls = [
        call(
            "early",
            "slots = [1]\ncodes = [\"16/5\"]\ntfci_bits = 16",
            (20, "1x101"),
        ),
        call(
            "late",
            "slots = [9]\ncodes = [\"16/5\"]\ntfci_bits = 16\nseed = 2",
            (20, "1x102"),
        ),
    ];
    let cell = beacon(3.84, 7, &format!("[sch]\nslot = 4\n{}", calls.concat()));
    let heard = assert_found(&Air::of(&cell, 24).through(noise(20.0)), 2);
    assert_eq!(
        Vec::from_iter(heard.found.iter().map(|it| it.finding.draft.slots[0])),
        [0, 8]
    );
    assert!(
        heard
            .found
            .iter()
            .all(|it| it.finding.draft.direction == Direction::Down)
    );
}

#[test]
fn special_bursts_and_other_midambles_do_not_mislead() {
    let channel = |name, more: &str| {
        let place = format!(
            "codes = [\"16/7\", \"16/8\", \"16/9\"]\ntfci_bits = 16\nspecial_burst_period = 4\n{more}"
        );
        call(name, &place, (20, "0x90\", \"2x90")) + "send = [1, 1, 1, 1, 0, 0, 0, 0, 0, 0]\n"
    };
    let channels = [
        channel("common", "slots = [4]\nmidamble = \"common\""),
        channel("own", "slots = [6]\nmidamble = 2\nseed = 2"),
    ];
    let heard = assert_found(
        &Air::of(&beacon(1.28, 7, &channels.concat()), 48).through(noise(20.0)),
        2,
    );
    assert_eq!(heard.given_up, []);
}
