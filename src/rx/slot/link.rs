//! One CIR of one cell, fitted to the data that came through it.
//!
//! The burst is y = Σ_k h_k * (t^k x) + n, where t is the time from the midamble: h_0 is the CIR there,
//! and h_1 and h_2 are its change in fast fading. With m the conditional mean of x, the log-likelihood's
//! gradient at tap l of h_k is (Σ r[n + l] conj(t^k m[n]) - Σ t^k h_l(t) var(x[n])) / σ², where r is what
//! the model leaves of y. Its curvature is about Σ |t^k m|² / σ². One Newton step gives its view of
//! each tap. The data so tell apart cells whose midambles cannot: with every shift in use, those have only
//! as many dimensions as a window has taps.

use arrayvec::ArrayVec;
use num_complex::Complex32;

use super::basis::{BasisVector, Observation, PULSE_CHIPS, subtract_fit};
use super::cir::{Cir, FIRST_LAG, LAGS, NO_GAINS, power_of};
use super::decisions::Decisions;
use super::midambles::turn;
use super::symbols::LeafSymbols;
use super::{CellPriors, CellResult, LEAVES, MARGIN_CHIPS, MAX_ANTENNAS};
use crate::air::{BurstType, Direction, Field};
use crate::dsp::{add_scaled, correlate, energy};

/// The powers of t in the model. At a Doppler shift of 460 Hz, the next one is 30 dB down.
const TERMS: usize = 3;

/// The most shapes that are fitted to a CIR.
const MAX_SHAPES: usize = 32;

/// No model is better than this share of the slot's power.
const MIN_NOISE_SHARE: f32 = 1e-4;

/// A CIR varies if its change to the burst's ends has this share of its power.
const MIN_CHANGE_SHARE: f32 = 4e-3;

/// What the basis leaves of a tap is kept from this power over its noise, as after beamforming.
const MIN_LEFT_SNR: f32 = 12.0;

/// Noise gives a tap's change this power once in 20 tries.
const MIN_CHANGE_SNR: f32 = 3.0;

#[derive(Default)]
pub struct Link {
    pub cell: usize,
    pub cir: usize,
    /// h_1 and h_2.
    change: [Cir; TERMS - 1],
    /// The mean power of each, against that of h_0.
    change_shares: [f32; TERMS - 1],
    /// t^k m, from the slot's first chip.
    sent: [Vec<Complex32>; TERMS],
    /// Σ t^k var(x).
    pub doubts: [f32; 2 * TERMS - 1],
    /// The CIR at some time.
    pub instant: Cir,
}

/// t at a `chip` of the cell's burst: from about -1 to 1.
pub fn time_of(cell: &CellResult, chip: usize) -> f32 {
    2.0 * (chip as f32 - cell.estimate.centre_of_burst())
        / cell.symbols.burst().active_chips() as f32
}

/// The middle of a field's symbol at spreading factor 16.
pub fn middle_chip(burst: BurstType, field: Field, symbol: usize) -> usize {
    burst.field_start(field) + LEAVES * symbol + LEAVES / 2
}

impl Link {
    /// Begins as a steady CIR.
    pub fn begin(&mut self, cell: usize, cir: usize) {
        (self.cell, self.cir, self.change_shares) = (cell, cir, Default::default());
        self.change.iter_mut().for_each(|it| it.taps.clear());
    }

    pub fn varies(&self) -> bool {
        self.change.iter().map(Cir::power).sum::<f32>() > MIN_CHANGE_SHARE
    }

    pub fn leaves(&self, cell: &CellResult) -> impl Iterator<Item = usize> + Clone + use<> {
        let cir = self.cir;
        cell.used_leaves()
            .filter(move |it| it.1.cir == cir)
            .map(|it| it.0)
    }

