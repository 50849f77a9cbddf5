//! Tries the TTIs that failed again, on slots that are solved with all that has passed its CRC.
//!
//! Good blocks are coded again. Their symbols are then cancelled, and are pilots for the CIR. A block
//! that passes this way helps the next, so the weakest cell may come last.

use super::solution::Carrier;
use crate::rx::decode::Retrial;
use crate::rx::frame::frames_in;
use crate::rx::slot::Depth;
use crate::rx::track::Context;

impl Carrier<'_> {
    /// Makes every attempt that is worth making at time `now_s`, and reports what that settles.
    pub fn settle(&mut self, now_s: f64, context: &mut Context) {
        // Nothing is given up while anything may still pass.
        for is_last_round in [false, true] {
            while (0..self.cells.len()).fold(false, |any, cell| {
                self.retry_cell(cell, (now_s, is_last_round), context) | any
            }) {}
        }
        for cell in 0..self.cells.len() {
            let wait_s = self.wait_s(cell);
            let ttis = self.cells[cell]
                .decoder
                .channels
                .iter_mut()
                .flat_map(|it| &mut it.store.ttis);
            ttis.filter(|it| it.times_s().end + wait_s <= now_s)
                .for_each(|it| it.give_up());
            self.cells[cell]
                .decoder
                .report_settled(now_s, context.events);
        }
    }

    /// By how much a TTI of another cell than `cell` may end later than one that it overlaps.
    fn wait_s(&self, cell: usize) -> f64 {
        let others = self
            .cells
            .iter()
            .enumerate()
            .filter(|it| it.0 != cell)
            .filter_map(|it| it.1.cell());
        let transports = others
            .flat_map(|it| &it.channels)
            .filter_map(|it| it.cctrch())
            .flat_map(|it| &it.multiplex.transports);
        // A frame ends when its last slot begins.
        (transports.map(|it| it.tti.frames()).max().unwrap_or(0) as f64 - 0.2) / frames_in(1.0)
    }

    /// Tries those of the TTIs of `cell` that have something to gain. Returns whether there were any.
    fn retry_cell(
        &mut self,
        cell: usize,
        (now_s, is_last_round): (f64, bool),
        context: &mut Context,
    ) -> bool {
        let mut has_tried = false;
        for position in 0..self.cells[cell]
            .decoder
            .channels
            .as_ref()
            .map_or(0, |it| it.store.ttis.len())
        {
            let stores = || {
                self.cells
                    .iter()
                    .map(|it| it.decoder.channels.as_ref().map(|it| &it.store))
            };
            let Some(tti) = stores()
                .nth(cell)
                .flatten()
                .map(|it| &it.ttis[position])
                .filter(|it| it.is_failed())
            else {
                continue;
            };
            let others = stores()
                .enumerate()
                .filter(|it| it.0 != cell)
                .filter_map(|it| it.1);
            let known_blocks = others
                .flat_map(|it| it.within(tti.times_s()))
                .chain([tti])
                .map(|it| it.passed_blocks())
                .sum();
            let wait_s = self.wait_s(cell);
            let may_wait = wait_s > 0.0 && !(is_last_round && tti.times_s().end + wait_s <= now_s);
            has_tried |= self
                .retry(cell, position, (known_blocks, may_wait), context)
                .is_some();
        }
        has_tried
    }

    /// Tries the TTI at `position` in the store of `cell`, if that is worth its tries.
    fn retry(
        &mut self,
        cell: usize,
        position: usize,
        (known_blocks, may_wait): (usize, bool),
        context: &mut Context,
    ) -> Option<()> {
        let channels = self.cells[cell].decoder.channels.as_mut()?;
        let (plan, tti) = (channels.cell.clone(), &mut channels.store.ttis[position]);
        let (index, first, frames, subframe) = (tti.channel, tti.frame, tti.frames, tti.subframe);
        let (tries, channel) = (
            tti.spend_tries(known_blocks, may_wait)?,
            &plan.channels[index],
        );
        let cctrch = channel.cctrch()?;
        let mut retrial = (channels.retrials[index].take())
            .unwrap_or_else(|| Box::new(Retrial::new(&plan, channel, cctrch)));
        retrial.begin(tti.transport, tries);
        for frame in (0..frames).map(|it| first.later(it as i64)) {
            for kept in 0..self.cells[cell].kept.len() {
                let slot = &self.cells[cell].kept[kept];
                let period = slot.time.period;
                let is_own = slot.frame.is_same_frame(frame)
                    && subframe.is_none_or(|it| it == period)
                    && slot
                        .expected
                        .iter()
                        .any(|it| it.user.physical_of(index).is_some());
                if is_own
                    && !self
                        .solve((cell, kept), &[], Depth::Deep, context)
                        .is_empty()
                {
                    let scratch = &mut *context.scratch;
                    retrial.add_slot(
                        (index, channel),
                        &scratch.slot.cells[0],
                        period,
                        &mut scratch.symbols,
                    );
                }
            }
            retrial.end_frame(
                channel,
                frame,
                &mut self.cells[cell].decoder.channels.as_mut()?.store,
                position,
            );
        }
        self.cells[cell].decoder.channels.as_mut()?.retrials[index] = Some(retrial);
        Some(())
    }
}
