//! Receives bursts one at a time, where there are too few frames to find a cell by, or no beacon at
//! all: an instrument's short capture, or a terminal that was recorded alone.
//!
//! A burst is found by its power (`edges`) and named by its midamble (`identify`). A sync signal
//! beside one makes that the `beacon`, from which slots are counted. Nothing is decoded, since no
//! frame number is known.

mod beacon;
mod edges;
mod fallback;
mod finder;
mod identify;
mod tracker;

pub use self::fallback::BurstFallback;
