//! What `ue`, `tx --listen` and `loopback --terminal` share.

mod files;
mod journal;
mod on_radio;
mod simulated;

pub use files::FileArgs;
pub use on_radio::{OnRadio, Role};
pub use simulated::{Simulated, TerminalArgs};
