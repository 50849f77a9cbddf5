//! Confirms a guess by the CRC, and so finds its blocks.
//!
//! Under a wrong format a CRC of c bits passes with a chance of 2^-c. Against a right format of which
//! half the blocks fail, each pass is worth c - 1 bits and each failure -1. The chance that the sum ever
//! reaches x bits under a wrong format is at most 2^-x (Ville's inequality). A block that was seen
//! before proves nothing new, and one of zeros passes any CRC, so neither counts.

use std::collections::{BTreeMap, HashSet};

use super::bearers::Format;
use super::evidence::{Budget, Guess};
use super::sample::{Matching, Sample, SoftFrame};
use crate::cell::limits;
use crate::coding::bits::decide;
use crate::coding::convolutional::{Rate, Viterbi};
use crate::coding::turbo::{Stop, TurboCode, TurboDecoder};
use crate::coding::{Coding, CrcSize, Segmentation, Tti};

/// The bits that prove the nth format to be tried, beyond log2 n. Summed over a million formats, the
/// chance of a false one is 2^-31 ln 10^6, or less than 1 in 10^8.
const PROOF_BITS: f32 = 31.0;

/// The TTIs that are decoded at most, and those of them in which a format must pass to be tried on the rest.
const MAX_TTIS: usize = 16;
const FIRST_TTIS: usize = 2;

/// No further TTI is decoded once there are this many bits. Fillers need several TTIs to show.
const ENOUGH_BITS: usize = 60_000;

/// The turbo interleavers that are kept.
const KEPT_CODES: usize = 32;

const CRCS: [CrcSize; 4] = [
    CrcSize::Bits24,
    CrcSize::Bits16,
    CrcSize::Bits12,
    CrcSize::Bits8,
];

/// A format under which blocks have passed.
#[derive(Debug, Clone, Copy)]
pub struct Passed {
    pub format: Format,
    /// Whether enough have, in two TTIs or more, to rule chance out.
    pub is_proven: bool,
}

#[derive(Default)]
pub struct CrcChecker {
    viterbi: Viterbi,
    turbo: TurboDecoder,
    codes: BTreeMap<usize, TurboCode>,
    word: Vec<f32>,
    /// The formats that were tried on the frames at hand.
    pub trials: u64,
}

impl CrcChecker {
    /// The format that passes best, of those that `guess` stands for.
    pub fn confirm(
        &mut self,
        sample: &Sample,
        guess: &Guess,
        budget: &mut Budget,
    ) -> Option<Passed> {
        let formats = guess
            .format
            .map_or_else(|| formats_of(guess), |it| vec![it]);
        let mut best: Option<(f32, usize, Format)> = None;
        let is_cut_alike = |a: &Format, b: &Format| {
            let (a, b) = (a.segmentation(), b.segmentation());
            (a.code_blocks, a.block_bits) == (b.code_blocks, b.block_bits)
        };
        for alike in formats.chunk_by(is_cut_alike) {
            let cut = alike[0].segmentation();
            let mut ttis = sample
                .ttis(guess.grid)
                .take(MAX_TTIS.min(FIRST_TTIS + ENOUGH_BITS / cut.plain_bits()));
            let mut plain = Vec::new();
            plain.extend(
                (ttis.by_ref().take(FIRST_TTIS))
                    .map(|it| self.decode(&guess.matching, cut, it, budget)),
            );
            for &format in alike {
                self.trials += 1;
                budget.spend(100 + cut.plain_bits());
                if credit(format, &plain[..plain.len().min(FIRST_TTIS)]).0 <= 0.0 {
                    continue;
                }
                plain.extend(
                    ttis.by_ref()
                        .map(|it| self.decode(&guess.matching, cut, it, budget)),
                );
                // Of equals the first has the most fillers, and zeros in every TTI are no chance.
                let (bits, passed_ttis) = credit(format, &plain);
                if bits > best.map_or(0.0, |it| it.0) {
                    best = Some((bits, passed_ttis, format));
                }
            }
        }
        best.map(|(bits, passed_ttis, format)| Passed {
            format,
            is_proven: passed_ttis > 1 && bits >= PROOF_BITS + (self.trials as f32).log2(),
        })
    }

