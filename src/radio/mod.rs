//! Radios: set-up, and streaming on the radio's clock.

mod arguments;
pub mod settings;

pub use arguments::Arguments;
pub use settings::RadioSettings;
