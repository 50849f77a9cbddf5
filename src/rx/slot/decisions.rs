//! What a cell most likely sent, and the priors that this gives the next detection.
//!
//! Detection gives a symbol as z = x + n, with variance v. Its conditional mean m, for QPSK tanh(LLR / 2)
//! on each axis that the decoder does not know, has a far smaller variance s. What that adds to the
//! detector's own knowledge is a Gaussian prior of variance s v / (v - s) and mean (m v - z s) / (v - s).
//! This is expectation propagation. A code that is sure is so cancelled, and frees its dimension.

use num_complex::Complex32;

use super::powers::MIN_SINR;
use super::result::ACTIVE_SIGNIFICANCE;
use super::symbols::{LeafSymbols, MAX_SYMBOLS};
use super::{Alphabet, CellResult, Codes, LEAVES, ReceivedCode, SyncWaveform, User};
use crate::air::midamble::BEACON_SHIFTS;
use crate::air::{BasicMidamble, Code, Field, Modulation};
use crate::dsp::add_scaled;

/// Soft decisions do no harm on a code that is only likely, and in a fade there are no others.
pub const LIKELY_SIGNIFICANCE: f32 = 1.0;

/// Below this SINR a QPSK symbol tells no more than a Gaussian one.
const MIN_CANCELLED_SINR: f32 = 0.7;

/// From this SINR, 20 dB, a symbol of 8PSK or 16QAM is its nearest point.
const CERTAIN_SINR: f32 = 100.0;

/// Symbols pass for QPSK if they miss its points by less than this many variances and this share of
/// their power. 8PSK misses by 0.15 of its power, and 16QAM by 0.2.
const MAX_MISFIT_VARIANCES: f32 = 1.5;
const MAX_MISFIT_SHARE: f32 = 0.04;

/// What is left of a cancelled code, by the errors of its CIR: shares of its variance and its power.
const MIN_RESIDUE_VARIANCES: f32 = 0.03;
const MIN_RESIDUE_SHARE: f32 = 5e-4;

/// Those of one cell.
pub struct Decisions {
    /// The conditional means, and their variances.
    pub(super) means: LeafSymbols,
    pub(super) doubts: Box<[[[f32; MAX_SYMBOLS]; 2]; LEAVES]>,
    /// The priors' means, for the leaves that have one.
    pub(super) priors: LeafSymbols,
    /// The priors' variances, for all leaves.
    pub(super) prior_variances: [f32; LEAVES],
    received: Vec<Complex32>,
    decided: Vec<Complex32>,
}

impl Decisions {
    pub fn new() -> Self {
        Self {
            means: LeafSymbols::new(),
            doubts: Box::new([[[0.0; MAX_SYMBOLS]; 2]; LEAVES]),
            priors: LeafSymbols::new(),
            prior_variances: [0.0; LEAVES],
            received: Vec::new(),
            decided: Vec::new(),
        }
    }

    /// Decides on the codes of `cell` that are in use beyond doubt, to [rebuild](Self::rebuild) them.
    pub fn take_active(&mut self, cell: &CellResult) {
        self.means.clear(cell.symbols.burst());
        for code in cell
            .codes()
            .iter()
            .filter(|it| it.significance > ACTIVE_SIGNIFICANCE)
        {
            cell.all_symbols(code, &mut self.received);
            self.decide(cell, code, &[]);
        }
    }

