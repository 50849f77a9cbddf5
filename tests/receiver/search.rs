//! The blind search.

use num_complex::Complex32;
use utdd::air::sch::{self, SchCase};
use utdd::air::{BurstType, ChipRate, Field};
use utdd::rx::{Reading, SearchProgress, Settings};
use utdd::sim::channel::Impairments;
use utdd::tx::Link;

use crate::air::{Air, beacon, noise, paths};

fn blind() -> Settings {
    Settings::default()
}

/// A carrier and a clock error for each parameter, which cover their ranges.
fn errors_for(parameter: u8, snr_db: f64, clock_ppm: f64) -> Impairments {
    let spread = |step: u32| f64::from(u32::from(parameter) * step % 128) / 63.5 - 1.0;
    Impairments {
        frequency_error_hz: 150e3 * spread(37),
        clock_error_ppm: clock_ppm * spread(53),
        seed: parameter.into(),
        ..noise(snr_db)
    }
}

#[track_caller]
fn is_found(air: Air, parameter: u8, errors: Impairments) -> utdd::rx::FoundCell {
    let start = f64::from(parameter) * 0.0173 % 2.0;
    let air = air.through(errors.clone()).without(0.0..start);
    let heard = air.receive(&blind());
    assert_eq!(heard.parameters(), [parameter]);
    let cell = heard.cells[0];
    assert!(
        (cell.frequency_offset_hz - errors.frequency_error_hz).abs() < 100.0,
        "{cell:?}"
    );
    assert!(
        heard.bch_sfns().contains(&2) && heard.blocks.is_subset(&air.sent),
        "{cell:?}"
    );
    assert!(
        cell.reading == Reading::default() && !cell.inverted && !cell.sctd,
        "{cell:?}"
    );
    cell
}

/// One parameter of each code group, at each place in turn; all of them in a long run.
fn parameters() -> impl Iterator<Item = u8> {
    let is_long_run = std::env::var_os("UTDD_TEST_CASES").is_some();
    (0..128).filter(move |parameter| is_long_run || parameter % 4 == parameter / 4 % 4)
}

#[test]
fn every_code_group_is_found_in_both_sch_cases() {
    for parameter in parameters() {
        for case in [SchCase::One, SchCase::Two] {
            let slot = usize::from(parameter) % 2;
            let cell = beacon(
                3.84,
                parameter,
                &format!("[sch]\ncase = {}\nslot = {slot}", case.number()),
            );
            let found = is_found(
                Air::of(&cell, 5),
                parameter,
                errors_for(parameter, 10.0, 60.0),
            );
            assert!(found.sch_case == Some(case) && found.cycling, "{found:?}");
        }
    }
}

#[test]
fn every_low_rate_code_group_is_found() {
    for parameter in parameters() {
        let cycling = parameter % 3 == 0;
        let cell = beacon(1.28, parameter, &format!("cycling = {cycling}"));
        let air = Air::at(
            &cell,
            Link::Down,
            5,
            [2.048e6, 2.4e6][usize::from(parameter % 2)],
        );
        assert_eq!(
            is_found(air, parameter, errors_for(parameter, 10.0, 80.0)).cycling,
            cycling
        );
    }
}

#[test]
fn a_weak_cell_is_decoded_from_its_start() {
    for (chip_rate, frames, snr_db) in [(3.84, 20, -3.0), (1.28, 30, -2.0)] {
        for parameter in [3, 64, 127] {
            let air = Air::of(&beacon(chip_rate, parameter, ""), frames)
                .through(errors_for(parameter, snr_db, 60.0));
            let cell = air.gives_everything(&blind()).cells[0];
            assert!(
                (cell.snr_db - snr_db).abs() < 1.0 && cell.level_dbfs.abs() < 1.0,
                "{cell:?}"
            );
        }
    }
}

#[test]
fn any_rate_and_level_will_do() {
    let rates = [
        (3.84, 4.8e6, 1e-9),
        (3.84, 61.44e6, 3e9),
        (1.28, 1.6e6, 1.0),
        (1.28, 10e6, 1e-4),
    ];
    for (chip_rate, rate_hz, level) in rates {
        let impairments = Impairments {
            frequency_error_hz: -17e3,
            dc_db: Some(10.0),
            ..noise(5.0)
        };
        let air = Air::at(&beacon(chip_rate, 77, ""), Link::Down, 6, rate_hz).through(impairments);
        let heard = air.map(|sample| sample * level).gives_everything(&blind());
        assert_eq!(heard.cells[0].frame.chip_rate.mcps(), chip_rate);
    }
}

#[test]
fn the_first_path_need_not_be_the_strongest() {
    for chip_rate in [3.84, 1.28] {
        let propagation = paths(&[(0.0, -6.0), (5000.0, -9.0), (12000.0, 0.0)]);
        let air = Air::of(&beacon(chip_rate, 20, ""), 12).through(Impairments {
            propagation,
            ..noise(15.0)
        });
        let cell = air.gives_everything(&blind()).cells[0];
        assert!(cell.frame.time_s.abs() < 1e-6 && !cell.sctd, "{cell:?}");
    }
}

