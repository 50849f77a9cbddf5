//! The joint channel estimate of all cells whose slots coincide.
//!
//! Each cell has a basic midamble of its own, so its estimator takes the others' for noise. But a
//! midamble is a known signal through a few taps, and can be subtracted. So the cells are estimated
//! in turn, each without the others' latest estimates, until the noise stops falling. This is
//! Gauss-Seidel on the joint least-squares problem, with each cell's delay profile as its prior.

use num_complex::Complex32;

use super::cir::{FIRST_LAG, LAGS};
use super::codes::Codes;
use super::estimate::{CellEstimate, Placement};
use super::shifts::Path;
use super::{MAX_CELLS, SlotPriors};
use crate::air::ChipRate;
use crate::dsp::raised_cosine;

const MAX_ROUNDS: usize = 5;

/// The estimates have settled when a round leaves this share of the noise.
const SETTLED_NOISE_RATIO: f32 = 0.8;

/// A path between two chips has its power, to -40 dB, within so many chips.
const PULSE_CHIPS: i32 = 5;
const MIN_PATH_SHARE: f32 = 1e-4;

/// Another cell, one of whose slots coincides with that being received.
#[derive(Clone, Copy)]
pub struct Neighbour<'a> {
    pub codes: &'a Codes,
    /// What it knows of its own slot, on its own timing.
    pub priors: SlotPriors<'a>,
    /// By how much that slot follows the one being received.
    pub delay_chips: f32,
    /// Its CFO against that of the cell being received, in turns a chip.
    pub cfo: f32,
}

/// The neighbours of a slot, strongest first.
pub type Neighbours<'a> = [Option<Neighbour<'a>>; MAX_CELLS - 1];

pub struct JointEstimator {
    chip_rate: ChipRate,
    antennas: usize,
    pub own: CellEstimate,
    /// One for each of the slot's neighbours, in their order, and then spare ones.
    others: Vec<Other>,
    count: usize,
}

struct Other {
    estimate: CellEstimate,
    /// Its delay profile, as the chips of this slot sample it.
    paths: Vec<Path>,
}

impl JointEstimator {
    pub fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        Self {
            chip_rate,
            antennas,
            own: CellEstimate::new(chip_rate, antennas),
            others: Vec::new(),
            count: 0,
        }
    }

    /// The neighbours' estimates, in their order.
    pub fn others(&self) -> impl Iterator<Item = &CellEstimate> {
        self.others[..self.count].iter().map(|it| &it.estimate)
    }

    pub fn others_mut(&mut self) -> impl Iterator<Item = (&mut CellEstimate, &[Path])> {
        (self.others[..self.count].iter_mut()).map(|it| (&mut it.estimate, it.paths.as_slice()))
    }

    /// Whether any neighbour sent in the slot.
    pub fn hears_neighbours(&self) -> bool {
        self.others().any(|it| !it.midambles.list.is_empty())
    }

    /// Estimates all cells, and subtracts the midambles of the `neighbours` from `chips`.
    pub fn estimate(
        &mut self,
        chips: &mut [Vec<Complex32>],
        codes: &Codes,
        priors: &SlotPriors,
        neighbours: &Neighbours,
    ) {
        self.place(neighbours);
        self.own.estimate(chips, codes, priors);
        for _ in 0..if self.count > 0 { MAX_ROUNDS } else { 0 } {
            let noise = self.own.taps.tap_noise();
            self.own.add_midambles_to(codes, -1.0, chips);
            for (other, neighbour) in self.others.iter_mut().zip(neighbours.iter().flatten()) {
                let priors = SlotPriors {
                    paths: &other.paths,
                    ..neighbour.priors
                };
                other.estimate.add_midambles_to(neighbour.codes, 1.0, chips);
                other.estimate.estimate(chips, neighbour.codes, &priors);
                other
                    .estimate
                    .add_midambles_to(neighbour.codes, -1.0, chips);
            }
            self.own.add_midambles_to(codes, 1.0, chips);
            if !self.hears_neighbours() {
                return;
            }
            self.own.estimate(chips, codes, priors);
            if self.own.taps.tap_noise() > SETTLED_NOISE_RATIO * noise {
                return;
            }
        }
    }

    fn place(&mut self, neighbours: &Neighbours) {
        let neighbours = || neighbours.iter().flatten();
        self.count = neighbours().count();
        // A carrier gains a cell seldom, and most have only one.
        while self.others.len() < self.count {
            self.others.push(Other {
                estimate: CellEstimate::new(self.chip_rate, self.antennas),
                paths: Vec::with_capacity(LAGS),
            });
        }
        let first = neighbours().fold(0, |first, it| first.min(it.delay_chips.round() as i32));
        self.own.placement.lag_to_first_chips = -first as usize;
        for (other, neighbour) in self.others.iter_mut().zip(neighbours()) {
            let delay_chips = neighbour.delay_chips.round() as i32;
            other.estimate.midambles.list.clear();
            other.estimate.placement = Placement {
                delay_chips,
                lag_to_first_chips: (delay_chips - first) as usize,
                cfo: neighbour.cfo,
            };
            let fraction = neighbour.delay_chips - delay_chips as f32;
            delay_paths(neighbour.priors.paths, fraction, &mut other.paths);
        }
    }
}

/// Fills `delayed` with the profile that `paths` have when they come `fraction` of a chip later.
pub fn delay_paths(paths: &[Path], fraction: f32, delayed: &mut Vec<Path>) {
    let mut shares = [0.0; LAGS];
    for distance in -PULSE_CHIPS..=PULSE_CHIPS {
        let pulse = raised_cosine(f64::from(distance as f32 - fraction)).powi(2) as f32;
        for path in paths {
            let place = usize::try_from(path.lag_chips + distance - FIRST_LAG);
            if let Some(share) = place.ok().and_then(|place| shares.get_mut(place)) {
                *share += path.share * pulse;
            }
        }
    }
    let total: f32 = shares.iter().sum();
    let all = (FIRST_LAG..).zip(shares).map(|(lag_chips, share)| Path {
        lag_chips,
        share: share / total,
    });
    delayed.clear();
    delayed.extend(all.filter(|path| path.share > MIN_PATH_SHARE));
}
