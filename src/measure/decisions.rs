//! What the receiver found in a slot, less the distortion that it took for weak codes.
//!
//! A code wrongly put in the reference hides error, and one left out counts as error. So codes are
//! taken strongest first, if the receiver is sure of them or their symbols are clean. A weak unknown
//! code is dropped if the configuration lacks it, or if it looks like another cell, carrier leakage
//! or the I/Q image of a stronger code.

use num_complex::{Complex32, Complex64};

use crate::air::{MAX_SPREADING_FACTOR, Modulation};
use crate::dsp::{correlate, energy};
use crate::rx::slot::{Alphabet, CellResult, ReceivedCode, SquareFit, User};

/// An unknown code must stand this many deviations above chance: a second holds 24 000 chances.
const UNKNOWN_SIGNIFICANCE: f32 = 6.0;

/// A code is weak if it has less than this share of the power of the slot's strongest: -15 dB.
const WEAK_CODE_SHARE: f32 = 0.032;

/// Below this share, -40 dB, the receiver's own leakage could pass for a code.
const MIN_CODE_SHARE: f32 = 1e-4;
/// Clean symbols miss the constellation by less than this share of their power: -10 dB.
const MAX_CLEAN_ERROR: f32 = 0.1;
/// The squared distance between the points of QPSK, over that of 8PSK.
const PSK8_DENSITY: f32 = 3.41;
/// The codes of a midamble may have this many times its power,
const MAX_CODES_OVER_MIDAMBLE: f32 = 1.5;
/// plus this many deviations of its estimate.
const MIDAMBLE_DEVIATIONS: f32 = 3.0;
/// The coherence of the turns from symbol to symbol is 1 for a tone, and near 0 for data.
const MIN_TONE_COHERENCE: f64 = 0.55;

/// The codes that were sent in one slot.
#[derive(Default)]
pub struct Decisions {
    pub codes: Vec<ReceivedCode>,
    /// The equalised symbols of each, field 1 first.
    pub symbols: [Vec<Complex32>; MAX_SPREADING_FACTOR],
    /// The points that those were decided to be, in a constellation of power 1. A code of no known
    /// modulation has none.
    pub points: [Vec<Complex32>; MAX_SPREADING_FACTOR],
}

impl Decisions {
    /// `is_configured` says that the cell's channels are known, so that nothing weak is one.
    pub fn take(&mut self, slot: &CellResult, is_configured: bool) {
        self.codes.clear();
        let is_unknown = |code: &ReceivedCode| code.user == User::Unknown;
        self.codes
            .extend(slot.codes().iter().take(MAX_SPREADING_FACTOR));
        self.codes
            .sort_unstable_by(|a, b| b.power.total_cmp(&a.power));
        let mut kept = 0;
        for index in 0..self.codes.len() {
            let code = self.codes[index];
            slot.all_symbols(&code, &mut self.symbols[kept]);
            decide(&code, &self.symbols[kept], &mut self.points[kept]);
            let points = &self.points[kept];
            let (symbols, stronger) = (&self.symbols[kept], &self.symbols[..kept]);
            let share = code.power / self.codes[0].power;
            // Beside strong codes the receiver doubts a weak one, however little noise there is.
            let is_there = code.is_active()
                && (!is_unknown(&code) || code.significance > UNKNOWN_SIGNIFICANCE)
                || kept > 0 && share > MIN_CODE_SHARE && is_clean(&code, symbols, points);
            let is_distortion = is_unknown(&code)
                && share < WEAK_CODE_SHARE
                && (is_configured
                    || lacks_midamble(slot, &code)
                    || code
                        .alphabet
                        .ours()
                        .is_none_or(|it| it == Modulation::Qam16)
                        && !is_clean(&code, symbols, points)
                    || is_by_product(symbols, stronger));
            if is_there && !is_distortion {
                self.codes[kept] = code;
                kept += 1;
            }
        }
        self.codes.truncate(kept);
    }

