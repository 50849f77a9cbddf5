//! The library's own face. It wraps the inner types, so that those stay free to change.

mod cell;
mod files;
mod receiver;
mod transmitter;

pub use cell::Cell;
pub use files::{Recording, RecordingOptions, RecordingWriter};
pub use receiver::{Network, Receiver, ReceiverOptions};
pub use transmitter::Transmitter;
