//! What becomes of a receiver's events: lines on standard output, files, and warnings.

#[cfg(feature = "cli")]
mod burst_arrays;
#[cfg(feature = "cli")]
mod error_rates;
#[cfg(feature = "cli")]
mod exports;
mod found;
#[cfg(feature = "cli")]
mod found_text;
pub mod json;
#[cfg(feature = "cli")]
mod listener;
#[cfg(feature = "cli")]
mod options;
#[cfg(feature = "cli")]
pub mod readable;
#[cfg(feature = "cli")]
mod saved_config;
mod signalling;
mod summary;
pub mod tally;
#[cfg(feature = "cli")]
mod timeline;
mod values;
#[cfg(feature = "cli")]
mod verdicts;

#[cfg(feature = "cli")]
pub use self::burst_arrays::BurstRequest;
#[cfg(feature = "cli")]
pub use self::listener::{Report, warn_of_blanking};
#[cfg(feature = "cli")]
pub use self::options::{ChosenBursts, Context, DataRequest, OutputOptions};
#[cfg(feature = "cli")]
pub use self::verdicts::{ErrorLimit, Verdicts, judge_bler};
