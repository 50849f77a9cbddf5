//! Linear MMSE joint detection of the leaves of the code tree, for all cells at once.
//!
//! One detector so serves every spreading factor, and the leaves' powers tell which codes are in use.
//! `mmse` derives the solution.
//!
//! A field is padded to M symbols, or N = 16 M chips. A spectrum is N bins in the DFT's order, held as
//! N / 16 [`Lanes`]. The lists are sized for the largest M, and packed for the M of the burst at hand.

use std::ops::Range;

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::cir::{Cir, power_of};
use super::codes::{families, family, transform_symbols};
use super::lanes::{LANES, Lanes};
use super::midambles::turn;
use super::mmse::{self, Column};
use super::symbols::{Leaf, Leaves, MAX_SYMBOLS};
use super::whitening::Whitening;
use super::{CellPriors, CellResult, LEAVES, MARGIN_CHIPS, MAX_CELLS, overloaded};
use crate::air::{BurstType, ChipRate, Field};
use crate::dsp::{Transform, add_scaled};

const MAX_BINS: usize = MAX_SYMBOLS * LEAVES;

const MAX_COLUMNS: usize = MAX_CELLS * LEAVES;

/// The CIRs that are detected at once. Beyond these, the weakest cells' codes count as noise.
const MAX_LOADED_CIRS: usize = 2 * LEAVES;

/// A tap beyond the guard lies in the next slot, which only this share of the power is worth.
const MIN_LATE_SHARE: f32 = 0.1;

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
    /// For each field, its spectrum as `[antenna][bin]`.
    fields: [Vec<Lanes>; 2],
    /// The CIRs' spectra as `[place in loaded][antenna][bin]`.
    channels: Vec<Lanes>,
    /// The cell and the number of each of those CIRs.
    loaded: Vec<(usize, usize)>,
    work: (Box<mmse::Workspace>, Box<overloaded::Workspace>),
    /// The estimates as `[column][field][symbol]`, M symbols a field; the last are padding. The
    /// columns are in the order of the cells, and of their leaves.
    symbols: Vec<Complex32>,
}

