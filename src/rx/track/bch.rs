//! The broadcast channel, which the demodulator decodes itself because it tells the frame number.

use num_complex::Complex32;

use super::sync_state::SyncState;
use crate::air::{ChipRate, Modulation, Sfn};
use crate::cell::bch_multiplex;
use crate::coding::bits::read_number;
use crate::coding::{DecodedBlock, Decoder, Effort, ReceivedFrame};
use crate::rx::llrs::FrameLlrs;
use crate::rx::slot::{CellResult, ReceivedCode, User};

/// The bits of a block that give its frame number, halved.
const SFN_BITS: usize = 11;

pub struct Bch {
    pub frame_llrs: FrameLlrs,
    decoder: Decoder,
    turned: Vec<f32>,
    codes: usize,
    /// The bits of the last block that was [completed](Self::complete).
    pub block: Vec<u8>,
    /// The LLRs of the last frame, if that was odd and completed no good block.
    unpaired: Vec<f32>,
}

impl Bch {
    pub fn new(state: &SyncState, effort: Effort) -> Self {
        let chip_rate = state.identity.chip_rate;
        let frame_llrs = FrameLlrs::new(chip_rate, &state.pccpch, Modulation::Qpsk, 0);
        Self {
            decoder: Decoder::new(&bch_multiplex(chip_rate), effort),
            turned: frame_llrs.llrs.clone(),
            frame_llrs,
            codes: state.pccpch.len(),
            block: Vec::new(),
            unpaired: Vec::new(),
        }
    }

    /// Gathers a P-CCPCH slot. `symbols` is scratch space.
    pub fn add(
        &mut self,
        state: &SyncState,
        slot: &CellResult,
        period: usize,
        symbols: &mut Vec<Complex32>,
    ) {
        // At 1.28 Mcps a late echo can pass for antenna 2's midamble.
        let has_copies = state.has_sctd() || state.identity.chip_rate == ChipRate::High;
        let index_of = |code: &ReceivedCode| match code.user {
            User::Pccpch(index) if has_copies || code.code == state.pccpch[index].code => {
                Some(index)
            }
            _ => None,
        };
        self.frame_llrs
            .add(slot, period, &state.pccpch, index_of, symbols);
    }

    /// Decodes `llrs`, or else what was gathered, as `frame`. Each code is first turned back by its
    /// quarter `turns`. An odd frame completes a block.
    pub fn decode(
        &mut self,
        frame: i64,
        llrs: Option<&[f32]>,
        turns: [u8; 2],
        report: impl FnMut(DecodedBlock),
    ) {
        self.turned
            .copy_from_slice(llrs.unwrap_or(&self.frame_llrs.llrs));
        let code_bits = self.turned.len() / self.codes;
        for (code, turns) in self.turned.chunks_mut(code_bits).zip(turns) {
            for _ in 0..turns {
                code.as_chunks_mut()
                    .0
                    .iter_mut()
                    .for_each(|pair: &mut [f32; 2]| *pair = [pair[1], -pair[0]]);
            }
        }
        let received = ReceivedFrame {
            formats: &[0],
            confidence: 1.0,
            llrs: &self.turned,
        };
        self.decoder
            .decode(Sfn::wrapping(frame).get().into(), Some(received), report);
    }

    /// Decodes what was gathered as `frame`. Returns whether the block that it completes is good, if
    /// there is one. After a failure an even frame is tried as an odd one too, for a jump by an odd
    /// number of frames pairs them the other way. `frame_zero` is the number of frame 0, if it is known.
    pub fn complete(
        &mut self,
        frame: i64,
        frame_zero: Option<Sfn>,
        turns: [u8; 2],
    ) -> Option<bool> {
        let mut unpaired = std::mem::take(&mut self.unpaired);
        let mut has_passed = None;
        if frame % 2 == 0 && !unpaired.is_empty() && self.frame_llrs.is_heard() {
            self.decode(0, Some(&unpaired), turns, |_| {});
            has_passed = self
                .keep_block(1, turns, |_| false)
                .filter(|&has_passed| has_passed);
        }
        let is_due = |sfn: Sfn| frame_zero.is_none_or(|zero| sfn == zero.plus(frame - 1));
        let has_passed = has_passed.or_else(|| self.keep_block(frame, turns, is_due));
        unpaired.clear();
        if frame % 2 != 0 && has_passed != Some(true) && self.frame_llrs.is_heard() {
            unpaired.extend(&self.frame_llrs.llrs);
        }
        self.unpaired = unpaired;
        has_passed
    }

    /// A wrong frame number costs every channel, so a block that passes only at a later attempt must
    /// have one that `is_due`.
    fn keep_block(
        &mut self,
        frame: i64,
        turns: [u8; 2],
        is_due: impl Fn(Sfn) -> bool,
    ) -> Option<bool> {
        let (mut bits, mut has_passed) = (std::mem::take(&mut self.block), None);
        self.decode(frame, None, turns, |block| {
            block.bits.clone_into(&mut bits);
            has_passed = block
                .crc_ok
                .map(|passes| passes && (!block.is_recovered || is_due(sfn_of(block.bits))));
        });
        self.block = bits;
        has_passed
    }

    /// Forgets the block under way.
    pub fn reset(&mut self) {
        self.unpaired.clear();
        self.decoder.reset();
    }
}

/// The number that frame 0 had, by a block that ended with `frame`, if its CRC holds.
pub fn sfn_of_frame_zero(block: &DecodedBlock, frame: i64) -> Option<Sfn> {
    (block.crc_ok == Some(true)).then(|| sfn_of(block.bits).plus(1 - frame))
}

/// The number of the first frame of the block with these `bits`.
pub fn sfn_of(bits: &[u8]) -> Sfn {
    Sfn::wrapping(2 * i64::from(read_number(&bits[..SFN_BITS])))
}
