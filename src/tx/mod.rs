//! The transmitter's stages: a [`Scheduler`] codes what a cell sends, and a [`BurstBuilder`] turns
//! that into chips. Both work a period at a time: a frame at 3.84 Mcps, a sub-frame at 1.28 Mcps.
//! Each of a stream's [`Carriers`] has its own pair, and a [`Combiner`] shapes and sums their chips.
//! A [`Transmitter`] joins the stages without threads.

mod builder;
mod carriers;
mod combiner;
mod crest;
mod encoder_pool;
mod encoders;
mod hsdpa;
mod identical;
mod level;
mod limiter;
mod midambles;
mod period;
mod phases;
mod scheduler;
mod spreading;
mod stages;
mod traffic;
mod transmitter;
mod trial;

pub use builder::BurstBuilder;
pub use carriers::{Carrier, Carriers, check_sample_rate};
pub use combiner::Combiner;
pub use identical::identical_data;
pub use level::{checked_level, largest_chip, level, peak_of};
pub use limiter::CrestReduction;
pub use period::{Bursts, Period};
pub use scheduler::Scheduler;
pub use stages::{Builders, Chips, Schedulers, Step};
pub use traffic::{BlockId, SentLog, Traffic};
pub use transmitter::Transmitter;
#[cfg(feature = "internals")]
pub use transmitter::chips;

use crate::air::Direction;
use crate::cell::Cell;

/// Which of a cell's signals are sent.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub enum Link {
    /// What the cell sends.
    #[default]
    Down,
    /// What its terminals send.
    Up,
    /// Both, in one signal.
    Both,
}

impl Link {
    /// Whether signals of `direction` are sent.
    pub const fn includes(self, direction: Direction) -> bool {
        !matches!(
            (self, direction),
            (Self::Down, Direction::Up) | (Self::Up, Direction::Down)
        )
    }

    /// The number of antennas. The uplink is on the first.
    pub fn antennas(self, cell: &Cell) -> usize {
        if self == Self::Up { 1 } else { cell.antennas() }
    }
}
