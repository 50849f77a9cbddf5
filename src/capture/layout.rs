//! What a container says of its samples, and where they lie.

use std::sync::Arc;
use std::time::SystemTime;

use super::format::SampleFormat;
use super::level::Calibration;
use super::limits;
use super::unpack::Unpacker;
use crate::option_name::OptionName;

/// A value from a header, or why the header gives none. An option can settle either.
pub(super) type Stated<T> = Result<T, String>;

/// A header's account of a recording.
#[derive(Debug, Clone)]
pub(super) struct Layout {
    /// `Ok(None)` where there is no header, and the name may say.
    pub format: Stated<Option<SampleFormat>>,
    pub sample_rate_hz: Stated<Option<f64>>,
    pub channels: Stated<usize>,
    pub calibration: Option<Calibration>,
    /// The size of what the captures count, where that need not be one sample.
    pub item_bytes: Option<u64>,
    /// The steps from the file to the stream in which the positions below count.
    pub unpackers: Vec<Arc<dyn Unpacker>>,
    /// The position of the first byte.
    pub data_start: u64,
    pub data_end: DataEnd,
    /// Never empty, and in order; the first starts at sample 0.
    pub captures: Vec<Capture>,
    pub description: Option<String>,
    pub cell_config: Option<String>,
}

/// Where the samples stop, unless the file stops first.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum DataEnd {
    EndOfFile,
    At(u64),
    /// The end that a streamed WAV file claims, to be believed only if a chunk follows.
    WavClaim(u64),
}

/// The start of a run of samples that were recorded without a break.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub(super) struct Capture {
    /// Counted in the file.
    pub first_sample: u64,
    /// Bytes just before the first sample that are not samples.
    pub header_bytes: u64,
    /// Counted at the radio, lost samples included.
    pub global_index: Option<u64>,
    pub time: Option<SystemTime>,
    pub frequency_hz: Option<f64>,
    /// Where captures have rates of their own.
    pub sample_rate_hz: Option<f64>,
}

impl Layout {
    /// Samples of which nothing is known, from `data_start` to the end.
    pub(super) fn raw(data_start: u64) -> Self {
        Self {
            format: Ok(None),
            sample_rate_hz: Ok(None),
            channels: Ok(1),
            calibration: None,
            item_bytes: None,
            unpackers: Vec::new(),
            data_start,
            data_end: DataEnd::EndOfFile,
            captures: vec![Capture::default()],
            description: None,
            cell_config: None,
        }
    }

    /// The samples that `unpacker` works out.
    pub(super) fn computed_by(unpacker: Arc<dyn Unpacker>) -> Self {
        Self {
            format: Ok(Some(SampleFormat::CF32)),
            unpackers: vec![unpacker],
            ..Self::raw(0)
        }
    }

    /// Ends the samples after `bytes`, if the header gives their length.
    pub(super) fn end_after(&mut self, bytes: Option<u64>) {
        let end = |bytes: u64| DataEnd::At(self.data_start + bytes.min(limits::COUNT));
        self.data_end = bytes.map_or(DataEnd::EndOfFile, end);
    }

    /// Makes the captures count samples of `frame_bytes`, if they count items of another size.
    pub(super) fn count_in(&mut self, frame_bytes: u64) -> Stated<()> {
        let Some(item_bytes) = self.item_bytes.take() else {
            return Ok(());
        };
        for capture in &mut self.captures {
            let first_byte = capture.first_sample.saturating_mul(item_bytes);
            if capture.header_bytes > 0 && !first_byte.is_multiple_of(frame_bytes) {
                return Err(format!(
                    "its segments are not made of samples of {frame_bytes} bytes; check {}",
                    OptionName("format")
                ));
            }
            capture.first_sample = first_byte / frame_bytes;
            capture.global_index =
                (capture.global_index).map(|index| index.saturating_mul(item_bytes) / frame_bytes);
        }
        Ok(())
    }
}

impl Capture {
    /// The samples lost between `previous` and this capture, as far as the metadata tells.
    pub(super) fn lost_since(&self, previous: &Self, sample_rate_hz: f64) -> u64 {
        let recorded = self.first_sample - previous.first_sample;
        if let (Some(before), Some(index)) = (previous.global_index, self.global_index) {
            return index.saturating_sub(before).saturating_sub(recorded);
        }
        let (Some(then), Some(now)) = (previous.time, self.time) else {
            return 0;
        };
        let elapsed = now.duration_since(then).unwrap_or_default();
        let lost_s = elapsed.as_secs_f64() - recorded as f64 / sample_rate_hz;
        // Dates often come from the host's clock, or in whole seconds; neither error is a gap.
        let doubt_s = if elapsed.subsec_nanos() == 0 {
            1.0
        } else {
            0.02
        };
        if lost_s > doubt_s {
            (lost_s * sample_rate_hz).round() as u64
        } else {
            0
        }
    }
}

/// A stretch of the file to be read in one piece.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) struct Run {
    pub first_byte: u64,
    /// Counted in the file.
    pub first_sample: u64,
    /// A limit; the file may end sooner.
    pub samples: u64,
    /// The stream's time at the first sample.
    pub time: u64,
    pub frequency_hz: Option<f64>,
}

/// The run that holds the stream's `time`, and the index in the file of the sample at that time.
pub(super) fn sample_at(runs: &[Run], time: u64) -> Option<(&Run, u64)> {
    let run = runs[..runs.partition_point(|run| run.time <= time)].last()?;
    let offset = time - run.time;
    (offset < run.samples).then_some((run, run.first_sample + offset))
}
