//! The channel estimate of one cell in one slot: its midambles, their CIRs and the noise.

use num_complex::Complex32;

use super::blind;
use super::cir::LAGS;
use super::codes::Codes;
use super::midambles::{Midambles, Rotation};
use super::shifts::{CERTAIN_PEAK, Path, ShiftSearch};
use super::taps::{Taps, estimation_chips};
use super::{CellPriors, MARGIN_CHIPS};
use crate::air::{BasicMidamble, BurstType, ChipRate, Direction, MidambleSet};
use crate::cell::Shift;

/// A path with less of the beacon's power does not move the chips that the taps are taken from.
const MIN_WINDOW_SHARE: f32 = 0.01;

/// Where a cell lies among the chips of a slot.
#[derive(Debug, Clone, Copy, Default)]
pub struct Placement {
    /// By how much it follows the slot's own timing.
    pub delay_chips: i32,
    /// By how much it follows the earliest cell, whose data must stay out of its estimate.
    pub lag_to_first_chips: usize,
    /// Its CFO against the slot's, in turns a chip.
    pub cfo: f32,
}

pub struct CellEstimate {
    chip_rate: ChipRate,
    pub taps: Taps,
    pub set: MidambleSet,
    /// Their lags count from the slot's own timing.
    pub midambles: Midambles,
    pub placement: Placement,
    /// The delay profile, as the chips of this slot sample it.
    pub paths: Vec<Path>,
}

impl CellEstimate {
    pub fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        Self {
            chip_rate,
            taps: Taps::new(chip_rate, antennas),
            set: MidambleSet::pccpch(chip_rate),
            midambles: Midambles::new(),
            placement: Placement::default(),
            paths: Vec::with_capacity(LAGS),
        }
    }

    /// Estimates the cell from each antenna's `chips`, and leaves them as they were.
    pub fn estimate(&mut self, chips: &mut [Vec<Complex32>], priors: &CellPriors) {
        self.midambles.list.clear();
        self.taps.delay_chips = self.placement.delay_chips;
        let paths = std::mem::take(&mut self.paths);
        let priors = &CellPriors {
            paths: &paths,
            ..*priors
        };
        match priors.set {
            Some(set) => self.estimate_known(chips, priors, set),
            None => self.estimate_blind(chips, priors),
        }
        self.paths = paths;
        self.midambles.delay_by(self.placement.delay_chips);
    }

    /// The chip of the slot, with its margin, at which the CIRs have their phases.
    pub fn centre_chip(&self) -> f32 {
        let span = self.taps.span();
        (span.start + span.end) as f32 / 2.0
    }

    /// The same, from the first chip of its own burst.
    pub fn centre_of_burst(&self) -> f32 {
        self.centre_chip() - (MARGIN_CHIPS as i32 + self.placement.delay_chips) as f32
    }

    /// Adds its midambles, times `sign`, to each antenna's `chips`.
    pub fn add_midambles_to(&mut self, codes: &Codes, sign: f32, chips: &mut [Vec<Complex32>]) {
        let rotation = Rotation {
            gain: sign,
            turns_per_chip: self.placement.cfo,
            zero_phase_chip: self.centre_chip(),
        };
        self.midambles.add_to(codes, self.set, rotation, chips);
    }

    fn estimate_known(
        &mut self,
        chips: &mut [Vec<Complex32>],
        priors: &CellPriors,
        set: MidambleSet,
    ) {
        use BasicMidamble::{Forward, Reversed};
        self.set = set;
        let codes = priors.codes;
        let paths = if priors.direction == Some(Direction::Up) {
            &[]
        } else {
            priors.paths
        };
        let span = estimation_chips(
            set.burst(),
            last_lag(paths),
            self.placement.lag_to_first_chips,
        );
        let uses = |basic| {
            priors
                .expected
                .iter()
                .any(|expected| expected.basic == basic)
        };
        if !(uses(Forward) && uses(Reversed)) {
            let basic = if uses(Reversed) { Reversed } else { Forward };
            self.taps.estimate(chips, span, codes, (set.burst(), basic));
            return self.find_midambles(priors, basic, paths);
        }
        // Each basic code is noise to the other, until it has been estimated and taken off.
        for basic in [Forward, Reversed, Forward, Reversed, Forward] {
            self.midambles
                .list
                .retain(|midamble| midamble.basic != basic);
            let delay_chips = self.placement.delay_chips;
            self.midambles.delay_by(delay_chips);
            self.add_midambles_to(codes, -1.0, chips);
            self.taps
                .estimate(chips, span.clone(), codes, (set.burst(), basic));
            self.add_midambles_to(codes, 1.0, chips);
            self.midambles.delay_by(-delay_chips);
            self.find_midambles(priors, basic, paths);
        }
    }

    fn estimate_blind(&mut self, chips: &[Vec<Complex32>], priors: &CellPriors) {
        let candidates = blind::basic_codes(self.chip_rate, priors.is_beacon_slot);
        let mut estimate = |candidate: (BurstType, BasicMidamble)| {
            let span = estimation_chips(
                candidate.0,
                last_lag(priors.paths),
                self.placement.lag_to_first_chips,
            );
            self.taps.estimate(chips, span, priors.codes, candidate);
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
            let paths = if is_on_paths || priors.is_beacon_slot {
                priors.paths
            } else {
                &[]
            };
            self.find_midambles(priors, best.1, paths);
        }
    }

    fn find_midambles(&mut self, priors: &CellPriors, basic: BasicMidamble, paths: &[Path]) {
        let likely = (priors.expected.iter())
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
            None => self.midambles.add(search, basic, priors.is_beacon_slot),
        }
    }
}

fn last_lag(paths: &[Path]) -> i32 {
    (paths.iter().rfind(|path| path.share > MIN_WINDOW_SHARE)).map_or(0, |path| path.lag_chips + 1)
}
