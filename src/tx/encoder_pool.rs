//! The channels' encoders, in memory that does not grow with the number of channels.
//!
//! An encoder holds data only until its TTI ends. After that any channel with the same multiplex
//! can take it over, tables and all. The air bounds how many channels are in a TTI at once.

use std::ops::Range;

use super::Link;
use crate::cell::{Cctrch, Cell};
use crate::coding::Encoder;

/// Up to this size each channel has its own encoder, made at the start. A channel that fills all
/// codes of all slots needs 0.7 MB, or 3 MB with a TTI of 80 ms.
const MAX_BYTES: usize = 24 << 20;

pub(super) struct EncoderPool {
    entries: Vec<Entry>,
    /// For each channel, the first one that has the same multiplex.
    kinds: Vec<usize>,
}

struct Entry {
    encoder: Encoder,
    bytes: usize,
    channel: usize,
    /// The frames of the run that its latest TTI takes.
    busy_frames: Range<u64>,
}

/// The CFN of the run's frame `frame`, plus a multiple of 8 that keeps it positive.
pub(super) fn run_cfn(cctrch: &Cctrch, frame: u64) -> u64 {
    frame + 8 - cctrch.frame_offset as u64
}

impl Entry {
    fn new(cctrch: &Cctrch, channel: usize) -> Self {
        let encoder = Encoder::new(&cctrch.multiplex);
        Self {
            bytes: encoder.bytes(),
            encoder,
            channel,
            busy_frames: 0..0,
        }
    }

    fn is_idle(&self, frame: u64) -> bool {
        !self.busy_frames.contains(&frame)
    }
}

impl EncoderPool {
    pub fn new(cell: &Cell, link: Link) -> Self {
        let multiplex = |index: usize| cell.channels[index].cctrch().map(|it| &it.multiplex);
        let kind = |index| (0..index).find(|&other| multiplex(other) == multiplex(index));
        let indices = 0..cell.channels.len();
        let mut pool = Self {
            entries: Vec::new(),
            kinds: indices.map(|index| kind(index).unwrap_or(index)).collect(),
        };
        for (index, channel) in cell.channels.iter().enumerate() {
            let is_wanted = link.includes(channel.direction) && pool.bytes() < MAX_BYTES;
            let cctrch = channel.cctrch().filter(|_| is_wanted);
            pool.entries.extend(cctrch.map(|it| Entry::new(it, index)));
        }
        pool
    }

    /// The encoder of `channel`, which carries `cctrch`. It stays that channel's until the TTI
    /// that holds `frame` ends.
    pub fn get(&mut self, cctrch: &Cctrch, channel: usize, frame: u64) -> &mut Encoder {
        let own = self.entries.iter().position(|it| it.channel == channel);
        let index = (own.or_else(|| self.take_over(channel, frame)))
            .unwrap_or_else(|| self.make(cctrch, channel, frame));
        let entry = &mut self.entries[index];
        let tti_frames = cctrch.longest_tti_frames() as u64;
        let end = frame + tti_frames - run_cfn(cctrch, frame) % tti_frames;
        entry.busy_frames = end.saturating_sub(tti_frames)..end;
        &mut entry.encoder
    }

    fn take_over(&mut self, channel: usize, frame: u64) -> Option<usize> {
        let suits = |it: &Entry| self.kinds[it.channel] == self.kinds[channel] && it.is_idle(frame);
        let index = self.entries.iter().position(suits)?;
        self.entries[index].channel = channel;
        self.entries[index].encoder.restart();
        Some(index)
    }

    fn make(&mut self, cctrch: &Cctrch, channel: usize, frame: u64) -> usize {
        // The newest go first: where channels take turns, they are the last to be needed again.
        while self.bytes() >= MAX_BYTES
            && let Some(idle) = self.entries.iter().rposition(|it| it.is_idle(frame))
        {
            self.entries.remove(idle);
        }
        self.entries.push(Entry::new(cctrch, channel));
        self.entries.len() - 1
    }

    fn bytes(&self) -> usize {
        self.entries.iter().map(|entry| entry.bytes).sum()
    }
}
