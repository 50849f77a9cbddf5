//! Reads a new cell's broadcast ahead of its tracker, which then has the common channels from
//! its first frame on. Going back later would report frames twice.

use std::sync::Arc;

use super::sync_state::SyncState;
use super::{Bounds, CellTracker, Context};
use crate::cell::Cell;
use crate::rx::batch::{Batch, Item};
use crate::rx::broadcast::Broadcast;
use crate::rx::history::SAMPLES_PER_CHIP;
use crate::rx::settings::Settings;

/// The tracker sets out when its first frame is this near to being forgotten.
const MARGIN_FRAMES: usize = 3;

pub struct Lookahead {
    tracker: CellTracker,
    settings: Settings,
    /// What it hears is reported by the tracker, later.
    batch: Batch,
    start: i64,
}

pub enum LookaheadResult {
    GoesOn,
    /// With the cell that SIB5 describes, if one came in time.
    Done(Option<Arc<Cell>>),
}

impl Lookahead {
    /// A lookahead for `tracker`, which has not begun.
    pub fn new(tracker: &CellTracker, context: &mut Context) -> Self {
        let state = SyncState::new(tracker.state.identity, tracker.state.clock);
        let start = tracker.not_before;
        let (settings, mut batch) = (Settings::default().for_broadcast(), Batch::default());
        let mut context = Context {
            history: context.history,
            scratch: context.scratch,
            peers: context.peers,
            settings: &settings,
            batch: &mut batch,
            observe: &mut |_| {},
        };
        Self {
            tracker: CellTracker::with_state(state, tracker.frame_zero, start, &mut context),
            settings,
            batch,
            start,
        }
    }

    pub fn state(&self) -> &SyncState {
        &self.tracker.state
    }

    pub fn run(&mut self, bounds: Bounds, context: &mut Context) -> LookaheadResult {
        self.batch.clear();
        self.tracker.run(
            Bounds {
                cancels: false,
                ..bounds
            },
            &mut Context {
                history: context.history,
                scratch: context.scratch,
                peers: context.peers,
                settings: &self.settings,
                batch: &mut self.batch,
                observe: &mut |_| {},
            },
        );
        let announced = self.batch.items.iter().find_map(|item| match item {
            Item::Broadcast(_, Broadcast::Channels(cell)) => Some(Arc::new(Cell::clone(cell))),
            _ => None,
        });
        let margin = MARGIN_FRAMES * SAMPLES_PER_CHIP * self.tracker.chip_rate().frame_chips();
        let reach = context.history.capacity() - margin;
        let is_late = context.history.held().end - self.start >= reach as i64;
        if announced.is_some() || is_late || bounds.is_final || !self.tracker.reader.awaits_sib5() {
            return LookaheadResult::Done(announced);
        }
        LookaheadResult::GoesOn
    }
}