    /// Decides on every leaf of `cell`, with what the decoder has `known` of its expected codes.
    /// Returns whether any has a prior, which none has unless the detector `cancels`.
    pub(super) fn take_all(
        &mut self,
        cell: &CellResult,
        known: &[Vec<Complex32>],
        cancels: bool,
    ) -> bool {
        let (burst, mut has_priors) = (cell.symbols.burst(), false);
        let had_none: [bool; LEAVES] =
            std::array::from_fn(|it| self.priors.of(it, Field::First).is_empty());
        self.means.clear(burst);
        self.priors.clear(burst);
        for (index, leaf) in cell.used_leaves() {
            // A leaf that had no prior keeps the power that several measurements gave it.
            let is_unchanged = had_none[index] && cell.precisions.is_empty();
            self.prior_variances[index] = if is_unchanged {
                leaf.assumed_power
            } else {
                leaf.power.max(MIN_SINR * leaf.variance)
            };
        }
        for (index, _) in cell.used_leaves() {
            let listed = cell
                .codes()
                .iter()
                .find(|it| it.code.leaves().contains(&index))
                .copied();
            let listed = listed.map(|it| ReceivedCode {
                burst: if cell.set().burst() == burst {
                    it.burst
                } else {
                    burst
                },
                ..it
            });
            let code = listed
                .or_else(|| cell.describe(Code::leaf(index), Alphabet::Qpsk, User::Unknown, burst));
            let known = cell.assignments[index]
                .and_then(|it| known.get(it.expected?))
                .map_or(&[][..], |it| it);
            let Some(mut code) =
                code.filter(|it| it.code.leaves().start == index && it.power > 0.0)
            else {
                continue;
            };
            if code.significance < LIKELY_SIGNIFICANCE && known.is_empty() {
                continue;
            }
            cell.all_symbols(&code, &mut self.received);
            let unexplained =
                match cancels && code.alphabet == Alphabet::Qpsk && cell.precisions.is_empty() {
                    true => {
                        qpsk_misfit(&self.received, code.power)
                            - MAX_MISFIT_VARIANCES * code.variance
                    }
                    false => 0.0,
                };
            let fits = unexplained < MAX_MISFIT_SHARE * code.power || !known.is_empty();
            if !fits && listed.is_none() {
                code.alphabet = Alphabet::Unknown;
            }
            let doubt = self.decide(cell, &code, known);
            if cancels
                && fits
                && (code.alphabet.ours().is_some() && code.snr() > MIN_CANCELLED_SINR
                    || !known.is_empty())
            {
                self.propagate(cell, &code, doubt, unexplained.max(0.0));
                has_priors = true;
            }
        }
        has_priors
    }

    /// Takes the conditional means of the `received` symbols of `code`. Returns their mean variance.
    fn decide(&mut self, cell: &CellResult, code: &ReceivedCode, known: &[Complex32]) -> f32 {
        let (spreading, leaves) = (code.code.spreading_factor(), code.code.leaves());
        let (mut known, mut received, mut total) = (known.iter(), self.received.iter(), 0.0);
        self.decided.clear();
        for field in Field::BOTH {
            let (start, mut doubts) = (self.decided.len(), [0.0; MAX_SYMBOLS]);
            for (chip, &symbol) in (0..code.burst.field_chips(field))
                .step_by(spreading)
                .zip(&mut received)
            {
                let variance = code.variance / cell.weight(code.code, field, chip);
                let (mean, doubt) =
                    code.posterior(symbol, variance, known.next().copied().unwrap_or_default());
                self.decided.push(mean);
                doubts[chip / LEAVES] += doubt / leaves.len().pow(2) as f32;
                total += doubt;
            }
            self.means.set(code.code, field, &self.decided[start..]);
            leaves
                .clone()
                .for_each(|leaf| self.doubts[leaf][field as usize] = doubts);
        }
        total / self.decided.len() as f32
    }

    /// Turns the means that were just decided into priors.
    fn propagate(&mut self, cell: &CellResult, code: &ReceivedCode, doubt: f32, unexplained: f32) {
        let ReceivedCode {
            power, variance, ..
        } = *code;
        // A Gaussian symbol would have the larger variance.
        let share = (doubt / variance).clamp(0.0, power / (power + variance));
        let (mut decided, mut received) = (&mut self.decided[..], self.received.iter());
        for field in Field::BOTH {
            let chips = (0..code.burst.field_chips(field)).step_by(code.code.spreading_factor());
            let means = decided.split_off_mut(..chips.len()).unwrap_or_default();
            for ((chip, mean), symbol) in chips.zip(&mut *means).zip(&mut received) {
                let share = share * cell.weight(code.code, field, chip).min(1.0);
                *mean = (*mean - symbol * share) / (1.0 - share);
            }
            self.priors.set(code.code, field, means);
        }
        let residue = unexplained + MIN_RESIDUE_VARIANCES * variance + MIN_RESIDUE_SHARE * power;
        let leaves = code.code.leaves();
        let each = (variance * share / (1.0 - share) + residue) / leaves.len() as f32;
        self.prior_variances[leaves].fill(each);
    }

