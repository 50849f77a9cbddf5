//! The level of a run: by default as high as it can be while no sample can reach full scale.

use std::collections::BTreeMap;

use num_complex::Complex32;

use super::{Carrier, Carriers, CrestReduction, Link};
use crate::air::{BurstType, Direction, pilot, sch};
use crate::cell::{Cell, Kind, SyncSignal, power_from_db};
use crate::dsp::{PULSE_HALF_SPAN_CHIPS, decibels, tapered_pulse};
use crate::error::{Error, Result};
use crate::option_name::OptionName;

/// Leaves room for rounding, and for the largest integer being one step short of full scale.
const MAX_PEAK: f32 = 0.98;
/// The longest run whose peak is measured before it is sent: an hour.
const MAX_MEASURED_FRAMES: u64 = 360_000;
/// The lowest level. No format with whole numbers holds anything below it.
const MIN_LEVEL_DBFS: f64 = -150.0;

impl Carriers<'_> {
    /// The gain of the pulse shaper: a signal at the reference power has this RMS amplitude.
    ///
    /// It allows for the worst case, with all codes of the fullest slot of every carrier in phase
    /// over the whole pulse, so nothing clips whatever the data.
    pub fn level(&self, link: Link) -> f32 {
        let peak: f32 = self.iter().map(|it| it.peak_chip(link)).sum();
        largest_chip() / if peak > 0.0 { peak } else { 1.0 }
    }

    /// The highest level at which nothing can clip, whatever the data.
    pub fn safe_level(&self, link: Link, reduction: Option<&CrestReduction>) -> f32 {
        (self.level(link)).max(reduction.map_or(0.0, |it| MAX_PEAK / it.ceiling))
    }
}

impl Carrier<'_> {
    /// The largest amplitude that its chips can have, against the stream's reference.
    pub(super) fn peak_chip(&self, link: Link) -> f32 {
        self.gain * peak_chip(self.cell, link)
    }
}

/// The amplitude of `level_dbfs`, if a run of `frames` does not clip at it. Above the `safe_level`,
/// `measure_peak` is asked for the run's highest sample at a level of 1.
///
/// # Errors
/// [`Error::Input`], with the highest level that does not clip.
pub fn checked_level(
    level_dbfs: f64,
    safe_level: f32,
    frames: Option<u64>,
    measure_peak: impl FnOnce() -> Result<f32>,
) -> Result<f32> {
    let option = OptionName("level");
    if !(MIN_LEVEL_DBFS..=-MIN_LEVEL_DBFS).contains(&level_dbfs) {
        return Err(Error::Input(format!(
            "{option} is in dBFS, such as -20, and at least {MIN_LEVEL_DBFS}"
        )));
    }
    let level = power_from_db(level_dbfs).sqrt();
    if level <= safe_level {
        return Ok(level);
    }
    let (highest, fault, verb) = match frames {
        Some(..=MAX_MEASURED_FRAMES) => (MAX_PEAK / measure_peak()?, "clips", "does not"),
        _ => (safe_level, "could clip in so long a run", "cannot"),
    };
    if level <= highest {
        return Ok(level);
    }
    // Rounded down by a hair more than the samples' own rounding.
    let highest_dbfs = (10.0 * decibels(highest.powi(2)) - 1e-3).floor() / 10.0;
    Err(Error::Input(format!(
        "the signal {fault} at this {option}; the highest that {verb} is {highest_dbfs:.1} dBFS, and a lower {} allows more",
        OptionName("crest_factor")
    )))
}

/// The largest magnitude among the samples of `antennas`.
pub fn peak_of(antennas: &[Vec<Complex32>]) -> f32 {
    let powers = antennas.iter().flatten().map(Complex32::norm_sqr);
    powers.fold(0.0, f32::max).sqrt()
}

/// The [level](Carriers::level) of a cell that is sent alone.
pub fn level(cell: &Cell, link: Link) -> f32 {
    Carriers::from(cell).level(link)
}

/// The amplitude that chips may have if their shaped signal is never to reach full scale.
pub fn largest_chip() -> f32 {
    MAX_PEAK / pulse_overshoot()
}

/// The largest amplitude that a chip of one carrier can have.
fn peak_chip(cell: &Cell, link: Link) -> f32 {
    let channels = cell
        .channels
        .iter()
        .filter(|channel| link.includes(channel.direction));
    let mut beacons = Vec::new();
    if link.includes(Direction::Down) {
        beacons = cell.pccpch();
        beacons.extend(cell.idle_beacon());
    }
    // Channels on one code take turns, so only the strongest counts.
    let mut codes = BTreeMap::new();
    let sent = channels.clone().flat_map(|channel| {
        // The corners of 16QAM lie above its mean power.
        let points = channel.modulation.constellation().iter();
        let corner = points.map(|it| it.norm()).fold(1.0, f32::max);
        channel.physical.iter().map(move |it| (it, corner))
    });
    for (physical, corner) in sent.chain(beacons.iter().map(|it| (it, 1.0))) {
        let amplitude: &mut f32 = codes.entry((physical.slot, physical.code)).or_default();
        *amplitude = amplitude.max(corner * physical.power.sqrt());
    }
    let mut slots = vec![0.0; cell.slots.len()];
    for ((slot, _), amplitude) in codes {
        slots[slot] += amplitude;
    }
    let uppchs = channels
        .clone()
        .filter(|channel| channel.kind == Kind::Uppch);
    let mut pilots: f32 = uppchs
        .map(|channel| power_from_db(channel.power_db).sqrt())
        .sum();
    for slot in pilot::slots_under_sync_ul(cell.uppch_shift_chips()) {
        slots[slot] += pilots;
    }
    if link.includes(Direction::Down) && !cell.is_secondary {
        let sync = power_from_db(cell.sync_power_db).sqrt();
        match cell.sync {
            SyncSignal::Dwpts => pilots = pilots.max(sync),
            SyncSignal::Sch { case, slot, .. } => {
                let peak = sync * (sch::PRIMARY_POWER.sqrt() + 3.0 * sch::SECONDARY_POWER.sqrt());
                for place in case.places() {
                    slots[slot + place.slots_after_pccpch()] += peak;
                }
            }
        }
    }
    // A burst that is advanced by more than the guard runs into what comes before it.
    let advances = channels.map(|channel| channel.timing_advance_chips);
    let shortest_guard = BurstType::beacon(cell.chip_rate).guard_chips();
    let overlapping = if advances.max() > Some(shortest_guard) {
        2.0
    } else {
        1.0
    };
    slots.into_iter().fold(pilots, f32::max) * overlapping
}

/// The largest sample that chips of amplitude 1 can give.
fn pulse_overshoot() -> f32 {
    const PHASES: usize = 32;
    let span = PULSE_HALF_SPAN_CHIPS as i32;
    let worst_at = |phase: usize| {
        let taps =
            (-span..span).map(|chip| tapered_pulse(f64::from(chip) + phase as f64 / PHASES as f64));
        taps.map(f64::abs).sum::<f64>() as f32
    };
    (0..PHASES).map(worst_at).fold(0.0, f32::max)
}
