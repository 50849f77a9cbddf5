//! Soft-decision Viterbi decoding, sixteen butterflies at a time.
//!
//! A state is the last eight bits, the newest lowest. Butterfly j leads from states j and j + 128
//! to states 2j and 2j + 1. A path costs the sum of the LLRs where it sends a 1.

use super::{HALF_RATE, MAX_BLOCK_BITS, Rate, TAIL_BITS, THIRD_RATE, outputs};
use crate::coding::lanes::{self, Kernel, LANES, Lanes, Row};
use crate::coding::quantiser::{LIMIT, quantise};
use crate::simd::Level;

const GROUPS: usize = 128 / LANES;

// Eight steps of three bits lead from any state to any other, and a ninth is added to that.
const _: () = assert!(LIMIT.checked_mul(9 * 3).is_some(), "costs must fit 16 bits");

/// Which paths survived one step. For state 2 (16 group + lane) + bit, place 8 + group of
/// `[bit][lane]` is set if the bit that left the register was a 0.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Survivors([Row; 2]);

/// The cost of the best path to each state. Sixteen vectors do not fit in the registers beside
/// their sums, and what the compiler puts on the stack may straddle cache lines.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
pub(super) struct Paths([Row; 2 * GROUPS]);

impl Paths {
    pub(super) fn cost(&self, state: usize) -> i16 {
        self.0.as_flattened()[state]
    }
}

/// The decoder of both convolutional codes, with its working memory.
pub struct Viterbi {
    level: Level,
    fixed: Vec<i16>,
    /// Before and after a step, in turn.
    paths: Box<[Paths; 2]>,
    survivors: Vec<Survivors>,
}

impl Default for Viterbi {
    fn default() -> Self {
        Self {
            level: Level::selected(),
            fixed: vec![0; Rate::Third.word_bits(MAX_BLOCK_BITS)],
            paths: Box::default(),
            survivors: vec![Survivors::default(); MAX_BLOCK_BITS],
        }
    }
}

impl Viterbi {
    /// Writes the likeliest block, given the LLRs of its code word.
    /// Ties fall to 1, so that erasures do not read as zeros, which pass any CRC.
    pub fn decode(&mut self, rate: Rate, word: &[f32], block: &mut [u8]) {
        assert_eq!(word.len(), rate.word_bits(block.len()));
        let fixed = &mut self.fixed[..word.len()];
        let survivors = &mut self.survivors[..block.len()];
        let paths = &mut *self.paths;
        quantise(word, fixed);
        match rate {
            Rate::Half => lanes::run(
                self.level,
                Search::<2> {
                    fixed,
                    paths,
                    survivors,
                },
            ),
            Rate::Third => lanes::run(
                self.level,
                Search::<3> {
                    fixed,
                    paths,
                    survivors,
                },
            ),
        }
        trace_back(survivors, block);
    }

    /// Fills `history` with the costs before each step, and returns the LLRs that they are sums of.
    pub(super) fn record(&mut self, rate: Rate, word: &[f32], history: &mut Vec<Paths>) -> &[i16] {
        let fixed = &mut self.fixed[..word.len()];
        quantise(word, fixed);
        history.resize(word.len() / rate as usize + 1, Paths::default());
        match rate {
            Rate::Half => lanes::run(self.level, Recording::<2> { fixed, history }),
            Rate::Third => lanes::run(self.level, Recording::<3> { fixed, history }),
        }
        fixed
    }
}

fn trace_back(survivors: &[Survivors], block: &mut [u8]) {
    // The state's top three bits are kept apart, so that a load need not wait for the last result.
    let (mut low_bits, mut group_bits) = (0, [0; 3]);
    for (bit, Survivors(rows)) in block.iter_mut().zip(survivors).rev() {
        let ones = usize::from(!rows[low_bits % 2][low_bits / 2 % LANES] as u16);
        let [low, middle, high] = group_bits;
        let oldest = ones >> (8 + low + 2 * middle + 4 * high) & 1;
        *bit = oldest as u8;
        (low_bits, group_bits) = (low_bits >> 1 | low << 4, [middle, high, oldest]);
    }
}

