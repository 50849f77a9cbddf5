//! Which channels a cell follows on one carrier: those that are configured, those that its SIB5
//! announces, and those that a search finds.

use std::sync::Arc;

use super::found::FoundChannels;
use super::frame_start::FrameStart;
use super::searcher::{Origin, Searcher};
use crate::cell::{Cell, Channel, PhysicalChannel, SyncSignal};
use crate::rx::discovery::{Discovered, Discovery};
use crate::rx::event::Event;
use crate::rx::frame::Frame;
use crate::rx::queue::EventQueue;
use crate::rx::slot::CellResult;
use crate::rx::track::{CellTracker, Context, TimedSlot};

#[derive(Default)]
pub struct ChannelSources {
    /// From the primary carrier, as the cell sends it.
    offset_hz: f64,
    configured: Option<Arc<Cell>>,
    /// What SIB5 said when it was last asked.
    announced: Option<Arc<Cell>>,
    /// Those two together.
    known: Option<Arc<Cell>>,
    found: FoundChannels,
    /// The last is the one under way. The others have ended, and have news yet.
    searchers: Vec<Searcher>,
    frame_start: FrameStart,
    /// The frame under way, or the last.
    frame: Option<Frame>,
}

/// A new list of channels.
pub struct Change {
    pub cell: Arc<Cell>,
    /// Whether more than the found ones have changed.
    pub is_described: bool,
}

impl ChannelSources {
    pub fn new(offset_hz: f64, configured: Option<Arc<Cell>>) -> Self {
        Self {
            offset_hz,
            configured,
            ..Self::default()
        }
    }

    /// How many of the first channels the user has named.
    pub fn configured_count(&self) -> usize {
        self.configured.as_ref().map_or(0, |it| it.channels.len())
    }

    fn known_count(&self) -> usize {
        self.known.as_ref().map_or(0, |it| it.channels.len())
    }

    /// Whether the channel with this `index` may be on in `frame`.
    pub fn is_on(&self, index: usize, frame: Frame) -> bool {
        index
            .checked_sub(self.known_count())
            .is_none_or(|it| self.found.is_on(it, frame))
    }

    /// Begins a `frame`. Returns its channels, if they are not those of the last.
    pub fn begin_frame(
        &mut self,
        tracker: &CellTracker,
        frame: Frame,
        context: &mut Context,
    ) -> Option<Change> {
        let announced = tracker.announced.as_ref().filter(|_| self.offset_hz == 0.0);
        let mut is_described = false;
        if self.frame.replace(frame).is_none()
            || announced.map(Arc::as_ptr) != self.announced.as_ref().map(Arc::as_ptr)
        {
            let known = followed_cell(self.configured.as_ref(), announced);
            is_described = known != self.known;
            (self.known, self.announced) = (known, announced.cloned());
        }
        let mode = &context.settings.discovery;
        if mode.searches() && (is_described || self.searchers.is_empty()) {
            self.finish(false);
            self.found.clear();
            let slot = tracker.pccpch_slot().unwrap_or(0);
            let announced = tracker
                .announced
                .clone()
                .filter(|it| it.pccpch_slot() == slot);
            let origin = Origin {
                offset_hz: self.offset_hz,
                primary: announced.unwrap_or_else(|| bare(tracker, slot)),
                slots_are_relative: tracker.pccpch_slot().is_none(),
            };
            self.searchers.push(Searcher::new(
                mode,
                self.known_or_bare(tracker),
                origin,
                frame,
            ));
        }
        if matches!(mode, Discovery::Done) {
            self.found
                .begin_frame(frame, context.settings, context.events);
        }
        let cell = match self.found.is_empty() {
            _ if !(is_described || self.found.has_news) => return None,
            true => self.known.clone()?,
            false => {
                let known = self.known_or_bare(tracker);
                Arc::new(self.found.added_to(&known, mode.searches()))
            }
        };
        self.found.has_news = false;
        Some(Change { cell, is_described })
    }

    fn known_or_bare(&self, tracker: &CellTracker) -> Arc<Cell> {
        self.known
            .clone()
            .unwrap_or_else(|| match bare(tracker, 0) {
                primary if self.offset_hz == 0.0 => primary,
                primary => Arc::new(primary.empty_secondary(vec![None; primary.slots.len()])),
            })
    }

