//! Receives bursts one at a time, where there are too few frames to find a cell by, or no beacon at
//! all: an instrument's short capture, or a terminal that was recorded alone.
//!
//! A burst is found by its power (`edges`) and named by its midamble (`identify`). A sync signal
//! beside one makes that the `beacon`, from which slots are counted. No frame number is known, so only
//! a configured terminal is decoded, on a `grid` of its own.

mod beacon;
mod edges;
mod fallback;
mod finder;
mod grid;
mod identify;
mod tracker;

pub use self::fallback::{BurstFallback, SURVEY_FRAMES, searched_until};
pub use self::finder::BurstFinder;
pub use self::grid::{Absence, FrameGrid, Sighting};
