//! An impulse response sampled at the times that a change of rate needs, and the loops that use it.

use bytemuck::{cast, cast_slice};
use num_complex::Complex32;

use super::fir;
use super::lanes::{Kernel, LANES, Lanes, Values, vectors_at};
use crate::simd::{Level, keep_loop_rolled};

/// The taps that one step of a dot product takes.
const LINE_TAPS: usize = LANES / 2;
/// The most taps that are tabulated to have every phase exact.
const MAX_EXACT_TAPS: u64 = 1 << 15;
/// Straight lines between this many phases a sample err by less than -90 dB.
const BLENDED_PHASES: f64 = 256.0;
/// Interpolation by a whole factor up to this runs each phase as a plain filter.
const MAX_BRANCHES: u64 = 4;

/// A time on the input's grid: `whole + part / Ratio::outputs` samples.
#[derive(Debug, Clone, Copy)]
pub(super) struct Position {
    pub whole: usize,
    pub part: u64,
}

/// `outputs` samples for every `inputs`, in lowest terms.
#[derive(Debug, Clone, Copy)]
pub(super) struct Ratio {
    pub inputs: u64,
    pub outputs: u64,
}

impl Ratio {
    /// Exact for rates in whole microhertz.
    pub fn new(input_rate_hz: f64, output_rate_hz: f64) -> Self {
        let [inputs, outputs] =
            [input_rate_hz, output_rate_hz].map(|hz| ((hz * 1e6).round() as u64).max(1));
        let (mut divisor, mut rest) = (inputs, outputs);
        while rest != 0 {
            (divisor, rest) = (rest, divisor % rest);
        }
        Self {
            inputs: inputs / divisor,
            outputs: outputs / divisor,
        }
    }

    /// The time from one output to the next.
    fn step(self) -> Position {
        Position {
            whole: (self.inputs / self.outputs) as usize,
            part: self.inputs % self.outputs,
        }
    }

    #[inline(always)]
    fn advance(self, position: &mut Position, step: Position) {
        let part = position.part + step.part;
        let carry = part >= self.outputs;
        position.part = if carry { part - self.outputs } else { part };
        position.whole += step.whole + usize::from(carry);
    }
}

/// Each tap twice, for I and Q, on a cache line of its own.
#[derive(Debug, Clone, Copy)]
#[repr(align(64))]
struct Line(Values);

#[derive(Debug, Clone)]
enum Phases {
    /// A plain filter for each output of an input: zeros to skip, then their taps in turn.
    Branches((usize, Vec<f32>)),
    /// A row for every phase that occurs.
    Exact(Vec<Line>),
    /// `count + 1` evenly spaced rows, between which the others lie.
    Blended { rows: Vec<Line>, count: usize },
}

/// The taps for every output time.
#[derive(Debug, Clone)]
pub(super) struct Polyphase {
    pub ratio: Ratio,
    /// The inputs that an output reads.
    pub window: usize,
    phases: Phases,
}

impl Polyphase {
    /// Samples `response`, a function of input samples that is zero from `half_span` on.
    pub fn new(ratio: Ratio, half_span: f64, response: impl Fn(f64) -> f64) -> Self {
        let window = (2 * half_span.ceil() as usize).next_multiple_of(LINE_TAPS);
        let taps = |phase: f64| -> Vec<f32> {
            let centre = Self::history_of(window) as f64 + phase;
            (0..window)
                .map(|tap| response(centre - tap as f64) as f32)
                .collect()
        };
        let rows = |count: u64, per_sample: u64| -> Vec<Line> {
            let row = |index| into_lines(&taps(index as f64 / per_sample as f64));
            (0..count).flat_map(row).collect()
        };
        let phases = if ratio.inputs == 1 && ratio.outputs <= MAX_BRANCHES {
            let branch = |index| taps(index as f64 / ratio.outputs as f64);
            Phases::Branches(woven(&Vec::from_iter((0..ratio.outputs).map(branch))))
        } else if ratio.outputs.saturating_mul(window as u64) <= MAX_EXACT_TAPS {
            Phases::Exact(rows(ratio.outputs, ratio.outputs))
        } else {
            // A decimating response is smoother from one input to the next.
            let share = (ratio.outputs as f64 / ratio.inputs as f64).min(1.0);
            let count = (BLENDED_PHASES * share).ceil() as u64;
            Phases::Blended {
                rows: rows(count + 1, count),
                count: count as usize,
            }
        };
        Self {
            ratio,
            window,
            phases,
        }
    }

