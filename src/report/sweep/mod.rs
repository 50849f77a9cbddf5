//! Error rates against Ior/Ioc, as tables, JSON, CSV and a plot.

pub mod plot;
mod text;

pub use text::{Format, Report};
