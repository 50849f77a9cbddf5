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
//! An [`Analyser`] measures a transmitter, and a [`Channel`] adds noise, echoes and fading.
//! [`simulate`] measures error rates, and [`Scene::sent`] lists the blocks that are sent. The module
//! [`standard`] has the codes and the coding chain by themselves. With the feature `soapy`,
//! `RadioSource` and `RadioSink` put a radio at either end. The test terminal belongs to the `utdd`
//! program.

#![warn(missing_docs)]

mod api;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
mod error;

// Parts of the lower layers serve only the program. The default build finds what nothing uses.
#[cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]
#[doc(hidden)]
#[path = ""]
mod internals {
    #[cfg(feature = "cli")]
    pub mod advice;
    pub mod air;
    pub mod capture;
    pub mod cell;
    pub mod coding;
    pub mod discover;
    pub mod dsp;
    pub mod layer2;
    #[cfg(feature = "cli")]
    pub mod link;
    pub mod measure;
    pub mod option_name;
    pub mod output;
    pub mod pipeline;
    pub mod radio;
    pub mod radio_settings;
    pub mod report;
    pub mod rrc;
    pub mod rx;
    #[cfg(feature = "cli")]
    pub mod scan;
    #[cfg(feature = "cli")]
    pub mod selftest;
    pub mod sim;
    pub mod simd;
    pub mod stream;
    pub mod text;
    pub mod tx;
    pub mod workers;
}

// Only the project's own tests and benchmarks see into these.
#[cfg(feature = "internals")]
#[doc(hidden)]
pub use internals::*;
#[cfg(not(feature = "internals"))]
use internals::*;

pub use num_complex::Complex32;

pub use crate::air::sch::SchCase;
pub use crate::air::{BurstType, CellParameter, ChipRate, Code, Command, Sfn};
pub use crate::api::{
    Analyser, AnalyserOptions, Analysis, Cell, Channel, ChannelOptions, CodeAnalysis, JsonEvents,
    Network, Receiver, ReceiverOptions, Recording, RecordingOptions, RecordingWriter, Scene,
    SimulationOptions, SlotAnalysis, Transmitter, TransmitterOptions, Verdict, simulate, standard,
};
#[cfg(feature = "soapy")]
pub use crate::api::{RadioOptions, RadioSink, RadioSource};
pub use crate::error::{Error, Result};
pub use crate::measure::Standing;
pub use crate::rx::{
    Access, Alphabet, Basis, Block, Burst, BurstCode, BurstMidamble, BurstTap, Commands, Control,
    Event, FoundCell, Frame, Gap, HsControl, HsReport, Indicators, Interference, Loop, Measurement,
    Reading, SearchProgress, SkipReason, Skipped, SlotLevels, Summary,
};
pub use crate::sim::sweep::{ErrorRates, HarqRates};
pub use crate::stream::{SampleBlock, SampleSink, SampleSource, StreamInfo};
pub use crate::tx::Link;
