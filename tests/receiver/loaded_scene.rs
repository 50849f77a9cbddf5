//! Configured cells whose codes outnumber the dimensions, or that fade within a burst. The sensitivity
//! benchmark measures the same scenes.

use std::sync::Arc;

use rand::seq::SliceRandom;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::air::ChipRate;
use utdd::cell::Cell;
use utdd::rx::Settings;
use utdd::sim::channel::{Impairments, Propagation};

use crate::air::{Air, beacon, noise, paths};

pub struct LoadedScene {
    pub name: &'static str,
    pub levels_db: &'static [f32],
    pub codes: usize,
    pub doppler_hz: Option<f64>,
    /// The share of the blocks that should be received.
    pub aim: f64,
}

pub const LOADED_SCENES: [LoadedScene; 4] = [
    LoadedScene {
        name: "three-cells",
        levels_db: &[0.0, -3.0, -6.0],
        codes: 10,
        doppler_hz: None,
        aim: 0.98,
    },
    LoadedScene {
        name: "two-full-cells",
        levels_db: &[0.0, -6.0],
        codes: 16,
        doppler_hz: None,
        aim: 0.9,
    },
    LoadedScene {
        name: "one-at-400-hz",
        levels_db: &[0.0],
        codes: 6,
        doppler_hz: Some(400.0),
        aim: 0.95,
    },
    LoadedScene {
        name: "two-at-400-hz",
        levels_db: &[0.0, -3.0],
        codes: 6,
        doppler_hz: Some(400.0),
        aim: 0.9,
    },
];

impl LoadedScene {
    /// A cell with a turbo code of rate 1/2 in slots 4 to 6, which have the beacon's power.
    pub fn cell(&self, chip_rate: ChipRate, parameter: u8) -> Cell {
        let bits = 3
            * self.codes
            * if chip_rate == ChipRate::High {
                244
            } else {
                176
            };
        let codes: Vec<_> = (1..=self.codes).map(|it| format!("16/{it}")).collect();
        let channel = format!(
            "[[channel]]\nname = \"data\"\nkind = \"dpch\"\nslots = [4, 5, 6]\ncodes = {codes:?}\n\
             power_db = {:.2}\npuncturing_limit = 0.66\n[[channel.transport]]\nname = \"dtch\"\n\
             tti_ms = 10\ncoding = \"turbo\"\nformats = [\"1x{}\"]\n",
            -10.0 * (self.codes as f64).log10(),
            bits / 2 - 20 - usize::from(parameter % 8),
        );
        beacon(chip_rate.mcps(), parameter, &channel)
    }

    /// A path and its echo of -6 dB, 1 to 3 µs later.
    pub fn propagation(&self, rng: &mut Xoshiro256PlusPlus) -> Propagation {
        let fixed = paths(&[(0.0, 0.0), (rng.random_range(1000.0..3000.0), -6.0)])
            .turned(rng.random_range(0.0..6.3));
        self.doppler_hz
            .into_iter()
            .fold(fixed, Propagation::with_doppler)
    }

    /// The share of the data blocks of all cells that is received at an SNR of 30 dB. None may be wrong.
    pub fn received_share(&self, chip_rate: ChipRate, frames: u64, seed: u64) -> f64 {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut groups: Vec<u8> = (0..32).collect();
        groups.shuffle(rng);
        let mut settings = Settings::default();
        let each = self.levels_db.iter().zip(groups).map(|(level_db, group)| {
            let cell = self.cell(chip_rate, 4 * group + rng.random_range(0..4));
            settings.other_cells.push(Arc::new(cell.clone()));
            let impairments = Impairments {
                propagation: self.propagation(rng).delayed(rng.random_range(0.0..3e-6)),
                frequency_error_hz: rng.random_range(-50.0..50.0),
                seed: rng.random(),
                ..Impairments::default()
            };
            Air::of(&cell, frames)
                .through(impairments)
                .map(|it| it * 10f32.powf(level_db / 20.0))
        });
        let air = each.reduce(Air::plus).unwrap().through(Impairments {
            seed,
            ..noise(30.0)
        });
        settings.cell = settings.other_cells.pop();
        let heard = air.receive(&settings);
        assert_eq!(heard.blocks.difference(&air.sent).next(), None);
        let sent = || air.sent.iter().filter(|it| it.2 == "dtch");
        sent().filter(|it| heard.blocks.contains(*it)).count() as f64 / sent().count() as f64
    }
}
