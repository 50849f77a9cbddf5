//! Correlation with many binary codes of 64 chips, at four neighbouring carriers.
//!
//! Four chips have only 16 patterns of signs, so their sums are tabled once for all codes, and two
//! entries give the correlation with a segment of eight chips. A DFT over the eight segments then
//! gives the carriers. They lie so near the centre that a segment loses at most 0.13 dB.

use std::array::from_fn;
use std::f32::consts::TAU;

use num_complex::Complex32;

use super::lanes::{Kernel, LANES, Lanes, Values};
use crate::simd::Level;

const CODE_CHIPS: usize = 64;
const PATTERN_CHIPS: usize = 4;
const PATTERNS: usize = 1 << PATTERN_CHIPS;
const SEGMENT_CHIPS: usize = 2 * PATTERN_CHIPS;
const SEGMENTS: usize = CODE_CHIPS / SEGMENT_CHIPS;

/// Lags per pass. With this number, the table's rows fall on different sets of the cache.
const LAGS: usize = 400;
const ROW: usize = LAGS + CODE_CHIPS;

/// The real and the imaginary sums, for each pattern and place.
#[repr(align(64))]
struct Table([[[f32; ROW]; 2]; PATTERNS]);

/// The best of a few neighbouring lags and of the carriers.
#[derive(Debug, Clone, Copy)]
pub struct BinaryPeak {
    /// Its index among the codes that were asked for.
    pub code: usize,
    pub lag: usize,
    /// From 0 for the lowest.
    pub carrier: usize,
    /// The weighted powers of the correlations, summed over the stretches.
    pub metric: f32,
}

/// Sums over `N` stretches of chips, non-coherently.
pub struct BinaryCorrelator<const N: usize> {
    tables: Vec<Table>,
    /// For the inner and the outer carriers, the cosine and sine at each segment after the middle.
    twiddles: [[(f32, f32); SEGMENTS / 2]; 2],
}

impl<const N: usize> BinaryCorrelator<N> {
    /// The lags of one load, and the chips that they need.
    pub const LAGS: usize = LAGS;
    pub const CHIPS: usize = ROW;

    /// The carriers, which lie evenly about zero, and their spacing in turns a chip.
    pub const CARRIERS: usize = 4;
    pub const CARRIER_STEP: f32 = 0.5 / CODE_CHIPS as f32;

    pub fn new() -> Self {
        let twiddle = |carrier: usize, segment: usize| {
            let chips = (segment as f32 + 0.5) * SEGMENT_CHIPS as f32;
            let turn = Complex32::cis(TAU * (carrier as f32 + 0.5) * Self::CARRIER_STEP * chips);
            (turn.re, turn.im)
        };
        Self {
            tables: (0..N).map(|_| Table([[[0.0; ROW]; 2]; PATTERNS])).collect(),
            twiddles: from_fn(|carrier| from_fn(|segment| twiddle(carrier, segment))),
        }
    }

    /// Takes the first [`CHIPS`](Self::CHIPS) of each stretch, multiplied by those of `mixer`.
    pub fn load(&mut self, stretches: [&[Complex32]; N], mixer: &[Complex32]) {
        for (table, chips) in self.tables.iter_mut().zip(stretches) {
            fill_table(&chips[..ROW], &mixer[..ROW], &mut table.0);
        }
    }

    /// Hands on each peak above `threshold`. Bit n of a code is set if its chip n is -1. Each
    /// stretch has a weight for each lag.
    pub fn peaks(
        &self,
        codes: &[u64],
        weights: [&[f32]; N],
        threshold: f32,
        found: impl FnMut(BinaryPeak),
    ) {
        self.search(codes, weights, threshold, found)
            .run_at(Level::selected());
    }

    fn search<'a, F>(
        &'a self,
        codes: &'a [u64],
        weights: [&'a [f32]; N],
        threshold: f32,
        found: F,
    ) -> PeakSearch<'a, N, F> {
        PeakSearch {
            correlator: self,
            codes,
            weights: weights.map(|it| it[..LAGS].as_chunks().0),
            threshold,
            found,
        }
    }
}

impl<const N: usize> Default for BinaryCorrelator<N> {
    fn default() -> Self {
        Self::new()
    }
}

crate::simd::kernel! {
    fn fill_table(chips: &[Complex32], mixer: &[Complex32], table: &mut [[[f32; ROW]; 2]; PATTERNS]) {
        let mut mixed = [[0.0; ROW + PATTERN_CHIPS]; 2];
        let [re, im] = &mut mixed;
        for (((re, im), chip), turn) in re.iter_mut().zip(im).zip(chips).zip(mixer) {
            Complex32 { re: *re, im: *im } = chip * turn;
        }
        for (pattern, rows) in table.iter_mut().enumerate() {
            let sign = |chip: usize| 1.0 - 2.0 * (pattern >> chip & 1) as f32;
            let [a, b, c, d] = [sign(0), sign(1), sign(2), sign(3)];
            for (row, values) in rows.iter_mut().zip(&mixed) {
                for at in 0..ROW {
                    row[at] = (a * values[at] + b * values[at + 1]) + (c * values[at + 2] + d * values[at + 3]);
                }
            }
        }
    }
}

struct PeakSearch<'a, const N: usize, F> {
    correlator: &'a BinaryCorrelator<N>,
    codes: &'a [u64],
    weights: [&'a [Values]; N],
    threshold: f32,
    found: F,
}

