//! The frames of a terminal that is heard without its cell. Only its own bursts keep them in place.

use std::ops::Range;

use super::finder::BurstFinder;
use super::tracker::{BurstTracker, follow_carrier};
use crate::air::{CellParameter, ChipRate};
use crate::rx::event::FoundCell;
use crate::rx::frame::Basis;
use crate::rx::sampler::ChipTiming;
use crate::rx::track::{Context, Scratch};

/// A step of the timing advance is at most 4 chips. A burst that is taken for another shift is at least 8 off.
const MAX_STEP_CHIPS: f64 = 5.0;

const MAX_CLOCK_ERROR: f64 = 1e-4;

/// Bursts with no beacon among them.
pub struct Sighting {
    pub found: FoundCell,
    /// Earliest first, all on the carrier of `found`.
    pub bursts: Vec<ChipTiming>,
}

/// Why there is no sighting.
#[derive(Clone, Copy, PartialEq)]
pub enum Absence {
    /// Nothing has the shape of a burst.
    Silence,
    OtherSignal,
}

impl Sighting {
    /// The bursts that begin within `chips` of the stream, if they have one of `parameters`.
    pub fn of(
        finder: &mut BurstFinder,
        chips: Range<f64>,
        parameters: &[CellParameter],
        context: &mut Context,
    ) -> Result<Self, Absence> {
        let bursts = (finder.survey(chips, Some(parameters), context)).ok_or(Absence::Silence)?;
        let tracker = BurstTracker::new(context.history.chip_rate(), &bursts, context)
            .filter(|it| it.found().basis == Basis::Bursts)
            .ok_or(Absence::OtherSignal)?;
        let turns_per_chip = tracker.turns_per_chip();
        let tuned = bursts.iter().map(|it| ChipTiming {
            turns_per_chip,
            ..it.timing
        });
        Ok(Self {
            found: tracker.found(),
            bursts: tuned.collect(),
        })
    }
}

#[derive(Clone)]
pub struct FrameGrid {
    chip_rate: ChipRate,
    /// Slot 0 of the frame under way.
    pub origin: ChipTiming,
    slots: Vec<SlotTiming>,
    /// The slot whose burst was located last.
    latest: Option<usize>,
}

/// Each slot may have another terminal, with a timing of its own.
#[derive(Clone, Copy, Default)]
struct SlotTiming {
    late_chips: f64,
    /// When its burst was last located.
    located_chips: Option<f64>,
    /// How far off the last one was, if that was not believed.
    outlier_chips: Option<f64>,
}

impl FrameGrid {
    pub fn new(chip_rate: ChipRate, origin: ChipTiming) -> Self {
        Self {
            chip_rate,
            origin,
            slots: vec![SlotTiming::default(); chip_rate.slots()],
            latest: None,
        }
    }

    /// Where a `slot` in a `period` of the frame under way is expected.
    pub fn timing(&self, (period, slot): (usize, usize)) -> ChipTiming {
        let chips = period * self.chip_rate.period_chips() + self.chip_rate.slot_start(slot);
        (self.origin).later(chips as f64 + self.slots[slot].late_chips)
    }

    /// Moves that slot to its burst, if that is strong enough to locate. Returns whether it is.
    pub fn locate(
        &mut self,
        finder: &mut BurstFinder,
        place: (usize, usize),
        parameter: CellParameter,
        context: &mut Context,
    ) -> bool {
        let expected = self.timing(place);
        let source = &mut (&mut context.scratch.sampler, context.history);
        let Some(burst) = finder.near(source, expected, parameter) else {
            return false;
        };
        let (slot, now_chips) = (&mut self.slots[place.1], expected.start_chips);
        let error_chips = burst.timing.start_chips - now_chips;
        let since_chips = slot
            .located_chips
            .map_or(f64::INFINITY, |it| now_chips - it);
        let is_near = |chips: f64| {
            (error_chips - chips).abs() < MAX_STEP_CHIPS + MAX_CLOCK_ERROR * since_chips
        };
        if !is_near(0.0) && !slot.outlier_chips.is_some_and(is_near) {
            slot.outlier_chips = Some(error_chips);
            return false;
        }
        *slot = SlotTiming {
            late_chips: slot.late_chips + error_chips,
            located_chips: Some(now_chips),
            outlier_chips: None,
        };
        self.latest = Some(place.1);
        true
    }

    /// Steers the carrier by the burst that was just solved.
    pub fn track_cfo(&mut self, scratch: &mut Scratch) {
        follow_carrier(self.chip_rate, &mut self.origin, scratch);
    }

    /// Goes on by some `frames`. The origin drifts with the bursts.
    pub fn advance(&mut self, frames: i64) {
        let drift_chips = self.latest.map_or(0.0, |it| self.slots[it].late_chips);
        let located = (self.slots.iter_mut()).filter(|it| it.located_chips.is_some());
        located.for_each(|it| it.late_chips -= drift_chips);
        let chips = frames * self.chip_rate.frame_chips() as i64;
        self.origin = self.origin.later(chips as f64 + drift_chips);
    }
}
