//! The library's own face. It wraps the inner types, so that those stay free to change.

mod analyser;
mod cell;
mod channel;
mod checks;
mod files;
mod json;
#[cfg(feature = "soapy")]
mod radio;
mod receiver;
mod scene;
mod sent;
mod simulation;
pub mod standard;
mod transmitter;

pub use analyser::{Analyser, AnalyserOptions, Analysis, CodeAnalysis, SlotAnalysis, Verdict};
pub use cell::Cell;
pub use channel::{Channel, ChannelOptions};
pub use files::{Recording, RecordingOptions, RecordingWriter};
pub use json::JsonEvents;
#[cfg(feature = "soapy")]
pub use radio::{RadioOptions, RadioSink, RadioSource};
pub use receiver::{Network, Receiver, ReceiverOptions};
pub use scene::Scene;
pub use simulation::{SimulationOptions, simulate};
pub use transmitter::{Transmitter, TransmitterOptions};
