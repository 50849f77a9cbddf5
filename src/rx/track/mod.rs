//! Follows a cell by its beacon, and tells where each of its frames lies and which number it has.

mod acquisition;
mod bch;
mod burst_mode;
mod cancel;
mod cfo_lock;
mod clock;
mod clock_search;
mod delay_profile;
mod discriminators;
mod fourth_power;
mod frame_log;
mod genie;
mod jump;
mod kalman;
mod numbering;
mod peers;
mod residual;
mod scratch;
mod succession;
mod sync_monitor;
mod sync_state;
mod timed_slot;
mod tracker;

pub use acquisition::{ACQUISITION_FRAMES, AcquisitionInput, FineAcquisition};
pub use burst_mode::{
    Absence, BurstFallback, BurstFinder, FrameGrid, SURVEY_FRAMES, Sighting, searched_until,
};
pub use clock::{Clock, SlotTime};
pub use frame_log::TrackedFrame;
pub use peers::{NO_PEERS, peers_of};
pub use residual::Residual;
pub use scratch::Scratch;
pub use sync_state::{Identity, Peers, SyncState};
pub use timed_slot::TimedSlot;
pub use tracker::{Admission, CellTracker};

use super::history::History;
use super::queue::EventQueue;
use super::settings::Settings;

/// A slot that the stream's start or end cuts by no more than this is still received.
pub const TOLERANCE_CHIPS: i64 = 16;

/// What a tracker works on, and where its events go.
pub struct Context<'a> {
    pub history: &'a History,
    /// Where the history's 0 Hz lies in the samples as they were given.
    pub tuned_hz: f64,
    pub scratch: &'a mut Scratch,
    pub peers: Peers<'a>,
    pub settings: &'a Settings,
    pub events: &'a mut EventQueue,
}
