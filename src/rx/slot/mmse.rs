//! The linear algebra of joint detection, sixteen frequency bins at a time.
//!
//! Take the DFT of a data field over M symbols of 16 chips. Bin b of the symbols' DFT then shows
//! only in the 16 chip bins b + M a, so the one large system falls apart into M small ones:
//! y = B u + n, with a column of B for each code. Everything is scaled so that u and n are white
//! with variance 1, which makes the MMSE estimate (BᴴB + I)⁻¹ Bᴴ y.

use num_complex::Complex32;

use super::lanes::{LANES, Lanes, Reals, each};
use super::{LEAVES, MAX_ANTENNAS};
use crate::simd::{keep_loop_rolled, kernel, mul_add};

/// The chip bins that one symbol bin shows in.
pub const ALIASES: usize = LEAVES;

/// A code to be detected. Spectra are in the DFT's order, antenna after antenna.
#[derive(Clone, Copy)]
pub struct Column<'a> {
    pub code: &'a [Lanes],
    pub channel: &'a [Lanes],
    pub amplitude: f32,
}

impl Column<'_> {
    /// Its entry of B in `row`, for one group of bins. The rows are the aliases of each antenna.
    #[inline(always)]
    pub fn entry<const FUSED: bool>(&self, row: usize, group: usize) -> Lanes {
        let groups = self.code.len() / ALIASES;
        Lanes::ZERO
            .add_product::<FUSED>(
                &self.code[row % ALIASES * groups + group],
                &self.channel[row * groups + group],
            )
            .scaled(&[self.amplitude; LANES])
    }
}

/// The matrices of one group of bins.
pub struct Workspace {
    columns: [[Lanes; ALIASES * MAX_ANTENNAS]; LEAVES],
    /// The Cholesky factor L of BᴴB + I, without its diagonal.
    factor: [[Lanes; LEAVES]; LEAVES],
    inverse_diagonal: [Reals; LEAVES],
}

impl Workspace {
    pub fn new() -> Box<Self> {
        Box::new(Self {
            columns: [[Lanes::ZERO; ALIASES * MAX_ANTENNAS]; LEAVES],
            factor: [[Lanes::ZERO; LEAVES]; LEAVES],
            inverse_diagonal: [[0.0; LANES]; LEAVES],
        })
    }

    #[inline(always)]
    fn factorise<const FUSED: bool>(&mut self, codes: usize, rows: usize) {
        for i in 0..codes {
            let column = &self.columns[i][..rows];
            // Four sums at once hide the latency of each multiply-add.
            for first in (0..i).step_by(4) {
                let mut sums = [Lanes::ZERO; 4];
                let [a, b, c, d] = [0, 1, 2, 3].map(|next| &self.columns[first + next]);
                for (row, entry) in column.iter().enumerate().take(ALIASES * MAX_ANTENNAS) {
                    keep_loop_rolled();
                    sums = [
                        sums[0].add_conj_product::<FUSED>(entry, &a[row]),
                        sums[1].add_conj_product::<FUSED>(entry, &b[row]),
                        sums[2].add_conj_product::<FUSED>(entry, &c[row]),
                        sums[3].add_conj_product::<FUSED>(entry, &d[row]),
                    ];
                }
                self.factor[i][first..first + 4].copy_from_slice(&sums);
            }
            let mut diagonal = [1.0; LANES];
            for entry in column {
                diagonal = entry.add_power_to::<FUSED>(diagonal);
            }
            let mut explained = [0.0; LANES];
            for j in 0..i {
                let mut sum = Lanes::ZERO;
                for k in 0..j {
                    sum = sum.add_conj_product::<FUSED>(&self.factor[j][k], &self.factor[i][k]);
                }
                let entry = self.factor[i][j]
                    .minus(&sum)
                    .scaled(&self.inverse_diagonal[j]);
                explained = entry.add_power_to::<FUSED>(explained);
                self.factor[i][j] = entry;
            }
            // In exact arithmetic the pivot is at least 1.
            self.inverse_diagonal[i] = each(|n| 1.0 / (diagonal[n] - explained[n]).max(1.0).sqrt());
        }
    }