    /// The inputs that an output reads before the last one at or before its own time.
    pub fn history(&self) -> usize {
        Self::history_of(self.window)
    }

    fn history_of(window: usize) -> usize {
        window / 2 - 1
    }

    /// Appends `count` outputs. The first one's window starts at `input[0]`, and `part` is its
    /// phase.
    pub fn filter(
        &self,
        level: Level,
        input: &[Complex32],
        part: u64,
        count: usize,
        output: &mut Vec<Complex32>,
    ) {
        let (rows, blended) = match &self.phases {
            Phases::Branches((skip, taps)) => {
                let input = &input[*skip..];
                return match self.ratio.outputs {
                    1 => fir(taps, input, grow(output, count)),
                    2 => Branches::<2>(taps, input, count, output).run_at(level),
                    3 => Branches::<3>(taps, input, count, output).run_at(level),
                    _ => Branches::<4>(taps, input, count, output).run_at(level),
                };
            }
            Phases::Exact(rows) => (rows, None),
            Phases::Blended { rows, count } => (rows, Some(*count)),
        };
        let products = DotProducts {
            bank: self,
            rows,
            blended,
            input,
            part,
            output: grow(output, count),
        };
        products.run_at(level);
    }
}

/// Appends `count` zeros, and returns them.
fn grow(samples: &mut Vec<Complex32>, count: usize) -> &mut [Complex32] {
    let start = samples.len();
    samples.resize(start + count, Complex32::ZERO);
    &mut samples[start..]
}

fn into_lines(taps: &[f32]) -> Vec<Line> {
    taps.chunks(LINE_TAPS)
        .map(|taps| Line(std::array::from_fn(|lane| taps[lane / 2])))
        .collect()
}

/// The taps of all `branches` in turn, without those at either end that are zero in all, and how
/// many were left out at the start.
fn woven(branches: &[Vec<f32>]) -> (usize, Vec<f32>) {
    let mut used = (0..branches[0].len()).filter(|&tap| branches.iter().any(|it| it[tap] != 0.0));
    let first = used.next().unwrap_or(0);
    let taps = first..=used.next_back().unwrap_or(first);
    let woven = taps.flat_map(|tap| branches.iter().map(move |branch| branch[tap]));
    (first, woven.collect())
}

/// `FACTOR` outputs an input. Each input is loaded once for all of them, because loads, which
/// cannot be aligned here, are what limits a plain filter.
///
/// It holds taps, input, a count and the output, to which it appends: zeroing that first would
/// wait for the very memory that can arrive while the sums are made.
struct Branches<'a, const FACTOR: usize>(&'a [f32], &'a [Complex32], usize, &'a mut Vec<Complex32>);

impl<const FACTOR: usize> Kernel for Branches<'_, FACTOR> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        let Self(taps, input, count, output) = self;
        let (taps, groups) = (taps.as_chunks::<FACTOR>().0, count / FACTOR);
        output.reserve(count);
        let done = match L::SUMS / FACTOR {
            4.. => branch_strips::<L, FACTOR, 4>(taps, input, groups, output),
            2.. => branch_strips::<L, FACTOR, 2>(taps, input, groups, output),
            _ => branch_strips::<L, FACTOR, 1>(taps, input, groups, output),
        };
        for group in done..groups {
            for branch in 0..FACTOR {
                let terms = input[group..].iter().zip(taps);
                output.push(terms.map(|(value, tap)| value * tap[branch]).sum());
            }
        }
    }
}

/// Appends as many of `groups` as fill whole strips of `VECTORS` vectors, and returns how many.
#[inline(always)]
fn branch_strips<L: Lanes, const FACTOR: usize, const VECTORS: usize>(
    taps: &[[f32; FACTOR]],
    input: &[Complex32],
    groups: usize,
    output: &mut Vec<Complex32>,
) -> usize {
    let width = VECTORS * LINE_TAPS;
    for start in (0..groups / width).map(|strip| strip * width) {
        let mut sums = [[L::splat(0.0); FACTOR]; VECTORS];
        for (tap, window) in taps.iter().zip(input[start..].windows(width)) {
            let window = vectors_at(cast_slice(window), 0, VECTORS);
            for vector in 0..VECTORS {
                let values = L::load(&window[vector]);
                for branch in 0..FACTOR {
                    sums[vector][branch] =
                        values.mul_add(L::splat(tap[branch]), sums[vector][branch]);
                }
            }
        }
        for sums in sums {
            for values in in_turn(sums) {
                output.extend_from_slice(&cast::<_, [Complex32; LINE_TAPS]>(values.store()));
            }
        }
    }
    groups / width * width
}

