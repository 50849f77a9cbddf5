//! Finds the place of received blocks in the pattern that is sent over and over, and counts their wrong bits.
//!
//! A block begins at (phase + offset) mod period. Its offset counts the bits before it, in two ways: those
//! that the configuration has sent, and those that were received. The first holds across lost blocks and a
//! loop's seam, and the second for a transmitter that pauses as it likes. A block that matches the pattern
//! beyond chance sets both phases. One that does not waits for the next that does, and takes its place from
//! its neighbours, so a block of noise has its true errors and not those of its best match.

use std::collections::VecDeque;

use crate::cell::Pattern;

const WORD_BITS: usize = u64::BITS as usize;

/// The probability that random bits are taken for the pattern.
const FALSE_MATCH: f64 = 1e-9;

/// The words that a match is judged by: enough for a bit error rate of 30 %.
const PROBE_WORDS: usize = 8;

/// The most that waits for a match.
const MAX_WAITING_BLOCKS: usize = 1024;

/// Searching costs time, so each block earns the right to try this many places, up to a stock of whole searches.
const PLACES_PER_BLOCK: i64 = 4096;
const STOCKED_SEARCHES: i64 = 32;

/// How many fewer errors another place must have than one that fits. A file may nearly repeat itself.
const MIN_GAIN_BITS: u64 = 8;

/// By the configuration's count of bits, and by the receiver's.
type Counts = [i64; 2];

/// How one block compares with the pattern.
pub(super) struct Comparison {
    pub bits: u64,
    pub errors: u64,
    /// Whether the pattern ran on as the configuration says, from the last match before it to the next.
    pub is_on_schedule: bool,
}

/// `T` is what the caller wants back with each block.
#[derive(Debug)]
pub(super) struct PatternSync<T> {
    /// The pattern and a word more, first bit lowest.
    words: Vec<u64>,
    period: usize,
    phases: Option<Counts>,
    received_bits: i64,
    waiting: VecDeque<Waiting<T>>,
    /// The places that may still be tried.
    stock: i64,
}

#[derive(Debug)]
struct Waiting<T> {
    tag: T,
    words: Vec<u64>,
    bits: usize,
    offsets: Counts,
}

/// Up to 64 received bits, which begin `distance` after the place that is tried.
#[derive(Clone, Copy)]
struct Word {
    distance: usize,
    bits: u64,
    mask: u64,
}

impl<T> PatternSync<T> {
    pub fn new(pattern: Pattern) -> Self {
        let period = pattern.period_bits();
        let word = |index: usize| {
            let mut bits = [0; WORD_BITS];
            pattern.fill(index * WORD_BITS, &mut bits);
            packed(&bits)
        };
        Self {
            words: (0..period / WORD_BITS + 2).map(word).collect(),
            period,
            phases: None,
            received_bits: 0,
            waiting: VecDeque::new(),
            stock: STOCKED_SEARCHES * period as i64,
        }
    }

    pub fn period_bits(&self) -> usize {
        self.period
    }

    /// Takes a block that the configuration sends after `scheduled_bits`. Gives `report` each block that
    /// is settled, in their order, with no comparison if the pattern has never been found.
    pub fn push(
        &mut self,
        (bits, has_failed_crc): (&[u8], bool),
        scheduled_bits: i64,
        tag: T,
        mut report: impl FnMut(T, Option<Comparison>),
    ) {
        let offsets = [scheduled_bits, self.received_bits];
        self.received_bits += bits.len() as i64;
        self.waiting.push_back(Waiting {
            tag,
            words: bits.chunks(WORD_BITS).map(packed).collect(),
            bits: bits.len(),
            offsets,
        });
        let full = STOCKED_SEARCHES * self.period as i64;
        self.stock = full.min(self.stock + PLACES_PER_BLOCK);
        // Half the stock is kept for blocks that are likely to be found.
        let may_search = self.stock > i64::from(has_failed_crc) * full / 2;
        let all = self.waiting.len();
        let place = (self.locate(1, offsets, may_search))
            .or_else(|| (all > 1).then(|| self.locate(all, offsets, may_search))?);
        match place {
            Some(place) => {
                let phases = offsets.map(|it| self.wrapped(place as i64 - it) as i64);
                self.settle(all, Some(phases), &mut report);
                self.phases = Some(phases);
            }
            None => self.settle(all.saturating_sub(MAX_WAITING_BLOCKS), None, &mut report),
        }
    }

    /// Settles the blocks that still wait.
    pub fn finish(&mut self, mut report: impl FnMut(T, Option<Comparison>)) {
        self.settle(self.waiting.len(), None, &mut report);
    }

