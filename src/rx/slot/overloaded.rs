//! Joint detection of more codes than a symbol has chips, sixteen frequency bins at a time.
//!
//! The model y = B u + n is that of `mmse`. With more columns than rows, the same MMSE estimate is
//! cheaper as Bᴴ R⁻¹ y, where R = B Bᴴ + I is the covariance of y. With R = L Lᴴ and w = L⁻¹ b, the
//! estimate for a column b is wᴴ L⁻¹ y, and its mean squared error is 1 - |w|².

use num_complex::Complex32;

use super::MAX_ANTENNAS;
use super::lanes::{LANES, Lanes, Reals, each};
use super::mmse::{ALIASES, Column};
use crate::simd::kernel;

const MAX_ROWS: usize = ALIASES * MAX_ANTENNAS;

/// The columns that are added to R at a time. Their sums stay in registers, and they in the cache.
const BATCH: usize = 8;

/// 1 - |w|² is a difference of near equals, which single precision resolves to about this.
const MIN_ERROR: f32 = 1e-4;

/// The matrices of one group of bins.
pub struct Workspace {
    /// Some columns of B, as `[row][column]`.
    batch: [[Lanes; BATCH]; MAX_ROWS],
    /// The lower triangle of R, row after row, and then that of L in its place.
    triangle: [Lanes; MAX_ROWS * (MAX_ROWS + 1) / 2],
    inverse_diagonal: [Reals; MAX_ROWS],
}

/// Where a row of the triangle begins.
#[inline(always)]
const fn row_start(row: usize) -> usize {
    row * (row + 1) / 2
}

impl Workspace {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            batch: [[Lanes::ZERO; BATCH]; MAX_ROWS],
            triangle: [Lanes::ZERO; MAX_ROWS * (MAX_ROWS + 1) / 2],
            inverse_diagonal: [[0.0; LANES]; MAX_ROWS],
        })
    }

    /// Fills the batch with `columns`, and with zeros where there are none.
    #[inline(always)]
    fn load<const FUSED: bool>(&mut self, columns: &[Column<'_>], rows: usize, group: usize) {
        for (row, entries) in self.batch[..rows].iter_mut().enumerate() {
            for (entry, column) in entries.iter_mut().zip(columns) {
                *entry = column.entry::<FUSED>(row, group);
            }
            entries[columns.len()..].fill(Lanes::ZERO);
        }
    }

    #[inline(always)]
    fn add_batch<const FUSED: bool>(&mut self, rows: usize) {
        for i in 0..rows {
            let sums = &mut self.triangle[row_start(i)..][..=i];
            for (total, other) in sums.iter_mut().zip(&self.batch) {
                // Two sums at once hide the latency of each multiply-add.
                let (mut even, mut odd) = (*total, Lanes::ZERO);
                for k in (0..BATCH).step_by(2) {
                    even = even.add_conj_product::<FUSED>(&other[k], &self.batch[i][k]);
                    odd = odd.add_conj_product::<FUSED>(&other[k + 1], &self.batch[i][k + 1]);
                }
                *total = even.plus(&odd);
            }
        }
    }

    /// Adds the identity to the triangle, and replaces it by its Cholesky factor.
    #[inline(always)]
    fn factorise<const FUSED: bool>(&mut self, rows: usize) {
        for i in 0..rows {
            let (earlier, row) = self.triangle.split_at_mut(row_start(i));
            let mut explained = [0.0; LANES];
            for j in 0..i {
                let mut sum = Lanes::ZERO;
                for (own, other) in row[..j].iter().zip(&earlier[row_start(j)..]) {
                    sum = sum.add_conj_product::<FUSED>(other, own);
                }
                row[j] = row[j].minus(&sum).scaled(&self.inverse_diagonal[j]);
                explained = row[j].add_power_to::<FUSED>(explained);
            }
            // In exact arithmetic the pivot is at least 1.
            self.inverse_diagonal[i] =
                each(|n| 1.0 / (1.0 + (row[i].re[n] - explained[n]).max(0.0)).sqrt());
        }
    }

    /// Multiplies columns `first` and `first + 1` of the batch by L⁻¹.
    #[inline(always)]
    fn whiten_pair<const FUSED: bool>(&mut self, rows: usize, first: usize) {
        for i in 0..rows {
            let (mut left, mut right) = (Lanes::ZERO, Lanes::ZERO);
            for (entry, done) in self.triangle[row_start(i)..][..i].iter().zip(&self.batch) {
                left = left.add_product::<FUSED>(entry, &done[first]);
                right = right.add_product::<FUSED>(entry, &done[first + 1]);
            }
            let (own, scale) = (&mut self.batch[i], &self.inverse_diagonal[i]);
            own[first] = own[first].minus(&left).scaled(scale);
            own[first + 1] = own[first + 1].minus(&right).scaled(scale);
        }
    }
}

