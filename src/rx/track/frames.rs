//! What a tracker does between two frames: it reads the BCH, and hands on what is surely numbered.

use std::sync::Arc;

use super::pending::MAX_PENDING_FRAMES;
use super::{CellTracker, ChannelPlan, Clock, Context, TOLERANCE_CHIPS, bch};
use crate::air::Sfn;
use crate::cell::Cell;
use crate::rx::batch::{Batch, FrameEnd, Item};
use crate::rx::broadcast::Broadcast;
use crate::rx::event::{Event, SkipReason};
use crate::rx::history::{History, SAMPLES_PER_CHIP};
use crate::rx::settings::Role;

/// The significance of a frame of P-CCPCH on which a block hardly ever fails.
const CLEAR_SIGNIFICANCE: f32 = 35.0;

impl CellTracker {
    pub(super) fn start_frame(&mut self, frame: i64) {
        (self.frame, self.place, self.is_finished) = (frame, 0, false);
        self.busy_slots = [0, self.busy_slots[0]];
        self.bch.frame_llrs.clear();
        if let Some(sfn) = self.frame().sfn {
            self.renumber(self.numbering.predict(sfn));
        }
        let sfn = self.frame().sfn;
        if let Some(plan) = &mut self.plan {
            plan.start_frame(self.frame, sfn);
        }
    }

    /// Gives the frame under way the number `sfn`. Returns whether it had another.
    fn renumber(&mut self, sfn: Sfn) -> bool {
        if self.frame().sfn == Some(sfn) {
            return false;
        }
        if (self.frame - i64::from(sfn.get())) % 2 != 0 {
            self.swap_parity();
        }
        self.frame_zero = Some(sfn.plus(-self.frame));
        self.bch.reset();
        self.plan.iter_mut().for_each(ChannelPlan::forget_count);
        true
    }

    /// Counts the frame under way as the next one: the codes and the BCH's blocks go by its parity.
    pub(super) fn swap_parity(&mut self) {
        let chips = self.chip_rate().frame_chips() as i64;
        let timing = self.state.clock.timing(self.frame * chips);
        self.frame += 1;
        self.state.clock = Clock::new(self.chip_rate(), self.frame * chips, timing);
    }

    pub(super) fn finish_frame(&mut self, context: &mut Context) {
        if std::mem::replace(&mut self.is_finished, true) {
            return;
        }
        let mut content = self.pending.blank();
        let mut skip_reason = self.skip_reason(context.history);
        let planned = self.frame().sfn;
        let is_bch_received = self.bch.frame_llrs.is_complete();
        let passed = is_bch_received
            .then(|| self.decode_bch(&mut content))
            .flatten();
        if passed.is_some_and(|sfn| self.renumber(sfn.plus(1))) {
            skip_reason = skip_reason.or(planned.and(Some(SkipReason::Jump)));
            skip_reason = skip_reason.or(Some(SkipReason::UnknownSfn));
        }
        let end = FrameEnd {
            frame: self.frame(),
            skip_reason,
            is_bch_received,
            is_bch_heard: self.bch.frame_llrs.is_heard(),
            has_bch_block: passed.is_some() || !content.is_empty(),
        };
        let learnt = passed.and_then(|sfn| self.read_bch(sfn, context.batch));
        if let Some(plan) = &mut self.plan {
            plan.finish_frame(end.frame, &mut content);
        }
        self.pending.push(end, content, passed.is_some());

        // A link must answer in time.
        let waits = matches!(context.settings.role, Role::Monitor) && learnt.is_none();
        let kept = if waits { MAX_PENDING_FRAMES } else { 0 };
        self.pending.release(kept, context.batch);
        if let Some(cell) = learnt {
            // The frame may now begin some slots earlier. Those have been dealt with.
            self.not_before = self.start_sample(self.slot_time());
            self.follow(cell, context.batch);
        }
    }

    /// Why channels may be missing from the frame under way.
    fn skip_reason(&mut self, history: &History) -> Option<SkipReason> {
        let chip_rate = self.chip_rate();
        let samples_per_s = SAMPLES_PER_CHIP as f64 * chip_rate.hz();
        let start = (self.frame().time_s * samples_per_s) as i64;
        let end = start + (SAMPLES_PER_CHIP * chip_rate.frame_chips()) as i64;
        let is_cut_short = self.place < chip_rate.slots() * chip_rate.periods();
        let is_silent = self.genie.is_none() && !self.bch.frame_llrs.is_heard();
        let entry = self.entry.take();
        let is_gap = history.has_gap(start + TOLERANCE_CHIPS..end - TOLERANCE_CHIPS);
        (is_gap.then_some(SkipReason::Gap))
            .or(entry)
            .or(is_cut_short.then_some(SkipReason::End))
            .or(is_silent.then_some(SkipReason::NoBeacon))
    }

    /// Returns the SFN of the block that this frame completes, if it is good. One that failed goes
    /// into `content`.
    fn decode_bch(&mut self, content: &mut Batch) -> Option<Sfn> {
        let [first, second] = self.bch.frame_llrs.statistic;
        let is_clear = first.and(second).significance() > CLEAR_SIGNIFICANCE;
        let turns = self.state.identity.reading.pccpch_turns;
        let has_passed = self.bch.complete(self.frame, self.frame_zero, turns)?;
        // A cell that sends no valid BCH does not go out of sync for it.
        self.state.anomalies.no_valid_bch &= !has_passed;
        let is_clear = is_clear && !self.state.anomalies.no_valid_bch;
        (self.monitor).block(has_passed, is_clear, self.start_sample(self.slot_time()));
        if !has_passed && !self.bch.frame_llrs.is_empty() && self.monitor.is_heard() {
            content.push_bch(self.frame().back(1), false, &self.bch.block);
        }
        has_passed.then(|| bch::sfn_of(&self.bch.block))
    }

    /// Reports the good block `sfn`. Returns the channels that it made known, if they are new.
    fn read_bch(&mut self, sfn: Sfn, batch: &mut Batch) -> Option<Arc<Cell>> {
        let (frame, bits) = (self.frame().back(1), &self.bch.block);
        // Unlike a frame's start, the beacon's time does not move when slots get their true numbers.
        let beacon_chip = (self.frame - 1) * self.chip_rate().frame_chips() as i64;
        let continuity = (self.numbering).confirm(sfn, self.state.clock.time_s(beacon_chip));
        self.pending.settle(sfn, frame.time_s, continuity);
        self.pending.release(MAX_PENDING_FRAMES, batch);
        if let Some(take_loop) = self.numbering.take_loop(frame, bits) {
            batch.push(Item::Event(Event::Loop(take_loop)));
        }
        batch.push_bch(frame, true, bits);

        let (malformed, mut learnt) = (self.reader.malformed(), None);
        let followed = self.plan.as_ref().map(|plan| &*plan.cell);
        self.reader.read_bch(bits, |broadcast| {
            if let Broadcast::Channels(cell) = &broadcast
                && !self.is_configured
                && followed != Some(cell)
            {
                learnt = Some(Arc::new(Cell::clone(cell)));
            }
            batch.push(Item::Broadcast(frame, broadcast));
        });
        if self.reader.malformed() > malformed {
            batch.push(Item::Malformed(self.reader.malformed() - malformed));
        }
        learnt
    }
}
