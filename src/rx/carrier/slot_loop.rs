//! The one loop over a carrier's slots. It takes them in the order of time, and those of synchronous
//! cells together. Their timing comes from a cell's own log, from its primary's, or from a burst.

use arrayvec::ArrayVec;

use super::cell::CellReceiver;
use super::solution::{Carrier, Source};
use crate::cell::Cell;
use crate::rx::burst::Burst;
use crate::rx::slot::{Depth, MAX_CELLS};
use crate::rx::track::{Context, TimedSlot};
use crate::rx::view::Observer;

/// Slots that begin within this distance are taken together.
const TOGETHER_CHIPS: f64 = 64.0;

/// The next slot of the cell with this index.
type NextSlot<'a> = (usize, Source<'a>, TimedSlot<'a>);

impl<'a> Carrier<'a> {
    /// Receives every slot that is ready. Returns the cells that have ended.
    pub fn receive(
        &mut self,
        context: &mut Context<'a>,
        observe: &mut Observer,
    ) -> Vec<CellReceiver> {
        while let Some(slots) = self.next_slots(context.tuned_hz) {
            let mut due = ArrayVec::<usize, MAX_CELLS>::new();
            for (cell, source, slot) in &slots {
                context.history = source.samples.0;
                due.extend(
                    self.cells[*cell]
                        .begin_slot(source.tracker, slot, context)
                        .then_some(*cell),
                );
            }
            self.solve_due(&slots, due, context, observe);
            let mut has_frame_ended = false;
            for (cell, source, _) in &slots {
                has_frame_ended |=
                    self.cells[*cell].end_slot(source.tracker, source.peers, context);
            }
            if has_frame_ended {
                let slot = slots[0].2;
                self.settle(slot.timing.start_chips / slot.frame.chip_rate.hz(), context);
            }
        }
        let sources = self.sources;
        let over = |cell: &_| sources.of(cell).filter(Source::is_over);
        for cell in &mut *self.cells {
            over(cell)
                .into_iter()
                .for_each(|source| cell.end_early(source.tracker, context));
        }
        if sources.groups.history.is_ended() {
            self.settle(f64::INFINITY, context);
        }
        let ended = self.cells.extract_if(.., |cell| {
            over(cell)
                .into_iter()
                .for_each(|source| cell.finish(source.tracker, source.peers, context));
            sources.of(cell).is_none_or(|it| it.is_over())
        });
        ended.collect()
    }

    /// The earliest slot and those that go with it, if all are ready.
    fn next_slots(&mut self, tuned_hz: f64) -> Option<ArrayVec<NextSlot<'a>, MAX_CELLS>> {
        let mut slots = ArrayVec::<(NextSlot, bool), { MAX_CELLS + 1 }>::new();
        for (index, cell) in self.cells.iter_mut().enumerate() {
            let Some(source) = self.sources.of(cell) else {
                continue;
            };
            let Some(slot) = cell.next_slot(source.tracker, tuned_hz) else {
                continue;
            };
            let is_ready = cell.is_ready(source.tracker, &slot, source.samples);
            // The others wait for a cell that is behind, unless that has nothing more to come.
            if is_ready || !source.is_over() {
                let place = slots
                    .partition_point(|it| it.0.2.timing.start_chips <= slot.timing.start_chips);
                slots.insert(place, ((index, source, slot), is_ready));
                slots.truncate(MAX_CELLS);
            }
        }
        let first_chips = slots.first()?.0.2.timing.start_chips;
        slots.retain(|it| it.0.2.timing.start_chips < first_chips + TOGETHER_CHIPS);
        slots.sort_unstable_by_key(|it| it.0.0);
        slots
            .into_iter()
            .map(|(slot, is_ready)| is_ready.then_some(slot))
            .collect()
    }

    /// Solves the slots of the cells that are `due`, in as few solutions as will serve them.
    fn solve_due(
        &mut self,
        slots: &[NextSlot],
        mut due: ArrayVec<usize, MAX_CELLS>,
        context: &mut Context,
        observe: &mut Observer,
    ) {
        // The weakest cell that has anything to decode gains most from its own timing.
        let need = |carrier: &Self, cell: usize| {
            let has_codes = carrier.cells[cell]
                .kept
                .back()
                .is_some_and(|it| !it.expected.is_empty());
            let power = slots
                .iter()
                .find(|it| it.0 == cell)
                .map_or(0.0, |it| it.1.tracker.state.mean_power);
            f32::from(has_codes) / power
        };
        while let Some(lead) = due
            .iter()
            .copied()
            .max_by(|&a, &b| need(self, a).total_cmp(&need(self, b)))
        {
            // A burst is measured, and its chips and taps are shown, at its own cell's timing.
            let is_shown =
                context.settings.wants_unknown_codes() || !context.settings.role.may_wait();
            let sharing = if is_shown { &[] } else { &due[..] };
            let kept = self.cells[lead].kept.len() - 1;
            let mut wanted_for = self.solve((lead, kept), sharing, Depth::Usual, context);
            if self.cells[lead].kept[kept].drop_missing_copy(&context.scratch.slot.cells[0]) {
                wanted_for = self.solve((lead, kept), sharing, Depth::Usual, context);
            }
            due.retain(|it| *it != lead);
            for (result, index) in wanted_for.into_iter().enumerate() {
                let (scratch, slot) = (
                    &mut *context.scratch,
                    slots.iter().find(|it| Some(it.0) == index),
                );
                let Some((index, _, slot)) =
                    slot.filter(|_| !scratch.slot.cells[result].needs_own_solution())
                else {
                    continue;
                };
                due.retain(|it| it != index);
                let cell = &mut self.cells[*index];
                cell.take_slot(slot, &scratch.slot.cells[result], &mut scratch.symbols);
                if *index == lead {
                    show(
                        slot,
                        cell.cell(),
                        cell.kept[kept].plan.advance_chips,
                        cell.is_heard(),
                        context,
                        observe,
                    );
                }
            }
        }
    }
}

/// Receives a slot of a cell that is known only by its bursts.
pub fn receive_burst(slot: TimedSlot, context: &mut Context, observe: &mut Observer) {
    (context.scratch).receive(
        context.history,
        slot.timing,
        &[slot.blind_priors()],
        Depth::Usual,
    );
    show(&slot, None, 0, true, context, observe);
}

/// Shows the first cell of the slot that was just solved.
fn show(
    slot: &TimedSlot,
    cell: Option<&Cell>,
    advance_chips: usize,
    is_heard: bool,
    context: &mut Context,
    observe: &mut Observer,
) {
    let view = slot.view(&context.scratch.slot, cell, advance_chips, context.tuned_hz);
    observe(&view);
    if context.settings.bursts
        && is_heard
        && let Some(burst) = Burst::of(&view)
    {
        context.events.push_burst(burst);
    }
}