/// What each butterfly sends on its branch from j to 2j. The code is linear, so that is the sum
/// of a part for the lane and a part for the group. Each generator taps both ends of the
/// register, so the other branches send the same or its complement.
struct Labels<const N: usize> {
    /// For each coded bit, all ones in the lanes that send a 1.
    lanes: [Row; N],
    /// The coded bits of each group, the first lowest.
    groups: [usize; GROUPS],
}

impl<const N: usize> Labels<N> {
    const fn new() -> Self {
        let mut generators = [0; N];
        generators.copy_from_slice(if N == 2 { &HALF_RATE } else { &THIRD_RATE });
        let outputs = outputs(generators);
        let mut labels = Self {
            lanes: [[0; LANES]; N],
            groups: [0; GROUPS],
        };
        let mut entry = 0;
        while entry < N * LANES {
            let (bit, lane, group) = (entry / LANES, entry % LANES, entry % GROUPS);
            labels.lanes[bit][lane] = -(outputs[2 * lane][bit] as i16);
            labels.groups[group] |= (outputs[2 * LANES * group][bit] as usize) << bit;
            entry += 1;
        }
        labels
    }

    /// The cost of a step in each lane, less `offset`, for each label that a group can have.
    #[inline(always)]
    fn costs<V: Lanes>(&self, llrs: &[i16; N], offset: V) -> [V; 8] {
        let mut costs = [V::splat(0).sub(offset); 8];
        for (bit, (&llrs, ones)) in llrs.iter().zip(&self.lanes).enumerate() {
            let plain = V::splat(llrs).and(V::load(ones));
            let inverted = V::splat(llrs).sub(plain);
            for label in 0..4 {
                if label < 1 << bit {
                    costs[label | 1 << bit] = costs[label].wrapping_add(inverted);
                    costs[label] = costs[label].wrapping_add(plain);
                }
            }
        }
        costs
    }
}

/// The forward pass for N coded bits a step.
struct Search<'a, const N: usize> {
    fixed: &'a [i16],
    paths: &'a mut [Paths; 2],
    survivors: &'a mut [Survivors],
}

impl<const N: usize> Kernel for Search<'_, N> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        let [mut before, mut after] = self.paths.each_mut();
        *before = Paths::default();
        let (opening, rest) = self.fixed.as_chunks::<N>().0.split_at(TAIL_BITS);
        for llrs in opening {
            step::<V, N, true>(llrs, before, after);
            (before, after) = (after, before);
        }
        for (llrs, survivors) in rest.iter().zip(self.survivors) {
            *survivors = step::<V, N, false>(llrs, before, after);
            (before, after) = (after, before);
        }
    }
}

/// The forward pass, keeping every cost.
struct Recording<'a, const N: usize> {
    fixed: &'a [i16],
    history: &'a mut [Paths],
}

impl<const N: usize> Kernel for Recording<'_, N> {
    #[inline(always)]
    fn run<V: Lanes>(self) {
        for (index, llrs) in self.fixed.as_chunks::<N>().0.iter().enumerate() {
            let (before, after) = self.history[index..].split_at_mut(1);
            match index < TAIL_BITS {
                true => step::<V, N, true>(llrs, &before[0], &mut after[0]),
                false => step::<V, N, false>(llrs, &before[0], &mut after[0]),
            };
        }
    }
}

