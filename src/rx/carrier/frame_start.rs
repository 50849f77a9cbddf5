//! Where the frame begins, in a cell at 3.84 Mcps that has no SIB5 to say so.
//!
//! Its frames are then counted from the P-CCPCH's slot. The slots that truly lie before that one are the
//! next frame's, so under cycling they have the other parameter, and seem to be empty. Where that
//! parameter's midamble is heard, the frame must begin that early at least.

use crate::air::ChipRate;
use crate::air::sch::SchCase;
use crate::rx::track::{Context, TimedSlot};

const SLOTS: usize = ChipRate::High.slots();

/// One frame in this many is tried. The number is odd, so that both parameters have their turn.
const PERIOD_FRAMES: i64 = 3;

/// How often a slot must have that midamble, and with what SNR.
const MIN_HEARD: u8 = 2;
const MIN_SNR: f32 = 1.0;

#[derive(Default)]
pub struct FrameStart {
    /// For each distance before the P-CCPCH, how often that was heard.
    heard: [u8; SLOTS],
}

impl FrameStart {
    /// Tries a `slot` that follows the P-CCPCH as one of the next frame.
    pub fn probe(&mut self, slot: &TimedSlot, case: SchCase, context: &mut Context) {
        let before = SLOTS as i64 - slot.time.slot;
        if slot.time.frame % PERIOD_FRAMES != 0 || !(1..=case.last_slot() as i64).contains(&before)
        {
            return;
        }
        let time = slot.time.in_next_frame();
        context.scratch.sample_slot(context.history, slot.timing);
        context
            .scratch
            .slot
            .estimate(&[TimedSlot { time, ..*slot }.blind_priors()]);
        let found = &context.scratch.slot.cells[0];
        let is_heard = found.midambles().iter().any(|it| it.is_certain)
            && found.power() > MIN_SNR * found.noise_power();
        let heard = &mut self.heard[before as usize];
        *heard = heard.saturating_add(is_heard.into());
    }

    /// The lowest number that the P-CCPCH's slot can have.
    pub fn pccpch_slot(&self) -> usize {
        self.heard
            .iter()
            .rposition(|&it| it >= MIN_HEARD)
            .unwrap_or(0)
    }
}
