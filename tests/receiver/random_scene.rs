//! Draws scenes over all that the receiver supports, and puts them on the air.

use std::ops::Range;

use num_complex::Complex32;
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use utdd::air::{BurstType, ChipRate};
use utdd::cell::Cell;
use utdd::sim::channel::{FadingCase, Impairments, Propagation};
use utdd::stream::SampleBlock;
use utdd::tx::{Carriers, Link};

use crate::air::{Air, beacon, noise};
use crate::common::project_file;
use crate::loaded_scene::LOADED_SCENES;
use crate::random_cell::random_cell;

/// Of the weakest carrier. The channels of a random cell need it all.
const SNR_DB: f64 = 38.0;

pub const LOOP_FRAMES: u64 = 16;

/// What happens to the samples. Times are in frames.
#[derive(Debug, Clone, PartialEq)]
pub enum Mishap {
    None,
    LateStart(f64),
    /// Samples are lost, and the stream says so.
    Gap(Range<f64>),
    /// Samples are lost with no mark.
    Jump(Range<f64>),
    /// The first [`LOOP_FRAMES`] are played again and again.
    Loop,
    /// The first cell stops at this frame, and another takes its place.
    Succession(u64),
}

#[derive(Debug)]
pub struct Sender {
    pub cell: Cell,
    pub offset_hz: f64,
    pub level_db: f32,
    pub delay_ns: f64,
    pub propagation: Propagation,
    /// Whether a receiver may lose some of its blocks: in fades, or under too many other codes.
    pub is_marginal: bool,
    /// The frames in which it is on.
    pub frames: Range<u64>,
}

pub struct Scene {
    pub seed: u64,
    pub sample_rate_hz: f64,
    pub frames: u64,
    pub senders: Vec<Sender>,
    pub mishap: Mishap,
    pub scale: f32,
}

/// An example configuration, with another parameter.
fn example(name: &str, parameter: u8) -> Cell {
    let text = std::fs::read_to_string(project_file(format!("configs/{name}.toml"))).unwrap();
    with_parameter(
        &text.replace("versions = [6, 2]", "versions = [6]"),
        parameter,
    )
}

fn with_parameter(text: &str, parameter: u8) -> Cell {
    let lines = text
        .lines()
        .map(|line| match line.starts_with("parameter =") {
            true => format!("parameter = {parameter}\n"),
            false => format!("{line}\n"),
        });
    Cell::parse(&lines.collect::<String>()).unwrap()
}

impl Scene {
    pub fn draw(seed: u64) -> Self {
        let rng = &mut Xoshiro256PlusPlus::seed_from_u64(seed);
        let frames = rng.random_range(24..=36);
        let instant = rng.random_range(9.0..13.0);
        let mishap = match rng.random_range(0..8) {
            0 => Mishap::LateStart(rng.random_range(0.0..7.0)),
            1 => Mishap::Gap(instant..instant + rng.random_range(0.01..3.0)),
            2 => Mishap::Jump(instant..instant + rng.random_range(0.01..3.0)),
            3 => Mishap::Loop,
            4 => Mishap::Succession(8),
            _ => Mishap::None,
        };
        // As in a planned network, no two cells share a code group.
        let mut parameters: Vec<u8> = (0..32).map(|it| 4 * it + rng.random_range(0..4)).collect();
        parameters.shuffle(rng);
        let mut parameter = || parameters.pop().unwrap();

        let (mut senders, mut width_hz) = (Vec::new(), 0.0);
        for carrier in 0..*[1, 1, 2, 2, 3].choose(rng).unwrap() {
            let loaded = LOADED_SCENES.choose(rng).filter(|_| rng.random_bool(0.12));
            let cell = match (rng.random_range(0..10), loaded) {
                (0..3, Some(it)) => it.cell(ChipRate::High, parameter()),
                (_, Some(it)) => it.cell(ChipRate::Low, parameter()),
                (0, _) => example("lcr-carriers", parameter()),
                (1, _) => example("lcr-hsdpa", parameter()),
                (2, _) => example(["paging", "lcr-paging"].choose(rng).unwrap(), parameter()),
                _ => with_parameter(&random_cell(rng.random()), parameter()),
            };
            let channel_hz = match cell.chip_rate {
                ChipRate::High => 5e6,
                ChipRate::Low => 1.6e6 * Carriers::from(&cell).iter().count() as f64,
            };
            let is_fading = rng.random_bool(0.15);
            let own = Sender {
                offset_hz: width_hz + channel_hz / 2.0,
                level_db: match (carrier, rng.random_range(0..4)) {
                    (0, _) => 0.0,
                    (_, 0) => 45.0,
                    _ => rng.random_range(0.0..20.0),
                },
                delay_ns: rng.random_range(0.0..2000.0),
                propagation: match (loaded, is_fading) {
                    (Some(it), _) => it.propagation(rng),
                    (_, true) => Propagation::fading(FadingCase::NAMED[0].0, cell.chip_rate),
                    (_, false) => Propagation::default(),
                },
                is_marginal: is_fading || loaded.is_some(),
                frames: 0..frames,
                cell,
            };
            width_hz += channel_hz + *[0.0, 0.0, 0.2e6, 1e6].choose(rng).unwrap();
            let other = |cell, level_db, frames| Sender {
                cell,
                level_db,
                delay_ns: own.delay_ns + 800.0,
                propagation: own.propagation.clone(),
                frames,
                ..own
            };
            let chip_rate = own.cell.chip_rate;
            match (&mishap, loaded) {
                (&Mishap::Succession(frame), _) if carrier == 0 => {
                    let successor = other(
                        beacon(chip_rate.mcps(), parameter(), ""),
                        own.level_db,
                        frame..frames,
                    );
                    senders.extend([
                        Sender {
                            frames: 0..frame,
                            ..own
                        },
                        successor,
                    ]);
                }
                (_, Some(scene)) => {
                    senders.extend(scene.levels_db[1..].iter().map(|level_db| Sender {
                        propagation: scene.propagation(rng),
                        ..other(
                            scene.cell(chip_rate, parameter()),
                            own.level_db + level_db,
                            0..frames,
                        )
                    }));
                    senders.push(own);
                }
                _ if rng.random_bool(0.25) => {
                    let level_db = own.level_db - rng.random_range(3.0..9.0);
                    let mut neighbour = other(
                        beacon(chip_rate.mcps(), parameter(), ""),
                        level_db,
                        0..frames,
                    );
                    // The data of burst type 2 lie on the ends of a beacon's midamble.
                    neighbour.is_marginal |= own
                        .cell
                        .channels
                        .iter()
                        .any(|it| it.burst == BurstType::Type2);
                    senders.extend([own, neighbour]);
                }
                _ => senders.push(own),
            }
        }
        let rates = [
            2e6, 2.56e6, 5.12e6, 6e6, 7.68e6, 10e6, 12.5e6, 15.36e6, 20e6,
        ];
        let mut wide_enough = rates.into_iter().filter(|it| *it > width_hz + 0.1e6);
        let sample_rate_hz = wide_enough.clone().nth(rng.random_range(0..3));
        let sample_rate_hz = sample_rate_hz.or(wide_enough.next()).unwrap();
        let room_hz = (sample_rate_hz - width_hz) / 2.0;
        let centre_hz = match rng.random_bool(0.25) {
            true => rng.random_range(-5e3..5e3),
            false => rng.random_range(-room_hz..room_hz),
        };
        (senders.iter_mut()).for_each(|it| it.offset_hz += centre_hz - width_hz / 2.0);
        Self {
            seed,
            sample_rate_hz,
            frames,
            senders,
            mishap,
            scale: 2f32.powi(*[-40, -13, 0, 0, 15, 31, 40].choose(rng).unwrap()),
        }
    }

