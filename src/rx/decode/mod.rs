//! From each channel's LLRs to events.

mod channels;
mod commands;
mod hs_control;
mod hs_dsch;
mod indicators;
mod recall;
mod retrial;
mod store;
mod transport;
mod tti_counter;

use std::sync::Arc;

pub use self::retrial::Retrial;
pub use self::store::KEPT_FRAMES;
pub use self::tti_counter::{FrameEnd, Marks};

use self::channels::ChannelDecoders;
use self::tti_counter::TtiCounter;
use super::event::SkipReason;
use super::frame::Frame;
use super::llrs::{FrameView, MIN_SENT_SIGNIFICANCE};
use super::queue::EventQueue;
use crate::air::Sfn;
use crate::cell::{Cell, Channel};
use crate::coding::Effort;

/// Decodes the channels of one cell on one carrier, and counts their TTIs.
pub struct CellDecoder {
    effort: Effort,
    pub channels: Option<ChannelDecoders>,
    counter: TtiCounter,
}

/// One frame of one channel.
#[derive(Clone, Copy)]
struct Received<'a> {
    frame: Frame,
    sfn: Sfn,
    channel: &'a Channel,
    view: FrameView<'a>,
}

impl CellDecoder {
    /// A decoder that counts the BCH's TTIs too, if the carrier `has_bch`.
    pub fn new(has_bch: bool, effort: Effort) -> Self {
        Self {
            effort,
            channels: None,
            counter: TtiCounter::new(has_bch),
        }
    }

    /// Whether a frame has ended.
    pub fn has_begun(&self) -> bool {
        self.counter.has_begun()
    }

    /// Goes on with the channels of `cell`, the first `configured` of which the user has named. Those
    /// that stay as they were keep what they have received.
    pub fn follow(&mut self, cell: Arc<Cell>, configured: usize, events: &mut EventQueue) {
        let report = &mut |event: super::Event| events.push(event);
        let before = self.channels.as_ref().map(|it| it.cell.clone());
        let stays = |index: usize| {
            before
                .as_ref()
                .is_some_and(|it| it.channels.get(index) == cell.channels.get(index))
        };
        self.counter.follow(&cell, stays, configured, report);
        match &mut self.channels {
            Some(channels) => channels.follow(cell.clone(), stays, report),
            none => *none = Some(ChannelDecoders::new(cell.clone(), self.effort)),
        }
    }

    /// Takes one frame of the channel with this `index`.
    pub fn decode(&mut self, frame: Frame, index: usize, view: FrameView, events: &mut EventQueue) {
        if let Some(channels) = &mut self.channels {
            channels.decode(frame, index, view, &mut self.counter, &mut |event| {
                events.push(event)
            });
        }
    }

    /// Reports the blocks that are settled at time `now_s`.
    pub fn report_settled(&mut self, now_s: f64, events: &mut EventQueue) {
        if let Some(channels) = &mut self.channels {
            let malformed = channels.paging.malformed();
            channels.report_settled(now_s, &mut |event| events.push(event));
            events.totals.malformed_messages += channels.paging.malformed() - malformed;
        }
    }

    /// Follows the channels of each frame.
    pub fn end_frame(&mut self, end: &FrameEnd, events: &mut EventQueue) {
        self.counter.end_frame(end, &mut |event| events.push(event));
    }

    /// Counts what is under way, which `reason` cuts short.
    pub fn finish(&mut self, reason: SkipReason, events: &mut EventQueue) {
        let report = &mut |event: super::Event| events.push(event);
        (self.channels.iter_mut()).for_each(|it| it.give_up(|_| true, reason, report));
        self.counter.finish(report);
    }
}
