//! The steps that work on a whole TTI: CRC, segmentation and channel coding, and their inverses.

use std::collections::BTreeMap;
use std::ops::Range;

use super::bits::decide;
use super::convolutional::{ListViterbi, MAX_PATHS, Rate, Viterbi};
use super::crc::CrcSize;
use super::multiplex::Multiplex;
use super::segmentation::Segmentation;
use super::transport::{Coding, TransportChannel};
use super::turbo::{Stop, TurboCode, TurboDecoder};

impl Coding {
    fn rate(self) -> Option<Rate> {
        match self {
            Self::ConvolutionalHalf => Some(Rate::Half),
            Self::ConvolutionalThird => Some(Rate::Third),
            Self::Turbo | Self::None => None,
        }
    }
}

/// How often a block is tried after its first failure, in all.
pub const FURTHER_TRIES: usize = MAX_PATHS - 1;

/// Stands for a coded bit that is not known.
pub const UNKNOWN_BIT: u8 = 2;

impl CrcSize {
    /// Whether it is long enough for [`FURTHER_TRIES`], each of which is a chance to pass wrongly.
    pub fn allows_further_tries(self) -> bool {
        self.bits() >= Self::Bits16.bits()
    }
}

/// How hard a decoder tries.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Effort {
    /// Viterbi's decoder, and max-log-MAP.
    Plain,
    /// Where those fail a CRC of 16 bits or more, a list of 12 paths or log-MAP. A failed block then
    /// passes wrongly with a chance of at most 11 in 65536.
    #[default]
    Thorough,
}

impl Effort {
    /// What a switch for the plain decoder asks for.
    pub fn plain_if(is_plain: bool) -> Self {
        if is_plain {
            Self::Plain
        } else {
            Self::Thorough
        }
    }
}

/// The trellis decoders. Each is made only if a transport channel needs it.
pub struct Decoders {
    viterbi: Option<Viterbi>,
    turbo: Option<TurboDecoder>,
    list: Option<ListViterbi>,
    /// How often a block that has failed may be tried again: on other paths, or once with log-MAP.
    pub tries: usize,
}

impl Decoders {
    pub fn new(multiplex: &Multiplex, effort: Effort) -> Self {
        let uses = |coding| {
            multiplex
                .transports
                .iter()
                .any(|transport| transport.coding == coding)
        };
        let is_convolutional = uses(Coding::ConvolutionalHalf) || uses(Coding::ConvolutionalThird);
        Self {
            viterbi: is_convolutional.then(Viterbi::default),
            turbo: uses(Coding::Turbo).then(TurboDecoder::default),
            list: (is_convolutional && effort == Effort::Thorough).then(ListViterbi::default),
            tries: if effort == Effort::Thorough {
                FURTHER_TRIES
            } else {
                0
            },
        }
    }
}

/// One transport channel's way between its blocks and its code words.
pub struct ChannelCode {
    pub channel: TransportChannel,
    /// By block size.
    turbo_codes: BTreeMap<usize, TurboCode>,
    /// The fillers, then each block with its CRC.
    plain: Vec<u8>,
    /// Another attempt at the same. It is sized when first needed.
    attempt: Vec<u8>,
}

impl ChannelCode {
    pub fn new(multiplex: &Multiplex, channel: &TransportChannel) -> Self {
        let mut turbo_codes = BTreeMap::new();
        let mut plain_bits = 0;
        for format in multiplex.usable_formats(channel) {
            let cut = channel.segmentation(format);
            plain_bits = cut.plain_bits().max(plain_bits);
            if channel.coding == Coding::Turbo {
                turbo_codes
                    .entry(cut.block_bits)
                    .or_insert_with(|| TurboCode::new(cut.block_bits));
            }
        }
        Self {
            channel: channel.clone(),
            turbo_codes,
            plain: vec![0; plain_bits],
            attempt: Vec::new(),
        }
    }

    /// About how much memory it holds. A turbo code has four tables with an entry for each bit.
    pub fn bytes(&self) -> usize {
        self.plain.len() + size_of::<[u16; 4]>() * self.turbo_codes.keys().sum::<usize>()
    }

    /// Codes the blocks that `fill` writes, and pads them to whole frames.
    pub fn encode(&mut self, format: usize, mut fill: impl FnMut(&mut [u8]), coded: &mut [u8]) {
        let (cut, crc) = (self.cut(format), self.channel.crc);
        self.plain[..cut.filler_bits].fill(0);
        for span in self.block_spans(format) {
            fill(&mut self.plain[span.start..span.end - crc.bits()]);
            crc.attach(&mut self.plain[span]);
        }
        let blocks = self.plain[..cut.plain_bits()].chunks_exact(cut.block_bits);
        for (block, word) in blocks.zip(coded.chunks_exact_mut(cut.word_bits)) {
            match self.channel.coding {
                Coding::None => word.copy_from_slice(block),
                Coding::ConvolutionalHalf => Rate::Half.encode(block, word),
                Coding::ConvolutionalThird => Rate::Third.encode(block, word),
                Coding::Turbo => self.turbo_codes[&block.len()].encode(block, word),
            }
        }
        let padded_bits = cut.coded_bits().next_multiple_of(self.channel.tti.frames());
        coded[cut.coded_bits()..padded_bits].fill(0);
    }

