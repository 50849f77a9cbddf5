//! The recent samples, untouched but for their rate: the receiver's own have lost their DC.

use std::collections::VecDeque;
use std::ops::Range;

use num_complex::Complex32;

use crate::air::ChipRate;
use crate::dsp::{Oscillator, Resampler};
use crate::rx::resampler_for;

/// A little more than the receiver may lag while it searches.
const CAPACITY_S: f64 = 0.45;

/// Samples at twice the highest chip rate that is looked for, with the nominal carrier at 0 Hz.
pub struct SampleBuffer {
    rate_hz: f64,
    offset_hz: f64,
    shift: Oscillator,
    resampler: Option<Resampler>,
    next_input: Option<u64>,
    samples: VecDeque<Complex32>,
    /// The number of the sample after those.
    end: i64,
    /// The stretches that were lost, and read as zeros.
    gaps: VecDeque<Range<i64>>,
    shifted: Vec<Complex32>,
    resampled: Vec<Complex32>,
}

impl SampleBuffer {
    pub fn new(input_rate_hz: f64, offset_hz: f64, widest: ChipRate) -> Self {
        let rate_hz = 2.0 * widest.hz();
        Self {
            rate_hz,
            offset_hz,
            shift: Oscillator::new(-offset_hz / input_rate_hz),
            resampler: resampler_for(widest, input_rate_hz),
            next_input: None,
            samples: VecDeque::with_capacity((CAPACITY_S * rate_hz) as usize),
            end: 0,
            gaps: VecDeque::new(),
            shifted: Vec::new(),
            resampled: Vec::new(),
        }
    }

    /// The stream as it came, at its full width.
    pub fn unchanged(rate_hz: f64) -> Self {
        /// 64 MB. A burst that is older than that when it is received is left out of the spectrum.
        const MAX_SAMPLES: usize = 1 << 23;
        Self {
            rate_hz,
            offset_hz: 0.0,
            shift: Oscillator::new(0.0),
            resampler: None,
            next_input: None,
            samples: VecDeque::with_capacity(((CAPACITY_S * rate_hz) as usize).min(MAX_SAMPLES)),
            end: 0,
            gaps: VecDeque::new(),
            shifted: Vec::new(),
            resampled: Vec::new(),
        }
    }

    pub fn rate_hz(&self) -> f64 {
        self.rate_hz
    }

    /// Where its 0 Hz lies in the stream.
    pub fn offset_hz(&self) -> f64 {
        self.offset_hz
    }

    pub fn push(&mut self, first_sample: u64, samples: &[Complex32]) {
        if self.next_input != Some(first_sample) {
            self.resume_at(first_sample);
        }
        self.next_input = Some(first_sample + samples.len() as u64);
        if self.offset_hz == 0.0 && self.resampler.is_none() {
            self.make_room(samples.len());
            return self.samples.extend(samples);
        }
        self.shifted.resize(samples.len(), Complex32::ZERO);
        self.shift.seek(first_sample);
        self.shift.mix_into(samples, &mut self.shifted);
        match &mut self.resampler {
            Some(resampler) => resampler.process(&self.shifted, &mut self.resampled),
            None => std::mem::swap(&mut self.shifted, &mut self.resampled),
        }
        self.keep_resampled();
    }

    /// Takes in the last samples of the stream.
    pub fn flush(&mut self) {
        if let Some(resampler) = &mut self.resampler {
            resampler.flush(&mut self.resampled);
            self.keep_resampled();
        }
    }

    /// Whether it has every sample of `times_s`.
    pub fn holds(&self, times_s: Range<f64>) -> bool {
        let [start, end] = [times_s.start, times_s.end].map(|s| (s * self.rate_hz) as i64);
        let held = self.held();
        held.start < start
            && end < held.end
            && self
                .gaps
                .iter()
                .all(|gap| gap.end < start || end < gap.start)
    }

    /// Copies the samples from number `start` on. What it does not hold reads as zero.
    pub fn read(&self, start: i64, samples: &mut [Complex32]) {
        samples.fill(Complex32::ZERO);
        let (older, newer) = self.samples.as_slices();
        for (first, held) in [
            (self.held().start, older),
            (self.end - newer.len() as i64, newer),
        ] {
            let from = held
                .get((start - first).max(0) as usize..)
                .unwrap_or_default();
            let to = samples
                .get_mut((first - start).max(0) as usize..)
                .unwrap_or_default();
            let count = from.len().min(to.len());
            to[..count].copy_from_slice(&from[..count]);
        }
    }

    fn held(&self) -> Range<i64> {
        self.end - self.samples.len() as i64..self.end
    }

    fn keep_resampled(&mut self) {
        self.make_room(self.resampled.len());
        self.samples.extend(&self.resampled);
        self.resampled.clear();
    }

    /// Forgets the oldest samples, for `count` that are about to be appended.
    fn make_room(&mut self, count: usize) {
        let excess = (self.samples.len() + count).saturating_sub(self.samples.capacity());
        self.samples.drain(..excess.min(self.samples.len()));
        self.end += count as i64;
    }

    fn resume_at(&mut self, first_input: u64) {
        let first = self.resampler.as_mut().map_or(first_input, |resampler| {
            resampler.restart(first_input);
            resampler.next_output()
        }) as i64;
        let held = self.held();
        self.gaps.retain(|gap| gap.end > held.start);
        let lost = first - held.end;
        if !held.is_empty() && (0..self.samples.capacity() as i64).contains(&lost) {
            self.make_room(lost as usize);
            self.samples
                .extend(std::iter::repeat_n(Complex32::ZERO, lost as usize));
            self.gaps.push_back(held.end..first);
        } else {
            self.samples.clear();
            self.end = first;
        }
    }
}
