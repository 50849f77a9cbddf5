//! How well a channel code fits a frame's bits, under a guess at the TTI and at the rate matching.
//!
//! The evidence is the log of a Bayes factor: that the bits are a word of the code, against random bits.
//! With k bits into the encoder, and taking only its likeliest word,
//!
//!   max over words of Σ ±LLR / 2  -  k ln 2  -  Σ ln cosh(LLR / 2).
//!
//! On random bits its exponential has a mean of at most 1. A right guess gains the code's redundancy. The
//! beginning of a word is enough to tell, and depends on little but the ratio of the rate matching. So
//! each guess is tried on a few steps of the trellis, and on twice as many for as long as it holds.
//! Of a turbo code only the first encoder is followed, which needs no interleaver.

use std::f32::consts::LN_2;

use super::bearers::Format;
use super::sample::{Matching, Sample, SoftFrame, log_cosh};
use crate::cell::TtiGrid;
use crate::coding::Coding;
use crate::coding::convolutional::{self, Rate, TAIL_BITS, Viterbi};
use crate::coding::turbo;

/// What a right guess is to gain in its first trial, in nats, and the fewest steps of that.
const FIRST_NATS: f32 = 11.0;
const MIN_STEPS: usize = 12;

/// A code that gains less in a step has a rate over 0.92, or is in noise, and would hardly decode.
const MIN_STEP_NATS: f32 = 0.04;

/// A guess is given up below this share of what it should gain, less these nats.
const KEPT_SHARE: f32 = 0.3;
const SLACK_NATS: f32 = 3.5;

/// The TTIs on which the best guesses are compared.
const COMPARED_TTIS: usize = 3;

/// The work that a search may still do. A unit takes about a nanosecond; but it is counted, not timed,
/// so that the same signal gives the same answer on any machine.
#[derive(Debug, Default)]
pub struct Budget(pub i64);

impl Budget {
    pub fn spend(&mut self, units: usize) {
        self.0 -= units as i64;
    }

    pub fn is_spent(&self) -> bool {
        self.0 <= 0
    }
}

/// A guess at one transport channel of a frame.
#[derive(Debug, Clone)]
pub struct Guess {
    pub grid: TtiGrid,
    pub matching: Matching,
    /// The format that it stands for. Without one it stands for all that have its coded bits.
    pub format: Option<Format>,
}

/// A guess, with the evidence for its first `steps`.
#[derive(Debug, Clone)]
pub struct Weighed {
    pub guess: Guess,
    pub evidence: f32,
    pub steps: usize,
}

#[derive(Default)]
pub struct Ranking {
    /// Those that hold to the end of their word, the best first.
    pub whole: Vec<Weighed>,
    /// The one that has come furthest, even if it then failed.
    pub peak: Option<Weighed>,
}

impl Guess {
    /// The coded bits for each bit into the encoder.
    pub fn step_bits(&self) -> usize {
        match self.matching.coding {
            Coding::None => 1,
            Coding::ConvolutionalHalf => 2,
            Coding::ConvolutionalThird | Coding::Turbo => 3,
        }
    }

    /// The steps that one trellis can follow.
    pub fn steps(&self) -> usize {
        let bits = self.matching.coded_bits * self.grid.frames;
        match self.matching.coding {
            Coding::None => bits,
            Coding::Turbo => {
                let words = bits.div_ceil(turbo::TurboCode::word_bits(turbo::MAX_BLOCK_BITS));
                (bits / words).saturating_sub(turbo::TAIL_BITS + self.grid.frames) / 3
            }
            // A tail leads back to where the next word starts, so the words can be taken as one.
            _ => bits / self.step_bits(),
        }
    }

    /// What each step gains if the guess is right, in nats.
    fn step_gain(&self, tti: &[SoftFrame]) -> f32 {
        let (information, copies) = self.matching.supply(tti);
        match self.matching.coding {
            Coding::None => information * (1.0 - 1.0 / copies).max(0.0),
            // Puncturing spares the systematic bits, and takes half of the rest from each encoder.
            Coding::Turbo if copies < 1.0 => information / copies * (0.5 + 1.5 * copies) - LN_2,
            Coding::Turbo => 2.0 * information - LN_2,
            _ => self.step_bits() as f32 * information - LN_2,
        }
    }
}

/// Weighs guesses.
#[derive(Default)]
pub struct Weigher {
    viterbi: Viterbi,
    word: Vec<f32>,
    padded: Vec<f32>,
    block: Vec<u8>,
    recoded: Vec<u8>,
    /// For each length of trial, the last word and its fit. Neighbouring guesses often give the same.
    recent: Vec<(Coding, Vec<f32>, f32)>,
}

impl Weigher {
    /// The `count` best of `guesses`.
    pub fn rank(
        &mut self,
        sample: &Sample,
        guesses: impl Iterator<Item = Guess>,
        count: usize,
        budget: &mut Budget,
    ) -> Ranking {
        let mut ranking = Ranking::default();
        let keep_best = |all: &mut Vec<Weighed>, count| {
            all.sort_by(|a, b| b.evidence.total_cmp(&a.evidence));
            all.truncate(count);
        };
        for guess in guesses {
            if budget.is_spent() {
                break;
            }
            if let Some(tti) = sample.ttis(guess.grid).next() {
                self.follow(guess, tti, &mut ranking, budget);
            }
        }
        keep_best(&mut ranking.whole, 4 * count);
        for it in &mut ranking.whole {
            it.evidence = self.mean(sample, &it.guess, COMPARED_TTIS, budget);
        }
        keep_best(&mut ranking.whole, count);
        ranking
    }