    /// Subtracts what its midambles and `symbols` give through it from each antenna's `residue`. It is ready to be
    /// fitted with change if it `may_vary`.
    pub fn subtract(
        &mut self,
        (cell, priors): (&CellResult, &CellPriors),
        symbols: &LeafSymbols,
        may_vary: bool,
        residue: &mut [Vec<Complex32>],
    ) {
        let (leaves, [sent, later @ ..]) = (self.leaves(cell), &mut self.sent);
        sent.clear();
        sent.resize(symbols.burst().active_chips(), Complex32::ZERO);
        leaves.for_each(|leaf| symbols.spread(priors.codes, leaf, sent));
        cell.add_midambles_through(priors.codes, self.cir, sent);
        if priors.cfo != 0.0 {
            turn(sent, priors.cfo, -cell.estimate.centre_of_burst());
        }
        let (first, step) = (time_of(cell, 0), time_of(cell, 1) - time_of(cell, 0));
        for (power, weighted) in (1..).zip(later).filter(|_| may_vary) {
            let time = |chip: i32| first + step * chip as f32;
            weighted.clear();
            weighted.extend(sent.iter().zip(0..).map(|(it, chip)| {
                it * if power == 1 {
                    time(chip)
                } else {
                    time(chip) * time(chip)
                }
            }));
        }
        for (cir, sent) in [cell.cir(self.cir)]
            .into_iter()
            .chain(&self.change)
            .zip(&self.sent)
        {
            for (antenna, residue) in residue.iter_mut().enumerate() {
                cir.add_heard(antenna, sent, -Complex32::ONE, MARGIN_CHIPS, residue);
            }
        }
    }

    /// Undoes the subtraction of its midambles from `chips`.
    pub fn put_midambles_back(
        &mut self,
        cell: &CellResult,
        priors: &CellPriors,
        chips: &mut [Vec<Complex32>],
    ) {
        let (sent, burst) = (&mut self.sent[0], cell.set().burst());
        sent.clear();
        sent.resize(burst.midamble_chips(), Complex32::ZERO);
        (cell.estimate.midambles).add_sent(priors.codes, cell.set(), self.cir, sent);
        let start = MARGIN_CHIPS + burst.midamble_start();
        turn(sent, priors.cfo, start as f32 - cell.estimate.centre_chip());
        for (antenna, chips) in chips.iter_mut().enumerate() {
            cell.cir(self.cir)
                .add_heard(antenna, sent, Complex32::ONE, start, chips);
        }
    }

    /// Sums the variances of the means that were decided, as far as `reach` from the midamble.
    pub fn sum_doubts(&mut self, cell: &CellResult, decisions: &Decisions, reach: f32) {
        self.doubts = Default::default();
        let decided = self
            .leaves(cell)
            .filter(|&it| !decisions.means.of(it, Field::First).is_empty());
        let decided: ArrayVec<_, LEAVES> = decided.collect();
        for field in Field::BOTH {
            for symbol in 0..cell.symbols.burst().field_chips(field) / LEAVES {
                let time = time_of(cell, middle_chip(cell.symbols.burst(), field, symbol));
                let each = decided
                    .iter()
                    .map(|&leaf| decisions.doubts[leaf][field as usize][symbol]);
                let mut doubt = LEAVES as f32
                    * each.sum::<f32>()
                    * f32::from(reach == 1.0 || time.abs() < reach);
                for sum in &mut self.doubts {
                    *sum += doubt;
                    doubt *= time;
                }
            }
        }
    }

    /// Fits h_1 and h_2 to the chips within `reach` of the midamble, tap after tap, and
    /// keeps `residue` up to date. A tap is scaled by its Wiener
    /// weight, for the change that all taps showed in the last fit, or that it shows by itself.
    pub fn fit_change(
        &mut self,
        cell: &CellResult,
        reach: f32,
        noise: &[f32],
        residue: &mut [Vec<Complex32>],
    ) {
        let (cir, chips) = (cell.cir(self.cir), self.sent[0].len());
        let left_out = beyond(reach, chips);
        // A short reach tells little of the curvature.
        for term in 1..if reach < 0.5 { 2 } else { TERMS } {
            let (sent, near) = (
                &self.sent[term],
                &self.sent[term][left_out..chips - left_out],
            );
            let length = energy(near);
            let (mut excess, mut chance, mut norm) = (0.0, 0.0, 0.0);
            for tap in cir.taps.iter().filter(|_| length.is_normal()) {
                let terms = [
                    tap.gains,
                    self.change[0].at(tap.lag_chips),
                    self.change[1].at(tap.lag_chips),
                ];
                let (share, mut steps) = (power_of(&tap.gains) / noise.len() as f32, NO_GAINS);
                for (antenna, residue) in residue.iter_mut().enumerate() {
                    let residue = &mut residue[first_chip(tap.lag_chips)..];
                    let bias: Complex32 = (terms.iter().zip(&self.doubts[term..]))
                        .map(|(it, doubt)| it[antenna] * doubt)
                        .sum();
                    let seen = terms[term][antenna]
                        + (correlate(&residue[left_out..], near) - bias) / length;
                    let (error, expected) = (
                        noise[antenna] / length,
                        share * self.change_shares[term - 1],
                    );
                    let weight = (expected / (expected + error))
                        .max(1.0 - MIN_CHANGE_SNR * error / seen.norm_sqr());
                    steps[antenna] = seen * weight - terms[term][antenna];
                    if steps[antenna] != Complex32::ZERO {
                        add_scaled(sent, -steps[antenna], residue);
                    }
                    excess += share * (seen.norm_sqr() - error);
                    chance += (share * error).powi(2);
                    norm += share * share;
                }
                if steps != NO_GAINS {
                    self.change[term - 1].add(tap.lag_chips, steps);
                }
            }
            self.change_shares[term - 1] = ((excess - 2.0 * chance.sqrt()) / norm).max(0.0);
        }
    }

