//! The power spectrum by Welch's method, and the occupied bandwidth and ACLR that follow from it.
//!
//! The spectrum is the mean of |DFT|^2 over overlapping Hann windows. The occupied bandwidth leaves
//! 0.5 % of the power on each side (TS 25.105 6.6.1). The ACLR is the ratio of the powers in two
//! channels, each weighted by the matched filter's raised-cosine power response (6.6.2.2).

use std::f64::consts::{FRAC_PI_2, PI};

use num_complex::Complex32;
use serde::Serialize;

use crate::air::ChipRate;
use crate::dsp::{ROLL_OFF, Transform, decibels};
use crate::text::megahertz;

/// Hann windows that start this often in their own length give every sample the same weight, so
/// that the edges of a burst count as much as its middle.
const OVERLAP: usize = 3;
const MAX_BIN_HZ: f64 = 5e3;
const MAX_BINS: usize = OVERLAP << 16;
/// The share of the power that the occupied bandwidth holds.
const OCCUPIED_SHARE: f64 = 0.99;
const TRACE_POINTS: usize = 768;
/// The mean of sin^4.
const HANN_MEAN_SQUARE: f64 = 3.0 / 8.0;

/// The mean power spectrum of a stream.
pub struct Periodogram {
    sample_rate_hz: f64,
    transform: Transform,
    window: Vec<f32>,
    /// The samples that a window has yet to cover, and the number of the one after them.
    waiting: Vec<Complex32>,
    next_sample: u64,
    bins: Vec<Complex32>,
    sums: Vec<f64>,
    windows: u64,
}

/// The spectrum and what follows from it.
#[derive(Debug, Clone, Serialize)]
pub struct SpectrumFigures {
    /// The width that holds 99 % of the power.
    pub occupied_bandwidth_hz: Option<f64>,
    /// The ACLR of the worse first neighbour.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aclr_db: Option<f64>,
    /// The first and second neighbours, lowest first.
    pub aclr: Vec<AdjacentChannel>,
    /// Each point's frequency in hertz from the centre, and its power in dBFS.
    #[serde(skip)]
    pub trace: Vec<(f64, f64)>,
    /// The width over which each point's power is summed.
    #[serde(skip)]
    pub resolution_hz: f64,
}

/// The leakage into one neighbouring carrier.
#[derive(Debug, Clone, Serialize)]
pub struct AdjacentChannel {
    /// -2, -1, 1 or 2.
    pub neighbour: i8,
    /// Its distance from the carrier.
    pub offset_hz: f64,
    /// The carrier's power over the neighbour's, both through the matched filter.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub aclr_db: Option<f64>,
    /// Why there is no figure.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub left_out: Option<String>,
}

impl Periodogram {
    /// With `bins` points across the sample rate.
    pub fn new(sample_rate_hz: f64, bins: usize) -> Self {
        // The scale makes the bins of one window sum to the mean power of its samples.
        let scale = HANN_MEAN_SQUARE.recip().sqrt() / bins as f64;
        let hann = |index: usize| (scale * (PI * index as f64 / bins as f64).sin().powi(2)) as f32;
        Self {
            sample_rate_hz,
            transform: Transform::new(bins),
            window: (0..bins).map(hann).collect(),
            waiting: Vec::new(),
            next_sample: 0,
            bins: vec![Complex32::ZERO; bins],
            sums: vec![0.0; bins],
            windows: 0,
        }
    }

    /// Fine enough that the window leaks nothing from one carrier into the next.
    pub(super) fn fine(sample_rate_hz: f64) -> Self {
        let hop = ((sample_rate_hz / MAX_BIN_HZ) as usize / OVERLAP).next_power_of_two();
        Self::new(
            sample_rate_hz,
            (OVERLAP * hop).clamp(TRACE_POINTS, MAX_BINS),
        )
    }

    /// Takes the samples from number `first_sample` on. No window spans a gap.
    pub fn push(&mut self, first_sample: u64, samples: &[Complex32]) {
        if std::mem::replace(&mut self.next_sample, first_sample + samples.len() as u64)
            != first_sample
        {
            self.waiting.clear();
        }
        self.waiting.extend_from_slice(samples);
        let (length, mut done) = (self.window.len(), 0);
        while let Some(samples) = self.waiting.get(done..done + length) {
            for ((bin, sample), weight) in self.bins.iter_mut().zip(samples).zip(&self.window) {
                *bin = sample * weight;
            }
            self.transform.forward(&mut self.bins);
            self.sums
                .iter_mut()
                .zip(&self.bins)
                .for_each(|(sum, bin)| *sum += f64::from(bin.norm_sqr()));
            self.windows += 1;
            done += length / OVERLAP;
        }
        self.waiting.drain(..done);
    }

