//! Code block segmentation (TS 25.222 4.2.2).

use super::convolutional::{self, Rate};
use super::transport::{Coding, TransportChannel, TransportFormat};
use super::turbo::{self, TurboCode};

/// How the concatenated blocks of a TTI are cut into code blocks of one size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Segmentation {
    /// The number of code blocks, C.
    pub code_blocks: usize,
    /// The size of each, K.
    pub block_bits: usize,
    /// The size of each once coded, with its tail.
    pub word_bits: usize,
    /// The zeros put before the first block.
    pub filler_bits: usize,
}

impl TransportChannel {
    /// The coded bits of `format` in each frame before rate matching, N (TS 25.222 4.2.4).
    pub fn frame_bits(&self, format: TransportFormat) -> usize {
        let coded_bits = self.segmentation(format).coded_bits();
        coded_bits.div_ceil(self.tti.frames())
    }

    pub(super) fn segmentation(&self, format: TransportFormat) -> Segmentation {
        let checked_bits = format.block_bits.saturating_add(self.crc.bits());
        Segmentation::new(self.coding, format.blocks.saturating_mul(checked_bits))
    }
}

impl Segmentation {
    /// Cuts `bits` bits. Absurd sizes saturate, so that they fail to fit rather than overflow.
    pub fn new(coding: Coding, bits: usize) -> Self {
        let bits = bits.min(usize::MAX / 4);
        let (smallest, largest) = match coding {
            Coding::None => (1, usize::MAX),
            Coding::Turbo => (turbo::MIN_BLOCK_BITS, turbo::MAX_BLOCK_BITS),
            _ => (1, convolutional::MAX_BLOCK_BITS),
        };
        let code_blocks = bits.div_ceil(largest);
        let block_bits = bits.div_ceil(code_blocks.max(1)).max(smallest);
        let word_bits = match coding {
            Coding::None => block_bits,
            Coding::ConvolutionalHalf => Rate::Half.word_bits(block_bits),
            Coding::ConvolutionalThird => Rate::Third.word_bits(block_bits),
            Coding::Turbo => TurboCode::word_bits(block_bits),
        };
        Self {
            code_blocks,
            block_bits,
            word_bits,
            filler_bits: code_blocks * block_bits - bits,
        }
    }

    /// The bits of all code blocks, with the fillers.
    pub fn plain_bits(&self) -> usize {
        self.code_blocks * self.block_bits
    }

    /// The bits of all code words.
    pub fn coded_bits(&self) -> usize {
        self.code_blocks * self.word_bits
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn blocks_are_equal_and_within_the_limits_of_their_code() {
        for (coding, bits, expected) in [
            (Coding::ConvolutionalHalf, 504, (1, 504, 0, 1024)),
            (Coding::ConvolutionalThird, 505, (2, 253, 1, 1566)),
            (Coding::Turbo, 17, (1, 40, 23, 132)),
            (Coding::Turbo, 5115, (2, 2558, 1, 15372)),
            (Coding::Turbo, 0, (0, 40, 0, 0)),
            (Coding::None, 9000, (1, 9000, 0, 9000)),
        ] {
            let cut = Segmentation::new(coding, bits);
            let found = (
                cut.code_blocks,
                cut.block_bits,
                cut.filler_bits,
                cut.coded_bits(),
            );
            assert_eq!(found, expected, "{coding:?}, {bits} bits");
        }
    }
}
