//! The search of one cell on one carrier, over a window that moves on.
//!
//! Cheap searches come first, on every head, and so do the heads that have a TFCI. What they claim need
//! not be tried again. The work is bounded, and a head that yields nothing is tried less and less often.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use super::combination::{Effort, Tools};
use super::connection::Connection;
use super::evidence::Budget;
use super::finding::{Finding, GivenUp, Reason};
use super::hsdpa::HsdpaSearch;
use super::losses::Losses;
use super::placement::SIGNALLING_NATS;
use super::record::FrameRecord;
use super::signalling;
use super::slots::Slots;
use super::window::{Head, Id, Window};
use crate::air::{ChipRate, Code};
use crate::cell::{Beacon, Cell};

/// The frames that are searched together: sixteen of the longest TTI.
pub const WINDOW_FRAMES: usize = 128;

/// The work that each new frame allows, and the frames' worth that the last window has at least.
const FRAME_BUDGET: i64 = 30_000_000;
const LAST_BUDGET_FRAMES: usize = 100;

/// The efforts in their order, each for the heads with signalling or for those without.
const STAGES: [(Effort, bool); 6] = [
    (Effort::Common, true),
    (Effort::Single, true),
    (Effort::Several, true),
    (Effort::Common, false),
    (Effort::Single, false),
    (Effort::Several, false),
];

/// A head may be another call's after a pause of this many frames, and with a TFCI after this many anyway.
const PAUSE_FRAMES: i64 = 8;
const RESTART_FRAMES: i64 = 32;

/// How often the wait for a head that yields nothing is doubled at most.
const MAX_DOUBLINGS: u32 = 5;

/// What a search has to tell.
#[derive(Debug, Clone, Default)]
pub struct Outcome {
    /// The channels that were on in the window, in the order in which they were found.
    pub findings: Vec<Finding>,
    /// All that has given no channel since the search began.
    pub given_up: Vec<GivenUp>,
}

/// A head that has yielded nothing.
#[derive(Clone, Copy)]
struct Barren {
    tried_at: i64,
    failures: u32,
}

pub struct Search {
    cell: Arc<Cell>,
    window: Window,
    tools: Tools,
    slots: Slots,
    connections: Vec<Connection>,
    hsdpa: HsdpaSearch,
    barren: BTreeMap<(usize, Code), Barren>,
    losses: Losses,
    ids: Id,
}

impl Search {
    /// A search for the channels that `cell` lacks.
    pub fn new(cell: Arc<Cell>) -> Self {
        Self {
            slots: Slots::new(cell.clone()),
            cell,
            window: Window::default(),
            tools: Tools::default(),
            connections: Vec::new(),
            hsdpa: HsdpaSearch::default(),
            barren: BTreeMap::new(),
            losses: Losses::default(),
            ids: Id::default(),
        }
    }

    /// Takes the next `frames`, at most a window of them, and searches. None follow if it `is_last`.
    pub fn run(&mut self, frames: Vec<FrameRecord>, is_last: bool) -> Outcome {
        let budget_frames = frames.len().max(usize::from(is_last) * LAST_BUDGET_FRAMES);
        self.tools.budget = Budget(FRAME_BUDGET * budget_frames as i64);
        for frame in frames {
            if self.window.frames.len() == WINDOW_FRAMES {
                (self.window.frames.pop_front().iter()).for_each(|it| self.losses.add_frame(it));
            }
            frame.slots.iter().for_each(|it| self.slots.add(it));
            self.window.push(frame);
        }
        if self.cell.chip_rate == ChipRate::Low {
            self.hsdpa.run(&mut self.window, &mut self.ids);
        }
        (self.connections.iter_mut()).for_each(|it| it.walk(&mut self.window, &mut self.tools));

        let heads = self.window.heads();
        let waiting: Vec<_> = heads.iter().map(|&it| self.is_waiting(it)).collect();
        let mut reasons = BTreeMap::new();
        for (index, stage) in STAGES.into_iter().enumerate() {
            for (&head, _) in heads.iter().zip(&waiting).filter(|it| index == 0 || !it.1) {
                if let Some(reason) = self.search_head(head, stage) {
                    let worst = reasons.entry((head.slot, head.code)).or_insert(reason);
                    *worst = reason.max(*worst);
                }
            }
        }
        for (head, _) in heads.iter().zip(waiting).filter(|it| !it.1) {
            let key = (head.slot, head.code);
            if let Some(reason) = reasons.remove(&key) {
                self.note_failure(key, reason);
            }
        }
        self.outcome(is_last)
    }