    /// The sum of all senders and the noise.
    pub fn air(&self) -> Air {
        let frames = match self.mishap {
            Mishap::Loop => LOOP_FRAMES,
            _ => self.frames,
        };
        let each = self.senders.iter().zip(1..).map(|(sender, number)| {
            let mut air = Air::at(&sender.cell, Link::Both, frames, self.sample_rate_hz);
            let on = air.samples(sender.frames.start as f64)..air.samples(sender.frames.end as f64);
            let samples = air.antennas[0].iter_mut().enumerate();
            (samples.filter(|it| !on.contains(&it.0))).for_each(|it| *it.1 = Complex32::ZERO);
            let gain = 10f32.powf(sender.level_db / 20.0);
            air.through(Impairments {
                propagation: sender.propagation.clone().delayed(1e-9 * sender.delay_ns),
                seed: 16 * self.seed + number,
                ..Impairments::default()
            })
            .shifted(sender.offset_hz)
            .map(|sample| sample * gain)
        });
        let mut air = each.reduce(Air::plus).unwrap();
        let [period, length] = [frames, self.frames].map(|it| air.samples(it as f64));
        air.antennas[0].resize(period, Complex32::ZERO);
        air.antennas[0] = (air.antennas[0].iter().copied().cycle().take(length)).collect();
        // The full scale is that of the strongest carrier.
        let strongest_db = self
            .senders
            .iter()
            .map(|it| it.level_db)
            .fold(0.0, f32::max);
        let gain = self.scale * 10f32.powf(-strongest_db / 20.0) / 8.0;
        air.through(Impairments {
            seed: self.seed,
            ..noise(SNR_DB)
        })
        .map(|sample| sample * gain)
    }

    /// What is left of `air` after the mishap, in blocks of the lengths that `cut` gives.
    pub fn blocks(&self, air: &Air, mut cut: impl FnMut() -> usize) -> Vec<SampleBlock> {
        let lost = self.lost();
        let (start, end) = (air.samples(lost.start), air.samples(lost.end));
        let resumed = if matches!(self.mishap, Mishap::Gap(_)) {
            end
        } else {
            start
        };
        let mut blocks = Vec::new();
        for (mut first, mut samples) in [
            (0, &air.antennas[0][..start]),
            (resumed, &air.antennas[0][end..]),
        ] {
            while !samples.is_empty() {
                let block = samples.split_off(..cut().min(samples.len())).unwrap();
                blocks.push(SampleBlock {
                    first_sample: first as u64,
                    retuned_to_hz: None,
                    channels: vec![block.to_vec()],
                });
                first += block.len();
            }
        }
        blocks
    }

    /// The frames whose samples are lost.
    pub fn lost(&self) -> Range<f64> {
        match &self.mishap {
            Mishap::LateStart(frame) => 0.0..*frame,
            Mishap::Gap(frames) | Mishap::Jump(frames) => frames.clone(),
            _ => 0.0..0.0,
        }
    }
}

impl std::fmt::Display for Scene {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        let Self {
            seed,
            sample_rate_hz,
            frames,
            mishap,
            scale,
            ..
        } = self;
        write!(
            f,
            "seed {seed}: {frames} frames at {sample_rate_hz}, {mishap:?}, times {scale:e}"
        )?;
        self.senders.iter().try_for_each(|it| {
            let Sender { cell, offset_hz, level_db,                 is_marginal,
 .. } = it;
            let (parameter, chip_rate, channels) = (cell.parameter, cell.chip_rate, cell.channels.len());
            let fading = if *is_marginal { ", marginal" } else { "" };
            write!(f, "\n  cell {parameter}, {chip_rate}, {offset_hz:.0} Hz, {level_db:.0} dB, {channels} channels{fading}")
        })
    }
}
