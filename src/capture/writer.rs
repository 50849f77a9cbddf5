//! Writing a recording, so that what is on the disk is readable at every moment.

use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use num_complex::Complex32;

use super::layout::Run;
use super::level::is_plausible;
use super::write::{Destination, Peaks, SampleFile};
use super::{Annotations, SampleFormat, limits, sigmf};
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::output::{Existing, OutputFile, Outputs, is_stream, shown};
use crate::stream::{SampleBlock, SampleSink, StreamInfo};

/// Samples of each channel converted and written at a time: a whole frame at the usual rates,
/// because the system takes a large write at much less cost than several small ones.
const PIECE_SAMPLES: usize = 1 << 17;
/// Up to this many captures, the metadata is rewritten for each; after that, now and then.
const PROMPT_CAPTURES: usize = 100;
const METADATA_INTERVAL: Duration = Duration::from_secs(2);

/// How to write a recording, and what to say of it in SigMF metadata.
#[derive(Debug, Clone, Default)]
pub struct WriteOptions {
    /// By default the extension's, or else cf32.
    pub format: Option<SampleFormat>,
    /// The option that sets `format`, if it has another name.
    pub format_option: Option<OptionName>,
    /// Whether the samples can be made again, so that a part of them is not worth keeping beside
    /// an old file.
    pub is_repeatable: bool,
    /// Whether existing files may be replaced.
    pub overwrite: bool,
    /// Files that this run reads, which are never replaced.
    pub inputs: Vec<PathBuf>,
    /// A line on what was recorded.
    pub description: Option<String>,
    /// The cell's configuration, as TOML.
    pub cell_config: Option<String>,
    /// The radio.
    pub hardware: Option<String>,
    /// When the first sample was taken.
    pub started: Option<SystemTime>,
    /// The power of a full-scale tone, if the samples are calibrated.
    pub full_scale_dbm: Option<f64>,
    /// Whether the samples come from another recording.
    pub is_copy: bool,
    /// Saved when the recording is finished.
    pub annotations: Annotations,
}

impl WriteOptions {
    /// Claims every file that a recording named `path` would have.
    pub fn claim(&self, path: &Path, outputs: &mut Outputs) -> Result<()> {
        let existing = Existing::replace_if(self.overwrite);
        (self.destination(path)?.paths()).try_for_each(|path| outputs.claim(path, existing))
    }

    /// How the samples of a recording named `path` would be stored.
    pub fn format_of(&self, path: &Path) -> Result<SampleFormat> {
        Ok(self.destination(path)?.format)
    }

    fn destination(&self, path: &Path) -> Result<Destination> {
        Destination::of(path, self.format, self.format_option())
    }

    fn format_option(&self) -> OptionName {
        self.format_option.unwrap_or(OptionName("format"))
    }

    fn provenance(&self) -> sigmf::Provenance<'_> {
        sigmf::Provenance {
            description: self.description.as_deref(),
            cell_config: self.cell_config.as_deref(),
            hardware: self.hardware.as_deref(),
            full_scale_dbm: self.full_scale_dbm,
            started: self.started,
            is_synthetic: self.is_repeatable && !self.is_copy,
        }
    }
}

/// The metadata file of a pair.
struct MetadataFile {
    output: OutputFile,
    datatype: String,
    saved_runs: usize,
    saved_at: Instant,
}

/// A recording that is being written. Nothing is buffered, so a kill loses nothing. An old
/// recording of the same name stays until this one is finished.
pub struct Writer {
    file: SampleFile,
    metadata: Option<MetadataFile>,
    info: StreamInfo,
    options: WriteOptions,
    /// Never empty.
    runs: Vec<Run>,
    next_time: u64,
    unmarked_breaks: u64,
    has_failed: bool,
    is_finished: bool,
    interleaved: Vec<Complex32>,
}

