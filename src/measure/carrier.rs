//! The carrier's frequency and the chip clock, from one beacon to the next.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::matched::Tuning;
use super::sums::Mean;

/// A beacon further than this from where the last one said has come by another path.
const SAME_PATH_CHIPS: f64 = 0.3;
/// The length of the mean turn from which the carrier is taken to run on between bursts.
const COHERENT: f64 = 0.95;

#[derive(Default)]
pub struct CarrierMeter {
    /// Within each burst.
    frequency_hz: Mean,
    last: Option<(f64, Complex32)>,
    /// From each beacon to the next.
    interval_s: Mean,
    turns: Complex64,
}

impl CarrierMeter {
    /// Takes a beacon, with its phase at the pivot. `clock_error` is the receiver's estimate.
    pub fn add(&mut self, tuning: &Tuning, phase: Complex32, clock_error: f64, snr: f64) {
        self.frequency_hz.add_weighted(tuning.frequency_hz, snr);
        let Some((last_s, last_phase)) = self.last.replace((tuning.pivot_s, phase)) else {
            return;
        };
        let (interval_s, chip_rate) = (tuning.pivot_s - last_s, tuning.chip_rate);
        let chips = interval_s * chip_rate.hz() * (1.0 + clock_error);
        if (chips - chip_rate.period_chips() as f64).abs() < SAME_PATH_CHIPS {
            self.interval_s.add(interval_s);
            let turn = phase * last_phase.conj();
            self.turns += Complex64::new(turn.re.into(), turn.im.into());
        }
    }

    /// The phase from burst to burst is far more precise than that within one, but tells the
    /// frequency only to a multiple of the bursts' rate, and only if the oscillator keeps running.
    pub fn frequency_hz(&self) -> Option<f64> {
        let coarse_hz = self.frequency_hz.get()?;
        let refine = || {
            let interval_s = self.interval_s.get()?;
            let turns = self.turns.arg() / TAU - coarse_hz * interval_s;
            let step_hz = (turns - turns.round()) / interval_s;
            let doubt_hz = self.frequency_hz.uncertainty()?;
            let is_coherent = self.turns.norm() > COHERENT * self.interval_s.count() as f64;
            (is_coherent && doubt_hz * interval_s < 0.15 && step_hz.abs() < 5.0 * doubt_hz + 0.5)
                .then_some(step_hz)
        };
        Some(coarse_hz + refine().unwrap_or(0.0))
    }

    /// By how much the chips come too fast, if the beacon should come every `period_s`.
    pub fn clock_error_ppm(&self, period_s: f64) -> Option<f64> {
        Some((period_s / self.interval_s.get()? - 1.0) * 1e6)
    }
}
