//! Writing a SigMF pair or raw samples, so that what is on the disk is readable at every moment.

use std::fs::File;
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant, SystemTime};

use num_complex::Complex32;

use super::layout::Run;
use super::sigmf::{self, with_extension};
use super::{
    Annotations, SampleFormat, convert, implied_format, is_standard_stream, limits,
    refuse_overwrite, shown,
};
use crate::error::{Error, Result};
use crate::option_name::OptionName;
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
    /// Saved when the recording is finished.
    pub annotations: Annotations,
}

impl WriteOptions {
    fn provenance(&self) -> sigmf::Provenance<'_> {
        sigmf::Provenance {
            description: self.description.as_deref(),
            cell_config: self.cell_config.as_deref(),
            hardware: self.hardware.as_deref(),
            started: self.started,
        }
    }
}

/// The metadata file of a pair.
struct MetadataFile {
    path: PathBuf,
    datatype: String,
    saved_runs: usize,
    saved_at: Instant,
}

/// A recording that is being written. Nothing is buffered, so a kill loses nothing.
pub struct Writer {
    path: PathBuf,
    file: File,
    metadata: Option<MetadataFile>,
    format: SampleFormat,
    info: StreamInfo,
    options: WriteOptions,
    /// Never empty.
    runs: Vec<Run>,
    next_time: u64,
    samples_written: u64,
    clipped_samples: u64,
    unmarked_breaks: u64,
    has_failed: bool,
    interleaved: Vec<Complex32>,
    bytes: Vec<u8>,
}

impl Writer {
    /// Starts a recording. `-`, a device and the extensions of raw files give raw samples; any
    /// other name is the stem, or either file, of a SigMF pair.
    pub fn create(path: &Path, info: &StreamInfo, options: WriteOptions) -> Result<Self> {
        let format = output_format(path, options.format)?;
        let (path, meta_path) = destination(path)?;
        let metadata = meta_path
            .map(|path| MetadataFile::new(path, format))
            .transpose()?;
        for path in [&path]
            .into_iter()
            .chain(metadata.as_ref().map(|metadata| &metadata.path))
        {
            refuse_overwrite(path, &options.inputs)?;
            if !options.overwrite && !is_standard_stream(path) && path.is_file() {
                return Err(Error::Input(format!(
                    "{} exists already; choose another name, or overwrite it with {force_option}",
                    shown(path),
                    force_option = OptionName("force")
                )));
            }
        }
        let run = Run {
            first_byte: 0,
            first_sample: 0,
            samples: 0,
            time: 0,
            frequency_hz: info.frequency_hz,
        };
        let mut writer = Self {
            file: create_file(&path)?,
            path,
            metadata,
            format,
            info: *info,
            options,
            runs: vec![run],
            next_time: 0,
            samples_written: 0,
            clipped_samples: 0,
            unmarked_breaks: 0,
            has_failed: false,
            interleaved: Vec::with_capacity(PIECE_SAMPLES * info.channels),
            bytes: vec![0; PIECE_SAMPLES * info.channels * format.sample_bytes()],
        };
        writer.save_metadata(false)?;
        Ok(writer)
    }

    /// The file that the samples go to.
    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Whether this is a SigMF pair, and not raw samples.
    pub fn has_metadata(&self) -> bool {
        self.metadata.is_some()
    }

    /// How the samples are stored.
    pub fn format(&self) -> SampleFormat {
        self.format
    }

    /// The length so far of each channel.
    pub fn samples_written(&self) -> u64 {
        self.samples_written
    }

    fn frame_bytes(&self) -> usize {
        self.format.sample_bytes() * self.info.channels
    }

    /// Starts a new capture if `block` follows a gap or a retune.
    fn mark_break(&mut self, block: &SampleBlock) {
        let last = self.runs.len() - 1;
        let run = Run {
            first_byte: self.samples_written * self.frame_bytes() as u64,
            first_sample: self.samples_written,
            samples: 0,
            time: block.first_sample,
            frequency_hz: block.retuned_to_hz.or(self.runs[last].frequency_hz),
        };
        let is_retuned = run.frequency_hz != self.runs[last].frequency_hz;
        if self.samples_written == 0 {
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
        let mut document = sigmf::document(
            &metadata.datatype,
            &self.info,
            &self.options.provenance(),
            &self.runs,
        );
        if is_final {
            self.options
                .annotations
                .merge_into(&mut document, &self.runs, 0);
        }
        (metadata.saved_runs, metadata.saved_at) = (self.runs.len(), Instant::now());
        let path = metadata.path.clone();
        sigmf::replace_file(&path, &document).map_err(|error| self.failure(&path, &error))
    }

    fn write_piece(&mut self, block: &SampleBlock, start: usize) -> io::Result<()> {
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
        let bytes = &mut self.bytes[..samples.len() * self.format.sample_bytes()];
        self.clipped_samples += convert::encode(self.format, samples, bytes) as u64;
        self.file.write_all(bytes)?;
        self.count_written((end - start) as u64);
        Ok(())
    }

    fn count_written(&mut self, samples: u64) {
        self.samples_written += samples;
        if let Some(run) = self.runs.last_mut() {
            run.samples += samples;
        }
    }

    /// Cuts the file back to whole samples, and says what was saved.
    fn failure(&mut self, failed_path: &Path, error: &io::Error) -> Error {
        self.has_failed = true;
        if is_standard_stream(&self.path) {
            return Error::Io(format!("cannot write to standard output: {error}"));
        }
        if let Some(on_disk) = self.file.metadata().ok().filter(std::fs::Metadata::is_file) {
            let samples = on_disk.len() / self.frame_bytes() as u64;
            // If this fails too, readers drop the part of a sample themselves.
            self.file.set_len(samples * self.frame_bytes() as u64).ok();
            self.count_written(samples.saturating_sub(self.samples_written));
        }
        Error::Io(format!(
            "cannot write {}: {error}; {} samples ({:.3} s) were saved in {}",
            shown(failed_path),
            self.samples_written,
            self.samples_written as f64 / self.info.sample_rate_hz,
            shown(&self.path)
        ))
    }
}

impl MetadataFile {
    fn new(path: PathBuf, format: SampleFormat) -> Result<Self> {
        let datatype = format.sigmf_datatype().ok_or_else(|| {
            Error::Input(format!("SigMF has no type for {format}; choose another {format_option}, or a name that ends in .{format}",
                format_option = OptionName("format")))
        })?;
        Ok(Self {
            path,
            datatype,
            saved_runs: 0,
            saved_at: Instant::now(),
        })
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
        self.save_metadata(false)?;
        for start in (0..block.len()).step_by(PIECE_SAMPLES) {
            match self.write_piece(block, start) {
                Ok(()) => {}
                Err(error) if error.kind() == ErrorKind::BrokenPipe => return Ok(false),
                Err(error) => return Err(self.failure(&self.path.clone(), &error)),
            }
        }
        Ok(true)
    }

