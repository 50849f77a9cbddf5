//! The codes that were in use and belong to no channel, with the reason that the search gave for each.

use std::collections::BTreeMap;

use super::finding::{GivenUp, Reason};
use super::window::WindowFrame;
use crate::air::{Code, Modulation};

/// A code that was seen in one frame only is listed if its power lay this far above chance.
const LONE_SIGNIFICANCE: f32 = 12.0;

/// The values of ended connections that are listed.
const MAX_VALUES: usize = 256;

#[derive(Debug, Clone, Copy)]
struct Unclaimed {
    frames: u64,
    /// Those of them in which it had a modulation that no CCTrCH has.
    foreign_frames: u64,
    first_s: f64,
    last_s: f64,
    significance: f32,
}

#[derive(Debug, Clone, Default)]
pub struct Losses {
    codes: BTreeMap<(usize, Code), Unclaimed>,
    pub reasons: BTreeMap<(usize, Code), Reason>,
    values: Vec<GivenUp>,
}

impl Losses {
    /// Counts what is left of `frame`.
    pub fn add_frame(&mut self, frame: &WindowFrame) {
        let mut seen = BTreeMap::new();
        for burst in &frame.record.slots {
            for it in &burst.codes {
                if frame.is_free(burst.slot, it.code, None)
                    && frame.record.is_active(burst.slot, it.code, it.burst)
                {
                    let is_foreign =
                        !matches!(it.modulation, Some(Modulation::Qpsk | Modulation::Psk8));
                    seen.insert(
                        (burst.slot, it.code),
                        (is_foreign, burst.significance(it.code)),
                    );
                }
            }
        }
        for (key, (is_foreign, significance)) in seen {
            let time_s = frame.record.time_s;
            let code = self.codes.entry(key).or_insert(Unclaimed {
                frames: 0,
                foreign_frames: 0,
                first_s: time_s,
                last_s: time_s,
                significance,
            });
            code.frames += 1;
            code.foreign_frames += u64::from(is_foreign);
            (code.last_s, code.significance) = (time_s, code.significance.max(significance));
        }
    }

    /// Adds what a channel could not make out of its own codes. Beyond a limit, the first entry of the
    /// same slot and reason counts it.
    pub fn add_value(&mut self, value: GivenUp) {
        let is_full = self.values.len() >= MAX_VALUES;
        match (self.values.iter_mut())
            .find(|it| is_full && (it.slot, it.reason) == (value.slot, value.reason))
        {
            Some(it) => merge(it, value),
            None => self.values.push(value),
        }
    }

    /// All of it, with an entry for each slot and reason. `is_idle` tells codes that are on without a channel.
    pub fn list(self, is_idle: impl Fn(usize, Code) -> bool) -> Vec<GivenUp> {
        let mut list: Vec<GivenUp> = Vec::new();
        for (&(slot, code), it) in &self.codes {
            let is_misread = (self.codes.iter()).any(|(other, theirs)| {
                other.0 == slot && other.1.overlaps(code) && theirs.frames > 2 * it.frames
            });
            if is_misread
                || is_idle(slot, code)
                || it.frames == 1 && it.significance < LONE_SIGNIFICANCE
            {
                continue;
            }
            let searched = self
                .reasons
                .get(&(slot, code))
                .copied()
                .unwrap_or(Reason::TooBrief);
            let entry = GivenUp {
                slot,
                codes: vec![code],
                tfci: None,
                frames: it.frames,
                times_s: it.first_s..it.last_s,
                reason: if 2 * it.foreign_frames > it.frames {
                    Reason::Modulation
                } else {
                    searched
                },
            };
            match list
                .iter_mut()
                .find(|it| (it.slot, it.reason) == (slot, entry.reason))
            {
                Some(it) => merge(
                    it,
                    GivenUp {
                        frames: entry.frames.saturating_sub(it.frames),
                        ..entry
                    },
                ),
                None => list.push(entry),
            }
        }
        list.extend(self.values);
        list.sort_by_key(|it| (it.slot, it.codes.first().copied(), it.tfci));
        list
    }
}

fn merge(entry: &mut GivenUp, other: GivenUp) {
    entry.codes.extend(other.codes);
    entry.codes.sort_unstable();
    entry.codes.dedup();
    entry.tfci = entry.tfci.filter(|_| entry.tfci == other.tfci);
    entry.frames += other.frames;
    entry.times_s =
        entry.times_s.start.min(other.times_s.start)..entry.times_s.end.max(other.times_s.end);
}
