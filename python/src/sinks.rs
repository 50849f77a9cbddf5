//! What takes samples: the receiver, the analyser and the channel simulator.

use std::sync::{Mutex, PoisonError};

use pyo3::prelude::*;
use pyo3::types::{PyByteArray, PyBytes, PyDict, PyIterator};
use utdd::{
    AnalyserOptions, Burst, ChannelOptions, Error, Event, JsonEvents, ReceiverOptions, SampleBlock,
    SampleSource, StreamInfo,
};

use crate::bursts;
use crate::convert::{self, array, invalid, raise, refill};
use crate::sources::Cell;

/// A stage of the crate, until its stream ends.
struct Stage<T> {
    state: Mutex<Option<(T, SampleBlock)>>,
    channels: usize,
}

impl<T: Send> Stage<T> {
    fn new(stage: T, channels: usize) -> Self {
        Self {
            state: Mutex::new(Some((stage, SampleBlock::default()))),
            channels,
        }
    }

    /// Runs `work` on the next samples, with the GIL released.
    fn process<R: Send>(
        &self,
        py: Python,
        samples: &[u8],
        work: impl FnOnce(&mut T, &SampleBlock) -> R + Send,
    ) -> PyResult<R> {
        py.detach(|| {
            let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
            let (stage, block) = state.as_mut().ok_or_else(ended)?;
            refill(block, self.channels, samples);
            Ok(work(stage, block))
        })
    }

    fn finish<R: Send>(&self, py: Python, work: impl FnOnce(T) -> R + Send) -> PyResult<R> {
        py.detach(|| {
            let state = self
                .state
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
                .take();
            Ok(work(state.ok_or_else(ended)?.0))
        })
    }
}

fn ended() -> PyErr {
    invalid("this stream has ended; make a new receiver")
}

/// The blocks of a Python iterator. An exception, such as that of Ctrl-C, ends them and is kept.
struct Blocks {
    blocks: Py<PyIterator>,
    info: StreamInfo,
    exception: Option<PyErr>,
}

impl SampleSource for Blocks {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, block: &mut SampleBlock) -> utdd::Result<bool> {
        let has_more = Python::attach(|py| {
            let Some(bytes) = self.blocks.bind(py).clone().next() else {
                return Ok(false);
            };
            refill(block, self.info.channels, bytes?.extract()?);
            Ok(true)
        });
        has_more.map_err(|exception| {
            self.exception = Some(exception);
            Error::Io("interrupted".into())
        })
    }
}

/// What a receiver made of some samples: lines of JSON, and bursts.
type Heard<'py> = (Bound<'py, PyBytes>, Vec<Bound<'py, PyDict>>);

#[derive(Default)]
struct Events {
    lines: Vec<u8>,
    bursts: Vec<Burst>,
}

impl Events {
    fn add(&mut self, json: &mut JsonEvents, event: Event) {
        json.write(event, &mut self.lines);
        if let Event::Burst(burst) = event {
            self.bursts.push(burst.clone());
        }
    }

    fn to_python<'py>(&self, py: Python<'py>) -> PyResult<Heard<'py>> {
        let bursts = self.bursts.iter().map(|burst| bursts::arrays(py, burst));
        Ok((
            PyBytes::new(py, &self.lines),
            bursts.collect::<PyResult<_>>()?,
        ))
    }
}

#[pyclass(frozen)]
pub struct Receiver(Stage<(utdd::Receiver, JsonEvents)>);

