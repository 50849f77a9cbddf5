//! What was found in a slot.

use std::ops::Range;

use num_complex::Complex32;

use super::assign::Assignments;
use super::cir::Cir;
use super::classify::{Alphabet, classify};
use super::joint::{Leaf, Leaves};
use super::taps::Taps;
use super::{LEAVES, Midamble, SlotPriors, SlotReceiver};
use crate::air::{BurstType, ChipRate, Code, Field, MidambleSet};
use crate::dsp::{correlate, energy};

/// How far a code's power must lie above chance, in standard deviations, for it to be in use.
const ACTIVE_SIGNIFICANCE: f32 = 4.5;

/// What the model misses leaks from the codes of a CIR into the others at about this level.
const LEAKAGE: f32 = 3e-4;

/// The least share of its slot's power that a code needs if nobody announced it.
const MIN_UNKNOWN_SHARE: f32 = 5e-4;

/// Who sends a code.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum User {
    /// The P-CCPCH, on its code with this index.
    Pccpch(usize),
    /// The beacon of slot k + 8, where no channel is known to be on it.
    IdleBeacon,
    /// A channel of the cell.
    Channel {
        /// Its index among the cell's channels.
        channel: usize,
        /// The index of the code and slot among its physical channels.
        physical: usize,
    },
    /// Nobody known.
    Unknown,
}

/// A code that was expected or found. Powers are over all receive antennas; full scale is 1.
#[derive(Debug, Clone, Copy)]
pub struct ReceivedCode {
    /// The code.
    pub code: Code,
    /// Who sends it. Under SCTD two codes have one user.
    pub user: User,
    /// Its burst type.
    pub burst: BurstType,
    /// Its modulation.
    pub alphabet: Alphabet,
    /// The index of its midamble in [`SlotReceiver::midambles`].
    pub midamble: usize,
    /// The number of its CIR.
    pub cir: usize,
    /// The power of its chips, which its symbols have too. Noise can make it negative.
    pub power: f32,
    /// The power of the noise and interference on its symbols.
    pub variance: f32,
    /// How far its power lies above chance, in standard deviations.
    pub significance: f32,
}

impl ReceivedCode {
    /// Whether it was sent, beyond doubt.
    pub fn is_active(&self) -> bool {
        self.significance > ACTIVE_SIGNIFICANCE
    }

    /// The power of its symbols over their noise and interference.
    pub fn snr(&self) -> f32 {
        self.power.max(0.0) / self.variance
    }
}

impl SlotReceiver {
    /// The midambles, configured or found.
    pub fn set(&self) -> MidambleSet {
        self.estimator.own.set
    }

    /// The midambles that are in use.
    pub fn midambles(&self) -> &[Midamble] {
        &self.estimator.own.midambles.list
    }

    /// The CIR with this number. It has a power of 1.
    pub fn cir(&self, number: usize) -> &Cir {
        &self.estimator.own.midambles.cirs[number]
    }

    /// The codes whose midambles are in use. Not all need be active.
    pub fn codes(&self) -> &[ReceivedCode] {
        &self.codes
    }

    /// Those of the P-CCPCH, from either antenna.
    pub fn pccpch_codes(&self) -> impl Iterator<Item = &ReceivedCode> {
        (self.codes.iter()).filter(|code| matches!(code.user, User::Pccpch(_)))
    }

    /// The power of all midambles, over all antennas. Full scale is 1.
    pub fn power(&self) -> f32 {
        self.estimator.own.midambles.power()
    }

    /// The noise in one chip rate of bandwidth, on one antenna. Full scale is 1.
    pub fn noise_power(&self) -> f32 {
        self.estimator.own.taps.noise().iter().sum::<f32>()
            / self.estimator.own.taps.antennas() as f32
    }

    /// All that the slot held, on one antenna.
    pub fn rssi(&self) -> f32 {
        self.rssi
    }

    /// The power of the midambles of the other cells that were detected with it, likewise.
    pub fn neighbour_power(&self) -> f32 {
        self.estimator.others().map(|it| it.midambles.power()).sum()
    }

