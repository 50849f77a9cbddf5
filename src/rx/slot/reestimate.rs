//! A second estimate of the CIR, from the data fields and their soft decisions.
//!
//! The fields are y = h * x + n. With m the conditional mean of x, the log-likelihood's gradient at tap l
//! is (Σ (y - h * m)[n + l] conj(m[n]) - h[l] Σ var(x[n])) / σ², and its curvature is about Σ |m|² / σ².
//! One Newton step is taken from the midamble's estimate, whose own precision is the prior.

use num_complex::Complex32;

use super::cir::{NO_GAINS, power_of};
use super::codes::Codes;
use super::{MARGIN_CHIPS, SlotPriors, SlotReceiver};
use crate::air::{ChipRate, Direction, Field};
use crate::dsp::{correlate, energy};

/// Above this symbol SNR the midamble's estimate costs no block.
const MAX_SNR: f32 = 6.0;

/// A path with less of the beacon's power is not worth a tap.
const MIN_PATH_SHARE: f32 = 0.005;

impl SlotReceiver {
    /// The CIR that is worth estimating again. At 3.84 Mcps the midamble is long enough, and the
    /// beacon's CIR must stay the midamble's, which the tracking loops measure against.
    pub(super) fn cir_to_reestimate(&self, priors: &SlotPriors) -> Option<usize> {
        let active = || self.codes.iter().filter(|it| it.is_active());
        let cir = active().find(|it| it.snr() < MAX_SNR)?.cir;
        let is_wanted = self.chip_rate == ChipRate::Low
            && !priors.is_beacon_slot
            && priors.true_cir.is_none()
            && self.midambles().iter().all(|it| it.cir == cir);
        is_wanted.then_some(cir)
    }

    pub(super) fn reestimate(&mut self, codes: &Codes, priors: &SlotPriors, number: usize) {
        let (mut sent, mut symbols) = (
            std::mem::take(&mut self.sent),
            std::mem::take(&mut self.spare_symbols),
        );
        sent.fill(Complex32::ZERO);
        self.add_data(codes, number, &mut symbols, &mut sent);

        let burst = self.set().burst();
        let fields = Field::BOTH.map(|field| {
            let start = MARGIN_CHIPS + burst.field_start(field);
            start..start + burst.field_chips(field)
        });
        let data_chips = (fields[0].len() + fields[1].len()) as f32;
        let decided = self
            .codes
            .iter()
            .filter(|it| it.cir == number && it.is_active());
        let decided_energy = energy(&sent);
        let doubt =
            (decided.map(|it| it.power).sum::<f32>() * data_chips - decided_energy).max(0.0);
        let midamble_energy = self.power_through(number) * self.set().period_chips() as f32;

        let own = &mut self.estimator.own;
        let cir = &mut own.midambles.cirs[number];
        let paths = priors
            .paths
            .iter()
            .filter(|_| priors.direction == Some(Direction::Down));
        for path in paths.clone().filter(|it| it.share > MIN_PATH_SHARE) {
            cir.add(path.lag_chips, NO_GAINS);
        }
        for (antenna, (chips, residue)) in self.chips.iter().zip(&mut self.spare_chips).enumerate()
        {
            residue.copy_from_slice(chips);
            cir.add_heard(antenna, &sent, -Complex32::ONE, MARGIN_CHIPS, residue);
            let noise = own.taps.noise()[antenna];
            // Codes that were not decided are noise here, though they were none to the midamble.
            let left = fields
                .iter()
                .map(|it| energy(&residue[it.clone()]))
                .sum::<f32>();
            let data_noise = noise.max((left - doubt) / data_chips);
            for tap in &mut cir.taps {
                let first = MARGIN_CHIPS.saturating_add_signed(tap.lag_chips as isize);
                let gradient =
                    (correlate(&residue[first..], &sent) - tap.gains[antenna] * doubt) / data_noise;
                let on_path = paths.clone().find(|it| it.lag_chips == tap.lag_chips);
                let likely_power = on_path.map_or(0.0, |it| it.share).max(power_of(&tap.gains));
                let precision =
                    midamble_energy / noise + likely_power.recip() + decided_energy / data_noise;
                let step = gradient / precision;
                if step.is_finite() {
                    tap.gains[antenna] += step;
                }
            }
        }
        cir.normalise();
        (self.sent, self.spare_symbols) = (sent, symbols);
    }
}
