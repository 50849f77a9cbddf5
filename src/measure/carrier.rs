//! The CFO and the chip clock, from one beacon to the next.
//!
//! The coarse CFO is the mean of the bursts' own, weighted by SNR. Between beacons T apart the phase
//! turns by 2 pi f T, which gives f finely but only modulo 1/T (a delay-and-multiply estimate).
//! The coarse value picks the multiple. The clock error is the nominal period over the mean T, less 1.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::matched::SyncEstimate;
use super::sums::Mean;

/// A beacon further than this from where the last one said has come by another path.
const SAME_PATH_CHIPS: f64 = 0.3;
/// The length of the mean turn from which the carrier is taken to run on between bursts.
const MIN_COHERENCE: f64 = 0.95;
/// The coarse CFO picks the right multiple of 1/T if half a turn is over three of its deviations.
const MAX_COARSE_DEVIATION_TURNS: f64 = 0.15;
/// The fine CFO must lie within this many deviations of the coarse one,
const MAX_STEP_DEVIATIONS: f64 = 5.0;
/// plus this, for a signal so clean that it hardly scatters.
const STEP_SLACK_HZ: f64 = 0.5;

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
    pub fn add(&mut self, estimate: &SyncEstimate, phase: Complex32, clock_error: f64, snr: f64) {
        self.frequency_hz.add_weighted(estimate.frequency_hz, snr);
        let Some((last_s, last_phase)) = self.last.replace((estimate.pivot_s, phase)) else {
            return;
        };
        let (interval_s, chip_rate) = (estimate.pivot_s - last_s, estimate.chip_rate);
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
            let deviation_hz = self.frequency_hz.uncertainty()?;
            let is_coherent = self.turns.norm() > MIN_COHERENCE * self.interval_s.count() as f64;
            (is_coherent
                && deviation_hz * interval_s < MAX_COARSE_DEVIATION_TURNS
                && step_hz.abs() < MAX_STEP_DEVIATIONS * deviation_hz + STEP_SLACK_HZ)
                .then_some(step_hz)
        };
        Some(coarse_hz + refine().unwrap_or(0.0))
    }

    /// By how much the chips come too fast, if the beacon should come every `period_s`.
    pub fn clock_error_ppm(&self, period_s: f64) -> Option<f64> {
        Some((period_s / self.interval_s.get()? - 1.0) * 1e6)
    }
}
