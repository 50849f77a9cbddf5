//! The two ends of a link, and the loops between them: random access, uplink timing, power control
//! and transmit diversity. `docs/terminal.md` explains them.
//!
//! A [`NodeB`] and a [`Terminal`] share a [`Plan`] and nothing else: all that one learns of the
//! other comes through the samples. Neither knows of threads, radios or simulations.

mod additions;
mod budget;
mod commands;
mod controller;
mod duplex;
mod files;
mod measurement;
mod message;
mod node_b;
mod plan;
mod report;
mod routing;
mod terminal;
mod transfer;

use std::ops::Range;

pub use duplex::{Duplex, LinkEnd, LinkObserver};
pub use files::LinkFiles;
pub use node_b::NodeB;
pub use plan::Plan;
pub use report::{LinkEvent, LinkStep, LoopMeasurements, SentBurst, Silence};
pub use terminal::Terminal;
#[cfg(feature = "internals")]
pub use transfer::MAX_FILE_BYTES;
pub use transfer::Transfer;

use crate::stream::SampleBlock;

/// How long before their time an end hands over its samples, at most.
pub const LEAD_MS: f64 = 10.0;

/// A command takes effect this long after the frame that brings it began: that frame, the lead, and
/// one frame to spare. Because the delay is fixed, the sender can allow for commands under way.
const COMMAND_DELAY_FRAMES: u64 = 3;

/// One end of the link. What it receives and what it sends are on one timeline.
pub trait End {
    /// Takes the next samples that came in.
    fn receive(&mut self, block: &SampleBlock, tell: &mut dyn FnMut(LinkEvent));

    /// Refills `block` with the samples that are still owed, up to about the end of `window`.
    /// The window starts at the present: what lies before it is too late, and is left out.
    fn transmit(
        &mut self,
        window: Range<u64>,
        block: &mut SampleBlock,
        tell: &mut dyn FnMut(LinkEvent),
    );

    /// Tells what is left, and last the receiver's summary.
    fn finish(&mut self, tell: &mut dyn FnMut(LinkEvent));

    /// Fills in what this end knows of terminal number `terminal`.
    fn read_measurements(&self, terminal: usize, measurements: &mut LoopMeasurements);

    /// The files that it sends and receives.
    fn transfer(&self) -> &Transfer;
}
