//! Between the crate's types and Python's.

use pyo3::exceptions::{PyOSError, PyValueError};
use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use utdd::{CellParameter, ChipRate, Complex32, Error, SampleBlock};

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
    let known = rates.find(|rate| [rate.mcps(), rate.hz()].contains(&mcps));
    known.ok_or_else(|| invalid("the chip rates are 3.84 and 1.28"))
}

/// Bytes that NumPy can take as an array that may be written to.
pub fn array<'py, T: bytemuck::Pod>(py: Python<'py>, values: &[T]) -> Bound<'py, PyByteArray> {
    PyByteArray::new(py, bytemuck::cast_slice(values))
}

/// Refills `block` with the next samples. `bytes` has one channel after the other.
pub fn refill(block: &mut SampleBlock, channels: usize, bytes: &[u8]) {
    block.restart(block.end_sample(), channels);
    let count = bytes.len() / size_of::<Complex32>() / channels.max(1);
    let parts = bytes.chunks((count * size_of::<Complex32>()).max(1));
    for (channel, part) in block.channels.iter_mut().zip(parts) {
        channel.resize(count, Complex32::ZERO);
        let room = bytemuck::cast_slice_mut::<_, u8>(channel);
        room.copy_from_slice(&part[..room.len()]);
    }
}
