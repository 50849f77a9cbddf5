//! The streaming reader behind every command.

use std::io::{self, ErrorKind, Read};
use std::path::PathBuf;
use std::sync::Arc;

use num_complex::Complex32;

use super::bytes::{ByteStream, read_error};
use super::formats::wav;
use super::pipe::Pipe;
use super::plan::Plan;
use super::{Annotator, RecordingMonitor, SampleFormat, convert, sigmf};
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::stream::{Grid, SampleBlock, SampleSource, StreamInfo};

/// A recording that is open, in whatever form it came.
pub struct Recording {
    plan: Arc<Plan>,
    input: Input,
    is_pipe: bool,
    /// The position of `input` in the file.
    position: u64,
    run_index: usize,
    /// Samples already read from the current run.
    run_progress: u64,
    frequency_hz: Option<f64>,
    bytes: Vec<u8>,
    /// Bytes at the start of `bytes` that do not yet make a whole sample of every channel.
    held: usize,
    /// Every stored channel in turn, where there are several.
    interleaved: Vec<Complex32>,
    recording_monitor: RecordingMonitor,
}

enum Input {
    Seekable(ByteStream),
    Forward(Box<dyn Read + Send>),
}

impl Input {
    fn new(stream: ByteStream, plan: &Plan) -> Result<Self> {
        if stream.length().is_some() {
            return Ok(Self::Seekable(stream));
        }
        let is_pipe = stream.is_pipe();
        let mut reader: Box<dyn Read + Send> = match plan.wav_claim {
            Some(claimed_end) => Box::new(wav::StreamedData {
                stream,
                claimed_end,
            }),
            None => Box::new(stream),
        };
        if is_pipe {
            reader = Box::new(Pipe::new(reader).map_err(|error| read_error(&plan.name, &error))?);
        }
        Ok(Self::Forward(reader))
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Seekable(stream) => stream.read(buffer),
            Self::Forward(reader) => reader.read(buffer),
        }
    }
}

impl Recording {
    pub(super) fn new(plan: Plan, stream: ByteStream) -> Result<Self> {
        let plan = Arc::new(plan);
        let block_samples = Grid::block_samples(plan.sample_rate_hz.value, plan.stored_channels);
        let is_pipe = stream.is_pipe();
        Ok(Self {
            is_pipe,
            position: stream.position(),
            input: Input::new(stream, &plan)?,
            run_index: 0,
            run_progress: 0,
            frequency_hz: plan.runs[0].frequency_hz,
            bytes: vec![0; block_samples * plan.frame_bytes()],
            held: 0,
            interleaved: vec![Complex32::ZERO; block_samples * plan.stored_channels],
            recording_monitor: RecordingMonitor::new(Arc::clone(&plan), is_pipe),
            plan,
        })
    }

    /// The files that are being read, which no output may replace.
    pub fn files(&self) -> &[PathBuf] {
        &self.plan.files
    }

    /// The format in which the samples are read.
    pub fn format(&self) -> SampleFormat {
        self.plan.format.value
    }

    /// The power of a full-scale tone, if the file is calibrated.
    pub fn full_scale_dbm(&self) -> Option<f64> {
        self.plan.full_scale_dbm
    }

    /// The metadata's description, as it stands there: escape it before showing it.
    pub fn description(&self) -> Option<&str> {
        self.plan.description.as_deref()
    }

    /// The configuration (TOML) that `utdd tx` left in the metadata.
    pub fn cell_config(&self) -> Option<&str> {
        self.plan.cell_config.as_deref()
    }

    /// A handle that can say what looks wrong, after the recording has been read elsewhere.
    pub fn recording_monitor(&self) -> RecordingMonitor {
        self.recording_monitor.clone()
    }

    /// A handle that adds annotations to the metadata. Only a SigMF pair can take them.
    pub fn annotator(&self) -> Result<Annotator> {
        let is_plain = |path: &&PathBuf| {
            path.extension()
                .is_some_and(|it| it.eq_ignore_ascii_case(sigmf::META))
        };
        match self.plan.files.get(1).filter(is_plain) {
            Some(_) if self.plan.is_computed() => Err(Error::Input(format!(
                "{}: it is resampled as it is read, so it cannot be annotated; add {record_option} NAME to get an annotated copy",
                self.plan.name,
                record_option = OptionName("record")
            ))),
            Some(meta_path) => Ok(Annotator {
                meta_path: meta_path.clone(),
                first_index: self.plan.first_index,
                runs: self.plan.runs.clone(),
            }),
            None => Err(Error::Input(format!(
                "{}: only a SigMF pair can hold annotations; add {record_option} NAME to get an annotated copy",
                self.plan.name,
                record_option = OptionName("record")
            ))),
        }
    }

    /// Whether [`rewind`](Self::rewind) can work: true of all but pipes.
    pub fn can_rewind(&self) -> bool {
        !self.is_pipe
    }

    /// Goes back to the first selected sample.
    pub fn rewind(&mut self) -> Result<()> {
        if self.is_pipe {
            return Err(Error::Input(format!(
                "{} can be read only once; save it as a file first",
                self.plan.name
            )));
        }
        self.input = Input::new(self.plan.reopen()?, &self.plan)?;
        (self.position, self.run_index, self.run_progress, self.held) = (0, 0, 0, 0);
        self.frequency_hz = self.plan.runs[0].frequency_hz;
        self.recording_monitor.restart();
        Ok(())
    }

