//! Gives each secondary carrier to the cell whose it is.
//!
//! A secondary has no sync signal, so its own search finds nothing. It is known by the configuration
//! of its cell or, where every slot is wanted, by that cell's midamble at that cell's timing.

use crate::air::ChipRate;
use crate::rx::batch::Batch;
use crate::rx::search::FREQUENCY_RANGE_HZ;
use crate::rx::track::{CellTracker, SecondaryTracker};
use crate::rx::tuner::Tuner;
use crate::rx::view::Observer;

/// The carriers of a cell lie on the raster of the UARFCN.
const RASTER_HZ: f64 = 200e3;

/// Where the configured secondaries of the cells of `tuner` lie in the samples.
pub fn configured_hz(tuner: &Tuner) -> impl Iterator<Item = f64> {
    let cells = tuner
        .trackers()
        .filter_map(|it| Some((it, it.configured_cell()?)));
    cells.flat_map(|(tracker, cell)| {
        (cell.secondaries.iter()).map(|it| tracker.secondary_hz(it.offset_hz))
    })
}

/// Receives `own` as a secondary of one of the cells of `others`, if it is one. It is tried against
/// their midambles only if it `tries_blind`.
pub fn receive<'a>(
    own: &mut Tuner,
    others: impl Iterator<Item = &'a Tuner> + Clone,
    (tries_blind, is_final): (bool, bool),
    batch: &mut Batch,
    observe: &mut Observer,
) {
    if own.trackers().next().is_some() {
        return;
    }
    let cells = || {
        let cells = others
            .clone()
            .flat_map(|tuner| tuner.trackers().map(move |it| (tuner, it)));
        cells.filter(|(_, it)| it.identity().chip_rate == ChipRate::Low)
    };
    if own.secondary().is_none() {
        let tuned_hz = own.tuned_hz();
        let configured = cells().find_map(|(_, it)| configured(it, tuned_hz));
        let mut guesses = cells()
            .filter(|_| tries_blind)
            .map(|(_, it)| (it, guessed(it, tuned_hz)));
        let found = configured.or_else(|| {
            Some(
                guesses
                    .find(|(primary, guess)| own.holds(guess, primary))?
                    .1,
            )
        });
        own.set_secondary(found);
    }
    let Some(secondary) = own.secondary() else {
        return;
    };
    let primary = cells().find(|(_, it)| secondary.is_of(it));
    match primary {
        Some((tuner, primary)) => own.receive_secondary((primary, tuner), is_final, batch, observe),
        None => own.set_secondary(None),
    }
}

fn configured(primary: &CellTracker, tuned_hz: f64) -> Option<SecondaryTracker> {
    let mut secondaries = primary.configured_cell()?.secondaries.iter();
    let secondary = secondaries
        .find(|it| (primary.secondary_hz(it.offset_hz) - tuned_hz).abs() < FREQUENCY_RANGE_HZ)?;
    Some(SecondaryTracker::new(
        primary,
        secondary.offset_hz,
        Some(secondary.cell.clone()),
    ))
}

fn guessed(primary: &CellTracker, tuned_hz: f64) -> SecondaryTracker {
    let zero_hz = primary.secondary_hz(0.0);
    let steps = ((tuned_hz - zero_hz) / (primary.secondary_hz(RASTER_HZ) - zero_hz)).round();
    SecondaryTracker::new(primary, steps * RASTER_HZ, None)
}
