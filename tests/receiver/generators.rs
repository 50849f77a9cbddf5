//! Cells as other generators make them, with no valid BCH, and signals of other systems.

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::air::{
    BasicMidamble, BurstType, ChipRate, Code, Field, MidambleSet, Rotation, j_power, pilot,
};
use utdd::cell::Cell;
use utdd::sim::channel::Impairments;
use utdd::tx::{self, Link};

use crate::air::{Air, beacon, noise};
use crate::common::{Run, shared, utdd};

const FRAMES: u64 = 24;

#[derive(Debug, Clone, Copy)]
struct Generator {
    rotation: Rotation,
    turn_degrees: f32,
    /// Of SYNC-DL, beyond its pattern.
    sync_quarter_turns: usize,
    has_two_midambles: bool,
    /// Whether every other pattern of SYNC-DL says that no P-CCPCH follows.
    alternates_phases: bool,
}

impl Generator {
    fn drawn(rng: &mut Xoshiro256PlusPlus) -> Self {
        Self {
            rotation: [Rotation::Positive, Rotation::Negative][rng.random_range(0..2)],
            turn_degrees: [0.0, 45.0, 45.0, 20.0][rng.random_range(0..4)],
            sync_quarter_turns: rng.random_range(0..4),
            has_two_midambles: rng.random(),
            alternates_phases: rng.random(),
        }
    }

    /// The beacon of `cell`, with random symbols for a BCH.
    fn air(self, cell: &Cell, rng: &mut Xoshiro256PlusPlus) -> Air {
        let (rate, burst) = (cell.chip_rate, BurstType::beacon(cell.chip_rate));
        let mut chips = tx::chips(cell, Link::Down, FRAMES).remove(0);
        let codes = rate.periods();
        for (number, period) in chips.chunks_mut(rate.period_chips()).enumerate() {
            let is_partner = cell.cycling && number / rate.periods() % 2 == 1;
            let parameter = [cell.parameter, cell.parameter.partner()][usize::from(is_partner)];
            let turn = Complex32::cis(self.turn_degrees.to_radians()) / (codes as f32).sqrt();
            for field in Field::BOTH {
                let data = &mut period[burst.field_start(field)..][..burst.field_chips(field)];
                for (chips, leaf) in (0..data.len()).step_by(16).flat_map(|first| {
                    (0..codes).map(move |leaf| (first..first + 16, Code::leaf(leaf)))
                }) {
                    // Taking the documented symbol off leaves the SCH as it is.
                    let (chips, own) = (&mut data[chips], parameter.scrambling(Rotation::Positive));
                    let sent = utdd::dsp::correlate(chips, &leaf.signature(&own)) / 16.0;
                    utdd::dsp::add_scaled(&leaf.signature(&own), -sent, chips);
                    let signature = leaf.signature(&parameter.scrambling(self.rotation));
                    utdd::dsp::add_scaled(
                        &signature,
                        turn * j_power(rng.random_range(0..4)),
                        chips,
                    );
                }
            }
            if self.has_two_midambles {
                let basic = BasicMidamble::Forward.chips(burst, parameter).cycle();
                let second = basic.skip(MidambleSet::pccpch(rate).offset(2));
                let midamble = &mut period[burst.midamble_start()..][..burst.midamble_chips()];
                (midamble.iter_mut().zip(second)).for_each(|(chip, other)| *chip += other);
            }
            if rate == ChipRate::Low {
                let follows = !self.alternates_phases || number / 4 % 2 == 0;
                let phase =
                    pilot::sync_dl_phase(number, follows) * j_power(self.sync_quarter_turns);
                let sync = pilot::sync_dl(parameter.group(), self.rotation).map(|it| it * phase);
                period[pilot::SYNC_DL_START..][..sync.len()].copy_from_slice(&sync);
            }
        }
        let mut air = Air::of(cell, FRAMES);
        air.antennas[0] = air.shaped(&chips);
        air
    }
}

