//! Another attempt at a failed TTI, on slots that were solved again.

use num_complex::Complex32;

use super::Received;
use super::store::TtiStore;
use super::transport::TransportDecoder;
use crate::cell::{Cctrch, Cell, Channel};
use crate::coding::Effort;
use crate::rx::frame::Frame;
use crate::rx::llrs::FrameLlrs;
use crate::rx::slot::CellResult;

/// What that takes for one channel, beside the decoder that goes on with its next frames.
pub struct Retrial {
    llrs: FrameLlrs,
    decoder: TransportDecoder,
}

impl Retrial {
    pub fn new(cell: &Cell, channel: &Channel, cctrch: &Cctrch) -> Self {
        Self {
            llrs: FrameLlrs::of_channel(cell.chip_rate, channel),
            decoder: TransportDecoder::new(channel, cctrch, Effort::Thorough),
        }
    }

    /// Begins a TTI of `transport`, whose decoder may make this many further `tries`.
    pub fn begin(&mut self, transport: usize, tries: usize) {
        self.llrs.clear();
        self.decoder.decoder.reset();
        self.decoder.decoder.limit(transport, tries);
    }

    /// Takes a slot of the channel with this `index`. `symbols` is scratch space.
    pub fn add_slot(
        &mut self,
        (index, channel): (usize, &Channel),
        slot: &CellResult,
        period: usize,
        symbols: &mut Vec<Complex32>,
    ) {
        (self.llrs).add(
            slot,
            period,
            &channel.physical,
            |code| code.user.physical_of(index),
            symbols,
        );
    }

    /// Ends a `frame` of the TTI at `position` in `store`. The last one gives its blocks.
    pub fn end_frame(
        &mut self,
        channel: &Channel,
        frame: Frame,
        store: &mut TtiStore,
        position: usize,
    ) {
        let (Some(sfn), Some(cctrch)) = (frame.sfn, channel.cctrch()) else {
            return;
        };
        let (received, tti) = (
            Received {
                frame,
                sfn,
                channel,
                view: self.llrs.view(),
            },
            &mut store.ttis[position],
        );
        self.decoder.read_control(cctrch, received);
        self.decoder.decode(cctrch, received, &mut |_, block| {
            if block.subframe == tti.subframe {
                tti.update(&block);
            }
        });
        store.tfcis.extend(
            self.decoder
                .tfci_in(sfn)
                .map(|tfci| (tti.channel, frame, tfci)),
        );
        self.llrs.clear();
    }
}
