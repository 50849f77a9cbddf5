//! One slot, from its chips to the symbols of every code.
//!
//! The chips are Σ_k h_k * (code k's burst) + noise. The midambles give each CIR h_k (`taps`, `shifts`,
//! `denoise`). They and the sync signal are subtracted, each code is given its midamble (`assign`), and
//! the data fields are solved for all codes at once (`joint`), and at 1.28 Mcps again with a better CIR
//! (`reestimate`, `basis`). Where neighbouring cells send in the same slot, theirs are among those codes
//! (`neighbours`, `multi_cell`).

mod assign;
mod basis;
mod blind;
mod cir;
mod classify;
mod codes;
mod denoise;
mod doppler;
mod estimate;
mod joint;
mod lanes;
mod midambles;
mod mmse;
mod multi_cell;
mod neighbours;
mod overloaded;
mod rebuild;
mod reestimate;
mod result;
mod shifts;
mod square_qam;
mod sync;
mod taps;
mod whitening;

use num_complex::Complex32;

pub(super) use basis::{BasisVector, MAX_BASIS, PULSE_CHIPS, factorise};
pub use cir::Cir;
pub(super) use cir::{FIRST_LAG, LAGS, along, power_of};
pub use classify::Alphabet;
pub(super) use codes::Codes;
pub(super) use doppler::DopplerTracker;
pub use midambles::Midamble;
pub(super) use neighbours::{JointEstimator, Neighbour, Neighbours, delay_paths};
pub use result::{ReceivedCode, User};
pub(super) use shifts::Path;
pub(crate) use square_qam::SquareFit;
pub(super) use sync::SyncWaveform;
pub(super) use taps::Taps;
pub(crate) use taps::window;

use self::assign::UNLIKELY_WEIGHT;
use self::joint::{CellLeaves, JointDetector, Leaves};
use self::whitening::Whitening;
use crate::air::{
    BasicMidamble, BurstType, ChipRate, Code, Direction, MAX_SPREADING_FACTOR, MidambleSet,
    Modulation,
};
use crate::cell::Shift;
use crate::dsp::energy;
use crate::rx::history::{History, SAMPLES_PER_CHIP};
use crate::rx::sampler::REACH_CHIPS;

/// The codes at spreading factor 16.
const LEAVES: usize = MAX_SPREADING_FACTOR;

/// The receive antennas that are combined.
pub const MAX_ANTENNAS: usize = 2;

/// The cells on one carrier that are received at once.
pub(super) const MAX_CELLS: usize = 8;

/// Above this SNR, what passes for noise is the signal's own distortion, and is not whitened.
const MAX_WHITENED_SNR: f32 = 100.0;

/// The chips that are taken before a slot's first.
pub(super) const MARGIN_CHIPS: usize = 64;

/// The chips that are taken of a slot: its margin, its latest echoes, and the DwPTS after slot 0.
pub(super) const fn span_chips(chip_rate: ChipRate) -> usize {
    match chip_rate {
        ChipRate::High => 2688,
        ChipRate::Low => 1088,
    }
}

/// Whether the slot that begins at time `start` of `history` lies before time `end`. The last slot
/// of a stream may lack its echoes.
pub(super) fn is_slot_held(start: i64, end: i64, history: &History) -> bool {
    const TOLERANCE_CHIPS: usize = 16;
    let chip_rate = history.chip_rate();
    let needed_chips = match history.is_ended() {
        true => BurstType::beacon(chip_rate).active_chips() - TOLERANCE_CHIPS,
        false => span_chips(chip_rate) - MARGIN_CHIPS + REACH_CHIPS,
    };
    start.saturating_add((SAMPLES_PER_CHIP * needed_chips) as i64) <= end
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
    /// The shapes that they give a CIR, at 1.28 Mcps.
    pub basis: &'a [BasisVector],
    pub sync: Option<SyncWaveform<'a>>,
    /// The true downlink channel, for the ideal receiver.
    pub true_cir: Option<&'a Cir>,
    /// Whether the codes that are not expected are wanted too, not just kept from doing harm.
    pub wants_unknown: bool,
}

impl SlotPriors<'_> {
    /// The same for a slot of a secondary carrier.
    pub fn without_beacon(self) -> Self {
        Self {
            set: None,
            direction: None,
            is_beacon_slot: false,
            expected: &[],
            sync: None,
            ..self
        }
    }
}