impl Writer {
    /// Starts a recording of the kind that its name ends in. `-` and a device give raw samples; any
    /// other name is the stem, or either file, of a SigMF pair.
    pub fn create(path: &Path, info: &StreamInfo, options: WriteOptions) -> Result<Self> {
        let destination = options.destination(path)?;
        destination.check_fits(info)?;
        if let Some(dbm) = options.full_scale_dbm.filter(|&dbm| !is_plausible(dbm)) {
            return Err(Error::Input(format!(
                "a full scale of {dbm} dBm cannot be written; correct the calibration or the gain"
            )));
        }
        options.claim(path, &mut Outputs::new(&options.inputs))?;
        // Half of an old pair must not meet half of the new one.
        let waits = (destination.paths()).any(|path| path.is_file() && !is_stream(path));
        let provenance = options.provenance();
        let file = SampleFile::create(&destination, info, &provenance, PIECE_SAMPLES, waits)?;
        destination.warn_of_level(&provenance);
        let metadata = destination.metadata.map(|(path, datatype)| {
            let output = match waits || is_stream(&path) {
                true => OutputFile::staged(&path, None),
                false => OutputFile::create(&path),
            };
            output.map(|output| MetadataFile {
                output,
                datatype,
                saved_runs: 0,
                saved_at: Instant::now(),
            })
        });
        let run = Run {
            first_byte: 0,
            first_sample: 0,
            samples: 0,
            time: 0,
            frequency_hz: info.frequency_hz,
        };
        let mut writer = Self {
            file,
            metadata: metadata.transpose()?,
            info: *info,
            options,
            runs: vec![run],
            next_time: 0,
            unmarked_breaks: 0,
            has_failed: false,
            is_finished: false,
            interleaved: Vec::with_capacity(PIECE_SAMPLES * info.channels),
        };
        let saved = writer.save_metadata(false);
        saved.map_err(|cause| writer.failure(&cause))?;
        Ok(writer)
    }

    /// The file that the samples go to.
    pub fn path(&self) -> &Path {
        self.file.output.path()
    }

    /// Whether this is a SigMF pair.
    pub fn has_metadata(&self) -> bool {
        self.metadata.is_some()
    }

    /// How the samples are stored.
    pub fn format(&self) -> SampleFormat {
        self.file.format()
    }

    /// The integer that stands for full scale, unless the samples are stored as floats.
    pub fn full_scale(&self) -> Option<f32> {
        self.format().scalar.full_scale()
    }

    /// The one of `peaks` that must stay within full scale in this kind of file.
    pub fn limited_peak(&self, peaks: Peaks) -> f32 {
        match self.file.limits_magnitude {
            true => peaks.magnitude,
            false => peaks.component,
        }
    }

    /// The length so far of each channel.
    pub fn samples_written(&self) -> u64 {
        self.file.samples()
    }

    fn frame_bytes(&self) -> usize {
        self.format().sample_bytes() * self.info.channels
    }

    /// Starts a new capture if `block` follows a gap or a retune.
    fn mark_break(&mut self, block: &SampleBlock) {
        let last = self.runs.len() - 1;
        let run = Run {
            first_byte: self.samples_written() * self.frame_bytes() as u64,
            first_sample: self.samples_written(),
            samples: 0,
            time: block.first_sample,
            frequency_hz: block.retuned_to_hz.or(self.runs[last].frequency_hz),
        };
        let is_retuned = run.frequency_hz != self.runs[last].frequency_hz;
        if self.samples_written() == 0 {
            self.runs[last] = run;
            self.metadata
                .iter_mut()
                .filter(|_| is_retuned)
                .for_each(|metadata| metadata.saved_runs = 0);
        } else if is_retuned || (!block.is_empty() && block.first_sample != self.next_time) {
            if self.metadata.is_some() && self.runs.len() < limits::CAPTURES {
                self.runs.push(run);
            } else {
                self.unmarked_breaks += 1;
            }
        } else if block.is_empty() {
            return;
        }
        self.next_time = block.end_sample();
    }

    fn save_metadata(&mut self, is_final: bool) -> Result<()> {
        let Some(metadata) = &mut self.metadata else {
            return Ok(());
        };
        let is_due = || {
            self.runs.len() <= PROMPT_CAPTURES || metadata.saved_at.elapsed() > METADATA_INTERVAL
        };
        if !is_final && (metadata.saved_runs == self.runs.len() || !is_due()) {
            return Ok(());
        }
        let document = sigmf::document(
            &metadata.datatype,
            &self.info,
            &self.options.provenance(),
            &self.runs,
        );
        (metadata.saved_runs, metadata.saved_at) = (self.runs.len(), Instant::now());
        let mut next = OutputFile::staged(metadata.output.location(), None)?;
        next.fill(|out| {
            let text = sigmf::text(&document)?;
            match is_final {
                true => (self.options.annotations.merge(&text, &self.runs, 0, out)).map(drop),
                false => out.write_all(text.as_bytes()),
            }
        })?;
        next.commit().map(drop)
    }

