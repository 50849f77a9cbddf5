//! The first step of the search: a sync code that returns period after period, at any CFO.
//!
//! The metric of a code c at one lag and CFO is |Σ y conj(c)|² / Σ |y|², which in noise is
//! exponential with mean 1, whatever the level. Periods are summed non-coherently.
//!
//! Only the `first_pass` is over every lag. A weak cell does not stand out there, so thousands of
//! its peaks are followed into the next periods, where chance does not repeat itself.

use std::f32::consts::TAU;

use num_complex::Complex32;

use super::FREQUENCY_RANGE_HZ;
use super::first_pass::{FirstPass, Peak, Phases};
use crate::air::ChipRate;
use crate::dsp::{correlate, multiply};
use crate::rx::correlator::fill_weights;
use crate::rx::history::History;
use crate::rx::sampler::{ChipTiming, Sampler};

/// The frames over which a sync code is followed.
pub const SWEEP_FRAMES: usize = 4;
const MAX_PERIODS: usize = SWEEP_FRAMES * ChipRate::MAX_PERIODS;

/// The largest error of the sample clock.
const CLOCK_RANGE: f64 = 90e-6;

/// Room for that error before and after the periods.
const MARGIN_CHIPS: usize = 32;

/// The chips after the periods, in lengths of the code, that the first pass may read.
const TAIL_CODES: usize = 8;

/// How many of the best peaks are followed into each further period.
const FOLLOWED: [usize; MAX_PERIODS - 1] = [3000, 500, 150, 60, 40, 40, 40];
const MIN_FOLLOWED: usize = 40;

/// The carriers that are tried, in the history.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Carriers {
    pub centre_hz: f64,
    /// To either side, and at most [`FREQUENCY_RANGE_HZ`].
    pub reach_hz: f64,
}

/// A sync code that returned.
#[derive(Debug, Clone, Copy)]
pub struct CorrelationPeak {
    /// Its index among the codes that were swept for.
    pub code: usize,
    /// Where it begins in the first period.
    pub timing: ChipTiming,
    /// The sum of its metrics.
    pub score: f32,
}

#[derive(Clone, Copy)]
struct Track {
    code: usize,
    carrier: usize,
    score: f32,
    /// For each period so far, the place within it in half chips, and the metric there.
    hits: [(i32, f32); MAX_PERIODS],
}

pub struct Sweep {
    chip_rate: ChipRate,
    codes: Vec<Vec<Complex32>>,
    first_pass: FirstPass,
    /// The steps by which the carriers reach to either side.
    reach: i32,
    /// Each carrier's turning over a code's length, from the lowest.
    carriers: Vec<Vec<Complex32>>,
    phases: Phases,
    peaks: Vec<Peak>,
    tracks: Vec<Track>,
    shifted: Vec<Complex32>,
}

impl Sweep {
    /// A sweep for `codes`, which are equally long.
    pub fn new(chip_rate: ChipRate, codes: Vec<Vec<Complex32>>) -> Self {
        let length = codes[0].len();
        let step = cfo_step(length);
        let reach = (FREQUENCY_RANGE_HZ / chip_rate.hz() / step).round() as i32;
        let carrier = |steps: i32| {
            let turn =
                |chip: usize| Complex32::cis(TAU * step as f32 * (steps * chip as i32) as f32);
            (0..length).map(turn).collect()
        };
        let chips = SWEEP_FRAMES * chip_rate.frame_chips() + 2 * MARGIN_CHIPS + TAIL_CODES * length;
        Self {
            chip_rate,
            first_pass: FirstPass::new(chip_rate, &codes),
            codes,
            reach,
            carriers: (-reach..=reach).map(carrier).collect(),
            peaks: Vec::with_capacity(8 * FOLLOWED[0]),
            phases: [(); 2].map(|()| (vec![Complex32::ZERO; chips], vec![0.0; chips - length])),
            tracks: Vec::with_capacity(FOLLOWED[0]),
            shifted: vec![Complex32::ZERO; length],
        }
    }

    pub fn code(&self, index: usize) -> &[Complex32] {
        &self.codes[index]
    }

    /// The distance between the carriers that are tried, over the chip rate.
    pub fn cfo_step(&self) -> f64 {
        cfo_step(self.shifted.len())
    }