/// The receiver of one slot at a time, and what it found in the last.
pub struct SlotReceiver {
    chip_rate: ChipRate,
    /// Each antenna's chips. Receiving takes the midambles and the sync signal off them.
    chips: Vec<Vec<Complex32>>,
    spare_chips: Vec<Vec<Complex32>>,
    spare_symbols: Vec<Complex32>,
    /// Room for the chips that a slot's decisions give.
    sent: Vec<Complex32>,
    estimator: JointEstimator,
    set_is_known: bool,
    /// The mean power of the chips as they came, on one antenna.
    rssi: f32,
    sync_gains: [Complex32; 2],
    joint: JointDetector,
    /// The cell's own, as they were detected last.
    leaves: Leaves,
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
            sent: vec![Complex32::ZERO; chip_rate.slot_chips()],
            estimator: JointEstimator::new(chip_rate, antennas),
            set_is_known: true,
            rssi: 0.0,
            sync_gains: [Complex32::ZERO; 2],
            joint: JointDetector::new(chip_rate, antennas),
            leaves: [None; LEAVES],
            codes: Vec::with_capacity(LEAVES),
        }
    }

    /// Each antenna's chips, from [`MARGIN_CHIPS`] before the slot, to be filled before receiving.
    pub(super) fn chips_mut(&mut self) -> &mut [Vec<Complex32>] {
        &mut self.chips
    }

    /// The first antenna's chips of the slot itself, as receiving has left them.
    pub(super) fn slot_chips(&self) -> &[Complex32] {
        &self.chips[0][MARGIN_CHIPS..][..self.chip_rate.slot_chips()]
    }

    /// Receives the slot whose chips were filled in.
    pub(super) fn receive(&mut self, codes: &Codes, priors: &SlotPriors, neighbours: &Neighbours) {
        self.codes.clear();
        self.sync_gains = [Complex32::ZERO; 2];
        self.set_is_known = priors.set.is_some();
        let burst = MARGIN_CHIPS..MARGIN_CHIPS + BurstType::beacon(self.chip_rate).active_chips();
        let energies = self.chips.iter().map(|chips| energy(&chips[burst.clone()]));
        self.rssi = energies.sum::<f32>() / (burst.len() * self.chips.len()) as f32;
        (self.estimator).estimate(&mut self.chips, codes, priors, neighbours);
        if self.midambles().is_empty() || priors.expected.is_empty() && !priors.wants_unknown {
            return;
        }
        self.subtract_known_signals(codes, priors, neighbours);

        let is_alone = !self.estimator.hears_neighbours();
        let (own, other_weight) = (
            &mut self.estimator.own,
            if is_alone { 1.0 } else { UNLIKELY_WEIGHT },
        );
        let (assignments, leaves) =
            assign::assign(priors, own.set, &mut own.midambles, other_weight);
        if leaves.iter().all(Option::is_none) {
            return;
        }
        self.leaves = match is_alone {
            true => self.detect_alone(codes, leaves),
            false => self.detect_with_neighbours(codes, leaves, neighbours),
        };
        self.list_codes(priors, &assignments, &{ self.leaves });
        if let Some(cir) = self.cir_to_reestimate(priors).filter(|_| is_alone) {
            self.reestimate(codes, priors, cir);
            self.leaves = self.detect_alone(codes, leaves);
            self.codes.clear();
            self.list_codes(priors, &assignments, &{ self.leaves });
        }
    }

    /// Takes the slot to have held nothing of the cell.
    pub(super) fn forget(&mut self) {
        self.codes.clear();
        self.estimator.own.midambles.list.clear();
    }

    /// Subtracts the cell's midambles, and all cells' sync signals.
    fn subtract_known_signals(
        &mut self,
        codes: &Codes,
        priors: &SlotPriors,
        neighbours: &Neighbours,
    ) {
        let neighbours = || neighbours.iter().flatten();
        let (is_alone, own) = (!self.estimator.hears_neighbours(), &mut self.estimator.own);
        if is_alone && priors.sync.is_none() {
            return (own.midambles).subtract_ends(codes, own.set, &mut self.chips);
        }
        own.midambles.subtract(codes, own.set, &mut self.chips);
        // Sync signals that overlap are not orthogonal, so each is fitted again after the others.
        for _ in 0..if is_alone { 1 } else { 2 } {
            for ((other, paths), neighbour) in self.estimator.others_mut().zip(neighbours()) {
                if let Some(sync) = neighbour.priors.sync {
                    let paths = (paths, other.placement.delay_chips);
                    sync.remove(
                        &other.midambles,
                        paths,
                        &mut self.chips,
                        &mut self.spare_chips,
                    );
                }
            }
            if let Some(sync) = priors.sync {
                let midambles = &self.estimator.own.midambles;
                let gains = sync.remove(
                    midambles,
                    (priors.paths, 0),
                    &mut self.chips,
                    &mut self.spare_chips,
                );
                self.sync_gains =
                    std::array::from_fn(|antenna| self.sync_gains[antenna] + gains[antenna]);
            }
        }
    }

    fn whitening(&self) -> Whitening {
        let total = self.power() + self.neighbour_power();
        match total < MAX_WHITENED_SNR * self.noise_power() {
            true => Whitening::of(self.taps()),
            false => Whitening::default(),
        }
    }

    /// Detects with the powers that are assumed, and again with those that this measures, until
    /// they agree. A leaf that is not in use then costs the others nothing.
    fn detect_alone(&mut self, codes: &Codes, leaves: Leaves) -> Leaves {
        const PASSES: usize = 3;
        /// Low enough that a leaf in use is seldom left out.
        const KEPT_SIGNIFICANCE: f32 = 2.5;
        /// A leaf that is kept is detected as if it had at least this SINR.
        const MIN_ASSUMED_SINR: f32 = 0.1;

        let (whitening, own) = (self.whitening(), &self.estimator.own);
        let mut cells = [CellLeaves {
            codes,
            cirs: &own.midambles.cirs,
            leaves,
            turning: (0.0, 0.0),
        }];
        (self.joint).load(
            own.set.burst(),
            &self.chips,
            (own.taps.noise(), whitening),
            &mut cells,
        );
        self.joint.detect(&mut cells);
        if !whitening.is_needed() && self.leaves_are_orthogonal(&cells[0].leaves) {
            return cells[0].leaves;
        }
        for _ in 1..PASSES {
            let (mut next, mut has_changed) = (cells[0].leaves, false);
            for place in &mut next {
                let Some(leaf) = place else { continue };
                let is_kept = leaf.is_expected
                    || self.significance(&[Some(*leaf)], leaf.cir) > KEPT_SIGNIFICANCE;
                let power = leaf.power.max(MIN_ASSUMED_SINR * leaf.variance);
                let (low, high) = (power.min(leaf.assumed_power), power.max(leaf.assumed_power));
                has_changed |= !is_kept || high > 2.0 * low + leaf.variance;
                leaf.assumed_power = power;
                *place = place.filter(|_| is_kept);
            }
            if !has_changed || next.iter().all(Option::is_none) {
                break;
            }
            cells[0].leaves = next;
            self.joint.detect(&mut cells);
        }
        cells[0].leaves
    }

    fn detect_with_neighbours(
        &mut self,
        codes: &Codes,
        leaves: Leaves,
        neighbours: &Neighbours,
    ) -> Leaves {
        let neighbours = || neighbours.iter().flatten();
        let mut their_leaves = [[None; LEAVES]; MAX_CELLS - 1];
        for (((other, _), neighbour), leaves) in self
            .estimator
            .others_mut()
            .zip(neighbours())
            .zip(&mut their_leaves)
        {
            *leaves = assign::assign(
                &neighbour.priors,
                other.set,
                &mut other.midambles,
                UNLIKELY_WEIGHT,
            )
            .1;
        }
        let (whitening, own) = (self.whitening(), &self.estimator.own);
        let mut cells = [CellLeaves {
            codes,
            cirs: &own.midambles.cirs,
            leaves,
            turning: (0.0, 0.0),
        }; MAX_CELLS];
        let mut count = 1;
        for ((other, neighbour), leaves) in
            self.estimator.others().zip(neighbours()).zip(their_leaves)
        {
            let centre_chip =
                other.centre_chip() - (MARGIN_CHIPS as i32 + other.placement.delay_chips) as f32;
            cells[count] = CellLeaves {
                codes: neighbour.codes,
                cirs: &other.midambles.cirs,
                leaves,
                turning: (neighbour.cfo, centre_chip),
            };
            count += 1;
        }
        let cells = &mut cells[..count];
        (self.joint).load(
            own.set.burst(),
            &self.chips,
            (own.taps.noise(), whitening),
            cells,
        );
        multi_cell::detect(&mut self.joint, cells);
        cells[0].leaves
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
