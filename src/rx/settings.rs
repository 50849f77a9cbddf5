//! What a receiver may be told. It needs none of it.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex32;

use super::discovery::{Discovered, Discovery};
use super::frame::Frame;
use crate::air::{CellParameter, ChipRate, Direction};
use crate::cell::Cell;
use crate::coding::Effort;
use crate::error::{Error, Result};

/// The choices of a receiver. The default finds any cell at the centre of the samples.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The only chip rate to try. Otherwise each that the samples can hold.
    pub chip_rate: Option<ChipRate>,
    /// The channels to decode in the cell that has this one's parameter.
    pub cell: Option<Arc<Cell>>,
    /// The same for further cells, of either chip rate.
    pub other_cells: Vec<Arc<Cell>>,
    /// The parameter to try first on bursts that have no beacon. Otherwise that of `cell`.
    pub parameter: Option<CellParameter>,
    /// What a first pass over the stream has found.
    pub preview: Preview,
    /// Where the carrier lies in the samples, to within 150 kHz.
    pub offset_hz: f64,
    /// Whether other carriers are searched for too.
    pub span: Span,
    /// How hard the channel decoders try.
    pub effort: Effort,
    /// Whether the channels that nobody has described are searched for.
    pub discovery: Discovery,
    /// Whether to take every slot apart, and report what each holds.
    pub bursts: bool,
    /// Whether to take every slot apart for the observer alone.
    #[doc(hidden)]
    pub every_slot: bool,
    /// Whose receiver this is.
    #[doc(hidden)]
    pub role: ReceiverUse,
}

/// What a first pass tells the second.
#[derive(Debug, Clone, Default)]
pub struct Preview {
    /// What the SIB5 of these cells will say, or that they send none.
    pub announced: Vec<(Frame, Option<Arc<Cell>>)>,
    /// Up to this time of the stream no sync code stood out, so there is no need to search again.
    pub empty_until_s: f64,
    /// What a search for channels has found. The channels are in the order in which they begin.
    pub discovered: Vec<(Frame, Discovered)>,
}

/// Which carriers a receiver takes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Span {
    /// The one at [`Settings::offset_hz`].
    #[default]
    Carrier,
    /// All that the samples hold. The offset must be 0.
    Band,
}

/// Whose receiver it is. That decides what it may leave out, and what it is told.
#[derive(Debug, Clone, Default)]
pub enum ReceiverUse {
    /// It searches for every cell, and receives both links.
    #[default]
    Monitor,
    /// A monitor that reads only the broadcast.
    Preview,
    /// A monitor that holds no frame back, because a cell waits for its acknowledgements.
    Acknowledging,
    /// It must keep time: it leaves the uplink alone, holds no frame back, and looks for no
    /// neighbours once it has the configured cell.
    Terminal,
    /// The configured cell's own. It receives the uplink, and neither searches nor tracks.
    NodeB(Known),
    /// It receives both links of the configured cell, and neither searches nor tracks.
    Ideal(Known),
}

impl ReceiverUse {
    /// Where the configured cell is, if the receiver is told.
    pub(super) fn known(&self) -> Option<&Known> {
        match self {
            Self::NodeB(known) | Self::Ideal(known) => Some(known),
            _ => None,
        }
    }

    /// Whether it may hold samples and frames back, because nobody waits for its answer.
    pub(super) fn may_wait(&self) -> bool {
        matches!(self, Self::Monitor | Self::Preview)
    }

    /// Whether it receives a slot whose `direction` is this, or is not known.
    pub(super) fn receives(&self, direction: Option<Direction>) -> bool {
        match self {
            Self::Monitor | Self::Preview | Self::Acknowledging | Self::Ideal(_) => true,
            Self::Terminal => direction != Some(Direction::Up),
            Self::NodeB(_) => direction == Some(Direction::Up),
        }
    }
}

impl Settings {
    /// Every configured cell.
    pub fn cells(&self) -> impl Iterator<Item = &Arc<Cell>> + Clone {
        self.cell.iter().chain(&self.other_cells)
    }

    /// The configuration of a cell, if it was given.
    pub(super) fn configured(
        &self,
        chip_rate: ChipRate,
        parameter: CellParameter,
    ) -> Option<&Arc<Cell>> {
        (self.cells()).find(|it| (it.chip_rate, it.parameter) == (chip_rate, parameter))
    }

    /// Whether codes that no known channel has are wanted too.
    pub(super) fn wants_unknown_codes(&self) -> bool {
        self.bursts || self.every_slot || self.discovery.searches()
    }

    /// The parameter that the user expects.
    pub(super) fn expected_parameter(&self) -> Option<CellParameter> {
        self.parameter
            .or(self.cell.as_ref().map(|cell| cell.parameter))
    }

    /// Refuses two configurations that could not be told apart.
    pub(super) fn check_cells(&self) -> Result<()> {
        for (index, cell) in self.cells().enumerate() {
            let mut earlier = self.cells().take(index);
            if earlier.any(|it| (it.chip_rate, it.parameter) == (cell.chip_rate, cell.parameter)) {
                return Err(Error::Input(format!(
                    "two configurations are of cell {}: put all its channels into one",
                    cell.parameter
                )));
            }
        }
        Ok(())
    }

    /// The settings that read the broadcast of the same cells, and nothing else.
    pub(super) fn for_preview(&self) -> Self {
        Self {
            preview: Preview::default(),
            discovery: Discovery::Off,
            bursts: false,
            every_slot: false,
            role: ReceiverUse::Preview,
            ..self.clone()
        }
    }
}

/// The true timing of the configured cell: for the cell's own receiver, and for the ideal one.
#[derive(Debug, Clone, Default)]
pub struct Known {
    /// When slot 0 of the run's first frame begins, in seconds of the stream.
    pub first_frame_s: f64,
    /// Where the carrier lies, beside [`Settings::offset_hz`]. Its phase is 0 at sample 0.
    pub frequency_hz: f64,
    /// By how much the chips come faster than the sample rate says.
    pub clock_ppm: f64,
    /// The true downlink channel, which then takes the place of the estimate.
    pub channel: Option<Arc<dyn TrueChannel>>,
}

/// A channel that is known, not estimated.
pub trait TrueChannel: Send + Sync + fmt::Debug {
    /// Calls `path` with the delay in seconds and the gain of each path at `time_s` of the stream.
    /// The gains may have any common, positive scale.
    fn paths(&self, time_s: f64, path: &mut dyn FnMut(f64, Complex32));
}
