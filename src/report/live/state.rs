//! All that the view shows.

use std::sync::{Arc, Mutex, PoisonError};

use num_complex::Complex32;

use crate::air::{CellParameter, ChipRate, MAX_SPREADING_FACTOR, Sfn};
use crate::rx::is_same_carrier;
use crate::stream::StreamInfo;
use crate::text::printable;

/// The slots of a frame at 3.84 Mcps.
pub const MAX_SLOTS: usize = ChipRate::High.slots();

/// The power on each code at spreading factor 16 of one slot, in dB against the beacon.
pub type SlotPowers = [Option<f32>; MAX_SPREADING_FACTOR];

/// How often each tap posts.
pub const POSTS_A_SECOND: usize = 10;
/// The posts that the chart of codes against time holds.
pub const HISTORY_POSTS: usize = 10 * POSTS_A_SECOND;

#[derive(Debug, Clone)]
pub struct ViewState {
    pub name: String,
    pub stream: StreamInfo,
    pub time_s: f64,
    /// Megahertz from the centre, and dBFS.
    pub spectrum: Vec<(f64, f64)>,
    pub cell_views: Vec<CellView>,
    pub decoded_cells: Vec<DecodedCell>,
    pub gaps: u64,
    /// The radio's counters, if there is a radio.
    pub radio: Option<String>,
    /// The latest warning or note.
    pub message: Option<String>,
}

/// What the demodulator has lately seen of one cell.
#[derive(Debug, Clone)]
pub struct CellView {
    pub chip_rate: ChipRate,
    pub parameter: CellParameter,
    pub sfn: Option<Sfn>,
    pub frequency_offset_hz: f64,
    pub clock_ppm: f64,
    pub level_dbfs: f64,
    /// Nothing while the beacon is not heard.
    pub snr_db: Option<f64>,
    pub slots_are_relative: bool,
    pub powers: [SlotPowers; MAX_SLOTS],
    /// For the latest posts, oldest first, and each slot: a bit for each code that was on.
    pub history: [[u16; MAX_SLOTS]; HISTORY_POSTS],
    /// Equalised symbols of each slot, each code scaled to a power of 1.
    pub symbols: [Vec<Complex32>; MAX_SLOTS],
}

/// What the decoder has made of one cell.
#[derive(Debug, Clone)]
pub struct DecodedCell {
    pub parameter: CellParameter,
    /// Where its primary and its secondaries lie in the samples.
    pub carriers_hz: Vec<f64>,
    pub network: String,
    /// The lines of its latest measurement.
    pub levels: Option<[String; 3]>,
    pub transports: Vec<Blocks>,
}

/// The blocks of one transport channel.
#[derive(Debug, Clone, Default)]
pub struct Blocks {
    pub name: String,
    pub good: u64,
    pub failed: u64,
    /// The share of those of the last second that failed, if there were any.
    pub recent_error_rate: Option<f64>,
}

impl ViewState {
    pub fn new(name: &str, stream: StreamInfo) -> Self {
        Self {
            name: printable(name),
            stream,
            time_s: 0.0,
            spectrum: Vec::new(),
            cell_views: Vec::new(),
            decoded_cells: Vec::new(),
            gaps: 0,
            radio: None,
            message: None,
        }
    }

    pub fn decoded_cell(&self, cell_view: &CellView) -> Option<&DecodedCell> {
        self.decoded_cells.iter().find(|it| {
            let is_its = |&hz: &f64| is_same_carrier(hz, cell_view.frequency_offset_hz);
            it.parameter == cell_view.parameter && it.carriers_hz.iter().any(is_its)
        })
    }
}

/// A state that several threads post to.
#[derive(Clone)]
pub struct Shared(pub(super) Arc<Mutex<ViewState>>);

impl Shared {
    pub fn new(state: ViewState) -> Self {
        Self(Arc::new(Mutex::new(state)))
    }

    /// Changes the state, unless that would mean waiting for it.
    pub fn post(&self, change: impl FnOnce(&mut ViewState)) {
        if let Ok(mut state) = self.0.try_lock() {
            change(&mut state);
        }
    }

    pub fn copy(&self) -> ViewState {
        self.0
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .clone()
    }
}
