//! The receiver: a [`FrontEnd`], and then a [`Demodulator`] that fills an [`EventQueue`].
//!
//! Each stage refills a block for the next and knows nothing of threads. [`Receiver`] joins them in
//! one. `docs/receiver.md` explains the methods.

mod band;
pub mod broadcast;
mod burst;
mod carrier;
mod correlator;
mod decode;
mod discovery;
mod event;
mod frame;
mod front_end;
mod history;
mod hsdpa;
mod interference;
mod llrs;
mod measurement;
mod preview;
mod queue;
mod reading;
mod sampler;
mod search;
mod settings;
pub mod slot;
mod track;
mod view;

pub use band::Demodulator;
pub use burst::{Burst, BurstCode, BurstMidamble, BurstTap};
pub use discovery::{Discovered, Discovery, FoundChannel};
pub use event::{
    Access, BCH, BCH_NAMES, Block, Commands, Control, Event, FoundCarrier, FoundCell, Gap,
    HsControl, HsReport, Indicators, Loop, SearchProgress, SkipReason, Skipped, Summary,
};
pub(crate) use frame::is_same_carrier;
pub use frame::{Basis, Frame};
pub use front_end::{Baseband, FrontEnd};
pub(crate) use history::{BandHistory, History, carrier_rate_hz};
pub use interference::Interference;
pub use measurement::{Measurement, SlotLevels};
pub use preview::preview;
pub use queue::EventQueue;
pub use reading::Reading;
pub(crate) use search::FREQUENCY_RANGE_HZ;
pub use settings::{Known, Preview, ReceiverUse, Settings, Span, TrueChannel};
pub use slot::Alphabet;
pub use view::{Observer, SlotView};

use crate::error::Result;
use crate::stream::{SampleBlock, StreamInfo};

/// Finds the cells in a stream of samples, and decodes them.
pub struct Receiver {
    front_end: FrontEnd,
    baseband: Baseband,
    demodulator: Demodulator,
    events: EventQueue,
}

impl Receiver {
    /// A receiver for a stream, or the reason why that stream can hold no cell.
    pub fn new(stream: &StreamInfo, settings: &Settings) -> Result<Self> {
        let front_end = FrontEnd::new(stream, settings)?;
        Ok(Self {
            demodulator: Demodulator::new(front_end.band(), settings),
            front_end,
            baseband: Baseband::default(),
            events: EventQueue::default(),
        })
    }

    /// Takes the next samples, and reports what they complete.
    pub fn process(&mut self, block: &SampleBlock, report: impl FnMut(Event)) {
        self.process_observed(block, &mut |_| {}, report);
    }

    /// Reports what is left at the end of the stream, and last the [`Summary`].
    pub fn finish(&mut self, report: impl FnMut(Event)) {
        self.finish_observed(&mut |_| {}, report);
    }

    /// As [`process`](Self::process), and first shows `observe` each slot.
    #[doc(hidden)]
    pub fn process_observed(
        &mut self,
        block: &SampleBlock,
        observe: &mut Observer,
        report: impl FnMut(Event),
    ) {
        self.front_end.process(block, &mut self.baseband);
        (self.demodulator).process(&mut self.baseband, &mut self.events, observe);
        self.events.drain(report);
    }

    /// As [`finish`](Self::finish), and first shows `observe` each slot.
    #[doc(hidden)]
    pub fn finish_observed(&mut self, observe: &mut Observer, report: impl FnMut(Event)) {
        self.front_end.finish(&mut self.baseband);
        (self.demodulator).finish(&mut self.baseband, &mut self.events, observe);
        self.events.drain(report);
    }
}