    /// Makes [`Self::instant`] the CIR at `time`. Returns the polynomial in t of the gain that a
    /// symbol has when it is detected with that.
    pub fn hold_at(&mut self, cir: &Cir, time: f32) -> [Complex32; TERMS] {
        self.instant.taps.clone_from(&cir.taps);
        for (change, weight) in self.change.iter().zip([time, time * time]) {
            (change.taps.iter()).for_each(|tap| {
                self.instant
                    .add(tap.lag_chips, tap.gains.map(|it| it * weight))
            });
        }
        [cir, &self.change[0], &self.change[1]].map(|term| {
            let pairs = term
                .taps
                .iter()
                .flat_map(|tap| tap.gains.into_iter().zip(self.instant.at(tap.lag_chips)));
            pairs
                .map(|(gain, held)| gain * held.conj())
                .sum::<Complex32>()
                / self.instant.power()
        })
    }

    /// Fits h_0, and keeps `residue` up to date. The views of the fields and of the midamble are averaged
    /// by their precisions, and the shapes of the beacon's paths are fitted to the result. Returns by what that
    /// has scaled the amplitudes of its codes.
    pub fn fit_middle(
        &mut self,
        cell: &mut CellResult,
        priors: &CellPriors,
        noise: &Noise,
        residue: &mut [Vec<Complex32>],
    ) -> f32 {
        let (sent, burst, delay_chips) = (
            &self.sent[0],
            cell.set().burst(),
            cell.estimate.placement.delay_chips,
        );
        let midamble = burst.midamble_start()..burst.midamble_start() + burst.midamble_chips();
        let (in_all, in_midamble) = (energy(sent), energy(&sent[midamble.clone()]));
        let paths = if priors.direction == Some(Direction::Down) {
            &cell.estimate.paths[..]
        } else {
            &[]
        };
        let cir = &mut cell.estimate.midambles.cirs[self.cir];
        let mut basis = ArrayVec::<_, MAX_SHAPES>::new();
        match priors.basis {
            [_, ..] if !paths.is_empty() && priors.delay_chips == 0.0 => {
                basis.extend(priors.basis.iter().copied())
            }
            _ => {
                let seen = paths
                    .iter()
                    .filter(|it| it.share * in_all > noise.fields[0]);
                basis.extend(
                    seen.map(|it| BasisVector::lone(it.lag_chips, it.share))
                        .take(MAX_SHAPES),
                );
            }
        }
        let own = cir
            .taps
            .iter()
            .map(|tap| (tap.lag_chips - delay_chips, power_of(&tap.gains)));
        let off_paths = own.filter(|tap| paths.iter().all(|it| it.lag_chips != tap.0));
        basis.extend(
            off_paths
                .map(|(lag_chips, share)| BasisVector::lone(lag_chips, share))
                .take(MAX_SHAPES - basis.len()),
        );
        for (lag_chips, _) in basis.iter().flat_map(|it| it.taps()) {
            cir.add(lag_chips + delay_chips, NO_GAINS);
        }
        let (place_of, antennas) = (
            |lag_chips: i32| (lag_chips - delay_chips - FIRST_LAG) as usize,
            residue.len(),
        );
        for (antenna, residue) in residue.iter_mut().enumerate() {
            let (of_fields, of_midamble) = (
                noise.fields[antenna].recip(),
                noise.midamble[antenna].recip(),
            );
            let precision = (in_all - in_midamble) * of_fields + in_midamble * of_midamble;
            let mut observed = [Observation::default(); LAGS + PULSE_CHIPS as usize];
            for tap in &cir.taps {
                let (residue, gain) = (&residue[first_chip(tap.lag_chips)..], tap.gains[antenna]);
                let by_midamble = correlate(&residue[midamble.start..], &sent[midamble.clone()]);
                let by_fields = correlate(residue, sent) - by_midamble - gain * self.doubts[0];
                let gain = gain + (by_fields * of_fields + by_midamble * of_midamble) / precision;
                observed[place_of(tap.lag_chips)] = Observation { gain, precision };
            }
            let mut left = observed;
            subtract_fit(basis.iter().copied(), (antennas as f32).recip(), &mut left);
            for tap in &mut cir.taps {
                let (seen, left) = (
                    observed[place_of(tap.lag_chips)].gain,
                    left[place_of(tap.lag_chips)].gain,
                );
                let fitted = seen - left * f32::from(left.norm_sqr() * precision < MIN_LEFT_SNR);
                if fitted.is_finite() {
                    add_scaled(
                        sent,
                        tap.gains[antenna] - fitted,
                        &mut residue[first_chip(tap.lag_chips)..],
                    );
                    tap.gains[antenna] = fitted;
                }
            }
        }
        cir.taps.retain(|it| it.gains != NO_GAINS);
        let gain = cir.normalise().sqrt().max(f32::MIN_POSITIVE);
        let change = self
            .change
            .iter_mut()
            .flat_map(|it| &mut it.taps)
            .flat_map(|it| &mut it.gains);
        change.for_each(|it| *it /= gain);
        let midambles = cell
            .estimate
            .midambles
            .list
            .iter_mut()
            .filter(|it| it.cir == self.cir);
        midambles.for_each(|it| it.power *= gain * gain);
        gain
    }
}

