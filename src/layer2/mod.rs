//! MAC (TS 25.321) and RLC (TS 25.322), for a listener: transport blocks in, RRC messages out.
//!
//! A [`TrchReader`] reads one transport channel. `mac` hands each PDU to its `bearer`, whose `window`
//! puts the PDUs in order. A message then waits in a `screen` until the headers around it show that it
//! is neither ciphered nor random data. Nothing is deciphered.

mod bearer;
mod mac;
mod message;
mod pattern;
mod pdu;
mod reader;
mod screen;
mod window;

pub use self::mac::{SIGNALLING_BLOCK_BITS, TrchKind};
pub use self::message::{Counts, LogicalChannel, Message, Rnti, Stamp};
pub use self::reader::TrchReader;
