//! One solution of one slot, for all cells that have a slot there, with all that is known of each.

use arrayvec::ArrayVec;

use super::cell::CellReceiver;
use super::groups::SyncGroups;
use crate::rx::history::History;
use crate::rx::slot::{CellPriors, Depth, MAX_CELLS, SlotPriors, Wanted};
use crate::rx::track::{CellTracker, Context, TimedSlot};

/// A cell's clock gives the same slot within this distance, whichever frame of its log is asked.
const SAME_SLOT_CHIPS: f64 = 300.0;

/// The cells of a carrier, and where their timing and their samples come from.
pub struct Carrier<'a> {
    pub cells: &'a mut Vec<CellReceiver>,
    pub sources: Sources<'a>,
}

#[derive(Clone, Copy)]
pub struct Sources<'a> {
    /// Those of every carrier of the band.
    pub trackers: &'a [Vec<CellTracker>],
    pub groups: &'a SyncGroups,
}

/// Where one cell's timing and samples come from.
#[derive(Clone, Copy)]
pub struct Source<'a> {
    pub tracker: &'a CellTracker,
    /// All trackers of its primary carrier.
    pub peers: &'a [CellTracker],
    /// How many stronger groups are cancelled from its samples.
    pub group: usize,
    /// Those samples, and the time before which they can be received.
    pub samples: (&'a History, i64),
}

impl<'a> Sources<'a> {
    pub fn of(self, cell: &CellReceiver) -> Option<Source<'a>> {
        self.trackers.iter().find_map(|peers| {
            let tracker = peers.iter().find(|it| cell.is_of(it))?;
            let group = if cell.is_secondary() {
                0
            } else {
                tracker.group
            };
            Some(Source {
                tracker,
                peers,
                group,
                samples: self.groups.samples(group),
            })
        })
    }
}

impl Source<'_> {
    /// Whether the cell has nothing more to come.
    pub fn is_over(&self) -> bool {
        self.samples.0.is_ended() || self.tracker.monitor.is_lost()
    }
}

/// Another cell's slot, and where it is kept: the indices of the cell, and among its kept slots.
type Neighbour<'a> = (TimedSlot<'a>, Option<(usize, usize)>);

