//! Between the crate's types and Python's.

use numpy::{Element, IntoPyArray, PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use utdd::{CellParameter, ChipRate, Code, Complex32, Error, SampleBlock};

/// A vector that NumPy owns, with no copy.
pub type Vector<'py, T> = Bound<'py, PyArray1<T>>;
/// A block of samples: a contiguous vector for each antenna.
pub type Antennas<'py> = Vec<PyReadonlyArray1<'py, Complex32>>;

pub fn raise(error: Error) -> PyErr {
    match error {
        Error::Input(message) => PyValueError::new_err(message),
        other => PyOSError::new_err(other.to_string()),
    }
}

pub fn invalid(message: impl Into<String>) -> PyErr {
    PyValueError::new_err(message.into())
}

pub fn parameter(number: i64) -> PyResult<CellParameter> {
    let known = usize::try_from(number).ok().and_then(CellParameter::new);
    known.ok_or_else(|| invalid("a cell parameter is 0 to 127"))
}

pub fn chip_rate(mcps: f64) -> PyResult<ChipRate> {
    let mut rates = [ChipRate::High, ChipRate::Low].into_iter();
    // NumPy's float32 has no exact 1.28.
    let is_near = |exact: f64| (mcps / exact - 1.0).abs() <= f64::from(f32::EPSILON);
    let known = rates.find(|rate| is_near(rate.mcps()) || is_near(rate.hz()));
    known.ok_or_else(|| invalid("the chip rates are 3.84 and 1.28"))
}

pub fn code(name: &str) -> PyResult<Code> {
    (name.parse()).map_err(|form| invalid(format!("give a code, as in \"16/5\": {form}")))
}

/// A count, for the crate to judge.
pub fn count<T: TryFrom<i64>>(name: &str, number: i64) -> PyResult<T> {
    T::try_from(number).map_err(|_| {
        invalid(format!(
            "{name} cannot be {number}; give a small number from 0 up"
        ))
    })
}

pub fn vector<T: Element>(py: Python<'_>, values: utdd::Result<Vec<T>>) -> PyResult<Vector<'_, T>> {
    Ok(values.map_err(raise)?.into_pyarray(py))
}

pub fn vectors<T: Element>(py: Python<'_>, all: Vec<Vec<T>>) -> Vec<Vector<'_, T>> {
    all.into_iter().map(|it| it.into_pyarray(py)).collect()
}

/// The arrays' own memory, which can be read with the GIL released.
pub fn slices<'a>(antennas: &'a Antennas) -> PyResult<Vec<&'a [Complex32]>> {
    antennas.iter().map(|it| Ok(it.as_slice()?)).collect()
}

/// Refills `block` with the next samples.
pub fn refill(block: &mut SampleBlock, antennas: &[&[Complex32]]) {
    block.restart(block.end_sample(), antennas.len());
    for (channel, samples) in block.channels.iter_mut().zip(antennas) {
        channel.extend_from_slice(samples);
    }
}