impl<const N: usize, F: FnMut(BinaryPeak)> Kernel for PeakSearch<'_, N, F> {
    #[inline(always)]
    fn run<L: Lanes>(mut self) {
        let BinaryCorrelator { tables, twiddles } = self.correlator;
        let (zero, threshold) = (L::splat(0.0), L::splat(self.threshold));
        for vector in 0..LAGS / LANES {
            for (code, &signs) in self.codes.iter().enumerate() {
                let mut metrics = [zero; 4];
                for (table, weights) in tables.iter().zip(self.weights) {
                    let weight = L::load(&weights[vector]);
                    let re = dft::<L>(table, 0, vector * LANES, signs, twiddles);
                    let im = dft::<L>(table, 1, vector * LANES, signs, twiddles);
                    for (metric, (side, sign)) in
                        (metrics.iter_mut()).zip([(1, -1.0), (0, -1.0), (0, 1.0), (1, 1.0)])
                    {
                        let x = im[side].1.mul_add(L::splat(sign), re[side].0);
                        let y = re[side].1.mul_add(L::splat(-sign), im[side].0);
                        *metric = x.mul_add(x, y.mul_add(y, zero)).mul_add(weight, *metric);
                    }
                }
                let [a, b, c, d] = metrics;
                let is_above = a.exceeds(threshold) | b.exceeds(threshold);
                if is_above | c.exceeds(threshold) | d.exceeds(threshold) {
                    let metrics = [a.store(), b.store(), c.store(), d.store()];
                    (self.found)(best_of(code, vector * LANES, &metrics));
                }
            }
        }
    }
}

/// One part of the segments' correlations, summed with the cosines and with the sines of the inner
/// and the outer carrier.
#[inline(always)]
fn dft<L: Lanes>(
    table: &Table,
    part: usize,
    lag: usize,
    signs: u64,
    twiddles: &[[(f32, f32); SEGMENTS / 2]; 2],
) -> [(L, L); 2] {
    let (plus, minus) = (L::splat(1.0), L::splat(-1.0));
    let mut sums = [(L::splat(0.0), L::splat(0.0)); 2];
    for away in 0..SEGMENTS / 2 {
        let late = segment::<L>(table, part, lag, signs, SEGMENTS / 2 + away);
        let early = segment::<L>(table, part, lag, signs, SEGMENTS / 2 - 1 - away);
        let (even, odd) = (early.mul_add(plus, late), early.mul_add(minus, late));
        for (sum, twiddles) in sums.iter_mut().zip(twiddles) {
            sum.0 = even.mul_add(L::splat(twiddles[away].0), sum.0);
            sum.1 = odd.mul_add(L::splat(twiddles[away].1), sum.1);
        }
    }
    sums
}

#[inline(always)]
fn segment<L: Lanes>(table: &Table, part: usize, lag: usize, signs: u64, index: usize) -> L {
    let chip = index * SEGMENT_CHIPS;
    let first = entry::<L>(table, part, lag, signs, chip);
    first.mul_add(
        L::splat(1.0),
        entry(table, part, lag, signs, chip + PATTERN_CHIPS),
    )
}

#[inline(always)]
fn entry<L: Lanes>(table: &Table, part: usize, lag: usize, signs: u64, chip: usize) -> L {
    let row = &table.0[(signs >> chip) as usize % PATTERNS][part];
    L::load(&row[lag + chip..][..LANES].as_chunks().0[0])
}

#[cold]
fn best_of(code: usize, first_lag: usize, metrics: &[Values; 4]) -> BinaryPeak {
    let (mut place, mut metric) = (0, 0.0);
    for (other_place, &other) in metrics.as_flattened().iter().enumerate() {
        if other > metric {
            (place, metric) = (other_place, other);
        }
    }
    BinaryPeak {
        code,
        lag: first_lag + place % LANES,
        carrier: place / LANES,
        metric,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    type Correlator = BinaryCorrelator<2>;

    #[test]
    fn a_code_is_found_at_its_lag_and_carrier_at_every_level() {
        let codes = [0x9e37_79b9_7f4a_7c15_u64, 0xd1b5_4a32_d192_ed03];
        for (carrier, lag) in [(0, 0), (1, 123), (2, 256), (3, LAGS - 1)] {
            let turns = (carrier as f32 - 1.5) * Correlator::CARRIER_STEP;
            let stretches = [0.3, 2.0].map(|phase| {
                let mut chips = vec![Complex32::ZERO; ROW];
                for (n, chip) in chips[lag..][..CODE_CHIPS].iter_mut().enumerate() {
                    let sign = 1.0 - 2.0 * (codes[1] >> n & 1) as f32;
                    *chip = Complex32::cis(phase + TAU * turns * n as f32) * sign;
                }
                chips
            });
            let mut correlator = Correlator::new();
            correlator.load([&stretches[0], &stretches[1]], &[Complex32::I; ROW]);
            let weights = [1.0 / CODE_CHIPS as f32; LAGS];
            for level in Level::available() {
                let mut peaks = Vec::new();
                (correlator.search(&codes, [&weights; 2], 60.0, |it| peaks.push(it))).run_at(level);
                let [peak] = peaks[..] else {
                    panic!("{peaks:?}")
                };
                assert_eq!((peak.code, peak.lag, peak.carrier), (1, lag, carrier));
                // Two perfect matches give 128, less what a segment loses.
                assert!((124.0..128.01).contains(&peak.metric), "{peak:?}");
            }
        }
    }
}
