//! The blind cell search, in the three steps of TS 25.224: slot timing from the sync code (`sweep`),
//! group and frame timing from the rest of the sync signal (`sch`, `dwpts`), and the cell parameter
//! from the midamble. A fine acquisition then proves the `candidate`.

mod candidate;
mod dwpts;
mod first_pass;
mod periods;
mod sch;
mod schedule;
mod sweep;

pub use schedule::{Goal, Schedule};
pub use sweep::{Carriers, SWEEP_FRAMES};

use self::candidate::{Acquired, Candidate};
use self::periods::PeriodSampler;
use self::sweep::{CorrelationPeak, Sweep};
use super::event::SearchProgress;
use super::history::{History, SAMPLES_PER_CHIP};
use super::sampler::ChipTiming;
use super::track::{AcquisitionInput, FineAcquisition, Peers, Scratch};
use crate::air::{CellParameter, ChipRate, CodeGroup, Rotation};

/// How far from the centre a carrier is searched for.
pub const FREQUENCY_RANGE_HZ: f64 = 150e3;

/// How far the midamble may move the carrier that the sync code gave.
const MIDAMBLE_CFO_RANGE_HZ: f64 = 4e3;

/// The peaks that one attempt looks into. Two within the longest echo are one.
const MAX_PEAKS: usize = 5;
const MAX_ECHO_CHIPS: f64 = 32.0;

/// Thresholds of a sync code's score, the sum of its metrics over the sweep.
struct Thresholds {
    /// Below this it is not worth a look.
    candidate: f32,
    /// The same while cells are being decoded, which leaves no time for what noise often gives.
    neighbour: f32,
    /// Noise never reaches this.
    clear: f32,
    /// Nor does another signal, though any that repeats has some likeness to some code.
    unmistakable: f32,
}

impl Thresholds {
    const fn of(chip_rate: ChipRate) -> Self {
        let (candidate, clear) = match chip_rate {
            ChipRate::High => (22.0, 52.0),
            ChipRate::Low => (36.0, 76.0),
        };
        Self {
            candidate,
            neighbour: 0.75 * clear,
            clear,
            unmistakable: 20.0 * (SWEEP_FRAMES * chip_rate.periods()) as f32,
        }
    }
}

/// What one attempt looks for.
pub struct Attempt {
    /// Where its frames begin.
    pub start: i64,
    /// The carriers that are likely, which are tried first and at a fraction of the cost.
    pub likely: Option<Carriers>,
    /// Whether all others in the range are tried too.
    pub is_thorough: bool,
    /// Whether SYNC-DL is tried turning either way, which doubles the cost.
    pub tries_both_rotations: bool,
    /// The cell to look hardest for.
    pub configured: Option<CellParameter>,
}

/// The cells that are followed already.
pub struct Followed<'a> {
    /// Its peers are those that need not be found again.
    pub input: AcquisitionInput<'a>,
    /// Those whose beacons are heard, trusted or not.
    pub heard: Peers<'a>,
}

impl Followed<'_> {
    fn trusted(&self) -> impl Iterator<Item = CellParameter> {
        (self.input.peers.iter().flatten()).map(|cell| cell.identity.parameter)
    }

    /// Whether a cell that is in sync sends every second frame's codes of one that cycles.
    fn shares_frames_with(&self, other: super::track::Identity) -> bool {
        let mut trusted = self.input.peers.iter().flatten().map(|it| it.identity);
        other.cycling && trusted.any(|it| !it.cycling && it.parameter == other.parameter.partner())
    }

    fn trusts(&self, parameter: CellParameter) -> bool {
        self.trusted().any(|trusted| trusted == parameter)
    }

    /// Whether `acquisition`, which has no BCH to prove it, is more than a trace of these cells: what is
    /// left after cancelling, or the cell itself with its frames' parity mistaken.
    fn cannot_explain(&self, acquisition: &FineAcquisition) -> bool {
        /// A midamble that only resembles another's has far less power than the symbols under it.
        const MIN_SYMBOL_FIT: f32 = 0.4;

        let parameter = acquisition.identity().parameter;
        self.heard
            .iter()
            .flatten()
            .map(|it| it.identity)
            .all(|cell| {
                cell.parameter == parameter
                    || cell.parameter.group() != parameter.group()
                        && acquisition.symbol_fit() > MIN_SYMBOL_FIT
            })
    }
}

