//! How far a cell's symbols can be trusted, by how far they miss their points.
//!
//! Where a CIR varies, it is held at the middle of each field for detection. A symbol then has a gain
//! g(t), which is divided out, and so a variance of its own.

use std::ops::Range;

use num_complex::Complex32;

use super::decisions::{Decisions, LIKELY_SIGNIFICANCE};
use super::link::{Link, middle_chip, time_of};
use super::symbols::{Leaf, MAX_SYMBOLS};
use super::{CellPriors, CellResult, LEAVES, ReceivedCode};
use crate::air::Field;
use crate::dsp::add_scaled;

/// Below this SINR, 8 dB, the noise of the midambles' estimate costs blocks, and hides any change.
pub const WEAK_SINR: f32 = 6.0;

/// The symbols at each end of a field that tell whether the channel has changed.
const TEST_SYMBOLS: usize = 8;

/// It has if the outer ones miss their points by more than this many variances and this share of their
/// power, and by this many times what the inner ones do, or nearly as much as noise would.
const MAX_MISFIT_VARIANCES: f32 = 2.0;
const MAX_MISFIT_SHARE: f32 = 0.015;
const MIN_OUTER_OVER_INNER: f32 = 1.3;
const NOISE_LIKE_MISFIT_SHARE: f32 = 0.25;

/// The parts of a field in each of which the symbols' errors are measured.
const SEGMENTS: usize = 3;

/// What a change leaks into a silent code has at most this share of the strongest's power.
const MAX_LEAKED_SHARE: f32 = 0.3;

/// The least |g|² that is divided out.
const MIN_GAIN: f32 = 0.02;

impl CellResult {
    /// Gives each symbol a variance of its own. A change leaks into the silent codes, so weak ones that
    /// are not expected are taken for silent until they are measured again.
    pub(super) fn begin_to_vary(&mut self) {
        let strongest = self
            .leaves
            .iter()
            .flatten()
            .map(|it| it.power)
            .fold(0.0, f32::max);
        for leaf in self.leaves.iter_mut().flatten() {
            leaf.power *= f32::from(leaf.is_expected || leaf.power > MAX_LEAKED_SHARE * strongest);
        }
        let precision = |leaf: Option<Leaf>| leaf.map_or(0.0, |it| it.variance.recip());
        self.precisions
            .extend(self.leaves.map(|it| [[precision(it); MAX_SYMBOLS]; 2]));
    }

