//! The blind search: a sweep for the sync code, its cell's identity, and a trial of that cell.

mod correlator;
mod dwpts;
mod probe;
mod sch;
mod sweep;

pub use correlator::{Correlator, fill_weights, peak};
pub use sch::primary_code;

use self::probe::Probe;
use self::sweep::{CorrelationPeak, SWEEP_FRAMES, Sweep};
use super::event::SearchProgress;
use super::history::{History, SAMPLES_PER_CHIP};
use super::track::{Clock, FineAcquisition, Identity, Scratch};
use crate::air::{CellParameter, ChipRate, CodeGroup, Rotation};

/// How far from the centre a carrier is searched for.
pub const FREQUENCY_RANGE_HZ: f64 = 150e3;

/// How far the midamble may move the carrier that the sync code gave.
const MIDAMBLE_CARRIER_REACH_HZ: f64 = 4e3;

/// The sightings that one attempt looks into. Two within the longest echo are one.
const MAX_PEAKS: usize = 5;
const MAX_ECHO_CHIPS: f64 = 32.0;

/// The score of a sync code: below the first it is not worth a look, and noise never reaches the
/// second.
const fn sync_scores(chip_rate: ChipRate) -> (f32, f32) {
    match chip_rate {
        ChipRate::High => (22.0, 52.0),
        ChipRate::Low => (36.0, 76.0),
    }
}

/// A cell that the sync code and the midamble suggest.
#[derive(Debug, Clone)]
struct Candidate {
    identity: Identity,
    clock: Clock,
    /// The clock's first frame that lies within the sweep.
    first_frame: i64,
    /// The metric of the midamble in each period.
    metrics: Vec<f32>,
    /// Whether the phases of SYNC-DL announced no P-CCPCH for a whole pattern's time.
    has_no_pccpch_phases: bool,
}

impl Candidate {
    fn score(&self) -> f32 {
        self.metrics.iter().sum()
    }

    /// Whether it is worth a trial, which the BCH's CRC will judge.
    fn is_plausible(&self) -> bool {
        self.score() > 7.0 * self.metrics.len() as f32
    }

    /// The frames in which the midamble is beyond doubt. The same metric from noise in one frame
    /// has a chance below one in a million.
    fn certain_frames(&self) -> usize {
        let least = if self.identity.chip_rate == ChipRate::High {
            20.0
        } else {
            14.0
        };
        let frames = self.metrics.chunks(self.identity.chip_rate.periods());
        frames
            .filter(|frame| frame.iter().any(|&metric| metric > least))
            .count()
    }
}

/// The cells that are followed already.
#[derive(Debug, Default)]
pub struct Followed {
    /// Those that need not be found again.
    pub trusted: Vec<Identity>,
    /// Those whose beacons are heard, trusted or not.
    pub heard: Vec<Identity>,
}

impl Followed {
    fn trusts(&self, parameter: CellParameter) -> bool {
        self.trusted.iter().any(|cell| cell.parameter == parameter)
    }

    /// Whether `acquisition`, which has no BCH to prove it, is more than a trace of these cells: what is
    /// left after cancelling, or the cell itself with its frames' parity mistaken.
    fn cannot_explain(&self, acquisition: &FineAcquisition) -> bool {
        /// A midamble that only resembles another's has far less power than the symbols under it.
        const MIN_SYMBOL_FIT: f32 = 0.4;

        let parameter = acquisition.identity().parameter;
        self.heard.iter().all(|cell| {
            cell.parameter == parameter
                || cell.parameter.group() != parameter.group()
                    && acquisition.symbol_fit() > MIN_SYMBOL_FIT
        })
    }
}