#[test]
fn swapped_i_and_q_are_noticed() {
    for (chip_rate, parameter) in [(3.84, 1), (3.84, 38), (3.84, 122), (1.28, 90)] {
        let air = Air::of(&beacon(chip_rate, parameter, ""), 8).through(Impairments {
            frequency_error_hz: 20e3,
            ..noise(5.0)
        });
        let cell = air
            .map(|sample| Complex32::new(sample.im, sample.re))
            .gives_everything(&blind())
            .cells[0];
        assert!(
            cell.inverted && cell.reading == Reading::default(),
            "{cell:?}"
        );
        assert!((cell.frequency_offset_hz + 20e3).abs() < 100.0, "{cell:?}");
    }
}

#[test]
fn weaker_cells_are_heard_under_a_stronger() {
    for chip_rate in [3.84, 1.28] {
        let cell = |parameter, (delay_ns, db)| {
            Air::of(&beacon(chip_rate, parameter, ""), 12).along(delay_ns, db)
        };
        let air = cell(8, (0.0, 0.0))
            .plus(cell(10, (3100.0, -10.0)))
            .plus(cell(101, (1400.0, -20.0)));
        let heard = air
            .through(Impairments {
                frequency_error_hz: 9e3,
                clock_error_ppm: 5.0,
                ..noise(28.0)
            })
            .gives_everything(&blind());
        assert_eq!(heard.parameters(), [8, 10, 101]);
    }
}

#[test]
fn a_stronger_cell_that_comes_later_is_found() {
    for chip_rate in [3.84, 1.28] {
        let mut strong = Air::of(&beacon(chip_rate, 63, ""), 60).along(2000.0, 9.0);
        let start = strong.samples(20.0);
        strong.antennas[0][..start].fill(Complex32::ZERO);
        let air = Air::of(&beacon(chip_rate, 77, ""), 60)
            .plus(strong)
            .through(noise(15.0));
        let heard = air.receive(&blind());
        assert_eq!(heard.parameters(), [77, 63]);
        assert!(air.sent.difference(&heard.blocks).all(|block| block.3 < 44));
    }
}

#[test]
fn a_cell_whose_bch_fails_is_still_reported() {
    for chip_rate in ChipRate::ALL {
        let mut air = Air::of(&beacon(chip_rate.mcps(), 7, ""), 10);
        let burst = BurstType::beacon(chip_rate);
        for period in air.antennas[0].chunks_mut(2 * chip_rate.period_chips()) {
            let second_field =
                &mut period[2 * burst.field_start(Field::Second)..2 * burst.active_chips()];
            second_field
                .iter_mut()
                .for_each(|sample| *sample = -*sample);
        }
        let heard = air.through(noise(10.0)).receive(&blind());
        assert_eq!(heard.parameters(), [7]);
        assert!(heard.blocks.is_empty() && heard.summary.blocks_failed > 0);
    }
}

#[test]
fn noise_a_tone_and_silence_give_no_cell() {
    let silence = Air::of(&beacon(3.84, 0, ""), 20).map(|_| Complex32::ZERO);
    let tone = Impairments {
        frequency_error_hz: 61e3,
        ..noise(30.0)
    };
    let overflowing = silence
        .clone()
        .through(noise(0.0))
        .map(|sample| sample * 3e37);
    for air in [
        silence.clone().through(noise(0.0)),
        silence.clone().map(|_| Complex32::ONE).through(tone),
        overflowing,
        silence,
    ] {
        let summary = air.receive(&blind()).summary;
        assert_eq!(
            (summary.cells, summary.search),
            (0, SearchProgress::Nothing)
        );
    }
}

#[test]
fn a_primary_code_in_every_slot_is_taken_for_fdd() {
    let mut air = Air::of(&beacon(3.84, 0, ""), 8);
    let chip = |index: usize| match index % 2560 {
        within @ ..256 => {
            f32::from(sch::PRIMARY_OUTER[within / 16] * sch::PRIMARY_INNER[within % 16]).into()
        }
        _ => Complex32::ZERO,
    };
    air.antennas[0] = air.shaped(&(0..8 * 38400).map(chip).collect::<Vec<_>>());
    let summary = air.through(noise(-13.0)).receive(&blind()).summary;
    assert_eq!(
        (summary.cells, summary.search),
        (0, SearchProgress::PrimaryCode)
    );
    assert!(summary.search.to_string().contains("may be FDD"));
}

#[test]
fn a_carrier_beyond_the_range_leaves_no_ghost() {
    for (chip_rate, frequency_error_hz) in [(1.28, 600e3), (1.28, -1.2e6), (3.84, 3.8e6)] {
        let air =
            Air::at(&beacon(chip_rate, 37, ""), Link::Down, 8, 15.36e6).through(Impairments {
                frequency_error_hz,
                ..noise(30.0)
            });
        assert_eq!(
            air.receive(&blind()).summary.cells,
            0,
            "{frequency_error_hz}"
        );
        let mut settings = blind();
        settings.offset_hz = frequency_error_hz + 50e3;
        assert!(
            (air.gives_everything(&settings).cells[0].frequency_offset_hz - frequency_error_hz)
                .abs()
                < 100.0
        );
    }
}
