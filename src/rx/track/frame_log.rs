//! A cell's latest frames: where each lies, and its number once a BCH block has made sure of that.
//!
//! A frame is *released* to the slot loop when it will not change any more. So no slot is received
//! under a wrong number, and none twice.

use std::collections::VecDeque;

use super::clock::Clock;
use super::numbering::Continuity;
use crate::air::Sfn;
use crate::rx::decode::Marks;
use crate::rx::event::SkipReason;
use crate::rx::frame::frames_in;
use crate::rx::measurement::BeaconLevels;

/// The bits of a BCH block.
pub const BCH_BITS: usize = 246;

/// More than the history holds.
const KEPT_FRAMES: usize = 64;

/// A jump may lie in the frames of the last good block, so those wait for the next.
const BLOCK_FRAMES: usize = 2;

#[derive(Debug, Clone, Copy)]
pub struct TrackedFrame {
    /// As its `clock` counts. The parity picks the codes.
    pub count: i64,
    pub clock: Clock,
    pub sfn: Option<Sfn>,
    /// Why channels may be missing from it, as far as the beacon tells.
    pub skip_reason: Option<SkipReason>,
    /// Whether a jump may lie in it.
    pub is_spoiled: bool,
    /// Whether another cell sent in its place.
    pub is_foreign: bool,
    /// Whether the cell was in sync.
    pub is_heard: bool,
    /// The power of the latest beacon that was heard.
    pub beacon_power: f32,
    pub levels: BeaconLevels,
    /// Whether all of the P-CCPCH's slots were received, and whether it was there.
    pub is_bch_received: bool,
    pub is_bch_heard: bool,
    pub bch_block: BchBlock,
    pub(super) is_settled: bool,
}

/// The BCH block that a frame completes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum BchBlock {
    None,
    Good,
    /// Its bits, packed. It is reported with the frame's release, unless a jump turns out to have cut it.
    Failed([u8; BCH_BITS.div_ceil(8)]),
}

impl TrackedFrame {
    pub fn new(count: i64, clock: Clock, sfn: Option<Sfn>, beacon_power: f32) -> Self {
        Self {
            count,
            clock,
            sfn,
            skip_reason: None,
            is_spoiled: false,
            is_foreign: false,
            is_heard: true,
            beacon_power,
            levels: BeaconLevels::default(),
            is_bch_received: false,
            is_bch_heard: false,
            bch_block: BchBlock::None,
            is_settled: false,
        }
    }

    /// When its first beacon's slot begins. Unlike its own start, that needs no true slot numbers.
    pub fn beacon_s(&self) -> f64 {
        self.clock.frame_s(self.count)
    }

    /// What it gave of the BCH.
    pub fn bch_marks(&self) -> Marks {
        Marks {
            is_received: self.is_bch_received,
            is_heard: self.is_bch_heard,
            is_reported: self.bch_block != BchBlock::None,
        }
    }

    pub fn spoil(&mut self) {
        (self.is_spoiled, self.skip_reason) = (true, Some(SkipReason::Jump));
    }

    fn renumber(&mut self, sfn: Option<Sfn>) {
        self.sfn = sfn;
        if sfn.is_none() {
            self.spoil();
        }
    }
}

/// Each frame has a serial number, which counts on across jumps.
pub struct FrameLog {
    /// The last is the one under way.
    frames: VecDeque<TrackedFrame>,
    first_serial: u64,
    /// How many of `frames` are released.
    released: usize,
    /// Whether the timing was found anew since the last good block.
    is_resynchronised: bool,
}

impl FrameLog {
    pub fn new(first: TrackedFrame) -> Self {
        let mut frames = VecDeque::with_capacity(2 * KEPT_FRAMES);
        frames.push_back(first);
        Self {
            frames,
            first_serial: 0,
            released: 0,
            is_resynchronised: false,
        }
    }

    /// The serial numbers of the frames that are kept and released.
    pub fn released(&self) -> std::ops::Range<u64> {
        self.first_serial..self.first_serial + self.released as u64
    }

    pub fn get(&self, serial: u64) -> Option<&TrackedFrame> {
        self.frames
            .get(serial.checked_sub(self.first_serial)? as usize)
    }

    /// The last frame whose beacon is not after `time_s`, or else the first.
    pub fn at(&self, time_s: f64) -> &TrackedFrame {
        (self.frames.iter().rfind(|it| it.beacon_s() <= time_s)).unwrap_or(&self.frames[0])
    }

