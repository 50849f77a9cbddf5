//! The paging indicators of a PICH, block by block.

use super::Received;
use crate::air::Sfn;
use crate::air::pich::PichFormat;
use crate::cell::Channel;
use crate::coding::descramble;
use crate::rx::event::Indicators;

/// Indicators have no CRC, so a frame counts only if its code stands out this far.
const READABLE: f32 = 3.5;

pub struct IndicatorDecoder {
    format: PichFormat,
    llrs: Vec<f32>,
    /// The indicators that are set in the block so far, and its latest frame if none was missed.
    set: Vec<u16>,
    latest: Option<Sfn>,
}

impl IndicatorDecoder {
    pub fn new(channel: &Channel, format: PichFormat) -> Self {
        Self {
            format,
            llrs: vec![0.0; format.bits()],
            set: Vec::with_capacity(format.indicators() * channel.schedule.frames.length),
            latest: None,
        }
    }

    /// Takes a frame, and returns the block that it completes.
    pub fn decode<'a>(&'a mut self, received: Received<'a>) -> Option<Indicators<'a>> {
        let frames = received.channel.schedule.frames;
        let position = frames.position(received.sfn)?;
        let continues = self.latest.take() == Some(received.sfn.plus(-1));
        if position == 0 {
            self.set.clear();
        }
        if position > 0 && !continues || received.view.significance() < READABLE {
            return None;
        }
        self.latest = Some(received.sfn);

        for (bit, llrs) in self.llrs.iter_mut().enumerate() {
            *llrs = *received.view.llrs.get(self.format.place(bit))?;
        }
        descramble(&mut self.llrs);
        let count = self.format.indicators();
        let is_set = |&indicator: &usize| {
            self.llrs[self.format.indicator_bits(indicator)]
                .iter()
                .sum::<f32>()
                < 0.0
        };
        self.set.extend(
            (0..count)
                .filter(is_set)
                .map(|indicator| (position * count + indicator) as u16),
        );
        (position + 1 == frames.length).then(|| Indicators {
            frame: received.frame.back(position),
            channel: &received.channel.name,
            indicators: &self.set,
        })
    }
}
