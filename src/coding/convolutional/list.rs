//! List Viterbi decoding: the second, third, ... likeliest blocks (Seshadri and Sundberg).
//!
//! Traced back from the end, any path takes the losing branch at a few steps, and costs the best
//! path's cost plus the margin by which each of those lost. So the next path of the list is always
//! one that is already on it, with one more such step before its earliest.

use super::viterbi::{Paths, Viterbi};
use super::{HALF_RATE, MAX_BLOCK_BITS, Rate, TAIL_BITS, THIRD_RATE, outputs};

/// The longest list, the best path included.
pub const MAX_PATHS: usize = 12;

static HALF_OUTPUTS: [[u8; 2]; 512] = outputs(HALF_RATE);
static THIRD_OUTPUTS: [[u8; 3]; 512] = outputs(THIRD_RATE);

/// A path that is not yet traced: `parent`, but for the losing branch on which `bit` leaves.
#[derive(Clone, Copy)]
struct Detour {
    cost: i32,
    parent: usize,
    bit: usize,
}

pub struct ListViterbi {
    /// The cost of the best path to each state, before each step.
    history: Vec<Paths>,
    /// The blocks so far, each with its tail.
    found: [Vec<u8>; MAX_PATHS],
    /// The cheapest first.
    detours: Vec<Detour>,
}

impl Default for ListViterbi {
    fn default() -> Self {
        const STEPS: usize = MAX_BLOCK_BITS + TAIL_BITS;
        Self {
            history: Vec::with_capacity(STEPS + 1),
            found: std::array::from_fn(|_| Vec::with_capacity(STEPS)),
            detours: Vec::with_capacity(MAX_PATHS + 1),
        }
    }
}

impl ListViterbi {
    /// Offers `accept` up to `count` blocks after the likeliest, in order, until it takes one.
    pub fn search(
        &mut self,
        viterbi: &mut Viterbi,
        (rate, word): (Rate, &[f32]),
        count: usize,
        mut accept: impl FnMut(&[u8]) -> bool,
    ) -> bool {
        let fixed = viterbi.record(rate, word, &mut self.history);
        let bits = word.len() / rate as usize - TAIL_BITS;
        let history = &self.history;
        // By how much the path on which a 0 leaves the register beats that on which a 1 does.
        let margin = |bit: usize, state: usize| {
            let step = bit + TAIL_BITS;
            let llrs = &fixed[step * rate as usize..][..rate as usize];
            let cost = |register: usize| {
                let sent: &[u8] = match rate {
                    Rate::Half => &HALF_OUTPUTS[register],
                    Rate::Third => &THIRD_OUTPUTS[register],
                };
                let branch = sent
                    .iter()
                    .zip(llrs)
                    .map(|(&bit, &llr)| i32::from(bit) * i32::from(llr));
                i32::from(history[step].cost(register >> 1)) + branch.sum::<i32>()
            };
            cost(state | 1 << TAIL_BITS) - cost(state)
        };

        self.detours.clear();
        self.found[0].clear();
        self.found[0].resize(bits + TAIL_BITS, 0);
        let (mut cost, mut open_bits) = (0, bits);
        for rank in 0..=count.min(MAX_PATHS - 1) {
            if rank > 0 {
                if self.detours.is_empty() {
                    return false;
                }
                let detour = self.detours.remove(0);
                let (earlier, rest) = self.found.split_at_mut(rank);
                rest[0].clone_from(&earlier[detour.parent]);
                rest[0][detour.bit] ^= 1;
                (cost, open_bits) = (detour.cost, detour.bit);
            }
            let path = &mut self.found[rank];
            let later = path[open_bits..][..TAIL_BITS].iter();
            let mut state = later.fold(0, |state, &bit| state << 1 | usize::from(bit));
            for bit in (0..open_bits).rev() {
                let margin = margin(bit, state);
                path[bit] = u8::from(margin <= 0);
                state = state >> 1 | usize::from(path[bit]) << (TAIL_BITS - 1);
                let cost = cost + margin.abs();
                let place = self.detours.partition_point(|it| it.cost <= cost);
                if place < MAX_PATHS {
                    self.detours.insert(
                        place,
                        Detour {
                            cost,
                            parent: rank,
                            bit,
                        },
                    );
                    self.detours.truncate(MAX_PATHS);
                }
            }
            if rank > 0 && accept(&path[..bits]) {
                return true;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::testing::{noisy, random_bits};

    #[test]
    fn the_list_has_the_next_likeliest_of_all_blocks() {
        const BITS: usize = 11;
        for (rate, seed) in [(Rate::Half, 1), (Rate::Third, 2), (Rate::Third, 3)] {
            let word_of = |block: &[u8]| {
                let mut word = vec![0; rate.word_bits(BITS)];
                rate.encode(block, &mut word);
                word
            };
            let llrs = noisy(&word_of(&random_bits(BITS, seed)), 1.5, seed);
            let mut fixed = vec![0; llrs.len()];
            crate::coding::quantiser::quantise(&llrs, &mut fixed);
            let cost = |block: &[u8]| -> i32 {
                (word_of(block).iter().zip(&fixed))
                    .map(|(&bit, &llr)| i32::from(bit) * i32::from(llr))
                    .sum()
            };
            let blocks = (0..1 << BITS)
                .map(|number: u32| Vec::from_iter((0..BITS).map(|bit| (number >> bit & 1) as u8)));
            let mut costs: Vec<_> = blocks.map(|block| cost(&block)).collect();
            costs.sort_unstable();

            let mut listed = Vec::new();
            ListViterbi::default().search(
                &mut Viterbi::default(),
                (rate, &llrs),
                MAX_PATHS,
                |block| {
                    listed.push(cost(block));
                    false
                },
            );
            assert_eq!(listed, costs[1..MAX_PATHS]);
        }
    }
}
