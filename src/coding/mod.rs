//! Channel coding and multiplexing (TS 25.222): one file a step, each with its inverse.
//!
//! A hard bit is a `u8`, 0 or 1. A log-likelihood ratio (LLR) is an `f32` of any scale,
//! positive for a 0; 0.0 is an erasure.

mod bch;
pub mod bits;
mod channel_code;
pub mod convolutional;
mod crc;
mod decoder;
mod encoder;
pub mod fpach;
pub mod hsdpa;
pub mod interleaving;
mod lanes;
pub mod mapping;
mod multiplex;
mod pn9;
mod quantiser;
pub mod rate_matching;
mod reencoder;
mod routes;
mod scrambling;
mod segmentation;
#[cfg(test)]
mod testing;
mod tfci;
mod transport;
pub mod turbo;

pub use bch::BCH_BLOCK_BITS;
pub use channel_code::Effort;
pub use channel_code::FURTHER_TRIES;
pub use crc::CrcSize;
pub use decoder::{DecodedBlock, Decoder, ReceivedFrame};
pub use encoder::Encoder;
pub use multiplex::{CombinationError, Interleaving, Multiplex, PhysicalChannel, Share};
pub use pn9::Pn9;
pub use rate_matching::for_each_sent_among;
pub use reencoder::Reencoder;
pub use routes::{Route, routes_from_multiplexer};
pub use scrambling::{descramble, scramble};
pub use segmentation::Segmentation;
pub use tfci::{TfciCode, TfciDecision};
pub use transport::{Coding, TransportChannel, TransportFormat, Tti};
