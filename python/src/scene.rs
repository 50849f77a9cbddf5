//! Validated configurations, and the blocks that they send.

use std::path::PathBuf;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;
use utdd::{JsonEvents, Link, ReceiverOptions};

use crate::convert::{invalid, raise};

#[pyfunction]
pub fn example_text(name: &str) -> PyResult<&'static str> {
    utdd::Cell::example_text(name).map_err(raise)
}

pub fn link(name: &str) -> PyResult<Link> {
    match name {
        "down" => Ok(Link::Down),
        "up" => Ok(Link::Up),
        "both" => Ok(Link::Both),
        _ => Err(invalid("the link is \"down\", \"up\" or \"both\"")),
    }
}

#[pyclass(frozen)]
pub struct Cell(pub utdd::Cell);

#[pymethods]
impl Cell {
    #[getter]
    fn parameter(&self) -> u8 {
        self.0.parameter().get()
    }
}

#[pyclass]
pub struct Scene(pub utdd::Scene);

#[pymethods]
impl Scene {
    #[staticmethod]
    fn find(path: PathBuf) -> PyResult<Self> {
        utdd::Scene::find(path).map(Self).map_err(raise)
    }

    #[staticmethod]
    fn parse(text: &str) -> PyResult<Self> {
        utdd::Scene::parse(text).map(Self).map_err(raise)
    }

    fn warnings(&self) -> Vec<String> {
        self.0.warnings().to_vec()
    }

    fn cells(&self) -> Vec<Cell> {
        self.0.cells().into_iter().map(Cell).collect()
    }

    fn set_data(&mut self, name: &str, bits: PyReadonlyArray1<u8>) -> PyResult<()> {
        self.0.set_data(name, bits.as_slice()?).map_err(raise)
    }

    /// Lines of JSON.
    fn sent(&self, py: Python, link: &str, frames: u64) -> PyResult<Vec<u8>> {
        const FRAMES_BETWEEN_SIGNALS: usize = 32;
        let (link, mut json) = (
            self::link(link)?,
            JsonEvents::new(&ReceiverOptions::default()),
        );
        let (mut lines, mut signal, mut done) = (Vec::new(), Ok(()), 0usize);
        py.detach(|| {
            self.0.sent(link, frames, |events| {
                (events.iter()).for_each(|&event| json.write(event, &mut lines));
                done += 1;
                if done.is_multiple_of(FRAMES_BETWEEN_SIGNALS) {
                    signal = Python::attach(|py| py.check_signals());
                }
                signal.is_ok()
            });
        });
        signal.map(|()| lines)
    }
}
