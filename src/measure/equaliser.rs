//! Takes linear distortion out of a burst, and tells what it was.
//!
//! The received chips are y = h * r + e, with r the rebuilt reference and h a response with one tap a
//! chip. h is fitted by least squares, and all of h * r but r itself is taken off y. That is a
//! decision-feedback equaliser whose decisions are known, so it does not raise the noise.

use std::f64::consts::TAU;
use std::ops::{Range, RangeInclusive};

use num_complex::{Complex32, Complex64};
use serde::Serialize;

use crate::air::ChipRate;
use crate::dsp::{ROLL_OFF, add_scaled, correlate, decibels};

/// The delays that are fitted, in chips.
const LAGS: RangeInclusive<isize> = -8..=24;
const TAPS: usize = (*LAGS.end() - *LAGS.start() + 1) as usize;
const MAIN_TAP: usize = -*LAGS.start() as usize;

/// A single code leaves parts of the band nearly empty. This share of the power keeps those still.
const LOADING: f32 = 1e-3;
const SWEEPS: usize = 60;

/// The points of the response to either side of the carrier.
const HALF_POINTS: i32 = 16;

type Taps<T> = [T; TAPS];

/// The response of the burst that is being measured, less 1.
pub struct Equaliser {
    taps: Taps<Complex32>,
}

impl Default for Equaliser {
    fn default() -> Self {
        Self {
            taps: [Complex32::ZERO; TAPS],
        }
    }
}

impl Equaliser {
    pub fn reset(&mut self) {
        *self = Self::default();
    }

    /// Adds the taps that best explain `error` within `span`: the normal equations, by Gauss-Seidel.
    /// The main tap is left to the codes' own gains.
    pub fn adapt(&mut self, reference: &[Complex32], error: &[Complex32], span: Range<usize>) {
        let delayed =
            |lag: isize| &reference[span.start.saturating_add_signed(-lag)..][..span.len()];
        let autocorrelation: Taps<_> =
            std::array::from_fn(|lag| correlate(delayed(0), delayed(lag as isize)));
        let mut residual: Taps<_> = std::array::from_fn(|tap| {
            correlate(&error[span.clone()], delayed(LAGS.start() + tap as isize))
        });
        let diagonal = autocorrelation[0].re * (1.0 + LOADING) + f32::MIN_POSITIVE;
        for tap in (0..SWEEPS).flat_map(|_| 0..TAPS) {
            let step = residual[tap] / diagonal;
            self.taps[tap] += step;
            for (other, left) in residual.iter_mut().enumerate() {
                *left -= step
                    * match other.checked_sub(tap) {
                        Some(0) => diagonal.into(),
                        Some(later) => autocorrelation[later],
                        None => autocorrelation[tap - other].conj(),
                    };
            }
        }
        self.taps[MAIN_TAP] = Complex32::ZERO;
    }

    pub fn remove_echoes(&self, reference: &[Complex32], received: &mut [Complex32]) {
        for (lag, &tap) in LAGS.zip(&self.taps) {
            let (from, to) = ((-lag).max(0) as usize, lag.max(0) as usize);
            add_scaled(
                &reference[from..reference.len() - to],
                -tap,
                &mut received[to..],
            );
        }
    }
}

/// The mean response over a cell's bursts.
pub struct ResponseMeter {
    sums: Taps<Complex64>,
}

/// The response that the equaliser removed, at one frequency.
#[derive(Debug, Clone, Copy, Serialize)]
pub struct ResponsePoint {
    /// From the carrier.
    pub offset_hz: f64,
    /// Against the mean over the band.
    pub gain_db: f64,
    /// Likewise.
    pub group_delay_ns: f64,
}

impl Default for ResponseMeter {
    fn default() -> Self {
        Self {
            sums: [Complex64::ZERO; TAPS],
        }
    }
}

impl ResponseMeter {
    /// `weight` is the burst's SNR.
    pub fn add(&mut self, equaliser: &Equaliser, weight: f64) {
        for (sum, tap) in self.sums.iter_mut().zip(equaliser.taps) {
            *sum += Complex64::new(tap.re.into(), tap.im.into()) * weight;
        }
        self.sums[MAIN_TAP] += weight;
    }

    /// Over the flat part of the pulse's spectrum. Beyond that, one tap a chip mixes the two edges.
    pub fn points(&self, chip_rate: ChipRate) -> Vec<ResponsePoint> {
        if self.sums[MAIN_TAP].re == 0.0 {
            return Vec::new();
        }
        let point = |index: i32| {
            let turns = f64::from(index) / f64::from(HALF_POINTS) * (1.0 - ROLL_OFF) / 2.0;
            let terms = LAGS
                .zip(self.sums)
                .map(|(lag, tap)| (lag as f64, tap * Complex64::cis(-TAU * turns * lag as f64)));
            let response: Complex64 = terms.clone().map(|(_, term)| term).sum();
            let moment: Complex64 = terms.map(|(lag, term)| term * lag).sum();
            ResponsePoint {
                offset_hz: turns * chip_rate.hz(),
                gain_db: decibels(response.norm_sqr()),
                group_delay_ns: (moment / response).re / chip_rate.hz() * 1e9,
            }
        };
        let mut points: Vec<_> = (-HALF_POINTS..=HALF_POINTS).map(point).collect();
        let mean = |figure: fn(&ResponsePoint) -> f64| {
            points.iter().map(figure).sum::<f64>() / points.len() as f64
        };
        let (gain_db, delay_ns) = (mean(|it| it.gain_db), mean(|it| it.group_delay_ns));
        for point in &mut points {
            point.gain_db -= gain_db;
            point.group_delay_ns -= delay_ns;
        }
        points
    }
}
