//! What the demodulator hands to the decoder.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;

use super::broadcast::Broadcast;
use super::burst::Burst;
use super::event::{Event, Frame, SearchProgress};
use super::follow::{Evidence, Gathered};
use crate::air::ChipRate;
use crate::cell::Cell;

/// Events and soft bits, in the order of time. It is refilled, not reallocated.
#[derive(Debug, Default)]
pub struct Batch {
    pub(super) items: Vec<Item>,
    pub(super) soft: Vec<f32>,
    pub(super) symbols: Vec<Complex32>,
    pub(super) bits: Vec<u8>,
}

#[derive(Debug)]
pub(super) enum Item {
    Event(Event<'static>),
    Burst(Burst),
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
    End(SearchProgress),
}

/// One frame of one channel. Its ranges are those of the batch's lists.
#[derive(Debug)]
pub(super) struct ChannelFrame {
    pub frame: Frame,
    pub channel: usize,
    /// Empty if none of its midambles was there.
    pub soft: Range<usize>,
    pub tfci: Range<usize>,
    pub tpc: Range<usize>,
    pub ss: Range<usize>,
    pub evidence: [Evidence; ChipRate::MAX_PERIODS],
}

impl Batch {
    /// Whether there is nothing in it for the decoder.
    pub fn is_empty(&self) -> bool {
        self.items.is_empty()
    }

    pub(super) fn clear(&mut self) {
        self.items.clear();
        self.soft.clear();
        self.symbols.clear();
        self.bits.clear();
    }

    pub(super) fn push(&mut self, item: Item) {
        self.items.push(item);
    }

    pub(super) fn push_bch(&mut self, frame: Frame, crc_ok: bool, bits: &[u8]) {
        let bits = append(&mut self.bits, bits);
        self.push(Item::Bch {
            frame,
            crc_ok,
            bits,
        });
    }

    pub(super) fn push_channel(&mut self, frame: Frame, channel: usize, gathered: &Gathered) {
        let item = ChannelFrame {
            frame,
            channel,
            soft: append(
                &mut self.soft,
                if gathered.is_empty() {
                    &[]
                } else {
                    &gathered.soft
                },
            ),
            tfci: append(&mut self.soft, &gathered.tfci),
            tpc: append(&mut self.symbols, &gathered.tpc),
            ss: append(&mut self.symbols, &gathered.ss),
            evidence: gathered.evidence,
        };
        self.push(Item::Channel(item));
    }
}

fn append<T: Copy>(list: &mut Vec<T>, values: &[T]) -> Range<usize> {
    list.extend_from_slice(values);
    list.len() - values.len()..list.len()
}
