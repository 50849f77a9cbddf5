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

pub use schedule::{Schedule, Tracking};

use self::candidate::{Acquired, Candidate};
use self::periods::PeriodSampler;
use self::sweep::{CorrelationPeak, SWEEP_FRAMES, Sweep};
use super::event::SearchProgress;
use super::history::{History, SAMPLES_PER_CHIP};
use super::sampler::ChipTiming;
use super::track::{FineAcquisition, Peers, Scratch, Surroundings};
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

/// The cells that are followed already.
pub struct Followed<'a> {
    /// Its peers are those that need not be found again.
    pub surroundings: Surroundings<'a>,
    /// Those whose beacons are heard, trusted or not.
    pub heard: Peers<'a>,
}

impl Followed<'_> {
    fn trusted(&self) -> impl Iterator<Item = CellParameter> {
        (self.surroundings.peers.iter().flatten()).map(|cell| cell.identity.parameter)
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
    configured: Option<CellParameter>,
    attempts: usize,
    pub progress: SearchProgress,
}

impl Search {
    /// A search that looks hardest for the group of the `configured` cell, if there is one.
    pub fn new(chip_rate: ChipRate, configured: Option<CellParameter>) -> Self {
        let codes = match chip_rate {
            ChipRate::High => vec![crate::air::sch::primary_code().to_vec()],
            ChipRate::Low => dwpts::codes(),
        };
        Self {
            chip_rate,
            thresholds: Thresholds::of(chip_rate),
            sweep: Sweep::new(chip_rate, codes),
            peaks: Vec::with_capacity(MAX_PEAKS),
            configured,
            attempts: 0,
            progress: SearchProgress::TooShort,
        }
    }

    /// Searches the frames from sample `start` for a cell. `pilot_rotation` tells which way SYNC-DL
    /// turns in these samples, if an earlier cell has shown it.
    pub fn attempt(
        &mut self,
        start: i64,
        followed: &Followed,
        pilot_rotation: Option<Rotation>,
        scratch: &mut Scratch,
    ) -> Option<FineAcquisition> {
        /// The other reading of SYNC-DL doubles the cost, so only one attempt in so many tries it.
        const OTHER_READING_ATTEMPTS: usize = 4;

        let history = followed.surroundings.residual;
        let tries_both = self.attempts.is_multiple_of(OTHER_READING_ATTEMPTS);
        self.attempts += 1;
        self.reach(SearchProgress::Nothing);
        let groups = CodeGroup::COUNT;
        // One code has few chance peaks, so that a weaker one of its own is followed. It comes
        // second, because a stronger cell must be found first.
        let wanted = self.configured.filter(|&wanted| !followed.trusts(wanted));
        let own = wanted.map_or(0..0, |wanted| {
            wanted.group().index()..wanted.group().index() + 1
        });
        let code_sets = match (self.chip_rate, pilot_rotation) {
            (ChipRate::High, _) => [0..1, 0..0, 0..0],
            (_, Some(Rotation::Negative)) => [groups..2 * groups, 0..0, 0..0],
            (_, None) if tries_both => [0..groups, own, groups..2 * groups],
            _ => [0..groups, own, 0..0],
        };
        let code_sets = code_sets.into_iter().filter(|codes| !codes.is_empty());
        let mut sweeps = code_sets
            .flat_map(|codes| (0..history.antennas()).map(move |antenna| (codes.clone(), antenna)));
        sweeps.find_map(|(codes, antenna)| {
            self.find_peaks(start, codes, scratch, (history, antenna));
            (0..self.peaks.len()).find_map(|index| {
                self.examine(self.peaks[index], followed, scratch, (history, antenna))
            })
        })
    }

    /// Counts an attempt that is known to find nothing.
    pub fn skip(&mut self) {
        self.attempts += 1;
        self.reach(SearchProgress::Nothing);
    }

    fn find_peaks(
        &mut self,
        start: i64,
        codes: std::ops::Range<usize>,
        scratch: &mut Scratch,
        source: (&History, usize),
    ) {
        self.peaks.clear();
        let peaks = self.sweep.run(
            &mut scratch.sampler,
            source,
            start / SAMPLES_PER_CHIP as i64,
            codes,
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
        if followed.trusted().next().is_some() && peak.score < self.thresholds.neighbour {
            return None;
        }
        let mut periods = PeriodSampler::new(self.chip_rate, &mut scratch.sampler, source);
        let sync = self.refine_cfo(peak, &mut periods)?;
        let documented = self.identify(peak, sync, &mut periods);
        if (documented.as_ref()).is_some_and(|it| followed.trusts(it.identity.parameter)) {
            return None;
        }
        let mut best =
            documented.map(|candidate| candidate.acquire(scratch, &followed.surroundings));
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
            let other = candidate.acquire(scratch, &followed.surroundings);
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
