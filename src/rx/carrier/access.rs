//! Finds SYNC-UL codes in the UpPTS or where a cell has shifted them, with their arrival times.
//!
//! The method is matching pursuit: correlate with the group's eight codes at every half chip, take the
//! best match if it passes a threshold, subtract it, and repeat.

use num_complex::Complex32;

use crate::air::pilot::{GUARD_CHIPS, SIGNATURES, SYNC_UL_CHIPS, SYNC_UL_START, sync_ul};
use crate::cell::Cell;
use crate::dsp::{add_scaled, correlate, energy, raised_cosine};
use crate::rx::correlator::{Correlator, fill_weights, peak};
use crate::rx::history::History;
use crate::rx::sampler::{ChipTiming, Sampler};
use crate::rx::track::Identity;

/// A code may come as early as the guard allows, and as late as from a terminal 11 km away.
const LAGS: usize = 2 * GUARD_CHIPS;
/// Room for a pulse's tails.
const TAIL_CHIPS: usize = 8;
const CHIPS: usize = LAGS + SYNC_UL_CHIPS + 2 * TAIL_CHIPS;
const FIRST_CHIP: usize = SYNC_UL_START - GUARD_CHIPS - TAIL_CHIPS;

/// Of 128. Noise reaches this about once a day.
const THRESHOLD: f32 = 22.0;

/// What is left of a code that was taken off may look like another, at about this level.
const RESIDUE: f32 = 1e-2;

/// The paths that are taken off in turn, to uncover weaker codes.
const MAX_PATHS: usize = 6;

/// One SYNC-UL.
#[derive(Debug, Clone, Copy)]
pub struct Arrival {
    pub signature: u8,
    pub late_chips: f64,
    pub power: f32,
    pub snr: f32,
}

pub struct AccessDetector {
    /// The first chip of a sub-frame that is looked at.
    first_chip: usize,
    codes: Vec<Vec<Complex32>>,
    correlator: Correlator,
    /// For each antenna, the chips on time and half a chip later.
    phases: Vec<[Vec<Complex32>; 2]>,
    weights: Vec<f32>,
    arrivals: Vec<Arrival>,
}

impl AccessDetector {
    /// It looks where the `configured` cell has its UpPCHs, and otherwise in the UpPTS.
    pub fn new(identity: Identity, antennas: usize, configured: Option<&Cell>) -> Self {
        let code = |signature| {
            sync_ul(
                identity.parameter.group(),
                signature,
                identity.reading.pilots,
            )
            .to_vec()
        };
        let codes: Vec<_> = (0..SIGNATURES as u8).map(code).collect();
        Self {
            first_chip: FIRST_CHIP + configured.map_or(0, Cell::uppch_shift_chips),
            correlator: Correlator::new(384, &codes),
            codes,
            phases: vec![[(); 2].map(|()| vec![Complex32::ZERO; CHIPS]); antennas],
            weights: vec![0.0; CHIPS - SYNC_UL_CHIPS],
            arrivals: Vec::with_capacity(MAX_PATHS),
        }
    }

    /// The last chip of a sub-frame that is looked at.
    pub fn end_chip(&self) -> usize {
        self.first_chip + CHIPS
    }

    /// The codes in the sub-frame that begins at `timing`, strongest first.
    pub fn detect(
        &mut self,
        sampler: &mut Sampler,
        history: &History,
        timing: ChipTiming,
    ) -> &[Arrival] {
        for (antenna, phases) in self.phases.iter_mut().enumerate() {
            for (chips, phase) in phases.iter_mut().zip([0.0, 0.5]) {
                sampler.sample(
                    history,
                    antenna,
                    timing.later(self.first_chip as f64 + phase),
                    chips,
                );
            }
        }
        self.arrivals.clear();
        for _ in 0..MAX_PATHS {
            let Some((signature, half_chips)) = self.strongest() else {
                break;
            };
            let arrival = self.take_off(signature, half_chips);
            if self
                .arrivals
                .first()
                .is_some_and(|first| arrival.power < RESIDUE * first.power)
            {
                break;
            }
            if self
                .arrivals
                .iter()
                .all(|earlier| earlier.signature != arrival.signature)
            {
                self.arrivals.push(arrival);
            }
        }
        self.arrivals
            .sort_unstable_by(|a, b| b.power.total_cmp(&a.power));
        &self.arrivals
    }

    /// The signature and the place of the best match, if it is one.
    fn strongest(&mut self) -> Option<(usize, usize)> {
        let mut best = (THRESHOLD, None);
        for (phase, chips) in self
            .phases
            .iter()
            .flat_map(|phases| phases.iter().enumerate())
        {
            fill_weights(chips, SYNC_UL_CHIPS, &mut self.weights);
            self.correlator.load(chips);
            for signature in 0..SIGNATURES {
                let sums = &self.correlator.correlate(signature, 0)[TAIL_CHIPS..][..LAGS];
                if let Some((metric, lag)) = peak(sums, &self.weights[TAIL_CHIPS..], best.0) {
                    best = (metric, Some((signature, 2 * (TAIL_CHIPS + lag) + phase)));
                }
            }
        }
        best.1
    }

    fn take_off(&mut self, signature: usize, half_chips: usize) -> Arrival {
        let code = &self.codes[signature];
        let gain = |phases: &[Vec<Complex32>; 2], at: usize| {
            correlate(&phases[at % 2][at / 2..], code) / code.len() as f32
        };
        let amplitude = |at| {
            self.phases
                .iter()
                .map(|phases| gain(phases, at).norm_sqr())
                .sum::<f32>()
                .sqrt()
        };
        let [before, on, after] = [half_chips - 1, half_chips, half_chips + 1].map(amplitude);
        // The top of a parabola, in chips; the pulse is a little blunter than one.
        let top = 0.25 * (after - before) / (2.0 * on - before - after).max(0.1 * on);
        let fraction = f64::from(top * (1.2 - 3.2 * top * top).max(1.0)).clamp(-0.5, 0.5);
        let chips = half_chips as f64 / 2.0 + fraction;

        let mut rest = 0.0;
        for phases in &mut self.phases {
            let gain = gain(phases, half_chips) / raised_cosine(fraction) as f32;
            for (samples, phase) in phases.iter_mut().zip([0.0, 0.5]) {
                for lag in half_chips / 2 + 2 - TAIL_CHIPS..half_chips / 2 + TAIL_CHIPS {
                    add_scaled(
                        code,
                        -gain * raised_cosine(lag as f64 + phase - chips) as f32,
                        &mut samples[lag..],
                    );
                }
            }
            rest += energy(&phases[0][half_chips / 2..][..code.len()]) / code.len() as f32;
        }
        let power = (on / raised_cosine(fraction) as f32).powi(2);
        Arrival {
            signature: signature as u8,
            late_chips: ((chips - (GUARD_CHIPS + TAIL_CHIPS) as f64) * 8.0).round() / 8.0 + 0.0,
            power,
            snr: power * self.phases.len() as f32 / rest,
        }
    }
}
