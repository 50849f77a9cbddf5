//! One slot, from its chips to the symbols of every code.
//!
//! The chips are Σ_k h_k * (code k's burst) + noise. The midambles give each CIR h_k (`taps`, `shifts`,
//! `denoise`). They and the sync signal are subtracted, each code is given its midamble (`assign`), and
//! the data fields are solved for all codes at once (`joint`).

mod assign;
mod blind;
mod cir;
mod classify;
mod codes;
mod denoise;
mod joint;
mod lanes;
mod midambles;
mod mmse;
mod rebuild;
mod result;
mod shifts;
mod sync;
mod taps;

use num_complex::Complex32;

pub use cir::Cir;
pub(super) use cir::{FIRST_LAG, LAGS, along, power_of};
pub use classify::Alphabet;
pub(super) use codes::Codes;
pub use midambles::Midamble;
pub use result::{ReceivedCode, User};
pub(super) use shifts::Path;
pub(super) use sync::SyncWaveform;
pub(super) use taps::Taps;
pub(crate) use taps::window;

use self::assign::Assignments;
use self::joint::{JointDetector, Leaves};
use self::midambles::Midambles;
use self::shifts::{CERTAIN_PEAK, ShiftMask, ShiftSearch};
use self::taps::estimation_chips;
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{
    BasicMidamble, BurstType, ChipRate, Code, Direction, MAX_SPREADING_FACTOR, MidambleSet,
    Modulation,
};
use crate::cell::Shift;

/// The codes at spreading factor 16.
const LEAVES: usize = MAX_SPREADING_FACTOR;

/// The receive antennas that are combined.
pub const MAX_ANTENNAS: usize = 2;

/// The chips that are taken before a slot's first.
pub(super) const MARGIN_CHIPS: usize = 64;

/// The chips that are taken of a slot: its margin, its latest echoes, and the DwPTS after slot 0.
pub(super) const fn span_chips(chip_rate: ChipRate) -> usize {
    match chip_rate {
        ChipRate::High => 2688,
        ChipRate::Low => 1088,
    }
}

/// A code that a channel may be sending.
#[derive(Debug, Clone, Copy)]
pub(super) struct ExpectedCode {
    pub user: User,
    pub code: Code,
    pub burst: BurstType,
    pub modulation: Modulation,
    pub basic: BasicMidamble,
    pub shift: Shift,
    /// Its configured power. Only ratios count.
    pub power: f32,
    /// Whether a faint midamble is enough to go on.
    pub is_likely: bool,
    /// Whether both antennas may send it, each with its own beacon midamble.
    pub from_both_antennas: bool,
}

/// What is known of a slot before it is received.
#[derive(Clone, Copy)]
pub(super) struct SlotPriors<'a> {
    /// Its midambles. If they are not known they are searched for.
    pub set: Option<MidambleSet>,
    pub direction: Option<Direction>,
    pub is_beacon_slot: bool,
    pub expected: &'a [ExpectedCode],
    /// The beacon's paths, earliest first.
    pub paths: &'a [Path],
    pub sync: Option<SyncWaveform<'a>>,
    /// The true downlink channel, for the ideal receiver.
    pub true_cir: Option<&'a Cir>,
    /// Whether the codes that are not expected are wanted too, not just kept from doing harm.
    pub wants_unknown: bool,
}

/// The receiver of one slot at a time, and what it found in the last.
pub struct SlotReceiver {
    chip_rate: ChipRate,
    /// Each antenna's chips. Receiving takes the midambles and the sync signal off them.
    chips: Vec<Vec<Complex32>>,
    spare_chips: Vec<Vec<Complex32>>,
    spare_symbols: Vec<Complex32>,
    taps: Taps,
    set: MidambleSet,
    set_is_known: bool,
    midambles: Midambles,
    sync_gains: [Complex32; 2],
    joint: JointDetector,
    codes: Vec<ReceivedCode>,
}

