//! A look into the demodulator, slot by slot, for measurements and control loops.

use num_complex::Complex32;

use super::frame::{Basis, Frame};
use super::slot::{CellResult, Midamble};
use crate::air::{CellParameter, MAX_SPREADING_FACTOR};
use crate::cell::Cell;

/// One slot of one cell, just after joint detection.
pub struct SlotView<'a> {
    /// The frame.
    pub frame: Frame,
    /// What its cell was found by.
    pub basis: Basis,
    /// The sub-frame at 1.28 Mcps, and 0 at 3.84 Mcps.
    pub period: usize,
    /// The slot.
    pub slot: usize,
    /// Whether slots count from the P-CCPCH's, because their true numbers are unknown.
    pub slot_is_relative: bool,
    /// Whether this is the P-CCPCH's slot.
    pub has_pccpch: bool,
    /// Whether a jump of the timing may lie in it, or just before.
    pub is_spoiled: bool,
    /// The centre of the slot's first chip on the beacon's first path, in seconds of the stream.
    pub start_s: f64,
    /// How much earlier than that the slot was taken, for a configured timing advance. The lags of
    /// its CIRs count from there.
    pub advance_chips: usize,
    /// Where the carrier lies now, in the samples as they were given.
    pub frequency_offset_hz: f64,
    /// By how much the chips come faster than the sample rate says.
    pub clock_ppm: f64,
    /// Whether I and Q are swapped in the samples. All else here has been swapped back.
    pub inverted: bool,
    /// The cell parameter in use in this frame.
    pub parameter: CellParameter,
    /// Its scrambling code, as this cell was found to send it.
    pub scrambling: &'a [Complex32; MAX_SPREADING_FACTOR],
    /// The power of the latest beacon that was heard. Full scale is 1.
    pub beacon_power: f32,
    /// The chips of the SCH or SYNC-DL, of power 1, and where they begin in this slot.
    pub sync: Option<(usize, &'a [Complex32])>,
    /// The channels that are followed, configured or learnt.
    pub cell: Option<&'a Cell>,
    /// The first antenna's chips, as solving has left them.
    pub chips: &'a [Complex32],
    /// What was found in the slot.
    pub content: &'a CellResult,
}

impl SlotView<'_> {
    /// By how much the strongest path of `midamble` follows [`Self::start_s`].
    pub fn delay_chips(&self, midamble: &Midamble) -> f64 {
        f64::from(self.content.cir(midamble.cir).delay_chips()) - self.advance_chips as f64
    }
}

/// Is shown each slot that the demodulator takes apart.
pub type Observer<'a> = dyn FnMut(&SlotView) + 'a;
