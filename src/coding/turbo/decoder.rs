//! Iterative decoding of the turbo code, in 16-bit fixed point: by scaled max-log-MAP, and by
//! log-MAP where that has failed.

use super::scale::counts_per_nat;
use super::trellis::{
    Arithmetic, INPUT_LIMIT, LinearLog, MaxLog, Metrics, TRAINING_STEPS, Trellis,
};
use super::{MAX_BLOCK_BITS, TAIL_BITS, TurboCode};
use crate::coding::lanes::{self, Kernel, LANES, Lanes, Row};
use crate::coding::quantiser::{LIMIT, TYPICAL, quantise};
use crate::simd::Level;

const MAX_STEPS: usize = MAX_BLOCK_BITS.div_ceil(LANES);

/// Decoding has converged when both decoders agree on each bit by this margin.
const SETTLED: i16 = TYPICAL / 2;

/// One value for each bit, laid out in windows. A power of two, so that a mask bounds an index.
type Plane = [Row; MAX_STEPS.next_power_of_two()];

/// When to stop iterating.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    /// After exactly this many iterations, at least one.
    After(usize),
    /// Once every bit is settled, or when more iterations would hardly help.
    Converged,
}

/// The most iterations of a second attempt.
const EXACT_ITERATIONS: usize = 16;

/// After max-log, a block whose mean verdict is below this many nats is beyond help.
const MIN_HOPEFUL_NATS: f32 = 2.2;

impl Stop {
    fn max_iterations(self) -> usize {
        match self {
            Self::After(iterations) => iterations,
            Self::Converged => 8,
        }
    }
}

/// A block cut into one window a lane. Known zeros, which leave an encoder at rest, pad its start.
pub(super) struct Windows {
    steps: usize,
    /// The place of each bit in a [`Plane`].
    places: Vec<u16>,
    /// For each place in the second decoder's order, the place in the first's.
    interleaving: Vec<u16>,
    /// The inverse.
    deinterleaving: Vec<u16>,
}

impl Windows {
    pub fn new(interleaver: &[u16]) -> Self {
        let steps = interleaver.len().div_ceil(LANES).max(TRAINING_STEPS);
        let padding = steps * LANES - interleaver.len();
        let place = |position: usize| (position % steps * LANES + position / steps) as u16;
        let places: Vec<u16> = (padding..steps * LANES).map(place).collect();
        let mut interleaving: Vec<u16> = (0..(steps * LANES) as u16).collect();
        let mut deinterleaving = interleaving.clone();
        for (&second, &source) in places.iter().zip(interleaver) {
            let first = places[usize::from(source)];
            interleaving[usize::from(second)] = first;
            deinterleaving[usize::from(first)] = second;
        }
        Self {
            steps,
            places,
            interleaving,
            deinterleaving,
        }
    }
}

#[repr(C, align(64))]
struct Memory {
    systematic: Plane,
    first_parity: Plane,
    second_parity: Plane,
    /// The systematic bits with what one decoder adds to them, in the first decoder's order.
    belief: Plane,
    /// What the running decoder adds.
    extrinsic: Plane,
    /// Either of the last two, in the other decoder's order.
    permuted: Plane,
    /// All that is known of each bit.
    verdict: Plane,
    history: [Metrics; MAX_STEPS],
}

/// The decoder for every size of block, with its working memory.
pub struct TurboDecoder {
    level: Level,
    fixed: Vec<i16>,
    memory: Box<Memory>,
}

impl Default for TurboDecoder {
    fn default() -> Self {
        let plane = [Row::default(); _];
        Self {
            level: Level::selected(),
            fixed: vec![0; TurboCode::word_bits(MAX_BLOCK_BITS)],
            memory: Box::new(Memory {
                systematic: plane,
                first_parity: plane,
                second_parity: plane,
                belief: plane,
                extrinsic: plane,
                permuted: plane,
                verdict: plane,
                history: [Metrics::default(); _],
            }),
        }
    }
}

impl TurboDecoder {
    /// Writes the likeliest block, given the LLRs of its code word.
    /// Ties fall to 1, so that erasures do not read as zeros, which pass any CRC.
    pub fn decode(&mut self, code: &TurboCode, word: &[f32], stop: Stop, block: &mut [u8]) {
        self.load(code, word, block.len());
        self.iterate(code, MaxLog, stop.max_iterations(), stop);
        self.read(code, block);
    }

    /// As [`decode`](Self::decode), but if that does not converge and is near to it, starts again with
    /// the exact arithmetic and more iterations. It gains about 0.15 dB, at several times the cost.
    pub fn decode_exactly(&mut self, code: &TurboCode, word: &[f32], block: &mut [u8]) {
        self.load(code, word, block.len());
        let stop = Stop::Converged;
        if !self.iterate(code, MaxLog, stop.max_iterations(), stop) {
            let nat = counts_per_nat(&self.fixed[..word.len()]);
            let verdict = self.memory.verdict.as_flattened();
            let sizes =
                (code.windows.places.iter()).map(|&place| i32::from(verdict[bounded(place)]).abs());
            if sizes.sum::<i32>() as f32 > MIN_HOPEFUL_NATS * nat * block.len() as f32 {
                let reach = (2.5 * nat).min(f32::from(LIMIT / 2)) as i16;
                self.iterate(code, LinearLog { reach }, EXACT_ITERATIONS, stop);
            }
        }
        self.read(code, block);
    }

    fn load(&mut self, code: &TurboCode, word: &[f32], block_bits: usize) {
        code.assert_sizes(block_bits, word.len());
        let fixed = &mut self.fixed[..word.len()];
        quantise(word, fixed);
        self.memory.lay_out(&code.windows, &fixed[..3 * block_bits]);
    }

