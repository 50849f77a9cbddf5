//! A validated cell.

use std::path::Path;
use std::sync::Arc;

use crate::air::{CellParameter, ChipRate};
use crate::cell::{self, examples};
use crate::error::Result;
use crate::tx::Carriers;

/// A cell configuration that breaks no rule. Clones are cheap.
#[derive(Debug, Clone)]
pub struct Cell(pub(super) Arc<cell::Cell>);

impl Cell {
    /// Reads a configuration file.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input), with the line, the cause and the fix.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        cell::Cell::load(path).map(Arc::new).map(Self)
    }

    /// Reads a configuration's text. Paths in it are relative to the current folder.
    ///
    /// # Errors
    /// As [`load`](Self::load).
    pub fn parse(text: &str) -> Result<Self> {
        cell::Cell::parse(text).map(Arc::new).map(Self)
    }

    /// One of the cells that `utdd example` lists, such as `beacon`.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if there is none of that name.
    pub fn example(name: &str) -> Result<Self> {
        Self::parse(Self::example_text(name)?)
    }

    /// The TOML of an example, to be changed and [parsed](Self::parse).
    ///
    /// # Errors
    /// As [`example`](Self::example).
    pub fn example_text(name: &str) -> Result<&'static str> {
        examples::require(name).map(|example| example.text)
    }

    /// The file at `path` or, if there is none, the example of that name, as the program takes it.
    ///
    /// # Errors
    /// As [`load`](Self::load).
    pub fn find(path: impl AsRef<Path>) -> Result<Self> {
        examples::file_or_example(path.as_ref())
            .map(Arc::new)
            .map(Self)
    }

    /// A sample rate that holds all its carriers: two samples a chip, if there is only one.
    pub fn usual_sample_rate_hz(&self) -> f64 {
        let carriers = Carriers::from(&*self.0);
        match carriers.is_plain() {
            true => 2.0 * self.0.chip_rate.hz(),
            false => carriers.usual_rate_hz(),
        }
    }

    /// Its chip rate.
    pub fn chip_rate(&self) -> ChipRate {
        self.0.chip_rate
    }

    /// Its parameter in even frames.
    pub fn parameter(&self) -> CellParameter {
        self.0.parameter
    }

    /// What is allowed but may not be meant, each with its line.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }
}
