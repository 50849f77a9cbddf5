//! Tells a burst's cell parameter, carrier and exact timing from its midamble alone.
//!
//! Whatever shifts and paths a midamble has, one period of it is its basic code, cyclically convolved
//! with a few taps. So the cyclic correlation h with the right code, on the right carrier, has its
//! energy in few lags, and with any other it is white. The measure is the concentration
//! Σ|h|⁴ / (Σ|h|²)²: 1 / N for N equal taps, and 2 / P for white noise on P lags.

use num_complex::Complex32;

use crate::air::{BasicMidamble, BurstType, CellParameter, ChipRate, MidambleSet};
use crate::dsp::Transform;
use crate::rx::history::History;
use crate::rx::sampler::{ChipTiming, Sampler};

/// As far as the search for cells reaches.
const MAX_CFO_HZ: f64 = 152e3;

/// White noise has a lag with this many times the mean power once in 10⁸ correlations.
const CHANCE_PEAK: f32 = 24.0;

/// Where a burst's first chip may lie against the rise of its power, in chips.
const START_RANGE_CHIPS: std::ops::RangeInclusive<i32> = -18..=5;

/// What a start must gain in the match of the midamble's repeated chips, if only an unusual number of
/// shifts explains it.
const UNUSUAL_SET_COST: f32 = 0.15;

/// Chips that repeat differ by the share of noise and echoes in them, and others by about 1. Data can
/// pass for a midamble in the correlation, but seldom here too.
const MAX_MISMATCH: f32 = 0.5;

/// What a midamble tells.
#[derive(Debug, Clone, Copy)]
pub struct Match {
    pub parameter: CellParameter,
    /// Of the burst's first chip.
    pub timing: ChipTiming,
    burst: BurstType,
    concentration: f32,
    /// The strongest tap lies at this offset into the basic code, if `timing` is right.
    offset: usize,
}

/// The basic codes of one length.
struct CodeBook {
    burst: BurstType,
    transform: Transform,
    /// By cell parameter.
    spectra: Vec<Vec<Complex32>>,
    window: Vec<Complex32>,
    taps: Vec<Complex32>,
}

pub struct MidambleIdentifier {
    chip_rate: ChipRate,
    books: Vec<CodeBook>,
    chips: Vec<Complex32>,
}

/// Where the chips come from.
pub type Source<'a> = (&'a mut Sampler, &'a History);

impl MidambleIdentifier {
    pub fn new(chip_rate: ChipRate) -> Self {
        let bursts: &[_] = match chip_rate {
            ChipRate::High => &[BurstType::Type1, BurstType::Type2],
            ChipRate::Low => &[BurstType::LowRate],
        };
        Self {
            chip_rate,
            books: bursts.iter().map(|&burst| CodeBook::new(burst)).collect(),
            chips: Vec::new(),
        }
    }

    /// Tries `parameters` on every carrier, for the burst whose power rises at `edge`.
    pub fn search(
        &mut self,
        source: &mut Source,
        edge: ChipTiming,
        parameters: &[CellParameter],
    ) -> Option<Match> {
        let reach = MAX_CFO_HZ / self.chip_rate.hz();
        let mut best = None;
        for book in &mut self.books {
            // Half a turn over a period costs less than 1 dB at either end.
            let step = 0.5 / book.window.len() as f64;
            let steps = (reach / step).ceil() as i32;
            for turns_per_chip in (-steps..=steps).map(|index| f64::from(index) * step) {
                let timing = ChipTiming {
                    turns_per_chip,
                    ..edge
                };
                best = better(best, book.at_any_phase(source, timing, parameters));
            }
        }
        let best = best.filter(Match::is_beyond_chance)?;
        Some(self.refine(source, best, true))
    }

    /// The same on the carrier of `edge`.
    pub fn follow(
        &mut self,
        source: &mut Source,
        edge: ChipTiming,
        parameters: &[CellParameter],
    ) -> Option<Match> {
        let each = (self.books.iter_mut()).map(|book| book.at_any_phase(source, edge, parameters));
        let best = each.fold(None, better).filter(Match::is_beyond_chance)?;
        Some(self.refine(source, best, false))
    }

    /// Climbs to the best timing, and to the best carrier if that `is_open`.
    fn refine(&mut self, source: &mut Source, mut best: Match, is_open: bool) -> Match {
        let Some(book) = self.books.iter_mut().find(|book| book.burst == best.burst) else {
            return best;
        };
        for halvings in 2..if is_open { 9 } else { 6 } {
            let step = 0.5f64.powi(halvings);
            let turns = if is_open {
                step / book.window.len() as f64
            } else {
                0.0
            };
            let moves = [(step, 0.0), (-step, 0.0), (0.0, turns), (0.0, -turns)];
            for (chips, turns) in moves.into_iter().filter(|&it| it != (0.0, 0.0)) {
                let mut timing = best.timing.later(chips);
                timing.turns_per_chip += turns;
                best = better(Some(best), book.best(source, timing, &[best.parameter]))
                    .unwrap_or(best);
            }
        }
        best
    }

