//! Finds the channels of a cell from its symbols alone. It takes [`FrameRecord`]s, and gives each
//! channel as a [`Finding`] that a receiver can follow. It knows nothing of samples.
//!
//! The search goes the way of a transmitter, backwards:
//!
//! 1. `window`: each code that is in use may be the first of a connection, its *head*.
//! 2. `signalling`: where the head has its TFCI and TPC, and which TFCI each frame has.
//! 3. `placement`: which other codes and slots go with a TFCI value.
//! 4. `combination`: how the frame's bits are shared between transport channels. `evidence` ranks the
//!    candidates by how well their channel code fits, and `format` confirms one by its CRC.
//! 5. `attributes`: the rate-matching attributes that give those shares.
//! 6. `values` does all that for each TFCI value, and `connection` finds from when to when it holds.
//!
//! `hsdpa` finds its three channels from the HS-SCCH.

mod attributes;
mod bearers;
mod combination;
mod connection;
mod evidence;
mod finding;
mod format;
mod hsdpa;
mod losses;
mod placement;
mod record;
mod sample;
mod saved;
mod search;
mod signalling;
mod slots;
mod values;
mod window;

pub use finding::{Finding, GivenUp};
pub use record::{FrameRecord, LeafRecord, MidambleId, SlotRecord, SpreadCode};
pub use saved::with_findings;
pub use search::{Outcome, Search, WINDOW_FRAMES};
pub use window::Id;
