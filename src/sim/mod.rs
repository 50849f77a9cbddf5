//! Simulated radio channels, and error rates measured through them.

pub mod channel;
pub mod duplex;
pub mod sweep;
