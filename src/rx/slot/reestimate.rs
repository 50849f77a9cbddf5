//! A second estimate of the CIR, from the midamble and from the data fields with their soft decisions.
//!
//! The fields are y = h * x + n. With m the conditional mean of x, the log-likelihood's gradient at tap l
//! is (Σ (y - h * m)[n + l] conj(m[n]) - h[l] Σ var(x[n])) / σ², and its curvature is about Σ |m|² / σ².
//! One Newton step gives the fields' view of each tap. That and the midamble's are averaged by their
//! precisions, and the beacon's `basis` is fitted to the result.

use num_complex::Complex32;

use super::basis::{BasisVector, MAX_BASIS, Observation, PULSE_CHIPS, subtract_fit};
use super::cir::{FIRST_LAG, LAGS, NO_GAINS, power_of};
use super::codes::Codes;
use super::{MARGIN_CHIPS, ReceivedCode, SlotPriors, SlotReceiver};
use crate::air::{ChipRate, Direction, Field};
use crate::dsp::{correlate, energy};

/// Above this symbol SNR the midamble's estimate costs no block.
const MAX_SNR: f32 = 6.0;

/// Soft decisions do no harm on a code that is only likely, and in a fade there are no others.
const MIN_SIGNIFICANCE: f32 = 1.0;

/// What the basis leaves of a tap is kept from this power over its noise, as after beamforming.
const MIN_LEFT_SNR: f32 = 12.0;

impl SlotReceiver {
    /// The CIR that is worth estimating again. At 3.84 Mcps the midamble is long enough, and the
    /// beacon's CIR must stay the midamble's, which the tracking loops measure against.
    pub(super) fn cir_to_reestimate(&self, priors: &SlotPriors) -> Option<usize> {
        let cir = self.likely_codes().next()?.cir;
        let is_weak = |code: &ReceivedCode| code.snr() < MAX_SNR;
        // Beside strong codes, one that is only likely is more often silent than weak.
        let has_weak = self.likely_codes().all(is_weak) || self.active_through(cir).any(is_weak);
        let is_wanted = self.chip_rate == ChipRate::Low
            && has_weak
            && !priors.is_beacon_slot
            && priors.true_cir.is_none()
            && self.midambles().iter().all(|it| it.cir == cir);
        is_wanted.then_some(cir)
    }

    fn likely_codes(&self) -> impl Iterator<Item = &ReceivedCode> {
        (self.codes.iter()).filter(|it| it.significance > MIN_SIGNIFICANCE)
    }

    pub(super) fn reestimate(&mut self, codes: &Codes, priors: &SlotPriors, number: usize) {
        let (mut sent, mut symbols) = (
            std::mem::take(&mut self.sent),
            std::mem::take(&mut self.spare_symbols),
        );
        sent.fill(Complex32::ZERO);
        self.add_data(codes, self.likely_codes(), &mut symbols, &mut sent);
        (self.sent, self.spare_symbols) = (sent, symbols);

        let (paths, known) = match priors.direction {
            Some(Direction::Down) => (priors.paths, priors.basis),
            _ => (&[][..], &[][..]),
        };
        let cir = &mut self.estimator.own.midambles.cirs[number];
        let off_paths =
            (cir.taps.iter()).filter(|tap| paths.iter().all(|it| it.lag_chips != tap.lag_chips));
        let lone = off_paths.map(|tap| BasisVector::lone(tap.lag_chips, power_of(&tap.gains)));
        let mut basis = [None; 2 * MAX_BASIS];
        (basis.iter_mut().zip(known.iter().copied().chain(lone)))
            .for_each(|(place, it)| *place = Some(it));
        let basis = basis.iter().flatten().copied();
        for (lag_chips, _) in basis.clone().flat_map(|it| it.taps()) {
            cir.add(lag_chips, NO_GAINS);
        }

        let antennas = self.chips.len();
        for antenna in 0..antennas {
            let observed = self.observe_taps(number, antenna);
            let mut left = observed;
            subtract_fit(basis.clone(), (antennas as f32).recip(), &mut left);
            for tap in &mut self.estimator.own.midambles.cirs[number].taps {
                let place = (tap.lag_chips - FIRST_LAG) as usize;
                let Observation { gain, precision } = left[place];
                let is_noise = gain.norm_sqr() * precision < MIN_LEFT_SNR;
                let estimate = observed[place].gain - gain * f32::from(is_noise);
                if estimate.is_finite() {
                    tap.gains[antenna] = estimate;
                }
            }
        }
        self.estimator.own.midambles.cirs[number].normalise();
    }

    /// What one antenna's midamble and data fields show of each tap of the CIR, from [`FIRST_LAG`].
    fn observe_taps(
        &mut self,
        number: usize,
        antenna: usize,
    ) -> [Observation; LAGS + PULSE_CHIPS as usize] {
        let burst = self.set().burst();
        let fields = Field::BOTH.map(|field| {
            let start = MARGIN_CHIPS + burst.field_start(field);
            start..start + burst.field_chips(field)
        });
        let data_chips = (fields[0].len() + fields[1].len()) as f32;
        let decided = energy(&self.sent).max(f32::MIN_POSITIVE);
        let power: f32 = self.likely_codes().map(|it| it.power).sum();
        let doubt = (power * data_chips - decided).max(0.0);

        let (own, residue) = (&self.estimator.own, &mut self.spare_chips[antenna]);
        let cir = &own.midambles.cirs[number];
        residue.copy_from_slice(&self.chips[antenna]);
        cir.add_heard(antenna, &self.sent, -Complex32::ONE, MARGIN_CHIPS, residue);
        let noise = own.taps.noise()[antenna];
        // Codes that were not decided are noise here, though they were none to the midamble.
        let left: f32 = fields.iter().map(|it| energy(&residue[it.clone()])).sum();
        let by_data = decided / noise.max((left - doubt) / data_chips);

        let mut observed = [Observation::default(); _];
        for tap in &cir.taps {
            let first = MARGIN_CHIPS.saturating_add_signed(tap.lag_chips as isize);
            let gain = tap.gains[antenna];
            let in_data =
                gain + (correlate(&residue[first..], &self.sent) - gain * doubt) / decided;
            let (in_midamble, power) = own.midambles.shared_tap(&own.taps, own.set, tap.lag_chips);
            let by_midamble = power * own.set.period_chips() as f32 / noise;
            let precision = by_data + by_midamble;
            observed[(tap.lag_chips - FIRST_LAG) as usize] = Observation {
                gain: (in_data * by_data + in_midamble[antenna] * by_midamble) / precision,
                precision,
            };
        }
        observed
    }
}
