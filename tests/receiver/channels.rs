//! Joint detection and decoding of every kind of channel.

use utdd::cell::Cell;
use utdd::sim::channel::{FadingCase, Impairments, Propagation};
use utdd::tx::Link;

use crate::air::{Air, beacon, configured, noise, paths, vector};
use crate::random_cell::random_cell;

/// A turbo-coded channel on these codes of slot 3, or of slot 11.
fn channel(name: &str, slot: usize, codes: &[String], block_bits: usize, more: &str) -> String {
    format!(
        "[[channel]]\nname = \"{name}\"\nkind = \"dpch\"\nslots = [{slot}]\ncodes = {codes:?}\n{more}\n\
         [[channel.transport]]\nname = \"data\"\ntti_ms = 10\ncoding = \"turbo\"\nformats = [\"1x{block_bits}\"]\n"
    )
}

fn leaves(numbers: std::ops::RangeInclusive<usize>) -> Vec<String> {
    numbers.map(|number| format!("16/{number}")).collect()
}

#[test]
fn every_vector_gives_its_blocks_with_and_without_noise() {
    let names = "hcr-common hcr-diversity hcr-uplink lcr-common lcr-dedicated lcr-diversity rmc-12k2 rmc-64k rmc-144k rmc-384k";
    for cell in names.split(' ').map(vector) {
        let air = Air::of(&cell, 16);
        let found = air.gives_everything(&configured(&cell)).cells[0];
        assert!(found.configured && found.sctd == cell.sctd, "{found:?}");
        let propagation = paths(&[(0.0, 0.0), (900.0, -5.0)]);
        let impairments = Impairments {
            propagation,
            frequency_error_hz: 33e3,
            clock_error_ppm: -40.0,
            ..noise(18.0)
        };
        air.through(impairments)
            .gives_everything(&configured(&cell));
    }
}

#[test]
fn random_channels_give_every_block_back() {
    for seed in 0..std::env::var("UTDD_TEST_CASES").map_or(60, |cases| cases.parse().unwrap()) {
        let cell = Cell::parse(&format!("# seed {seed}\n{}", random_cell(seed))).unwrap();
        Air::of(&cell, 16)
            .through(Impairments {
                seed,
                ..noise(40.0)
            })
            .gives_everything(&configured(&cell));
    }
}

#[test]
fn sixteen_codes_pass_three_equal_paths() {
    let cell = beacon(
        3.84,
        11,
        &channel("full", 3, &leaves(1..=16), 1280, "power_db = -12"),
    );
    let propagation = paths(&[(0.0, 0.0), (976.0, 0.0), (12000.0, 0.0)]);
    Air::of(&cell, 20)
        .through(Impairments {
            propagation,
            ..noise(25.0)
        })
        .gives_everything(&configured(&cell));
}

#[test]
fn three_terminals_share_a_slot_at_their_own_delays_and_powers() {
    let terminals = [
        ("8/1", 130, 5000.0, -20.0),
        ("4/2", 280, 1200.0, -10.0),
        ("2/2", 600, 3400.0, 0.0),
    ];
    let text = |(code, bits, ..): (&str, usize, f64, f32)| {
        channel(code, 11, &[code.to_owned()], bits, "tpc = \"UD\"")
    };
    let mut air = Air::of(&beacon(3.84, 30, ""), 20);
    for terminal in terminals {
        let alone = Air::at(&beacon(3.84, 30, &text(terminal)), Link::Up, 20, 7.68e6);
        air = air.plus(alone.along(terminal.2, terminal.3));
    }
    let air = air.through(noise(35.0));
    air.gives_everything(&configured(&beacon(
        3.84,
        30,
        &terminals.map(text).concat(),
    )));

    // Terminals that the receiver was not told of do no harm.
    let heard = air.receive(&configured(&beacon(3.84, 30, &text(terminals[0]))));
    assert_eq!(
        heard.blocks.iter().filter(|block| block.1 == "8/1").count(),
        20
    );
}

#[test]
fn codes_that_are_not_configured_do_no_harm() {
    let ours = channel("ours", 3, &leaves(1..=2), 140, "power_db = -20");
    let cell = beacon(
        3.84,
        50,
        &(ours.clone() + &channel("others", 3, &leaves(3..=12), 780, "power_db = -5")),
    );
    let propagation = paths(&[(0.0, 0.0), (1500.0, -2.0)]);
    let air = Air::of(&cell, 12).through(Impairments {
        propagation,
        ..noise(20.0)
    });
    let heard = air.receive(&configured(&beacon(3.84, 50, &ours)));
    assert_eq!(
        heard
            .blocks
            .iter()
            .filter(|block| block.1 == "ours")
            .count(),
        12
    );
    assert_eq!(heard.summary.blocks_failed, 0);
}

