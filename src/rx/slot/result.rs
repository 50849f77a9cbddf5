//! What a slot held of one cell.

use std::ops::Range;

use num_complex::Complex32;

use super::assign::Assignments;
use super::cir::Cir;
use super::classify::{Alphabet, classify};
use super::estimate::CellEstimate;
use super::symbols::{Leaf, LeafSymbols, Leaves, MAX_SYMBOLS};
use super::taps::Taps;
use super::{CellPriors, ExpectedCode, LEAVES, Midamble, Wanted};
use crate::air::{BurstType, ChipRate, Code, Field, MidambleSet, Modulation};
use crate::dsp::{correlate, energy};

/// How far a code's power must lie above chance, in standard deviations, for it to be in use.
pub const ACTIVE_SIGNIFICANCE: f32 = 4.5;

/// What the model misses leaks from the codes of a CIR into the others at about this level.
const LEAKAGE: f32 = 3e-4;

/// The least share of its slot's power that a code needs if nobody announced it.
pub(super) const MIN_UNKNOWN_SHARE: f32 = 5e-4;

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

impl User {
    /// The index of its physical channel, if it is the channel with this `index`.
    pub(crate) fn physical_of(self, index: usize) -> Option<usize> {
        match self {
            Self::Channel { channel, physical } if channel == index => Some(physical),
            _ => None,
        }
    }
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
    /// The index of its midamble in [`CellResult::midambles`].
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

/// What a slot held of one cell.
pub struct CellResult {
    pub(super) estimate: CellEstimate,
    pub(super) set_is_known: bool,
    /// Whether it was heard, and any of its codes are wanted.
    pub(super) is_wanted: bool,
    /// The mean power of the chips as they came, on one antenna.
    pub(super) rssi: f32,
    pub(super) neighbour_power: f32,
    pub(super) sync_gains: [Complex32; 2],
    pub(super) assignments: Assignments,
    pub(super) leaves: Leaves,
    pub(super) symbols: LeafSymbols,
    /// One over the variance of each of `symbols`, or none if the channel was steady.
    pub(super) precisions: Vec<[[f32; MAX_SYMBOLS]; 2]>,
    pub(super) codes: Vec<ReceivedCode>,
}

impl CellResult {
    pub(super) fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        Self {
            estimate: CellEstimate::new(chip_rate, antennas),
            set_is_known: true,
            is_wanted: false,
            rssi: 0.0,
            neighbour_power: 0.0,
            sync_gains: Default::default(),
            assignments: [None; LEAVES],
            leaves: [None; LEAVES],
            symbols: LeafSymbols::new(),
            precisions: Vec::with_capacity(LEAVES),
            codes: Vec::with_capacity(LEAVES),
        }
    }

    /// Takes the slot to have held nothing of the cell.
    pub(crate) fn forget(&mut self) {
        self.estimate.midambles.list.clear();
        self.codes.clear();
        self.precisions.clear();
        (self.leaves, self.sync_gains, self.is_wanted) = Default::default();
    }

    /// Whether its codes were wanted, but another cell's burst type was solved for.
    pub(crate) fn needs_own_solution(&self) -> bool {
        self.is_wanted
            && self.set().burst().midamble_chips() != self.symbols.burst().midamble_chips()
    }

    pub(super) fn used_leaves(&self) -> impl Iterator<Item = (usize, Leaf)> + Clone + use<> {
        (0..)
            .zip(self.leaves)
            .filter_map(|(index, leaf)| Some((index, leaf?)))
    }

    /// The midambles, configured or found.
    pub fn set(&self) -> MidambleSet {
        self.estimate.set
    }

    /// The midambles that are in use.
    pub fn midambles(&self) -> &[Midamble] {
        &self.estimate.midambles.list
    }

    /// The CIR with this number. It has a power of 1.
    pub fn cir(&self, number: usize) -> &Cir {
        &self.estimate.midambles.cirs[number]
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
        self.estimate.midambles.power()
    }

    /// The noise in one chip rate of bandwidth, on one antenna. Full scale is 1.
    pub fn noise_power(&self) -> f32 {
        self.estimate.taps.noise().iter().sum::<f32>() / self.estimate.taps.antennas() as f32
    }

    /// All that the slot held, on one antenna.
    pub fn rssi(&self) -> f32 {
        self.rssi
    }

    /// The power of the midambles of the other cells that were detected with it, likewise.
    pub fn neighbour_power(&self) -> f32 {
        self.neighbour_power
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
        self.symbols.append(code, field, chips, symbols);
    }

    /// Replaces `symbols` with all of `code`'s, field 1 first.
    pub fn all_symbols(&self, code: &ReceivedCode, symbols: &mut Vec<Complex32>) {
        symbols.clear();
        for field in Field::BOTH {
            self.append_symbols(code.code, field, 0..code.burst.field_chips(field), symbols);
        }
    }

