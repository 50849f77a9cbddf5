//! From the raw taps of midambles that share a channel to one CIR, with the noise taken out.
//!
//! Midamble k has the raw taps a_k h + n, with a known amplitude a_k and noise of power 1. The
//! least-squares estimate of h is Σ a_k (a_k h + n) / Σ a_k², whose noise is 1 / Σ a_k². Each tap of
//! that is then scaled by its Wiener weight s / (1 + s), where s is the SNR that the beacon's delay
//! profile lets one expect there. Off the profile, a tap is kept if it stands out by itself.

use super::cir::{Cir, FIRST_LAG, Gains, LAGS, NO_GAINS, Tap, power_of};
use super::shifts::{ActiveShift, ShiftSearch, Shifts};
use super::taps::{TAIL, window};

/// The power over noise at which a tap is kept without support from the beacon's paths.
const LONE_TAP_DOWNLINK: f32 = 12.0;
const LONE_TAP_UPLINK: f32 = 7.0;
/// The same for a tap in the tail of a stronger one.
const TAIL_TAP: f32 = 2.0;

/// A tap with less of the largest weight adds more work than signal.
const MIN_RELATIVE_WEIGHT: f32 = 0.3;

/// A shift, and its amplitude against the first of its group.
pub type Member = (ActiveShift, f32);

/// The least-squares estimate. Entry 0 of each list is that of [`FIRST_LAG`].
pub struct MeanTaps {
    lags: usize,
    means: [Gains; LAGS],
    /// One over the noise power of each mean.
    precisions: [f32; LAGS],
}

impl MeanTaps {
    pub fn of(search: ShiftSearch, shifts: &Shifts, group: &[Member]) -> Self {
        let ShiftSearch {
            taps, set, paths, ..
        } = search;
        let last_path = paths.last().map_or(0, |path| path.lag_chips);
        let lags = ((last_path.max(window(set).end - 1) - FIRST_LAG) as usize + 1).min(LAGS);
        let (mut means, mut precisions) = ([NO_GAINS; LAGS], [0.0f32; LAGS]);
        for &(ActiveShift { shift, .. }, amplitude) in group {
            let indices = taps.indices(set, shift, FIRST_LAG..FIRST_LAG + lags as i32);
            for ((mean, precision), index) in means.iter_mut().zip(&mut precisions).zip(indices) {
                if shifts.owns(shift, index) {
                    let gains = taps.gains(index);
                    *mean =
                        std::array::from_fn(|antenna| mean[antenna] + gains[antenna] * amplitude);
                    *precision += amplitude * amplitude;
                }
            }
        }
        for lag in (0..lags).filter(|&lag| precisions[lag] > 0.0) {
            means[lag] = means[lag].map(|sum| sum / precisions[lag]);
        }
        Self {
            lags,
            means,
            precisions,
        }
    }

    /// Fills `cir`, with a power of 1. `power_on_paths` is the group's over the noise of a tap, if
    /// it lies on the beacon's paths.
    pub fn denoise(&self, search: ShiftSearch, power_on_paths: Option<f32>, cir: &mut Cir) {
        let weights = self.weights(search, power_on_paths);
        let min_weight = MIN_RELATIVE_WEIGHT * weights.iter().copied().fold(0.0, f32::max);
        let kept = (0..self.lags).filter(|&lag| weights[lag] > min_weight);
        cir.taps.clear();
        cir.taps.extend(kept.map(|lag| Tap {
            lag_chips: FIRST_LAG + lag as i32,
            gains: (search.taps).unscaled(self.means[lag].map(|gain| gain * weights[lag])),
        }));
        cir.normalise();
    }

    fn weights(&self, search: ShiftSearch, power_on_paths: Option<f32>) -> [f32; LAGS] {
        let antennas = search.taps.antennas() as f32;
        let mut snrs = [0.0; LAGS];
        for (lag, snr) in snrs[..self.lags].iter_mut().enumerate() {
            *snr = power_of(&self.means[lag]) * self.precisions[lag];
        }
        let mut weights = lone_weights(&snrs[..self.lags], antennas, power_on_paths.is_some());
        if let Some(power) = power_on_paths {
            for path in search.paths {
                let lag = (path.lag_chips - FIRST_LAG) as usize;
                let expected_snr = power * path.share * self.precisions[lag] / antennas;
                weights[lag] = weights[lag].max(expected_snr / (1.0 + expected_snr));
            }
        }
        weights
    }
}

/// The weight of each tap by its own power and its neighbours' alone; 0 for one that is only noise.
fn lone_weights(snrs: &[f32], antennas: f32, is_on_paths: bool) -> [f32; LAGS] {
    let more_antennas = 2.0 * (antennas - 1.0);
    let lone = if is_on_paths {
        LONE_TAP_DOWNLINK
    } else {
        LONE_TAP_UPLINK
    } + more_antennas;
    let mut weights = [0.0; LAGS];
    for (peak, &peak_snr) in snrs.iter().enumerate().filter(|(_, snr)| **snr > lone) {
        weights[peak] = 1.0 - antennas / peak_snr;
        if is_on_paths {
            continue;
        }
        for (distance, _) in (1..).zip(TAIL).filter(|(_, share)| share * peak_snr > 4.0) {
            for lag in [peak.wrapping_sub(distance), peak + distance] {
                if let Some(&snr) = snrs.get(lag).filter(|&&snr| snr > TAIL_TAP + more_antennas) {
                    weights[lag] = 1.0 - antennas / snr;
                }
            }
        }
    }
    weights
}