    /// Whether the symbols of the code with this index leave no doubt of its modulation.
    pub fn is_clean(&self, index: usize) -> bool {
        let code = &self.codes[index];
        is_clean(code, &self.symbols[index], &self.points[index])
    }

    /// Whether the midamble with this index among the slot's was sent.
    pub fn uses_midamble(&self, slot: &CellResult, index: usize) -> bool {
        let (midamble, strongest) = (&slot.midambles()[index], self.codes.first());
        midamble.is_certain
            && strongest.is_some_and(|code| midamble.power > WEAK_CODE_SHARE * code.power)
            || self.codes.iter().any(|code| code.midamble == index)
    }

    /// Whether every code has a modulation whose chips we can rebuild.
    pub fn are_ours(&self) -> bool {
        self.codes
            .iter()
            .all(|code| code.alphabet != Alphabet::Unknown)
    }
}

fn decide(code: &ReceivedCode, symbols: &[Complex32], points: &mut Vec<Complex32>) {
    points.clear();
    if let Some(levels) = code.alphabet.square_levels() {
        let fit = SquareFit::new(levels, symbols);
        points.extend(symbols.iter().map(|&symbol| fit.decide(symbol)));
    } else if let Some(modulation) = code.alphabet.ours() {
        points.extend(symbols.iter().map(|&symbol| modulation.nearest(symbol)));
    }
}

/// Whether `symbols` lie far closer to their `points` than noise would. Any symbol is near some
/// point of a denser constellation, so that must be closer by as much as it is denser than QPSK.
fn is_clean(code: &ReceivedCode, symbols: &[Complex32], points: &[Complex32]) -> bool {
    let density = match code.alphabet {
        Alphabet::Psk8 => PSK8_DENSITY,
        other => (other.square_levels()).map_or(1.0, |it| f32::from(it * it) / 4.0),
    };
    let fitted = correlate(symbols, points).re.powi(2) / energy(points);
    !points.is_empty() && (energy(symbols) - fitted) * density < MAX_CLEAN_ERROR * fitted
}

/// A midamble has the power of all its codes. Another cell's chips have no such companion.
fn lacks_midamble(slot: &CellResult, code: &ReceivedCode) -> bool {
    let sharing = slot
        .codes()
        .iter()
        .filter(|other| other.midamble == code.midamble);
    let power = slot.midambles()[code.midamble].power.max(0.0);
    let deviation = (2.0 * power * slot.noise_power() / slot.set().period_chips() as f32).sqrt();
    sharing.map(|other| other.power).sum::<f32>()
        > MAX_CODES_OVER_MIDAMBLE * power + MIDAMBLE_DEVIATIONS * deviation
}

/// Whether `symbols` are a leaking carrier, or the mirror image of one of the `stronger` codes.
/// The scrambling code turns a quarter with each chip, so an image is perfect QPSK on another code.
fn is_by_product(symbols: &[Complex32], stronger: &[Vec<Complex32>]) -> bool {
    // Eighth powers of the samples need double precision.
    let wide = |it: &Complex32| Complex64::new(it.re.into(), it.im.into());
    let mirrors = |other: &Vec<Complex32>| {
        other.len() == symbols.len()
            && is_tone(
                symbols
                    .iter()
                    .zip(other)
                    .map(|(own, other)| wide(own) * wide(other)),
            )
    };
    is_tone(symbols.iter().map(wide)) || stronger.iter().any(mirrors)
}

/// Whether each of `values` is the one before it, turned by one and the same angle.
fn is_tone(values: impl Iterator<Item = Complex64> + Clone) -> bool {
    let turns = values
        .clone()
        .skip(1)
        .zip(values)
        .map(|(later, earlier)| later * earlier.conj());
    let (sum, total) = turns.fold((Complex64::ZERO, 0.0), |(sum, total), turn| {
        (sum + turn, total + turn.norm_sqr().sqrt())
    });
    sum.norm() > MIN_TONE_COHERENCE * total
}
