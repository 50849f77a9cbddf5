//! The native part of the Python package: the crate's public API, a block of samples at a time.
//!
//! The package's Python cuts arrays into blocks and loops over them, so that no array is copied whole
//! and Ctrl-C is seen between any two.

mod bursts;
mod cctrch;
mod convert;
mod keywords;
mod log;
mod scene;
mod simulation;
mod sinks;
mod sources;
mod standard;

use pyo3::prelude::*;

#[pymodule]
fn _native(module: &Bound<PyModule>) -> PyResult<()> {
    log::start();
    module.add("VERSION", env!("CARGO_PKG_VERSION"))?;
    module.add_function(wrap_pyfunction!(log::take_warnings, module)?)?;
    module.add_function(wrap_pyfunction!(scene::example_text, module)?)?;
    module.add_function(wrap_pyfunction!(simulation::simulate, module)?)?;
    module.add_class::<scene::Scene>()?;
    module.add_class::<scene::Cell>()?;
    module.add_class::<cctrch::Cctrch>()?;
    module.add_class::<sinks::Writer>()?;
    module.add_class::<sources::Source>()?;
    module.add_class::<sinks::Receiver>()?;
    module.add_class::<sinks::Analyser>()?;
    module.add_class::<sinks::Channel>()?;
    standard::add_to(module)
}
