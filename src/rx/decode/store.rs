//! The latest TTIs of one cell. Those that failed wait here for another attempt, and those that passed
//! tell what was sent.
//!
//! Each attempt is a chance for a wrong block to pass. So a TTI has [`FURTHER_TRIES`] after its first,
//! which attempts on a better signal share with the paths of a list decoder.

use std::collections::VecDeque;
use std::ops::Range;

use crate::coding::{Coding, FURTHER_TRIES, TransportChannel};
use crate::rx::event::Block;
use crate::rx::frame::{Frame, frames_in};

/// A TTI of 80 ms may wait for another cell's that ends 80 ms later, and needs those that it overlaps.
pub const KEPT_FRAMES: usize = 18;

/// What a convolutional code keeps for its list, while it waits for other cells' blocks.
const LIST_TRIES: usize = 8;

/// One TTI of one transport channel.
pub struct Tti {
    pub channel: usize,
    pub transport: usize,
    /// Its first frame.
    pub frame: Frame,
    pub frames: usize,
    pub subframe: Option<usize>,
    is_turbo: bool,
    /// Its blocks, one after another, and the result of each one's CRC.
    bits: Vec<u8>,
    crcs: Vec<Option<bool>>,
    /// The tries that it has left; none once it is settled.
    tries: usize,
    /// How many blocks were known at its last attempt, if there was one since the first.
    known_blocks: Option<usize>,
    is_reported: bool,
}

impl Tti {
    /// When it was on the air, less a margin for the cells' timing.
    pub fn times_s(&self) -> Range<f64> {
        let time_s = |frames: f64| self.frame.time_s + frames / frames_in(1.0);
        time_s(-0.01)..time_s(self.frames as f64 - 0.02)
    }

    pub fn has_frame(&self, frame: Frame) -> bool {
        (0..self.frames as i64).any(|it| self.frame.later(it).is_same_frame(frame))
    }

    pub fn passed_blocks(&self) -> usize {
        self.crcs.iter().filter(|&&it| it == Some(true)).count()
    }

    pub fn is_failed(&self) -> bool {
        self.tries > 0 && self.crcs.contains(&Some(false))
    }

    /// Its blocks, each with the result of its CRC.
    pub fn blocks(&self) -> impl ExactSizeIterator<Item = (&[u8], Option<bool>)> {
        let size = self.bits.len() / self.crcs.len().max(1);
        (self.crcs.iter().enumerate())
            .map(move |(index, &crc)| (&self.bits[index * size..][..size], crc))
    }

    /// Spends tries on another attempt, if one is worth making now that `known_blocks` overlap it.
    /// Returns those that its decoder may make beyond the first. If it `may_wait` for more blocks, it
    /// keeps some.
    pub fn spend_tries(&mut self, known_blocks: usize, may_wait: bool) -> Option<usize> {
        let is_news = self.known_blocks.is_none_or(|it| it < known_blocks);
        let further = match (self.is_turbo, may_wait) {
            _ if !self.is_failed() => return None,
            (true, _) if is_news => self.tries.min(2) - 1,
            (false, true) if is_news && self.tries > LIST_TRIES => 0,
            (false, false) => self.tries - 1,
            _ => return None,
        };
        (self.tries, self.known_blocks) = (self.tries - 1 - further, Some(known_blocks));
        Some(further)
    }

    pub fn give_up(&mut self) {
        self.tries = 0;
    }

    /// Takes a `block` of another attempt, unless a good one is there. That may have another format.
    pub fn update(&mut self, block: &Block) {
        let size = block.bits.len();
        if block.index == 0 && self.passed_blocks() == 0 {
            self.bits.clear();
            self.crcs.clear();
        }
        if block.index == self.crcs.len() && self.bits.len() == block.index * size {
            self.bits.extend(block.bits);
            self.crcs.push(block.crc_ok);
        } else if self.bits.len() == self.crcs.len() * size
            && self.crcs.get(block.index) == Some(&Some(false))
        {
            self.bits[block.index * size..][..size].copy_from_slice(block.bits);
            self.crcs[block.index] = block.crc_ok;
        }
    }
}

