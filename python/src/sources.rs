//! What gives samples: a cell's transmitter, and a recording.

use std::path::PathBuf;
use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;
use pyo3::types::PyDict;
use utdd::{
    Complex32, Recording, RecordingOptions, SampleBlock, SampleSource, Transmitter,
    TransmitterOptions,
};

use crate::convert::{Vector, raise, vectors};
use crate::keywords::Keywords;
use crate::scene::{Scene, link};

/// The number of a block's first sample, and a vector for each antenna.
type Block<'py> = (u64, Vec<Vector<'py, Complex32>>);

#[pyclass(frozen)]
pub struct Source {
    source: Mutex<Box<dyn SampleSource>>,
    #[pyo3(get)]
    rate: f64,
    #[pyo3(get)]
    channels: usize,
    /// That of a transmitter.
    #[pyo3(get)]
    reference_power: f32,
}

impl Source {
    fn of(source: impl SampleSource + 'static, reference_power: f32) -> Self {
        let info = source.info();
        Self {
            source: Mutex::new(Box::new(source)),
            reference_power,
            rate: info.sample_rate_hz,
            channels: info.channels,
        }
    }
}

#[pymethods]
impl Source {
    #[staticmethod]
    fn transmitter(
        py: Python,
        scene: &Scene,
        frames: u64,
        keywords: Bound<PyDict>,
        impairments: Option<Bound<PyDict>>,
    ) -> PyResult<Self> {
        let (keywords, mut options) = (Keywords(keywords), TransmitterOptions::default());
        options.link = link(&keywords.get::<String>("link")?.unwrap_or_default())?;
        options.sample_rate_hz = keywords.get("rate")?;
        options.crest_factor_db = keywords.get("crest_factor_db")?;
        options.level_dbfs = keywords.get("level_dbfs")?;
        keywords.set("chips", &mut options.chips)?;
        keywords.set("loop", &mut options.seamless)?;
        options.impairments = impairments
            .map(|it| Keywords(it).impairments())
            .transpose()?;
        let transmitter = py
            .detach(|| Transmitter::with_options(&scene.0, frames, &options))
            .map_err(raise)?;
        let reference_power = transmitter.reference_power();
        Ok(Self::of(transmitter, reference_power))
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
        py.detach(|| Recording::open(path, &options).map(|it| Self::of(it, 1.0)))
            .map_err(raise)
    }

    fn read<'py>(&self, py: Python<'py>) -> PyResult<Option<Block<'py>>> {
        let mut block = SampleBlock::default();
        let read = || (self.source.lock().unwrap_or_else(PoisonError::into_inner)).read(&mut block);
        let has_more = py.detach(read).map_err(raise)?;
        Ok(has_more.then(|| (block.first_sample, vectors(py, block.channels))))
    }
}
