//! Where one slot of one cell lies: all that the slot loop needs to know of timing, wherever that came from.

use super::clock::SlotTime;
use super::sync_state::SyncState;
use crate::air::MidambleSet;
use crate::cell::Cell;
use crate::rx::frame::{Basis, Frame};
use crate::rx::sampler::ChipTiming;
use crate::rx::slot::{CellPriors, SlotResult};
use crate::rx::view::SlotView;

#[derive(Clone, Copy)]
pub struct TimedSlot<'a> {
    /// The cell's codes and its delay profile.
    pub state: &'a SyncState,
    pub frame: Frame,
    pub basis: Basis,
    pub time: SlotTime,
    /// Its true number, or its distance from the P-CCPCH's slot if it `is_relative`.
    pub number: usize,
    pub is_relative: bool,
    /// In the carrier's history.
    pub timing: ChipTiming,
    pub beacon_power: f32,
    /// Whether a jump may lie in it.
    pub is_spoiled: bool,
    /// Its midambles, if its timing has shown them.
    pub set: Option<MidambleSet>,
}

impl<'a> TimedSlot<'a> {
    pub fn has_pccpch(&self) -> bool {
        self.time.has_pccpch() && !self.frame.is_secondary()
    }

    /// What is known of it without the cell's channels. A secondary carrier has no sync signal and no
    /// beacon, which is unconfirmed. It leaves the same antenna, so it has the primary's delay profile.
    pub fn blind_priors(&self) -> CellPriors<'a> {
        let priors = self.state.blind_priors(self.time);
        match self.frame.is_secondary() {
            true => CellPriors {
                paths: priors.paths,
                basis: priors.basis,
                fades_fast: priors.fades_fast,
                ..CellPriors::blind(priors.codes)
            },
            false => CellPriors {
                set: priors.set.or(self.set),
                ..priors
            },
        }
    }

    /// It as the first cell of `content`, in a history that is tuned to `tuned_hz`.
    pub fn view(
        &self,
        content: &'a SlotResult,
        cell: Option<&'a Cell>,
        advance_chips: usize,
        tuned_hz: f64,
    ) -> SlotView<'a> {
        let chip_rate_hz = self.frame.chip_rate.hz();
        SlotView {
            frame: self.frame,
            basis: self.basis,
            period: self.time.period,
            slot: self.number,
            slot_is_relative: self.is_relative,
            has_pccpch: self.has_pccpch(),
            is_spoiled: self.is_spoiled,
            start_s: self.timing.start_chips / chip_rate_hz,
            advance_chips,
            frequency_offset_hz: tuned_hz + self.timing.turns_per_chip * chip_rate_hz,
            clock_ppm: (1.0 - self.timing.clock_ratio) * 1e6,
            inverted: self.timing.inverted,
            parameter: self.state.parameter(self.time),
            scrambling: &self.state.codes(self.time).scrambling,
            beacon_power: self.beacon_power,
            sync: self
                .blind_priors()
                .sync
                .map(|sync| (sync.start, sync.chips)),
            cell,
            chips: content.slot_chips(),
            content: &content.cells[0],
        }
    }
}
