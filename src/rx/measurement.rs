//! What a field engineer reads of a cell: the measurements of TS 25.225, which are unconfirmed.

use super::frame::Frame;
use super::slot::SlotReceiver;
use crate::air::ChipRate;
use crate::dsp::decibels;

/// The frames over which each measurement is a mean.
pub const PERIOD_FRAMES: usize = 20;

const MAX_SLOTS: usize = ChipRate::High.slots();

/// The means of one cell over 200 ms, or over what was left of the stream. Levels are those of one
/// receive antenna.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct Measurement {
    /// The last of the frames.
    pub frame: Frame,
    /// The received power of the P-CCPCH, from both transmit antennas.
    pub rscp_dbfs: f64,
    /// That power over the interference that joint detection leaves, times the spreading factor.
    pub sir_db: f64,
    /// By how much its P-CCPCH follows the nearest of the strongest cell; 0 for that cell.
    pub timing_chips: f64,
    /// Whether slots count from the P-CCPCH's, because their true numbers are unknown.
    pub slots_are_relative: bool,
    /// The ISCP and the RSSI of each slot; zeros where it was not measured.
    powers: [[f32; 2]; MAX_SLOTS],
}

/// The levels in one slot.
#[derive(Debug, Clone, Copy, PartialEq)]
#[non_exhaustive]
pub struct SlotLevels {
    /// The slot.
    pub slot: usize,
    /// All that its midamble holds beside this cell's own signal: noise and other cells.
    pub iscp_dbfs: f64,
    /// All of its power, behind the pulse filter.
    pub rssi_dbfs: f64,
}

impl Measurement {
    /// The slots that were measured, in order.
    pub fn slots(&self) -> impl Iterator<Item = SlotLevels> + Clone + use<> {
        let measured = self.powers.into_iter().enumerate();
        (measured.filter(|(_, [_, rssi])| *rssi > 0.0)).map(|(slot, [iscp, rssi])| SlotLevels {
            slot,
            iscp_dbfs: decibels(iscp),
            rssi_dbfs: decibels(rssi),
        })
    }
}

/// The sums of a period.
#[derive(Debug, Default)]
pub(super) struct Meter {
    /// How many frames it has seen in all.
    frames: usize,
    /// From the P-CCPCH's slot on: ISCP, RSSI, and the number of bursts.
    slots: [[f32; 3]; MAX_SLOTS],
    beacons: f32,
    rscp: f32,
    /// The power of the P-CCPCH's symbols, and of their noise.
    symbols: (f32, f32),
}

impl Meter {
    /// Whether this frame's idle slots are wanted too. One frame a period is enough for them, and
    /// it is another each time, so that it meets every channel that has only some frames.
    pub fn wants_every_slot(&self) -> bool {
        let (period, place) = (self.frames / PERIOD_FRAMES, self.frames % PERIOD_FRAMES);
        // A stream's first frame may be cut.
        place == 1 + period % (PERIOD_FRAMES - 1)
    }

    /// Takes the slot that lies `place` slots after the P-CCPCH's.
    pub fn add_slot(&mut self, place: usize, slot: &SlotReceiver) {
        let antennas = slot.taps().antennas() as f32;
        let iscp = (slot.noise_power() + slot.neighbour_power() / antennas).min(slot.rssi());
        let sums = &mut self.slots[place];
        *sums = [sums[0] + iscp, sums[1] + slot.rssi(), sums[2] + 1.0];
    }

    /// Takes the P-CCPCH's slot, in which its midambles had `power` over all receive antennas.
    pub fn add_beacon(&mut self, slot: &SlotReceiver, power: f32) {
        self.beacons += 1.0;
        self.rscp += power / slot.taps().antennas() as f32;
        let codes = slot.pccpch_codes().count() as f32;
        self.symbols.0 += power;
        self.symbols.1 += slot
            .pccpch_codes()
            .map(|code| code.variance / codes)
            .sum::<f32>();
    }

    /// Counts a frame. Returns whether it ends a period.
    pub fn end_frame(&mut self) -> bool {
        self.frames += 1;
        self.frames.is_multiple_of(PERIOD_FRAMES)
    }

    /// The means so far, if the beacon was heard. They then start anew.
    pub fn take(
        &mut self,
        frame: Frame,
        pccpch_slot: Option<usize>,
        timing_chips: f64,
    ) -> Option<Measurement> {
        let frames = self.frames;
        let sums = std::mem::replace(
            self,
            Self {
                frames,
                ..Self::default()
            },
        );
        let (slots, mut powers) = (frame.chip_rate.slots(), [[0.0; 2]; MAX_SLOTS]);
        for (place, [iscp, rssi, bursts]) in sums.slots.into_iter().enumerate().take(slots) {
            powers[(place + pccpch_slot.unwrap_or(0)) % slots] =
                [iscp, rssi].map(|sum| sum / bursts.max(1.0));
        }
        (sums.rscp > 0.0 && sums.symbols.1 > 0.0).then(|| Measurement {
            frame,
            rscp_dbfs: decibels(sums.rscp / sums.beacons),
            sir_db: decibels(sums.symbols.0 / sums.symbols.1),
            timing_chips,
            slots_are_relative: pccpch_slot.is_none(),
            powers,
        })
    }
}
