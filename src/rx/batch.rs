//! What the demodulator hands to the decoder.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;

use super::broadcast::Broadcast;
use super::burst::Burst;
use super::event::{Event, FoundCell, SearchProgress, SkipReason};
use super::frame::Frame;
use super::llrs::{DetectionStatistic, FrameView};
use super::measurement::Measurement;
use crate::air::ChipRate;
use crate::air::hsdpa::Assignment;
use crate::cell::Cell;

/// Events and LLRs, in the order of time. It is refilled, not reallocated.
#[derive(Debug, Default)]
pub struct Batch {
    pub(super) items: Vec<Item>,
    pub(super) llrs: Vec<f32>,
    pub(super) symbols: Vec<Complex32>,
    pub(super) bits: Vec<u8>,
    /// The batches of other carriers that its items point to, and then spare ones.
    pub(super) sides: Vec<Batch>,
    sides_used: usize,
}

#[derive(Debug)]
pub(super) enum Item {
    Event(Event<'static>),
    Burst(Burst),
    Measurement(Measurement),
    Broadcast(Frame, Broadcast),
    /// So many more broadcast messages could not be read.
    Malformed(u64),
    /// So many more wild samples were set to zero.
    Blanked(u64),
    Bch {
        frame: Frame,
        crc_ok: bool,
        bits: Range<usize>,
    },
    /// These channels are followed from now on, in the cell that has their parameter.
    Channels(Arc<Cell>),
    Channel(ChannelFrame),
    FrameEnd(FrameEnd),
    /// What the side with this number received is the batch at this index.
    Side {
        number: usize,
        index: usize,
    },
    /// That side has ended.
    SideEnd(usize),
    End(SearchProgress),
}

/// Follows the channels of each frame of a cell.
#[derive(Debug, Clone, Copy)]
pub(super) struct FrameEnd {
    pub frame: Frame,
    /// Why channels may be missing from it.
    pub skip_reason: Option<SkipReason>,
    /// Whether all of the P-CCPCH's slots were received, and whether it was there.
    pub is_bch_received: bool,
    pub is_bch_heard: bool,
    /// Whether the frame completed a BCH block that is reported.
    pub has_bch_block: bool,
}

/// One frame of one channel. Its ranges are those of the batch's lists.
#[derive(Debug)]
pub(super) struct ChannelFrame {
    pub frame: Frame,
    pub channel: usize,
    /// Whether each of its slots was received.
    pub is_complete: bool,
    /// Empty if none of its midambles was there.
    pub llrs: Range<usize>,
    pub tfci: Range<usize>,
    pub tpc: Range<usize>,
    pub ss: Range<usize>,
    pub statistic: [DetectionStatistic; ChipRate::MAX_PERIODS],
    pub assignments: [Option<Assignment>; ChipRate::MAX_PERIODS],
}

impl Batch {
    /// Whether there is nothing in it for the decoder.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub(super) fn clear(&mut self) {
        self.items.clear();
        self.llrs.clear();
        self.symbols.clear();
        self.bits.clear();
        self.sides_used = 0;
    }

    pub(super) fn push(&mut self, item: Item) {
        self.items.push(item);
    }

    pub(super) fn push_event(&mut self, event: Event<'static>) {
        self.push(Item::Event(event));
    }

    pub(super) fn new_cells(&self) -> impl Iterator<Item = FoundCell> {
        self.items.iter().filter_map(|item| match item {
            Item::Event(Event::Cell(cell)) => Some(*cell),
            _ => None,
        })
    }

    /// Takes all that is in `side`, and leaves it empty.
    pub(super) fn push_side(&mut self, number: usize, side: &mut Self) {
        if side.is_empty() {
            return;
        }
        let index = self.sides_used;
        if index == self.sides.len() {
            self.sides.push(Self::default());
        }
        std::mem::swap(&mut self.sides[index], side);
        side.clear();
        self.sides_used += 1;
        self.push(Item::Side { number, index });
    }

    pub(super) fn close_side(&mut self, number: usize) {
        self.push(Item::SideEnd(number));
    }

    pub(super) fn push_bch(&mut self, frame: Frame, crc_ok: bool, bits: &[u8]) {
        let bits = append(&mut self.bits, bits);
        self.push(Item::Bch {
            frame,
            crc_ok,
            bits,
        });
    }

    pub(super) fn push_channel(&mut self, frame: Frame, channel: usize, view: &FrameView) {
        let item = ChannelFrame {
            frame,
            channel,
            is_complete: view.is_complete,
            llrs: append(&mut self.llrs, view.llrs),
            tfci: append(&mut self.llrs, view.tfci),
            tpc: append(&mut self.symbols, view.tpc),
            ss: append(&mut self.symbols, view.ss),
            statistic: view.statistic,
            assignments: view.assignments,
        };
        self.push(Item::Channel(item));
    }

    pub(super) fn forget_bch(&mut self) {
        self.items.retain(|item| !matches!(item, Item::Bch { .. }));
    }

    /// Adds the channels and the failed BCH block of `content`, as those of the frame of `end`.
    pub(super) fn push_frame(&mut self, end: FrameEnd, content: &Self) {
        for item in &content.items {
            match item {
                Item::Bch { crc_ok, bits, .. } => {
                    self.push_bch(end.frame.back(1), *crc_ok, &content.bits[bits.clone()]);
                }
                Item::Channel(item) => {
                    let item = ChannelFrame {
                        frame: end.frame,
                        llrs: append(&mut self.llrs, &content.llrs[item.llrs.clone()]),
                        tfci: append(&mut self.llrs, &content.llrs[item.tfci.clone()]),
                        tpc: append(&mut self.symbols, &content.symbols[item.tpc.clone()]),
                        ss: append(&mut self.symbols, &content.symbols[item.ss.clone()]),
                        ..*item
                    };
                    self.push(Item::Channel(item));
                }
                _ => {}
            }
        }
        self.push(Item::FrameEnd(end));
    }
}

fn append<T: Copy>(list: &mut Vec<T>, values: &[T]) -> Range<usize> {
    list.extend_from_slice(values);
    list.len() - values.len()..list.len()
}
