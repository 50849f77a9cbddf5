//! Which midamble shifts are in use, and which taps belong to each.
//!
//! This is energy detection. A tap of noise has a power of mean 1 and variance 1 on each antenna. In the
//! downlink the powers on the beacon's paths are summed, each weighted by its share; otherwise the
//! strongest tap in the shift's window decides.

use arrayvec::ArrayVec;

use super::cir::LAGS;
use super::taps::{MAX_PERIOD, TAIL, Taps, window};
use crate::air::MidambleSet;
use crate::air::midamble::MAX_SHIFTS;

/// A lag at which the beacon is heard in the long run.
#[derive(Debug, Clone, Copy)]
pub struct Path {
    pub lag_chips: i32,
    /// Its part of the beacon's power.
    pub share: f32,
}

/// Some of the shift numbers.
#[derive(Debug, Clone, Copy, Default)]
pub struct ShiftMask(u32);

impl ShiftMask {
    pub fn contains(self, shift: u8) -> bool {
        self.0 >> shift & 1 == 1
    }
}

impl FromIterator<u8> for ShiftMask {
    fn from_iter<T: IntoIterator<Item = u8>>(shifts: T) -> Self {
        Self(shifts.into_iter().fold(0, |mask, shift| mask | 1 << shift))
    }
}

/// How far above the noise's mean, in its standard deviations, the paths of a shift must lie.
const EXPECTED_SCORE: f32 = 1.5;
const CERTAIN_SCORE: f32 = 10.0;

/// The same for one tap anywhere in a shift's window, which has many more chances.
const EXPECTED_PEAK: f32 = 7.0;
pub const CERTAIN_PEAK: f32 = 14.0;

/// The tails of a strong midamble reach its neighbours' windows at about these levels.
const EXPECTED_FLOOR: f32 = 1e-4;
const CERTAIN_FLOOR: f32 = 1e-3;

/// Beside a tap that is further above the noise, a midamble that does not show was not sent.
const MAX_FADED_PEAK: f32 = 100.0;

/// A path with less of the strongest's power adds nothing to a score.
const MIN_SCORED_WEIGHT: f32 = 0.02;

/// A shift that is in use.
#[derive(Debug, Clone, Copy)]
pub struct ActiveShift {
    pub shift: u8,
    /// Whether it lies on the beacon's paths.
    pub is_on_paths: bool,
    /// Whether it stands out even for a receiver that did not expect it.
    pub is_certain: bool,
}

/// The shifts of one slot.
pub struct Shifts {
    pub active: Vec<ActiveShift>,
    /// The shift to which each tap belongs, or 0.
    owners: Vec<u8>,
}

/// What the search goes by.
#[derive(Clone, Copy)]
pub struct ShiftSearch<'a> {
    pub taps: &'a Taps,
    pub set: MidambleSet,
    /// The shifts that a configured channel may be on.
    pub expected: ShiftMask,
    /// The beacon's paths; none in the uplink, where each terminal has its own.
    pub paths: &'a [Path],
}

impl Shifts {
    pub fn new() -> Self {
        Self {
            active: Vec::with_capacity(MAX_SHIFTS),
            owners: vec![0; MAX_PERIOD],
        }
    }

    pub fn owns(&self, shift: u8, index: usize) -> bool {
        self.owners[index] == shift
    }

    /// Whether no other shift has the tap.
    pub fn may_own(&self, shift: u8, index: usize) -> bool {
        [0, shift].contains(&self.owners[index])
    }

    /// An echo may be later than a window is long, and so lie in another shift's. The expected
    /// shifts take their taps first, then the strongest of the others.
    pub fn find(&mut self, search: ShiftSearch) {
        self.active.clear();
        self.owners.fill(0);
        let strongest = search.taps.peak();
        if !search.paths.is_empty() {
            self.find_on_paths(search, strongest);
        }
        let ShiftSearch {
            taps,
            set,
            expected,
            ..
        } = search;
        let more_antennas = 2.5 * (taps.antennas() - 1) as f32;
        for shift in set.shifts() {
            if !self.active.iter().any(|active| active.shift == shift) {
                let indices = taps.indices(set, shift, window(set));
                let free = indices.filter(|&index| self.owners[index] == 0);
                let peak =
                    free.map(|index| taps.powers()[index]).fold(0.0, f32::max) - more_antennas;
                let least = CERTAIN_PEAK.max(CERTAIN_FLOOR * strongest);
                let is_certain =
                    peak > least && self.stands_alone(search, shift, least + more_antennas);
                let is_likely = peak > EXPECTED_PEAK.max(EXPECTED_FLOOR * strongest);
                if !(is_certain || is_likely && expected.contains(shift)) {
                    continue;
                }
                self.active.push(ActiveShift {
                    shift,
                    is_on_paths: false,
                    is_certain,
                });
            }
            self.claim(shift, taps.indices(set, shift, window(set)));
        }
    }

