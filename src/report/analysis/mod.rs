//! The analyser's measurements as text, as JSON and as a page.

mod findings;
pub mod json;
#[cfg(feature = "cli")]
pub mod page;
#[cfg(feature = "cli")]
mod plots;
#[cfg(feature = "cli")]
mod summary;
#[cfg(feature = "cli")]
mod tables;
#[cfg(feature = "cli")]
pub mod text;
#[cfg(feature = "cli")]
mod verdicts;

pub use findings::{Findings, Source};
