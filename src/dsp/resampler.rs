//! A streaming change of sample rate by any ratio.

use std::ops::Range;

use num_complex::Complex32;

use super::Interpolant;
use super::polyphase::{Polyphase, Ratio};
use crate::simd::Level;

/// Inputs that are filtered at a time, or skipped if they are silent.
const RUN: usize = 2048;

/// Changes the sample rate of one channel, and filters it on the way.
///
/// It adds no delay: output `n` is the signal at `n / output rate` seconds after input 0, with
/// silence before the start. So each output appears only once the inputs just after it are known,
/// and [`flush`](Self::flush) gives the last ones. Time is kept in whole numbers and never drifts.
#[derive(Debug, Clone)]
pub struct Resampler {
    bank: Polyphase,
    /// The inputs that outputs to come will read, the newest last.
    pending: Vec<Complex32>,
    next_input: u64,
    next_output: u64,
}

impl Resampler {
    /// Keeps what lies within `pass_band_hz` of zero, at a gain of 1, and holds everything that
    /// would fold into that band 75 dB down. The band is at most 49 % of the lower rate.
    pub fn new(input_rate_hz: f64, output_rate_hz: f64, pass_band_hz: f64) -> Self {
        let lower_rate_hz = input_rate_hz.min(output_rate_hz);
        let interpolant = Interpolant::new(pass_band_hz / lower_rate_hz);
        let scale = lower_rate_hz / input_rate_hz;
        Self::with_response(
            input_rate_hz,
            output_rate_hz,
            interpolant.half_span() / scale,
            |samples| scale * interpolant.at(samples * scale),
        )
    }

    /// Filters with `response`, a function of time in input samples that is zero from
    /// `half_span_samples` before and after 0. Rejecting images and aliases is up to it.
    pub fn with_response(
        input_rate_hz: f64,
        output_rate_hz: f64,
        half_span_samples: f64,
        response: impl Fn(f64) -> f64,
    ) -> Self {
        let ratio = Ratio::new(input_rate_hz, output_rate_hz);
        let bank = Polyphase::new(ratio, half_span_samples, response);
        let mut resampler = Self {
            pending: Vec::with_capacity(2 * bank.window),
            bank,
            next_input: 0,
            next_output: 0,
        };
        resampler.restart(0);
        resampler
    }

    /// The number of outputs that lie before input `inputs`: all that the inputs before it give.
    pub fn outputs_before(&self, inputs: u64) -> u64 {
        let ratio = self.bank.ratio;
        (u128::from(inputs) * u128::from(ratio.outputs)).div_ceil(u128::from(ratio.inputs)) as u64
    }

    /// The index of the next output.
    pub fn next_output(&self) -> u64 {
        self.next_output
    }

    /// How many inputs the outputs trail behind.
    pub fn lookahead(&self) -> usize {
        self.bank.window - self.bank.history() - 1
    }

    /// The inputs that these `outputs` read. There must be at least one.
    pub fn inputs_for(&self, outputs: Range<u64>) -> Range<i64> {
        let first = |output| self.time_of(output).0 as i64 - self.bank.history() as i64;
        first(outputs.start)..first(outputs.end - 1) + self.bank.window as i64
    }

    /// Appends any `outputs` to `output`, from the `input` that [`Self::inputs_for`] names.
    pub fn render(&self, outputs: Range<u64>, input: &[Complex32], output: &mut Vec<Complex32>) {
        let count = (outputs.end - outputs.start) as usize;
        // Most slots of a lightly loaded cell are empty.
        if is_silent(input) {
            return output.resize(output.len() + count, Complex32::ZERO);
        }
        let part = self.time_of(outputs.start).1;
        (self.bank).filter(Level::selected(), input, part, count, output);
    }

    /// The last input at or before `output`, and the phase that follows it.
    fn time_of(&self, output: u64) -> (u64, u64) {
        let ratio = self.bank.ratio;
        let (time, outputs) = (
            u128::from(output) * u128::from(ratio.inputs),
            u128::from(ratio.outputs),
        );
        ((time / outputs) as u64, (time % outputs) as u64)
    }

    /// Forgets the past and goes on at input `index`, on the same output grid, as after a gap.
    pub fn restart(&mut self, index: u64) {
        self.pending.clear();
        self.pending.resize(self.bank.history(), Complex32::ZERO);
        self.next_input = index;
        self.next_output = self.outputs_before(index);
    }

    /// Takes `input`, and appends to `output` the samples that it completes.
    pub fn process(&mut self, input: &[Complex32], output: &mut Vec<Complex32>) {
        // Only the outputs that also read earlier inputs need a copy of these.
        let overlap = self.bank.window - 1;
        let (seam, rest) = input.split_at(overlap.min(input.len()));
        self.pending.extend_from_slice(seam);
        self.emit_pending(seam.len(), output);
        let mut known = seam.len();
        for run in rest.chunks(RUN) {
            known += run.len();
            self.emit(&input[..known], run.len(), output);
        }
        if !rest.is_empty() {
            self.pending.clear();
            self.pending.extend_from_slice(&input[rest.len()..]);
        }
    }