    /// How much more than the mean a symbol of `code` can be trusted, at this `chip` of `field`.
    pub(super) fn weight(&self, code: Code, field: Field, chip: usize) -> f32 {
        let first = code.leaves().start;
        let own = self.precisions.get(first).zip(self.leaves[first]);
        own.map_or(1.0, |(precisions, leaf)| {
            precisions[field as usize][chip / LEAVES] * leaf.variance
        })
    }

    /// Scales the `llrs` that `code` has in those `chips` of `field` by the weights of their symbols.
    pub(crate) fn weigh(&self, code: Code, field: Field, chips: Range<usize>, llrs: &mut [f32]) {
        let chips = chips.step_by(code.spreading_factor());
        if !self.precisions.is_empty() && llrs.len() >= chips.len() {
            for (llrs, chip) in llrs.chunks_mut(llrs.len() / chips.len()).zip(chips) {
                let weight = self.weight(code, field, chip);
                llrs.iter_mut().for_each(|llr| *llr *= weight);
            }
        }
    }

    /// Fills `llrs` from all `symbols` of `code`, which have this `amplitude`.
    pub(crate) fn demap(
        &self,
        code: &ReceivedCode,
        modulation: Modulation,
        amplitude: f32,
        symbols: &[Complex32],
        mut llrs: &mut [f32],
    ) {
        modulation.demap(symbols, amplitude, amplitude / code.variance, llrs);
        for field in Field::BOTH {
            let chips = code.burst.field_chips(field);
            let bits = chips / code.code.spreading_factor() * modulation.bits_per_symbol();
            self.weigh(
                code.code,
                field,
                0..chips,
                llrs.split_off_mut(..bits).unwrap_or_default(),
            );
        }
    }

    /// The set under which the shifts are best numbered. At 1.28 Mcps their numbers depend on K,
    /// which only the default allocation of the codes betrays.
    pub fn numbering(&self) -> MidambleSet {
        if self.set_is_known || self.set().burst().chip_rate() == ChipRate::High {
            return self.estimate.set;
        }
        let defaults = |set: &MidambleSet| {
            let is_default = |code: &&ReceivedCode| {
                set.default_shift(code.code)
                    == self.same_shift(*set, &self.midambles()[code.midamble])
            };
            (
                self.codes.iter().filter(is_default).count(),
                *set == self.estimate.set,
            )
        };
        let has_all = |set: &MidambleSet| {
            self.midambles()
                .iter()
                .all(|m| self.same_shift(*set, m).is_some())
        };
        MidambleSet::all(self.estimate.set.burst())
            .rev()
            .filter(has_all)
            .max_by_key(defaults)
            .unwrap_or(self.estimate.set)
    }

    /// The shift that `midamble` has under [`Self::numbering`].
    pub fn shift_in(&self, numbering: MidambleSet, midamble: &Midamble) -> u8 {
        self.same_shift(numbering, midamble)
            .unwrap_or(midamble.shift)
    }

    fn same_shift(&self, set: MidambleSet, midamble: &Midamble) -> Option<u8> {
        set.shifts()
            .find(|&shift| set.offset(shift) == self.estimate.set.offset(midamble.shift))
    }

    /// How alike the symbols of two codes at spreading factor 16 are: about 1 by chance, and their
    /// number if they are the same.
    pub(crate) fn correlation_metric(&self, a: &ReceivedCode, b: &ReceivedCode) -> f32 {
        let symbols = |code: &ReceivedCode, field| self.symbols.of(code.code.leaves().start, field);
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
        &self.estimate.taps
    }

    /// The numbers of the CIRs through which anything was heard.
    pub(crate) fn heard_cirs(&self) -> impl Iterator<Item = usize> {
        let is_a_midambles = |cir| self.midambles().iter().any(|midamble| midamble.cir == cir);
        let both_antennas = self
            .codes
            .iter()
            .map(|code| code.cir)
            .find(|&cir| !is_a_midambles(cir));
        self.estimate.midambles.distinct_cirs().chain(both_antennas)
    }

    /// Adds the midambles that have `cir` to `sent`, which begins with the slot.
    pub(super) fn add_midambles_through(
        &self,
        codes: &super::Codes,
        cir: usize,
        sent: &mut [Complex32],
    ) {
        let start = self.set().burst().midamble_start();
        (self.estimate.midambles).add_sent(codes, self.set(), cir, &mut sent[start..]);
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
            leaves.len() * 2 * self.estimate.set.burst().field_chips(Field::First) / LEAVES;
        let spread = (1.0 / symbols as f32 + 1.5 / self.estimate.set.period_chips() as f32).sqrt();
        power / (variance * spread + LEAKAGE * self.power_through(cir))
    }