#[test]
fn a_generator_gives_its_one_cell_and_what_was_unusual() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(13);
    for case in 0..16 {
        let (generator, parameter) = (Generator::drawn(&mut rng), rng.random_range(0..128));
        let mcps = if case % 4 == 0 { 3.84 } else { 1.28 };
        let cell = beacon(mcps, parameter, "cycling = true");
        let errors = Impairments {
            frequency_error_hz: rng.random_range(-20e3..20e3),
            ..noise(rng.random_range(8.0..40.0))
        };
        let (carrier_hz, start) = (errors.frequency_error_hz, rng.random_range(0.0..4.0));
        let air = generator.air(&cell, &mut rng).through(errors);
        let heard = air.without(0.0..start).receive(&Default::default());

        let case = format!(
            "{generator:?}, {parameter}, {carrier_hz}: {:?}",
            heard.cells
        );
        assert_eq!(heard.parameters(), [parameter], "{case}");
        let found = heard.cells[0];
        assert!(
            (found.frequency_offset_hz - carrier_hz).abs() < 100.0,
            "{case}"
        );
        let says = |words: &str| found.reading.to_string().contains(words);
        let is_negative = generator.rotation == Rotation::Negative;
        assert!(says("no valid BCH"), "{case}");
        assert_eq!(says("scrambling code rotates"), is_negative, "{case}");
        assert_eq!(says("is turned"), generator.turn_degrees != 0.0, "{case}");
        assert_eq!(
            says("midambles 1 and 2"),
            generator.has_two_midambles,
            "{case}"
        );
        let alternates = generator.alternates_phases && mcps == 1.28;
        assert_eq!(says("no P-CCPCH follows"), alternates, "{case}");
    }
}

#[test]
fn three_generated_cells_are_three() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(14);
    for _ in 0..6 {
        let generator = Generator::drawn(&mut rng);
        let parameters = [0..40, 40..88, 88..128].map(|range| rng.random_range(range));
        let airs = parameters
            .into_iter()
            .zip([0.0, -3.0, -6.0])
            .map(|(parameter, power_db)| {
                let air = generator.air(&beacon(1.28, parameter, "cycling = true"), &mut rng);
                air.along(rng.random_range(0.0..4000.0), power_db)
            });
        let air = airs.reduce(Air::plus).unwrap().through(noise(25.0));
        let mut found = air.receive(&Default::default()).parameters();
        found.sort();
        assert_eq!(found, parameters, "{generator:?}");
    }
}

fn run_on(command: &str, name: &str, rate: &str) -> Option<Run> {
    let path = shared(format!("outside/{name}"))?;
    Some(utdd([command, path.to_str()?, "--rate", rate, "--json"]))
}

#[test]
fn the_outside_generators_give_their_cells() {
    let files: [(_, &[(u64, f64)]); 3] = [
        ("onair-one-cell", &[(37, 0.0)]),
        (
            "onair-three-cells",
            &[(13, -300.0), (54, -250.0), (109, -200.0)],
        ),
        ("sdrkit-one-cell", &[(90, -6100.0)]),
    ];
    for (name, cells) in files {
        let name = format!("{name}-2.56M.cs8");
        let Some(run) = run_on("rx", &name, "2.56M") else {
            return;
        };
        let run = run
            .succeeds()
            .says("turned by 45 degrees")
            .says("no valid BCH");
        let found = run.events("cell");
        assert_eq!(found.len(), cells.len(), "{found:?}");
        let analysis = run_on("analyze", &name, "2.56M").unwrap().succeeds().json();
        for (found, &(parameter, hz)) in found.iter().zip(cells).chain([(&analysis[0], &cells[0])])
        {
            let error_hz = found["frequency_offset_hz"].as_f64().unwrap() - hz;
            assert!(
                found["parameter"] == parameter && error_hz.abs() < 100.0,
                "{found}"
            );
        }
        let evm_percent = analysis[0]["evm_percent"].as_f64().unwrap();
        assert!(
            cells.len() > 1 || evm_percent < 15.0,
            "{name}: {evm_percent}"
        );
    }
}

#[test]
fn wcdma_off_the_air_is_called_fdd() {
    for name in ["fdd-offair-a-7.68M.cs16", "fdd-offair-b-7.68M.cs16"] {
        for command in ["rx", "analyze"] {
            if let Some(run) = run_on(command, name, "7.68M") {
                let run = run.exits(1).says("may be FDD");
                assert!(!run.stderr.contains("longer"), "{}", run.stderr);
            }
        }
    }
}