    /// Solves L x = `values` in place, where the values before `first` are zero.
    #[inline(always)]
    fn solve_forwards<const FUSED: bool>(&self, values: &mut [Lanes], first: usize) {
        for i in first..values.len() {
            let mut sum = Lanes::ZERO;
            for (entry, value) in self.factor[i][first..i].iter().zip(&values[first..i]) {
                sum = sum.add_product::<FUSED>(entry, value);
            }
            values[i] = values[i].minus(&sum).scaled(&self.inverse_diagonal[i]);
        }
    }

    /// Solves Lᴴ x = `values` in place.
    #[inline(always)]
    fn solve_backwards<const FUSED: bool>(&self, values: &mut [Lanes]) {
        for i in (0..values.len()).rev() {
            let mut sum = Lanes::ZERO;
            for (row, value) in self.factor[i + 1..].iter().zip(&values[i + 1..]) {
                sum = sum.add_conj_product::<FUSED>(&row[i], value);
            }
            values[i] = values[i].minus(&sum).scaled(&self.inverse_diagonal[i]);
        }
    }
}

kernel! {
    /// Detects `columns` jointly in the spectra of both fields.
    ///
    /// `estimates` gets, for each column, the M bins of field 1 and then of field 2. Returns each
    /// column's mean squared error.
    pub fn solve(
        columns: &[Column<'_>],
        fields: [&[Lanes]; 2],
        work: &mut Workspace,
        estimates: &mut [Complex32],
    ) -> [f32; LEAVES] {
        let groups = columns[0].code.len() / ALIASES;
        let rows = fields[0].len() / groups;
        let mut errors = [[0.0; LANES]; LEAVES];
        for group in 0..groups {
            for (column, entries) in columns.iter().zip(&mut work.columns) {
                for (row, entry) in entries[..rows].iter_mut().enumerate() {
                    keep_loop_rolled();
                    *entry = column.entry::<FUSED>(row, group);
                }
            }
            work.factorise::<FUSED>(columns.len(), rows);
            let mut values = [Lanes::ZERO; LEAVES];
            let values = &mut values[..columns.len()];
            for (field, received) in fields.iter().enumerate() {
                for (value, entries) in values.iter_mut().zip(&work.columns) {
                    let mut sum = Lanes::ZERO;
                    for (row, entry) in entries[..rows].iter().enumerate() {
                        sum = sum.add_conj_product::<FUSED>(entry, &received[row * groups + group]);
                    }
                    *value = sum;
                }
                work.solve_forwards::<FUSED>(values, 0);
                work.solve_backwards::<FUSED>(values);
                for (index, value) in values.iter().enumerate() {
                    value.store(&mut estimates[((2 * index + field) * groups + group) * LANES..]);
                }
            }
            // The diagonal of (BᴴB + I)⁻¹ holds the squared lengths of the columns of L⁻¹.
            for (index, error) in errors[..columns.len()].iter_mut().enumerate() {
                values[index..].fill(Lanes::ZERO);
                values[index].re = [1.0; LANES];
                work.solve_forwards::<FUSED>(values, index);
                for value in &values[index..] {
                    *error = value.add_power_to::<FUSED>(*error);
                }
            }
        }
        errors.map(|error| error.iter().sum::<f32>() / (groups * LANES) as f32)
    }
}

kernel! {
    /// What [`solve`] gives when all 16 codes have one channel and one amplitude. The codes are
    /// then a unitary matrix, and a division in each chip bin is the whole solution.
    pub fn equalise(
        columns: &[Column<'_>; LEAVES],
        fields: [&[Lanes]; 2],
        estimates: &mut [Complex32],
    ) -> [f32; LEAVES] {
        let Column { code, channel, amplitude } = columns[0];
        let groups = code.len() / ALIASES;
        // A code's 16 aliases hold an energy of 16 x 16 between them.
        let code_energy = (ALIASES * LEAVES) as f32;
        let load = amplitude * amplitude * code_energy;
        let mut errors = [[0.0; LANES]; LEAVES];
        for group in 0..groups {
            let mut residues = [[0.0; LANES]; ALIASES];
            let mut equalised = [[Lanes::ZERO; 2]; ALIASES];
            for alias in 0..ALIASES {
                let mut power = [0.0; LANES];
                let mut matched = [Lanes::ZERO; 2];
                for bin in (alias * groups + group..channel.len()).step_by(code.len()) {
                    power = channel[bin].add_power_to::<FUSED>(power);
                    for (sum, received) in matched.iter_mut().zip(fields) {
                        *sum = sum.add_conj_product::<FUSED>(&channel[bin], &received[bin]);
                    }
                }
                residues[alias] = each(|n| 1.0 / mul_add::<FUSED>(load, power[n], 1.0));
                let gains = each(|n| amplitude * residues[alias][n]);
                equalised[alias] = [matched[0].scaled(&gains), matched[1].scaled(&gains)];
            }
            for (index, (column, error)) in columns.iter().zip(&mut errors).enumerate() {
                let mut sums = [Lanes::ZERO; 2];
                for alias in 0..ALIASES {
                    let code = &column.code[alias * groups + group];
                    for (sum, chips) in sums.iter_mut().zip(&equalised[alias]) {
                        *sum = sum.add_conj_product::<FUSED>(code, chips);
                    }
                    let share = code.add_power_to::<FUSED>([0.0; LANES]);
                    *error = each(|n| mul_add::<FUSED>(share[n], residues[alias][n], error[n]));
                }
                for (field, sum) in sums.iter().enumerate() {
                    sum.store(&mut estimates[((2 * index + field) * groups + group) * LANES..]);
                }
            }
        }
        errors.map(|error| error.iter().sum::<f32>() / (code_energy * (groups * LANES) as f32))
    }
}

kernel! {
    /// Lays out a spectrum, times `gain`, as the other kernels read it.
    pub fn split(spectrum: &[Complex32], gain: f32, lanes: &mut [Lanes]) {
        Lanes::load(spectrum, gain, lanes);
    }
}

#[cfg(test)]
mod tests {
    use rand::{RngExt, SeedableRng};

    use super::super::codes::Codes;
    use super::*;
    use crate::air::{BurstType, CellParameter, ChipRate};
    use crate::simd::Level;

    #[test]
    fn both_solutions_agree_at_every_level() {
        const BINS: usize = 512;
        let mut rng = rand_xoshiro::Xoshiro256PlusPlus::seed_from_u64(1);
        let [channel, first, second] = [(); 3].map(|()| {
            let mut draw = || rng.random_range(-1.0..1.0);
            let values: Vec<_> = (0..2 * BINS)
                .map(|_| Complex32::new(draw(), draw()))
                .collect();
            let mut lanes = vec![Lanes::ZERO; values.len() / LANES];
            split(&values, 1.0, &mut lanes);
            lanes
        });
        let codes = Codes::new(ChipRate::Low, CellParameter::default(), &Default::default());
        let columns = std::array::from_fn(|leaf| Column {
            code: codes.spectrum(BurstType::LowRate, leaf),
            channel: &channel,
            amplitude: 0.3,
        });
        let fields = [first.as_slice(), second.as_slice()];
        let mut plain = vec![Complex32::ZERO; 2 * BINS];
        let plain_errors = equalise::at(Level::Portable, &columns, fields, &mut plain);

        for level in Level::available() {
            let (mut solved, mut equalised) = (plain.clone(), plain.clone());
            let solve_errors =
                solve::at(level, &columns, fields, &mut Workspace::new(), &mut solved);
            let equalise_errors = equalise::at(level, &columns, fields, &mut equalised);
            for (estimates, errors) in [(solved, solve_errors), (equalised, equalise_errors)] {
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
                        .all(|(a, b)| (a / b - 1.0).abs() < 1e-3)
                );
            }
        }
    }
}