impl JointDetector {
    pub fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        let spectra = |count: usize| vec![Lanes::ZERO; count * antennas * MAX_BINS / LANES];
        let transforms =
            |&burst| [LEAVES, 1].map(|chips| Transform::new(chips * transform_symbols(burst)));
        Self {
            burst: BurstType::beacon(chip_rate),
            transforms: families(chip_rate).iter().map(transforms).collect(),
            gains: vec![1.0; antennas],
            whitening: Whitening::default(),
            whitening_spectrum: spectra(1),
            padded: vec![Complex32::ZERO; MAX_BINS],
            fields: [spectra(1), spectra(1)],
            channels: spectra(MAX_LOADED_CIRS),
            loaded: Vec::with_capacity(MAX_LOADED_CIRS),
            work: (mmse::Workspace::new(), overloaded::Workspace::new()),
            symbols: vec![Complex32::ZERO; MAX_COLUMNS * 2 * MAX_SYMBOLS],
        }
    }

    fn bins(&self) -> usize {
        transform_symbols(self.burst) * LEAVES
    }

    /// Begins a slot with this `burst`, and this noise on each antenna.
    pub fn begin(&mut self, burst: BurstType, noise: &[f32], whitening: Whitening) {
        (self.burst, self.whitening) = (burst, whitening);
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
    }

    /// Takes `chips` that are free of midambles, after the CIRs of `cells`.
    pub fn load_fields(&mut self, chips: &[Vec<Complex32>], cells: &[CellResult]) {
        let mut lags = 0..0;
        for &(cell, cir) in &self.loaded {
            let guard_chips =
                self.burst.guard_chips() as i32 + cells[cell].estimate.placement.delay_chips.max(0);
            for tap in &cells[cell].cir(cir).taps {
                let is_worth_it =
                    tap.lag_chips < guard_chips || power_of(&tap.gains) > MIN_LATE_SHARE;
                let last = if is_worth_it { tap.lag_chips } else { 0 };
                lags = lags.start.min(tap.lag_chips)..lags.end.max(last);
            }
        }
        for field in Field::BOTH {
            self.load_field(field, chips, lags.clone());
        }
    }

    /// Takes the CIRs of `cells`, and drops the leaves whose CIRs find no room.
    pub fn load_cirs(&mut self, cells: &mut [CellResult]) {
        self.loaded.clear();
        for (index, cell) in cells.iter_mut().enumerate() {
            for place in &mut cell.leaves {
                match *place {
                    Some(leaf) if self.loaded.contains(&(index, leaf.cir)) => {}
                    Some(leaf) if self.loaded.len() < MAX_LOADED_CIRS => {
                        self.load_cir(&cell.estimate.midambles.cirs[leaf.cir]);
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

    /// Detects the leaves of `cells`, at least one and all of them loaded. Gives each its variance, and
    /// its symbols in `fields`, free of its cell's CFO.
    pub fn detect(&mut self, cells: &mut [CellResult], priors: &[CellPriors], fields: &[Field]) {
        const MIN_GAIN: f32 = 1e-4;

        let length = transform_symbols(self.burst);
        let lanes = self.gains.len() * self.bins() / LANES;
        let is_even = matches!(self.loaded[..], [(cell, _)] if even_out(&mut cells[cell].leaves));
        let mut columns = ArrayVec::<Column, MAX_COLUMNS>::new();
        for (number, (cell, priors)) in cells.iter().zip(priors).enumerate() {
            columns.extend(cell.used_leaves().map(|(index, leaf)| {
                let place = self.loaded.iter().position(|&it| it == (number, leaf.cir));
                Column {
                    code: priors.codes.spectrum(self.burst, index),
                    channel: &self.channels[place.unwrap_or(0) * lanes..][..lanes],
                    amplitude: (leaf.assumed_power / LEAVES as f32).sqrt(),
                }
            }));
        }
        let (spectra, count) = (self.fields.each_ref().map(|it| &it[..lanes]), columns.len());
        let (symbols, mut errors) = (&mut self.symbols[..count * 2 * length], [0.0; MAX_COLUMNS]);
        match columns.first_chunk() {
            Some(all) if is_even => {
                errors[..LEAVES].copy_from_slice(&mmse::equalise(all, spectra, symbols))
            }
            _ if count <= LEAVES => {
                errors[..LEAVES].copy_from_slice(&mmse::solve(
                    &columns,
                    spectra,
                    &mut self.work.0,
                    symbols,
                ));
            }
            _ => overloaded::solve(
                &columns,
                spectra,
                &mut self.work.1,
                symbols,
                &mut errors[..count],
            ),
        }
        self.transforms[family(self.burst)][1].inverse(symbols);

        let mut estimates = symbols.chunks(2 * length).zip(errors);
        for cell in cells {
            let (cfo, centre_chip) = (cell.estimate.placement.cfo, cell.estimate.centre_of_burst());
            let leaves = cell.leaves.iter_mut().enumerate();
            for ((index, leaf), (estimates, error)) in leaves
                .filter_map(|(index, it)| Some((index, it.as_mut()?)))
                .zip(&mut estimates)
            {
                // The MMSE estimate is the symbol times 1 - `error`. LLRs need the symbol.
                let gain = (1.0 - error).max(MIN_GAIN);
                let scale = (leaf.assumed_power / length as f32).sqrt() / gain;
                leaf.variance = leaf.assumed_power * error / gain;
                for &field in fields {
                    let symbols = cell.symbols.of_mut(index, field);
                    let estimates = &estimates[field as usize * length..];
                    symbols
                        .iter_mut()
                        .zip(estimates)
                        .for_each(|(it, estimate)| *it = estimate * scale);
                    if cfo != 0.0 {
                        let first_chip =
                            (self.burst.field_start(field) + LEAVES / 2) as f32 - centre_chip;
                        turn(symbols, -cfo * LEAVES as f32, first_chip / LEAVES as f32);
                    }
                }
            }
        }
    }
}

/// Gives all 16 `leaves` one power if they nearly have it.
fn even_out(leaves: &mut Leaves) -> bool {
    let mean = leaves
        .iter()
        .flatten()
        .map(|leaf| leaf.assumed_power)
        .sum::<f32>()
        / LEAVES as f32;
    let is_near = |leaf: Leaf| (0.6..1.6).contains(&(leaf.assumed_power / mean));
    let is_even = leaves.iter().all(|leaf| leaf.is_some_and(is_near));
    if is_even {
        leaves
            .iter_mut()
            .flatten()
            .for_each(|leaf| leaf.assumed_power = mean);
    }
    is_even
}