    /// The gain of the sync signal through the CIR of each of the beacon's midambles.
    pub fn sync_gains(&self) -> [Complex32; 2] {
        self.sync_gains
    }

    /// Appends the equalised symbols that `code` has in those `chips` of `field`.
    pub fn append_symbols(
        &self,
        code: Code,
        field: Field,
        chips: Range<usize>,
        symbols: &mut Vec<Complex32>,
    ) {
        self.joint.append_symbols(code, field, chips, symbols);
    }

    /// Replaces `symbols` with all of `code`'s, field 1 first.
    pub fn all_symbols(&self, code: &ReceivedCode, symbols: &mut Vec<Complex32>) {
        symbols.clear();
        for field in Field::BOTH {
            self.append_symbols(code.code, field, 0..code.burst.field_chips(field), symbols);
        }
    }

    /// The set under which the shifts are best numbered. At 1.28 Mcps their numbers depend on K,
    /// which only the default allocation of the codes betrays.
    pub fn numbering(&self) -> MidambleSet {
        if self.set_is_known || self.chip_rate == ChipRate::High {
            return self.estimator.own.set;
        }
        let defaults = |set: &MidambleSet| {
            let is_default = |code: &&ReceivedCode| {
                set.default_shift(code.code)
                    == self.same_shift(*set, &self.midambles()[code.midamble])
            };
            (
                self.codes.iter().filter(is_default).count(),
                *set == self.estimator.own.set,
            )
        };
        let has_all = |set: &MidambleSet| {
            self.midambles()
                .iter()
                .all(|m| self.same_shift(*set, m).is_some())
        };
        MidambleSet::all(self.estimator.own.set.burst())
            .rev()
            .filter(has_all)
            .max_by_key(defaults)
            .unwrap_or(self.estimator.own.set)
    }

    /// The shift that `midamble` has under [`Self::numbering`].
    pub fn shift_in(&self, numbering: MidambleSet, midamble: &Midamble) -> u8 {
        self.same_shift(numbering, midamble)
            .unwrap_or(midamble.shift)
    }

    fn same_shift(&self, set: MidambleSet, midamble: &Midamble) -> Option<u8> {
        set.shifts()
            .find(|&shift| set.offset(shift) == self.estimator.own.set.offset(midamble.shift))
    }

    /// How alike the symbols of two codes at spreading factor 16 are: about 1 by chance, and their
    /// number if they are the same.
    pub(crate) fn correlation_metric(&self, a: &ReceivedCode, b: &ReceivedCode) -> f32 {
        let symbols =
            |code: &ReceivedCode, field| self.joint.leaf_symbols(code.code.leaves().start, field);
        let sum: Complex32 = Field::BOTH
            .into_iter()
            .map(|field| correlate(symbols(a, field), symbols(b, field)))
            .sum();
        let scale = |code: &ReceivedCode| (code.power + code.variance).sqrt();
        let count: usize = Field::BOTH
            .into_iter()
            .map(|field| symbols(a, field).len())
            .sum();
        (sum / scale(a) / scale(b)).norm_sqr() / count as f32
    }

    /// The raw taps, from before any were discarded.
    pub(crate) fn taps(&self) -> &Taps {
        &self.estimator.own.taps
    }

    /// Each antenna's chips of a beacon slot, less the midambles and the sync signal.
    pub(crate) fn residue(&self) -> &[Vec<Complex32>] {
        &self.chips
    }

    pub(super) fn power_through(&self, cir: usize) -> f32 {
        let sharing = self
            .midambles()
            .iter()
            .filter(|midamble| midamble.cir == cir);
        sharing.map(|midamble| midamble.power).sum()
    }