    /// Whether a free tap of `shift` is still over `least` without the tail of a stronger one beyond its
    /// window. A terminal that is half a chip early shows at the end of the window before its own.
    fn stands_alone(&self, search: ShiftSearch, shift: u8, least: f32) -> bool {
        let (taps, lags) = (search.taps, window(search.set));
        let index = |lag| taps.index(search.set, shift, lag);
        let power = |lag| taps.powers()[index(lag)];
        let is_free = |&lag: &i32| self.owners[index(lag)] == 0 && power(lag) > least;
        lags.clone().filter(is_free).any(|lag| {
            let near = (1..)
                .zip(TAIL)
                .flat_map(|(away, share)| [(lag - away, share), (lag + away, share)]);
            let tails = near.filter(|it| !lags.contains(&it.0) && power(it.0) > power(lag));
            let tail = tails.map(|it| it.1 * power(it.0)).fold(0.0, f32::max);
            power(lag).sqrt() - tail.sqrt() > least.sqrt()
        })
    }

    /// In a fade, noise can hide one midamble of several. Its codes are still worth detecting, through
    /// the CIR that the others give.
    pub fn add_faded(&mut self, search: ShiftSearch) {
        let ShiftSearch {
            taps,
            set,
            expected,
            paths,
        } = search;
        if taps.peak() > MAX_FADED_PEAK || !self.active.iter().any(|it| it.is_on_paths) {
            return;
        }
        for shift in set.shifts().filter(|&shift| expected.contains(shift)) {
            if self.active.iter().all(|it| it.shift != shift) {
                self.active.push(ActiveShift {
                    shift,
                    is_on_paths: true,
                    is_certain: false,
                });
                self.claim(
                    shift,
                    paths.iter().map(|it| taps.index(set, shift, it.lag_chips)),
                );
            }
        }
    }

    fn find_on_paths(&mut self, search: ShiftSearch, strongest: f32) {
        let ShiftSearch {
            taps,
            set,
            expected,
            paths,
        } = search;
        let lags = || paths.iter().map(|path| path.lag_chips);
        let largest = paths.iter().map(|path| path.share).fold(0.0, f32::max);
        let weighted = paths.iter().map(|it| Path {
            share: it.share / largest,
            ..*it
        });
        let weighted: ArrayVec<_, LAGS> =
            weighted.filter(|it| it.share > MIN_SCORED_WEIGHT).collect();
        let search = ShiftSearch {
            paths: &weighted,
            ..search
        };
        let expected_shifts = || set.shifts().filter(|&shift| expected.contains(shift));
        for shift in expected_shifts() {
            let (score, power) = self.score(search, shift, |lag| window(set).contains(&lag));
            if score > EXPECTED_SCORE && power > EXPECTED_FLOOR * strongest {
                let own = lags().filter(|lag| window(set).contains(lag));
                self.claim(shift, own.map(|lag| taps.index(set, shift, lag)));
            }
        }
        let mut others = [(0.0, 0); MAX_SHIFTS];
        for (other, shift) in others.iter_mut().zip(set.shifts()) {
            let score = || self.score(search, shift, |_| true).0;
            *other = (
                if expected.contains(shift) {
                    f32::INFINITY
                } else {
                    score()
                },
                shift,
            );
        }
        let others = &mut others[..set.count().into()];
        others.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
        for &(_, shift) in &*others {
            let (score, power) = self.score(search, shift, |_| true);
            let is_certain = score > CERTAIN_SCORE && power > CERTAIN_FLOOR * strongest;
            let is_likely = score > EXPECTED_SCORE && power > EXPECTED_FLOOR * strongest;
            if is_certain || is_likely && expected.contains(shift) {
                self.active.push(ActiveShift {
                    shift,
                    is_on_paths: true,
                    is_certain,
                });
                self.claim(shift, lags().map(|lag| taps.index(set, shift, lag)));
            }
        }
    }

    /// How far the taps of `shift` on the beacon's paths lie above noise, and their weighted power.
    /// The strongest path has a share of 1.
    fn score(&self, search: ShiftSearch, shift: u8, counts: impl Fn(i32) -> bool) -> (f32, f32) {
        let ShiftSearch {
            taps, set, paths, ..
        } = search;
        let antennas = taps.antennas() as f32;
        let (mut power, mut variance) = (0.0, 0.0);
        for path in paths {
            let (index, weight) = (taps.index(set, shift, path.lag_chips), path.share);
            variance += weight * weight * antennas;
            if counts(path.lag_chips) && self.may_own(shift, index) {
                power += weight * (taps.powers()[index] - antennas);
            }
        }
        (power / variance.sqrt(), power)
    }

    fn claim(&mut self, shift: u8, indices: impl Iterator<Item = usize>) {
        for index in indices {
            let owner = &mut self.owners[index];
            if *owner == 0 {
                *owner = shift;
            }
        }
    }
}