    /// Whether any block of a `tti` passes.
    pub fn passes(
        &mut self,
        format: Format,
        matching: &Matching,
        tti: &[SoftFrame],
        budget: &mut Budget,
    ) -> bool {
        let plain = self.decode(matching, format.segmentation(), tti, budget);
        blocks(format, &plain).any(|it| format.crc.check(it) == Some(true))
    }

    /// The bits that went into the encoder.
    fn decode(
        &mut self,
        matching: &Matching,
        cut: Segmentation,
        tti: &[SoftFrame],
        budget: &mut Budget,
    ) -> Vec<u8> {
        self.word.resize(cut.coded_bits(), 0.0);
        budget.spend(2 * matching.gather(tti, &mut self.word).1);
        let mut plain = vec![0; cut.plain_bits()];
        let blocks = plain.chunks_exact_mut(cut.block_bits);
        for (word, block) in self.word.chunks_exact(cut.word_bits).zip(blocks) {
            match matching.coding {
                Coding::None => block
                    .iter_mut()
                    .zip(word)
                    .for_each(|(bit, &llr)| *bit = decide(llr)),
                Coding::ConvolutionalHalf => self.viterbi.decode(Rate::Half, word, block),
                Coding::ConvolutionalThird => self.viterbi.decode(Rate::Third, word, block),
                Coding::Turbo => {
                    if self.codes.len() > KEPT_CODES {
                        self.codes.clear();
                    }
                    let code = self
                        .codes
                        .entry(block.len())
                        .or_insert_with(|| TurboCode::new(block.len()));
                    self.turbo.decode(code, word, Stop::Converged, block);
                }
            }
        }
        budget.spend(
            plain.len()
                * if matching.coding == Coding::None {
                    1
                } else {
                    60
                },
        );
        plain
    }
}

/// Every format with a CRC that has the coded bits of `guess`, the smallest first.
fn formats_of(guess: &Guess) -> Vec<Format> {
    let (coding, frames) = (guess.matching.coding, guess.grid.frames);
    let Some(tti) = Tti::from_ms(10 * frames) else {
        return Vec::new();
    };
    let most = guess.matching.coded_bits * frames / guess.step_bits();
    // Tails take 8 in 260 at most, and turbo fillers up to 40 bits.
    let totals = (most - most / 30).saturating_sub(48).max(1)..=most;
    let fits = |&bits: &usize| {
        Segmentation::new(coding, bits)
            .coded_bits()
            .div_ceil(frames)
            == guess.matching.coded_bits
    };
    let mut formats = Vec::new();
    for bits in totals.filter(fits) {
        for blocks in (1..=limits::BLOCKS.min(bits)).filter(|&it| bits.is_multiple_of(it)) {
            let crcs = CRCS.into_iter().filter(|crc| crc.bits() < bits / blocks);
            formats.extend(
                crcs.map(|crc| Format::new(tti, coding, crc, blocks, bits / blocks - crc.bits())),
            );
        }
    }
    formats
}

/// Each block of a TTI, with its CRC.
fn blocks(format: Format, plain: &[u8]) -> impl Iterator<Item = &[u8]> {
    plain[format.segmentation().filler_bits..].chunks_exact(format.checked_bits())
}

/// The bits that speak for `format` in these TTIs, and how many of them have a new block that passes.
fn credit(format: Format, ttis: &[Vec<u8>]) -> (f32, usize) {
    let (mut seen, mut bits, mut passed_ttis) = (HashSet::new(), 0.0, 0);
    for plain in ttis {
        let has_fillers = !plain[..format.segmentation().filler_bits].contains(&1);
        let mut has_passed = false;
        for block in blocks(format, plain).filter(|it| it.contains(&1)) {
            if !has_fillers || format.crc.check(block) != Some(true) {
                bits -= 1.0;
            } else if seen.insert(block) {
                (bits, has_passed) = (bits + format.crc.bits() as f32 - 1.0, true);
            }
        }
        passed_ttis += usize::from(has_passed);
    }
    (bits, passed_ttis)
}