/// How many of a burst's `chips` lie beyond `reach` at each end.
fn beyond(reach: f32, chips: usize) -> usize {
    ((1.0 - reach) * chips as f32 / 2.0) as usize
}

/// Where a burst begins among the slot's chips, when it comes `lag_chips` late.
fn first_chip(lag_chips: i32) -> usize {
    MARGIN_CHIPS.saturating_add_signed(lag_chips as isize)
}

/// What the model leaves on each antenna. Codes that were not decided are noise in the fields only.
pub struct Noise {
    pub fields: [f32; MAX_ANTENNAS],
    midamble: [f32; MAX_ANTENNAS],
}

impl Noise {
    /// That of `residue`, which `links` have left of a slot with `cell`, within `reach` of its midamble.
    pub fn of(residue: &[Vec<Complex32>], cell: &CellResult, links: &[Link], reach: f32) -> Self {
        let (burst, mut noise) = (
            cell.symbols.burst(),
            Self {
                fields: [1.0; _],
                midamble: [1.0; _],
            },
        );
        let doubt = links.iter().map(|it| it.doubts[0]).sum::<f32>() / residue.len() as f32;
        let (span, left_out) = (cell.taps().span(), beyond(reach, burst.active_chips()));
        let fields = [
            left_out..burst.midamble_start(),
            burst.field_start(Field::Second)..burst.active_chips() - left_out,
        ];
        for (antenna, (residue, &by_taps)) in residue.iter().zip(cell.taps().noise()).enumerate() {
            let left: f32 = fields
                .iter()
                .map(|it| energy(&residue[MARGIN_CHIPS..][it.clone()]))
                .sum();
            let midamble = (energy(&residue[span.clone()]) / span.len() as f32)
                .max(MIN_NOISE_SHARE * cell.rssi());
            let fields = (left - doubt) / (fields[0].len() + fields[1].len()) as f32;
            // The taps tell the noise better, unless they are full of other cells.
            noise.midamble[antenna] = if cell.neighbour_power() > 0.0 {
                midamble
            } else {
                by_taps
            };
            noise.fields[antenna] = fields.max(noise.midamble[antenna]);
        }
        noise
    }
}
