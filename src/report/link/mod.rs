//! A link's steps and the state of its loops, on a radio or in a simulation.

mod radio;
pub mod simulated;
mod steps;

pub use radio::RadioReport;
pub use steps::LinkReport;
