//! The analyser's measurements as text, as JSON and as a page.

mod findings;
pub mod json;
pub mod page;
mod plots;
mod summary;
mod tables;
pub mod text;
mod verdicts;

pub use findings::{Findings, Source};