    /// How far the power of `leaves` lies above chance. The noise is itself an estimate, from the
    /// midamble's taps, which limits what many symbols can prove.
    pub(super) fn significance(&self, leaves: &[Option<Leaf>], cir: usize) -> f32 {
        let (power, variance) = totals(leaves);
        let symbols =
            leaves.len() * 2 * self.estimator.own.set.burst().field_chips(Field::First) / LEAVES;
        let spread =
            (1.0 / symbols as f32 + 1.5 / self.estimator.own.set.period_chips() as f32).sqrt();
        power / (variance * spread + LEAKAGE * self.power_through(cir))
    }

    pub(super) fn list_codes(
        &mut self,
        priors: &SlotPriors,
        assignments: &Assignments,
        leaves: &Leaves,
    ) {
        for (index, expected) in priors.expected.iter().enumerate() {
            let is_own = |leaf: usize| {
                assignments[leaf].is_some_and(|assignment| assignment.expected == Some(index))
            };
            if expected.code.leaves().all(is_own) {
                let reading = (expected.code, Alphabet::of(expected.modulation));
                self.push_code(assignments, leaves, reading, expected.user, expected.burst);
            }
        }
        if !priors.wants_unknown {
            return;
        }
        let min_power = MIN_UNKNOWN_SHARE * self.power();
        let unknown: Leaves = std::array::from_fn(|index| {
            let is_active = |leaf: &Leaf| {
                self.significance(&[Some(*leaf)], leaf.cir) > ACTIVE_SIGNIFICANCE
                    && leaf.power > min_power
            };
            leaves[index].filter(|leaf| {
                assignments[index].is_some_and(|assignment| assignment.expected.is_none())
                    && is_active(leaf)
            })
        });
        let readings = classify(&self.joint, &unknown, &mut self.spare_symbols);
        for (leaf, reading) in readings.into_iter().enumerate() {
            if let Some(reading) = reading.filter(|(code, _)| code.leaves().start == leaf) {
                let burst = self.burst_of(reading.0, leaves);
                self.push_code(assignments, leaves, reading, User::Unknown, burst);
            }
        }
    }

    fn push_code(
        &mut self,
        assignments: &Assignments,
        leaves: &Leaves,
        (code, alphabet): (Code, Alphabet),
        user: User,
        burst: BurstType,
    ) {
        let (own, first) = (&leaves[code.leaves()], code.leaves().start);
        let Some((assignment, Leaf { cir, .. })) = assignments[first].zip(leaves[first]) else {
            return;
        };
        let (power, variance) = totals(own);
        let chips = |burst: BurstType| (burst.active_chips() - burst.midamble_chips()) as f32;
        let power = power * chips(self.estimator.own.set.burst()) / chips(burst);
        let significance = self.significance(own, cir);
        if variance > 0.0 && significance.is_finite() {
            let midamble = assignment.midamble;
            self.codes.push(ReceivedCode {
                code,
                user,
                burst,
                alphabet,
                midamble,
                cir,
                power,
                variance,
                significance,
            });
        }
    }

    /// Burst type 3 is type 1 with a shorter second field.
    fn burst_of(&self, code: Code, leaves: &Leaves) -> BurstType {
        if self.estimator.own.set.burst() != BurstType::Type1 {
            return self.estimator.own.set.burst();
        }
        let (power, variance) = totals(&leaves[code.leaves()]);
        let tail = |leaf| {
            &self.joint.leaf_symbols(leaf, Field::Second)
                [BurstType::Type3.field_chips(Field::Second) / LEAVES..]
        };
        let tail_power: f32 = code
            .leaves()
            .map(|leaf| energy(tail(leaf)) / tail(leaf).len() as f32)
            .sum();
        // Six symbols prove little in noise, where the usual type is the better guess.
        let is_clear = power * code.leaves().len() as f32 > 4.0 * variance;
        if is_clear && tail_power < variance + 0.25 * power {
            BurstType::Type3
        } else {
            BurstType::Type1
        }
    }
}

/// The power and the variance of the code that `leaves` make up.
fn totals(leaves: &[Option<Leaf>]) -> (f32, f32) {
    leaves
        .iter()
        .flatten()
        .fold((0.0, 0.0), |(power, variance), leaf| {
            (power + leaf.power, variance + leaf.variance)
        })
}
