//! The beacon's power delay profile, which tells the taps of a path from those of noise.
//!
//! The profile is the running mean of |tap|², less the noise, at each lag. A lag outside the beacon's
//! window may belong to another midamble shift. It is a path only if the sync signal, which has no
//! shifts, arrives there with the same gain.

use std::ops::Range;

use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{BasicMidamble, ChipRate, MidambleSet};
use crate::dsp::energy;
use crate::rx::slot::{
    BasisVector, FIRST_LAG, LAGS, MAX_BASIS, PULSE_CHIPS, Path, SlotResult, SyncWaveform, Taps,
    along, factorise, power_of, window,
};

/// The frames over which powers are averaged: a few fades at walking pace.
pub const MEMORY_FRAMES: usize = 32;

/// A path counts for the timing, and is checked against the sync signal, from this share of the
/// strongest. The timing leaves it once it has fallen to a quarter of that.
const MIN_NOTABLE: f32 = 0.02;

/// A lag outside the window is a path if the sync signal shows this share of what the midamble
/// claims, and the square of that is this many times its variance by chance: 3.5 deviations.
const MIN_CONFIRMED_SHARE: f64 = 0.4;
const MIN_CONFIRMED_SNR: f64 = 12.0;

/// The mean power over a tap's noise from which a path may hold the timing without that.
const MIN_ANCHOR_SNR: f32 = 5.0;

/// A lag with less of the strongest path's power, -50 dB, is below the receiver's own errors.
const MIN_PATH_SHARE: f32 = 1e-5;

/// The mean of n unit noise powers exceeds 1 by this at about one lag in 2000: three deviations,
/// and a term for the long tail of few values.
fn noise_threshold(beacons: f32) -> f32 {
    3.0 / beacons.sqrt() + 4.0 / beacons
}

/// Static errors are exponential, and exceed their mean by this many times it at one lag in 20 000.
const STATIC_ERROR_THRESHOLD: f32 = 9.0;

/// The median of |x - 1| for an exponential x of mean 1.
const EXPONENTIAL_MEDIAN_DEVIATION: f32 = 0.62;

/// The taps outside the beacon's window may be its paths or other midambles. Only a path shows in
/// the sync signal too.
#[derive(Debug, Clone, Copy, Default)]
struct Lag {
    power: f32,
    /// The mean of its tap along each of the next ones.
    covariances: [f32; PULSE_CHIPS as usize],
    /// Sums of the sync signal's tap along the midamble's: as heard, as a path would give it, and
    /// the variance that chance would give.
    heard: f64,
    claimed: f64,
    chance: f64,
}

impl Lag {
    fn is_confirmed(&self) -> bool {
        self.heard > MIN_CONFIRMED_SHARE * self.claimed
            && self.heard * self.heard > MIN_CONFIRMED_SNR * self.chance
    }
}

pub struct DelayProfile {
    set: MidambleSet,
    span: Range<i32>,
    lags: Vec<Lag>,
    tap_noise: f32,
    /// The mean power of the errors that are the same in every beacon.
    static_error: f32,
    beacons: usize,
    /// The beacons since lag 0 last moved.
    pub anchored_beacons: usize,
    paths: Vec<Path>,
    basis: Vec<BasisVector>,
}

impl DelayProfile {
    pub fn new(chip_rate: ChipRate) -> Self {
        let span = match chip_rate {
            ChipRate::High => -56..57,
            ChipRate::Low => -24..24,
        };
        let mut paths = Vec::with_capacity(LAGS);
        paths.push(Path {
            lag_chips: 0,
            share: 1.0,
        });
        Self {
            set: MidambleSet::pccpch(chip_rate),
            lags: vec![Lag::default(); span.len()],
            span,
            tap_noise: 0.0,
            static_error: 0.0,
            beacons: 0,
            anchored_beacons: 0,
            paths,
            basis: Vec::with_capacity(MAX_BASIS),
        }
    }

    /// The lags that are more than noise, earliest first. There is at least one.
    pub fn paths(&self) -> &[Path] {
        &self.paths
    }

    /// The shapes that the paths give a CIR; none at 3.84 Mcps, whose midamble needs no such help.
    pub fn basis(&self) -> &[BasisVector] {
        &self.basis
    }

    /// Whether the paths outside the window have had their chance to be confirmed.
    pub fn is_settled(&self) -> bool {
        self.anchored_beacons >= 2
    }

