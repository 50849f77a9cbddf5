//! Chooses the phases of carriers so that their sum has low peaks.
//!
//! Carriers of one cell send the same midambles, which add like the tones of a comb. For N equal
//! tones, Newman's phases pi k^2 / N give a crest factor near 2.6 dB. From there each phase in turn
//! is set to lower `sum |x|^8` over the loudest slot, which also serves uneven carriers.

use std::f32::consts::TAU;
use std::f64::consts::PI;

use num_complex::Complex32;

use super::trial::{LoudestSlot, Trial};
use super::{Carrier, Carriers};
use crate::dsp::{add_scaled, energy};

const SWEEPS: usize = 3;
/// The turns that are tried for each carrier, evenly spread over the circle.
const STEPS: usize = 24;

/// The phase of each of `carriers`, in radians. Those that were given stay.
pub(super) fn choose(carriers: &Carriers, trial: &Trial, slot: &LoudestSlot) -> Vec<f64> {
    let count = carriers.iter().count();
    let newman = |carrier: &Carrier| {
        let lower = carriers
            .iter()
            .filter(|it| it.offset_hz < carrier.offset_hz);
        match carrier.is_phase_given {
            true => carrier.phase_rad,
            false => PI * lower.count().pow(2) as f64 / count as f64,
        }
    };
    let mut phases_rad: Vec<_> = carriers.iter().map(newman).collect();
    if count == 1 || carriers.iter().all(|it| it.is_phase_given) {
        return phases_rad;
    }
    let span = &slot.spans[0];
    let alone = |&carrier: &Carrier| {
        let sent = trial.send(&carrier.into(), None);
        let samples = sent.antennas.get(slot.antenna);
        samples.map_or(vec![Complex32::ZERO; span.len()], |it| {
            it[span.clone()].to_vec()
        })
    };
    let mut parts: Vec<_> = carriers
        .with_phases(&phases_rad)
        .iter()
        .map(alone)
        .collect();
    let mut sum = vec![Complex32::ZERO; span.len()];
    for part in &parts {
        add_scaled(part, Complex32::ONE, &mut sum);
    }
    let scale = span.len() as f32 / parts.iter().map(|it| energy(it)).sum::<f32>();
    for _ in 0..SWEEPS {
        let each = carriers.iter().zip(&mut parts).zip(&mut phases_rad);
        for ((_, part), phase_rad) in each.filter(|((it, _), _)| !it.is_phase_given) {
            add_scaled(part, -Complex32::ONE, &mut sum);
            let turn = best_turn(&sum, part, scale);
            part.iter_mut().for_each(|sample| *sample *= turn);
            add_scaled(part, Complex32::ONE, &mut sum);
            *phase_rad += f64::from(turn.arg());
        }
    }
    phases_rad
}

/// What `part` is best multiplied by, beside the `rest`. `scale` brings their power near 1.
fn best_turn(rest: &[Complex32], part: &[Complex32], scale: f32) -> Complex32 {
    let turns: [_; STEPS] =
        std::array::from_fn(|step| Complex32::cis(TAU * step as f32 / STEPS as f32));
    let mut costs = [0.0; STEPS];
    for (rest, part) in rest.iter().zip(part) {
        for (cost, turn) in costs.iter_mut().zip(&turns) {
            *cost += (scale * (rest + part * turn).norm_sqr()).powi(4);
        }
    }
    let best = (0..STEPS).min_by(|&a, &b| f32::total_cmp(&costs[a], &costs[b]));
    turns[best.unwrap_or(0)]
}
