//! One way to lay a configuration's slots and frame numbers over the bursts that were heard.

use std::sync::Arc;

use crate::air::{Direction, Sfn};
use crate::cell::{Cell, Channel};
use crate::rx::sampler::ChipTiming;
use crate::rx::track::FrameGrid;

/// The most frame numbers that are told apart.
const MAX_CYCLE_FRAMES: usize = 64;

#[derive(Clone)]
pub struct Numbering {
    pub cell: Arc<Cell>,
    pub grid: FrameGrid,
    /// That of the grid's frame. It is true only modulo the [cycle](cycle_frames).
    pub sfn: Sfn,
}

impl Numbering {
    /// All that put `bursts` into the uplink slots of one of `plans`, each from the frame that holds
    /// `start_chips`. The first counts as if the stream began with the cell's first frame.
    pub fn all(plans: &[Arc<Cell>], bursts: &[ChipTiming], start_chips: f64) -> Vec<Self> {
        let mut all = Vec::new();
        for cell in plans {
            let chip_rate = cell.chip_rate;
            let frame_chips = chip_rate.frame_chips() as f64;
            let latest_chips = start_chips + chip_rate.slot_chips() as f64 / 2.0;
            for period_start in period_starts(cell, bursts) {
                for period in 0..chip_rate.periods() {
                    let origin = period_start.later(-((period * chip_rate.period_chips()) as f64));
                    let frames = ((latest_chips - origin.start_chips) / frame_chips).floor();
                    let origin = origin.later(frames * frame_chips);
                    let first = Self {
                        cell: cell.clone(),
                        grid: FrameGrid::new(chip_rate, origin),
                        sfn: (cell.first_sfn)
                            .plus((origin.start_chips / frame_chips).round() as i64),
                    };
                    all.extend((0..cycle_frames(cell)).map(|frames| first.plus(frames as i64)));
                }
            }
        }
        all
    }

    /// The same frames, with numbers that are higher by `frames`.
    pub fn plus(&self, frames: i64) -> Self {
        Self {
            sfn: self.sfn.plus(frames),
            ..self.clone()
        }
    }

    /// By how much the numbers of `other` are higher within a cycle, if it has the same frames.
    pub fn distance_to(&self, other: &Self) -> Option<i64> {
        let apart_chips = self.grid.origin.start_chips - other.grid.origin.start_chips;
        let has_same_frames = Arc::ptr_eq(&self.cell, &other.cell)
            && apart_chips.abs() < self.cell.chip_rate.slot_chips() as f64 / 4.0;
        let frames = other.sfn.index() as i64 - self.sfn.index() as i64;
        has_same_frames.then(|| frames.rem_euclid(cycle_frames(&self.cell) as i64))
    }

    /// The distances to those of `others` that differ from it, but only in their numbers.
    pub fn rivals_in(&self, others: &[Self]) -> Vec<i64> {
        let mut distances = Vec::from_iter(others.iter().filter_map(|it| self.distance_to(it)));
        distances.retain(|&it| it != 0);
        distances.sort_unstable();
        distances.dedup();
        distances
    }
}

/// The slots in which `cell` has uplink codes, ascending.
pub fn uplink_slots(cell: &Cell) -> Vec<usize> {
    let is_used = |&slot: &usize| uplink(cell).any(|it| it.slots().any(|own| own == slot));
    (0..cell.slots.len()).filter(is_used).collect()
}

fn uplink(cell: &Cell) -> impl Iterator<Item = &Channel> + Clone {
    (cell.channels.iter()).filter(|it| it.direction == Direction::Up)
}

/// The timings of slot 0 that leave the fewest `bursts` outside the uplink slots of `cell`.
fn period_starts(cell: &Cell, bursts: &[ChipTiming]) -> Vec<ChipTiming> {
    let chip_rate = cell.chip_rate;
    let period_chips = chip_rate.period_chips() as f64;
    let coincide = |a: ChipTiming, b: ChipTiming| {
        let apart_chips = (a.start_chips - b.start_chips).rem_euclid(period_chips);
        apart_chips.min(period_chips - apart_chips) < chip_rate.slot_chips() as f64 / 4.0
    };
    let slots = uplink_slots(cell);
    let mut votes: Vec<(ChipTiming, usize)> = Vec::new();
    for burst in bursts {
        for &slot in &slots {
            let start = burst.later(-(chip_rate.slot_start(slot) as f64));
            match votes.iter_mut().find(|it| coincide(it.0, start)) {
                Some((_, count)) => *count += 1,
                None => votes.push((start, 1)),
            }
        }
    }
    let most = votes.iter().map(|it| it.1).max();
    let best = votes.into_iter().filter(|it| Some(it.1) == most);
    best.map(|it| it.0).collect()
}

/// The frames after which all that decoding depends on repeats: the TTIs, the cycling of the parameter, the
/// allocated frames, and the formats that no TFCI tells. What would make it too long is left out.
fn cycle_frames(cell: &Cell) -> usize {
    let cctrchs = uplink(cell).filter_map(Channel::cctrch);
    let blind = cctrchs.clone().filter(|it| it.tfci.is_none());
    let formats = blind.flat_map(|cctrch| {
        (cctrch.transports.iter().enumerate())
            .map(|(index, it)| it.send.len() * cctrch.grid(index).frames)
    });
    let periods = (cctrchs.map(|it| it.longest_tti_frames()))
        .chain([1 + usize::from(cell.cycling)])
        .chain(uplink(cell).map(|it| it.schedule.frames.period))
        .chain(formats);
    periods.fold(1, |cycle, period| {
        let mut multiples = (cycle..=MAX_CYCLE_FRAMES).step_by(cycle);
        (multiples.find(|it| it.is_multiple_of(period))).unwrap_or(cycle)
    })
}
