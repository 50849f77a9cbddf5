//! The transmitter on the caller's thread.

use std::collections::VecDeque;
use std::mem::swap;
use std::ops::Range;

use super::transmission::{ChannelStage, Stage, Transmission};
use crate::cell::Scene;
use crate::error::Result;
use crate::stream::{SampleBlock, SampleSource, StreamInfo};
use crate::tx::{Builders, Chips, Schedulers, Step};

/// The samples of a [`Transmission`], about a frame for each read.
pub struct Generator {
    /// What is still to be sent, in order.
    parts: VecDeque<Part>,
    step: Step,
    steps_per_frame: usize,
    builders: Builders,
    chips: Chips,
    shaper: Box<dyn Stage<Chips>>,
    channel: Option<ChannelStage>,
    /// The samples that are given out. The first of them is the stream's sample 0.
    kept: Range<u64>,
    next_sample: u64,
    info: StreamInfo,
    made: SampleBlock,
    spare: SampleBlock,
}

/// Consecutive frames of a run. What they carry depends on all the frames before them.
struct Part {
    schedulers: Schedulers,
    next_frame: u64,
    frames: Range<u64>,
}

impl Generator {
    /// The whole run.
    pub fn new(transmission: &Transmission<Scene>) -> Self {
        let frames = 0..transmission.frames.unwrap_or(u64::MAX);
        Self::of_parts(transmission, [frames], 0..u64::MAX)
    }

    /// Sends these `parts` of the run one after another, and gives out the samples that are `kept`.
    pub(super) fn of_parts(
        transmission: &Transmission<Scene>,
        parts: impl IntoIterator<Item = Range<u64>>,
        kept: Range<u64>,
    ) -> Self {
        let (carriers, link) = (transmission.carriers(), transmission.link);
        let (shaper, channel) = transmission.sample_stages();
        let part = |frames| Part {
            schedulers: Schedulers::new(&carriers, link),
            next_frame: 0,
            frames,
        };
        Self {
            parts: (parts.into_iter().filter(|it| !it.is_empty()).map(part)).collect(),
            step: Step::new(&carriers),
            steps_per_frame: carriers.steps_per_frame(),
            builders: Builders::new(&carriers, link),
            chips: Chips::new(&carriers, link),
            shaper,
            channel,
            kept,
            next_sample: 0,
            info: transmission.info(),
            made: SampleBlock::default(),
            spare: SampleBlock::default(),
        }
    }

    /// Appends to `output` what the shaper makes of the chips or, with none, what it has held back.
    fn shape(&mut self, has_chips: bool, output: &mut SampleBlock) {
        (self.shaper).step(has_chips.then_some(&self.chips), &mut self.made);
        if let Some(channel) = self.channel.as_mut().filter(|_| !self.made.is_empty()) {
            channel.step(Some(&self.made), &mut self.spare);
            swap(&mut self.made, &mut self.spare);
        }
        self.append(output);
    }

    fn append(&mut self, output: &mut SampleBlock) {
        self.made.discard_before(self.kept.start);
        let count =
            (self.kept.end.saturating_sub(self.made.first_sample)).min(self.made.len() as u64);
        for (samples, made) in output.channels.iter_mut().zip(&self.made.channels) {
            samples.extend_from_slice(&made[..count as usize]);
        }
    }

    fn flush(&mut self, output: &mut SampleBlock) {
        self.builders.build(None, &mut self.chips);
        self.shape(true, output);
        self.shape(false, output);
        if let Some(channel) = &mut self.channel {
            channel.step(None, &mut self.made);
            self.append(output);
        }
    }
}

impl SampleSource for Generator {
    fn info(&self) -> StreamInfo {
        self.info
    }

    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        block.restart(self.next_sample, self.info.channels);
        let Some(mut part) = self.parts.pop_front() else {
            return Ok(false);
        };
        for _ in 0..self.steps_per_frame {
            part.schedulers.schedule(&mut self.step, &mut ());
            if part.next_frame >= part.frames.start {
                self.builders.build(Some(&self.step), &mut self.chips);
                self.shape(true, block);
            }
        }
        part.next_frame += 1;
        if part.next_frame < part.frames.end {
            self.parts.push_front(part);
        } else if self.parts.is_empty() {
            self.flush(block);
        }
        self.next_sample = block.end_sample();
        Ok(true)
    }
}