    /// The weight that the next beacon has in an average.
    pub fn step(&self) -> f32 {
        1.0 / (self.beacons + 1) as f32
    }

    /// Takes in a P-CCPCH slot in which the beacon was heard.
    pub fn update(&mut self, slot: &SlotResult, sync: SyncWaveform, sctd: bool) {
        let (taps, step) = (slot.cells[0].taps(), self.step());
        self.beacons =
            (self.beacons + 1).min(MEMORY_FRAMES * self.set.burst().chip_rate().periods());
        self.tap_noise += (taps.tap_noise() - self.tap_noise) * step;
        for (lag_chips, lag) in self.span.clone().zip(&mut self.lags) {
            let antennas = 1 + usize::from(sctd && window(self.set).contains(&lag_chips));
            let shifts = BEACON_SHIFTS[..antennas].iter();
            let power: f32 = shifts
                .map(|&shift| taps.signal_power(self.set, shift, lag_chips))
                .sum();
            lag.power += (power - lag.power) * step;
        }
        if self.has_basis() {
            self.update_covariances(taps, sctd, step);
        }
        self.anchored_beacons += 1;
        self.static_error = self.measure_static_error();
        self.check_against(sync, slot, step);
        self.list_paths();
    }

    /// Moves lag 0 to the first path if it is not there, and returns by how many chips.
    pub fn anchor(&mut self) -> i32 {
        let threshold = self.threshold(MIN_NOTABLE);
        let is_peak = |&lag: &i32| {
            let power = self.path_power(lag);
            // A neighbour's midamble leaves the same error on a tap every time, which averaging keeps.
            let is_sure = power > MIN_ANCHOR_SNR * self.tap_noise
                || self.lags[(lag - self.span.start) as usize].is_confirmed();
            is_sure
                && power > threshold
                && power >= self.path_power(lag - 1)
                && power > self.path_power(lag + 1)
        };
        let first = self.span.clone().find(is_peak).unwrap_or(0);
        let is_held = (-1..=1).any(|lag| self.path_power(lag) > self.threshold(MIN_NOTABLE / 4.0));
        if self.beacons < 2 || (-1..=0).contains(&first) || first > 0 && is_held {
            return 0;
        }
        for lag in self.span.clone() {
            self.lags[(lag - self.span.start) as usize].power = self.path_power(lag);
        }
        let (count, moved) = (self.lags.len(), first.unsigned_abs() as usize);
        if first > 0 {
            self.lags.copy_within(moved.., 0);
            self.lags[count - moved..].fill(Lag::default());
        } else {
            self.lags.copy_within(..count - moved, moved);
            self.lags[..moved].fill(Lag::default());
        }
        self.list_paths();
        self.anchored_beacons = 0;
        first
    }

    fn has_basis(&self) -> bool {
        self.set.burst().chip_rate() == ChipRate::Low
    }

    fn update_covariances(&mut self, taps: &Taps, sctd: bool, step: f32) {
        for (lag_chips, lag) in self.span.clone().zip(&mut self.lags) {
            let antennas = 1 + usize::from(sctd && window(self.set).contains(&lag_chips));
            let tap = |shift, lag| taps.unscaled(taps.gains(taps.index(self.set, shift, lag)));
            for (other, mean) in (lag_chips + 1..).zip(&mut lag.covariances) {
                let shifts = BEACON_SHIFTS[..antennas].iter();
                let products = shifts.map(|&it| along(&tap(it, lag_chips), &tap(it, other)));
                *mean += (products.sum::<f32>() - *mean) * step;
            }
        }
    }

    /// The midamble of a cell that is not known leaves the same error on a tap every time, which
    /// averaging keeps. It shows as a scatter of the lags' powers beyond that of averaged noise.
    fn measure_static_error(&self) -> f32 {
        let mut sizes = [0.0; LAGS];
        let sizes = &mut sizes[..self.lags.len()];
        (sizes.iter_mut().zip(&self.lags)).for_each(|(size, lag)| *size = lag.power.abs());
        let median = *(sizes.select_nth_unstable_by(sizes.len() / 2, f32::total_cmp)).1;
        // Noise alone gives a median of 0.67 deviations. A whole one allows for the median's own error.
        let by_noise = self.tap_noise / (self.beacons as f32).sqrt();
        (median - by_noise).max(0.0).sqrt() * (median + by_noise).sqrt()
            / EXPONENTIAL_MEDIAN_DEVIATION
    }

