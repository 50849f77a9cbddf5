//! Simulated radio channels, and error rates measured through them.

pub mod channel;
#[cfg(feature = "cli")]
pub mod duplex;
pub mod score;
mod stage;
pub mod sweep;
