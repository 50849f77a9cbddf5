//! The coding of HSDPA's three channels at 1.28 Mcps (TS 25.222 4.5 to 4.7).

mod dsch;
mod harq;
pub mod scch;
pub mod sich;

pub use dsch::{Decoder, Encoder, SoftBuffer};
pub use harq::{Format, MAX_SUBFRAME_BITS};
