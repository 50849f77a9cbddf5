//! What `ue`, `tx --listen` and `loopback --terminal` share.

mod file_args;
mod on_radio;
mod simulated;

pub use file_args::FileArgs;
pub use on_radio::OnRadio;
pub use simulated::{Simulated, TerminalArgs};
