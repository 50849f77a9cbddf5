//! A software-radio transmitter and receiver for 3GPP UTRA TDD: TD-CDMA at 3.84 Mcps and TD-SCDMA
//! at 1.28 Mcps.
//!
//! A [`Transmitter`] turns a [`Cell`] into samples, and a [`Receiver`] turns samples into
//! [`Event`]s. Both run on the caller's thread. A [`Recording`] reads samples from a file.
//!
//! ```
//! use utdd::{Cell, Event, Link, Receiver, ReceiverOptions, Transmitter};
//!
//! let cell = Cell::example("beacon")?;
//! let mut transmitter = Transmitter::new(&cell, Link::Down, 7.68e6, 10)?;
//! let mut found = Vec::new();
//! Receiver::run(&mut transmitter, &ReceiverOptions::default(), |event| {
//!     if let Event::Cell(cell) = event {
//!         found.push(cell.frame.parameter);
//!     }
//! })?;
//! assert_eq!(found, [cell.parameter()]);
//! # Ok::<(), utdd::Error>(())
//! ```
//!
//! Radios, measurements and the test terminal belong to the `utdd` program.

#![warn(missing_docs)]

mod api;
#[doc(hidden)]
pub mod cli;
mod error;

// Only the project's own tests and benchmarks see into the rest.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod air;
#[cfg(not(feature = "internals"))]
mod air;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod capture;
#[cfg(not(feature = "internals"))]
mod capture;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod cell;
#[cfg(not(feature = "internals"))]
mod cell;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod coding;
#[cfg(not(feature = "internals"))]
mod coding;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod dsp;
#[cfg(not(feature = "internals"))]
mod dsp;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod link;
#[cfg(not(feature = "internals"))]
mod link;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod measure;
#[cfg(not(feature = "internals"))]
mod measure;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod pcap;
#[cfg(not(feature = "internals"))]
mod pcap;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod pipeline;
#[cfg(not(feature = "internals"))]
mod pipeline;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod radio;
#[cfg(not(feature = "internals"))]
mod radio;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod rrc;
#[cfg(not(feature = "internals"))]
mod rrc;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod rx;
#[cfg(not(feature = "internals"))]
mod rx;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod scan;
#[cfg(not(feature = "internals"))]
mod scan;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod sim;
#[cfg(not(feature = "internals"))]
mod sim;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod simd;
#[cfg(not(feature = "internals"))]
mod simd;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod stream;
#[cfg(not(feature = "internals"))]
mod stream;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod text;
#[cfg(not(feature = "internals"))]
mod text;
#[cfg(feature = "internals")]
#[doc(hidden)]
pub mod tx;
#[cfg(not(feature = "internals"))]
mod tx;

pub use num_complex::Complex32;

pub use crate::air::sch::SchCase;
pub use crate::air::{BurstType, CellParameter, ChipRate, Code, Command, Sfn};
pub use crate::api::{
    Cell, Network, Receiver, ReceiverOptions, Recording, RecordingOptions, RecordingWriter,
    Transmitter,
};
pub use crate::error::{Error, Result};
pub use crate::rx::{
    Access, Alphabet, Block, Burst, BurstCode, BurstMidamble, Commands, Control, Event, FoundCell,
    Frame, Gap, Indicators, Loop, Reading, SearchProgress, SkipReason, Skipped, Summary,
};
pub use crate::stream::{SampleBlock, SampleSink, SampleSource, StreamInfo};
pub use crate::tx::Link;
