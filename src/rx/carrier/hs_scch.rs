//! Decodes an HS-SCCH as soon as its slot is in, because it tells where to listen next.

use crate::air::ChipRate;
use crate::air::hsdpa::Assignment;
use crate::cell::{Cell, Channel, HsScch};
use crate::coding::hsdpa::scch;
use crate::rx::llrs::FrameLlrs;

/// Noise passes the CRC once in 65536 tries, and reaches this significance once in 40.
const MIN_SIGNIFICANCE: f32 = 2.0;

pub struct HsScchReader {
    decoder: scch::Decoder,
    /// The index of the HS-PDSCH.
    pub serves: usize,
    /// What it said in each sub-frame of the frame under way.
    pub assignments: [Option<Assignment>; ChipRate::MAX_PERIODS],
    /// The messages with a right CRC that named something which the terminal cannot take.
    pub unusable: u64,
}

impl HsScchReader {
    pub fn new(scch: &HsScch) -> Self {
        Self {
            decoder: scch::Decoder::new(scch.identity),
            serves: scch.serves,
            assignments: Default::default(),
            unusable: 0,
        }
    }

    /// Reads the bursts that `frame` has of `channel` in `period`.
    pub fn read(
        &mut self,
        cell: &Cell,
        channel: &Channel,
        frame: &FrameLlrs,
        period: usize,
    ) -> Option<Assignment> {
        if frame.statistic[period].significance() < MIN_SIGNIFICANCE {
            return None;
        }
        let mut bursts = [0.0; scch::BITS];
        let llrs = FrameLlrs::in_period(&frame.llrs, &channel.physical, period).flatten();
        bursts
            .iter_mut()
            .zip(llrs)
            .for_each(|(to, from)| *to = *from);
        let message = self.decoder.decode(&bursts)?;
        let is_usable = |it: &Assignment| {
            let hs_dsch = cell.hs_dsch(self.serves);
            hs_dsch.is_some_and(|hs_dsch| hs_dsch.format_of(*it).is_some())
        };
        self.assignments[period] = Assignment::from_message(message).filter(is_usable);
        self.unusable += u64::from(self.assignments[period].is_none());
        self.assignments[period]
    }
}
