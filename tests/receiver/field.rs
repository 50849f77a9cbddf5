//! Neighbouring cells and moving carriers, in scenes that are drawn at random.

use std::f64::consts::TAU;

use num_complex::Complex32;
use rand::seq::index::sample;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::cell::Cell;
use utdd::sim::channel::{FadingCase, Impairments, Interferers, Propagation};

use crate::air::{Air, Heard, beacon, configured, noise, vector};

/// How many times each kind of scene is drawn.
fn draws(usual: u64) -> u64 {
    std::env::var("UTDD_TEST_SCENES").map_or(usual, |count| count.parse().unwrap())
}

/// The share of the blocks of `air` that were heard, after asserting that no other was.
fn share(air: &Air, heard: &Heard, is_wanted: impl Fn(&crate::air::Block) -> bool) -> f64 {
    // A short CRC lets one of some thousand wrong blocks pass, and none lets all.
    let is_checked = |block: &&crate::air::Block| block.2 == "bch" || block.2 == "dtch";
    let wrong = heard.blocks.difference(&air.sent).find(is_checked);
    assert_eq!(wrong, None);
    let wanted = || air.sent.iter().filter(|block| is_wanted(block));
    wanted()
        .filter(|block| heard.blocks.contains(*block))
        .count() as f64
        / wanted().count() as f64
}

fn turned(mut air: Air, frequency_hz: impl Fn(f64) -> f64) -> Air {
    let (rate_hz, mut turns) = (air.signal.sample_rate_hz, 0.0);
    for (index, sample) in air.antennas[0].iter_mut().enumerate() {
        turns += frequency_hz(index as f64 / rate_hz) / rate_hz;
        *sample *= Complex32::cis((TAU * turns.fract()) as f32);
    }
    air
}

/// As a cell somewhere in a synchronous network is heard.
fn placed(air: Air, power_db: f32, rng: &mut Xoshiro256PlusPlus) -> Air {
    let (phase, cfo_hz) = (rng.random_range(0.0..7.0), rng.random_range(-50.0..50.0));
    let air = air.along(rng.random_range(0.0..3500.0), power_db);
    turned(air.map(|sample| sample * Complex32::cis(phase)), |_| cfo_hz)
}

