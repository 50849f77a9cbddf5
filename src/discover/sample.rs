//! The frames of one TFCI value as they left the transport channel multiplexer, and the way back from
//! there to a code word.

use std::f32::consts::LN_2;
use std::ops::Range;

use crate::cell::TtiGrid;
use crate::coding::interleaving::first_column;
use crate::coding::{Coding, Share, for_each_sent_among};

/// LLRs are cut off here, because the estimate of the noise cannot be trusted further.
const MAX_LLR: f32 = 6.0;

/// The TTIs that there are, in frames.
pub const TTI_FRAMES: [usize; 4] = [1, 2, 4, 8];

pub fn clipped(llr: f32) -> f32 {
    if llr.is_nan() {
        0.0
    } else {
        llr.clamp(-MAX_LLR, MAX_LLR)
    }
}

/// ln cosh(llr / 2), to within 0.02: the log-likelihood of a bit that may be either.
pub fn log_cosh(llr: f32) -> f32 {
    let rest = (1.0 - llr.abs() / 5.5).max(0.0);
    0.5 * llr.abs() - LN_2 * (1.0 - rest * rest * rest * rest)
}

/// Every way in which TTIs can lie.
pub fn grids() -> impl Iterator<Item = TtiGrid> + Clone {
    (TTI_FRAMES.into_iter())
        .flat_map(|frames| (0..frames).map(move |offset| TtiGrid { frames, offset }))
}

/// How many frames of its TTI come before the frame with this `number`.
pub fn position(grid: TtiGrid, number: i64) -> usize {
    (number - grid.offset as i64).rem_euclid(grid.frames as i64) as usize
}

/// The multiplexed bits of one frame, descrambled.
#[derive(Debug, Clone)]
pub struct SoftFrame {
    pub number: i64,
    llrs: Vec<f32>,
    /// The sum of [`log_cosh`] over the LLRs before each.
    baselines: Vec<f32>,
    /// The mean information in one of them, in nats.
    pub information: f32,
    /// Whether nearly all are zeros, which every code and every CRC allows.
    is_blank: bool,
}

impl SoftFrame {
    pub fn new(number: i64, mut llrs: Vec<f32>) -> Self {
        llrs.iter_mut().for_each(|it| *it = clipped(*it));
        let mut baselines = Vec::with_capacity(llrs.len() + 1);
        let (mut sum, mut expected) = (0.0, 0.0);
        baselines.push(sum);
        for &llr in &llrs {
            sum += log_cosh(llr);
            // The slope of that function is the mean of the bit, tanh(llr / 2), over 2.
            let rest = (1.0 - llr.abs() / 5.5).max(0.0);
            expected += 0.5 * llr.abs() * (1.0 - rest * rest * rest);
            baselines.push(sum);
        }
        Self {
            number,
            information: (expected - sum).max(0.0) / llrs.len().max(1) as f32,
            is_blank: 16 * llrs.iter().filter(|&&it| it < 0.0).count() < llrs.len(),
            llrs,
            baselines,
        }
    }

    pub fn llrs(&self) -> &[f32] {
        &self.llrs
    }

    /// Those of its bits that lie in `span`.
    pub fn part(&self, span: &Range<usize>) -> Self {
        Self::new(self.number, self.llrs[self.within(span)].to_vec())
    }

    pub fn within(&self, span: &Range<usize>) -> Range<usize> {
        span.start.min(self.llrs.len())..span.end.min(self.llrs.len())
    }
}

/// A transport channel's share of each frame, as far as rate matching tells it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Matching {
    pub coding: Coding,
    /// Its bits in a frame before rate matching, N.
    pub coded_bits: usize,
    /// Where it lies after rate matching. It ends with its frame at the latest.
    pub span: Range<usize>,
}

impl Matching {
    /// Fills `word` with the first coded bits of a `tti`. Returns the log-likelihood of the bits that
    /// they were sent as, were those random, and how many those are.
    pub fn gather(&self, tti: &[SoftFrame], word: &mut [f32]) -> (f32, usize) {
        word.fill(0.0);
        let (frames, mut baseline, mut taken) = (tti.len(), 0.0, 0);
        for (index, frame) in tti.iter().enumerate() {
            let (span, column) = (frame.within(&self.span), first_column(frames, index));
            let share = Share {
                coded_bits: self.coded_bits,
                sent_bits: span.len(),
            };
            let rows = (word.len() + frames - 1 - column) / frames;
            let mut sent = frame.llrs[span.clone()].iter();
            for_each_sent_among((self.coding, frames), share, index, rows, |row| {
                word[row * frames + column] += sent.next().unwrap_or(&0.0);
            });
            baseline += frame.baselines[span.end - sent.len()] - frame.baselines[span.start];
            taken += span.len() - sent.len();
        }
        (baseline, taken)
    }

    /// The information that a `tti` has on each of its coded bits, in nats, counting each copy in full;
    /// and the bits sent for each.
    pub fn supply(&self, tti: &[SoftFrame]) -> (f32, f32) {
        let (mut information, mut sent) = (0.0, 0.0);
        for frame in tti {
            let bits = frame.within(&self.span).len() as f32;
            (information, sent) = (information + bits * frame.information, sent + bits);
        }
        let coded_bits = (self.coded_bits * tti.len()) as f32;
        (information / coded_bits, sent / coded_bits)
    }
}

/// Frames that have one combination of formats. They need not follow one another.
pub struct Sample {
    frames: Vec<SoftFrame>,
    /// For each of [`grids`], the index of the first frame of each whole TTI. The earliest come first,
    /// because a later one may be of another call, but those that are faded or blank come last.
    ttis: Vec<Vec<usize>>,
}

impl Sample {
    /// Of the TTIs in `frames`, those that hold a frame whose number `is_wanted`.
    pub fn new(frames: Vec<SoftFrame>, is_wanted: impl Fn(i64) -> bool) -> Self {
        let ttis_of = |grid: TtiGrid| {
            let is_whole = |tti: &[SoftFrame]| {
                position(grid, tti[0].number) == 0
                    && tti[grid.frames - 1].number - tti[0].number == grid.frames as i64 - 1
                    && tti.iter().any(|it| is_wanted(it.number))
            };
            let whole = frames
                .windows(grid.frames)
                .enumerate()
                .filter(|it| is_whole(it.1));
            let information = |tti: &[SoftFrame]| match tti.iter().all(|it| it.is_blank) {
                true => 0.0,
                false => tti.iter().map(|it| it.information).sum(),
            };
            let mut ttis: Vec<_> = whole
                .map(|(first, tti)| (first, information(tti)))
                .collect();
            let good = 0.93 * ttis.iter().fold(0.0, |best, it| it.1.max(best));
            ttis.sort_by(|a, b| b.1.min(good).total_cmp(&a.1.min(good)));
            ttis.into_iter().map(|it| it.0).collect()
        };
        Self {
            ttis: grids().map(ttis_of).collect(),
            frames,
        }
    }

    pub fn ttis(&self, grid: TtiGrid) -> impl ExactSizeIterator<Item = &[SoftFrame]> + Clone {
        let firsts = &self.ttis[grid.frames - 1 + grid.offset];
        (firsts.iter()).map(move |&first| &self.frames[first..first + grid.frames])
    }

    /// The bits of its shortest frame.
    pub fn bits(&self) -> usize {
        self.frames
            .iter()
            .map(|it| it.llrs.len())
            .min()
            .unwrap_or(0)
    }

    /// The information in a bit of its best frame, in nats.
    pub fn information(&self) -> f32 {
        self.frames
            .iter()
            .fold(0.0, |best, it| it.information.max(best))
    }
}