    /// Sweeps one antenna from the stream's chip `start` for those of the `codes`. Returns the
    /// best peaks, best first.
    pub fn run(
        &mut self,
        sampler: &mut Sampler,
        (history, antenna): (&History, usize),
        start: i64,
        (codes, carriers): (std::ops::Range<usize>, Carriers),
    ) -> impl Iterator<Item = CorrelationPeak> + use<'_> {
        let origin = ChipTiming {
            start_chips: (start - MARGIN_CHIPS as i64) as f64,
            clock_ratio: 1.0,
            turns_per_chip: carriers.centre_hz / self.chip_rate.hz(),
            inverted: false,
        };
        for ((chips, weights), phase) in self.phases.iter_mut().zip([0.0, 0.5]) {
            sampler.sample(history, antenna, origin.later(phase), chips);
            fill_weights(chips, self.shifted.len(), weights);
        }
        let reach = (carriers.reach_hz / self.chip_rate.hz() / self.cfo_step()).round() as i32;
        // Fewer carriers give fewer chance peaks.
        let share = (2 * reach + 1) as f32 / self.carriers.len() as f32;
        let followed = FOLLOWED.map(|count| ((count as f32 * share) as usize).max(MIN_FOLLOWED));
        self.find_peaks((codes, reach), followed[0]);
        let periods = SWEEP_FRAMES * self.chip_rate.periods();
        for (period, count) in (1..periods).zip(followed) {
            if self.tracks.len() > count {
                self.tracks
                    .select_nth_unstable_by(count, |a, b| b.score.total_cmp(&a.score));
                self.tracks.truncate(count);
            }
            for index in 0..self.tracks.len() {
                self.follow(index, period);
            }
        }
        self.tracks
            .sort_unstable_by(|a, b| b.score.total_cmp(&a.score));
        let this = &*self;
        this.tracks.iter().map(move |track| {
            let (first, step) = line_through(&track.hits[..periods]);
            let timing = ChipTiming {
                clock_ratio: 1.0 + step / 2.0 / this.chip_rate.period_chips() as f64,
                turns_per_chip: origin.turns_per_chip
                    + f64::from(track.carrier as i32 - this.reach) * this.cfo_step(),
                ..origin.later(first / 2.0)
            };
            CorrelationPeak {
                code: track.code,
                timing,
                score: track.score,
            }
        })
    }

    fn find_peaks(&mut self, hypotheses: (std::ops::Range<usize>, i32), count: usize) {
        // A code at the very start may have been cut, so the period begins just before it.
        let period = MARGIN_CHIPS - 16..MARGIN_CHIPS - 16 + self.chip_rate.period_chips();
        (self.first_pass).run(&self.phases, period, hypotheses, count, &mut self.peaks);
        self.tracks.clear();
        for index in 0..self.peaks.len() {
            let peak = self.peaks[index];
            self.tracks.push(Track {
                code: peak.code,
                carrier: (peak.carrier + self.reach) as usize,
                score: 0.0,
                hits: [(peak.place, 1.0); MAX_PERIODS],
            });
            self.follow(index, 0);
        }
    }

    /// Looks for a track's code in `period`, near where the earlier ones point.
    fn follow(&mut self, index: usize, period: usize) {
        let track = &mut self.tracks[index];
        let period_halves = 2 * self.chip_rate.period_chips();
        let reach = match period {
            0 => 0,
            1 => (CLOCK_RANGE * period_halves as f64).ceil() as i32,
            2 => 2,
            _ => 1,
        };
        let (first, step) = line_through(&track.hits[..period.max(1)]);
        let middle = (first + step * period as f64).round() as i32;
        multiply(
            &self.codes[track.code],
            &self.carriers[track.carrier],
            &mut self.shifted,
        );
        let mut best = (middle, f32::MIN_POSITIVE);
        for place in middle - reach..=middle + reach {
            let halves = (period * period_halves).saturating_add_signed(place as isize);
            let (chips, weights) = &self.phases[halves % 2];
            let Some(weight) = weights.get(halves / 2) else {
                continue;
            };
            let metric = correlate(&chips[halves / 2..], &self.shifted).norm_sqr() * weight;
            if metric > best.1 {
                best = (place, metric);
            }
        }
        track.hits[period] = best;
        track.score += best.1;
    }
}

/// The carriers that are tried lie half a turn over the code apart: 7.5 or 10 kHz.
fn cfo_step(code_chips: usize) -> f64 {
    0.5 / code_chips as f64
}

/// The start and the slope of the line that best fits `hits`, each weighted by its metric.
fn line_through(hits: &[(i32, f32)]) -> (f64, f64) {
    let points = || {
        (0..)
            .zip(hits)
            .map(|(x, &(y, weight))| (f64::from(x), f64::from(y), f64::from(weight).powi(2)))
    };
    let total: f64 = points().map(|point| point.2).sum();
    let mean_x = points().map(|(x, _, weight)| x * weight).sum::<f64>() / total;
    let mean_y = points().map(|(_, y, weight)| y * weight).sum::<f64>() / total;
    let spread: f64 = points()
        .map(|(x, _, weight)| weight * (x - mean_x).powi(2))
        .sum();
    let slope = points()
        .map(|(x, y, weight)| weight * (x - mean_x) * (y - mean_y))
        .sum::<f64>()
        / (spread + 1.0);
    (mean_y - slope * mean_x, slope)
}
