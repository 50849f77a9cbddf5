//! An HS-DSCH block to the bits of its bursts, and back with soft combining (TS 25.222 4.5).

use super::harq::{CRC, Format, Routes};
use crate::coding::Effort;
use crate::coding::turbo::{Stop, TurboCode, TurboDecoder};

/// The largest block with its CRC and fillers, and its code words.
const MAX_PLAIN_BITS: usize = 3 * 4689;
const MAX_CODED_BITS: usize = 3 * MAX_PLAIN_BITS + 3 * 12;

/// Codes the blocks of one format, and holds each while its process may have to send it again.
pub struct Encoder {
    format: Format,
    code: TurboCode,
    routes: Routes,
    plain: Vec<u8>,
    /// The code words of each process.
    coded: Vec<Vec<u8>>,
}

impl Encoder {
    /// An encoder with `processes` HARQ processes.
    pub fn new(format: Format, processes: usize) -> Self {
        let cut = format.segmentation();
        Self {
            format,
            code: TurboCode::new(cut.block_bits),
            routes: Routes::default(),
            plain: vec![0; cut.plain_bits()],
            coded: vec![vec![0; cut.coded_bits()]; processes],
        }
    }

    /// Gives `process` the new block that `fill` writes.
    pub fn load(&mut self, process: usize, fill: impl FnOnce(&mut [u8])) {
        let cut = self.format.segmentation();
        let checked = &mut self.plain[cut.filler_bits..];
        fill(&mut checked[..self.format.block_bits]);
        CRC.attach(checked);
        let words = self.coded[process].chunks_exact_mut(cut.word_bits);
        for (block, word) in self.plain.chunks_exact(cut.block_bits).zip(words) {
            self.code.encode(block, word);
        }
    }

    /// Writes a transmission of the block of `process`: slot by slot, and in a slot code by code.
    pub fn transmit(&mut self, process: usize, version: u8, bits: &mut [u8]) {
        let coded = &self.coded[process];
        for (bit, route) in bits.iter_mut().zip(self.routes.of(self.format, version)) {
            *bit = coded[route.position()] ^ route.inversion();
        }
    }
}

/// The sum of the LLRs that a HARQ process has received for each coded bit of its block.
pub struct SoftBuffer(Vec<f32>);

impl Default for SoftBuffer {
    fn default() -> Self {
        Self(Vec::with_capacity(MAX_CODED_BITS))
    }
}

impl SoftBuffer {
    /// Forgets the block.
    pub fn clear(&mut self) {
        self.0.clear();
    }
}

/// Decodes blocks of any format.
pub struct Decoder {
    effort: Effort,
    turbo: TurboDecoder,
    /// The code of the last block size, and that size.
    code: (usize, TurboCode),
    routes: Routes,
    plain: Vec<u8>,
}

impl Decoder {
    /// A decoder that is ready for `format`.
    pub fn new(format: Format, effort: Effort) -> Self {
        let bits = format.segmentation().block_bits;
        Self {
            effort,
            turbo: TurboDecoder::default(),
            code: (bits, TurboCode::new(bits)),
            routes: Routes::default(),
            plain: vec![0; MAX_PLAIN_BITS],
        }
    }

    /// Adds a transmission to `buffer`. The LLRs of all transmissions must have one scale.
    pub fn combine(&mut self, format: Format, version: u8, llrs: &[f32], buffer: &mut SoftBuffer) {
        buffer.0.resize(format.segmentation().coded_bits(), 0.0);
        for (llr, route) in llrs.iter().zip(self.routes.of(format, version)) {
            let sign = u32::from(route.inversion()) << 31;
            buffer.0[route.position()] += f32::from_bits(llr.to_bits() ^ sign);
        }
    }

    /// The block in `buffer`, and whether it passes its CRC.
    pub fn decode(&mut self, format: Format, buffer: &SoftBuffer) -> (&[u8], bool) {
        let cut = format.segmentation();
        if self.code.0 != cut.block_bits {
            self.code = (cut.block_bits, TurboCode::new(cut.block_bits));
        }
        let plain = &mut self.plain[..cut.plain_bits()];
        // At a code rate near 1 there is too little parity for the decoder to see that it has
        // converged, so the CRC is asked after one iteration.
        let passes = [true, false].into_iter().any(|is_first| {
            let words = buffer.0.chunks_exact(cut.word_bits);
            for (word, block) in words.zip(plain.chunks_exact_mut(cut.block_bits)) {
                let (turbo, code) = (&mut self.turbo, &self.code.1);
                match (is_first, self.effort) {
                    (true, _) => turbo.decode(code, word, Stop::After(1), block),
                    (_, Effort::Plain) => turbo.decode(code, word, Stop::Converged, block),
                    (_, Effort::Thorough) => turbo.decode_exactly(code, word, block),
                }
            }
            CRC.check(&plain[cut.filler_bits..]) == Some(true)
        });
        (&plain[cut.filler_bits..][..format.block_bits], passes)
    }
}
