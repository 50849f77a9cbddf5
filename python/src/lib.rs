//! The native part of the Python package: the crate's public API, a block of samples at a time.
//!
//! The package's Python cuts arrays into blocks and loops over them, so that no array is copied whole
//! and Ctrl-C is seen between any two. Arrays cross as bytes.

mod bursts;
mod convert;
mod log;
mod sinks;
mod sources;
mod standard;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    log::start();
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(log::take_warnings, module)?)?;
    module.add_class::<sources::Cell>()?;
    module.add_class::<sources::Source>()?;
    module.add_class::<sinks::Receiver>()?;
    module.add_class::<sinks::Analyser>()?;
    module.add_class::<sinks::Channel>()?;
    standard::add_to(module)
}
