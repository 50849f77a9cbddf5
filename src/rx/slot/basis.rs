//! The few shapes that a downlink CIR is made of, and the CIR that they give for noisy taps.
//!
//! A path between two chips shows on several taps, which fade together. So the taps' covariance C has
//! a low rank, C = Σ_k v_k v_kᵀ, and a pivoted Cholesky factorisation finds the v_k. A CIR is then
//! Σ_k a_k v_k with independent a_k of variance 1: fewer unknowns than taps, and so less noise.

use num_complex::Complex32;

use super::cir::FIRST_LAG;

/// How far a path's pulse reaches.
pub const PULSE_CHIPS: i32 = 3;
const PULSE_TAPS: usize = 2 * PULSE_CHIPS as usize + 1;

/// The most vectors of a CIR.
pub const MAX_BASIS: usize = 16;

/// One v_k. The squares of all vectors' gains add up to 1.
#[derive(Debug, Clone, Copy)]
pub struct BasisVector {
    centre_chips: i32,
    gains: [f32; PULSE_TAPS],
}

impl BasisVector {
    /// A tap by itself, with this share of the power.
    pub fn lone(lag_chips: i32, share: f32) -> Self {
        let mut gains = [0.0; PULSE_TAPS];
        gains[PULSE_CHIPS as usize] = share.sqrt();
        Self {
            centre_chips: lag_chips,
            gains,
        }
    }

    /// The lags at which it has a gain, and those gains.
    pub fn taps(&self) -> impl Iterator<Item = (i32, f32)> + use<> {
        let taps = (self.centre_chips - PULSE_CHIPS..).zip(self.gains);
        taps.filter(|&(lag, gain)| lag >= FIRST_LAG && gain != 0.0)
    }

    fn at(&self, lag_chips: i32) -> f32 {
        let place = (lag_chips - self.centre_chips + PULSE_CHIPS) as usize;
        self.gains.get(place).copied().unwrap_or(0.0)
    }
}

/// Fills `basis` from the `covariance` of two lags, while more than `min_power` is left on one of `pivots`.
/// A gain whose square is below `gain_noise` is taken to be 0.
pub fn factorise(
    covariance: impl Fn(i32, i32) -> f32,
    pivots: impl Iterator<Item = i32> + Clone,
    (min_power, gain_noise): (f32, f32),
    basis: &mut Vec<BasisVector>,
) {
    basis.clear();
    while basis.len() < MAX_BASIS {
        let left =
            |a, b| covariance(a, b) - basis.iter().map(|it| it.at(a) * it.at(b)).sum::<f32>();
        let powers = pivots.clone().map(|lag| (left(lag, lag), lag));
        match powers.max_by(|a, b| a.0.total_cmp(&b.0)) {
            Some((power, pivot)) if power > min_power.max(2.0 * gain_noise) => {
                let gain = |place: usize| left(pivot, pivot - PULSE_CHIPS + place as i32);
                let gains = std::array::from_fn(|place| gain(place) / power.sqrt())
                    .map(|gain| if gain * gain > gain_noise { gain } else { 0.0 });
                basis.push(BasisVector {
                    centre_chips: pivot,
                    gains,
                });
            }
            _ => break,
        }
    }
    let gains = basis.iter().flat_map(|it| it.gains);
    let scale = gains.map(|it| it * it).sum::<f32>().sqrt().recip();
    (basis.iter_mut().flat_map(|it| &mut it.gains)).for_each(|gain| *gain *= scale);
}

/// A noisy tap.
#[derive(Debug, Clone, Copy, Default)]
pub struct Observation {
    pub gain: Complex32,
    /// One over the power of its noise.
    pub precision: f32,
}

/// Subtracts the likeliest Σ a_k v_k from `taps`, which begin at [`FIRST_LAG`]. Each a_k has this
/// `variance`. The vectors barely overlap, so a few Gauss-Seidel sweeps find them.
pub fn subtract_fit(
    basis: impl Iterator<Item = BasisVector> + Clone,
    variance: f32,
    taps: &mut [Observation],
) {
    const SWEEPS: usize = 3;
    let mut weights = [Complex32::ZERO; 2 * MAX_BASIS];
    for _ in 0..SWEEPS {
        for (vector, weight) in basis.clone().zip(&mut weights) {
            let places = || (vector.taps()).map(|(lag, gain)| ((lag - FIRST_LAG) as usize, gain));
            let (mut gradient, mut curvature) = (-*weight / variance, variance.recip());
            for (place, gain) in places() {
                gradient += taps[place].gain * (gain * taps[place].precision);
                curvature += gain * gain * taps[place].precision;
            }
            let step = gradient / curvature;
            *weight += step;
            places().for_each(|(place, gain)| taps[place].gain -= step * gain);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::raised_cosine;

    #[test]
    fn two_paths_between_the_chips_are_two_vectors_that_take_up_any_fade() {
        let paths = [(0.3, 1.0), (8.5, 0.5)];
        let pulse = |lag: i32, (delay, gain): (f64, f32)| {
            gain * raised_cosine(f64::from(lag) - delay) as f32
        };
        let covariance = |a, b| paths.iter().map(|&it| pulse(a, it) * pulse(b, it)).sum();
        let mut basis = Vec::new();
        factorise(covariance, -2..12, (0.01, 1e-4), &mut basis);
        assert_eq!(basis.len(), 2);

        let mut taps: Vec<_> = (FIRST_LAG..16)
            .map(|lag| Observation {
                gain: Complex32::new(pulse(lag, paths[0]), -2.0 * pulse(lag, paths[1])),
                precision: 1e4,
            })
            .collect();
        let power = |taps: &[Observation]| taps.iter().map(|it| it.gain.norm_sqr()).sum::<f32>();
        let before = power(&taps);
        subtract_fit(basis.iter().copied(), 1.0, &mut taps);
        assert!(power(&taps) < 0.01 * before);
    }
}