    /// The same for the blocks that are `known` by their index. The code words of the others are
    /// [`UNKNOWN_BIT`]s.
    pub fn encode_known<'a>(
        &mut self,
        format: usize,
        known: impl Fn(usize) -> Option<&'a [u8]>,
        coded: &mut [u8],
    ) {
        let (cut, mut blocks) = (self.cut(format), (0..).map(&known));
        let fill = |block: &mut [u8]| {
            blocks
                .next()
                .flatten()
                .into_iter()
                .for_each(|it| block.copy_from_slice(it))
        };
        self.encode(format, fill, coded);
        for (_, span) in self
            .block_spans(format)
            .enumerate()
            .filter(|it| known(it.0).is_none())
        {
            let words = span.start / cut.block_bits..span.end.div_ceil(cut.block_bits);
            coded[words.start * cut.word_bits..words.end * cut.word_bits].fill(UNKNOWN_BIT);
        }
    }

    /// Decodes a TTI, and reports each block with the result of its CRC, and whether that passed
    /// only at a later attempt.
    pub fn decode(
        &mut self,
        decoders: &mut Decoders,
        format: usize,
        llrs: &[f32],
        mut report: impl FnMut(&[u8], Option<bool>, bool),
    ) {
        let (cut, crc) = (self.cut(format), self.channel.crc);
        let llrs = &llrs[..cut.coded_bits()];
        let blocks = self.plain.chunks_exact_mut(cut.block_bits);
        for (word, block) in llrs.chunks_exact(cut.word_bits).zip(blocks) {
            match (
                self.channel.coding.rate(),
                &mut decoders.viterbi,
                &mut decoders.turbo,
            ) {
                (Some(rate), Some(viterbi), _) => viterbi.decode(rate, word, block),
                (_, _, Some(turbo)) if self.channel.coding == Coding::Turbo => turbo.decode(
                    &self.turbo_codes[&block.len()],
                    word,
                    Stop::Converged,
                    block,
                ),
                _ => (block.iter_mut().zip(word)).for_each(|(bit, &llr)| *bit = decide(llr)),
            }
        }
        // Erasures decode to ones, which at a few lengths would pass the shorter CRCs.
        let is_heard = llrs.iter().any(|llr| llr.abs() > 0.0);
        let tries_again = is_heard && decoders.tries > 0 && crc.allows_further_tries();
        let mut attempted = 0;
        for span in self.block_spans(format) {
            let crc_ok = crc
                .check(&self.plain[span.clone()])
                .map(|passes| passes && is_heard);
            let is_recovered = tries_again
                && crc_ok == Some(false)
                && self.try_again(decoders, (cut, llrs), span.clone(), &mut attempted);
            let bits = &self.plain[span.start..span.end - crc.bits()];
            report(
                bits,
                crc_ok.map(|passes| passes || is_recovered),
                is_recovered,
            );
        }
    }

    /// Looks for bits in `span` that pass the CRC, and keeps them if it finds any. The turbo code
    /// blocks before number `attempted` have had their second attempt.
    fn try_again(
        &mut self,
        decoders: &mut Decoders,
        (cut, llrs): (Segmentation, &[f32]),
        span: Range<usize>,
        attempted: &mut usize,
    ) -> bool {
        let (crc, size) = (self.channel.crc, cut.block_bits);
        let code_blocks = span.start / size..span.end.div_ceil(size);
        let word = |number: usize| &llrs[number * cut.word_bits..][..cut.word_bits];
        let (plain, attempt) = (&mut self.plain, &mut self.attempt);
        attempt.resize(plain.len(), 0);
        let has_passed = match (
            self.channel.coding.rate(),
            &mut decoders.viterbi,
            &mut decoders.list,
        ) {
            (Some(rate), Some(viterbi), Some(list)) => {
                // Each try is a chance to pass wrongly, so the code blocks share them.
                let tries = decoders.tries / code_blocks.len();
                code_blocks.into_iter().filter(|_| tries > 0).any(|number| {
                    attempt[span.clone()].copy_from_slice(&plain[span.clone()]);
                    list.search(viterbi, (rate, word(number)), tries, |block| {
                        attempt[number * size..][..size].copy_from_slice(block);
                        crc.check(&attempt[span.clone()]) == Some(true)
                    })
                })
            }
            _ => (decoders.turbo.as_mut().zip(self.turbo_codes.get(&size))).is_some_and(
                |(turbo, code)| {
                    for number in code_blocks.start.max(*attempted)..code_blocks.end {
                        turbo.decode_exactly(
                            code,
                            word(number),
                            &mut attempt[number * size..][..size],
                        );
                    }
                    *attempted = code_blocks.end;
                    crc.check(&attempt[span.clone()]) == Some(true)
                },
            ),
        };
        if has_passed {
            plain[span.clone()].copy_from_slice(&attempt[span]);
        }
        has_passed
    }

    fn cut(&self, format: usize) -> Segmentation {
        self.channel.segmentation(self.channel.formats[format])
    }

    /// Where each block lies in `plain`, with its CRC.
    fn block_spans(&self, format: usize) -> impl Iterator<Item = Range<usize>> + use<> {
        let first = self.cut(format).filler_bits;
        let format = self.channel.formats[format];
        let size = format.block_bits + self.channel.crc.bits();
        (0..format.blocks).map(move |index| first + index * size..first + (index + 1) * size)
    }
}