pub struct Search {
    chip_rate: ChipRate,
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
            ChipRate::High => vec![primary_code().to_vec()],
            ChipRate::Low => dwpts::codes(),
        };
        Self {
            chip_rate,
            sweep: Sweep::new(chip_rate, codes),
            peaks: Vec::with_capacity(MAX_PEAKS),
            configured,
            attempts: 0,
            progress: SearchProgress::TooShort,
        }
    }

    /// Searches the frames from sample `start` for a cell. `turns_negative` tells which way SYNC-DL
    /// turns in these samples, if an earlier cell has shown it.
    pub fn attempt(
        &mut self,
        start: i64,
        followed: &Followed,
        turns_negative: Option<bool>,
        scratch: &mut Scratch,
        history: &History,
    ) -> Option<FineAcquisition> {
        /// The other reading of SYNC-DL doubles the cost, so only one attempt in so many tries it.
        const OTHER_READING_ATTEMPTS: usize = 4;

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
        let code_sets = match (self.chip_rate, turns_negative) {
            (ChipRate::High, _) => [0..1, 0..0, 0..0],
            (_, Some(true)) => [groups..2 * groups, 0..0, 0..0],
            (_, None) if tries_both => [0..groups, own, groups..2 * groups],
            _ => [0..groups, own, 0..0],
        };
        let code_sets = code_sets.into_iter().filter(|codes| !codes.is_empty());
        let mut sweeps = code_sets
            .flat_map(|codes| (0..history.antennas()).map(move |antenna| (codes.clone(), antenna)));
        sweeps.find_map(|(codes, antenna)| {
            self.sight(start, codes, scratch, (history, antenna));
            (0..self.peaks.len()).find_map(|index| {
                self.look_into(self.peaks[index], followed, scratch, (history, antenna))
            })
        })
    }

    fn sight(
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
        for peak in peaks.take_while(|peak| peak.score > sync_scores(self.chip_rate).0) {
            let is_same = |other: &CorrelationPeak| {
                other.code == peak.code
                    && (other.timing.start_chips - peak.timing.start_chips).abs() < MAX_ECHO_CHIPS
            };
            if self.peaks.len() < MAX_PEAKS && !self.peaks.iter().any(is_same) {
                self.peaks.push(peak);
            }
        }
    }

    fn look_into(
        &mut self,
        peak: CorrelationPeak,
        followed: &Followed,
        scratch: &mut Scratch,
        (history, antenna): (&History, usize),
    ) -> Option<FineAcquisition> {
        let chip_rate = self.chip_rate;
        let is_clear = peak.score > sync_scores(chip_rate).1;
        // While cells are being decoded, time is not spent on what noise often gives.
        if !followed.trusted.is_empty() && peak.score < 0.75 * sync_scores(chip_rate).1 {
            return None;
        }
        let mut probe = Probe {
            chip_rate,
            sampler: &mut scratch.sampler,
            history,
            antenna,
        };
        let code = self.sweep.code(peak.code);
        let sync = probe.segments(peak.timing, code.len()).refine(
            peak.timing,
            self.sweep.carrier_step(),
            |_| code,
        );
        // Any signal that repeats has some likeness to some code. A cell's is far greater.
        let stands_out = peak.score > 20.0 * (SWEEP_FRAMES * chip_rate.periods()) as f32;
        if probe.is_alias(sync, code) {
            if stands_out {
                self.reach(SearchProgress::OffCentre);
            }
            return None;
        }
        let (documented, reached) = match chip_rate {
            ChipRate::High => {
                let (candidate, has_secondaries) = sch::identify(&mut probe, sync);
                let reached = if sch::repeats_every_slot(&mut probe, sync) {
                    Some(SearchProgress::PrimaryCode)
                } else if has_secondaries {
                    stands_out.then_some(SearchProgress::SecondaryCodes)
                } else {
                    stands_out.then_some(SearchProgress::LonePrimaryCode)
                };
                (candidate, reached)
            }
            ChipRate::Low => (
                dwpts::identify(&mut probe, peak.code, sync),
                stands_out.then_some(SearchProgress::SyncDl),
            ),
        };
        self.reach(reached.unwrap_or_default());

        let is_new = |candidate: &Candidate| !followed.trusts(candidate.identity.parameter);
        if documented
            .as_ref()
            .is_some_and(|candidate| !is_new(candidate))
        {
            return None;
        }
        let mut best =
            documented.map(|candidate| (try_readings(&candidate, scratch, history), candidate));
        let has_bch = |tried: &Option<(FineAcquisition, Candidate)>| {
            tried
                .as_ref()
                .is_some_and(|(acquisition, _)| acquisition.frame_zero.is_some())
        };
        if chip_rate == ChipRate::High && is_clear && !has_bch(&best) {
            let mut probe = Probe {
                chip_rate,
                sampler: &mut scratch.sampler,
                history,
                antenna,
            };
            for candidate in sch::identify_without_secondaries(&mut probe, sync)
                .into_iter()
                .filter(is_new)
            {
                let tried = Some((try_readings(&candidate, scratch, history), candidate));
                if best.is_none() || !has_bch(&best) && has_bch(&tried) {
                    best = tried;
                }
            }
        }

        let (mut acquisition, candidate) = best?;
        if candidate.has_no_pccpch_phases {
            acquisition.note_no_pccpch_phases();
        }
        let is_cell = acquisition.frame_zero.is_some() && acquisition.heard_frames >= 2
            || is_clear
                && candidate.certain_frames() >= 3
                && acquisition.heard_frames >= 3
                && followed.cannot_explain(&acquisition);
        if is_cell || stands_out && candidate.certain_frames() > 0 {
            self.reach(if is_cell {
                SearchProgress::Cell
            } else {
                SearchProgress::Midamble
            });
        }
        is_cell.then_some(acquisition)
    }

    fn reach(&mut self, progress: SearchProgress) {
        self.progress = self.progress.further(progress);
    }
}

/// Tries a candidate as documented and then, if its BCH fails, with the scrambling code turning the
/// other way. That moves every code to another, so the symbols tell the two apart without a BCH.
fn try_readings(
    candidate: &Candidate,
    scratch: &mut Scratch,
    history: &History,
) -> FineAcquisition {
    /// By how much the other reading must fit better. In a full slot both find symbols.
    const BETTER_FIT: f32 = 1.5;

    let mut run = |identity| {
        FineAcquisition::run(
            identity,
            candidate.clock,
            candidate.first_frame,
            scratch,
            history,
        )
    };
    let documented = run(candidate.identity);
    if documented.frame_zero.is_some() || documented.heard_frames < 3 {
        return documented;
    }
    let mut identity = candidate.identity;
    identity.reading.scrambling = Rotation::Negative;
    Some(run(identity))
        .filter(|other| {
            other.frame_zero.is_some() || other.symbol_fit() > BETTER_FIT * documented.symbol_fit()
        })
        .unwrap_or(documented)
}
