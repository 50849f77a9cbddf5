//! The page's plots, as SVG. They are drawn small, so that their text stays legible on a phone.

mod activity;
mod canvas;
mod distortion;
mod frequency;
mod modulation;
mod time;

pub use activity::activity;
pub use distortion::{amplifier, equaliser, in_burst};
pub use frequency::{band, emission_mask, spectrum};
pub use modulation::{code_bars, codes, constellation, evm};
pub use time::{ccdf, delays, power};