    /// Each bin's frequency in hertz and its mean power, lowest first.
    pub fn powers(&self) -> impl Iterator<Item = (f64, f64)> + Clone {
        let bins = self.sums.len();
        (0..bins).map(move |index| {
            let frequency_hz = (index as f64 - (bins / 2) as f64) * self.bin_hz();
            (
                frequency_hz,
                self.sums[(index + bins.div_ceil(2)) % bins] / self.windows.max(1) as f64,
            )
        })
    }

    /// Begins a new mean.
    pub fn reset(&mut self) {
        self.sums.fill(0.0);
        self.windows = 0;
    }

    fn bin_hz(&self) -> f64 {
        self.sample_rate_hz / self.sums.len() as f64
    }

    /// `carrier` is a cell's chip rate, and its frequency in the samples.
    pub(super) fn figures(&self, carrier: Option<(ChipRate, f64)>) -> SpectrumFigures {
        let leakages =
            carrier.map(|carrier| [-2, -1, 1, 2].map(|number| self.leakage(carrier, number)));
        let powers: Vec<_> = self.powers().collect();
        let group = powers.len() / TRACE_POINTS;
        let point = |bins: &[(f64, f64)]| {
            (
                (bins[0].0 + bins[group - 1].0) / 2.0,
                decibels(bins.iter().map(|bin| bin.1).sum::<f64>()),
            )
        };
        let mut figures = SpectrumFigures {
            occupied_bandwidth_hz: self.occupied_bandwidth_hz(carrier),
            aclr_db: None,
            aclr: leakages.map_or(Vec::new(), Vec::from),
            trace: powers.chunks_exact(group).map(point).collect(),
            resolution_hz: group as f64 * self.bin_hz(),
        };
        figures.aclr_db = figures.worse_aclr_db(1).ok();
        figures
    }

    fn leakage(&self, (chip_rate, carrier_hz): (ChipRate, f64), neighbour: i8) -> AdjacentChannel {
        let through_filter = |centre_hz: f64| -> f64 {
            let filtered = |(hz, power): (f64, f64)| {
                let edge = ((hz - centre_hz).abs() / chip_rate.hz() - 0.5) / ROLL_OFF + 0.5;
                power * (FRAC_PI_2 * (1.0 - edge).clamp(0.0, 1.0)).sin().powi(2)
            };
            self.powers().map(filtered).sum()
        };
        let offset_hz = f64::from(neighbour) * chip_rate.carrier_spacing_hz();
        let needed_hz = 2.0 * (carrier_hz + offset_hz).abs() + chip_rate.bandwidth_hz();
        let fits = needed_hz <= self.sample_rate_hz;
        AdjacentChannel {
            neighbour,
            offset_hz,
            aclr_db: fits.then(|| {
                decibels(through_filter(carrier_hz))
                    - decibels(through_filter(carrier_hz + offset_hz))
            }),
            left_out: (!fits).then(|| {
                let (needed, given) = (
                    (needed_hz / 1e5).ceil() / 10.0,
                    megahertz(self.sample_rate_hz),
                );
                format!("needs {needed} Msps, not {given}")
            }),
        }
    }

    /// Within a carrier spacing of the carrier, if there is one.
    fn occupied_bandwidth_hz(&self, carrier: Option<(ChipRate, f64)>) -> Option<f64> {
        let is_near = |hz: f64| {
            carrier
                .is_none_or(|(rate, centre_hz)| (hz - centre_hz).abs() <= rate.carrier_spacing_hz())
        };
        let bins = self.powers().filter(|&(hz, _)| is_near(hz));
        let total: f64 = bins.clone().map(|(_, power)| power).sum();
        let frequency_above = |share: f64| {
            let mut left = share * total;
            bins.clone().find_map(|(hz, power)| {
                left -= power;
                (left < 0.0).then(|| hz + self.bin_hz() * left / power)
            })
        };
        Some(
            frequency_above((1.0 + OCCUPIED_SHARE) / 2.0)?
                - frequency_above((1.0 - OCCUPIED_SHARE) / 2.0)?,
        )
    }
}

impl SpectrumFigures {
    /// The lower ACLR of those neighbours at this `distance` that the samples hold, or why they
    /// hold neither.
    pub fn worse_aclr_db(&self, distance: i8) -> Result<f64, String> {
        let pair = self.aclr.iter().filter(|it| it.neighbour.abs() == distance);
        let worse = pair.clone().filter_map(|it| it.aclr_db).reduce(f64::min);
        worse.ok_or_else(|| {
            pair.filter_map(|it| it.left_out.clone())
                .next()
                .unwrap_or("no cell was found".into())
        })
    }
}
