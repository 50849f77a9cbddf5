//! The found channels that a cell follows. They come after those that were described to it.

use std::collections::VecDeque;

use crate::air::Direction;
use crate::cell::Cell;
use crate::discover::Finding;
use crate::rx::decode::KEPT_FRAMES;
use crate::rx::discovery::{Discovered, FoundChannel};
use crate::rx::event::Event;
use crate::rx::frame::{Frame, frames_in, is_same_carrier};
use crate::rx::queue::EventQueue;
use crate::rx::settings::Settings;

#[derive(Default)]
pub struct FoundChannels {
    /// Each keeps its index, so that its decoder can stay. One that has ended leaves it to the next.
    followed: Vec<Finding>,
    /// Those that a first pass has found, and that have not begun, the earliest first.
    coming: Option<VecDeque<FoundChannel>>,
    /// Whether the cell's plan lacks any of that.
    pub has_news: bool,
}

impl FoundChannels {
    /// Follows `finding` from the frame at `now_s` on, in place of what was known of it.
    pub fn follow(&mut self, finding: &Finding, now_s: f64) {
        let has_ended =
            |it: &Finding| it.is_over && frames_in(now_s - it.times_s.end) > KEPT_FRAMES as f64;
        let same = self
            .followed
            .iter()
            .position(|it| it.draft.name == finding.draft.name);
        self.has_news |= same.is_none_or(|it| self.followed[it].draft != finding.draft);
        match same.or_else(|| self.followed.iter().position(has_ended)) {
            Some(index) => self.followed[index] = finding.clone(),
            None => self.followed.push(finding.clone()),
        }
    }

    /// Follows and reports those that a first pass has found to begin with `frame`.
    pub fn begin_frame(&mut self, frame: Frame, settings: &Settings, events: &mut EventQueue) {
        let is_own = |theirs: &Frame| {
            theirs.is_of_same_cell(frame)
                && is_same_carrier(theirs.frequency_offset_hz, frame.frequency_offset_hz)
        };
        let mut coming = self.coming.take().unwrap_or_else(|| {
            let own = settings
                .preview
                .discovered
                .iter()
                .filter(|it| is_own(&it.0));
            own.filter_map(|it| match &it.1 {
                // Those of before belong to a time before the cell was lost.
                Discovered::Channel(found) if found.finding.times_s.end > frame.time_s + 1e-3 => {
                    Some(FoundChannel::clone(found))
                }
                _ => None,
            })
            .collect()
        });
        while coming
            .front()
            .is_some_and(|it| frames_in(it.finding.times_s.start - frame.time_s) < 0.5)
            && let Some(found) = coming.pop_front()
        {
            self.follow(&found.finding, frame.time_s);
            events.push(Event::Discovered(
                frame,
                &Discovered::Channel(Box::new(found)),
            ));
        }
        self.coming = Some(coming);
    }

    /// Forgets those that are followed.
    pub fn clear(&mut self) {
        self.followed.clear();
    }

    pub fn is_empty(&self) -> bool {
        self.followed.is_empty()
    }

    /// Whether the one with this `index` is on in `frame`.
    pub fn is_on(&self, index: usize, frame: Frame) -> bool {
        self.followed[index].has_frame(frame.time_s)
    }

    /// The `known` cell with these channels. If it `is_searched`, further codes may yet join them.
    pub fn added_to(&mut self, known: &Cell, is_searched: bool) -> Cell {
        self.has_news = false;
        self.followed.retain(|it| {
            let refusal = known.clone().adopt(&it.draft).err();
            refusal
                .inspect(|rule| tracing::warn!("{} cannot be followed: {rule}", it.draft.name))
                .is_none()
        });
        let (mut cell, first) = (known.clone(), known.channels.len());
        for (index, finding) in self.followed.iter().enumerate() {
            let is_served = |it: &Finding| {
                Some(it.id) == finding.serves && it.times_s.start == finding.times_s.start
            };
            let served = first + self.followed.iter().position(is_served).unwrap_or(index);
            let channel = cell.adopt(&finding.draft_to_follow(served));
            cell.channels.extend(channel);
            // In an uplink slot, a known terminal's midamble would be given no further code.
            if finding.is_link_guessed || is_searched && finding.draft.direction == Direction::Up {
                finding
                    .draft
                    .slots
                    .iter()
                    .for_each(|&slot| cell.slots[slot] = known.slots[slot]);
            }
        }
        cell
    }
}
