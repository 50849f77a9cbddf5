//! The arrays of a burst, which its line of JSON lacks.

use pyo3::prelude::*;
use pyo3::types::PyDict;
use utdd::Burst;

use crate::convert::array;

pub fn arrays<'py>(py: Python<'py>, burst: &Burst) -> PyResult<Bound<'py, PyDict>> {
    let codes =
        (burst.codes.iter()).map(|code| (array(py, &code.symbols), array(py, &code.soft_bits)));
    let taps =
        (burst.taps.iter()).map(|tap| (tap.midamble, tap.delay_chips, tap.gain.re, tap.gain.im));
    let arrays = PyDict::new(py);
    arrays.set_item("chips", array(py, &burst.chips))?;
    arrays.set_item("codes", Vec::from_iter(codes))?;
    arrays.set_item("taps", Vec::from_iter(taps))?;
    Ok(arrays)
}