    /// Makes the best of the powers and variances that were measured. Unless they were measured
    /// `with_change`, that of the `links` is in them.
    pub(super) fn review<'a>(
        &mut self,
        priors: &CellPriors,
        links: impl Iterator<Item = &'a Link> + Clone,
        with_change: bool,
        symbols: &mut Vec<Complex32>,
    ) {
        self.take_powers_from_midambles(priors, |cir| {
            with_change && links.clone().all(|it| it.cir != cir || !it.varies())
        });
        self.update_codes();
        if !self.precisions.is_empty() {
            links.for_each(|link| self.doubt_segments(link, symbols));
            self.update_codes();
        }
    }

    pub(super) fn has_weak_codes(&self) -> bool {
        let is_weak = |code: &ReceivedCode| code.snr() < WEAK_SINR;
        let mut likely = self
            .codes
            .iter()
            .filter(|it| it.significance > LIKELY_SIGNIFICANCE)
            .peekable();
        // Beside strong codes, one that is only likely is more often silent than weak.
        likely.peek().is_some()
            && (likely.all(is_weak) || self.codes.iter().any(|it| it.is_active() && is_weak(it)))
    }

    /// Whether the symbols far from the midamble show that a CIR has changed. `symbols` is scratch space.
    pub(crate) fn shows_change(&self, symbols: &mut Vec<Complex32>) -> bool {
        let mut tested = 0u64;
        let mut codes = self
            .codes
            .iter()
            .filter(|it| it.is_active() && it.snr() > WEAK_SINR);
        codes.any(|code| {
            let is_new = tested >> code.cir & 1 == 0;
            tested |= 1 << code.cir;
            let chips = TEST_SYMBOLS * code.code.spreading_factor().max(4);
            let mut misfit = |[at_start, at_end]: [Field; 2]| {
                let end = code.burst.field_chips(at_end);
                let first = self.misfit(code, at_start, 0..chips, symbols)?;
                Some(first.midpoint(self.misfit(code, at_end, end - chips..end, symbols)?))
            };
            is_new
                && misfit([Field::First, Field::Second]).is_some_and(|outer| {
                    outer > MAX_MISFIT_VARIANCES * code.variance + MAX_MISFIT_SHARE * code.power
                        && (outer > NOISE_LIKE_MISFIT_SHARE * code.power
                            || Some(outer / MIN_OUTER_OVER_INNER)
                                > misfit([Field::Second, Field::First]))
                })
        })
    }

    /// Whether its codes are clear, and their symbols have no more noise than the model gives them.
    pub(super) fn fits_its_codes(&self, symbols: &mut Vec<Complex32>) -> bool {
        let (mut excess, mut margin) = (0.0, 0.0);
        for code in self.codes.iter().filter(|it| it.is_active()) {
            let misfit = self.misfit(
                code,
                Field::First,
                0..code.burst.field_chips(Field::First),
                symbols,
            );
            excess += misfit.unwrap_or(f32::INFINITY)
                - MAX_MISFIT_VARIANCES * code.variance
                - MAX_MISFIT_SHARE * code.power;
            margin += code.power - WEAK_SINR * code.variance;
        }
        excess < 0.0 && margin > 0.0
    }

    /// The weighted mean of the squares by which the symbols of `code` in those `chips` miss their points.
    fn misfit(
        &self,
        code: &ReceivedCode,
        field: Field,
        chips: Range<usize>,
        symbols: &mut Vec<Complex32>,
    ) -> Option<f32> {
        let (modulation, amplitude) = (code.alphabet.ours()?, code.power.sqrt());
        symbols.clear();
        self.append_symbols(code.code, field, chips.clone(), symbols);
        let misses = symbols
            .iter()
            .zip(chips.step_by(code.code.spreading_factor()))
            .map(|(&it, chip)| {
                (it - modulation.nearest(it / amplitude) * amplitude).norm_sqr()
                    * self.weight(code.code, field, chip)
            });
        (!symbols.is_empty()).then(|| misses.sum::<f32>() / symbols.len() as f32)
    }

    /// Lowers the precisions of each segment whose symbols miss their points by more than they should.
    fn doubt_segments(&mut self, link: &Link, symbols: &mut Vec<Complex32>) {
        for (field, segment) in Field::BOTH
            .into_iter()
            .flat_map(|it| (0..SEGMENTS).map(move |segment| (it, segment)))
        {
            let count = self.symbols.burst().field_chips(field) / LEAVES;
            let own = segment * count / SEGMENTS..(segment + 1) * count / SEGMENTS;
            let (mut misfit, mut variance, mut values) = (0.0, 0.0, 0);
            for code in self
                .codes
                .iter()
                .filter(|it| it.cir == link.cir && it.is_active())
            {
                let chips = LEAVES * own.start..code.burst.field_chips(field).min(LEAVES * own.end);
                if let Some(more) = self.misfit(code, field, chips, symbols) {
                    (misfit, variance, values) = (
                        misfit + more,
                        variance + code.variance,
                        values + symbols.len(),
                    );
                }
            }
            // Two deviations are chance.
            let factor = misfit / variance - 2.0 / (values as f32).sqrt();
            for leaf in link.leaves(self).filter(|_| factor > 1.0) {
                (self.precisions[leaf][field as usize][own.clone()].iter_mut())
                    .for_each(|it| *it /= factor);
            }
        }
        self.average_precisions();
    }

    /// Gives each leaf the variance of its symbols' mean precision, if they have their own.
    pub(super) fn average_precisions(&mut self) {
        let counts = Field::BOTH.map(|it| self.symbols.burst().field_chips(it) / LEAVES);
        for (leaf, [first, second]) in self.leaves.iter_mut().zip(&self.precisions) {
            let sum = || {
                first[..counts[0]]
                    .iter()
                    .chain(&second[..counts[1]])
                    .sum::<f32>()
            };
            leaf.iter_mut()
                .for_each(|it| it.variance = (counts[0] + counts[1]) as f32 / sum());
        }
    }

    /// Divides the polynomial `gain` out of the symbols of `link` in `field`, and adds their priors.
    pub(super) fn restore(
        &mut self,
        link: &Link,
        field: Field,
        gain: Option<&[Complex32; 3]>,
        decisions: &Decisions,
    ) {
        let (burst, mut inverses) = (self.symbols.burst(), [Complex32::ONE; MAX_SYMBOLS]);
        for (symbol, inverse) in inverses[..burst.field_chips(field) / LEAVES]
            .iter_mut()
            .enumerate()
        {
            let Some([constant, linear, quadratic]) = gain else {
                break;
            };
            let time = time_of(self, middle_chip(burst, field, symbol));
            let gain = constant + (linear + quadratic * time) * time;
            *inverse = gain.conj()
                / (gain.norm() * gain.norm().max(MIN_GAIN.sqrt())).max(f32::MIN_POSITIVE);
        }
        for (index, leaf) in self.used_leaves().filter(|it| it.1.cir == link.cir) {
            let symbols = self.symbols.of_mut(index, field);
            symbols
                .iter_mut()
                .zip(&inverses)
                .for_each(|(symbol, inverse)| *symbol *= inverse);
            add_scaled(decisions.priors.of(index, field), Complex32::ONE, symbols);
            if let Some(precisions) = self.precisions.get_mut(index) {
                precisions[field as usize] =
                    inverses.map(|it| (leaf.variance * it.norm_sqr().max(MIN_GAIN)).recip());
            }
        }
    }
}