    fn finish(&mut self) -> Result<()> {
        if self.clipped_samples > 0 {
            tracing::warn!(
                "{} samples were clipped to fit {}; {format_option} cf32 holds any level",
                self.clipped_samples,
                self.format,
                format_option = OptionName("format")
            );
        }
        if self.unmarked_breaks > 0 {
            tracing::warn!(
                "{} gaps or retunes are not marked in {}; a SigMF pair marks up to {}",
                self.unmarked_breaks,
                shown(&self.path),
                limits::CAPTURES
            );
        }
        // After a failure that was reported, the earlier metadata stands if this cannot be saved.
        let had_failed = self.has_failed;
        self.save_metadata(true)
            .or_else(|error| if had_failed { Ok(()) } else { Err(error) })
    }
}

fn output_format(path: &Path, asked: Option<SampleFormat>) -> Result<SampleFormat> {
    match (asked, implied_format(path)) {
        (Some(asked), Some(implied)) if asked != implied => Err(Error::Input(format!(
            "the name {} means {implied}, but {format_option} says {asked}; drop {format_option}, or end the name in .{asked}",
            shown(path),
            format_option = OptionName("format")
        ))),
        (asked, implied) => Ok(asked.or(implied).unwrap_or(SampleFormat::CF32)),
    }
}

/// The data file and any metadata file that `path` stands for.
fn destination(path: &Path) -> Result<(PathBuf, Option<PathBuf>)> {
    let pair = |stem: &Path| {
        Ok((
            with_extension(stem, sigmf::DATA),
            Some(with_extension(stem, sigmf::META)),
        ))
    };
    let input_error = |reason: &str| {
        Err(Error::Input(format!(
            "cannot write {}: {reason}",
            shown(path)
        )))
    };
    let extension = path
        .extension()
        .unwrap_or_default()
        .to_string_lossy()
        .to_ascii_lowercase();
    let is_device = path.starts_with("/dev/fd")
        || path == Path::new("/dev/stdout")
        || (path.exists() && !path.is_file() && !path.is_dir());
    match extension.as_str() {
        _ if path.file_name().is_none() || path.to_string_lossy().ends_with('/') => {
            input_error("it is a folder; add a name for the recording")
        }
        sigmf::DATA | sigmf::META => pair(&path.with_extension("")),
        "wav" | "sdriq" | "sigmf" | "gz" => input_error(
            "that form is only read; end the name in .sigmf-data for a SigMF pair, or in .cf32, .cs16 or .cs8",
        ),
        "raw" | "bin" | "dat" | "iq" => Ok((path.to_owned(), None)),
        _ if is_standard_stream(path) || is_device || implied_format(path).is_some() => {
            Ok((path.to_owned(), None))
        }
        _ => pair(path),
    }
}

fn create_file(path: &Path) -> Result<File> {
    let file = if is_standard_stream(path) {
        standard_output()
    } else {
        File::create(path)
    };
    file.map_err(|error| {
        let message = format!("cannot create {}: {error}", shown(path));
        match error.kind() {
            ErrorKind::NotFound => Error::Io(format!("{message}; create its folder first")),
            ErrorKind::InvalidInput => Error::Input(error.to_string()),
            _ => Error::Io(message),
        }
    })
}

/// Standard output without the line buffer, which would search the samples for line ends.
fn standard_output() -> io::Result<File> {
    use std::io::IsTerminal;
    if io::stdout().is_terminal() {
        return Err(io::Error::new(
            ErrorKind::InvalidInput,
            "samples are not written to a terminal; pipe them somewhere, or name a file",
        ));
    }
    #[cfg(unix)]
    let owned = std::os::fd::AsFd::as_fd(&io::stdout()).try_clone_to_owned();
    #[cfg(windows)]
    let owned = std::os::windows::io::AsHandle::as_handle(&io::stdout()).try_clone_to_owned();
    owned.map(File::from)
}
