//! Seeded runs that a receiver passes only if it has lost less than half a decibel.

use utdd::air::ChipRate;
use utdd::cell::Cell;
use utdd::rx::Settings;
use utdd::sim::channel::{FadingCase, Impairments, Propagation};

use crate::air::{Air, beacon, configured, noise};
use crate::field::three_cells;

/// Asserts that the share which is `lost` at `level_db` is at most `most`, and more at 0.5 dB less.
///
/// The second half shows that a receiver 0.5 dB worse would fail the first. If it is the one that
/// fails, the receiver has improved, and `level_db` should come down.
#[track_caller]
fn assert_within_half_a_decibel(level_db: f64, most: f64, lost: impl Fn(f64) -> f64) {
    let (at_level, below) = (lost(level_db), lost(level_db - 0.5));
    println!("{level_db} dB: {at_level:.3}, and {below:.3} at 0.5 dB less");
    assert!(at_level <= most, "sensitivity is lost: {at_level}");
    assert!(below > most, "the test has gone slack: {below}");
}

/// A cell with four channels of two codes, 12 dB below its beacon, each with a block a frame.
fn calls(chip_rate: ChipRate) -> Cell {
    let bits = if chip_rate == ChipRate::High { 140 } else { 96 };
    let channel = |number: usize| {
        let (slot, code) = (4 + number / 2, 1 + 2 * (number % 2));
        format!(
            "[[channel]]\nname = \"call-{number}\"\nkind = \"dpch\"\nslots = [{slot}]\n\
             codes = [\"16/{code}\", \"16/{}\"]\npower_db = -12\npuncturing_limit = 0.8\n[[channel.transport]]\nname = \"dtch\"\n\
             tti_ms = 10\ncoding = \"conv-1/3\"\nformats = [\"1x{}\"]\n",
            code + 1,
            bits - number
        )
    };
    beacon(
        chip_rate.mcps(),
        21,
        &(0..4).map(channel).collect::<String>(),
    )
}

fn lost_blocks(chip_rate: ChipRate, propagation: Propagation) -> impl Fn(f64) -> f64 {
    let cell = calls(chip_rate);
    let air = Air::of(&cell, 80).through(Impairments {
        propagation,
        frequency_error_hz: 2100.0,
        seed: 3,
        ..Impairments::default()
    });
    move |snr_db| {
        let heard = (air.clone().through(noise(snr_db))).receive(&configured(&cell));
        let sent = || air.sent.iter().filter(|block| block.2 == "dtch");
        sent().filter(|it| !heard.blocks.contains(*it)).count() as f64 / sent().count() as f64
    }
}

fn fast_fading(chip_rate: ChipRate) -> Propagation {
    Propagation::fading(FadingCase::Three, chip_rate)
}

/// The share of short recordings, each of another cell, in which that cell is not found.
fn missed_cells(chip_rate: ChipRate) -> impl Fn(f64) -> f64 {
    const CELLS: u8 = 40;
    move |snr_db| {
        let is_missed = |number: &u8| {
            let parameter = 3 * number;
            let air = Air::of(&beacon(chip_rate.mcps(), parameter, ""), 9).through(Impairments {
                frequency_error_hz: 7100.0 * (f64::from(*number) - 20.0),
                seed: parameter.into(),
                ..noise(snr_db)
            });
            let mut settings = Settings::default();
            settings.chip_rate = Some(chip_rate);
            air.receive(&settings).parameters() != [parameter]
        };
        (0..CELLS).filter(is_missed).count() as f64 / f64::from(CELLS)
    }
}

/// Test 2 of TS 25.102 12.2: each of two neighbours has six codes in the slot.
fn lost_among_neighbours(chip_rate: ChipRate) -> impl Fn(f64) -> f64 {
    const SCENES: u64 = 5;
    move |wanted_db| {
        let conditions = (6, [5.0, -1.0], wanted_db);
        let share = |seed| three_cells(chip_rate.mcps(), [19, 58, 85], conditions, seed);
        1.0 - (0..SCENES).map(share).sum::<f64>() / SCENES as f64
    }
}

#[test]
fn in_noise() {
    let lost = |chip_rate| lost_blocks(chip_rate, Propagation::default());
    assert_within_half_a_decibel(-1.5, 0.33, lost(ChipRate::High));
    assert_within_half_a_decibel(-1.5, 0.33, lost(ChipRate::Low));
}

#[test]
fn in_fading() {
    let lost = |chip_rate| lost_blocks(chip_rate, fast_fading(chip_rate));
    assert_within_half_a_decibel(1.0, 0.27, lost(ChipRate::High));
    assert_within_half_a_decibel(0.0, 0.4, lost(ChipRate::Low));
}

#[test]
fn among_neighbours() {
    assert_within_half_a_decibel(-9.0, 0.12, lost_among_neighbours(ChipRate::High));
    assert_within_half_a_decibel(-7.0, 0.19, lost_among_neighbours(ChipRate::Low));
}

#[test]
fn in_the_search() {
    assert_within_half_a_decibel(-10.5, 0.44, missed_cells(ChipRate::High));
    assert_within_half_a_decibel(-9.0, 0.38, missed_cells(ChipRate::Low));
}