#[test]
fn the_channels_of_the_weaker_of_two_loaded_cells_are_decoded() {
    for chip_rate in [3.84, 1.28] {
        let loaded = |parameter| {
            beacon(
                chip_rate,
                parameter,
                &channel("data", 4, &leaves(1..=6), 280, "power_db = -8"),
            )
        };
        let (strong, weak) = (loaded(63), loaded(77));
        let mut air = Air::of(&strong, 12).plus(Air::of(&weak, 12).along(3000.0, -9.0));
        air.sent.retain(|block| block.0 == 77 || block.2 == "bch");
        assert_eq!(
            air.through(noise(25.0))
                .gives_everything(&configured(&weak))
                .parameters(),
            [63, 77]
        );
    }
}

#[test]
fn the_sch_is_taken_off_its_slot() {
    for tstd in [false, true] {
        let sch = format!("[sch]\nslot = 3\npower_db = 20\ntstd = {tstd}\n");
        let uncoded =
            channel("weak", 3, &leaves(5..=8), 900, "power_db = -6").replace("turbo", "none");
        let cell = beacon(3.84, 24, &(sch + &uncoded));
        let propagation = paths(&[(0.0, 0.0), (781.25, -6.0)]);
        Air::of(&cell, 10)
            .through(Impairments {
                propagation,
                ..noise(20.0)
            })
            .gives_everything(&configured(&cell));
    }
}

#[test]
fn a_second_receive_antenna_is_combined() {
    let cell = vector("rmc-144k");
    let both = Air::of(&cell, 20).through(Impairments {
        receive_antennas: Some(2),
        ..noise(-1.7)
    });
    both.gives_everything(&configured(&cell));
    for antenna in 0..2 {
        let mut one = both.clone();
        one.antennas[antenna].fill(Default::default());
        let heard = one.receive(&configured(&cell));
        assert!(heard.cells.len() == 1 && heard.summary.blocks_failed > 5);
    }
}

#[test]
fn a_strong_cell_is_followed_through_every_fading_case() {
    for cell in [vector("rmc-12k2"), vector("lcr-dedicated")] {
        for case in [FadingCase::One, FadingCase::Two, FadingCase::Three] {
            let propagation = Propagation::fading(case, cell.chip_rate);
            let air = Air::of(&cell, 60).through(Impairments {
                propagation,
                clock_error_ppm: 20.0,
                ..noise(25.0)
            });
            let heard = air.receive(&configured(&cell));
            let is_speech = |block: &&crate::air::Block| {
                block.2 == "dtch" && ["dch", "speech-down"].contains(&&*block.1)
            };
            let lost = air.sent.difference(&heard.blocks).filter(is_speech).count();
            let is_timed = (heard.cells[0].clock_ppm - 20.0).abs() < 12.0;
            assert!(
                heard.cells.len() == 1 && is_timed && lost == 0,
                "{case:?}: {lost} lost, {:?}",
                heard.cells
            );
        }
    }
}

#[test]
fn a_sync_ul_is_timed_to_an_eighth_of_a_chip() {
    let uppch = |signature| {
        beacon(
            1.28,
            45,
            &format!("[[channel]]\nname = \"a\"\nkind = \"uppch\"\nsignature = {signature}"),
        )
    };
    for eighths in [0, 1, 2, 3, 4, 5, 6, 7, 515] {
        let late = |signature, chips: f64, db| {
            Air::at(&uppch(signature), Link::Up, 6, 2.56e6).along(chips * 781.25, db)
        };
        let late_chips = f64::from(eighths) / 8.0;
        let air = Air::of(&beacon(1.28, 45, ""), 6)
            .plus(late(6, late_chips, 0.0))
            .plus(late(1, 20.25, -8.0));
        let heard = air.through(noise(25.0)).receive(&Default::default());
        let arrivals: Vec<_> = heard
            .accesses
            .iter()
            .map(|access| (access.signature, access.arrival_chips))
            .collect();
        assert_eq!(arrivals.len(), 12, "{arrivals:?}");
        for pair in arrivals.chunks(2) {
            assert!(
                pair[0] == (6, late_chips) && pair[1].0 == 1 && (pair[1].1 - 20.25).abs() <= 0.125,
                "{late_chips}: {pair:?}"
            );
        }
    }
}
