//! A terminal's output with no downlink: its frames and their numbers are found from the CRC.

use std::collections::BTreeSet;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::cell::Cell;
use utdd::rx::{Basis, Span};
use utdd::sim::channel::Impairments;
use utdd::tx::Link;

use crate::air::{Air, Block, beacon, configured, noise};

fn terminal(mcps: f64, slots: &str, keys: &str, dcch_keys: &str) -> Cell {
    let channel = format!(
        "[[channel]]\nname = 'up'\nkind = 'dpch'\nslots = {slots}\ncodes = ['4/1']\ntfci_bits = 16\ntpc = 'UD'\n{keys}\n\
         [[channel.transport]]\nname = 'dtch'\ntti_ms = 20\ncoding = 'conv-1/3'\nformats = ['1x244']\n\
         [[channel.transport]]\nname = 'dcch'\ntti_ms = 80\ncoding = 'conv-1/3'\ncrc_bits = 12\n\
         formats = ['0x100', '1x100']\n{dcch_keys}\n"
    );
    beacon(mcps, 37, &channel)
}

/// The transport channel and the bits of the `blocks` that `is_kept` by their frame number.
fn data(blocks: &BTreeSet<Block>, is_kept: impl Fn(u16) -> bool) -> BTreeSet<(&str, &[u8])> {
    let kept = blocks.iter().filter(|it| is_kept(it.3));
    kept.map(|it| (&*it.2, &it.6[..])).collect()
}

#[test]
fn every_whole_block_comes_from_any_start_slot_carrier_and_clock() {
    for seed in 0..8 {
        let random = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let (mcps, slots) = match seed % 2 {
            0 => (3.84, ["[14]", "[11, 13]"]),
            _ => (1.28, ["[2]", "[1, 3]"]),
        };
        let keys = format!(
            "frame_offset = {}\nseed = {seed}",
            random.random_range(0..8)
        );
        let cell = terminal(mcps, slots[seed as usize / 2 % 2], &keys, "");
        let (offset_hz, rate_hz) = match seed {
            7 => (1.6e6, 5.12e6),
            _ => (0.0, 2e6 * mcps),
        };
        let cut_frames = random.random_range(0.0..12.0);
        let air = (Air::at(&cell, Link::Up, 48, rate_hz).without(0.0..cut_frames))
            .through(Impairments {
                frequency_error_hz: random.random_range(-20e3..20e3),
                clock_error_ppm: random.random_range(-40.0..40.0),
                ..noise(12.0)
            })
            .shifted(offset_hz);
        let mut settings = configured(&cell);
        (settings.span, settings.chip_rate) = (Span::Band, Some(cell.chip_rate));
        let heard = air.receive(&settings);
        assert_eq!(heard.parameters(), [37], "seed {seed}");
        assert_eq!(heard.cells[0].basis, Basis::Bursts);
        assert_eq!(heard.summary.blocks_failed, 0, "seed {seed}");
        let received = data(&heard.blocks, |_| true);
        let whole = data(&air.sent, |sfn| f64::from(sfn) >= cut_frames);
        assert!(
            whole.len() > 16 && whole.is_subset(&received),
            "seed {seed}"
        );
        assert!(
            received.is_subset(&data(&air.sent, |_| true)),
            "seed {seed}"
        );
    }
}

#[test]
fn a_recording_from_the_first_frame_has_the_true_numbers() {
    for (mcps, slots) in [(3.84, "[12]"), (1.28, "[1]")] {
        let cell = terminal(
            mcps,
            slots,
            "frames = { period = 16, offset = 8, length = 8 }",
            "",
        );
        let air = Air::at(&cell, Link::Up, 48, 2e6 * mcps).through(noise(20.0));
        for bursts in [false, true] {
            let mut settings = configured(&cell);
            (settings.bursts, settings.chip_rate) = (bursts, Some(cell.chip_rate));
            let heard = air.gives_everything(&settings);
            assert_eq!((heard.cells.len(), heard.bursts.is_empty()), (1, !bursts));
        }
    }
}

#[test]
fn the_phase_of_a_long_tti_is_found_when_it_first_has_a_block() {
    let cell = terminal(1.28, "[1]", "seed = 1", "send = [0, 0, 0, 0, 0, 0, 1, 1]");
    let air = Air::at(&cell, Link::Up, 64, 2.56e6).without(0.0..2.0);
    let heard = air.through(noise(20.0)).receive(&configured(&cell));
    let dcch = heard.blocks.iter().filter(|it| it.2 == "dcch");
    assert_eq!((dcch.count(), heard.summary.blocks_failed), (2, 0));
}

#[test]
fn decoding_goes_on_after_a_gap_and_after_a_jump() {
    let cell = terminal(1.28, "[2]", "seed = 1", "");
    let air = Air::at(&cell, Link::Up, 96, 2.56e6).through(noise(20.0));
    let clear = data(&air.sent, |sfn| !(40..56).contains(&sfn));
    let mut blocks = air.blocks();
    let lost = air.samples(41.0) as u64..air.samples(46.0) as u64;
    blocks.retain(|it| !lost.contains(&it.first_sample));
    let jumped = air.clone().without(41.0..44.37).blocks();
    for blocks in [blocks, jumped] {
        let heard = air.receive_blocks(&blocks, &configured(&cell));
        assert!(clear.is_subset(&data(&heard.blocks, |_| true)));
        assert!(heard.summary.blocks_failed <= 2 && heard.summary.ttis_skipped > 0);
    }
}

#[test]
fn a_cell_that_comes_on_takes_over_and_no_block_comes_twice() {
    let cell = terminal(1.28, "[2]", "", "");
    let mut air = Air::at(&cell, Link::Down, 96, 2.56e6);
    let silent = air.samples(56.0);
    air.antennas[0][..silent].fill(Complex32::ZERO);
    let air = air.plus(Air::at(&cell, Link::Up, 96, 2.56e6));
    let heard = air.through(noise(20.0)).receive(&configured(&cell));
    let bases = Vec::from_iter(heard.cells.iter().map(|it| it.basis));
    assert_eq!(bases, [Basis::Bursts, Basis::Frames]);
    let dtch = heard.blocks.iter().filter(|it| it.2 == "dtch").count();
    assert!(dtch >= 47, "{dtch}");
}