    /// Returns whether it converged.
    fn iterate(
        &mut self,
        code: &TurboCode,
        arithmetic: impl Arithmetic,
        iterations: usize,
        stop: Stop,
    ) -> bool {
        let mut has_converged = false;
        let kernel = Iterations {
            arithmetic,
            windows: &code.windows,
            memory: &mut self.memory,
            tails: &self.fixed[3 * code.windows.places.len()..][..TAIL_BITS],
            iterations,
            has_converged: (stop == Stop::Converged).then_some(&mut has_converged),
        };
        lanes::run(self.level, kernel);
        has_converged
    }

    fn read(&self, code: &TurboCode, block: &mut [u8]) {
        let (windows, verdict) = (&code.windows, self.memory.verdict.as_flattened());
        for (bit, &place) in block.iter_mut().zip(&windows.places) {
            *bit = u8::from(verdict[bounded(place)] <= 0);
        }
    }
}

impl Memory {
    fn lay_out(&mut self, windows: &Windows, body: &[i16]) {
        let planes = [
            &mut self.systematic,
            &mut self.first_parity,
            &mut self.second_parity,
        ];
        let mut planes = planes.map(|plane| {
            // The padding lies in the first rows only, unless the windows are of the least size.
            plane[..TRAINING_STEPS].fill([LIMIT; LANES]);
            plane
        });
        for (triple, &place) in body.as_chunks::<3>().0.iter().zip(&windows.places) {
            for (plane, &llrs) in planes.iter_mut().zip(triple) {
                plane.as_flattened_mut()[bounded(place)] = llrs;
            }
        }
    }
}

struct Iterations<'a, A> {
    arithmetic: A,
    windows: &'a Windows,
    memory: &'a mut Memory,
    tails: &'a [i16],
    iterations: usize,
    /// Without it, all iterations are run.
    has_converged: Option<&'a mut bool>,
}

impl<A: Arithmetic> Kernel for Iterations<'_, A> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let Memory {
            systematic,
            first_parity,
            second_parity,
            belief,
            extrinsic,
            permuted,
            verdict,
            history,
        } = self.memory;
        let steps = self.windows.steps;
        let (systematic, verdict) = (&systematic[..steps], &mut verdict[..steps]);
        let (first_tail, second_tail) = self.tails.split_at(TAIL_BITS / 2);
        let (mut first, mut second) = (
            Trellis::new(self.arithmetic, first_tail),
            Trellis::new(self.arithmetic, second_tail),
        );

        belief[..steps].copy_from_slice(systematic);
        for _ in 0..self.iterations {
            first.extrinsic::<V>(&belief[..steps], first_parity, history, extrinsic);
            hand_over::<A>(systematic, extrinsic, belief, verdict);
            permute(belief, &self.windows.interleaving, permuted);

            second.extrinsic::<V>(&permuted[..steps], second_parity, history, extrinsic);
            permute(extrinsic, &self.windows.deinterleaving, permuted);
            let agreement = hand_over::<A>(systematic, permuted, belief, verdict);
            if agreement >= SETTLED
                && let Some(has_converged) = self.has_converged
            {
                *has_converged = true;
                return;
            }
        }
    }
}

/// Takes in one decoder's result: renews the verdict, and the belief that the other starts from.
/// Returns the least margin by which the new verdict bears out the old.
#[inline(always)]
fn hand_over<A: Arithmetic>(
    systematic: &[Row],
    extrinsic: &Plane,
    belief: &mut Plane,
    verdict: &mut [Row],
) -> i16 {
    let inputs = systematic
        .as_flattened()
        .iter()
        .zip(extrinsic.as_flattened());
    let outputs = belief
        .as_flattened_mut()
        .iter_mut()
        .zip(verdict.as_flattened_mut());
    let mut agreement = i16::MAX;
    for ((&systematic, &extrinsic), (belief, verdict)) in inputs.zip(outputs) {
        let renewed = belief.saturating_add(extrinsic);
        agreement = agreement.min(if *verdict > 0 { renewed } else { !renewed });
        *verdict = renewed;
        *belief = systematic
            .saturating_add(A::damped(extrinsic))
            .clamp(-INPUT_LIMIT, INPUT_LIMIT);
    }
    agreement
}

#[inline(never)]
fn permute(from: &Plane, sources: &[u16], to: &mut Plane) {
    let from = from.as_flattened();
    for (row, sources) in to.iter_mut().zip(sources.as_chunks::<LANES>().0) {
        for (value, &source) in row.iter_mut().zip(sources) {
            *value = from[bounded(source)];
        }
    }
}

#[inline(always)]
fn bounded(place: u16) -> usize {
    usize::from(place) % (size_of::<Plane>() / size_of::<i16>())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::testing::{noisy, random_bits};

    #[test]
    fn every_instruction_set_decodes_alike() {
        for block_bits in [40, 41, 379, 512, 513, 1297, MAX_BLOCK_BITS] {
            let (code, sent) = (TurboCode::new(block_bits), random_bits(block_bits, 1));
            let mut word = vec![0; TurboCode::word_bits(block_bits)];
            code.encode(&sent, &mut word);
            for (deviation, is_decodable) in [(0.0, true), (0.9, true), (3.0, false)] {
                let llrs = noisy(&word, deviation, 2);
                let decoded = |level| {
                    let mut block = vec![0; block_bits];
                    let mut decoder = TurboDecoder {
                        level,
                        ..TurboDecoder::default()
                    };
                    decoder.decode(&code, &llrs, Stop::After(8), &mut block);
                    block
                };
                let portable = decoded(Level::Portable);
                assert_eq!(
                    portable == sent,
                    is_decodable,
                    "{block_bits} bits, {deviation}"
                );
                assert!(Level::available().all(|level| decoded(level) == portable));
            }
        }
    }
}