#[derive(Default)]
pub struct TtiStore {
    /// In the order in which they ended.
    pub ttis: VecDeque<Tti>,
    /// The TFCI that each frame of a channel was read with. The last reading holds.
    pub tfcis: VecDeque<(usize, Frame, usize)>,
    spare: Vec<(Vec<u8>, Vec<Option<bool>>)>,
}

impl TtiStore {
    /// Takes a `block` of the first attempt. If its TTI fails and `may_retry`, that is not yet settled.
    pub fn add(
        &mut self,
        (channel, transport): (usize, usize),
        coded: &TransportChannel,
        block: &Block,
        may_retry: bool,
    ) {
        if block.index == 0 {
            let (bits, crcs) = self.spare.pop().unwrap_or_default();
            let may_retry = may_retry && coded.crc.allows_further_tries();
            self.ttis.push_back(Tti {
                channel,
                transport,
                frame: block.frame,
                frames: coded.tti.frames(),
                subframe: block.subframe,
                is_turbo: coded.coding == Coding::Turbo,
                bits,
                crcs,
                tries: if may_retry { FURTHER_TRIES } else { 0 },
                known_blocks: None,
                is_reported: false,
            });
        }
        self.ttis
            .back_mut()
            .into_iter()
            .for_each(|it| it.update(block));
    }

    /// The TTIs that were on the air within these `times_s`.
    pub fn within(&self, times_s: Range<f64>) -> impl Iterator<Item = &Tti> {
        (self.ttis.iter())
            .filter(move |it| it.times_s().start < times_s.end && times_s.start < it.times_s().end)
    }

    pub fn tfci(&self, channel: usize, frame: Frame) -> Option<usize> {
        let mut readings = self.tfcis.iter().rev();
        readings
            .find(|it| it.0 == channel && it.1.is_same_frame(frame))
            .map(|it| it.2)
    }

    /// Shows `report` each TTI that is newly settled, after all earlier ones of its transport channel.
    /// Forgets those that nothing can need at time `now_s`.
    pub fn report_settled(&mut self, now_s: f64, mut report: impl FnMut(&Tti)) {
        let first = self
            .ttis
            .iter()
            .position(|it| !it.is_reported)
            .unwrap_or(self.ttis.len());
        for index in first..self.ttis.len() {
            let tti = &self.ttis[index];
            let precedes = |it: &Tti| {
                !it.is_reported && (it.channel, it.transport) == (tti.channel, tti.transport)
            };
            if !(tti.is_reported || tti.is_failed() || self.ttis.range(first..index).any(precedes))
            {
                report(tti);
                self.ttis[index].is_reported = true;
            }
        }
        let is_old = |time_s: f64| frames_in(now_s - time_s) > KEPT_FRAMES as f64;
        while self
            .ttis
            .front()
            .is_some_and(|it| it.is_reported && is_old(it.times_s().end))
        {
            let emptied = |Tti {
                               mut bits, mut crcs, ..
                           }| {
                bits.clear();
                crcs.clear();
                (bits, crcs)
            };
            self.spare.extend(self.ttis.pop_front().map(emptied));
        }
        while self.tfcis.front().is_some_and(|it| is_old(it.1.time_s)) {
            self.tfcis.pop_front();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::air::{CellParameter, ChipRate};

    #[test]
    fn attempts_and_lists_together_take_no_more_than_the_further_tries() {
        for (is_turbo, waiting_rounds) in (0..12).flat_map(|it| [(true, it), (false, it)]) {
            let frame = Frame {
                chip_rate: ChipRate::Low,
                parameter: CellParameter::default(),
                sfn: None,
                time_s: 0.0,
                frequency_offset_hz: 0.0,
                primary_offset_hz: 0.0,
            };
            let mut tti = Tti {
                channel: 0,
                transport: 0,
                frame,
                frames: 1,
                subframe: None,
                is_turbo,
                bits: Vec::new(),
                crcs: vec![Some(false)],
                tries: FURTHER_TRIES,
                known_blocks: None,
                is_reported: false,
            };
            let attempts =
                (0..30).filter_map(|round| tti.spend_tries(round, round < waiting_rounds));
            assert_eq!(
                attempts.map(|further| 1 + further).sum::<usize>(),
                FURTHER_TRIES
            );
        }
    }
}