    /// The frame under way.
    pub fn open(&mut self) -> &mut TrackedFrame {
        let last = self.frames.len() - 1;
        &mut self.frames[last]
    }

    pub fn push(&mut self, frame: TrackedFrame) {
        if self.released > KEPT_FRAMES {
            self.frames.pop_front();
            (self.first_serial, self.released) = (self.first_serial + 1, self.released - 1);
        }
        self.frames.push_back(frame);
    }

    /// Marks the frame under way and the one before, between whose beacons a jump lies.
    pub fn spoil_latest(&mut self) {
        (self.frames.range_mut(self.released..).rev().take(2)).for_each(TrackedFrame::spoil);
    }

    /// Numbers the frames that wait, by the good block `sfn` that the frame under way completes.
    pub fn settle(&mut self, sfn: Sfn, continuity: Continuity) {
        let is_resynchronised = std::mem::take(&mut self.is_resynchronised);
        let is_cut = matches!(continuity, Continuity::Broken) && !is_resynchronised;
        let (end_s, mut is_behind_settled) = (self.open().beacon_s(), false);
        for frame in self.frames.range_mut(self.released..).rev() {
            let back = frames_in(end_s - frame.beacon_s()).round() as i64 - 1;
            is_behind_settled |= frame.is_settled;
            // Whole frames were lost or repeated, perhaps within one of the two blocks.
            if is_cut && back >= 0 {
                frame.renumber(None);
            }
            if frame.is_settled {
                continue;
            }
            let (counted, wraps) = (sfn.plus(-back), back > i64::from(sfn.get()));
            let number = match continuity {
                _ if is_cut && back >= 0 => None,
                _ if back <= 0 => Some(counted),
                Continuity::Looped(lap) => lap.number(counted),
                // Before SFN 0 lies 4095 or the end of a loop. What follows may tell which.
                _ if is_behind_settled => continue,
                Continuity::First if wraps => {
                    frame.renumber(Some(counted));
                    continue;
                }
                Continuity::First | Continuity::Unbroken => Some(counted),
                Continuity::Broken => Some(counted).filter(|_| !wraps),
            };
            frame.renumber(number);
            // A block that failed across a seam was never sent whole.
            let is_whole = back > 0 && number.is_some_and(|sfn| sfn.get() % 2 == 1);
            if !is_whole && frame.bch_block != BchBlock::Good {
                frame.bch_block = BchBlock::None;
            }
            frame.is_settled = true;
        }
    }

    /// Releases the oldest frame that waits, if later blocks have confirmed it or it `is_overdue`.
    /// That is given the frame, and how many have followed it. One that no block has numbered loses a
    /// number that is not `sure`.
    pub fn release(
        &mut self,
        is_overdue: impl Fn(&TrackedFrame, usize) -> bool,
        is_sure: impl Fn(Sfn) -> bool,
    ) -> Option<TrackedFrame> {
        let frame = *self.frames.get(self.released)?;
        let mut later = self.frames.iter().skip(self.released + BLOCK_FRAMES);
        let is_confirmed = frame.is_settled && later.any(|it| it.is_settled);
        (is_confirmed || is_overdue(&frame, self.frames.len() - self.released - 1)).then(|| {
            let frame = &mut self.frames[self.released];
            if !frame.is_settled && frame.sfn.is_some_and(|it| !is_sure(it)) {
                frame.renumber(None);
                frame.bch_block = BchBlock::None;
            }
            self.released += 1;
            *frame
        })
    }

    /// Prepares for frames with another timing from `time_s` on, and drops those that wait from there.
    /// Returns the time of the last that it keeps. The next frame must be pushed at once.
    pub fn go_back(&mut self, time_s: f64) -> Option<f64> {
        let is_replaced =
            |it: &TrackedFrame| !it.is_settled && frames_in(time_s - it.beacon_s()) < 0.5;
        while self.frames.len() > self.released && self.frames.back().is_some_and(is_replaced) {
            self.frames.pop_back();
        }
        // The jump lies after the last beacon that was heard. Many frames on, the cell was away too.
        let waiting = self.frames.range_mut(self.released..).rev();
        let silent = waiting.take_while(|it| !it.is_bch_heard).count();
        let spared = if silent > BLOCK_FRAMES { silent } else { 0 };
        for frame in (self.frames.range_mut(self.released..).rev())
            .take(silent + 1)
            .skip(spared)
        {
            frame.spoil();
        }
        (self.frames.range_mut(self.released..)).for_each(|frame| frame.is_settled = true);
        self.is_resynchronised = true;
        self.frames.back().map(TrackedFrame::beacon_s)
    }
}