    /// Where the latest block begins, if the latest `count` together show that. It has these `offsets`.
    fn locate(&mut self, count: usize, offsets: Counts, may_search: bool) -> Option<usize> {
        let latest = self.waiting.iter().rev().take(count);
        let words = latest.flat_map(|it| self.words_of(it, it.offsets[0] - offsets[0]));
        let probe: arrayvec::ArrayVec<Word, PROBE_WORDS> = words.take(PROBE_WORDS).collect();
        let bits = probe.iter().map(|it| u64::from(it.mask.count_ones())).sum();
        let expected = (self.phases.iter())
            .flat_map(|&phases| self.places(phases, offsets))
            .map(|place| (place, self.errors(probe.iter().copied(), place)))
            .min_by_key(|it| it.1);
        let fitting = expected.filter(|it| is_beyond_chance(it.1, bits, 1));
        let is_worth_searching = may_search
            && fitting.is_none_or(|it| it.1 >= MIN_GAIN_BITS)
            && is_beyond_chance(0, bits, self.period);
        let found = is_worth_searching.then(|| self.search(&probe, expected.map_or(0, |it| it.0)));
        let better = found.flatten().filter(|&(_, errors)| {
            is_beyond_chance(errors, bits, self.period)
                && fitting.is_none_or(|it| it.1 >= (errors + MIN_GAIN_BITS).max(2 * errors))
        });
        better.or(fitting).map(|it| it.0)
    }

    /// The place at which `probe` has the fewest errors, and those. Of equals, the first from `start` on.
    fn search(&mut self, probe: &[Word], start: usize) -> Option<(usize, u64)> {
        let first = *probe.first()?;
        let max_first_errors = u64::from(first.mask.count_ones()) * 3 / 8;
        let mut best: Option<(usize, u64)> = None;
        for place in (start..self.period).chain(0..start) {
            self.stock -= 1;
            if self.errors([first], place) <= max_first_errors {
                let errors = self.errors(probe.iter().copied(), place);
                best = best.filter(|it| it.1 <= errors).or(Some((place, errors)));
                if errors == 0 {
                    break;
                }
            }
        }
        best
    }

    /// Compares the oldest `count` blocks, which lie between the last match and one with the `next` phases.
    fn settle(
        &mut self,
        count: usize,
        next: Option<Counts>,
        report: &mut impl FnMut(T, Option<Comparison>),
    ) {
        let is_on_schedule = self.phases.zip(next).is_some_and(|(a, b)| a[0] == b[0]);
        for _ in 0..count {
            let Some(block) = self.waiting.pop_front() else {
                return;
            };
            let bits = block.bits as u64;
            let each = (self.phases.into_iter().chain(next))
                .flat_map(|phases| self.places(phases, block.offsets))
                .map(|place| self.errors(self.words_of(&block, 0), place));
            let (first, fewest) = (each.clone().next(), each.min());
            let is_clear = |&errors: &u64| errors == 0 || is_beyond_chance(errors, bits, 1);
            let errors = fewest.filter(|it| !is_on_schedule && is_clear(it));
            let comparison = errors.or(first).map(|errors| Comparison {
                bits,
                errors,
                is_on_schedule,
            });
            report(block.tag, comparison);
        }
    }

    fn places(&self, phases: Counts, offsets: Counts) -> [usize; 2] {
        [0, 1].map(|count| self.wrapped(phases[count] + offsets[count]))
    }

    fn wrapped(&self, position: i64) -> usize {
        position.rem_euclid(self.period as i64) as usize
    }

    /// The words of a `block` that begins `distance` after the place that is tried.
    fn words_of(&self, block: &Waiting<T>, distance: i64) -> impl Iterator<Item = Word> {
        let starts = (0..).step_by(WORD_BITS);
        (block.words.iter().zip(starts)).map(move |(&bits, start): (_, usize)| Word {
            distance: self.wrapped(distance + start as i64),
            bits,
            mask: u64::MAX >> WORD_BITS.saturating_sub(block.bits - start),
        })
    }

    fn errors(&self, words: impl IntoIterator<Item = Word>, place: usize) -> u64 {
        let of_word = |word: Word| {
            let position = place + word.distance;
            let position = position.checked_sub(self.period).unwrap_or(position);
            let [low, high] = [0, 1].map(|it| u128::from(self.words[position / WORD_BITS + it]));
            let sent = ((high << WORD_BITS | low) >> (position % WORD_BITS)) as u64;
            u64::from(((sent ^ word.bits) & word.mask).count_ones())
        };
        words.into_iter().map(of_word).sum()
    }
}

fn packed(bits: &[u8]) -> u64 {
    (bits.iter().rev()).fold(0, |word, &bit| word << 1 | u64::from(bit))
}

/// Whether random bits would hardly have as few `errors` at any of these `places`. By Chernoff's bound they
/// do so at one with a probability of at most exp(-n D), where D is the divergence of the error rate from 1/2.
fn is_beyond_chance(errors: u64, bits: u64, places: usize) -> bool {
    let term = |count: u64| match count {
        0 => 0.0,
        _ => count as f64 * (2.0 * count as f64 / bits as f64).ln(),
    };
    2 * errors < bits && term(errors) + term(bits - errors) > (places as f64 / FALSE_MATCH).ln()
}
