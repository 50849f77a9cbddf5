//! The receiver, on the caller's thread.

use std::sync::Arc;

use super::Cell;
use crate::air::ChipRate;
use crate::cell;
use crate::coding::Effort;
use crate::error::Result;
use crate::rx::broadcast::Broadcast;
use crate::rx::{self, Discovered, Discovery, Event, Frame, Settings};
use crate::stream::{SampleBlock, SampleSource, StreamInfo};

/// What a [`Receiver`] may be told. The default finds any cell at the centre of the samples.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct ReceiverOptions {
    /// The only chip rate to try. Otherwise each that the samples can hold.
    pub chip_rate: Option<ChipRate>,
    /// The channels to decode in the cell that has this one's parameter.
    pub cell: Option<Cell>,
    /// The same for further cells, of either chip rate.
    pub other_cells: Vec<Cell>,
    /// Where the carrier lies in the samples, to within 150 kHz.
    pub offset_hz: f64,
    /// Whether to find and decode every carrier that the samples hold. The offset must then be 0.
    pub whole_band: bool,
    /// Whether to take every slot apart, and report each as an [`Event::Burst`].
    pub bursts: bool,
    /// Whether to give up on a block at its first failed CRC, as the textbook's decoders do.
    pub plain_decoder: bool,
    /// Whether to find and decode the channels that neither a cell nor its SIB5 describes. Each is
    /// followed from when it is found, or after [`discover_in`](Self::discover_in) from its start.
    pub discover: bool,
    announced: Vec<(Frame, Option<Arc<cell::Cell>>)>,
    discovered: Option<Vec<(Frame, Discovered)>>,
}

impl ReceiverOptions {
    /// Reads `source` until its cells have described their common channels. A receiver of the same
    /// samples then decodes those from the start, as `utdd rx` does with a file.
    pub fn preview(&mut self, source: &mut impl SampleSource) {
        self.announced = rx::preview(source, &self.settings(), || true).announced;
    }

    /// Searches a recording for all its channels, as `utdd rx --discover` does with a file. A receiver
    /// of the same samples then decodes them from the start. `open` gives the samples, more than once.
    ///
    /// # Errors
    /// Those of `open`.
    pub fn discover_in<S: SampleSource>(
        &mut self,
        mut open: impl FnMut() -> Result<S>,
    ) -> Result<()> {
        let settings = self.settings();
        let mut preview = rx::preview(&mut open()?, &settings, || true);
        while !preview.discover(&mut open()?, &settings, || true) {}
        (self.discover, self.announced, self.discovered) =
            (true, preview.announced, Some(preview.discovered));
        Ok(())
    }

    pub(super) fn settings(&self) -> Settings {
        Settings {
            chip_rate: self.chip_rate,
            cell: self.cell.as_ref().map(|cell| cell.0.clone()),
            other_cells: self.other_cells.iter().map(|cell| cell.0.clone()).collect(),
            offset_hz: self.offset_hz,
            span: if self.whole_band {
                rx::Span::Band
            } else {
                rx::Span::Carrier
            },
            bursts: self.bursts,
            effort: Effort::plain_if(self.plain_decoder),
            // The receiver may be given other samples than the preview was, so it searches all.
            preview: rx::Preview {
                announced: self.announced.clone(),
                empty_until_s: 0.0,
                discovered: self
                    .discovered
                    .clone()
                    .filter(|_| self.discover)
                    .unwrap_or_default(),
            },
            discovery: match (self.discover, &self.discovered) {
                (false, _) => Discovery::Off,
                (true, None) => Discovery::InTurn,
                (true, Some(_)) => Discovery::Done,
            },
            ..Settings::default()
        }
    }
}

/// Finds the cells in a stream of samples, and decodes them.
pub struct Receiver(rx::Receiver);

impl Receiver {
    /// A receiver for a stream. It combines the first two channels.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if the stream's rate cannot hold a cell.
    pub fn new(stream: &StreamInfo, options: &ReceiverOptions) -> Result<Self> {
        rx::Receiver::new(stream, &options.settings()).map(Self)
    }

    /// Takes the next samples, and reports what they complete.
    pub fn process(&mut self, block: &SampleBlock, report: impl FnMut(Event)) {
        self.0.process(block, report);
    }

    /// Reports what is left at the end of the stream, and last an [`Event::Summary`].
    pub fn finish(mut self, report: impl FnMut(Event)) {
        self.0.finish(report);
    }

    /// Receives all of `source`.
    ///
    /// # Errors
    /// Those of [`new`](Self::new), and of reading.
    pub fn run(
        source: &mut impl SampleSource,
        options: &ReceiverOptions,
        mut report: impl FnMut(Event),
    ) -> Result<()> {
        let mut receiver = Self::new(&source.info(), options)?;
        let mut block = SampleBlock::default();
        while source.read(&mut block)? {
            receiver.process(&block, &mut report);
        }
        receiver.finish(report);
        Ok(())
    }
}

/// What a cell's system information has told of it so far.
#[derive(Debug, Clone, PartialEq)]
#[non_exhaustive]
pub struct Network {
    /// The cell, and the frame that brought the latest field.
    pub frame: Frame,
    /// Country and network code, such as `001-01`.
    pub plmn: Option<String>,
    /// The location area code.
    pub lac: Option<u16>,
    /// The 28-bit cell identity.
    pub cell_id: Option<u32>,
    /// Whether terminals must keep away.
    pub barred: Option<bool>,
}

impl Event<'_> {
    /// Who the cell is, if this event brings news of that.
    pub fn network(&self) -> Option<Network> {
        let Self::Broadcast(frame, Broadcast::Identity(identity)) = self else {
            return None;
        };
        Some(Network {
            frame: *frame,
            plmn: identity.plmn.as_ref().map(ToString::to_string),
            lac: identity.lac,
            cell_id: identity.cell_id,
            barred: identity.barred,
        })
    }
}