impl<'a> Carrier<'a> {
    /// Solves a `kept` slot of the cell `lead` into the scratch, at its timing. Those of the cells in
    /// `due` that it serves as well are wanted too. Returns which cell each result is wanted for.
    pub fn solve(
        &mut self,
        (lead, kept): (usize, usize),
        due: &[usize],
        depth: Depth,
        context: &mut Context,
    ) -> ArrayVec<Option<usize>, MAX_CELLS> {
        let mut wanted_for = ArrayVec::new();
        let Some(source) = self.sources.of(&self.cells[lead]) else {
            return wanted_for;
        };
        let (own, offset_hz) = (&self.cells[lead].kept[kept], self.cells[lead].offset_hz);
        let Some(tracked) = source.tracker.log.get(own.serial) else {
            return wanted_for;
        };
        let (slot, timing) = (
            source
                .tracker
                .timed_slot(tracked, own.time, offset_hz, context.tuned_hz),
            own.timing,
        );
        let chip_rate = slot.frame.chip_rate;
        let neighbours = self.neighbours(lead, source, timing.start_chips, context.tuned_hz);
        let places = || {
            [(lead, kept)]
                .into_iter()
                .chain(neighbours.iter().filter_map(|it| it.1))
        };
        for (cell, kept) in places().filter(|_| depth == Depth::Deep) {
            self.cells[cell].recall(kept);
        }
        let priors_of = |slot: &TimedSlot<'a>, (cell, kept): (usize, usize)| {
            let cell = &self.cells[cell];
            let known = if depth == Depth::Deep {
                &cell.known[..]
            } else {
                &[]
            };
            CellPriors {
                known,
                ..cell.kept[kept].priors(slot.blind_priors())
            }
        };
        let mut true_cir = std::mem::take(&mut context.scratch.true_cir);
        let middle_s = timing
            .later(chip_rate.slot_chips() as f64 / 2.0)
            .start_chips
            / chip_rate.hz();
        let mut priors = SlotPriors::new();
        priors.push(CellPriors {
            true_cir: source.tracker.true_cir(middle_s, &mut true_cir),
            wanted: if context.settings.wants_unknown_codes() && depth != Depth::Deep {
                Wanted::All
            } else {
                Wanted::Expected
            },
            ..priors_of(&slot, (lead, kept))
        });
        wanted_for.push(Some(lead));
        for (slot, place) in &neighbours {
            let planned = place.and_then(|(cell, kept)| {
                let theirs = priors_of(slot, (cell, kept)).placed(
                    chip_rate,
                    self.cells[cell].kept[kept].timing,
                    timing,
                )?;
                let has_same_samples = self.sources.of(&self.cells[cell])?.group == source.group;
                Some(
                    match due.contains(&cell)
                        && has_same_samples
                        && theirs.is_synchronous(chip_rate)
                    {
                        true => (
                            CellPriors {
                                wanted: Wanted::Expected,
                                ..theirs
                            },
                            Some(cell),
                        ),
                        false => (theirs, None),
                    },
                )
            });
            let blind = || {
                Some((
                    slot.blind_priors().placed(chip_rate, slot.timing, timing)?,
                    None,
                ))
            };
            if let Some((theirs, cell)) = planned.or_else(blind) {
                priors.push(theirs);
                wanted_for.push(cell);
            }
        }
        context
            .scratch
            .receive(source.samples.0, timing, &priors, depth);
        drop(priors);
        context.scratch.true_cir = true_cir;
        wanted_for
    }

    /// The slots nearest to `start_chips` of the cells beside `lead` that are in its samples: those of its
    /// primary carrier, and any other that is received here.
    fn neighbours(
        &self,
        lead: usize,
        source: Source<'a>,
        start_chips: f64,
        tuned_hz: f64,
    ) -> ArrayVec<Neighbour<'a>, { MAX_CELLS - 1 }> {
        let own = &self.cells[lead];
        let peers = source
            .peers
            .iter()
            .filter(|it| !std::ptr::eq(*it, source.tracker) && it.group >= source.group);
        let strangers = self
            .cells
            .iter()
            .filter_map(|it| self.sources.of(it))
            .filter(|it| !std::ptr::eq(it.peers, source.peers));
        let slot_of = |tracker: &'a CellTracker| {
            let cell = self.cells.iter().position(|it| it.is_of(tracker));
            let tracked = tracker.log.at(start_chips / tracker.chip_rate().hz());
            let offset_hz = cell.map_or(own.offset_hz, |it| self.cells[it].offset_hz);
            let slot = tracker.timed_slot(
                tracked,
                (tracker.state).in_own_frame(tracked.clock.slot_near(start_chips).0),
                offset_hz,
                tuned_hz,
            );
            let place = cell.and_then(|cell| {
                let kept = &self.cells[cell].kept;
                let index = kept.partition_point(|it| {
                    it.timing.start_chips < slot.timing.start_chips - SAME_SLOT_CHIPS
                });
                (kept.get(index)?.timing.start_chips < slot.timing.start_chips + SAME_SLOT_CHIPS)
                    .then_some((cell, index))
            });
            (slot, place)
        };
        peers
            .chain(strangers.map(|it| it.tracker))
            .map(slot_of)
            .take(MAX_CELLS - 1)
            .collect()
    }
}

impl CellReceiver {
    /// Fills [`Self::known`] for one of its `kept` slots.
    fn recall(&mut self, kept: usize) {
        let kept = &self.kept[kept];
        self.known
            .resize_with(self.known.len().max(kept.expected.len()), Vec::new);
        self.known.iter_mut().for_each(Vec::clear);
        if let Some(channels) = &mut self.decoder.channels {
            for (expected, means) in kept.expected.iter().zip(&mut self.known) {
                channels.recall(expected.user, kept.frame, kept.time.period, means);
            }
        }
    }
}
