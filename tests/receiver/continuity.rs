//! Long runs, and streams that are damaged.

use num_complex::Complex32;
use utdd::rx::Settings;
use utdd::sim::channel::Impairments;

use crate::air::{Air, beacon, noise};

fn evens(frames: std::ops::Range<u16>) -> impl Iterator<Item = u16> {
    frames.step_by(2)
}

#[test]
fn a_wrong_clock_is_tracked_and_the_sfn_wraps() {
    for (chip_rate, clock_error_ppm) in [(3.84, 60.0), (1.28, -80.0)] {
        let impairments = Impairments {
            clock_error_ppm,
            frequency_error_hz: -140e3,
            ..noise(0.0)
        };
        let air = Air::of(&beacon(chip_rate, 66, "first_sfn = 4048"), 100).through(impairments);
        let cell = air.gives_everything(&Settings::default()).cells[0];
        assert!((cell.clock_ppm - clock_error_ppm).abs() < 3.0, "{cell:?}");
    }
}

#[test]
fn a_drifting_carrier_is_tracked() {
    let mut air = Air::of(&beacon(1.28, 5, ""), 300);
    for (index, sample) in air.antennas[0].iter_mut().enumerate() {
        // 500 Hz a second, which ends at three times what the beacon could bear.
        let turns = 250.0 * (index as f64 / 2.56e6).powi(2);
        *sample *= Complex32::cis((std::f64::consts::TAU * turns.fract()) as f32);
    }
    air.through(noise(3.0))
        .gives_everything(&Settings::default());
}

#[test]
fn a_marked_gap_is_counted_and_keeps_the_lock() {
    for (chip_rate, lost_blocks) in [(3.84, 3), (3.84, 150), (1.28, 1), (1.28, 60)] {
        let air = Air::of(&beacon(chip_rate, 9, ""), 60).through(Impairments {
            clock_error_ppm: 30.0,
            ..noise(10.0)
        });
        let mut blocks = air.blocks();
        let first = air.samples(20.0).div_ceil(10_000);
        blocks.drain(first..first + lost_blocks);
        let heard = air.receive_blocks(&blocks, &Settings::default());
        let gaps: Vec<_> = heard
            .gaps
            .iter()
            .map(|gap| (gap.sample as usize, gap.lost as usize))
            .collect();
        assert_eq!(gaps, [(first * 10_000, lost_blocks * 10_000)]);
        let resumed = ((first + lost_blocks) * 10_000).div_ceil(air.samples(2.0)) as u16 * 2;
        assert!(
            evens(0..20)
                .chain(evens(resumed..60))
                .all(|sfn| heard.bch_sfns().contains(&sfn)),
            "{:?}",
            heard.bch_sfns()
        );
        assert!(heard.cells.len() == 1 && heard.blocks.is_subset(&air.sent));
    }
}

#[test]
fn an_unmarked_loss_costs_only_the_blocks_around_it() {
    // A few chips, one midamble's distance, part of a frame, and whole frames, odd and even.
    for (chip_rate, frame_chips, window_chips) in [(3.84, 38400.0, 57.0), (1.28, 12800.0, 16.0)] {
        for lost in [
            2.5 / frame_chips,
            9.0 / frame_chips,
            window_chips / frame_chips,
            0.37,
            0.5,
            1.0,
            2.0,
            3.0,
        ] {
            let cell = beacon(chip_rate, 12, &format!("cycling = {}", lost > 2.0));
            let air = Air::of(&cell, 50).through(noise(10.0));
            let heard = air
                .clone()
                .without(20.9..20.9 + lost)
                .receive(&Settings::default());
            let sfns = heard.bch_sfns();
            assert!(
                evens(0..20)
                    .chain(evens(24..50))
                    .all(|sfn| sfns.contains(&sfn)),
                "{chip_rate}, {lost}: {sfns:?}"
            );
            assert!(heard.cells.len() == 1 && heard.blocks.is_subset(&air.sent));
        }
    }
}

#[test]
fn a_cell_that_comes_late_and_pauses_is_reported_once() {
    let mut air = Air::of(&beacon(1.28, 99, ""), 320);
    for silent in [0.0..50.0, 70.0..300.0] {
        let samples = air.samples(silent.start)..air.samples(silent.end);
        air.antennas[0][samples].fill(Complex32::ZERO);
    }
    let heard = air.receive(&Settings::default());
    assert_eq!(
        heard.bch_sfns(),
        evens(50..70).chain(evens(300..320)).collect::<Vec<_>>()
    );
    assert_eq!(
        (heard.cells.len(), heard.losses, heard.summary.blocks_failed),
        (1, 1, 0)
    );
}

#[test]
fn a_retune_starts_the_search_anew() {
    let [first, second] = [(3.84, 4), (1.28, 5)].map(|(chip_rate, parameter)| {
        Air::at(
            &beacon(chip_rate, parameter, ""),
            utdd::tx::Link::Down,
            10,
            7.68e6,
        )
    });
    let mut later = second.blocks();
    later
        .iter_mut()
        .for_each(|block| block.first_sample += first.samples(10.0) as u64);
    later[0].retuned_to_hz = Some(2e9);
    let heard = first.receive_blocks(&[first.blocks(), later].concat(), &Settings::default());
    assert_eq!(heard.blocks, first.plus(second).sent);
}

/// The scrambling codes of these two differ by a Walsh code, and their midambles correlate.
#[test]
fn a_successor_with_like_codes_is_not_taken_for_the_old_cell() {
    let [mut air, next] = [25, 73].map(|it| Air::of(&beacon(1.28, it, ""), 60));
    let change = air.samples(30.0);
    air.antennas[0][change..].copy_from_slice(&next.antennas[0][change..]);
    let heard = air.through(noise(25.0)).receive(&Settings::default());
    let expected = evens(0..60).map(|sfn| (if sfn < 30 { 25 } else { 73 }, sfn));
    let blocks: Vec<_> = heard.blocks.iter().map(|it| (it.0, it.3)).collect();
    assert_eq!(blocks, expected.collect::<Vec<_>>());
}
