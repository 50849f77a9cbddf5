//! The measurement filter: a root raised cosine so long that its own error is 80 dB down.
//!
//! Chip n is y[n] = sum over i of x[i] exp(-j 2 pi f t_i) p(t_n - t_i), with f the CFO, t_n the
//! chip's time and p the pulse of TS 25.105 6.8.1. It is computed as a polyphase filter with a
//! fractional delay, whose taps are renewed as often as the clock error needs.

use std::f64::consts::FRAC_PI_2;

use num_complex::Complex32;

use super::buffer::SampleBuffer;
use crate::air::ChipRate;
use crate::dsp::{Oscillator, fir_accumulate, root_raised_cosine};

/// How far the filter reaches to either side.
const HALF_SPAN_CHIPS: usize = 40;
const TAPS: usize = 2 * HALF_SPAN_CHIPS;
/// The delays a chip at which the taps are tabulated. Straight lines join them.
const STEPS: usize = 128;
/// How far the clock may drift over the chips that share one set of taps.
const MAX_DRIFT_CHIPS: f64 = 5e-4;
/// The pulse is tapered by a raised cosine over the last of this many parts of each side.
const TAPER_PARTS: f64 = 4.0;
/// The fewest chips that share one set of taps.
const MIN_RUN_CHIPS: usize = 8;
/// The most that do.
const MAX_RUN_CHIPS: usize = 1024;

/// Where a burst's chips lie in the stream.
#[derive(Debug, Clone, Copy)]
pub struct SyncEstimate {
    pub chip_rate: ChipRate,
    /// The chip, counted among those that are taken, at which the carrier's phase is left alone.
    pub pivot: usize,
    /// When that chip comes.
    pub pivot_s: f64,
    /// By what share the chips come too fast.
    pub clock_error: f64,
    /// The carrier in the [`SampleBuffer`], once I and Q are the right way round.
    pub frequency_hz: f64,
    pub inverted: bool,
}

impl SyncEstimate {
    /// When chip `index` of those that are taken comes.
    pub fn time_s(&self, index: f64) -> f64 {
        self.pivot_s
            + (index - self.pivot as f64) / (self.chip_rate.hz() * (1.0 + self.clock_error))
    }
}

pub struct MatchedFilter {
    /// The taps for each delay from -1 to 1 chip.
    table: Vec<[f32; TAPS]>,
    oscillator: Oscillator,
    samples: Vec<Complex32>,
    /// Every second or sixth sample: a signal at the chip rate.
    phase: Vec<Complex32>,
}

impl MatchedFilter {
    pub fn new() -> Self {
        let pulse = |chips: f64| {
            let fade = (TAPER_PARTS * chips.abs() / (HALF_SPAN_CHIPS - 1) as f64
                - (TAPER_PARTS - 1.0))
                .clamp(0.0, 1.0);
            (root_raised_cosine(chips) * (FRAC_PI_2 * fade).cos().powi(2)) as f32
        };
        let taps = |step: usize| {
            let centre = (HALF_SPAN_CHIPS - 1) as f64 + step as f64 / STEPS as f64 - 1.0;
            std::array::from_fn(|tap| pulse(tap as f64 - centre))
        };
        Self {
            table: (0..=2 * STEPS + 1).map(taps).collect(),
            oscillator: Oscillator::new(0.0),
            samples: Vec::new(),
            phase: Vec::new(),
        }
    }

    /// Fills `chips` with the filter's output at each chip's centre.
    pub fn sample(
        &mut self,
        buffer: &SampleBuffer,
        estimate: &SyncEstimate,
        chips: &mut [Complex32],
    ) {
        let chip_rate_hz = estimate.chip_rate.hz();
        let per_chip = (buffer.rate_hz() / chip_rate_hz).round() as usize;
        let position = |index: f64| estimate.time_s(index) * chip_rate_hz;
        // Two chips of slack on either side take the drift of any clock that can be followed.
        let first = position(0.0).floor() - (HALF_SPAN_CHIPS + 1) as f64;
        let length = chips.len() + TAPS + 4;
        self.samples.resize(per_chip * length, Complex32::ZERO);
        buffer.read(first as i64 * per_chip as i64, &mut self.samples);
        if estimate.inverted {
            self.samples
                .iter_mut()
                .for_each(|sample| *sample = sample.conj());
        }
        self.oscillator
            .set_step(-estimate.frequency_hz / buffer.rate_hz());
        self.oscillator
            .set_phase(-estimate.frequency_hz * (first / chip_rate_hz - estimate.pivot_s));
        self.oscillator.mix(&mut self.samples);

        let run = ((MAX_DRIFT_CHIPS / estimate.clock_error.abs()) as usize)
            .clamp(MIN_RUN_CHIPS, MAX_RUN_CHIPS);
        let run = 1 << run.ilog2();
        chips.fill(Complex32::ZERO);
        for phase in 0..per_chip {
            self.phase.resize(length, Complex32::ZERO);
            match per_chip {
                2 => (self.phase.iter_mut().zip(self.samples.as_chunks::<2>().0))
                    .for_each(|(it, pair)| *it = pair[phase & 1]),
                _ => (self
                    .phase
                    .iter_mut()
                    .zip(self.samples.chunks_exact(per_chip)))
                .for_each(|(it, chip)| *it = chip[phase]),
            }
            for (number, output) in chips.chunks_mut(run).enumerate() {
                let half = (output.len() - 1) as f64 / 2.0;
                let start = position((number * run) as f64 + half)
                    - half
                    - first
                    - (HALF_SPAN_CHIPS - 1) as f64;
                let step = (start.fract() - phase as f64 / per_chip as f64 + 1.0) * STEPS as f64;
                let (early, late) = (&self.table[step as usize], &self.table[step as usize + 1]);
                let (share, gain) = (step.fract() as f32, 1.0 / per_chip as f32);
                let mut taps = *early;
                for (tap, late) in taps.iter_mut().zip(late) {
                    *tap = gain * (*tap + share * (late - *tap));
                }
                let start = (start as usize).min(length - TAPS - output.len());
                fir_accumulate(&taps, &self.phase[start..], output);
            }
        }
    }
}