/// Extends each path by one bit. In the `OPENING` steps only zeros can leave the register.
#[inline(always)]
fn step<V: Lanes, const N: usize, const OPENING: bool>(
    llrs: &[i16; N],
    Paths(before): &Paths,
    Paths(after): &mut Paths,
) -> Survivors {
    let labels = &const { Labels::<N>::new() };
    // Reckoning from state 0 keeps the costs within 16 bits.
    let costs = labels.costs(llrs, V::splat(before[0][0]));
    let (mut even_zeros, mut odd_zeros) = (V::splat(0), V::splat(0));
    macro_rules! unrolled_groups {
        ($($group:literal)*) => {$(
            let label = labels.groups[$group];
            let (straight, crossed) = (costs[label], costs[label ^ ((1 << N) - 1)]);
            let (zero, one) = (V::load(&before[$group]), V::load(&before[$group + GROUPS]));
            let (mut even, mut odd) = (zero.wrapping_add(straight), zero.wrapping_add(crossed));
            if !OPENING {
                even = select(even, one.wrapping_add(crossed), &mut even_zeros);
                odd = select(odd, one.wrapping_add(straight), &mut odd_zeros);
            }
            let [low, high] = even.interleave(odd);
            (after[2 * $group], after[2 * $group + 1]) = (low.row(), high.row());
        )*};
    }
    unrolled_groups!(0 1 2 3 4 5 6 7);
    Survivors([even_zeros.row(), odd_zeros.row()])
}

#[inline(always)]
fn select<V: Lanes>(after_zero: V, after_one: V, zeros: &mut V) -> V {
    *zeros = zeros.shift_in_greater(after_one, after_zero);
    after_zero.min(after_one)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::bits::write_number;
    use crate::coding::testing::{noisy, random_bits};

    fn word_of(rate: Rate, block: &[u8]) -> Vec<u8> {
        let mut word = vec![0; rate.word_bits(block.len())];
        rate.encode(block, &mut word);
        word
    }

    fn decoded(level: Level, rate: Rate, llrs: &[f32], block_bits: usize) -> Vec<u8> {
        let mut block = vec![0; block_bits];
        Viterbi {
            level,
            ..Viterbi::default()
        }
        .decode(rate, llrs, &mut block);
        block
    }

    #[test]
    fn the_result_is_the_likeliest_of_all_blocks() {
        for (seed, rate) in (0..20).zip([Rate::Half, Rate::Third].into_iter().cycle()) {
            let llrs = noisy(&word_of(rate, &random_bits(10, seed)), 3.0, seed);
            let mut fixed = vec![0; llrs.len()];
            quantise(&llrs, &mut fixed);
            let cost = |block: &[u8]| -> i16 {
                let word = word_of(rate, block).into_iter().map(i16::from);
                word.zip(&fixed).map(|(bit, llrs)| bit * llrs).sum()
            };
            let costs = (0..1024).map(|number| {
                let mut block = [0; 10];
                write_number(number, &mut block);
                cost(&block)
            });
            let found = decoded(Level::Portable, rate, &llrs, 10);
            assert_eq!(Some(cost(&found)), costs.min());
        }
    }

    #[test]
    fn soft_bits_at_the_limit_do_not_overflow() {
        for level in Level::available() {
            for (seed, gain) in (0..20).zip([1, 0].into_iter().cycle()) {
                let mut sent = random_bits(MAX_BLOCK_BITS, seed);
                sent.iter_mut().for_each(|bit| *bit *= gain);
                let word = word_of(Rate::Third, &sent).into_iter();
                let fixed: &Vec<_> = &word.map(|bit| [LIMIT, -LIMIT][usize::from(bit)]).collect();
                let Viterbi {
                    paths, survivors, ..
                } = &mut Viterbi::default();
                lanes::run(
                    level,
                    Search::<3> {
                        fixed,
                        paths,
                        survivors,
                    },
                );
                let mut found = vec![0; sent.len()];
                trace_back(survivors, &mut found);
                assert_eq!(found, sent);
            }
        }
    }

    #[test]
    fn every_instruction_set_decodes_alike() {
        for rate in [Rate::Half, Rate::Third] {
            let sent = random_bits(MAX_BLOCK_BITS, 1);
            for (deviation, is_decodable) in [(0.5, true), (2.0, false)] {
                let llrs = noisy(&word_of(rate, &sent), deviation, 2);
                let portable = decoded(Level::Portable, rate, &llrs, sent.len());
                assert_eq!(portable == sent, is_decodable);
                for level in Level::available() {
                    assert_eq!(decoded(level, rate, &llrs, sent.len()), portable);
                }
            }
        }
    }
}
