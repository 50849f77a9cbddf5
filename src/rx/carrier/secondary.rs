//! Gives a carrier the cells of which it is a secondary.
//!
//! A secondary has no sync signal, so its own search finds nothing. It is known by the configuration
//! of its cell or, where every slot or every channel is wanted, by that cell's midamble at that cell's timing.

use super::cell::{CellReceiver, SecondaryPlan};
use super::{CarrierReceiver, Place};
use crate::air::ChipRate;
use crate::air::band::RASTER_HZ;
use crate::rx::history::carrier_rate_hz;
use crate::rx::settings::Settings;
use crate::rx::track::{CellTracker, SlotTime};

const RATE: ChipRate = ChipRate::Low;

/// The slots of a frame that must have the primary's midamble for a guess to be right, and its SNR.
const MIN_HEARD_SLOTS: usize = 2;
const MIN_HEARD_SNR: f32 = 0.5;

impl CarrierReceiver {
    /// Whether it receives slots of the cell of `tracker`.
    pub fn has_cell(&self, tracker: &CellTracker) -> bool {
        self.cells.iter().any(|it| it.is_of(tracker))
    }

    /// Receives a carrier that the cell of `primary` sends `plan.offset_hz` from its own.
    pub fn add_secondary(
        &mut self,
        primary: &CellTracker,
        plan: SecondaryPlan,
        settings: &Settings,
    ) {
        if !self.has_cell(primary) {
            let antennas = self.groups.history.antennas();
            self.cells
                .extend(CellReceiver::new(primary, Some(plan), antennas, settings));
        }
    }

    /// After a search that has found no cell, adds those of `primaries` whose midambles it has.
    pub fn guess_secondaries<'a>(
        &mut self,
        primaries: impl Iterator<Item = &'a CellTracker>,
        settings: &Settings,
    ) {
        let Some(start) = self
            .finder
            .searched_at
            .take()
            .filter(|_| self.place.chip_rate == RATE)
        else {
            return;
        };
        for primary in primaries.filter(|it| it.chip_rate() == RATE && it.monitor.is_heard()) {
            let zero_hz = primary.carrier_hz(0.0);
            let steps = ((self.place.frequency_hz - zero_hz)
                / (primary.carrier_hz(RASTER_HZ) - zero_hz))
                .round();
            let plan = SecondaryPlan {
                offset_hz: steps * RASTER_HZ,
                cell: None,
            };
            let own = Place {
                chip_rate: RATE,
                frequency_hz: zero_hz,
            };
            if !own.overlaps(self.place) && self.holds(primary, plan.offset_hz, start) {
                self.add_secondary(primary, plan, settings);
            }
        }
    }

    /// Whether the frame after time `start` has the midamble of `primary`, on that secondary.
    fn holds(&mut self, primary: &CellTracker, offset_hz: f64, start: i64) -> bool {
        let tracked = primary.log.at(start as f64 / carrier_rate_hz(RATE) + 0.01);
        let is_heard = |&place: &usize| {
            let time = SlotTime::at(RATE, tracked.count, place, 0);
            let slot = primary.timed_slot(tracked, time, offset_hz, self.place.frequency_hz);
            self.scratch.sample_slot(&self.groups.history, slot.timing);
            self.scratch.slot.estimate(&[slot.blind_priors()]);
            let found = &self.scratch.slot.cells[0];
            found.midambles().iter().any(|it| it.is_certain)
                && found.power() > MIN_HEARD_SNR * found.noise_power()
        };
        (0..RATE.periods() * RATE.slots()).filter(is_heard).count() >= MIN_HEARD_SLOTS
    }
}
