//! Compares the blocks that a receiver reports with those that were sent.
//!
//! `block` has the one rule for what became of a block. A [`BlockChecker`] counts by it during a
//! run of any length. A sweep's short runs are counted afterwards, bit by bit and in `batches`,
//! which give the confidence intervals. An [`ErrorCounter`] is told nothing by the transmitter, and
//! goes by the configuration.

mod batches;
mod block;
mod checker;
mod error_counter;
mod harq;
mod pattern_sync;
mod source;
mod tally;
mod trch;

pub(super) use batches::Delivered;
pub use batches::Score;
pub use checker::{BlockChecker, BlockCounts, BlockTotals};
pub use error_counter::ErrorCounter;
pub use harq::Harq;
pub(super) use harq::RunLog;
pub use source::TrchSource;
pub use tally::{Estimate, Tally};
pub use trch::MeasuredTrch;
pub(super) use trch::survey;
