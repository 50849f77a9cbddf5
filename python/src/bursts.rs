//! The arrays of a burst, which its line of JSON lacks.

use numpy::IntoPyArray;
use pyo3::prelude::*;
use pyo3::types::PyDict;
use utdd::Burst;

pub fn arrays(py: Python<'_>, burst: Burst) -> PyResult<Bound<'_, PyDict>> {
    let codes = (burst.codes.into_iter()).map(|code| {
        (
            code.symbols.into_pyarray(py),
            code.soft_bits.into_pyarray(py),
        )
    });
    let taps =
        (burst.taps.iter()).map(|tap| (tap.midamble, tap.delay_chips, tap.gain.re, tap.gain.im));
    let arrays = PyDict::new(py);
    arrays.set_item("chips", burst.chips.into_pyarray(py))?;
    arrays.set_item("codes", Vec::from_iter(codes))?;
    arrays.set_item("taps", Vec::from_iter(taps))?;
    Ok(arrays)
}
