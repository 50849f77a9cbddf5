//! Power against time, and the on/off ratio.
//!
//! The trace is the matched filter's output power, averaged over periods.

use num_complex::Complex32;
use serde::Serialize;

use super::floor::OverFloor;
use super::gating::{IDLE_EDGE_CHIPS, guard_middle_chips};
use super::sums::Mean;
use crate::air::{BurstType, ChipRate};
use crate::dsp::{decibels, energy};

/// The chips that make one point of the trace.
const fn point_chips(chip_rate: ChipRate) -> usize {
    match chip_rate {
        ChipRate::High => 32,
        ChipRate::Low => 8,
    }
}

/// The chips in the middle of a guard that are clear of the pulse's tails.
const GUARD_CHIPS: usize = 16;

/// The chips over which power is averaged for the time mask.
const MASK_CHIPS: usize = 64;

/// The chips before and after a burst in which a transmitter may be switching (TS 25.105 6.5.2).
/// Unconfirmed [R].
const fn transient_chips(chip_rate: ChipRate) -> (usize, usize) {
    match chip_rate {
        ChipRate::High => (27, 84),
        ChipRate::Low => (11, 96),
    }
}

pub struct EnvelopeMeter {
    chip_rate: ChipRate,
    /// From the start of the P-CCPCH's slot: each point's mean power, and its largest.
    trace: Vec<(Mean, f32)>,
    /// The power of each slot while it is idle, and of the longest guard.
    idle: Vec<Mean>,
    guard: Mean,
    /// Whether each slot ever had a burst.
    was_on: Vec<bool>,
    on: Mean,
}

/// Power and time.
#[derive(Debug, Clone, Serialize)]
pub struct EnvelopeFigures {
    /// The mean power of the bursts, through the matched filter.
    pub on_power_dbfs: f64,
    /// That of the quietest idle slot or, if none is idle, of a guard.
    pub off_power_dbfs: Option<f64>,
    /// The recorder's own part of that, where the samples are wide enough to tell.
    pub off_floor_dbfs: Option<f64>,
    /// The highest power in the idle slots, outside the time that switching may take.
    pub highest_off_power_dbfs: Option<f64>,
    /// Both powers beside their floor. Full scale is 1.
    #[serde(skip)]
    pub off: [Option<OverFloor>; 2],
    /// The on power over the off power, up to [`Self::SILENT_DB`].
    pub on_off_ratio_db: Option<f64>,
    /// One period, from the start of slot 0.
    #[serde(skip)]
    pub trace: Vec<TracePoint>,
}

/// The power at one time of every period.
#[derive(Debug, Clone, Copy)]
pub struct TracePoint {
    /// From the start of slot 0.
    pub time_ms: f64,
    /// The mean over all periods.
    pub mean_dbfs: f64,
    /// The largest that it was in any period.
    pub highest_dbfs: f64,
    /// Whether the time mask wants the transmitter off here.
    pub is_masked: bool,
}

impl EnvelopeFigures {
    /// The on/off ratio that is given for a file whose pauses are exact zeros.
    pub const SILENT_DB: f64 = 150.0;
}

impl EnvelopeMeter {
    pub fn new(chip_rate: ChipRate) -> Self {
        Self {
            chip_rate,
            trace: vec![Default::default(); chip_rate.period_chips() / point_chips(chip_rate)],
            idle: vec![Mean::default(); chip_rate.slots()],
            guard: Mean::default(),
            was_on: vec![false; chip_rate.slots()],
            on: Mean::default(),
        }
    }

    /// Takes the `chips` of the slot that comes `place` slots after the P-CCPCH's.
    pub fn add_slot(&mut self, place: usize, chips: &[Complex32], is_idle: bool) {
        let power = |chips: &[Complex32]| energy(chips) / chips.len() as f32;
        let width = point_chips(self.chip_rate);
        let points = &mut self.trace[self.chip_rate.slot_start(place) / width..];
        for ((mean, highest), chips) in points.iter_mut().zip(chips.chunks_exact(width)) {
            mean.add(power(chips));
            *highest = highest.max(power(chips));
        }
        self.was_on[place] |= !is_idle;
        if is_idle {
            self.idle[place].add(power(
                &chips[IDLE_EDGE_CHIPS..self.chip_rate.slot_chips() - IDLE_EDGE_CHIPS],
            ));
        }
        if place == 0 {
            let start = guard_middle_chips(self.chip_rate) - GUARD_CHIPS / 2;
            self.guard.add(power(&chips[start..][..GUARD_CHIPS]));
        }
    }

