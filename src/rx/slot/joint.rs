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
use super::mmse::{self, Column, Workspace};
use super::{LEAVES, MARGIN_CHIPS};
use crate::air::{BurstType, ChipRate, Code, Field};
use crate::dsp::{Transform, add_scaled, energy};

const MAX_SYMBOLS: usize = transform_symbols(BurstType::Type2);
const MAX_BINS: usize = MAX_SYMBOLS * LEAVES;

/// A leaf that may be in use. Powers are those of a chip, over all antennas; full scale is 1.
#[derive(Debug, Clone, Copy)]
pub struct Leaf {
    pub cir: usize,
    /// The power that detection takes it to have.
    pub assumed_power: f32,
    /// The power that its symbols were then found to have.
    pub power: f32,
    /// The power of the noise and interference on its symbols.
    pub variance: f32,
}

pub type Leaves = [Option<Leaf>; LEAVES];

/// The detector, and the symbols that it found last.
pub struct JointDetector {
    burst: BurstType,
    /// Over the chips and over the symbols, for each family of bursts.
    transforms: Vec<[Transform; 2]>,
    /// What makes the noise on each antenna 1.
    whitening: Vec<f32>,
    /// One field or CIR in time, padded with zeros to N bins.
    padded: Vec<Complex32>,
    /// For each field, its spectrum as `[antenna][bin]`.
    fields: [Vec<Lanes>; 2],
    /// The CIRs' spectra as `[place in loaded][antenna][bin]`.
    channels: Vec<Lanes>,
    /// The numbers of those CIRs.
    loaded: Vec<usize>,
    work: Box<Workspace>,
    /// The estimates as `[column][field][symbol]`, M symbols a field; the last are padding.
    symbols: Vec<Complex32>,
    /// The column of each leaf that was detected. Columns are in the order of their leaves.
    columns: [Option<usize>; LEAVES],
}

impl JointDetector {
    pub fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        let spectra = |count: usize| vec![Lanes::ZERO; count * antennas * MAX_BINS / LANES];
        let transforms =
            |&burst| [LEAVES, 1].map(|chips| Transform::new(chips * transform_symbols(burst)));
        Self {
            burst: BurstType::beacon(chip_rate),
            transforms: families(chip_rate).iter().map(transforms).collect(),
            whitening: vec![1.0; antennas],
            padded: vec![Complex32::ZERO; MAX_BINS],
            fields: [spectra(1), spectra(1)],
            channels: spectra(LEAVES),
            loaded: Vec::with_capacity(LEAVES),
            work: Workspace::new(),
            symbols: vec![Complex32::ZERO; LEAVES * 2 * MAX_SYMBOLS],
            columns: [None; LEAVES],
        }
    }

    fn bins(&self) -> usize {
        transform_symbols(self.burst) * LEAVES
    }

    /// Takes a slot's `chips`, free of midambles, and the CIRs of `leaves`.
    pub fn load(
        &mut self,
        burst: BurstType,
        chips: &[Vec<Complex32>],
        noise: &[f32],
        leaves: &Leaves,
        cirs: &[Cir],
    ) {
        self.burst = burst;
        for (whitening, noise) in self.whitening.iter_mut().zip(noise) {
            *whitening = noise.sqrt().recip();
        }
        self.loaded.clear();
        let mut lags = 0..0;
        for leaf in leaves.iter().flatten() {
            if !self.loaded.contains(&leaf.cir) {
                let cir = &cirs[leaf.cir];
                for tap in &cir.taps {
                    // Beyond the guard lies the next slot, which only a strong path is worth.
                    let is_worth_it =
                        tap.lag_chips < burst.guard_chips() as i32 || power_of(&tap.gains) > 0.1;
                    let last = if is_worth_it { tap.lag_chips } else { 0 };
                    lags = lags.start.min(tap.lag_chips)..lags.end.max(last);
                }
                self.load_cir(cir);
                self.loaded.push(leaf.cir);
            }
        }
        for field in Field::BOTH {
            self.load_field(field, chips, lags.clone());
        }
    }

    fn load_cir(&mut self, cir: &Cir) {
        let (bins, antennas) = (self.bins(), self.whitening.len());
        let spectra = self
            .channels
            .chunks_mut(bins / LANES)
            .skip(self.loaded.len() * antennas);
        for (antenna, spectrum) in spectra.take(antennas).enumerate() {
            let padded = &mut self.padded[..bins];
            padded.fill(Complex32::ZERO);
            for tap in &cir.taps {
                padded[tap.lag_chips.rem_euclid(bins as i32) as usize] = tap.gains[antenna];
            }
            self.transforms[family(self.burst)][0].forward(padded);
            mmse::split(padded, self.whitening[antenna], spectrum);
        }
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
        let spectra = self.fields[field as usize].chunks_mut(bins / LANES);
        for ((chips, spectrum), whitening) in chips.iter().zip(spectra).zip(&self.whitening) {
            let padded = &mut self.padded[..bins];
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
            mmse::split(padded, whitening / (bins as f32).sqrt(), spectrum);
        }
    }

    /// Detects `leaves`, at least one and all of them loaded, and measures each.
    pub fn detect(&mut self, codes: &Codes, leaves: &mut Leaves) {
        let length = transform_symbols(self.burst);
        let lanes = self.whitening.len() * self.bins() / LANES;
        let is_even = self.even_out(leaves);
        let mut columns = [Column {
            code: &[],
            channel: &[],
            amplitude: 0.0,
        }; LEAVES];
        let mut count = 0;
        for (index, leaf) in leaves.iter().enumerate() {
            self.columns[index] = leaf.map(|leaf| {
                let place = self
                    .loaded
                    .iter()
                    .position(|&loaded| loaded == leaf.cir)
                    .unwrap_or(0);
                columns[count] = Column {
                    code: codes.spectrum(self.burst, index),
                    channel: &self.channels[place * lanes..][..lanes],
                    amplitude: (leaf.assumed_power / LEAVES as f32).sqrt(),
                };
                count += 1;
                count - 1
            });
        }
        let fields = [&self.fields[0][..lanes], &self.fields[1][..lanes]];
        let symbols = &mut self.symbols[..count * 2 * length];
        let errors = if is_even {
            mmse::equalise(&columns, fields, symbols)
        } else {
            mmse::solve(&columns[..count], fields, &mut self.work, symbols)
        };
        self.transforms[family(self.burst)][1].inverse(symbols);

        let [first, second] = Field::BOTH.map(|field| self.burst.field_chips(field) / LEAVES);
        for ((leaf, symbols), error) in leaves
            .iter_mut()
            .flatten()
            .zip(symbols.chunks_mut(2 * length))
            .zip(errors)
        {
            // The MMSE estimate is the symbol times this gain; LLRs need it without.
            let gain = (1.0 - error).max(1e-4);
            let scale = (leaf.assumed_power / length as f32).sqrt() / gain;
            symbols.iter_mut().for_each(|symbol| *symbol *= scale);
            let total = energy(&symbols[..first]) + energy(&symbols[length..][..second]);
            leaf.variance = leaf.assumed_power * error / gain;
            leaf.power = total / (first + second) as f32 - leaf.variance;
        }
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
