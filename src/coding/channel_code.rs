//! The steps that work on a whole TTI: CRC, segmentation and channel coding, and their inverses.

use std::collections::BTreeMap;
use std::ops::Range;

use super::bits::decide;
use super::convolutional::{Rate, Viterbi};
use super::multiplex::Multiplex;
use super::segmentation::Segmentation;
use super::transport::{Coding, TransportChannel};
use super::turbo::{Stop, TurboCode, TurboDecoder};

/// The trellis decoders. Each is made only if a transport channel needs it.
pub struct Decoders {
    viterbi: Option<Viterbi>,
    turbo: Option<TurboDecoder>,
}

impl Decoders {
    pub fn new(multiplex: &Multiplex) -> Self {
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

    /// Decodes a TTI, and yields each block with the result of its CRC.
    pub fn decode(
        &mut self,
        decoders: &mut Decoders,
        format: usize,
        llrs: &[f32],
    ) -> impl Iterator<Item = (&[u8], Option<bool>)> + use<'_> {
        let (cut, crc) = (self.cut(format), self.channel.crc);
        let llrs = &llrs[..cut.coded_bits()];
        let blocks = self.plain.chunks_exact_mut(cut.block_bits);
        for (word, block) in llrs.chunks_exact(cut.word_bits).zip(blocks) {
            match (
                self.channel.coding,
                &mut decoders.viterbi,
                &mut decoders.turbo,
            ) {
                (Coding::ConvolutionalHalf, Some(viterbi), _) => {
                    viterbi.decode(Rate::Half, word, block)
                }
                (Coding::ConvolutionalThird, Some(viterbi), _) => {
                    viterbi.decode(Rate::Third, word, block)
                }
                (Coding::Turbo, _, Some(turbo)) => turbo.decode(
                    &self.turbo_codes[&block.len()],
                    word,
                    Stop::Converged,
                    block,
                ),
                _ => block
                    .iter_mut()
                    .zip(word)
                    .for_each(|(bit, &llrs)| *bit = decide(llrs)),
            }
        }
        // Erasures decode to ones, which at a few lengths would pass the shorter CRCs.
        let is_heard = llrs.iter().any(|llrs| llrs.abs() > 0.0);
        let plain = &self.plain;
        self.block_spans(format).map(move |span| {
            let crc_ok = crc
                .check(&plain[span.clone()])
                .map(|passes| passes && is_heard);
            (&plain[span.start..span.end - crc.bits()], crc_ok)
        })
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