kernel! {
    /// What [`super::mmse::solve`] gives, for any number of `columns`.
    pub fn solve(
        columns: &[Column<'_>],
        fields: [&[Lanes]; 2],
        work: &mut Workspace,
        estimates: &mut [Complex32],
        errors: &mut [f32],
    ) {
        let groups = columns[0].code.len() / ALIASES;
        let rows = fields[0].len() / groups;
        errors.fill(1.0);
        let mut whitened = [[Lanes::ZERO; 2]; MAX_ROWS];
        for group in 0..groups {
            work.triangle[..row_start(rows)].fill(Lanes::ZERO);
            for columns in columns.chunks(BATCH) {
                work.load::<FUSED>(columns, rows, group);
                work.add_batch::<FUSED>(rows);
            }
            work.factorise::<FUSED>(rows);
            for (row, entries) in work.batch[..rows].iter_mut().enumerate() {
                entries[0] = fields[0][row * groups + group];
                entries[1] = fields[1][row * groups + group];
            }
            work.whiten_pair::<FUSED>(rows, 0);
            for (whitened, entries) in whitened.iter_mut().zip(&work.batch[..rows]) {
                *whitened = [entries[0], entries[1]];
            }
            for (batch, columns) in columns.chunks(BATCH).enumerate() {
                work.load::<FUSED>(columns, rows, group);
                for place in 0..columns.len() {
                    if place % 2 == 0 {
                        work.whiten_pair::<FUSED>(rows, place);
                    }
                    let (mut first, mut second, mut gain) = (Lanes::ZERO, Lanes::ZERO, [0.0; LANES]);
                    for (entries, received) in work.batch[..rows].iter().zip(&whitened) {
                        first = first.add_conj_product::<FUSED>(&entries[place], &received[0]);
                        second = second.add_conj_product::<FUSED>(&entries[place], &received[1]);
                        gain = entries[place].add_power_to::<FUSED>(gain);
                    }
                    let index = batch * BATCH + place;
                    first.store(&mut estimates[(2 * index * groups + group) * LANES..]);
                    second.store(&mut estimates[((2 * index + 1) * groups + group) * LANES..]);
                    errors[index] -= gain.iter().sum::<f32>() / (groups * LANES) as f32;
                }
            }
        }
        errors.iter_mut().for_each(|error| *error = error.max(MIN_ERROR));
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::super::mmse;
    use super::*;
    use crate::simd::Level;

    #[test]
    fn it_agrees_with_the_solution_by_columns_at_every_level() {
        const BINS: usize = 512;
        const CODES: usize = 11;
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(2);
        let mut draw = |bins: usize| {
            let mut value = || rng.random_range(-1.0..1.0);
            let values: Vec<_> = (0..bins)
                .map(|_| Complex32::new(value(), value()))
                .collect();
            let mut lanes = vec![Lanes::ZERO; bins / LANES];
            mmse::split(&values, 1.0, &mut lanes);
            lanes
        };
        let spectra = [(); CODES].map(|()| (draw(BINS), draw(2 * BINS)));
        let columns = spectra.each_ref().map(|(code, channel)| Column {
            code,
            channel,
            amplitude: 0.5,
        });
        let (first, second) = (draw(2 * BINS), draw(2 * BINS));
        let fields = [first.as_slice(), second.as_slice()];
        let mut plain = vec![Complex32::ZERO; CODES * 2 * BINS / ALIASES];
        let plain_errors = mmse::solve::at(
            Level::Portable,
            &columns,
            fields,
            &mut mmse::Workspace::new(),
            &mut plain,
        );

        for level in Level::available() {
            let (mut estimates, mut errors) = (vec![Complex32::ZERO; plain.len()], [0.0; CODES]);
            solve::at(
                level,
                &columns,
                fields,
                &mut Workspace::new(),
                &mut estimates,
                &mut errors,
            );
            assert!(
                estimates
                    .iter()
                    .zip(&plain)
                    .all(|(a, b)| (a - b).norm() < 1e-4)
            );
            assert!(
                errors
                    .iter()
                    .zip(plain_errors)
                    .all(|(a, b)| (a - b).abs() < 1e-4)
            );
        }
    }
}