    /// Whether `head` has lately yielded nothing, and has had no pause since in which a call could begin.
    fn is_waiting(&mut self, head: Head) -> bool {
        let key = (head.slot, head.code);
        let Some(Barren { tried_at, failures }) = self.barren.get(&key).copied() else {
            return false;
        };
        let numbers = self
            .window
            .frames
            .iter()
            .filter(|it| it.number > tried_at && it.has(head))
            .map(|it| it.number);
        let first = self
            .window
            .frames
            .front()
            .map_or(tried_at, |it| it.number.max(tried_at));
        if [first]
            .into_iter()
            .chain(numbers.clone())
            .zip(numbers)
            .any(|(a, b)| b - a > 2 * PAUSE_FRAMES)
        {
            self.barren.remove(&key);
            return false;
        }
        self.window.end() < tried_at + (RESTART_FRAMES << failures.min(MAX_DOUBLINGS))
    }

    fn note_failure(&mut self, key: (usize, Code), reason: Reason) {
        // The last frames of a long failure are few, and say less.
        if reason != Reason::TooBrief || !self.losses.reasons.contains_key(&key) {
            self.losses.reasons.insert(key, reason);
        }
        if !matches!(reason, Reason::TooBrief | Reason::OutOfTime) {
            let failures = self.barren.get(&key).map_or(0, |it| it.failures + 1);
            (self.barren).insert(
                key,
                Barren {
                    tried_at: self.window.end(),
                    failures,
                },
            );
        }
    }

    /// Looks for connections in the frames that `head` has left. Returns why any try has failed.
    fn search_head(
        &mut self,
        head: Head,
        (effort, wants_signalling): (Effort, bool),
    ) -> Option<Reason> {
        let (mut tried, mut failure) = (BTreeSet::new(), None);
        'claimed: loop {
            let frames = self.window.unclaimed(head);
            let numbers: Vec<_> = frames
                .iter()
                .map(|&it| self.window.frames[it].number)
                .collect();
            let mut last_start = i64::MIN;
            for (place, &number) in numbers.iter().enumerate() {
                let follows_pause = place == 0 || number - numbers[place - 1] > PAUSE_FRAMES;
                let is_restart = wants_signalling
                    && effort == Effort::Common
                    && number >= last_start + RESTART_FRAMES;
                if !(follows_pause && number >= last_start + RESTART_FRAMES / 2 || is_restart) {
                    continue;
                }
                last_start = number;
                let records = frames[place..]
                    .iter()
                    .map(|&it| &self.window.frames[it].record);
                let readers = signalling::infer(head, records);
                if (readers[0].1 > SIGNALLING_NATS) != wants_signalling || !tried.insert(number) {
                    continue;
                }
                for (reader, _) in readers {
                    let found = match self.tools.budget.is_spent() {
                        true => Err(Reason::OutOfTime),
                        false => Connection::find(
                            (self.ids.take(), head, reader),
                            &frames[place..],
                            effort,
                            &mut self.window,
                            &mut self.tools,
                        ),
                    };
                    match found {
                        Ok(connection) => {
                            self.connections.push(connection);
                            continue 'claimed;
                        }
                        Err(reason) => failure = failure.max(Some(reason)),
                    }
                }
            }
            return failure;
        }
    }

    fn outcome(&mut self, is_last: bool) -> Outcome {
        (self.connections.iter()).for_each(|it| it.note_direction(&mut self.slots));
        self.hsdpa.note_directions(&mut self.slots);
        let (mut findings, open) =
            (self.hsdpa).report(&self.window, &self.slots, |it| self.losses.add_value(it));
        findings.extend(
            self.connections
                .iter()
                .filter_map(|it| it.finding(&self.slots)),
        );
        findings.iter_mut().for_each(|it| it.is_over |= is_last);
        for ended in self.connections.extract_if(.., |it| it.is_over) {
            ended.given_up().for_each(|it| self.losses.add_value(it));
        }
        let mut losses = self.losses.clone();
        self.window
            .frames
            .iter()
            .for_each(|it| losses.add_frame(it));
        let open = self
            .connections
            .iter()
            .flat_map(Connection::given_up)
            .chain(open);
        open.for_each(|it| losses.add_value(it));
        let is_idle =
            |slot, code| Some(slot) == self.cell.second_beacon_slot() && code == Beacon::CODE;
        Outcome {
            findings,
            given_up: losses.list(is_idle),
        }
    }
}
