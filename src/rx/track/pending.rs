//! Frames that are received, and wait for a BCH block to make sure of their numbers.

use std::collections::VecDeque;

use super::numbering::{Continuity, frames_in};
use crate::air::Sfn;
use crate::rx::batch::{Batch, FrameEnd};
use crate::rx::event::SkipReason;
use crate::rx::frame::Frame;

/// How long a frame waits before its number is taken on trust: until a loss of sync has led to a search.
pub const MAX_PENDING_FRAMES: usize = 16;

struct Waiting {
    end: FrameEnd,
    /// Its channels, and the BCH block that it completed if that failed.
    content: Batch,
    is_settled: bool,
}

#[derive(Default)]
pub struct Pending {
    frames: VecDeque<Waiting>,
    spare: Vec<Batch>,
    /// The last frame that was handed on.
    released: Option<Frame>,
    /// Whether the timing was found anew since the last good block.
    is_resynchronised: bool,
}

impl Waiting {
    fn renumber(&mut self, sfn: Option<Sfn>) {
        let FrameEnd {
            frame, skip_reason, ..
        } = &mut self.end;
        if std::mem::replace(&mut frame.sfn, sfn) != sfn {
            *skip_reason = skip_reason.or(Some(SkipReason::Jump));
        }
    }
}

impl Pending {
    /// An empty batch for the content of the next frame.
    pub fn blank(&mut self) -> Batch {
        self.spare.pop().unwrap_or_default()
    }

    pub fn push(&mut self, end: FrameEnd, content: Batch, is_settled: bool) {
        self.frames.push_back(Waiting {
            end,
            content,
            is_settled,
        });
    }

    /// Numbers the frames that wait, by a good block whose first frame is `sfn` at `time_s`.
    pub fn settle(&mut self, sfn: Sfn, time_s: f64, continuity: Continuity) {
        let is_resynchronised = std::mem::take(&mut self.is_resynchronised);
        let mut is_behind_settled = false;
        for waiting in self.frames.iter_mut().rev() {
            is_behind_settled |= waiting.is_settled;
            if waiting.is_settled {
                continue;
            }
            let back = frames_in(time_s - waiting.end.frame.time_s).round() as i64;
            let counted = sfn.plus(-back);
            let wraps = back > i64::from(sfn.get());
            let number = match continuity {
                _ if back <= 0 => Some(counted),
                Continuity::Looped(lap) => lap.number(counted),
                // Before SFN 0 lies 4095 or the end of a loop. What follows may tell which.
                _ if is_behind_settled => continue,
                Continuity::First if wraps && !waiting.content.is_empty() => {
                    waiting.renumber(Some(counted));
                    continue;
                }
                Continuity::First | Continuity::Unbroken => Some(counted),
                Continuity::Broken => (is_resynchronised && !wraps).then_some(counted),
            };
            waiting.renumber(number);
            // A block that failed across a seam was never sent whole.
            let is_cut = |sfn: Sfn| sfn.get().is_multiple_of(2);
            if number.is_none_or(is_cut) || back <= 0 {
                waiting.content.forget_bch();
                waiting.end.has_bch_block = false;
            }
            waiting.is_settled = true;
        }
    }

    /// Hands on the frames that are settled, and any others but the latest `kept`.
    pub fn release(&mut self, kept: usize, batch: &mut Batch) {
        while (self.frames.front()).is_some_and(|it| it.is_settled || self.frames.len() > kept) {
            self.release_first(batch);
        }
    }

    /// Hands on the frames that began before `time_s`. The rest will be received again.
    pub fn go_back(&mut self, time_s: f64, batch: &mut Batch) {
        self.frames.retain(|it| it.end.frame.time_s < time_s);
        self.release(0, batch);
        self.is_resynchronised = true;
    }

    fn release_first(&mut self, batch: &mut Batch) {
        let Some(Waiting {
            end, mut content, ..
        }) = self.frames.pop_front()
        else {
            return;
        };
        let is_repeated = self.released.replace(end.frame).is_some_and(|last| {
            last.sfn == end.frame.sfn && frames_in(end.frame.time_s - last.time_s).abs() < 0.5
        });
        if !is_repeated {
            batch.push_frame(end, &content);
        }
        content.clear();
        self.spare.push(content);
    }
}