    fn write_piece(&mut self, block: &SampleBlock, start: usize) -> std::io::Result<()> {
        let end = block.len().min(start + PIECE_SAMPLES);
        let samples = if let [only] = block.channels.as_slice() {
            &only[start..end]
        } else {
            self.interleaved
                .resize((end - start) * block.channels.len(), Complex32::ZERO);
            for (index, channel) in block.channels.iter().enumerate() {
                for (frame, sample) in self
                    .interleaved
                    .chunks_exact_mut(block.channels.len())
                    .zip(&channel[start..end])
                {
                    frame[index] = *sample;
                }
            }
            &self.interleaved
        };
        let written = self.file.append(samples);
        if let Some(run) = self.runs.last_mut() {
            run.samples = self.file.samples() - run.first_sample;
        }
        written
    }

    /// Keeps what is worth keeping after `cause`, and says what that is.
    fn failure(&mut self, cause: &dyn std::fmt::Display) -> Error {
        self.has_failed = true;
        let (samples, output) = (self.samples_written(), &mut self.file.output);
        if is_stream(output.location()) {
            return Error::Io(cause.to_string());
        }
        if output.is_staged() && (samples == 0 || self.options.is_repeatable) {
            return Error::Io(format!("{cause}; no file was changed"));
        }
        output.keep_aside();
        if let Some(metadata) = &mut self.metadata {
            metadata.output.keep_aside();
        }
        Error::Io(format!(
            "{cause}; {samples} samples ({:.3} s) were saved in {}",
            samples as f64 / self.info.sample_rate_hz,
            shown(output.location())
        ))
    }

    fn commit(&mut self) -> Result<()> {
        if self.samples_written() == 0 && self.file.output.is_staged() && self.path().is_file() {
            let name = shown(self.path());
            tracing::warn!("{name} is unchanged, because this run had no samples to put in it");
            return Ok(());
        }
        self.save_metadata(true)?;
        self.file.commit()?;
        let metadata = self.metadata.as_mut();
        metadata.map_or(Ok(()), |it| it.output.commit().map(drop))
    }
}

impl Drop for Writer {
    fn drop(&mut self) {
        if !self.is_finished && !self.options.is_repeatable {
            self.finish().ok();
        }
    }
}

impl SampleSink for Writer {
    fn write(&mut self, block: &SampleBlock) -> Result<bool> {
        if !block.is_empty() && block.channels.len() != self.info.channels {
            return Err(Error::Input(format!(
                "a block of {} channels cannot go into a recording of {}",
                block.channels.len(),
                self.info.channels
            )));
        }
        self.mark_break(block);
        // Before the samples, so that no kill leaves samples after a gap that is not marked.
        let saved = self.save_metadata(false);
        saved.map_err(|cause| self.failure(&cause))?;
        for start in (0..block.len()).step_by(PIECE_SAMPLES) {
            match self.write_piece(block, start) {
                Ok(()) => {}
                Err(error) if error.kind() == ErrorKind::BrokenPipe => return Ok(false),
                Err(error) => {
                    let cause = format!("cannot write {}: {error}", shown(self.path()));
                    return Err(self.failure(&cause));
                }
            }
        }
        Ok(true)
    }

    fn finish(&mut self) -> Result<()> {
        if std::mem::replace(&mut self.is_finished, true) {
            return Ok(());
        }
        if self.file.clipped_samples > 0 {
            tracing::warn!(
                "{} samples were clipped to fit {}; a file of cf32 holds any level",
                self.file.clipped_samples,
                self.format()
            );
        }
        if self.unmarked_breaks > 0 {
            tracing::warn!(
                "{} gaps or retunes are not marked in {}; a SigMF pair marks up to {}",
                self.unmarked_breaks,
                shown(self.path()),
                limits::CAPTURES
            );
        }
        if self.has_failed {
            // That was reported, and the earlier metadata stands if this cannot be saved.
            self.save_metadata(true).ok();
            return Ok(());
        }
        self.commit().map_err(|cause| self.failure(&cause))
    }
}