    /// Appends the outputs that are still owed, as if silence followed, and forgets the past.
    pub fn flush(&mut self, output: &mut Vec<Complex32>) {
        let end = self.next_input;
        let padded = self.pending.len() + self.lookahead();
        self.pending.resize(padded, Complex32::ZERO);
        self.emit_pending(self.lookahead(), output);
        self.restart(end);
    }

    fn emit_pending(&mut self, new: usize, output: &mut Vec<Complex32>) {
        let mut pending = std::mem::take(&mut self.pending);
        self.emit(&pending, new, output);
        pending.drain(..pending.len().saturating_sub(self.bank.window - 1));
        self.pending = pending;
    }

    /// Appends the outputs that the last `new` of the `known` inputs complete.
    fn emit(&mut self, known: &[Complex32], new: usize, output: &mut Vec<Complex32>) {
        self.next_input += new as u64;
        let complete = self.next_input.saturating_sub(self.lookahead() as u64);
        let count = self
            .outputs_before(complete)
            .saturating_sub(self.next_output);
        if count > 0 {
            let whole = self.time_of(self.next_output).0;
            let read = (self.next_input - whole) as usize + self.bank.history();
            let outputs = self.next_output..self.next_output + count;
            self.render(outputs, &known[known.len() - read..], output);
            self.next_output += count;
        }
    }
}

/// Looks at a stretch at a time, which vectorises, and stops at the first that holds anything.
fn is_silent(samples: &[Complex32]) -> bool {
    let mut stretches = bytemuck::cast_slice::<_, u32>(samples).chunks(256);
    stretches.all(|bits| bits.iter().fold(0, |any, bits| any | bits) == 0)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{error_db, power, random_chips, tone};

    /// Input rate, output rate and pass band.
    const CHANGES: [(f64, f64, f64); 9] = [
        (10e6, 7.68e6, 2.5e6),
        (4.8e6, 7.68e6, 2.35e6),
        (61.44e6, 2.56e6, 0.93e6),
        (56_000_001.0, 2.56e6, 0.93e6),
        (2.048e6, 2.56e6, 0.93e6),
        (7.68e6, 7.68e6 * 1.000_06, 2.35e6),
        (7.68e6, 23.04e6, 2.35e6),
        (2.56e6, 30.72e6, 0.1e6),
        (7.68e6, 7.68e6, 2.35e6),
    ];

    fn resample(resampler: &mut Resampler, input: &[Complex32], block: usize) -> Vec<Complex32> {
        let mut output = Vec::new();
        for block in input.chunks(block) {
            resampler.process(block, &mut output);
        }
        resampler.flush(&mut output);
        output
    }

    fn middle(samples: &[Complex32]) -> &[Complex32] {
        &samples[samples.len() / 4..samples.len() * 3 / 4]
    }

    #[test]
    fn tones_in_the_pass_band_keep_level_and_phase_and_leave_no_image() {
        for (from, to, band) in CHANGES {
            let mut resampler = Resampler::new(from, to, band);
            for hz in [-band, 0.0, 0.37 * band, 0.9 * band] {
                resampler.restart(0);
                let output = resample(&mut resampler, &tone(hz / from, 6000), 6000);
                let error = error_db(middle(&output), middle(&tone(hz / to, output.len())));
                assert!(error < -72.0, "{from} to {to} at {hz}: {error} dB");
            }
        }
    }

    #[test]
    fn what_would_fold_into_the_pass_band_is_75_db_down() {
        for (from, to, band) in [(12e6, 7.68e6, 2.5e6), CHANGES[2], CHANGES[3]] {
            let mut resampler = Resampler::new(from, to, band);
            for step in 0..=40 {
                let hz = to - band + (from / 2.0 - to + band) * (f64::from(step) / 40.0).powi(3);
                let output = resample(&mut resampler, &tone(hz / from, 4000), 4000);
                let level = 10.0 * power(middle(&output)).log10();
                assert!(level < -75.0, "{from} to {to} at {hz}: {level} dB");
            }
        }
    }

    #[test]
    fn the_output_has_the_exact_length_however_the_input_is_cut() {
        for (from, to, band) in CHANGES {
            for length in [1, 5, 5000] {
                let input = random_chips(length, 1);
                let fresh = Resampler::new(from, to, band);
                let whole = resample(&mut fresh.clone(), &input, length);
                assert_eq!(whole.len() as f64, (length as f64 * to / from).ceil());
                for block in [1, 77, 2049] {
                    let cut = resample(&mut fresh.clone(), &input, block);
                    assert!(error_db(&cut, &whole) < -120.0);
                }
            }
        }
    }

    #[test]
    fn a_restart_after_thirty_days_stays_on_the_output_grid() {
        let mut resampler = Resampler::new(10e6, 7.68e6, 2.5e6);
        let input = tone(0.1, 2003);
        let from_the_start = resample(&mut resampler, &input, 500);
        resampler.restart(30 * 86_400 * 10_000_000 + 3);
        assert_eq!(resampler.next_output(), 30 * 86_400 * 7_680_000 + 3);
        let later = resample(&mut resampler, &input[3..], 500);
        assert_eq!(later[50..], from_the_start[53..]);
    }
}