    fn check_against(&mut self, sync: SyncWaveform, slot: &SlotResult, step: f32) {
        let (residue, slot) = (&slot.chips, &slot.cells[0]);
        let is_first = |midamble: &&crate::rx::slot::Midamble| {
            (midamble.basic, midamble.shift) == (BasicMidamble::Forward, BEACON_SHIFTS[0])
        };
        let Some(beacon) = slot.midambles().iter().find(is_first) else {
            return;
        };
        let (taps, gain) = (slot.taps(), slot.sync_gains()[0]);
        let (threshold, kept) = (self.threshold(MIN_NOTABLE), f64::from(1.0 - step));
        for (lag_chips, lag) in self.span.clone().zip(&mut self.lags) {
            (lag.heard, lag.claimed, lag.chance) = (
                lag.heard * kept,
                lag.claimed * kept,
                lag.chance * kept * kept,
            );
            if window(self.set).contains(&lag_chips) || lag.power < threshold {
                continue;
            }
            let (left, removed) = (
                sync.gains(residue, lag_chips),
                slot.cir(beacon.cir).at(lag_chips),
            );
            let heard = std::array::from_fn(|antenna| left[antenna] + removed[antenna] * gain);
            let tap = taps.unscaled(taps.gains(taps.index(self.set, beacon.shift, lag_chips)));
            let as_path = tap.map(|tap| tap * gain / beacon.power.sqrt());
            let around =
                |chips: &Vec<_>| energy(&chips[sync.first(lag_chips)..][..sync.chips.len()]);
            let variance =
                residue.iter().map(around).fold(0.0, f32::max) / sync.chips.len().pow(2) as f32;
            lag.heard += f64::from(along(&heard, &as_path));
            lag.claimed += f64::from(power_of(&as_path));
            lag.chance += f64::from(power_of(&as_path)) * f64::from(variance) / 2.0;
        }
    }

    fn list_paths(&mut self) {
        let threshold = self.threshold(MIN_PATH_SHARE);
        let is_path = |lag: &i32| self.path_power(*lag) > threshold;
        let total: f32 = (FIRST_LAG..self.span.end)
            .filter(is_path)
            .map(|lag| self.path_power(lag))
            .sum();
        if !(total > 0.0 && total.is_finite()) {
            return;
        }
        self.paths.clear();
        for lag_chips in FIRST_LAG..self.span.end {
            let power = self.path_power(lag_chips);
            if power > threshold {
                self.paths.push(Path {
                    lag_chips,
                    share: power / total,
                });
            }
        }
        if self.has_basis() {
            let covariance = |a: i32, b: i32| {
                let lag = self.lags.get((a.min(b) - self.span.start) as usize);
                lag.map_or(0.0, |lag| match a.abs_diff(b) as usize {
                    0 => lag.power,
                    distance => lag.covariances[distance - 1],
                })
            };
            let pivots = self.paths.iter().map(|path| path.lag_chips);
            // Three deviations of a gain that is only noise.
            let gain_noise = 2.0 * self.tap_noise / self.beacons.max(1) as f32;
            factorise(covariance, pivots, (threshold, gain_noise), &mut self.basis);
        }
    }

    /// The power that stands out from the noise, and is at least `share` of the strongest path's.
    fn threshold(&self, share: f32) -> f32 {
        let beacons = self.beacons.max(1) as f32;
        let strongest = self
            .span
            .clone()
            .map(|lag| self.path_power(lag))
            .fold(0.0, f32::max);
        let by_chance = (self.tap_noise * noise_threshold(beacons))
            .max(STATIC_ERROR_THRESHOLD * self.static_error);
        (share * strongest).max(by_chance)
    }

    /// The power at `lag_chips`, if it is the beacon's.
    fn path_power(&self, lag_chips: i32) -> f32 {
        let at = |lag: i32| self.lags.get((lag - self.span.start) as usize);
        let is_beacons = window(self.set).contains(&lag_chips)
            || (lag_chips - PULSE_CHIPS..=lag_chips + PULSE_CHIPS)
                .filter_map(at)
                .any(Lag::is_confirmed);
        at(lag_chips)
            .filter(|_| is_beacons)
            .map_or(0.0, |lag| lag.power)
    }
}
