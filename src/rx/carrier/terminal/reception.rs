//! Receives and decodes the uplink under one numbering, frame by frame.

use super::numbering::{Numbering, uplink_slots};
use crate::air::{ChipRate, Direction, sch::SchCase};
use crate::coding::Effort;
use crate::rx::carrier::plan::ChannelPlan;
use crate::rx::decode::{CellDecoder, FrameEnd};
use crate::rx::event::{FoundCell, SkipReason};
use crate::rx::frame::{Basis, Frame};
use crate::rx::history::frame_samples;
use crate::rx::queue::EventQueue;
use crate::rx::slot::{CellPriors, Depth, ExpectedCode, Wanted, is_slot_held};
use crate::rx::track::{BurstFinder, Clock, Context, Identity, SlotTime, SyncState, TimedSlot};

pub struct Reception {
    /// It stands at the next frame.
    pub numbering: Numbering,
    /// Any frame of the cell.
    cell_frame: Frame,
    state: SyncState,
    slots: Vec<usize>,
    plan: ChannelPlan,
    decoder: CellDecoder,
    expected: Vec<ExpectedCode>,
    /// No slot that begins earlier is received.
    start_chips: f64,
}

impl Reception {
    /// One that begins with the slot at `start_chips`, on the carrier where the bursts were `found`.
    pub fn new(
        numbering: Numbering,
        found: FoundCell,
        start_chips: f64,
        events: &mut EventQueue,
    ) -> Self {
        let cell = &numbering.cell;
        let identity = Identity {
            chip_rate: cell.chip_rate,
            parameter: cell.parameter,
            cycling: cell.cycling,
            // No SCH is looked for, so its case does not matter.
            sch_case: (cell.chip_rate == ChipRate::High).then_some(SchCase::One),
            reading: found.reading,
        };
        // A second attempt needs the slots of a tracker's log.
        let mut decoder = CellDecoder::new(false, Effort::Plain);
        decoder.follow(cell.clone(), cell.channels.len(), events);
        Self {
            cell_frame: Frame {
                parameter: cell.parameter,
                ..found.frame
            },
            state: SyncState::new(
                identity,
                Clock::new(cell.chip_rate, 0, numbering.grid.origin),
            ),
            slots: uplink_slots(cell),
            plan: ChannelPlan::new(cell.clone()),
            decoder,
            expected: Vec::new(),
            start_chips: start_chips - cell.chip_rate.slot_chips() as f64 / 2.0,
            numbering,
        }
    }

    /// The next frame.
    pub fn frame(&self) -> Frame {
        Frame {
            sfn: Some(self.numbering.sfn),
            time_s: self.numbering.grid.origin.start_chips / self.cell_frame.chip_rate.hz(),
            ..self.cell_frame
        }
    }

    /// Receives it, and reports what that completes. Returns whether a burst lay where one was expected.
    pub fn receive_frame(&mut self, finder: &mut BurstFinder, context: &mut Context) -> bool {
        let (history, chip_rate) = (context.history, self.cell_frame.chip_rate);
        let length = frame_samples(chip_rate);
        // The history keeps nothing of a long gap.
        let behind = history.held().start - self.numbering.grid.origin.start_sample();
        self.advance(behind.max(0) / length);
        let (frame, start) = (self.frame(), self.numbering.grid.origin.start_sample());
        self.plan.start_frame(frame.sfn, |_| true);
        let (mut cut, mut is_located) = (None, false);
        for period in 0..chip_rate.periods() {
            for index in 0..self.slots.len() {
                let place = (period, self.slots[index]);
                let timing = self.numbering.grid.timing(place);
                if timing.start_chips < self.start_chips {
                    cut = Some(SkipReason::Start);
                } else if !is_slot_held(timing.start_sample(), history.held().end, history) {
                    cut = Some(SkipReason::End);
                } else {
                    is_located |= self.receive_slot(place, finder, context);
                }
            }
        }
        for (channel, view) in self.plan.channels() {
            self.decoder.decode(frame, channel, view, context.events);
        }
        let gap = history.gap_in(start..start + length);
        let end = FrameEnd {
            frame,
            skip_reason: gap.map(|_| SkipReason::Gap).or(cut),
            bch: Default::default(),
        };
        self.decoder.end_frame(&end, context.events);
        self.decoder.report_settled(frame.time_s, context.events);
        self.advance(1);
        is_located
    }

    /// Counts what is under way, which `reason` cuts short.
    pub fn finish(mut self, reason: SkipReason, events: &mut EventQueue) {
        self.decoder.finish(reason, events);
    }

    fn advance(&mut self, frames: i64) {
        self.numbering.grid.advance(frames);
        self.numbering.sfn = self.numbering.sfn.plus(frames);
    }

    /// Returns whether its burst was located.
    fn receive_slot(
        &mut self,
        place @ (period, number): (usize, usize),
        finder: &mut BurstFinder,
        context: &mut Context,
    ) -> bool {
        let slot = TimedSlot {
            state: &self.state,
            frame: self.frame(),
            basis: Basis::Bursts,
            // To a sync state, slot 1 is one with no sync signal.
            time: SlotTime {
                frame: self.numbering.sfn.index() as i64,
                period,
                slot: 1,
            },
            number,
            is_relative: false,
            timing: self.numbering.grid.timing(place),
            beacon_power: 1.0,
            is_spoiled: false,
            set: None,
        };
        self.expected.clear();
        let set = self.plan.expect(&slot, &mut self.expected).set;
        if self.expected.is_empty() {
            return false;
        }
        let grid = &mut self.numbering.grid;
        let is_located = grid.locate(finder, place, self.state.parameter(slot.time), context);
        let priors = CellPriors {
            set,
            direction: Some(Direction::Up),
            expected: &self.expected,
            wanted: Wanted::Expected,
            ..slot.blind_priors()
        };
        let scratch = &mut *context.scratch;
        scratch.receive(context.history, grid.timing(place), &[priors], Depth::Usual);
        (self.plan).collect_llrs(&scratch.slot.cells[0], period, number, &mut scratch.symbols);
        if is_located {
            grid.track_cfo(scratch);
        }
        is_located
    }
}