/// The samples of `branches` in turn.
#[inline(always)]
fn in_turn<L: Lanes, const FACTOR: usize>(mut branches: [L; FACTOR]) -> [L; FACTOR] {
    match &mut branches[..] {
        [a, b] => [*a, *b] = a.zip(*b),
        [a, b, c, d] => {
            let (even, odd) = (a.zip(*c), b.zip(*d));
            ([*a, *b], [*c, *d]) = (even[0].zip(odd[0]), even[1].zip(odd[1]));
        }
        _ => {
            let mut woven = [[Complex32::ZERO; LINE_TAPS]; FACTOR];
            for (branch, values) in branches.iter().enumerate() {
                let samples: [Complex32; LINE_TAPS] = cast(values.store());
                for (index, sample) in samples.into_iter().enumerate() {
                    keep_loop_rolled();
                    woven.as_flattened_mut()[index * FACTOR + branch] = sample;
                }
            }
            branches = woven.map(|it| L::load(&cast(it)));
        }
    }
    branches
}

/// One dot product an output.
struct DotProducts<'a> {
    bank: &'a Polyphase,
    rows: &'a [Line],
    /// The rows a sample, if outputs lie between rows.
    blended: Option<usize>,
    input: &'a [Complex32],
    part: u64,
    output: &'a mut [Complex32],
}

impl Kernel for DotProducts<'_> {
    #[inline(always)]
    fn run<L: Lanes>(self) {
        // The usual lengths get unrolled loops.
        match self.bank.window / LINE_TAPS {
            2 => self.run_with::<L>(2),
            3 => self.run_with::<L>(3),
            4 => self.run_with::<L>(4),
            lines => self.run_with::<L>(lines),
        }
    }
}

impl DotProducts<'_> {
    #[inline(always)]
    fn run_with<L: Lanes>(self, lines: usize) {
        let ratio = self.bank.ratio;
        let mut position = Position {
            whole: 0,
            part: self.part,
        };
        let step = ratio.step();
        let input = cast_slice(self.input);
        let rows_per_part = self.blended.unwrap_or(0) as f64 / ratio.outputs as f64;
        for sample in self.output {
            let window = vectors_at(input, 2 * position.whole, lines);
            let row = |index: usize| &self.rows[index * lines..][..lines];
            let sum: L = match self.blended {
                None => dot(row(position.part as usize), window),
                Some(count) => {
                    let phase = position.part as i64 as f64 * rows_per_part;
                    let index = (phase as u32 as usize).min(count - 1);
                    let weight = (phase - index as i64 as f64) as f32;
                    let early: L = dot(row(index), window);
                    let late: L = dot(row(index + 1), window);
                    late.mul_add(L::splat(weight), early.mul_add(L::splat(-weight), early))
                }
            };
            *sample = sum.sum();
            ratio.advance(&mut position, step);
        }
    }
}

#[inline(always)]
fn dot<L: Lanes>(row: &[Line], window: &[Values]) -> L {
    let mut sum = L::splat(0.0);
    for line in 0..row.len() {
        sum = L::load(&window[line]).mul_add(L::load(&row[line].0), sum);
    }
    sum
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::tapered_pulse;
    use crate::dsp::testing::{error_db, random_chips};

    #[test]
    fn every_instruction_set_gives_the_defining_sum() {
        let input = random_chips(300, 2);
        for output_rate in [1.3, 1.300_007, 2.0, 3.0, 4.0] {
            let bank = Polyphase::new(Ratio::new(1.0, output_rate), 13.0, tapered_pulse);
            let sum_at = |time: f64| -> Complex32 {
                let terms = input.iter().zip(0..);
                terms
                    .map(|(x, n)| x * tapered_pulse(time - f64::from(n)) as f32)
                    .sum()
            };
            let wanted: Vec<_> = (0..156)
                .map(|n| sum_at(bank.history() as f64 + f64::from(n) / output_rate))
                .collect();
            for level in Level::available() {
                let mut output = Vec::new();
                bank.filter(level, &input, 0, wanted.len(), &mut output);
                assert!(
                    error_db(&output, &wanted) < -90.0,
                    "{level:?} {output_rate}"
                );
            }
        }
    }
}
