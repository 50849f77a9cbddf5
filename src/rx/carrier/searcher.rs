//! Gives the frames of one cell on one carrier to the search for its channels, and takes what that finds.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use crossbeam_channel::{Receiver, bounded};

use crate::cell::{Cell, Draft};
use crate::discover::{FrameRecord, Id, Outcome, Search, SlotRecord, WINDOW_FRAMES};
use crate::rx::discovery::{Discovered, Discovery, FoundChannel};
use crate::rx::frame::Frame;

/// The frames from one search to the next. On a stream they are also the wait for a new channel. In a
/// pass of its own, windows overlap by four of the longest TTIs.
const STREAM_HOP_FRAMES: usize = 32;
const PASS_HOP_FRAMES: usize = WINDOW_FRAMES - 32;

/// Where the search is.
enum Place {
    Here(Box<Search>),
    /// On its thread, from which it comes back.
    Away(Receiver<(Box<Search>, Outcome)>),
    Ended,
}

/// What is said of each channel that is found here.
pub struct Origin {
    pub offset_hz: f64,
    pub primary: Arc<Cell>,
    pub slots_are_relative: bool,
}

pub struct Searcher {
    mode: Discovery,
    origin: Origin,
    search: Place,
    /// The slots of the frame under way, and the frames that the search has not seen.
    pub slots: Vec<SlotRecord>,
    frames: VecDeque<FrameRecord>,
    unsearched_frames: u64,
    last: Frame,
    /// The findings that are not yet published, and the latest list of what was given up.
    outcome: Outcome,
    /// The number of each channel that has not ended, and what was last told of it.
    told: BTreeMap<Id, (usize, Draft)>,
}

impl Searcher {
    /// A search, from the `first` frame on, for the channels that `cell` lacks.
    pub fn new(mode: &Discovery, cell: Arc<Cell>, origin: Origin, first: Frame) -> Self {
        Self {
            mode: mode.clone(),
            origin,
            search: Place::Here(Box::new(Search::new(cell))),
            slots: Vec::new(),
            frames: VecDeque::new(),
            unsearched_frames: 0,
            last: first,
            outcome: Outcome::default(),
            told: BTreeMap::new(),
        }
    }

    /// Ends `frame`, and searches if it is time. `beacon_power` is the reference.
    pub fn end_frame(&mut self, frame: Frame, beacon_power: f32) {
        let slots = std::mem::take(&mut self.slots);
        self.last = frame;
        self.frames.extend(frame.sfn.map(|sfn| FrameRecord {
            sfn,
            time_s: frame.time_s,
            beacon_power,
            slots,
        }));
        if self.frames.len() > WINDOW_FRAMES {
            self.frames.pop_front();
            self.unsearched_frames += 1;
        }
        self.take_back(false);
        let hop = if matches!(self.mode, Discovery::FirstPass) {
            PASS_HOP_FRAMES
        } else {
            STREAM_HOP_FRAMES
        };
        if self.frames.len() >= hop && matches!(self.search, Place::Here(_)) {
            self.run(false);
        }
    }

    /// Searches what is left. Beside a radio that has not `stopped` it cannot wait for that.
    pub fn finish(&mut self, has_stopped: bool) {
        if matches!(self.mode, Discovery::Beside(_)) && !has_stopped {
            self.take_back(false);
            self.unsearched_frames += self.frames.len() as u64;
        } else {
            self.take_back(true);
            self.mode = Discovery::InTurn;
            self.run(true);
        }
        self.search = Place::Ended;
    }

    fn run(&mut self, is_last: bool) {
        let Place::Here(mut search) = std::mem::replace(&mut self.search, Place::Ended) else {
            return;
        };
        let frames = Vec::from(std::mem::take(&mut self.frames));
        let job = move || {
            let outcome = search.run(frames, is_last);
            (search, outcome)
        };
        match &self.mode {
            Discovery::Beside(pool) => {
                let (done, back) = bounded(1);
                pool.spawn(move || drop(done.send(job())));
                self.search = Place::Away(back);
            }
            _ => self.take(job()),
        }
    }

    fn take_back(&mut self, may_wait: bool) {
        if let Place::Away(back) = &self.search
            && let Some(done) = if may_wait {
                back.recv().ok()
            } else {
                back.try_recv().ok()
            }
        {
            self.take(done);
        }
    }

    fn take(&mut self, (search, outcome): (Box<Search>, Outcome)) {
        self.search = Place::Here(search);
        self.outcome.findings.extend(outcome.findings);
        self.outcome.given_up = outcome.given_up;
    }

    /// Shows `report` what is new. `count` has the channels that any cell has had.
    pub fn publish(&mut self, count: &mut usize, mut report: impl FnMut(Frame, Discovered)) {
        for mut finding in self.outcome.findings.drain(..) {
            let (number, told) = self.told.remove(&finding.id).unzip();
            let number = number.unwrap_or_else(|| {
                *count += 1;
                *count
            });
            finding.number(number);
            let is_repeated = told.as_ref() == Some(&finding.draft);
            if !finding.is_over {
                self.told
                    .insert(finding.id, (number, finding.draft.clone()));
            }
            let found = FoundChannel {
                finding,
                offset_hz: self.origin.offset_hz,
                cell: self.origin.primary.clone(),
                slots_are_relative: self.origin.slots_are_relative,
                is_repeated,
            };
            report(self.last, Discovered::Channel(Box::new(found)));
        }
        if matches!(self.search, Place::Ended) {
            (self.outcome.given_up.drain(..))
                .for_each(|it| report(self.last, Discovered::GivenUp(it)));
            let unsearched = std::mem::take(&mut self.unsearched_frames);
            (unsearched > 0).then(|| report(self.last, Discovered::Unsearched(unsearched)));
        }
    }
}
