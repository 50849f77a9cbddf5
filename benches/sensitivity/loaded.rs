//! The share of their blocks that loaded cells give, beside each other and in fast fading.

use utdd::air::ChipRate;

use crate::loaded_scene::LOADED_SCENES;
use crate::{Finding, Measurement};

const RUNS: u64 = 20;
const FRAMES: u64 = 100;

pub fn measurements() -> impl Iterator<Item = Measurement> {
    let all = LOADED_SCENES
        .iter()
        .flat_map(|scene| ChipRate::ALL.map(|it| (scene, it)));
    all.map(|(scene, chip_rate)| Measurement {
        name: format!("loaded {} {}", scene.name, chip_rate.mcps()),
        measure: Box::new(move |args| {
            let runs = args.scaled(RUNS);
            let shares = (0..runs)
                .map(|run| scene.received_share(chip_rate, FRAMES, 1000 * args.seed + run));
            let share = shares.sum::<f64>() / runs as f64;
            Finding {
                text: format!(
                    "{:.1} % received, aim {:.0}",
                    100.0 * share,
                    100.0 * scene.aim
                ),
                is_met: share >= scene.aim,
            }
        }),
    })
}