    /// One read into `bytes[held..end]`: its length, or `None` while a pipe is silent.
    fn read_bytes(&mut self, end: usize) -> Result<Option<usize>> {
        match self.input.read(&mut self.bytes[self.held..end]) {
            Ok(count) => {
                self.position += count as u64;
                Ok(Some(count))
            }
            Err(error)
                if matches!(error.kind(), ErrorKind::WouldBlock | ErrorKind::Interrupted) =>
            {
                Ok(None)
            }
            Err(error) => Err(read_error(&self.plan.name, &error)),
        }
    }

    /// Reads towards `samples` samples at `first_byte`. Returns `false` at the end of the file.
    /// It returns early while a pipe is silent or a stream is being skipped, so that a run can stop.
    fn fill(&mut self, first_byte: u64, samples: u64) -> Result<bool> {
        if self.position < first_byte {
            if let Input::Seekable(stream) = &mut self.input {
                stream.go_to(first_byte)?;
                self.position = first_byte;
            } else {
                let distance = (first_byte - self.position).min(self.bytes.len() as u64);
                return Ok(self.read_bytes(distance as usize)? != Some(0));
            }
        }
        let wanted =
            (samples * self.plan.frame_bytes() as u64).min(self.bytes.len() as u64) as usize;
        while self.held < wanted {
            match self.read_bytes(wanted)? {
                Some(0) => return Ok(self.held >= self.plan.frame_bytes()),
                Some(count) => self.held += count,
                None => break,
            }
        }
        Ok(true)
    }

    /// Converts the whole samples that are held into `block`, and returns their number.
    fn convert(&mut self, block: &mut SampleBlock) -> usize {
        let plan = &self.plan;
        let samples = self.held / plan.frame_bytes();
        let bytes = &self.bytes[..samples * plan.frame_bytes()];
        block
            .channels
            .resize_with(plan.read_channels.len(), Vec::new);
        // Not cleared first: a block that keeps its length is then written only once.
        block
            .channels
            .iter_mut()
            .for_each(|channel| channel.resize(samples, Complex32::ZERO));
        let zeroed = if plan.stored_channels == 1 {
            convert::decode(plan.format.value, bytes, &mut block.channels[0])
        } else {
            let interleaved = &mut self.interleaved[..samples * plan.stored_channels];
            let zeroed = convert::decode(plan.format.value, bytes, interleaved);
            for (channel, index) in block.channels.iter_mut().zip(plan.read_channels.clone()) {
                for (sample, frame) in channel
                    .iter_mut()
                    .zip(interleaved.chunks_exact(plan.stored_channels))
                {
                    *sample = frame[index];
                }
            }
            zeroed
        };
        let position = self.position - self.held as u64;
        self.recording_monitor.observe(position, bytes, zeroed);
        let used = bytes.len();
        self.bytes.copy_within(used..self.held, 0);
        self.held -= used;
        samples
    }

    fn end(&mut self) -> Result<bool> {
        let is_early = self.run_index < self.plan.runs.len() && self.plan.total_samples.is_some();
        self.run_index = self.plan.runs.len();
        if std::mem::take(&mut self.held) > 0 {
            warn_of_partial_sample(&self.plan);
        } else if is_early {
            warn_of_early_end(&self.plan.name);
        }
        if self.recording_monitor.samples() == 0 {
            let selected = if self.plan.runs[0].first_sample > 0 {
                format!(
                    "{start_option} is past its end",
                    start_option = OptionName("start")
                )
            } else {
                "it holds no samples".to_owned()
            };
            return Err(Error::Input(format!("{}: {selected}", self.plan.name)));
        }
        self.recording_monitor.warn_of_damage();
        Ok(false)
    }
}

pub(super) fn warn_of_early_end(name: &str) {
    tracing::warn!(
        "{name}: the file is cut short, and has fewer samples than it claims; reading what there is"
    );
}

pub(super) fn warn_of_partial_sample(plan: &Plan) {
    tracing::warn!(
        "{}: the file is cut in the middle of a sample, or is not {}; the last bytes are ignored",
        plan.name,
        plan.format.value
    );
}

impl SampleSource for Recording {
    fn info(&self) -> StreamInfo {
        StreamInfo {
            sample_rate_hz: self.plan.sample_rate_hz.value,
            channels: self.plan.read_channels.len(),
            frequency_hz: self.plan.runs[0].frequency_hz,
            total_samples: self.plan.total_samples,
        }
    }

    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        let run = self.plan.runs.get(self.run_index).copied();
        let run = match run {
            Some(run) if self.fill(run.first_byte, run.samples - self.run_progress)? => run,
            _ => {
                block.restart(block.end_sample(), self.plan.read_channels.len());
                return self.end();
            }
        };
        let samples = self.convert(block) as u64;
        block.first_sample = run.time + self.run_progress;
        block.retuned_to_hz = None;
        if samples > 0 && run.frequency_hz != self.frequency_hz {
            self.frequency_hz = run.frequency_hz;
            block.retuned_to_hz = run.frequency_hz;
        }
        self.run_progress += samples;
        if self.run_progress == run.samples {
            (self.run_index, self.run_progress) = (self.run_index + 1, 0);
        }
        Ok(true)
    }
}

impl Drop for Recording {
    /// A run that was stopped early still learns of the damage that it met.
    fn drop(&mut self) {
        self.recording_monitor.warn_of_damage();
    }
}