    /// Moves `found` to the burst's true start. Its strongest tap could be any shift at some delay,
    /// but only at the true start do the midamble's first chips come again a period later. Returns
    /// the set of shifts too, if that is an unusual one, or nothing if no start has such chips.
    pub fn align(
        &mut self,
        (sampler, history): &mut Source,
        found: Match,
    ) -> Option<(ChipTiming, Option<MidambleSet>)> {
        let (burst, (earliest, latest)) = (found.burst, START_RANGE_CHIPS.into_inner());
        let period = found.period();
        let repeated = burst.midamble_chips() - period;
        let first = (burst.midamble_start() as i32 + earliest).into();
        self.chips.resize(
            burst.midamble_chips() + (latest - earliest) as usize,
            Complex32::ZERO,
        );
        sampler.sample(history, 0, found.timing.later(first), &mut self.chips);
        let mismatch = |delay: i32| {
            let head = &self.chips[(delay - earliest) as usize..];
            let pairs = head[..repeated].iter().zip(&head[period..]);
            let (difference, sum) = pairs.fold((0.0, f32::MIN_POSITIVE), |sums, (a, b)| {
                (
                    sums.0 + (a - b).norm_sqr(),
                    sums.1 + a.norm_sqr() + b.norm_sqr(),
                )
            });
            difference / sum
        };
        let mut best = (f32::INFINITY, 0, None);
        for set in MidambleSet::all(burst) {
            let is_unusual = burst == BurstType::LowRate && !set.count().is_power_of_two();
            for shift in set.shifts() {
                let ahead = (set.offset(shift) + 3 * period / 2 - found.offset) % period;
                let delay = ahead as i32 - period as i32 / 2;
                if START_RANGE_CHIPS.contains(&delay) {
                    let cost = mismatch(delay) + if is_unusual { UNUSUAL_SET_COST } else { 0.0 };
                    if cost < best.0 {
                        best = (cost, delay, is_unusual.then_some(set));
                    }
                }
            }
        }
        (best.0 < MAX_MISMATCH).then(|| (found.timing.later(best.1.into()), best.2))
    }
}

impl Match {
    fn period(&self) -> usize {
        period_chips(self.burst)
    }

    fn is_beyond_chance(&self) -> bool {
        let period = self.period() as f32;
        self.concentration > 2.0 / period + (CHANCE_PEAK / period).powi(2)
    }
}

fn period_chips(burst: BurstType) -> usize {
    MidambleSet::all(burst)
        .next()
        .map_or(0, MidambleSet::period_chips)
}

/// Periods differ, so each concentration counts in units of its own chance.
fn better(one: Option<Match>, other: Option<Match>) -> Option<Match> {
    let merit = |it: &Match| it.concentration * it.period() as f32;
    (one.into_iter().chain(other)).max_by(|a, b| merit(a).total_cmp(&merit(b)))
}

impl CodeBook {
    fn new(burst: BurstType) -> Self {
        let period = period_chips(burst);
        let mut transform = Transform::new(period);
        let spectrum = |parameter| {
            let mut code: Vec<_> = BasicMidamble::Forward.chips(burst, parameter).collect();
            transform.forward(&mut code);
            code
        };
        Self {
            burst,
            spectra: CellParameter::all().map(spectrum).collect(),
            transform,
            window: vec![Complex32::ZERO; period],
            taps: vec![Complex32::ZERO; period],
        }
    }

    /// The short code has the least margin over chance, and so the finer steps.
    fn at_any_phase(
        &mut self,
        source: &mut Source,
        timing: ChipTiming,
        parameters: &[CellParameter],
    ) -> Option<Match> {
        let phases = if self.burst == BurstType::LowRate {
            4
        } else {
            2
        };
        let timings = (0..phases).map(|phase| timing.later(f64::from(phase) / f64::from(phases)));
        (timings.map(|timing| self.best(source, timing, parameters))).fold(None, better)
    }

    fn best(
        &mut self,
        (sampler, history): &mut Source,
        timing: ChipTiming,
        parameters: &[CellParameter],
    ) -> Option<Match> {
        let period = self.window.len();
        // The edge is more often late than early.
        let skipped = (self.burst.midamble_chips() - period) / 4;
        let first = (self.burst.midamble_start() + skipped) as f64;
        sampler.sample(history, 0, timing.later(first), &mut self.window);
        let scale = crate::dsp::energy(&self.window).sqrt().recip() / period as f32;
        self.window.iter_mut().for_each(|chip| *chip *= scale);
        self.transform.forward(&mut self.window);
        let mut best: Option<Match> = None;
        for &parameter in parameters {
            let products = self.spectra[parameter.index()].iter().zip(&self.window);
            (self.taps.iter_mut().zip(products))
                .for_each(|(tap, (code, got))| *tap = code * got.conj());
            self.transform.inverse(&mut self.taps);
            let powers = self.taps.iter().map(Complex32::norm_sqr);
            let (sum, squares) =
                (powers.clone()).fold((0.0, 0.0), |sums, it| (sums.0 + it, sums.1 + it * it));
            let concentration = squares / (sum * sum);
            if concentration > best.map_or(0.0, |it| it.concentration) {
                let strongest = powers.enumerate().max_by(|a, b| a.1.total_cmp(&b.1))?.0;
                best = Some(Match {
                    parameter,
                    timing,
                    burst: self.burst,
                    concentration,
                    offset: (strongest + period - skipped) % period,
                });
            }
        }
        best
    }
}