pub struct Search {
    chip_rate: ChipRate,
    thresholds: Thresholds,
    sweep: Sweep,
    peaks: Vec<CorrelationPeak>,
    pub progress: SearchProgress,
}

impl Search {
    pub fn new(chip_rate: ChipRate) -> Self {
        let codes = match chip_rate {
            ChipRate::High => vec![crate::air::sch::primary_code().to_vec()],
            ChipRate::Low => dwpts::codes(),
        };
        Self {
            chip_rate,
            thresholds: Thresholds::of(chip_rate),
            sweep: Sweep::new(chip_rate, codes),
            peaks: Vec::with_capacity(MAX_PEAKS),
            progress: SearchProgress::Nothing,
        }
    }

    /// Searches for a further cell. The sweep reads [`SWEEP_FRAMES`] of the residual; `complete` is called
    /// before any more of it is read.
    pub fn attempt(
        &mut self,
        attempt: &Attempt,
        followed: &Followed,
        scratch: &mut Scratch,
        mut complete: impl FnMut(&mut Scratch),
    ) -> Option<FineAcquisition> {
        const GROUPS: usize = CodeGroup::COUNT;
        let history = followed.input.residual;
        // One code has few chance peaks, so that a weaker one of its own is followed. It comes
        // second, because a stronger cell must be found first.
        let wanted = attempt
            .configured
            .filter(|&wanted| !followed.trusts(wanted));
        let own = wanted.map_or(0..0, |it| it.group().index()..it.group().index() + 1);
        let known = followed.input.peers[0].map(|it| it.pilot_rotation_in_samples());
        let code_sets = match (self.chip_rate, known) {
            (ChipRate::High, _) => [0..1, 0..0, 0..0],
            (_, Some(Rotation::Negative)) => [GROUPS..2 * GROUPS, 0..0, 0..0],
            (_, None) if attempt.tries_both_rotations => [0..GROUPS, own, GROUPS..2 * GROUPS],
            _ => [0..GROUPS, own, 0..0],
        };
        let all = attempt.is_thorough.then_some(Carriers {
            centre_hz: 0.0,
            reach_hz: FREQUENCY_RANGE_HZ,
        });
        for carriers in attempt.likely.into_iter().chain(all) {
            // The sidelobe of a carrier beyond the likely ones may have a midamble, but no good block.
            let is_last = all.is_none_or(|all| all == carriers);
            let code_sets = code_sets
                .iter()
                .take(if is_last { code_sets.len() } else { 1 });
            for codes in code_sets.filter(|codes| !codes.is_empty()) {
                for antenna in 0..history.antennas() {
                    self.find_peaks(
                        attempt.start,
                        (codes.clone(), carriers),
                        scratch,
                        (history, antenna),
                    );
                    let min_score = followed
                        .trusted()
                        .next()
                        .map_or(0.0, |_| self.thresholds.neighbour);
                    self.peaks.retain(|peak| peak.score >= min_score);
                    for index in 0..self.peaks.len() {
                        complete(scratch);
                        match self.examine(self.peaks[index], followed, scratch, (history, antenna))
                        {
                            Some(found) if is_last || found.frame_zero.is_some() => {
                                return Some(found);
                            }
                            Some(_) => break,
                            None => {}
                        }
                    }
                }
            }
        }
        None
    }

    fn find_peaks(
        &mut self,
        start: i64,
        hypotheses: (std::ops::Range<usize>, Carriers),
        scratch: &mut Scratch,
        source: (&History, usize),
    ) {
        self.peaks.clear();
        let peaks = self.sweep.run(
            &mut scratch.sampler,
            source,
            start / SAMPLES_PER_CHIP as i64,
            hypotheses,
        );
        for peak in peaks.take_while(|peak| peak.score > self.thresholds.candidate) {
            let is_same = |other: &CorrelationPeak| {
                other.code == peak.code
                    && (other.timing.start_chips - peak.timing.start_chips).abs() < MAX_ECHO_CHIPS
            };
            if self.peaks.len() < MAX_PEAKS && !self.peaks.iter().any(is_same) {
                self.peaks.push(peak);
            }
        }
    }

