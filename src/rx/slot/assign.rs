//! Which midamble each leaf of the code tree goes with, if it is in use.

use super::midambles::Midambles;
use super::symbols::{Leaf, Leaves};
use super::{CellPriors, ExpectedCode, LEAVES};
use crate::air::midamble::{BEACON_SHIFTS, prach_shift};
use crate::air::{BasicMidamble, BurstType, Code, Direction, MidambleSet};
use crate::cell::Shift;

/// Why a leaf is detected.
#[derive(Debug, Clone, Copy)]
pub struct Assignment {
    /// The index of its midamble.
    pub midamble: usize,
    /// The index of the expected code that it is part of.
    pub expected: Option<usize>,
    /// How likely it is to be in use, against the others of its midamble.
    weight: f32,
}

pub type Assignments = [Option<Assignment>; LEAVES];

/// Beside neighbours, a code that is not its midamble's by default starts from this share.
pub const UNLIKELY_WEIGHT: f32 = 0.1;

/// Gives each leaf a midamble, and a share of that midamble's power to start from. One that is
/// neither expected nor its midamble's by default gets `other_weight` of an equal share.
pub fn assign(
    priors: &CellPriors,
    set: MidambleSet,
    midambles: &mut Midambles,
    other_weight: f32,
) -> (Assignments, Leaves) {
    let mut assignments = assign_expected(priors, midambles);
    let known = assignments;
    let is_free = |index: &usize| {
        let midamble = &midambles.list[*index];
        let is_beacons = priors.is_beacon_slot && BEACON_SHIFTS.contains(&midamble.shift);
        // In the uplink, the codes of one midamble are one terminal's.
        let is_taken = priors.direction == Some(Direction::Up)
            && known.iter().flatten().any(|c| c.midamble == *index);
        midamble.is_certain && !is_beacons && !is_taken
    };
    let fallback = strongest(midambles, (0..midambles.list.len()).filter(is_free));
    for (leaf, assignment) in assignments
        .iter_mut()
        .enumerate()
        .filter(|(_, assignment)| assignment.is_none())
    {
        let by_default = nearest_default(set, leaf, |basic, shift| {
            midambles.find(basic, shift).filter(is_free)
        });
        *assignment = by_default.or(fallback).map(|midamble| Assignment {
            midamble,
            expected: None,
            weight: match set.default_shift(Code::leaf(leaf))
                == Some(midambles.list[midamble].shift)
            {
                true => 1.0,
                false => other_weight,
            },
        });
    }

    let weight = |assignment: &Assignment| {
        let expected = assignment.expected.map(|index| &priors.expected[index]);
        expected.map(|expected| expected.power / expected.code.leaves().len() as f32)
    };
    let leaves = assignments.map(|assignment| {
        let assignment = assignment?;
        let siblings = || {
            assignments
                .iter()
                .flatten()
                .filter(|other| other.midamble == assignment.midamble)
        };
        // An unknown leaf is taken to be as strong as the known ones of its midamble.
        let unknown = siblings()
            .filter_map(weight)
            .reduce(f32::max)
            .unwrap_or(1.0);
        let total: f32 = siblings()
            .map(|other| weight(other).unwrap_or(unknown * other.weight))
            .sum();
        let own = midambles.list[assignment.midamble];
        let both = assignment
            .expected
            .filter(|&index| priors.expected[index].from_both_antennas);
        let (cir, power) = match both.and_then(|_| beacon_midambles(midambles)) {
            Some(pair) => midambles.add_both_antennas(pair),
            None => (own.cir, own.power),
        };
        let assumed_power =
            power * weight(&assignment).unwrap_or(unknown * assignment.weight) / total;
        Some(Leaf {
            cir,
            is_expected: assignment.expected.is_some(),
            assumed_power,
            power: 0.0,
            variance: 0.0,
        })
    });
    (assignments, leaves)
}

/// Users of a shared channel may take turns on a code: the strongest midamble has it.
fn assign_expected(priors: &CellPriors, midambles: &Midambles) -> Assignments {
    let mut assignments: Assignments = [None; LEAVES];
    for (index, expected) in priors.expected.iter().enumerate() {
        let Some(midamble) = midamble_of(expected, priors, midambles) else {
            continue;
        };
        let leaves = &mut assignments[expected.code.leaves()];
        let power = |index: usize| midambles.list[index].power;
        if leaves
            .iter()
            .flatten()
            .all(|rival| power(rival.midamble) < power(midamble))
        {
            leaves.fill(Some(Assignment {
                midamble,
                expected: Some(index),
                weight: 1.0,
            }));
        }
    }
    assignments
}

fn midamble_of(
    expected: &ExpectedCode,
    priors: &CellPriors,
    midambles: &Midambles,
) -> Option<usize> {
    let found = match expected.shift {
        Shift::Fixed(shift) => midambles.find(expected.basic, shift).or_else(|| {
            midambles
                .find(expected.basic, BEACON_SHIFTS[1])
                .filter(|_| expected.from_both_antennas)
        }),
        Shift::Common => {
            let is_beacons = |index: &usize| {
                priors.is_beacon_slot && BEACON_SHIFTS.contains(&midambles.list[*index].shift)
            };
            strongest(
                midambles,
                (0..midambles.list.len()).filter(|index| !is_beacons(index)),
            )
        }
    };
    found.filter(|&index| expected.is_likely || midambles.list[index].is_certain)
}

fn beacon_midambles(midambles: &Midambles) -> Option<[usize; 2]> {
    let [first, second] = BEACON_SHIFTS.map(|shift| midambles.find(BasicMidamble::Forward, shift));
    Some([first?, second?])
}

fn strongest(midambles: &Midambles, indices: impl Iterator<Item = usize>) -> Option<usize> {
    indices.max_by(|&a, &b| midambles.list[a].power.total_cmp(&midambles.list[b].power))
}

/// The midamble that the default allocation gives `leaf`, or else the code nearest above it that
/// has one in use: a code at a lower spreading factor has one shift for all its leaves.
fn nearest_default(
    set: MidambleSet,
    leaf: usize,
    in_use: impl Fn(BasicMidamble, u8) -> Option<usize>,
) -> Option<usize> {
    let by_default = |leaf| in_use(BasicMidamble::Forward, set.default_shift(Code::leaf(leaf))?);
    let under = |width: usize| (leaf / width * width..).take(width).find_map(by_default);
    // A PRACH has shifts of its own, and only it is reversed.
    let as_prach = |spreading: usize| {
        let shift = prach_shift(Code::new(spreading, leaf * spreading / LEAVES + 1)?)?;
        in_use(BasicMidamble::Reversed, shift).filter(|_| set.burst() == BurstType::Type3)
    };
    [1, 2, 4, 8, 16]
        .into_iter()
        .find_map(under)
        .or_else(|| as_prach(8))
        .or_else(|| as_prach(16))
}