    /// Takes a burst that has `power` through the matched filter.
    pub fn add_burst(&mut self, power: f32) {
        self.on.add(power);
    }

    /// The power of the quietest idle slot or, if none is idle, of a guard.
    pub fn off_power(&self) -> Option<f64> {
        let idle = self.idle.iter().filter_map(Mean::get);
        idle.reduce(f64::min).or(self.guard.get())
    }

    /// For each point of the trace, whether it lies in a slot that was always idle, and clear of the
    /// time in which the bursts around it may be switching.
    fn mask(&self) -> Vec<bool> {
        let (rate, width) = (self.chip_rate, point_chips(self.chip_rate));
        let (before, after) = transient_chips(rate);
        let guard = BurstType::beacon(rate).guard_chips();
        let was_on = |place: usize| self.was_on[place % rate.slots()];
        let mut mask = vec![false; self.trace.len()];
        for place in (0..rate.slots()).filter(|&it| !was_on(it) && self.idle[it].count() > 0) {
            let lead = if was_on(place + rate.slots() - 1) {
                after.saturating_sub(guard)
            } else {
                0
            };
            let tail = if was_on(place + 1) { before } else { 0 };
            let start = rate.slot_start(place);
            mask[(start + lead).div_ceil(width)..(start + rate.slot_chips() - tail) / width]
                .fill(true);
        }
        mask
    }

    /// `recorder_floor` is the power that the recorder itself has through the matched filter.
    pub fn figures(
        &self,
        pccpch_slot: usize,
        recorder_floor: Option<f64>,
    ) -> Option<EnvelopeFigures> {
        let (on, off) = (self.on.get()?, self.off_power());
        let masked = self.trace.iter().zip(self.mask());
        let masked: Vec<_> = masked
            .map(|((mean, _), is_masked)| mean.get().filter(|_| is_masked))
            .collect();
        let mean_of = |points: &[Option<f64>]| {
            Some(points.iter().copied().sum::<Option<f64>>()? / points.len() as f64)
        };
        let means = masked
            .windows(MASK_CHIPS / point_chips(self.chip_rate))
            .filter_map(mean_of);
        let highest_off = means.reduce(f64::max);
        // Where the recorder's part cannot be told, it may be all of the quietest time.
        let over_floor = |power| OverFloor {
            power,
            floor: recorder_floor.or(off),
        };
        let floor = on * 10f64.powf(-EnvelopeFigures::SILENT_DB / 10.0);
        let level = |power: f64| decibels(power.max(floor));

        let width = point_chips(self.chip_rate);
        let mut trace: Vec<_> = self.trace.iter().zip(self.mask()).collect();
        trace.rotate_right(self.chip_rate.slot_start(pccpch_slot) / width);
        let trace =
            trace
                .into_iter()
                .enumerate()
                .filter_map(|(index, (&(mean, highest), is_masked))| {
                    Some(TracePoint {
                        time_ms: (index as f64 + 0.5) * width as f64 / self.chip_rate.hz() * 1e3,
                        mean_dbfs: level(mean.get()?),
                        highest_dbfs: level(highest.into()),
                        is_masked,
                    })
                });
        Some(EnvelopeFigures {
            on_power_dbfs: level(on),
            off_power_dbfs: off.map(level),
            off_floor_dbfs: recorder_floor.map(level),
            highest_off_power_dbfs: highest_off.map(level),
            off: [off, highest_off].map(|power| power.map(over_floor)),
            on_off_ratio_db: off.map(|off| level(on) - level(off)),
            trace: trace.collect(),
        })
    }
}
