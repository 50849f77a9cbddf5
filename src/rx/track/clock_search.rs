//! The error of a cell's clock, from how fast its taps drift, whatever the paths.
//!
//! With an error e, the tap powers of two periods k apart are each other's copy, e k periods later. So
//! the estimate is the e that maximises the sum over k of their cross-correlations at that delay.
//!
//! The search follows one peak, and under fading that hops from path to path. A loop cannot mend
//! the error that this leaves, because paths a chip apart look like a timing that has slipped.

use crate::air::{ChipRate, MidambleSet};
use crate::rx::slot::Taps;

/// The power over noise from which a tap has a say.
const MIN_NOTABLE: f32 = 4.0;

/// The same as a share of the strongest tap's.
const MIN_SHARE: f32 = 0.01;

/// The barely notable taps that are added to each period's total, so that one with only noise weighs little.
const NOISE_TAPS: f32 = 10.0;

/// The largest slide that is looked for, as a share of the time, and the steps in which it is.
const RANGE: f32 = 120e-6;
const STEPS: i32 = 240;

/// The distances in half chips that can matter: the largest slide over eight frames, and a pulse.
const REACH: i32 = 78;

/// The half chips over which taps are blurred, so that a cluster of paths counts by its centre and not
/// by whichever is strongest for the moment.
const BLUR: f32 = 3.0;

pub struct ClockSearch {
    chip_rate: ChipRate,
    /// The half chips after which the taps repeat.
    cycle: i32,
    /// For each period, each notable tap's place in half chips and its share of them all.
    periods: Vec<Vec<(i32, f32)>>,
}

impl ClockSearch {
    pub fn new(chip_rate: ChipRate) -> Self {
        Self {
            chip_rate,
            cycle: 2 * MidambleSet::pccpch(chip_rate).period_chips() as i32,
            periods: Vec::new(),
        }
    }

    /// Adds the next period's taps, on time and half a chip later.
    pub fn add(&mut self, phases: [&Taps; 2]) {
        let threshold = MIN_NOTABLE * phases[0].antennas() as f32;
        let mut taps = Vec::new();
        for (phase, powers) in (0..).zip(phases.map(Taps::powers)) {
            let threshold = threshold.max(MIN_SHARE * powers.iter().copied().fold(0.0, f32::max));
            let notable = (0..).zip(powers).filter(|(_, power)| **power > threshold);
            taps.extend(notable.map(|(index, power)| (2 * index + phase, power - threshold / 2.0)));
        }
        let total = NOISE_TAPS * threshold + taps.iter().map(|tap| tap.1).sum::<f32>();
        self.periods.push(
            taps.into_iter()
                .map(|(place, power)| (place, power / total))
                .collect(),
        );
    }

    /// The slide, in chips a chip, that lays the taps of all periods best on top of each other.
    pub fn best(&self) -> f64 {
        let mut overlaps = vec![[0.0f32; 2 * REACH as usize + 1]; self.periods.len()];
        for (first, earlier) in self.periods.iter().enumerate() {
            for (overlaps, later) in overlaps.iter_mut().zip(&self.periods[first..]).skip(1) {
                for (from, to) in earlier
                    .iter()
                    .flat_map(|from| later.iter().map(move |to| (from, to)))
                {
                    if let Some(overlap) =
                        overlaps.get_mut((to.0 - from.0 + REACH).rem_euclid(self.cycle) as usize)
                    {
                        *overlap += from.1 * to.1;
                    }
                }
            }
        }
        let fit = |drift: f32| -> f32 {
            let of_distance =
                |(periods, overlaps): (usize, &[f32; 2 * REACH as usize + 1])| -> f32 {
                    let halves = REACH as f32
                        + 2.0 * drift * (periods * self.chip_rate.period_chips()) as f32;
                    let near = overlaps
                        .iter()
                        .enumerate()
                        .skip((halves - 4.0 * BLUR) as usize)
                        .take(8 * BLUR as usize + 2);
                    near.map(|(place, overlap)| {
                        overlap * (-0.5 * ((place as f32 - halves) / BLUR).powi(2)).exp()
                    })
                    .sum()
                };
            overlaps.iter().enumerate().map(of_distance).sum()
        };
        let tried = (-STEPS..=STEPS)
            .map(|step| RANGE * step as f32 / STEPS as f32)
            .map(|drift| (fit(drift), drift));
        tried
            .fold(
                (0.0, 0.0),
                |best, other| if other.0 > best.0 { other } else { best },
            )
            .1
            .into()
    }
}
