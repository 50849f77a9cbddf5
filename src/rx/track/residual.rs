//! A carrier's samples less the cells that are known, in which weaker ones are searched for or received.

use super::peers::peers_of;
use super::scratch::Scratch;
use super::sync_state::SyncState;
use crate::air::{CellParameter, ChipRate};
use crate::rx::history::{History, SAMPLES_PER_CHIP};
use crate::rx::slot::{CellPriors, Depth, Wanted};

/// What cancelling a slot may leave of its power.
const MAX_LEFT_SHARE: f32 = 3e-3;

/// Over four frames, noise alone sets the loudest slot about a fifth above the quietest.
const MIN_UNEVEN_RATIO: f32 = 1.35;

pub struct Residual {
    pub history: History,
    pub progress: Cancellation,
}

/// How far the cells have been subtracted, and what was seen on the way.
#[derive(Default)]
pub struct Cancellation {
    /// Each cell, and the time before which the middles of its subtracted slots lie.
    cells: Vec<(CellParameter, i64)>,
    /// The sums of each slot of the weakest cell.
    slots: [SlotSums; ChipRate::High.slots()],
}

#[derive(Default, Clone, Copy)]
struct SlotSums {
    count: f32,
    noise: f32,
    rssi: f32,
    is_busy: bool,
}

impl Residual {
    /// What is subtracted from `history` lasts for `frames`.
    pub fn new(history: &History, frames: usize) -> Self {
        Self {
            history: history.fork(frames),
            progress: Cancellation::default(),
        }
    }

    /// Begins anew at time `start`, with these `cells`, strongest first.
    pub fn restart<'a>(&mut self, cells: impl Iterator<Item = &'a SyncState>, start: i64) {
        self.history.restart(start - slot_samples(&self.history));
        self.progress.cells.clear();
        (self.progress.cells).extend(cells.map(|it| (it.identity.parameter, start)));
        self.progress.slots = Default::default();
    }

    pub fn is_without<'a>(&self, cells: impl Iterator<Item = &'a SyncState>) -> bool {
        cells
            .map(|it| it.identity.parameter)
            .eq(self.progress.cells.iter().map(|it| it.0))
    }
}

impl Cancellation {
    /// Subtracts the `cells` from `history`, until time `end` or its own end. Returns the time
    /// before which none of them is left.
    pub fn advance<'a>(
        &mut self,
        history: &History,
        cells: impl Iterator<Item = &'a SyncState> + Clone,
        end: i64,
        scratch: &mut Scratch,
    ) -> i64 {
        let (slot, held, count) = (slot_samples(history), history.held(), self.cells.len());
        let mut end = end.saturating_add(slot * count as i64).min(held.end);
        for (index, (state, (_, done))) in cells.clone().zip(&mut self.cells).enumerate() {
            // A slot reaches beyond its middle, and the stronger cells must be gone from all of it.
            end -= if end == held.end && history.is_ended() {
                0
            } else {
                slot * 2 / 3
            };
            let weaker = peers_of(cells.clone().skip(index + 1));
            for time in state.slots_within((*done).max(held.start)..end) {
                let timing = state.timing(time);
                let priors = state.beside(
                    CellPriors {
                        wanted: Wanted::Roughly,
                        ..state.blind_priors(time)
                    },
                    timing,
                    &weaker,
                );
                scratch.receive(history, timing, &priors, Depth::Cancelling);
                let place = time.slot.rem_euclid(self.slots.len() as i64) as usize;
                let (found, sums) = (&scratch.slot.cells[0], &mut self.slots[place]);
                sums.is_busy |= found.midambles().iter().any(|it| it.is_certain);
                if index + 1 == count {
                    sums.count += 1.0;
                    sums.noise += found.noise_power();
                    sums.rssi += found.rssi();
                }
                if found.power() > 0.0 {
                    (scratch.canceller).subtract(
                        (found, &priors[0]),
                        timing,
                        &mut scratch.sampler,
                        history,
                    );
                }
            }
            *done = end.max(*done);
            end -= if end == held.end { 0 } else { slot * 2 / 3 };
        }
        end
    }

    /// The slots of a period in which a cell was heard.
    pub fn busy_slots(&self) -> usize {
        self.slots.iter().filter(|it| it.is_busy).count()
    }

    /// Whether some slots hold more than others, as they do if a further cell is there.
    pub fn is_uneven(&self) -> bool {
        let slots = || self.slots.iter().filter(|it| it.count > 0.0);
        let quietest = slots()
            .map(|it| it.noise / it.count)
            .fold(f32::INFINITY, f32::min);
        slots().any(|it| {
            (it.noise - MAX_LEFT_SHARE * it.rssi) / it.count > MIN_UNEVEN_RATIO * quietest
        })
    }
}

fn slot_samples(history: &History) -> i64 {
    (SAMPLES_PER_CHIP * history.chip_rate().slot_chips()) as i64
}
