//! Crest factor reduction: which phases and which ceiling give the crest factor that is wanted.
//!
//! The crest factor is the highest sample over the mean power P of the loudest slot. Cancelling
//! peaks lowers P, so the ceiling A is the fixed point of `A^2 = crest factor * P(A)`, which trials
//! approach from above.

use std::ops::RangeInclusive;

use super::trial::{LoudestSlot, Sent, Trial};
use super::{Carriers, CrestReduction, Link, phases};
use crate::cell::power_from_db;
use crate::dsp::{correlate, decibels, energy};
use crate::error::{Error, Result};
use crate::option_name::OptionName;

const MAX_TRIALS: usize = 24;
/// Each trial aims this much under the crest factor, so that the trials end: 0.01 dB.
const AIM_SHARE: f32 = 0.9977;
/// At this many times its width, a signal's samples have its true peaks, and a trial needs no more.
const MAX_OVERSAMPLING: f64 = 4.0;

impl CrestReduction {
    /// The crest factors that may be asked for.
    pub const RANGE_DB: RangeInclusive<f64> = 3.0..=40.0;

    /// The reduction for a run of `frames`, or an endless one, at a rate that holds the carriers.
    ///
    /// # Errors
    /// [`Error::Input`] if the crest factor cannot be reached.
    pub fn plan(
        carriers: &Carriers,
        link: Link,
        sample_rate_hz: f64,
        frames: Option<u64>,
        crest_factor_db: f64,
    ) -> Result<Self> {
        let option = OptionName("crest_factor");
        if !Self::RANGE_DB.contains(&crest_factor_db) {
            let (least, most) = Self::RANGE_DB.into_inner();
            return Err(Error::Input(format!(
                "{option} must be from {least} to {most} dB"
            )));
        }
        let sample_rate_hz = sample_rate_hz.min(MAX_OVERSAMPLING * carriers.bandwidth_hz());
        let trial = Trial::new(carriers, link, sample_rate_hz, frames.unwrap_or(u64::MAX));
        let loudest_slot = |sent: &Sent| {
            trial.loudest_slot(carriers, sent).ok_or_else(|| {
                Error::Input(format!(
                    "no slot of this run has a burst, so it has no crest factor; send more frames, or leave out {option}"
                ))
            })
        };
        let phases_rad = phases::choose(
            carriers,
            &trial,
            &loudest_slot(&trial.send(carriers, None))?,
        );
        let plain = trial.send(&carriers.with_phases(&phases_rad), None);
        let (slot, ratio) = (loudest_slot(&plain)?, power_from_db(crest_factor_db));
        let mut power = slot.power(&plain);
        let mut reduction = Self {
            crest_factor_db,
            phases_rad,
            ceiling: 0.0,
            evm_percent: 0.0,
            loss_db: 0.0,
            clipped_db: f64::NEG_INFINITY,
        };
        for _ in 0..MAX_TRIALS {
            reduction.ceiling = (AIM_SHARE * ratio * power).sqrt();
            let limited = trial.send(carriers, Some(&reduction));
            power = slot.power(&limited);
            if reduction.ceiling.powi(2) <= ratio * power {
                let total: f32 = limited.antennas.iter().map(|it| energy(it)).sum();
                return Ok(Self {
                    evm_percent: evm_percent(&slot, &plain, &limited),
                    loss_db: decibels(slot.power(&plain) / power),
                    clipped_db: decibels(limited.clipped_energy / f64::from(total)),
                    ..reduction
                });
            }
        }
        Err(Error::Input(format!(
            "this signal cannot be brought down to a crest factor of {crest_factor_db} dB; raise {option}"
        )))
    }
}

/// The error of `limited` in `slot`, against `plain` at the gain that fits it best.
fn evm_percent(slot: &LoudestSlot, plain: &Sent, limited: &Sent) -> f64 {
    let pairs = slot.samples(plain).zip(slot.samples(limited));
    let reference: f32 = slot.samples(plain).map(energy).sum();
    let gain = (pairs.clone())
        .map(|(a, b)| correlate(a, b).re)
        .sum::<f32>()
        / reference;
    let errors = pairs.flat_map(|(a, b)| a.iter().zip(b).map(|(a, b)| (b - a * gain).norm_sqr()));
    100.0 * (errors.map(f64::from).sum::<f64>() / f64::from(gain * gain * reference)).sqrt()
}