    /// The mean evidence for a whole word in the first `count` TTIs.
    pub fn mean(
        &mut self,
        sample: &Sample,
        guess: &Guess,
        count: usize,
        budget: &mut Budget,
    ) -> f32 {
        let ttis = sample.ttis(guess.grid).take(count);
        let count = ttis.len().max(1) as f32;
        ttis.map(|tti| self.weigh(guess, tti, guess.steps(), 0, budget))
            .sum::<f32>()
            / count
    }

    fn follow(
        &mut self,
        guess: Guess,
        tti: &[SoftFrame],
        ranking: &mut Ranking,
        budget: &mut Budget,
    ) {
        let (gain, all) = (guess.step_gain(tti), guess.steps());
        budget.spend(20);
        if gain < MIN_STEP_NATS && guess.matching.coding != Coding::None {
            return;
        }
        // Rounded, so that neighbouring guesses have words of one length.
        let mut steps = ((FIRST_NATS / gain).min(all as f32) as usize)
            .max(MIN_STEPS)
            .next_multiple_of(4);
        for trial in 0.. {
            steps = steps.min(all);
            let evidence = self.weigh(&guess, tti, steps, trial, budget);
            if evidence < KEPT_SHARE * gain * steps as f32 - SLACK_NATS {
                return;
            }
            let weighed = || Weighed {
                guess: guess.clone(),
                evidence,
                steps,
            };
            if ranking
                .peak
                .as_ref()
                .is_none_or(|it| it.evidence < evidence)
            {
                ranking.peak = Some(weighed());
            }
            if steps == all {
                return ranking.whole.push(weighed());
            }
            steps *= 2;
        }
    }

    /// The evidence in the first `steps` of a `tti`.
    fn weigh(
        &mut self,
        guess: &Guess,
        tti: &[SoftFrame],
        steps: usize,
        trial: usize,
        budget: &mut Budget,
    ) -> f32 {
        let coding = guess.matching.coding;
        self.word.resize(steps * guess.step_bits(), 0.0);
        let (baseline, sent_bits) = guess.matching.gather(tti, &mut self.word);
        budget.spend(40 * tti.len() + 2 * sent_bits.max(self.word.len()));
        // Where the size is known and reached, so is the tail.
        let tail_start = (guess.format.map(Format::segmentation))
            .filter(|it| it.code_blocks == 1 && it.word_bits <= self.word.len())
            .map(|it| it.block_bits);
        if self.recent.len() <= trial {
            self.recent.resize(trial + 1, (coding, Vec::new(), 0.0));
        }
        let recent = &self.recent[trial];
        if tail_start.is_none() && recent.0 == coding && recent.1 == self.word {
            return recent.2 - baseline;
        }
        let (fit, units) = match coding {
            Coding::None => (self.word.iter().map(|&it| log_cosh(it)).sum(), 2 * steps),
            Coding::Turbo => {
                let second_parities = self.word.iter().skip(2).step_by(3).map(|&it| log_cosh(it));
                let first =
                    turbo::first_encoder_correlation(&self.word) / 2.0 - steps as f32 * LN_2;
                (first + second_parities.sum::<f32>(), 15 * steps)
            }
            Coding::ConvolutionalHalf => (
                self.convolutional_fit(Rate::Half, tail_start),
                500 + 35 * steps,
            ),
            Coding::ConvolutionalThird => (
                self.convolutional_fit(Rate::Third, tail_start),
                500 + 40 * steps,
            ),
        };
        budget.spend(units);
        if tail_start.is_none() {
            let recent = &mut self.recent[trial];
            (recent.0, recent.2) = (coding, fit);
            recent.1.clone_from(&self.word);
        }
        fit - baseline
    }

    /// The log-likelihood of the word under a convolutional code, whose tail may begin at a known step.
    fn convolutional_fit(&mut self, rate: Rate, tail_start: Option<usize>) -> f32 {
        const PIECE_STEPS: usize = convolutional::MAX_BLOCK_BITS - TAIL_BITS;
        let (step_bits, mut fit) = (rate as usize, 0.0);
        let (word, piece_bits) = match tail_start {
            Some(bits) => (&self.word[..rate.word_bits(bits)], usize::MAX),
            None => (&self.word[..], PIECE_STEPS * step_bits),
        };
        for (index, piece) in word.chunks(piece_bits).enumerate() {
            // Erased steps before and after a piece leave its first and last state open.
            let open = |is_open: bool| {
                std::iter::repeat_n(0.0, usize::from(is_open) * TAIL_BITS * step_bits)
            };
            self.padded.clear();
            self.padded.extend(open(index > 0));
            self.padded.extend_from_slice(piece);
            self.padded.extend(open(tail_start.is_none()));
            self.block
                .resize(self.padded.len() / step_bits - TAIL_BITS, 0);
            self.recoded.resize(self.padded.len(), 0);
            self.viterbi.decode(rate, &self.padded, &mut self.block);
            rate.encode(&self.block, &mut self.recoded);
            let signed = (self.padded.iter().zip(&self.recoded))
                .map(|(llr, &bit)| llr * (0.5 - f32::from(bit)));
            fit += signed.sum::<f32>() - self.block.len() as f32 * LN_2;
        }
        fit
    }
}