    /// The cell whose sync code gave `peak`, if there is one and it is new.
    fn examine(
        &mut self,
        peak: CorrelationPeak,
        followed: &Followed,
        scratch: &mut Scratch,
        source: (&History, usize),
    ) -> Option<FineAcquisition> {
        let mut periods = PeriodSampler::new(self.chip_rate, &mut scratch.sampler, source);
        let sync = self.refine_cfo(peak, &mut periods)?;
        let documented = self.identify(peak, sync, &mut periods);
        if (documented.as_ref()).is_some_and(|it| {
            followed.trusts(it.identity.parameter) || followed.shares_frames_with(it.identity)
        }) {
            return None;
        }
        let mut best = documented.map(|candidate| candidate.acquire(scratch, &followed.input));
        let is_clear = peak.score > self.thresholds.clear;
        if self.chip_rate == ChipRate::High && is_clear {
            best = acquire_without_secondaries(best, sync, followed, scratch, source);
        }

        let best = best?;
        let is_cell = best.is_proved_by_bch()
            || is_clear
                && best.is_proved_by_midamble()
                && followed.cannot_explain(&best.acquisition);
        if is_cell {
            self.reach(SearchProgress::Cell);
        } else if best.certain_frames > 0 {
            self.reach_if_unmistakable(peak, SearchProgress::Midamble);
        }
        is_cell.then_some(best.acquisition)
    }

    /// The timing of `peak` with a finer CFO, unless it is the alias of a carrier out of range.
    fn refine_cfo(
        &mut self,
        peak: CorrelationPeak,
        periods: &mut PeriodSampler,
    ) -> Option<ChipTiming> {
        let code = self.sweep.code(peak.code);
        let segments = periods.segments(peak.timing, code.len());
        let sync = segments.refine(peak.timing, self.sweep.cfo_step(), |_| code);
        if periods.is_alias(sync, code) {
            self.reach_if_unmistakable(peak, SearchProgress::OffCentre);
            return None;
        }
        Some(sync)
    }

    /// The best cell for a sync code, by the documented rules.
    fn identify(
        &mut self,
        peak: CorrelationPeak,
        sync: ChipTiming,
        periods: &mut PeriodSampler,
    ) -> Option<Candidate> {
        if self.chip_rate == ChipRate::Low {
            self.reach_if_unmistakable(peak, SearchProgress::SyncDl);
            return dwpts::identify(periods, peak.code, sync);
        }
        let (candidate, has_secondaries) = sch::identify(periods, sync);
        if sch::repeats_every_slot(periods, sync) {
            self.reach(SearchProgress::PrimaryCode);
        } else if has_secondaries {
            self.reach_if_unmistakable(peak, SearchProgress::SecondaryCodes);
        } else {
            self.reach_if_unmistakable(peak, SearchProgress::LonePrimaryCode);
        }
        candidate
    }

    fn reach_if_unmistakable(&mut self, peak: CorrelationPeak, progress: SearchProgress) {
        if peak.score > self.thresholds.unmistakable {
            self.reach(progress);
        }
    }

    fn reach(&mut self, progress: SearchProgress) {
        self.progress = self.progress.further(progress);
    }
}

/// Improves on `best`, if that has no BCH, by trying the midambles of all groups.
fn acquire_without_secondaries(
    mut best: Option<Acquired>,
    sync: ChipTiming,
    followed: &Followed,
    scratch: &mut Scratch,
    source: (&History, usize),
) -> Option<Acquired> {
    if best.as_ref().is_some_and(Acquired::has_bch) {
        return best;
    }
    let mut periods = PeriodSampler::new(ChipRate::High, &mut scratch.sampler, source);
    for candidate in sch::identify_without_secondaries(&mut periods, sync) {
        if !followed.trusts(candidate.identity.parameter) {
            let other = candidate.acquire(scratch, &followed.input);
            if best
                .as_ref()
                .is_none_or(|best| !best.has_bch() && other.has_bch())
            {
                best = Some(other);
            }
        }
    }
    best
}
