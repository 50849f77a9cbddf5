//! What takes samples: the receiver, the analyser, the channel simulator and a recording.

use std::path::PathBuf;
use std::sync::{Mutex, OnceLock, PoisonError};

use pyo3::prelude::*;
use pyo3::types::{PyDict, PyIterator};
use utdd::{
    AnalyserOptions, Burst, Complex32, Error, Event, JsonEvents, ReceiverOptions, RecordingWriter,
    SampleBlock, SampleSink, SampleSource, StreamInfo,
};

use crate::bursts;
use crate::convert::{self, Antennas, Vector, invalid, raise, refill, slices, vectors};
use crate::keywords::Keywords;
use crate::scene::Cell;

/// A stage of the crate, until its stream ends.
struct Stage<T>(Mutex<Option<(T, SampleBlock)>>);

impl<T: Send> Stage<T> {
    fn new(stage: T) -> Self {
        Self(Mutex::new(Some((stage, SampleBlock::default()))))
    }

    /// Runs `work` on the next samples, with the GIL released.
    fn process<R: Send>(
        &self,
        py: Python,
        samples: &Antennas,
        work: impl FnOnce(&mut T, &SampleBlock) -> R + Send,
    ) -> PyResult<R> {
        let samples = slices(samples)?;
        py.detach(|| {
            let mut state = self.0.lock().unwrap_or_else(PoisonError::into_inner);
            let (stage, block) = state.as_mut().ok_or_else(ended)?;
            refill(block, &samples);
            Ok(work(stage, block))
        })
    }

    fn finish<R: Send>(&self, py: Python, work: impl FnOnce(T) -> R + Send) -> PyResult<R> {
        py.detach(|| {
            let state = self.0.lock().unwrap_or_else(PoisonError::into_inner).take();
            Ok(work(state.ok_or_else(ended)?.0))
        })
    }
}

fn ended() -> PyErr {
    invalid("this stream has ended; make a new receiver")
}

/// A pass over the blocks of a Python iterable. An exception, such as that of Ctrl-C, ends it and is kept.
struct Pass<'a> {
    blocks: Py<PyIterator>,
    info: StreamInfo,
    exception: &'a OnceLock<PyErr>,
}

impl<'a> Pass<'a> {
    fn start(
        samples: &Py<PyAny>,
        info: StreamInfo,
        exception: &'a OnceLock<PyErr>,
    ) -> utdd::Result<Self> {
        let blocks = attached(exception, |py| Ok(samples.bind(py).try_iter()?.unbind()))?;
        Ok(Self {
            blocks,
            info,
            exception,
        })
    }
}

impl SampleSource for Pass<'_> {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, block: &mut SampleBlock) -> utdd::Result<bool> {
        attached(self.exception, |py| {
            let Some(samples) = self.blocks.bind(py).clone().next() else {
                return Ok(false);
            };
            refill(block, &slices(&samples?.extract()?)?);
            Ok(true)
        })
    }
}

/// Calls into Python, unless it has raised an `exception` before.
fn attached<T>(
    exception: &OnceLock<PyErr>,
    call: impl FnOnce(Python) -> PyResult<T>,
) -> utdd::Result<T> {
    let interrupted = || Error::Io("interrupted".into());
    if exception.get().is_some() {
        return Err(interrupted());
    }
    Python::attach(call).map_err(|raised| {
        exception.get_or_init(|| raised);
        interrupted()
    })
}

/// The passes that `utdd rx` makes over a file before it decodes it.
fn look_ahead(
    options: &mut ReceiverOptions,
    samples: &Py<PyAny>,
    info: StreamInfo,
) -> PyResult<()> {
    let exception = OnceLock::new();
    let open = || Pass::start(samples, info, &exception);
    let ending = match options.discover {
        true => options.discover_in(open),
        false => open().map(|mut pass| options.preview(&mut pass)),
    };
    exception.into_inner().map_or(ending.map_err(raise), Err)
}

