//! Linear MMSE joint detection of the codes at spreading factor 16, the *leaves* of the code tree.
//!
//! Any other code is a sum of the leaves under it, so one detector serves every spreading factor,
//! and the leaves' powers tell which codes are in use. `mmse` derives the solution.
//!
//! A field is padded to M symbols, or N = 16 M chips. A spectrum is N bins in the DFT's order, held as
//! N / 16 [`Lanes`]. The lists are sized for the largest M, and packed for the M of the burst at hand.

use std::ops::Range;

use num_complex::Complex32;

use super::cir::{Cir, power_of};
use super::codes::{Codes, families, family, transform_symbols};
use super::lanes::{LANES, Lanes};
use super::mmse::{self, Column};
use super::whitening::Whitening;
use super::{LEAVES, MARGIN_CHIPS, MAX_CELLS, overloaded};
use crate::air::{BurstType, ChipRate, Code, Field};
use crate::dsp::{Transform, add_scaled, energy};

pub const MAX_SYMBOLS: usize = transform_symbols(BurstType::Type2);
const MAX_BINS: usize = MAX_SYMBOLS * LEAVES;

const MAX_COLUMNS: usize = MAX_CELLS * LEAVES;

/// The CIRs that are detected at once. Beyond these, the weakest cells' codes count as noise.
const MAX_LOADED_CIRS: usize = 2 * LEAVES;

/// A tap beyond the guard lies in the next slot, which only this share of the power is worth.
const MIN_LATE_SHARE: f32 = 0.1;

/// A leaf that may be in use. Powers are those of a chip, over all antennas; full scale is 1.
#[derive(Debug, Clone, Copy)]
pub struct Leaf {
    pub cir: usize,
    /// Whether a known channel is on it.
    pub is_expected: bool,
    /// The power that detection takes it to have, beside the prior mean of its symbols.
    pub assumed_power: f32,
    /// The power that its symbols were then found to have.
    pub power: f32,
    /// The power of the noise and interference on its symbols.
    pub variance: f32,
}

pub type Leaves = [Option<Leaf>; LEAVES];

/// The leaves of one cell. In a list of cells, the first is the one being received.
#[derive(Clone, Copy)]
pub struct CellLeaves<'a> {
    pub codes: &'a Codes,
    pub cirs: &'a [Cir],
    pub leaves: Leaves,
    /// Its CFO in turns a chip, and the chip of its burst at which its CIRs have their phases.
    pub turning: (f32, f32),
}

/// The detector, and the symbols that it found last.
pub struct JointDetector {
    burst: BurstType,
    /// Over the chips and over the symbols, for each family of bursts.
    transforms: Vec<[Transform; 2]>,
    /// What makes the noise on each antenna 1, and then white.
    gains: Vec<f32>,
    whitening: Whitening,
    whitening_spectrum: Vec<Lanes>,
    /// One field or CIR in time, padded with zeros to N bins.
    padded: Vec<Complex32>,
    /// For each field, its spectrum as `[antenna][bin]`, and the same less the prior means.
    fields: [Vec<Lanes>; 2],
    residues: [Vec<Lanes>; 2],
    /// The CIRs' spectra as `[place in loaded][antenna][bin]`.
    channels: Vec<Lanes>,
    /// The cell and the number of each of those CIRs.
    loaded: Vec<(usize, usize)>,
    work: (Box<mmse::Workspace>, Box<overloaded::Workspace>),
    /// The estimates as `[column][field][symbol]`, M symbols a field; the last are padding. The
    /// columns are in the order of the cells, and of their leaves.
    symbols: Vec<Complex32>,
    /// The symbols' prior means, likewise, for the columns that have some.
    means: Vec<Complex32>,
    has_means: [bool; MAX_COLUMNS],
    /// The column of each leaf of the first cell that was detected.
    columns: [Option<usize>; LEAVES],
}