    /// Fills `sent`, from the slot's first chip, with all of `cell` that came through `cir`.
    pub fn rebuild(
        &self,
        cell: &CellResult,
        codes: &Codes,
        sync: Option<SyncWaveform>,
        cir: usize,
        sent: &mut [Complex32],
    ) {
        let midambles = &cell.estimate.midambles;
        sent.fill(Complex32::ZERO);
        cell.add_midambles_through(codes, cir, sent);
        for (shift, gain) in BEACON_SHIFTS.into_iter().zip(cell.sync_gains) {
            let midamble = midambles.find(BasicMidamble::Forward, shift);
            if let Some(sync) =
                sync.filter(|_| midamble.is_some_and(|it| midambles.list[it].cir == cir))
            {
                add_scaled(sync.chips, gain, &mut sent[sync.start..]);
            }
        }
        for (leaf, _) in cell.used_leaves().filter(|it| it.1.cir == cir) {
            self.means.spread(codes, leaf, sent);
        }
    }
}

/// The mean squared distance of `symbols` from the nearest points of QPSK with this `power`.
fn qpsk_misfit(symbols: &[Complex32], power: f32) -> f32 {
    let miss =
        |it: &Complex32| it.norm_sqr() + power - 2.0 * power.sqrt() * it.re.abs().max(it.im.abs());
    symbols.iter().map(miss).sum::<f32>() / symbols.len() as f32
}

impl ReceivedCode {
    /// The mean of what was sent, given that `symbol` was received.
    pub(crate) fn expectation(&self, symbol: Complex32) -> Complex32 {
        self.posterior(symbol, self.variance, Complex32::ZERO).0
    }

    /// The mean and the variance of a symbol that was received with `variance`, and whose mean the
    /// decoder has `known`.
    #[inline]
    fn posterior(&self, symbol: Complex32, variance: f32, known: Complex32) -> (Complex32, f32) {
        let power = self.power.max(0.0);
        let amplitude = power.sqrt();
        match self.alphabet.ours() {
            Some(Modulation::Qpsk) => {
                // A rational stand-in for tanh: soft decisions need no more.
                let soften = |x: f32| (x * (27.0 + x * x) / (27.0 + 9.0 * x * x)).clamp(-1.0, 1.0);
                let axis = |known: f32, value: f32| {
                    known + (1.0 - known * known) * soften(value * (amplitude / variance))
                };
                let sum = axis(known.im + known.re, symbol.im + symbol.re);
                let difference = axis(known.im - known.re, symbol.im - symbol.re);
                let mean = Complex32::new(sum - difference, sum + difference) * (amplitude / 2.0);
                (mean, power - mean.norm_sqr())
            }
            _ if known != Complex32::ZERO => (known * amplitude, 0.0),
            Some(modulation) if power > CERTAIN_SINR * variance => {
                (modulation.nearest(symbol / amplitude) * amplitude, 0.0)
            }
            Some(modulation) if power > 0.0 => {
                let (symbol, sinr) = (symbol / amplitude, power / variance);
                let least = (symbol - modulation.nearest(symbol)).norm_sqr();
                let (mut total, mut mean, mut square) = (0.0, Complex32::ZERO, 0.0);
                for point in modulation.constellation() {
                    // A stand-in for exp(-x), too.
                    let likelihood =
                        (1.0 + ((symbol - point).norm_sqr() - least) * sinr / 8.0).powi(-8);
                    (total, mean, square) = (
                        total + likelihood,
                        mean + point * likelihood,
                        square + point.norm_sqr() * likelihood,
                    );
                }
                (
                    mean * (amplitude / total),
                    (square / total - (mean / total).norm_sqr()) * power,
                )
            }
            _ => {
                let gain = power / (power + variance);
                (symbol * gain, gain * variance)
            }
        }
    }
}