/// What a receiver made of some samples: lines of JSON, and bursts.
type Heard<'py> = (Vec<u8>, Vec<Bound<'py, PyDict>>);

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

    fn into_python(self, py: Python<'_>) -> PyResult<Heard<'_>> {
        let bursts = self
            .bursts
            .into_iter()
            .map(|burst| bursts::arrays(py, burst));
        Ok((self.lines, bursts.collect::<PyResult<_>>()?))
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
        keywords: Bound<PyDict>,
        whole: Option<Py<PyAny>>,
    ) -> PyResult<Self> {
        let (info, keywords) = (StreamInfo::new(stream.0, stream.1), Keywords(keywords));
        let mut cells = cells.iter().map(|cell| cell.0.clone());
        let mut options = ReceiverOptions::default();
        options.cell = cells.next();
        options.other_cells = cells.collect();
        options.chip_rate = keywords
            .get("chip_rate")?
            .map(convert::chip_rate)
            .transpose()?;
        let offset: Option<f64> = keywords.get("offset")?;
        (options.offset_hz, options.whole_band) = (offset.unwrap_or(0.0), offset.is_none());
        keywords.set("bursts", &mut options.bursts)?;
        keywords.set("discover", &mut options.discover)?;
        if let Some(samples) = whole {
            py.detach(|| look_ahead(&mut options, &samples, info))?;
        }
        let receiver = utdd::Receiver::new(&info, &options).map_err(raise)?;
        Ok(Self(Stage::new((receiver, JsonEvents::new(&options)))))
    }

    fn process<'py>(&self, py: Python<'py>, samples: Antennas) -> PyResult<Heard<'py>> {
        let mut events = Events::default();
        self.0.process(py, &samples, |(receiver, json), block| {
            receiver.process(block, |event| events.add(json, event));
        })?;
        events.into_python(py)
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Heard<'py>> {
        let mut events = Events::default();
        self.0.finish(py, |(receiver, mut json)| {
            receiver.finish(|event| events.add(&mut json, event));
        })?;
        events.into_python(py)
    }
}

#[pyclass(frozen)]
pub struct Analyser(Stage<utdd::Analyser>);

#[pymethods]
impl Analyser {
    #[new]
    fn new(rate: f64, cell: Option<PyRef<Cell>>, keywords: Bound<PyDict>) -> PyResult<Self> {
        let (mut info, keywords) = (StreamInfo::new(rate, 1), Keywords(keywords));
        info.frequency_hz = keywords.get("frequency")?;
        let mut options = AnalyserOptions::default();
        options.cell = cell.map(|cell| cell.0.clone());
        options.parameter = keywords
            .get("parameter")?
            .map(convert::parameter)
            .transpose()?;
        options.offset_hz = keywords.get("offset")?;
        options.full_scale_dbm = keywords.get("full_scale_dbm")?;
        keywords.set("equalise", &mut options.equalise)?;
        keywords.set("limits", &mut options.limits)?;
        keywords.set("strict", &mut options.strict)?;
        let analyser = utdd::Analyser::new(&info, &options).map_err(raise)?;
        Ok(Self(Stage::new(analyser)))
    }

    fn process(&self, py: Python, samples: Antennas) -> PyResult<()> {
        self.0.process(py, &samples, utdd::Analyser::process)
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
        bandwidth_hz: Option<f64>,
        impairments: Bound<PyDict>,
    ) -> PyResult<Self> {
        let mut options = Keywords(impairments).impairments()?;
        options.bandwidth_hz = bandwidth_hz;
        let (info, chip_rate) = (
            StreamInfo::new(stream.0, stream.1),
            convert::chip_rate(signal.0)?,
        );
        let channel = utdd::Channel::new(&info, chip_rate, signal.1, &options).map_err(raise)?;
        Ok(Self(Stage::new(channel)))
    }

    fn process<'py>(
        &self,
        py: Python<'py>,
        samples: Antennas,
    ) -> PyResult<Vec<Vector<'py, Complex32>>> {
        let mut output = SampleBlock::default();
        self.0.process(py, &samples, |channel, block| {
            channel.process(block, &mut output)
        })?;
        Ok(vectors(py, output.channels))
    }

    fn finish<'py>(&self, py: Python<'py>) -> PyResult<Vec<Vector<'py, Complex32>>> {
        let mut output = SampleBlock::default();
        self.0.finish(py, |channel| channel.finish(&mut output))?;
        Ok(vectors(py, output.channels))
    }
}

#[pyclass(frozen)]
pub struct Writer(Stage<RecordingWriter>);

#[pymethods]
impl Writer {
    #[new]
    fn new(
        py: Python,
        path: PathBuf,
        stream: (f64, usize, u64),
        keywords: Bound<PyDict>,
    ) -> PyResult<Self> {
        let (mut info, keywords) = (StreamInfo::new(stream.0, stream.1), Keywords(keywords));
        (info.total_samples, info.frequency_hz) = (Some(stream.2), keywords.get("frequency")?);
        let (format, dbm) = (
            keywords.get::<String>("format")?,
            keywords.get("full_scale_dbm")?,
        );
        let writer =
            py.detach(|| RecordingWriter::create_in_format(path, &info, format.as_deref(), dbm));
        Ok(Self(Stage::new(writer.map_err(raise)?)))
    }

    /// Whether more is wanted.
    fn write(&self, py: Python, samples: Antennas) -> PyResult<bool> {
        self.0
            .process(py, &samples, RecordingWriter::write)?
            .map_err(raise)
    }

    fn finish(&self, py: Python) -> PyResult<()> {
        self.0
            .finish(py, |mut writer| writer.finish())?
            .map_err(raise)
    }
}