/// A cell with `codes` codes of `power_db` in slot 4, which carry the 12.2 kbit/s channel if two do.
fn loaded(chip_rate: f64, parameter: u8, codes: usize, power_db: f64) -> Cell {
    let channel = |name: &str, codes: &str, bits: usize| {
        format!(
            "[[channel]]\nname = \"{name}\"\nkind = \"dpch\"\nslots = [4]\ncodes = [{codes}]\n\
             power_db = {power_db}\ntfci_bits = 16\npuncturing_limit = 0.64\n\
             [[channel.transport]]\nname = \"dtch\"\ntti_ms = 20\ncoding = \"conv-1/3\"\nformats = [\"1x{bits}\"]\n"
        )
    };
    let text = if codes == 2 {
        channel("call", r#""16/1", "16/2""#, 244)
            + "[[channel.transport]]\nname = \"dcch\"\ntti_ms = 40\ncrc_bits = 12\n\
               coding = \"conv-1/3\"\nformats = [\"1x100\"]\n"
    } else {
        let bits = |code| 40 + (usize::from(parameter) / 4 + 2 * code) % 37;
        (1..=codes)
            .map(|code| {
                channel(
                    &format!("load-{code}"),
                    &format!("\"16/{code}\""),
                    bits(code),
                )
            })
            .collect()
    };
    beacon(chip_rate, parameter, &text)
}

/// The share of the wanted blocks in a test of TS 25.102 12.2. Powers are over the noise.
pub fn three_cells(
    chip_rate: f64,
    parameters: [u8; 3],
    (codes, neighbours_db, wanted_db): (usize, [f64; 2], f64),
    seed: u64,
) -> f64 {
    const SNR_DB: f64 = 12.0;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
    let wanted = loaded(chip_rate, parameters[0], 2, wanted_db - 3.01 - SNR_DB);
    let others = [1, 2].map(|index| {
        loaded(
            chip_rate,
            parameters[index],
            codes,
            neighbours_db[index - 1] - SNR_DB,
        )
    });
    let airs =
        [&wanted, &others[0], &others[1]].map(|cell| placed(Air::of(cell, 24), 0.0, &mut rng));
    let air = airs
        .into_iter()
        .reduce(Air::plus)
        .unwrap()
        .through(Impairments {
            frequency_error_hz: rng.random_range(-3e3..3e3),
            seed,
            ..noise(SNR_DB)
        });
    let heard = air.receive(&configured(&wanted));
    assert_eq!(heard.cells.len(), 3, "seed {seed}: {:?}", heard.cells);
    share(&air, &heard, |block| {
        block.0 == parameters[0] && block.1 == "call"
    })
}

const THREE_CELL_TESTS: [(usize, [f64; 2], f64); 3] = [
    (2, [10.0, 4.0], -0.3),
    (6, [5.0, -1.0], 2.8),
    (14, [0.0, -6.0], 8.7),
];

#[test]
fn the_three_cell_tests_are_met_and_more_signal_does_no_harm() {
    for seed in 0..draws(1) {
        for (codes, neighbours_db, limit_db) in THREE_CELL_TESTS {
            for wanted_db in [limit_db, 14.0] {
                let share =
                    three_cells(1.28, [19, 58, 85], (codes, neighbours_db, wanted_db), seed);
                assert_eq!(share, 1.0, "{codes} codes at {wanted_db} dB, seed {seed}");
            }
        }
    }
}

#[test]
fn any_three_cells_are_told_apart_at_both_chip_rates() {
    for seed in 0..draws(2) {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let groups = sample(&mut rng, 32, 3).into_vec();
        let parameters = [0, 1, 2].map(|index| 4 * groups[index] as u8 + rng.random_range(0..4));
        let (codes, neighbours_db, limit_db) = THREE_CELL_TESTS[seed as usize / 2 % 3];
        let chip_rate = [3.84, 1.28][seed as usize % 2];
        let share = three_cells(
            chip_rate,
            parameters,
            (codes, neighbours_db, limit_db + 3.0),
            seed,
        );
        assert!(share > 0.94, "{parameters:?}, seed {seed}: {share}");
    }
}

#[test]
fn six_beacons_from_0_to_minus_10_db_all_decode() {
    for seed in 0..draws(2) {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let chip_rate = [3.84, 1.28][seed as usize % 2];
        let groups = sample(&mut rng, 32, 6).into_vec();
        let airs = (groups.iter().zip(0..)).map(|(&group, rank)| {
            let cell = beacon(chip_rate, 4 * group as u8 + rng.random_range(0..4), "");
            placed(Air::of(&cell, 16), -2.0 * rank as f32, &mut rng)
        });
        let air = airs.reduce(Air::plus).unwrap().through(noise(15.0));
        let heard = air.receive(&Default::default());
        let share = share(&air, &heard, |_| true);
        assert!(
            heard.cells.len() == 6 && share > 0.97,
            "seed {seed}: {share}, {groups:?} {:?}",
            heard.parameters()
        );
    }
}

#[test]
fn a_carrier_that_drifts_steps_or_passes_is_followed() {
    // 300 km/h, 2 m from the track, at 2 GHz.
    let train = |time_s: f64| 560.0 * (0.25 - time_s) * 83.3 / ((0.25 - time_s) * 83.3).hypot(2.0);
    for seed in 0..draws(2) {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let cell = vector(["rmc-12k2", "lcr-dedicated"][seed as usize % 2]);
        let sign = [-1.0, 1.0][rng.random_range(0..2)];
        let (drift, step) = (
            rng.random_range(1500.0..4000.0),
            rng.random_range(500.0..5000.0),
        );
        let motions: [(&dyn Fn(f64) -> f64, f64); 4] = [
            (&|time_s| sign * drift * time_s, 1.0),
            (
                &|time_s| if time_s > 0.253 { sign * step } else { 0.0 },
                0.88,
            ),
            (
                &|time_s| {
                    if time_s > 0.253 {
                        sign * 10.0 * step
                    } else {
                        0.0
                    }
                },
                0.88,
            ),
            (&train, 1.0),
        ];
        let air = Air::of(&cell, 48).through(noise(15.0));
        for (number, (motion, min_share)) in motions.into_iter().enumerate() {
            let air = turned(air.clone(), motion);
            let share = share(&air, &air.receive(&configured(&cell)), |_| true);
            assert!(
                share >= min_share,
                "motion {number}, seed {seed}, {drift} {step}: {share}"
            );
        }
    }
}

#[test]
fn fast_fading_is_followed_within_a_burst() {
    let cell = vector("lcr-dedicated");
    for seed in 0..draws(1) {
        let air = Air::of(&cell, 40).through(Impairments {
            propagation: Propagation::fading(FadingCase::Three, cell.chip_rate).with_doppler(460.0),
            seed,
            ..noise(25.0)
        });
        let share = share(&air, &air.receive(&configured(&cell)), |_| true);
        assert!(share > 0.95, "seed {seed}: {share}");
    }
}

#[test]
fn an_unknown_interferer_from_one_direction_is_nulled() {
    let cell = loaded(1.28, 19, 2, -14.0);
    let (mut air, mut rng) = (Air::of(&cell, 16), Xoshiro256PlusPlus::seed_from_u64(3));
    air.antennas.push(air.antennas[0].clone());
    air.signal.antennas = 2;
    let mut air = air.through(Impairments {
        receive_antennas: None,
        ..noise(20.0)
    });
    for index in 0..air.antennas[0].len() {
        let interference = 2.0 * Complex32::cis(rng.random_range(0.0..TAU as f32));
        air.antennas[0][index] += interference;
        air.antennas[1][index] += interference * Complex32::I;
    }
    assert_eq!(share(&air, &air.receive(&configured(&cell)), |_| true), 1.0);
}

#[test]
fn tones_impulses_and_a_moving_dc_are_removed_and_named() {
    for seed in 0..draws(2) {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let cell = vector(["rmc-64k", "lcr-dedicated"][seed as usize % 2]);
        let mut tone = |db| (rng.random_range(-0.5..0.5) * cell.chip_rate.hz(), db);
        let (first, second) = (tone(20.0), tone(5.0));
        let faults = [
            (vec![first, second], None, None),
            (vec![], Some((1000.0, 35.0)), None),
            (vec![], None, Some(15.0)),
        ];
        for (tones, impulses, dc_db) in faults {
            let interferers = Interferers {
                tones: tones.clone(),
                impulses,
                hum_share: 0.3,
            };
            let air = Air::of(&cell, 16).through(Impairments {
                interferers,
                dc_db,
                seed,
                ..noise(15.0)
            });
            let heard = air.receive(&configured(&cell));
            let case = format!(
                "seed {seed}: {tones:?}, {impulses:?}, {:?}",
                heard.interference
            );
            assert!(share(&air, &heard, |_| true) > 0.97, "{case}");
            assert_eq!(
                heard.summary.blanked_samples > 100,
                impulses.is_some(),
                "{case}"
            );
            assert_eq!(
                heard.interference.len(),
                tones.len() + usize::from(dc_db.is_some()),
                "{case}"
            );
            assert_eq!(
                heard
                    .interference
                    .iter()
                    .any(|it| it.frequency_hz.is_none()),
                dc_db.is_some()
            );
            for (found, (hz, db)) in heard.interference.iter().zip(tones) {
                assert!((found.frequency_hz.unwrap() - hz).abs() < 100.0, "{case}");
                assert!((found.level_dbfs - db).abs() < 1.0, "{case}");
            }
        }
    }
}

#[test]
fn levels_and_timing_are_measured_to_a_decibel() {
    let decibels = |power: f64| 10.0 * power.log10();
    for (chip_rate, delay_ns) in [(1.28, 2000.0), (3.84, 1400.0)] {
        // Slot 4 has 0.5 of the first cell, and 0.25 x 2 of the second. The noise is 0.05.
        let cells = [
            loaded(chip_rate, 19, 2, -6.02),
            loaded(chip_rate, 58, 6, -4.77),
        ];
        let second = Air::of(&cells[1], 22).along(delay_ns, -6.02);
        let air = Air::of(&cells[0], 22).plus(second).through(noise(13.01));
        let mut settings = configured(&cells[0]);
        settings.other_cells.push(cells[1].clone().into());
        let heard = air.gives_everything(&settings);
        for (parameter, rscp, other_beacon) in [(19, 1.0, 0.25), (58, 0.25, 1.0)] {
            let mut all = heard.measurements.iter();
            let it = all
                .find(|it| it.frame.parameter.get() == parameter)
                .unwrap();
            let slots: Vec<_> = it.slots().collect();
            assert_eq!(slots.len(), cells[0].chip_rate.slots());
            let timing_chips = if parameter == 58 {
                delay_ns * chip_rate / 1e3
            } else {
                0.0
            };
            assert!((it.timing_chips - timing_chips).abs() < 0.1, "{it:?}");
            for (measured_db, truth) in [
                (it.rscp_dbfs, rscp),
                // Joint detection removes the other cell, at the price of a little noise.
                (it.sir_db, 0.9 * 16.0 * rscp / 0.05),
                (slots[0].iscp_dbfs, other_beacon + 0.05),
                (slots[4].iscp_dbfs, 0.55),
                (slots[4].rssi_dbfs, 1.05),
                (slots[5].iscp_dbfs, 0.05),
                (slots[5].rssi_dbfs, 0.05),
            ] {
                assert!(
                    (measured_db - decibels(truth)).abs() < 1.0,
                    "{measured_db} for {truth}: {it:?}"
                );
            }
        }
    }
}

#[test]
fn good_blocks_and_decisions_free_the_cells_of_each_loaded_scene() {
    for scene in crate::loaded_scene::LOADED_SCENES {
        for (chip_rate, frames, seeds) in [
            (utdd::air::ChipRate::Low, 30, 3),
            (utdd::air::ChipRate::High, 14, 2),
        ] {
            let shares: Vec<_> = (0..seeds)
                .map(|seed| scene.received_share(chip_rate, frames, seed))
                .collect();
            let mean = shares.iter().sum::<f64>() / seeds as f64;
            assert!(
                mean >= scene.aim,
                "{} at {chip_rate}: {shares:?}",
                scene.name
            );
        }
    }
}

#[test]
fn a_cell_in_fast_fading_is_acquired_as_it_is() {
    let scene = &crate::loaded_scene::LOADED_SCENES[2];
    for seed in 0..16 {
        let propagation = scene.propagation(&mut Xoshiro256PlusPlus::seed_from_u64(seed));
        let air = Air::of(&beacon(1.28, 8 * seed as u8, ""), 16).through(Impairments {
            propagation,
            seed,
            ..noise(30.0)
        });
        let heard = air.receive(&utdd::rx::Settings::default());
        assert_eq!(
            heard.cells[0].reading,
            utdd::rx::Reading::default(),
            "seed {seed}"
        );
        assert!(share(&air, &heard, |_| true) > 0.8, "seed {seed}");
    }
}
