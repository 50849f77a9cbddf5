//! What gives samples: a cell's transmitter, and a recording.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;
use pyo3::types::PyByteArray;
use utdd::{Link, Recording, RecordingOptions, SampleBlock, SampleSource, Transmitter};

use crate::convert::{array, invalid, raise};

#[pyclass(frozen)]
pub struct Cell(pub utdd::Cell);

#[pymethods]
impl Cell {
    #[new]
    fn new(config: PathBuf) -> PyResult<Self> {
        let cell = utdd::Cell::find(config).map_err(raise)?;
        (cell.warnings().iter()).for_each(|warning| tracing::warn!("{warning}"));
        Ok(Self(cell))
    }

    fn usual_rate(&self) -> f64 {
        self.0.usual_sample_rate_hz()
    }
}

#[pyclass(frozen)]
pub struct Source {
    state: Mutex<(Box<dyn SampleSource>, SampleBlock)>,
    #[pyo3(get)]
    rate: f64,
    #[pyo3(get)]
    channels: usize,
}

impl Source {
    fn of(source: impl SampleSource + 'static) -> Self {
        let info = source.info();
        Self {
            state: Mutex::new((Box::new(source), SampleBlock::default())),
            rate: info.sample_rate_hz,
            channels: info.channels,
        }
    }
}

#[pymethods]
impl Source {
    #[staticmethod]
    fn transmitter(cell: &Cell, link: &str, rate: f64, frames: u64) -> PyResult<Self> {
        let link = match link {
            "down" => Link::Down,
            "up" => Link::Up,
            "both" => Link::Both,
            _ => return Err(invalid("the link is \"down\", \"up\" or \"both\"")),
        };
        let transmitter = Transmitter::new(&cell.0, link, rate, frames);
        transmitter.map(Self::of).map_err(raise)
    }

    #[staticmethod]
    fn recording(
        py: Python,
        path: PathBuf,
        rate: Option<f64>,
        format: Option<String>,
    ) -> PyResult<Self> {
        let mut options = RecordingOptions::default();
        (options.sample_rate_hz, options.format) = (rate, format);
        py.detach(|| Recording::open(path, &options).map(Self::of))
            .map_err(raise)
    }

    /// The number of the next block's first sample, and its channels one after the other.
    fn read<'py>(&self, py: Python<'py>) -> PyResult<Option<(u64, Bound<'py, PyByteArray>)>> {
        let read = py.detach(|| {
            let (source, block) = &mut *self.state.lock().unwrap_or_else(PoisonError::into_inner);
            Ok(source
                .read(block)?
                .then(|| (block.first_sample, block.channels.concat())))
        });
        Ok(read
            .map_err(raise)?
            .map(|(first, samples)| (first, array(py, &samples))))
    }
}
