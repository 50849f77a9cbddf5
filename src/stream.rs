//! Streams of time-stamped samples. Files, radios and simulations all look like this.

use num_complex::Complex32;

use crate::error::Result;

/// What holds for a whole stream.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct StreamInfo {
    /// Samples a second on each channel.
    pub sample_rate_hz: f64,
    /// The number of antennas.
    pub channels: usize,
    /// The radio frequency at the centre of the samples, if known.
    pub frequency_hz: Option<f64>,
    /// The length of each channel, if known.
    pub total_samples: Option<u64>,
}

impl StreamInfo {
    /// A stream of unknown frequency and length.
    pub const fn new(sample_rate_hz: f64, channels: usize) -> Self {
        Self {
            sample_rate_hz,
            channels,
            frequency_hz: None,
            total_samples: None,
        }
    }
}

/// Consecutive samples of every antenna. Full scale is 1. Blocks are reused, not reallocated.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct SampleBlock {
    /// The time of the first sample, in samples since the stream began. Lost samples count too, so
    /// a block that starts after the end of the one before marks a gap.
    pub first_sample: u64,
    /// Set on the first block after the centre frequency changed.
    pub retuned_to_hz: Option<f64>,
    /// One list of samples an antenna, all equally long.
    pub channels: Vec<Vec<Complex32>>,
}

impl SampleBlock {
    /// An empty block with room for `capacity` samples on each channel.
    pub fn with_capacity(channels: usize, capacity: usize) -> Self {
        Self {
            channels: (0..channels)
                .map(|_| Vec::with_capacity(capacity))
                .collect(),
            ..Self::default()
        }
    }

    /// Empties the block, keeping its memory, to be filled from `first_sample` on.
    pub fn restart(&mut self, first_sample: u64, channels: usize) {
        self.first_sample = first_sample;
        self.retuned_to_hz = None;
        self.channels.resize_with(channels, Vec::new);
        self.channels.iter_mut().for_each(Vec::clear);
    }

    /// The number of samples on each channel.
    pub fn len(&self) -> usize {
        self.channels.first().map_or(0, Vec::len)
    }

    /// Whether the block holds no samples.
    pub fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// The time just after the last sample.
    pub fn end_sample(&self) -> u64 {
        self.first_sample + self.len() as u64
    }

    /// Removes the samples that lie before `time`.
    pub(crate) fn discard_before(&mut self, time: u64) {
        let count = self.count_before(time);
        self.first_sample += count as u64;
        for samples in &mut self.channels {
            samples.drain(..count);
        }
    }

    /// Moves the samples that lie before `time` into `block`, in the place of its own.
    pub(crate) fn move_before(&mut self, time: u64, block: &mut Self) {
        block.restart(self.first_sample, self.channels.len());
        for (moved, samples) in block.channels.iter_mut().zip(&self.channels) {
            moved.extend_from_slice(&samples[..self.count_before(time)]);
        }
        self.discard_before(time);
    }

    fn count_before(&self, time: u64) -> usize {
        (time.clamp(self.first_sample, self.end_sample()) - self.first_sample) as usize
    }
}

/// Cuts a stream into blocks that end at whole multiples of one length, however it came.
#[derive(Debug)]
pub struct Grid {
    channels: usize,
    length: u64,
    /// The block under way. It begins where the last one ended, if it is empty.
    block: SampleBlock,
}

impl Grid {
    /// A grid for the first `stream.channels` channels of each block.
    pub fn new(stream: &StreamInfo) -> Self {
        Self {
            channels: stream.channels,
            length: Self::block_samples(stream.sample_rate_hz, stream.channels) as u64,
            block: SampleBlock::default(),
        }
    }

    /// The length of a block: 2 ms, or what stays in the processor's cache. Blocks that are on the
    /// grid already are not copied.
    pub fn block_samples(sample_rate_hz: f64, channels: usize) -> usize {
        ((sample_rate_hz * 0.002) as usize)
            .max(256)
            .min(16_384 / channels.max(1))
            .max(1)
    }

    /// Shows `take` each block that `input` completes. A gap and a retune end a block early, and
    /// samples that claim to lie in the past are taken to follow the last.
    pub fn push(&mut self, input: &SampleBlock, mut take: impl FnMut(&SampleBlock)) {
        let first = input.first_sample.max(self.block.end_sample());
        if input.retuned_to_hz.is_some() || !input.is_empty() && first != self.block.end_sample() {
            self.flush(&mut take);
            self.block.retuned_to_hz = input.retuned_to_hz.or(self.block.retuned_to_hz);
        }
        let is_whole = input.len() as u64 == self.length && first.is_multiple_of(self.length);
        if is_whole && first == input.first_sample && self.block.retuned_to_hz.is_none() {
            self.block.restart(input.end_sample(), 0);
            return take(input);
        }
        let mut done = 0;
        while done < input.len() {
            let time = first + done as u64;
            if self.block.is_empty() {
                self.block.first_sample = time;
                self.block.channels.resize_with(self.channels, Vec::new);
            }
            let room = (self.length - time % self.length) as usize;
            let count = room.min(input.len() - done);
            for (index, held) in self.block.channels.iter_mut().enumerate() {
                match input
                    .channels
                    .get(index)
                    .and_then(|it| it.get(done..done + count))
                {
                    Some(samples) => held.extend_from_slice(samples),
                    None => held.resize(held.len() + count, Complex32::ZERO),
                }
            }
            done += count;
            if count == room {
                self.flush(&mut take);
            }
        }
    }

    /// Shows `take` the block under way, if it has begun.
    pub fn flush(&mut self, mut take: impl FnMut(&SampleBlock)) {
        if !self.block.is_empty() {
            take(&self.block);
            self.block.restart(self.block.end_sample(), self.channels);
        }
    }
}

/// Where samples come from.
pub trait SampleSource: Send {
    /// What holds for the whole stream.
    fn info(&self) -> StreamInfo;

    /// Refills `block` with the next samples, a few milliseconds at most. Returns `false` at the
    /// end. A block may come back empty while the source is waiting, so that its thread can stop.
    fn read(&mut self, block: &mut SampleBlock) -> Result<bool>;
}

/// Where samples go.
pub trait SampleSink: Send {
    /// Takes the next block. Returns `false` if nobody wants more, as when a pipe was closed.
    fn write(&mut self, block: &SampleBlock) -> Result<bool>;

    /// Completes the file, or silences the radio. Called once, on every way out.
    fn finish(&mut self) -> Result<()>;
}