impl SlotReceiver {
    pub(super) fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        let chips = vec![vec![Complex32::ZERO; span_chips(chip_rate)]; antennas];
        Self {
            chip_rate,
            spare_chips: chips.clone(),
            chips,
            spare_symbols: Vec::with_capacity(2 * BurstType::MAX_FIELD_CHIPS),
            taps: Taps::new(chip_rate, antennas),
            set: MidambleSet::pccpch(chip_rate),
            set_is_known: true,
            midambles: Midambles::new(),
            sync_gains: [Complex32::ZERO; 2],
            joint: JointDetector::new(chip_rate, antennas),
            codes: Vec::with_capacity(LEAVES),
        }
    }

    /// Each antenna's chips, from [`MARGIN_CHIPS`] before the slot, to be filled before receiving.
    pub(super) fn chips_mut(&mut self) -> &mut [Vec<Complex32>] {
        &mut self.chips
    }

    /// Receives the slot whose chips were filled in.
    pub(super) fn receive(&mut self, codes: &Codes, priors: &SlotPriors) {
        self.midambles.list.clear();
        self.codes.clear();
        self.sync_gains = [Complex32::ZERO; 2];
        self.set_is_known = priors.set.is_some();
        match priors.set {
            Some(set) => self.estimate_known(codes, priors, set),
            None => self.estimate_blind(codes, priors),
        }
        if self.midambles.list.is_empty() {
            return;
        }
        if let Some(sync) = priors.sync {
            self.midambles.subtract(codes, self.set, &mut self.chips);
            self.sync_gains = sync.remove(
                &self.midambles,
                priors.paths,
                &mut self.chips,
                &mut self.spare_chips,
            );
        } else {
            self.midambles
                .subtract_ends(codes, self.set, &mut self.chips);
        }
        let (assignments, mut leaves) = assign::assign(priors, self.set, &mut self.midambles);
        if leaves.iter().any(Option::is_some) {
            self.detect(codes, &assignments, &mut leaves);
            self.list_codes(priors, &assignments, &leaves);
        }
    }

    fn estimate_known(&mut self, codes: &Codes, priors: &SlotPriors, set: MidambleSet) {
        use BasicMidamble::{Forward, Reversed};
        self.set = set;
        let paths = if priors.direction == Some(Direction::Up) {
            &[]
        } else {
            priors.paths
        };
        let span = estimation_chips(set.burst(), last_lag(paths));
        let uses = |basic| {
            priors
                .expected
                .iter()
                .any(|expected| expected.basic == basic)
        };
        if !(uses(Forward) && uses(Reversed)) {
            let basic = if uses(Reversed) { Reversed } else { Forward };
            self.taps
                .estimate(&self.chips, span, codes, (set.burst(), basic));
            return self.add_midambles(priors, basic, paths);
        }
        // Each basic code is noise to the other, until it has been estimated and taken off.
        for basic in [Forward, Reversed, Forward, Reversed, Forward] {
            self.midambles
                .list
                .retain(|midamble| midamble.basic != basic);
            self.spare_chips.clone_from(&self.chips);
            self.midambles.subtract(codes, set, &mut self.spare_chips);
            self.taps
                .estimate(&self.spare_chips, span.clone(), codes, (set.burst(), basic));
            self.add_midambles(priors, basic, paths);
        }
    }

    fn estimate_blind(&mut self, codes: &Codes, priors: &SlotPriors) {
        let candidates = blind::basic_codes(self.chip_rate, priors.is_beacon_slot);
        let mut estimate = |candidate: (BurstType, BasicMidamble)| {
            let span = estimation_chips(candidate.0, last_lag(priors.paths));
            self.taps.estimate(&self.chips, span, codes, candidate);
            self.taps.peak()
        };
        let peaks = candidates
            .iter()
            .map(|&candidate| (estimate(candidate), candidate));
        let Some((peak, best)) = peaks.max_by(|a, b| a.0.total_cmp(&b.0)) else {
            return;
        };
        if peak < CERTAIN_PEAK && !priors.is_beacon_slot {
            return;
        }
        if candidates.last() != Some(&best) {
            estimate(best);
        }
        if let Some((set, is_on_paths)) = blind::choose_set(&self.taps, best.0, priors.paths) {
            self.set = set;
            self.add_midambles(
                priors,
                best.1,
                if is_on_paths || priors.is_beacon_slot {
                    priors.paths
                } else {
                    &[]
                },
            );
        }
    }

    fn add_midambles(&mut self, priors: &SlotPriors, basic: BasicMidamble, paths: &[Path]) {
        let likely = priors
            .expected
            .iter()
            .filter(|expected| expected.is_likely && expected.basic == basic);
        let expected = likely.filter_map(|expected| match expected.shift {
            Shift::Fixed(shift) => Some(shift),
            Shift::Common => None,
        });
        let search = ShiftSearch {
            taps: &self.taps,
            set: self.set,
            expected: expected.collect(),
            paths,
        };
        match priors.true_cir.filter(|_| !paths.is_empty()) {
            Some(true_cir) => self.midambles.add_known(search, true_cir),
            None => {
                let second_antenna: ShiftMask = priors
                    .is_beacon_slot
                    .then_some(BEACON_SHIFTS[1])
                    .into_iter()
                    .collect();
                self.midambles.add(search, basic, second_antenna);
            }
        }
    }

    /// Detects with the powers that are assumed, and again with those that this measures, until
    /// they agree. A leaf that is not in use then costs the others nothing.
    fn detect(&mut self, codes: &Codes, assignments: &Assignments, leaves: &mut Leaves) {
        const PASSES: usize = 3;
        /// Low enough that a leaf in use is seldom left out.
        const KEPT_SIGNIFICANCE: f32 = 2.5;

        self.joint.load(
            self.set.burst(),
            &self.chips,
            self.taps.noise(),
            leaves,
            &self.midambles.cirs,
        );
        self.joint.detect(codes, leaves);
        if self.leaves_are_orthogonal(leaves) {
            return;
        }
        for _ in 1..PASSES {
            let mut next = *leaves;
            let mut has_changed = false;
            for (place, assignment) in next.iter_mut().zip(assignments) {
                let Some(leaf) = place else { continue };
                let is_expected =
                    assignment.is_some_and(|assignment| assignment.expected.is_some());
                let is_kept =
                    is_expected || self.significance(&[Some(*leaf)], leaf.cir) > KEPT_SIGNIFICANCE;
                let power = leaf.power.max(0.1 * leaf.variance);
                let (low, high) = (power.min(leaf.assumed_power), power.max(leaf.assumed_power));
                has_changed |= !is_kept || high > 2.0 * low + leaf.variance;
                leaf.assumed_power = power;
                *place = place.filter(|_| is_kept);
            }
            if !has_changed || next.iter().all(Option::is_none) {
                return;
            }
            *leaves = next;
            self.joint.detect(codes, leaves);
        }
    }

    /// Whether the leaves have one CIR, whose echoes are well below the noise.
    fn leaves_are_orthogonal(&self, leaves: &Leaves) -> bool {
        let mut cirs = leaves.iter().flatten().map(|leaf| leaf.cir);
        let Some(first) = cirs.next() else {
            return true;
        };
        let echoes = 1.0
            - self
                .cir(first)
                .strongest()
                .map_or(0.0, |tap| power_of(&tap.gains));
        cirs.all(|cir| cir == first)
            && echoes * self.power_through(first) < 0.05 * self.noise_power()
    }
}

fn last_lag(paths: &[Path]) -> i32 {
    paths
        .iter()
        .rfind(|path| path.share > 0.01)
        .map_or(0, |path| path.lag_chips + 1)
}
