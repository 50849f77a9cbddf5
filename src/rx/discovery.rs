//! Whether and how a receiver looks for the channels that nobody has described, and what it then tells.

use std::sync::Arc;

use rayon_core::{ThreadPool, ThreadPoolBuilder};

use crate::cell::Cell;
use crate::discover::{Finding, GivenUp};
use crate::error::{Error, Result};

/// When the search runs.
#[derive(Debug, Clone, Default)]
pub enum Discovery {
    /// Never.
    #[default]
    Off,
    /// Between frames, which wait for it. A channel is followed from when it is found.
    InTurn,
    /// On this thread, while reception goes on.
    Beside(Arc<ThreadPool>),
    /// In a pass of its own, which follows nothing that it finds.
    FirstPass,
    /// It has run, and the [`Preview`](super::Preview) has what it found.
    Done,
}

impl Discovery {
    /// One for samples that cannot wait. All cells share its thread, so that it takes one core at most.
    pub fn beside() -> Result<Self> {
        let pool = ThreadPoolBuilder::new()
            .num_threads(1)
            .thread_name(|_| "discovery".into())
            .build();
        let pool = pool.map_err(|cause| {
            Error::Io(format!("cannot start the thread of the search: {cause}"))
        })?;
        Ok(Self::Beside(Arc::new(pool)))
    }

    pub fn is_on(&self) -> bool {
        !matches!(self, Self::Off)
    }

    /// Whether the receiver itself searches.
    pub(super) fn searches(&self) -> bool {
        !matches!(self, Self::Off | Self::Done)
    }
}

/// What the search tells of one cell on one carrier.
#[derive(Debug, Clone, PartialEq)]
pub enum Discovered {
    /// A channel. On a stream it comes again as more of it is known.
    Channel(Box<FoundChannel>),
    /// Codes that gave no channel. They come when the cell ends.
    GivenUp(GivenUp),
    /// The search fell behind a radio, and never saw this many frames.
    Unsearched(u64),
    /// A cell with no SIB5 has traffic before its P-CCPCH. From now on its slots are counted as in this one.
    FrameStart(Arc<Cell>),
}

/// A channel, and where it was found.
#[derive(Debug, Clone, PartialEq)]
pub struct FoundChannel {
    pub finding: Finding,
    /// From the cell's primary carrier to its own, as the cell sends it.
    pub offset_hz: f64,
    /// Its cell's primary carrier, as SIB5 describes it or else as its beacon shows it.
    pub cell: Arc<Cell>,
    /// Whether slots count from the P-CCPCH's, because their true numbers are unknown.
    pub slots_are_relative: bool,
    /// Whether it was told before, and only its times are new.
    pub is_repeated: bool,
}
