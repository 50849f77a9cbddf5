//! Subtracts the SCH or SYNC-DL from the slot that it shares.
//!
//! It comes through the beacon's CIR with a gain of its own, which is fitted by least squares.

use num_complex::Complex32;

use super::MARGIN_CHIPS;
use super::cir::{Gains, NO_GAINS};
use super::estimate::CellEstimate;
use super::shifts::Path;
use crate::air::BasicMidamble;
use crate::air::midamble::BEACON_SHIFTS;
use crate::dsp::{add_scaled, correlate, energy};

/// The power over chance at which a sync signal is taken to be there.
const SIGNIFICANT: f32 = 8.0;

/// How far the taps of a CIR may lie outside its paths.
const TAIL_CHIPS: i32 = 8;

/// The chips of a sync signal, of power 1.
#[derive(Debug, Clone, Copy)]
pub struct SyncWaveform<'a> {
    /// Where they begin in the slot.
    pub start: usize,
    pub chips: &'a [Complex32],
}

impl SyncWaveform<'_> {
    /// The gain with which the signal is in each antenna's `chips` at `lag_chips`.
    pub fn gains(self, chips: &[Vec<Complex32>], lag_chips: i32) -> Gains {
        let mut gains = NO_GAINS;
        for (gain, chips) in gains.iter_mut().zip(chips) {
            *gain =
                correlate(&chips[self.first(lag_chips)..], self.chips) / self.chips.len() as f32;
        }
        gains
    }

    /// Where it begins among a slot's chips, with their margin, at `lag_chips`.
    pub fn first(self, lag_chips: i32) -> usize {
        (MARGIN_CHIPS + self.start).saturating_add_signed(lag_chips as isize)
    }

    /// Subtracts the signal, whose power is not known. Returns its gain through the CIR of
    /// each of the beacon's midambles. `heard` is scratch space.
    pub(super) fn remove(
        self,
        cell: &CellEstimate,
        chips: &mut [Vec<Complex32>],
        heard: &mut [Vec<Complex32>],
    ) -> [Complex32; 2] {
        let (midambles, paths, delay_chips) =
            (&cell.midambles, &cell.paths, cell.placement.delay_chips);
        let last_lag = paths.last().map_or(0, |path| path.lag_chips);
        let end = self.first(delay_chips + last_lag + TAIL_CHIPS) + self.chips.len();
        let span = self.first(delay_chips - TAIL_CHIPS)..end.min(chips[0].len());
        let mut gains = [Complex32::ZERO; 2];
        let cirs = BEACON_SHIFTS.map(|shift| {
            let index = midambles.find(BasicMidamble::Forward, shift)?;
            Some(&midambles.cirs[midambles.list[index].cir])
        });
        // The two CIRs are not orthogonal, so each is fitted again after the other.
        for _ in 0..if cirs[1].is_some() { 4 } else { 1 } {
            for (total, cir) in gains.iter_mut().zip(cirs) {
                let Some(cir) = cir else { continue };
                let (mut fit, mut length) = (Complex32::ZERO, 0.0);
                for (antenna, (chips, heard)) in chips.iter().zip(&mut *heard).enumerate() {
                    heard[span.clone()].fill(Complex32::ZERO);
                    cir.add_heard(
                        antenna,
                        self.chips,
                        Complex32::ONE,
                        self.first(0),
                        &mut heard[..span.end],
                    );
                    fit += correlate(&chips[span.clone()], &heard[span.clone()]);
                    length += energy(&heard[span.clone()]);
                }
                let gain = if length > 0.0 {
                    fit / length
                } else {
                    Complex32::ZERO
                };
                for (chips, heard) in chips.iter_mut().zip(&*heard) {
                    add_scaled(&heard[span.clone()], -gain, &mut chips[span.clone()]);
                }
                *total += gain;
            }
        }
        if cirs[1].is_none() {
            self.remove_unannounced(paths, delay_chips, chips);
        }
        gains
    }

    /// Under TSTD the SCH may come from an antenna that sends no midamble. It has the same delays.
    fn remove_unannounced(self, paths: &[Path], delay_chips: i32, chips: &mut [Vec<Complex32>]) {
        for path in paths.iter().filter(|path| path.share > 2e-3) {
            for chips in &mut *chips {
                let chips =
                    &mut chips[self.first(delay_chips + path.lag_chips)..][..self.chips.len()];
                let sum = correlate(chips, self.chips);
                if sum.norm_sqr() > SIGNIFICANT * energy(chips) {
                    add_scaled(self.chips, -sum / self.chips.len() as f32, chips);
                }
            }
        }
    }
}