impl JointDetector {
    pub fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        let spectra = |count: usize| vec![Lanes::ZERO; count * antennas * MAX_BINS / LANES];
        let transforms =
            |&burst| [LEAVES, 1].map(|chips| Transform::new(chips * transform_symbols(burst)));
        let symbols = vec![Complex32::ZERO; MAX_COLUMNS * 2 * MAX_SYMBOLS];
        Self {
            burst: BurstType::beacon(chip_rate),
            transforms: families(chip_rate).iter().map(transforms).collect(),
            gains: vec![1.0; antennas],
            whitening: Whitening::default(),
            whitening_spectrum: spectra(1),
            padded: vec![Complex32::ZERO; MAX_BINS],
            fields: [spectra(1), spectra(1)],
            residues: [spectra(1), spectra(1)],
            channels: spectra(MAX_LOADED_CIRS),
            loaded: Vec::with_capacity(MAX_LOADED_CIRS),
            work: (mmse::Workspace::new(), overloaded::Workspace::new()),
            means: symbols.clone(),
            symbols,
            has_means: [false; MAX_COLUMNS],
            columns: [None; LEAVES],
        }
    }

    pub fn burst(&self) -> BurstType {
        self.burst
    }

    fn bins(&self) -> usize {
        transform_symbols(self.burst) * LEAVES
    }

    /// Takes a slot's `chips`, free of midambles, its noise on each antenna and the CIRs of `cells`.
    pub fn load(
        &mut self,
        burst: BurstType,
        chips: &[Vec<Complex32>],
        (noise, whitening): (&[f32], Whitening),
        cells: &mut [CellLeaves],
    ) {
        (self.burst, self.whitening) = (burst, whitening);
        self.has_means.fill(false);
        for (gain, noise) in self.gains.iter_mut().zip(noise) {
            *gain = noise.sqrt().recip();
        }
        if let Some(filter) = whitening.temporal {
            let bins = self.bins();
            let padded = &mut self.padded[..bins];
            padded.fill(Complex32::ZERO);
            padded[..filter.len()].copy_from_slice(&filter);
            self.transforms[family(burst)][0].forward(padded);
            mmse::split(padded, 1.0, &mut self.whitening_spectrum);
        }
        self.load_cirs(cells);
        let mut lags = 0..0;
        for tap in self
            .loaded
            .iter()
            .flat_map(|&(cell, cir)| &cells[cell].cirs[cir].taps)
        {
            let is_worth_it =
                tap.lag_chips < burst.guard_chips() as i32 || power_of(&tap.gains) > MIN_LATE_SHARE;
            let last = if is_worth_it { tap.lag_chips } else { 0 };
            lags = lags.start.min(tap.lag_chips)..lags.end.max(last);
        }
        for field in Field::BOTH {
            self.load_field(field, chips, lags.clone());
        }
    }

    /// Takes the CIRs of `cells`, and drops the leaves whose CIRs find no room.
    pub fn load_cirs(&mut self, cells: &mut [CellLeaves]) {
        self.loaded.clear();
        for (index, cell) in cells.iter_mut().enumerate() {
            for place in &mut cell.leaves {
                match *place {
                    Some(leaf) if self.loaded.contains(&(index, leaf.cir)) => {}
                    Some(leaf) if self.loaded.len() < MAX_LOADED_CIRS => {
                        self.load_cir(&cell.cirs[leaf.cir]);
                        self.loaded.push((index, leaf.cir));
                    }
                    _ => *place = None,
                }
            }
        }
    }

    fn load_cir(&mut self, cir: &Cir) {
        let (bins, antennas) = (self.bins(), self.gains.len());
        let lanes = antennas * bins / LANES;
        let spectra = &mut self.channels[self.loaded.len() * lanes..][..lanes];
        for (antenna, spectrum) in spectra.chunks_mut(bins / LANES).enumerate() {
            let padded = &mut self.padded[..bins];
            padded.fill(Complex32::ZERO);
            for tap in &cir.taps {
                padded[tap.lag_chips.rem_euclid(bins as i32) as usize] = tap.gains[antenna];
            }
            self.transforms[family(self.burst)][0].forward(padded);
            mmse::split(padded, self.gains[antenna], spectrum);
        }
        self.whitening
            .apply(&self.whitening_spectrum[..bins / LANES], spectra);
    }

    /// Wraps what the echoes spread beyond the transform's length back into it, which makes the
    /// channel's convolution a cyclic one.
    fn load_field(&mut self, field: Field, chips: &[Vec<Complex32>], lags: Range<i32>) {
        let bins = self.bins();
        let start = MARGIN_CHIPS + self.burst.field_start(field);
        let (early, length) = (
            -lags.start as usize,
            self.burst.field_chips(field) + lags.end as usize,
        );
        let spectra = &mut self.fields[field as usize][..chips.len() * bins / LANES];
        for ((chips, spectrum), gain) in chips
            .iter()
            .zip(spectra.chunks_mut(bins / LANES))
            .zip(&self.gains)
        {
            let padded = &mut self.padded[..bins];
            let length = length.min(chips.len() - start);
            let (inside, beyond) = chips[start..start + length].split_at(length.min(bins));
            padded[..inside.len()].copy_from_slice(inside);
            padded[inside.len()..].fill(Complex32::ZERO);
            add_scaled(beyond, Complex32::ONE, padded);
            add_scaled(
                &chips[start - early..start],
                Complex32::ONE,
                &mut padded[bins - early..],
            );
            self.transforms[family(self.burst)][0].forward(padded);
            mmse::split(padded, gain / (bins as f32).sqrt(), spectrum);
        }
        self.whitening
            .apply(&self.whitening_spectrum[..bins / LANES], spectra);
    }

    /// Detects the leaves of `cells`, at least one and all of them loaded, and measures each.
    pub fn detect(&mut self, cells: &mut [CellLeaves]) {
        let length = transform_symbols(self.burst);
        let lanes = self.gains.len() * self.bins() / LANES;
        let is_even = self.even_out(&mut cells[0].leaves);
        let mut columns = [Column {
            code: &[],
            channel: &[],
            amplitude: 0.0,
        }; MAX_COLUMNS];
        let mut count = 0;
        self.columns = [None; LEAVES];
        for (number, cell) in cells.iter().enumerate() {
            for (index, leaf) in cell.leaves.iter().enumerate() {
                let Some(leaf) = leaf else { continue };
                let place = self.loaded.iter().position(|&it| it == (number, leaf.cir));
                columns[count] = Column {
                    code: cell.codes.spectrum(self.burst, index),
                    channel: &self.channels[place.unwrap_or(0) * lanes..][..lanes],
                    amplitude: (leaf.assumed_power / LEAVES as f32).sqrt(),
                };
                if number == 0 {
                    self.columns[index] = Some(count);
                }
                count += 1;
            }
        }

        let transform = &mut self.transforms[family(self.burst)][1];
        let has_means = self.has_means[..count].contains(&true);
        for (field, residue) in self.residues.iter_mut().enumerate().filter(|_| has_means) {
            residue[..lanes].copy_from_slice(&self.fields[field][..lanes]);
            for index in (0..count).filter(|&index| self.has_means[index]) {
                let (means, mut spectrum) = (
                    &mut self.padded[..length],
                    [Lanes::ZERO; MAX_SYMBOLS / LANES],
                );
                means.copy_from_slice(&self.means[(2 * index + field) * length..][..length]);
                transform.forward(means);
                mmse::split(
                    means,
                    ((length * LEAVES) as f32).sqrt().recip(),
                    &mut spectrum,
                );
                overloaded::subtract(
                    &columns[index],
                    &spectrum[..length / LANES],
                    &mut residue[..lanes],
                );
            }
        }
        let fields = if has_means {
            &self.residues
        } else {
            &self.fields
        };
        let fields = [&fields[0][..lanes], &fields[1][..lanes]];
        let (symbols, mut errors) = (&mut self.symbols[..count * 2 * length], [0.0; MAX_COLUMNS]);
        match columns.first_chunk() {
            Some(all) if is_even => {
                errors[..LEAVES].copy_from_slice(&mmse::equalise(all, fields, symbols))
            }
            _ if count <= LEAVES => {
                errors[..LEAVES].copy_from_slice(&mmse::solve(
                    &columns[..count],
                    fields,
                    &mut self.work.0,
                    symbols,
                ));
            }
            _ => overloaded::solve(
                &columns[..count],
                fields,
                &mut self.work.1,
                symbols,
                &mut errors[..count],
            ),
        }
        transform.inverse(symbols);

        let leaves = cells
            .iter_mut()
            .flat_map(|cell| cell.leaves.iter_mut().flatten());
        for (index, leaf) in leaves.enumerate() {
            self.unbias(index, errors[index], leaf);
        }
    }

    /// The MMSE estimate is the symbol, less its prior mean, times 1 - `error`. LLRs need the symbol.
    fn unbias(&mut self, column: usize, error: f32, leaf: &mut Leaf) {
        const MIN_GAIN: f32 = 1e-4;

        let length = transform_symbols(self.burst);
        let own = column * 2 * length..(column + 1) * 2 * length;
        let (symbols, gain) = (&mut self.symbols[own.clone()], (1.0 - error).max(MIN_GAIN));
        let scale = (leaf.assumed_power / length as f32).sqrt() / gain;
        symbols.iter_mut().for_each(|symbol| *symbol *= scale);
        if self.has_means[column] {
            add_scaled(&self.means[own], Complex32::ONE, symbols);
        }
        let [first, second] = Field::BOTH.map(|field| self.burst.field_chips(field) / LEAVES);
        let total = energy(&symbols[..first]) + energy(&symbols[length..][..second]);
        leaf.variance = leaf.assumed_power * error / gain;
        leaf.power = total / (first + second) as f32 - leaf.variance;
    }

    /// The estimates of a column, as `[field][symbol]`, their prior means, and whether those count.
    pub fn column_mut(&mut self, column: usize) -> (&mut [Complex32], &mut [Complex32], &mut bool) {
        let length = 2 * transform_symbols(self.burst);
        let own = column * length..(column + 1) * length;
        (
            &mut self.symbols[own.clone()],
            &mut self.means[own],
            &mut self.has_means[column],
        )
    }

    /// Gives all 16 leaves one power if they nearly have it, and share a CIR.
    fn even_out(&self, leaves: &mut Leaves) -> bool {
        let mean = leaves
            .iter()
            .flatten()
            .map(|leaf| leaf.assumed_power)
            .sum::<f32>()
            / LEAVES as f32;
        let is_near = |leaf: Leaf| (0.6..1.6).contains(&(leaf.assumed_power / mean));
        let is_even = self.loaded.len() == 1 && leaves.iter().all(|leaf| leaf.is_some_and(is_near));
        if is_even {
            leaves
                .iter_mut()
                .flatten()
                .for_each(|leaf| leaf.assumed_power = mean);
        }
        is_even
    }

    /// The symbols of `leaf` in `field`; none if it was not detected.
    pub fn leaf_symbols(&self, leaf: usize, field: Field) -> &[Complex32] {
        let length = transform_symbols(self.burst);
        self.columns[leaf].map_or(&[], |column| {
            &self.symbols[(2 * column + field as usize) * length..]
                [..self.burst.field_chips(field) / LEAVES]
        })
    }

    /// Appends the symbols that `code` has in those `chips` of `field`.
    pub fn append_symbols(
        &self,
        code: Code,
        field: Field,
        chips: Range<usize>,
        symbols: &mut Vec<Complex32>,
    ) {
        let (leaves, spreading) = (code.leaves(), code.spreading_factor());
        let blocks = chips.start / LEAVES..chips.end.div_ceil(LEAVES);
        if leaves.len() == 1 {
            let own = self.leaf_symbols(leaves.start, field).get(blocks);
            return symbols.extend_from_slice(own.unwrap_or(&[]));
        }
        let start = symbols.len();
        symbols.resize(start + blocks.len() * leaves.len(), Complex32::ZERO);
        let mut sums = [Complex32::ZERO; MAX_SYMBOLS];
        for position in 0..leaves.len() {
            let sums = &mut sums[..blocks.len()];
            sums.fill(Complex32::ZERO);
            for leaf in leaves.clone() {
                let weight = code.multiplier().conj() * Code::leaf(leaf).multiplier();
                let leaf_symbols = self
                    .leaf_symbols(leaf, field)
                    .get(blocks.start..)
                    .unwrap_or(&[]);
                add_scaled(
                    leaf_symbols,
                    weight * Code::leaf(leaf).chip(position * spreading),
                    sums,
                );
            }
            for (block, sum) in symbols[start..].chunks_mut(leaves.len()).zip(sums) {
                block[position] = *sum;
            }
        }
        symbols.drain(start..start + chips.start % LEAVES / spreading);
        symbols.truncate(start + chips.len() / spreading);
    }
}
