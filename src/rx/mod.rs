//! The receiver: [`FrontEnd`], then [`Demodulator`], then [`Decoder`].
//!
//! Each stage refills a block for the next and knows nothing of threads. [`Receiver`] joins them in
//! one. `docs/receiver.md` explains the methods.

mod band;
mod batch;
pub mod broadcast;
mod burst;
mod carrier;
mod correlator;
mod decode;
mod demodulator;
mod event;
mod fallback;
mod frame;
mod front_end;
mod history;
mod hsdpa;
mod interference;
mod llrs;
mod measurement;
mod preview;
mod reading;
mod sampler;
mod search;
mod settings;
pub mod slot;
mod survey;
mod track;
mod tuner;
mod view;

pub use batch::Batch;
pub use burst::{Burst, BurstCode, BurstMidamble, BurstTap};
pub use decode::Decoder;
pub use demodulator::Demodulator;
pub use event::{
    Access, BCH, Block, Commands, Control, Event, FoundCell, Gap, HsControl, HsReport, Indicators,
    Loop, SearchProgress, SkipReason, Skipped, Summary,
};
pub(crate) use frame::is_same_carrier;
pub use frame::{Basis, Frame};
pub(crate) use front_end::resampler_for;
pub use front_end::{Baseband, FrontEnd};
pub use interference::Interference;
pub use measurement::{Measurement, SlotLevels};
pub use preview::preview;
pub use reading::Reading;
pub use settings::{Known, Preview, Role, Settings, Span, TrueChannel};
pub use slot::Alphabet;
pub use survey::FoundCarrier;
pub use view::{Observer, SlotView};

use crate::error::Result;
use crate::stream::{SampleBlock, StreamInfo};

/// Finds the cells in a stream of samples, and decodes them.
pub struct Receiver {
    front_end: FrontEnd,
    demodulator: Demodulator,
    decoder: Decoder,
    baseband: Baseband,
    batch: Batch,
}

impl Receiver {
    /// A receiver for a stream, or the reason why that stream can hold no cell.
    pub fn new(stream: &StreamInfo, settings: &Settings) -> Result<Self> {
        let front_end = FrontEnd::new(stream, settings)?;
        Ok(Self {
            demodulator: Demodulator::new(&front_end, settings),
            front_end,
            decoder: Decoder::new(settings),
            baseband: Baseband::default(),
            batch: Batch::default(),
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
        self.demodulator
            .process(&self.baseband, &mut self.batch, observe);
        self.decoder.process(&self.batch, report);
    }

    /// As [`finish`](Self::finish), and first shows `observe` each slot.
    #[doc(hidden)]
    pub fn finish_observed(&mut self, observe: &mut Observer, report: impl FnMut(Event)) {
        self.front_end.finish(&mut self.baseband);
        self.demodulator
            .finish(&self.baseband, &mut self.batch, observe);
        self.decoder.process(&self.batch, report);
    }
}
