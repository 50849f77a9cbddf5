//! Error rates against Ior/Ioc.

use std::panic::resume_unwind;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use pyo3::prelude::*;
use pyo3::types::PyDict;
use utdd::{ErrorRates, SimulationOptions};

use crate::convert::{self, count, raise};
use crate::keywords::Keywords;
use crate::log;
use crate::scene::Cell;

/// How long Ctrl-C may go unseen.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(50);

/// A line of JSON for each point.
#[pyfunction]
pub fn simulate(
    py: Python,
    cell: &Cell,
    ior_ioc_db: Vec<f64>,
    keywords: Bound<PyDict>,
) -> PyResult<Vec<String>> {
    let (options, is_stopped) = (options(Keywords(keywords))?, AtomicBool::new(false));
    let (running, end) = mpsc::channel::<()>();
    let work = || {
        // The channel closes when this ends, however it does.
        let _running = running;
        let goes_on = || !is_stopped.load(Ordering::Relaxed);
        (
            utdd::simulate(&cell.0, &ior_ioc_db, &options, goes_on),
            log::take_warnings(),
        )
    };
    // Python handles signals on its main thread only, so the work is done on another.
    let is_stopped = &is_stopped;
    let (rates, warnings) = py.detach(move || {
        thread::scope(|scope| {
            let worker = thread::Builder::new().spawn_scoped(scope, work)?;
            while end.recv_timeout(SIGNAL_INTERVAL) == Err(RecvTimeoutError::Timeout) {
                Python::attach(|py| py.check_signals())
                    .inspect_err(|_| is_stopped.store(true, Ordering::Relaxed))?;
            }
            PyResult::Ok(worker.join().unwrap_or_else(|panic| resume_unwind(panic)))
        })
    })?;
    warnings.iter().for_each(|it| tracing::warn!("{it}"));
    Ok(rates
        .map_err(raise)?
        .iter()
        .map(ErrorRates::to_json)
        .collect())
}

fn options(keywords: Keywords) -> PyResult<SimulationOptions> {
    let mut it = SimulationOptions::default();
    it.channel = keywords.get("channel")?;
    it.transport = keywords.get("transport")?;
    it.threads = keywords.get("threads")?;
    keywords.set("blocks", &mut it.blocks)?;
    keywords.set("errors", &mut it.errors)?;
    keywords.set("run_frames", &mut it.run_frames)?;
    keywords.set("ideal", &mut it.ideal)?;
    keywords.set("compare", &mut it.compare)?;
    keywords.set("plain_decoder", &mut it.plain_decoder)?;
    let neighbours: Vec<(i64, i64, f64)> = keywords.get("neighbours")?.unwrap_or_default();
    for (parameter, codes, power_db) in neighbours {
        (it.neighbours).push((
            convert::parameter(parameter)?,
            count("codes", codes)?,
            power_db,
        ));
    }
    it.impairments = keywords.impairments()?;
    Ok(it)
}
