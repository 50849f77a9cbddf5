//! What a field engineer reads of a cell: the measurements of TS 25.225, which are unconfirmed.

use super::frame::Frame;
use super::slot::CellResult;
use crate::air::ChipRate;
use crate::dsp::decibels;

/// The frames over which each measurement is a mean.
pub const PERIOD_FRAMES: usize = 20;

/// An estimate of the noise from 128 taps exceeds its running mean by this once in a million slots.
const RISEN_NOISE_RATIO: f32 = 1.7;
const NOISE_STEP: f32 = 0.25;

/// What a strong signal's own errors may add to that estimate.
const MAX_OWN_ERROR_SHARE: f32 = 3e-3;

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
    /// For each slot, whether it had traffic of no channel that is followed.
    unfollowed: [bool; MAX_SLOTS],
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
    /// The slots that had traffic of no channel that is followed.
    pub(crate) fn unfollowed_slots(&self) -> impl Iterator<Item = usize> + use<> {
        let unfollowed = self.unfollowed;
        (0..MAX_SLOTS).filter(move |&it| unfollowed[it])
    }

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

/// Sums over the bursts of one slot.
#[derive(Debug, Clone, Copy, Default)]
struct SlotSums {
    iscp: f32,
    rssi: f32,
    /// The part of the ISCP that no known cell explains.
    noise: f32,
    bursts: f32,
}

impl SlotSums {
    fn of(slot: &CellResult) -> Self {
        let neighbours = slot.neighbour_power() / slot.taps().antennas() as f32;
        Self {
            iscp: (slot.noise_power() + neighbours).min(slot.rssi()),
            rssi: slot.rssi(),
            noise: slot.noise_power().min(slot.rssi()),
            bursts: 1.0,
        }
    }

    fn add(&mut self, other: Self) {
        self.iscp += other.iscp;
        self.rssi += other.rssi;
        self.noise += other.noise;
        self.bursts += other.bursts;
    }
}

/// Sums over P-CCPCH slots.
#[derive(Debug, Clone, Copy, Default)]
pub struct BeaconLevels {
    slot: SlotSums,
    rscp: f32,
    /// The power of the P-CCPCH's symbols, and of their noise.
    signal: f32,
    interference: f32,
}

impl BeaconLevels {
    /// Takes a slot in which the beacon's midambles had `power` over all receive antennas.
    pub fn add(&mut self, slot: &CellResult, power: f32) {
        let codes = slot.pccpch_codes().count() as f32;
        self.slot.add(SlotSums::of(slot));
        self.rscp += power / slot.taps().antennas() as f32;
        self.signal += power;
        self.interference += slot
            .pccpch_codes()
            .map(|code| code.variance / codes)
            .sum::<f32>();
    }
}

/// The sums of a period.
#[derive(Debug, Default)]
pub(super) struct Meter {
    /// How many frames it has seen in all.
    frames: usize,
    /// From the P-CCPCH's slot on.
    slots: [SlotSums; MAX_SLOTS],
    beacons: BeaconLevels,
    unfollowed: [bool; MAX_SLOTS],
    /// The running mean of each slot's noise.
    usual_noise: [f32; MAX_SLOTS],
    /// Whether the noise of a slot has risen, as it does when a further cell begins.
    pub has_noise_risen: bool,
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
    pub fn add_slot(&mut self, place: usize, slot: &CellResult, is_unfollowed: bool) {
        self.unfollowed[place] |= is_unfollowed;
        self.add_sums(place, SlotSums::of(slot));
    }

    /// Takes the beacons of a frame.
    pub fn add_beacons(&mut self, levels: &BeaconLevels) {
        if levels.slot.bursts > 0.0 {
            self.add_sums(0, levels.slot);
        }
        self.beacons.rscp += levels.rscp;
        self.beacons.signal += levels.signal;
        self.beacons.interference += levels.interference;
    }

    fn add_sums(&mut self, place: usize, sums: SlotSums) {
        self.slots[place].add(sums);
        let (noise, usual) = (sums.noise / sums.bursts, &mut self.usual_noise[place]);
        let own_errors = MAX_OWN_ERROR_SHARE * sums.rssi / sums.bursts;
        self.has_noise_risen |= *usual > 0.0 && noise - own_errors > RISEN_NOISE_RATIO * *usual;
        *usual += (noise - *usual) * if *usual > 0.0 { NOISE_STEP } else { 1.0 };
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
        let (sums, beacons) = (
            std::mem::take(&mut self.slots),
            std::mem::take(&mut self.beacons),
        );
        let (slots, mut powers) = (frame.chip_rate.slots(), [[0.0; 2]; MAX_SLOTS]);
        for (place, sums) in sums.iter().enumerate().take(slots) {
            powers[(place + pccpch_slot.unwrap_or(0)) % slots] =
                [sums.iscp, sums.rssi].map(|sum| sum / sums.bursts.max(1.0));
        }
        let mut unfollowed = std::mem::take(&mut self.unfollowed);
        unfollowed[..slots].rotate_right(pccpch_slot.unwrap_or(0));
        (beacons.rscp > 0.0 && beacons.interference > 0.0).then(|| Measurement {
            frame,
            rscp_dbfs: decibels(beacons.rscp / sums[0].bursts),
            sir_db: decibels(beacons.signal / beacons.interference),
            timing_chips,
            slots_are_relative: pccpch_slot.is_none(),
            powers,
            unfollowed,
        })
    }
}