    /// Measures the power of each leaf. Where a CIR `varies`, an expected one keeps its own.
    pub(super) fn measure_leaves(&mut self, varies: impl Fn(usize) -> bool) {
        for (index, leaf) in self.leaves.iter_mut().enumerate() {
            let Some(leaf) = leaf
                .as_mut()
                .filter(|it| !(it.is_expected && varies(it.cir)))
            else {
                continue;
            };
            let fields = Field::BOTH.map(|field| self.symbols.of(index, field));
            let total: f32 = match self.precisions.get(index) {
                None => fields.into_iter().map(energy).sum(),
                Some(precisions) => {
                    let pairs = fields
                        .into_iter()
                        .zip(precisions)
                        .flat_map(|(symbols, precisions)| symbols.iter().zip(precisions));
                    pairs
                        .map(|(symbol, precision)| symbol.norm_sqr() * (precision * leaf.variance))
                        .sum()
                }
            };
            leaf.power = total / (fields[0].len() + fields[1].len()) as f32 - leaf.variance;
        }
    }

    /// Lists the expected codes, and the others that are in use if `priors` want them. `symbols` is
    /// scratch space.
    pub(super) fn list_codes(&mut self, priors: &CellPriors, symbols: &mut Vec<Complex32>) {
        self.codes.clear();
        let (assignments, leaves) = (self.assignments, self.leaves);
        let expected_on = |leaf: usize| assignments[leaf].map(|it| it.expected);
        for (index, it) in priors.expected.iter().enumerate() {
            // The terminals that share an HS-SCCH each have a channel on its codes.
            let is_alike = |other: &ExpectedCode| {
                (other.code, other.shift, other.basic) == (it.code, it.shift, it.basic)
            };
            let has_it = |owner: usize| owner == index || is_alike(&priors.expected[owner]);
            if it
                .code
                .leaves()
                .all(|leaf| expected_on(leaf).flatten().is_some_and(has_it))
            {
                self.codes.extend(self.describe(
                    it.code,
                    Alphabet::of(it.modulation),
                    it.user,
                    it.burst,
                ));
            }
        }
        if priors.wanted <= Wanted::Expected {
            return;
        }
        let min_power = MIN_UNKNOWN_SHARE * self.power();
        let is_active = |leaf: &Leaf| {
            self.significance(&[Some(*leaf)], leaf.cir) > ACTIVE_SIGNIFICANCE
                && leaf.power > min_power
        };
        let unknown: Leaves = std::array::from_fn(|index| {
            leaves[index].filter(|leaf| expected_on(index) == Some(None) && is_active(leaf))
        });
        for (leaf, found) in classify(
            &self.symbols,
            &unknown,
            priors.wanted == Wanted::Roughly,
            symbols,
        )
        .into_iter()
        .enumerate()
        {
            if let Some((code, alphabet)) = found.filter(|(code, _)| code.leaves().start == leaf) {
                let burst = self.burst_of(code, &leaves);
                self.codes
                    .extend(self.describe(code, alphabet, User::Unknown, burst));
            }
        }
    }

    /// Takes the listed codes' powers and variances from their leaves again.
    pub(super) fn update_codes(&mut self) {
        for index in 0..self.codes.len() {
            let old = self.codes[index];
            self.codes[index] = self
                .describe(old.code, old.alphabet, old.user, old.burst)
                .unwrap_or(old);
        }
    }

    /// A code as its leaves show it, if they were detected.
    pub(super) fn describe(
        &self,
        code: Code,
        alphabet: Alphabet,
        user: User,
        burst: BurstType,
    ) -> Option<ReceivedCode> {
        let (own, first) = (&self.leaves[code.leaves()], code.leaves().start);
        let (midamble, cir) = (self.assignments[first]?.midamble, self.leaves[first]?.cir);
        let ((power, variance), significance) = (totals(own), self.significance(own, cir));
        let chips = |burst: BurstType| (burst.active_chips() - burst.midamble_chips()) as f32;
        (variance > 0.0 && significance.is_finite()).then(|| ReceivedCode {
            code,
            user,
            burst,
            alphabet,
            midamble,
            cir,
            power: power * chips(self.symbols.burst()) / chips(burst),
            variance,
            significance,
        })
    }

    /// Burst type 3 is type 1 with a shorter second field.
    fn burst_of(&self, code: Code, leaves: &Leaves) -> BurstType {
        if (self.set().burst(), self.symbols.burst()) != (BurstType::Type1, BurstType::Type1) {
            return self.estimate.set.burst();
        }
        let (power, variance) = totals(&leaves[code.leaves()]);
        let tail = |leaf| {
            &self.symbols.of(leaf, Field::Second)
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