    /// Looks into a `slot` for what tells where the frame begins, if that is wanted and not known.
    pub fn begin_slot(&mut self, slot: &TimedSlot, context: &mut Context) {
        let identity = slot.state.identity;
        if let Some(case) = identity.sch_case
            && identity.cycling
            && context.settings.discovery.searches()
            && self.known.as_ref().is_none_or(|it| it.is_bare())
        {
            self.frame_start.probe(slot, case, context);
        }
    }

    pub fn take_slot(&mut self, slot: &TimedSlot, content: &CellResult) {
        let known = self.known_count();
        if let Some(searcher) = self.searchers.last_mut() {
            searcher
                .slots
                .extend(content.record((slot.number, slot.time.period), known));
        }
    }

    pub fn end_frame(&mut self, frame: Frame, beacon_power: f32) {
        (self.searchers.last_mut().into_iter()).for_each(|it| it.end_frame(frame, beacon_power));
    }

    /// Ends the search. The samples may have `stopped` too.
    pub fn finish(&mut self, has_stopped: bool) {
        (self.searchers.last_mut().into_iter()).for_each(|it| it.finish(has_stopped));
    }

    /// Reports what the search has found, and follows it. `count` has the channels that any cell has had.
    pub fn publish(&mut self, count: &mut usize, mode: &Discovery, events: &mut EventQueue) {
        let (ended, now_s) = (
            self.searchers.len().saturating_sub(1),
            self.frame.map_or(0.0, |it| it.time_s),
        );
        let mut news = Vec::new();
        for (index, searcher) in self.searchers.iter_mut().enumerate() {
            searcher.publish(count, |frame, it| {
                events.push(Event::Discovered(frame, &it));
                if let (Discovered::Channel(found), true) =
                    (it, index == ended && !matches!(mode, Discovery::FirstPass))
                {
                    news.push(found.finding);
                }
            });
        }
        news.iter().for_each(|it| self.found.follow(it, now_s));
        self.searchers.drain(..ended);
    }

    /// Tells `tracker` if its frames have proved to begin earlier than it takes them to.
    pub fn correct_frame_start(&self, tracker: &mut CellTracker, events: &mut EventQueue) {
        let slot = self.frame_start.pccpch_slot();
        if slot > tracker.pccpch_slot().unwrap_or(0)
            && tracker.announced.as_ref().is_none_or(|it| it.is_bare())
        {
            let cell = bare(tracker, slot);
            events.push(Event::Discovered(
                tracker.frame(),
                &Discovered::FrameStart(cell.clone()),
            ));
            tracker.announce(cell);
        }
    }
}

/// The cell of `tracker` as its beacon shows it, with the P-CCPCH in that `slot`.
fn bare(tracker: &CellTracker, slot: usize) -> Arc<Cell> {
    let found = tracker.describe();
    let sync = found
        .sch_case
        .map_or(SyncSignal::Dwpts, |case| SyncSignal::Sch {
            case,
            slot,
            tstd: false,
        });
    let mut cell = Cell::bare(found.frame.parameter, sync);
    (cell.cycling, cell.sctd) = (found.cycling, found.sctd);
    Arc::new(cell)
}

/// The `configured` channels, and then those `announced` ones that take none of their codes.
fn followed_cell(
    configured: Option<&Arc<Cell>>,
    announced: Option<&Arc<Cell>>,
) -> Option<Arc<Cell>> {
    let Some((configured, announced)) = configured.zip(announced) else {
        return configured.or(announced).cloned();
    };
    let mut cell = Cell::clone(configured);
    let is_configured = |channel: &Channel| {
        let shares_code = |a: &PhysicalChannel| {
            (channel.physical.iter()).any(|b| a.slot == b.slot && a.code.overlaps(b.code))
        };
        (configured.channels.iter())
            .any(|it| it.kind == channel.kind && it.physical.iter().any(shares_code))
    };
    // If the two disagree on the P-CCPCH's slot, the configuration's slots are counted from its own.
    let (slots, shift) = (
        cell.slots.len(),
        cell.slots.len() + cell.pccpch_slot() - announced.pccpch_slot(),
    );
    for channel in announced.channels.iter().filter(|it| !is_configured(it)) {
        let mut channel = channel.clone();
        for physical in &mut channel.physical {
            physical.slot = (physical.slot + shift) % slots;
            cell.slots[physical.slot] = Some(channel.direction);
        }
        while cell.channels.iter().any(|it| it.name == channel.name) {
            channel.name += "-sib5";
        }
        cell.channels.push(channel);
    }
    Some(Arc::new(cell))
}
