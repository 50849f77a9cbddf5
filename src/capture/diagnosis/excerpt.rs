//! The first stored samples of a recording, to be read again in other ways.

use std::ops::Range;
use std::sync::Arc;

use num_complex::Complex32;

use super::format_fit::is_silent;
use crate::capture::convert;
use crate::capture::format::SampleFormat;
use crate::capture::plan::Plan;
use crate::stream::SampleBlock;

/// 68 ms of `cf32` at 61.44 Msps.
pub(super) const MAX_FILE_BYTES: usize = 32 << 20;
/// A pipe cannot be read again, so its excerpt takes memory in every run.
const MAX_PIPE_BYTES: usize = 8 << 20;
/// A whole number of samples in every format.
const ALIGNMENT_BYTES: usize = 48;
const BLOCK_SAMPLES: usize = 4096;

/// Notes where the excerpt lies, as the recording is read.
pub(super) struct ExcerptRecorder {
    /// In the file: from the first block that is not silent, for as long as the bytes follow on.
    span: Range<u64>,
    /// The bytes themselves, if they come from a pipe.
    piped: Option<Vec<u8>>,
}

impl ExcerptRecorder {
    pub(super) fn new(is_pipe: bool) -> Self {
        Self {
            span: 0..0,
            piped: is_pipe.then(|| Vec::with_capacity(MAX_PIPE_BYTES)),
        }
    }

    /// Takes note of the whole samples that lie at `position` in the file.
    pub(super) fn observe(&mut self, plan: &Plan, position: u64, bytes: &[u8]) {
        if self.span.is_empty() {
            if is_silent(bytes, plan.frame_bytes()) {
                return;
            }
            self.span = position..position;
        }
        if position == self.span.end {
            self.span.end += bytes.len() as u64;
            if let Some(kept) = &mut self.piped {
                kept.extend_from_slice(&bytes[..bytes.len().min(MAX_PIPE_BYTES - kept.len())]);
            }
        }
    }

    /// Empty if the file can no longer be read.
    pub(super) fn excerpt(&self, plan: &Arc<Plan>, max_bytes: usize) -> Excerpt {
        let reread = || {
            let mut stream = plan.reopen().ok()?;
            stream.go_to(self.span.start).ok()?;
            let length = self.span.end - self.span.start;
            stream.take_bytes(length.min(max_bytes as u64)).ok()
        };
        let mut bytes = match &self.piped {
            Some(kept) => kept[..kept.len().min(max_bytes)].to_vec(),
            None if self.span.is_empty() => Vec::new(),
            None => reread().unwrap_or_default(),
        };
        let skipped = self.span.start.saturating_sub(plan.runs[0].first_byte);
        let aligned = skipped.next_multiple_of((ALIGNMENT_BYTES * plan.stored_channels) as u64);
        bytes.drain(..bytes.len().min((aligned - skipped) as usize));
        Excerpt {
            plan: Arc::clone(plan),
            bytes,
        }
    }
}

/// Consecutive stored samples, from where a recording is no longer silent.
pub struct Excerpt {
    plan: Arc<Plan>,
    bytes: Vec<u8>,
}

impl Excerpt {
    /// How many channels were read.
    pub fn channels(&self) -> usize {
        self.plan.read_channels.len()
    }

    /// Its samples, if they are stored as `format`, and `has_two_antennas` though it was read as one.
    pub fn blocks(
        &self,
        format: SampleFormat,
        has_two_antennas: bool,
    ) -> impl Iterator<Item = SampleBlock> {
        let (channels, read) = match has_two_antennas {
            true => (2, 0..2),
            false => (self.plan.stored_channels, self.plan.read_channels.clone()),
        };
        let frame_bytes = format.sample_bytes() * channels;
        let pieces = self.bytes.chunks(BLOCK_SAMPLES * frame_bytes).enumerate();
        pieces.map(move |(index, bytes)| {
            let mut stored = vec![Complex32::ZERO; bytes.len() / frame_bytes * channels];
            convert::decode(format, bytes, &mut stored);
            let channel = |at| stored.iter().skip(at).step_by(channels).copied().collect();
            SampleBlock {
                first_sample: (index * BLOCK_SAMPLES) as u64,
                retuned_to_hz: None,
                channels: read.clone().map(channel).collect(),
            }
        })
    }

    /// Its first bytes, without the silent blocks.
    pub(super) fn active_bytes(&self, max_bytes: usize) -> Vec<u8> {
        let frame_bytes = self.plan.frame_bytes();
        let block_bytes = BLOCK_SAMPLES * frame_bytes;
        let blocks = self.bytes.chunks(block_bytes);
        let active = blocks.filter(|block| !is_silent(block, frame_bytes));
        Vec::from_iter(active.take(max_bytes.div_ceil(block_bytes))).concat()
    }
}