#[pymethods]
impl Receiver {
    #[new]
    fn new(
        py: Python,
        stream: (f64, usize),
        cells: Vec<PyRef<Cell>>,
        chip_rate: Option<f64>,
        offset: Option<f64>,
        bursts: bool,
        preview: Option<Py<PyIterator>>,
    ) -> PyResult<Self> {
        let (info, channels) = (StreamInfo::new(stream.0, stream.1), stream.1);
        let mut cells = cells.iter().map(|cell| cell.0.clone());
        let mut options = ReceiverOptions::default();
        options.cell = cells.next();
        options.other_cells = cells.collect();
        options.chip_rate = chip_rate.map(convert::chip_rate).transpose()?;
        (options.offset_hz, options.whole_band) = (offset.unwrap_or(0.0), offset.is_none());
        options.bursts = bursts;
        if let Some(blocks) = preview {
            let mut source = Blocks {
                blocks,
                info,
                exception: None,
            };
            py.detach(|| options.preview(&mut source));
            source.exception.map_or(Ok(()), Err)?;
        }
        let receiver = utdd::Receiver::new(&info, &options).map_err(raise)?;
        Ok(Self(Stage::new(
            (receiver, JsonEvents::new(&options)),
            channels,
        )))
    }

    fn process<'py>(&self, py: Python<'py>, samples: &[u8]) -> PyResult<Heard<'py>> {
        let mut events = Events::default();
        self.0.process(py, samples, |(receiver, json), block| {
            receiver.process(block, |event| events.add(json, event));
        })?;
        events.to_python(py)
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Heard<'py>> {
        let mut events = Events::default();
        self.0.finish(py, |(receiver, mut json)| {
            receiver.finish(|event| events.add(&mut json, event));
        })?;
        events.to_python(py)
    }
}

#[pyclass(frozen)]
pub struct Analyser(Stage<utdd::Analyser>);

#[pymethods]
impl Analyser {
    #[new]
    fn new(
        stream: (f64, Option<f64>),
        cell: Option<PyRef<Cell>>,
        parameter: Option<i64>,
        offset: Option<f64>,
        equalise: bool,
        full_scale_dbm: Option<f64>,
    ) -> PyResult<Self> {
        let mut info = StreamInfo::new(stream.0, 1);
        info.frequency_hz = stream.1;
        let mut options = AnalyserOptions::default();
        options.cell = cell.map(|cell| cell.0.clone());
        options.parameter = parameter.map(convert::parameter).transpose()?;
        (options.offset_hz, options.equalise, options.full_scale_dbm) =
            (offset, equalise, full_scale_dbm);
        let analyser = utdd::Analyser::new(&info, &options).map_err(raise)?;
        Ok(Self(Stage::new(analyser, 1)))
    }

    fn process(&self, py: Python, samples: &[u8]) -> PyResult<()> {
        self.0.process(py, samples, utdd::Analyser::process)
    }

    fn finish(&self, py: Python) -> PyResult<String> {
        self.0.finish(py, |analyser| analyser.finish().to_json())
    }
}

#[pyclass(frozen)]
pub struct Channel(Stage<utdd::Channel>);

#[pymethods]
impl Channel {
    #[new]
    fn new(
        stream: (f64, usize),
        signal: (f64, f32),
        noise: (Option<f64>, u64),
        fading: (Option<String>, Option<f64>),
        echoes: Vec<(f64, f64)>,
        errors: (f64, f64),
    ) -> PyResult<Self> {
        let ((rate, channels), (chip_rate, reference_power)) = (stream, signal);
        let mut options = ChannelOptions::default();
        (options.snr_db, options.seed) = noise;
        (options.fading, options.doppler_hz) = fading;
        options.echoes = echoes;
        (options.frequency_error_hz, options.clock_error_ppm) = errors;
        let (info, chip_rate) = (
            StreamInfo::new(rate, channels),
            convert::chip_rate(chip_rate)?,
        );
        let channel =
            utdd::Channel::new(&info, chip_rate, reference_power, &options).map_err(raise)?;
        Ok(Self(Stage::new(channel, channels)))
    }

    fn process<'py>(&self, py: Python<'py>, samples: &[u8]) -> PyResult<Bound<'py, PyByteArray>> {
        let mut output = SampleBlock::default();
        self.0.process(py, samples, |channel, block| {
            channel.process(block, &mut output)
        })?;
        Ok(array(py, &output.channels.concat()))
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Bound<'py, PyByteArray>> {
        let mut output = SampleBlock::default();
        self.0.finish(py, |channel| channel.finish(&mut output))?;
        Ok(array(py, &output.channels.concat()))
    }
}
