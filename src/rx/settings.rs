//! What a receiver may be told. It needs none of it.

use std::fmt;
use std::sync::Arc;

use num_complex::Complex32;

use super::frame::Frame;
use crate::air::{CellParameter, ChipRate, Direction};
use crate::cell::Cell;
use crate::coding::Effort;
use crate::error::{Error, Result};

/// The choices of a receiver. The default finds any cell at the centre of the samples.
#[derive(Debug, Clone, Default)]
#[non_exhaustive]
pub struct Settings {
    /// The only chip rate to try. Otherwise that of `cell`, or each that the samples can hold.
    pub chip_rate: Option<ChipRate>,
    /// The channels to decode in the cell that has this one's parameter.
    pub cell: Option<Arc<Cell>>,
    /// The same for further cells of the carrier.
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
    /// Whether to take every slot apart, and report what each holds.
    pub bursts: bool,
    /// Whether to take every slot apart for the observer alone.
    #[doc(hidden)]
    pub every_slot: bool,
    /// Whose receiver this is.
    #[doc(hidden)]
    pub role: Role,
}

/// What a first pass tells the second.
#[derive(Debug, Clone, Default)]
pub struct Preview {
    /// What the SIB5 of these cells will say.
    pub announced: Vec<(Frame, Arc<Cell>)>,
    /// Up to this time of the stream no sync code stood out, so there is no need to search again.
    pub empty_until_s: f64,
}

/// Which carriers a receiver takes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Span {
    /// The one at [`Settings::offset_hz`].
    #[default]
    Carrier,
    /// All that the samples hold. The offset must be 0.
    Band,
    /// One of those, which is not the centre's.
    Side,
}

impl Span {
    /// Whether a cell at this frequency is its own. Where two searches reach a cell, one takes it.
    pub(super) fn includes(self, frequency_offset_hz: f64) -> bool {
        /// Between two of the frequencies that people choose.
        const CENTRE_HZ: f64 = 153.7e3;
        match self {
            Self::Carrier => true,
            Self::Band => frequency_offset_hz.abs() <= CENTRE_HZ,
            Self::Side => frequency_offset_hz.abs() > CENTRE_HZ,
        }
    }
}

/// Whose receiver it is. That decides what it may leave out, and what it is told.
#[derive(Debug, Clone, Default)]
pub enum Role {
    /// It searches for every cell, and receives both links.
    #[default]
    Monitor,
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

impl Role {
    /// Where the configured cell is, if the receiver is told.
    pub(super) fn known(&self) -> Option<&Known> {
        match self {
            Self::NodeB(known) | Self::Ideal(known) => Some(known),
            Self::Monitor | Self::Acknowledging | Self::Terminal => None,
        }
    }

    /// Whether it receives a slot whose `direction` is this, or is not known.
    pub(super) fn receives(&self, direction: Option<Direction>) -> bool {
        match self {
            Self::Monitor | Self::Acknowledging | Self::Ideal(_) => true,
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

    /// Whether the first pass has searched this carrier to the stream's end, for all that is wanted.
    pub(super) fn is_known_to_be_empty(&self) -> bool {
        let wants_bursts = self.bursts || self.every_slot || self.parameter.is_some();
        self.preview.empty_until_s.is_infinite() && self.span != Span::Side && !wants_bursts
    }

    /// The parameter that the user expects.
    pub(super) fn expected_parameter(&self) -> Option<CellParameter> {
        self.parameter
            .or(self.cell.as_ref().map(|cell| cell.parameter))
    }

    /// Refuses configurations that cannot all be of one carrier.
    pub(super) fn check_cells(&self) -> Result<()> {
        for (index, cell) in self.cells().enumerate() {
            for other in self.cells().take(index) {
                if other.chip_rate != cell.chip_rate {
                    return Err(Error::Input(format!(
                        "cell {} is configured at {} and cell {} at {}, but a carrier has one chip rate: leave one out",
                        other.parameter, other.chip_rate, cell.parameter, cell.chip_rate
                    )));
                }
                if other.parameter == cell.parameter {
                    return Err(Error::Input(format!(
                        "two configurations are of cell {}: put all its channels into one",
                        cell.parameter
                    )));
                }
            }
        }
        Ok(())
    }

    /// The settings that read the broadcast of the same cells soonest, and little else.
    pub(super) fn for_broadcast(&self) -> Self {
        Self {
            chip_rate: (self.chip_rate).or(self.cell.as_ref().map(|cell| cell.chip_rate)),
            offset_hz: self.offset_hz,
            span: self.span,
            effort: self.effort,
            role: Role::Terminal,
            ..Self::default()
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
