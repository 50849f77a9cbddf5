//! Between the rate and centre that the caller wants and those that the radio has.

use super::Signal;
use super::driver::Direction;
use crate::dsp::{Oscillator, Resampler};
use crate::stream::SampleBlock;

/// The share of the lower rate that is kept of a signal of unknown width.
const DEFAULT_PASS_BAND: f64 = 0.85;

/// A change of rate, and a shift in frequency on the radio's side of it. Either may be none.
/// Sample 0 of both sides is the same moment.
pub struct Converter {
    direction: Direction,
    /// One a channel, or none.
    resamplers: Vec<Resampler>,
    oscillator: Option<Oscillator>,
    radio_rate_hz: f64,
    next_input: u64,
}

impl Converter {
    pub fn new(direction: Direction, signal: Signal, radio_rate_hz: f64) -> Self {
        let (from_hz, to_hz) = match direction {
            Direction::Transmit => (signal.sample_rate_hz, radio_rate_hz),
            Direction::Receive => (radio_rate_hz, signal.sample_rate_hz),
        };
        let width_hz =
            (DEFAULT_PASS_BAND * from_hz.min(to_hz)).max(signal.bandwidth_hz.unwrap_or(0.0));
        let resamplers = if from_hz == to_hz {
            Vec::new()
        } else {
            vec![Resampler::new(from_hz, to_hz, width_hz / 2.0); signal.channels]
        };
        Self {
            direction,
            resamplers,
            oscillator: None,
            radio_rate_hz,
            next_input: 0,
        }
    }

    /// Says how far above the centre of the radio's samples the carrier lies.
    pub fn set_carrier_offset(&mut self, offset_hz: f64) {
        let shift_hz = match self.direction {
            Direction::Transmit => offset_hz,
            Direction::Receive => -offset_hz,
        };
        self.oscillator = (shift_hz != 0.0).then(|| Oscillator::new(shift_hz / self.radio_rate_hz));
    }

    /// The index of the first output that is not before input `index`.
    pub fn output_index(&self, index: u64) -> u64 {
        (self.resamplers.first()).map_or(index, |resampler| resampler.outputs_before(index))
    }

    /// Refills `output` from the samples of `input` after the first `skipped`. Across a gap the
    /// past is forgotten, and time and phase are kept.
    pub fn process(&mut self, input: &SampleBlock, skipped: usize, output: &mut SampleBlock) {
        let first = input.first_sample + skipped as u64;
        if first != self.next_input {
            (self.resamplers.iter_mut()).for_each(|resampler| resampler.restart(first));
        }
        self.next_input = input.end_sample();
        let first_output = self
            .resamplers
            .first()
            .map_or(first, Resampler::next_output);
        output.restart(first_output, input.channels.len());
        for (channel, (from, to)) in input.channels.iter().zip(&mut output.channels).enumerate() {
            match self.resamplers.get_mut(channel) {
                Some(resampler) => resampler.process(&from[skipped..], to),
                None => to.extend_from_slice(&from[skipped..]),
            }
        }
    }

    /// Refills `output` with what the resamplers still hold.
    pub fn flush(&mut self, output: &mut SampleBlock) {
        let first_output =
            (self.resamplers.first()).map_or(self.next_input, Resampler::next_output);
        output.restart(first_output, output.channels.len());
        for (resampler, to) in self.resamplers.iter_mut().zip(&mut output.channels) {
            resampler.flush(to);
        }
    }

    /// Shifts a block at the radio's rate: after `process` to transmit, before it to receive.
    pub fn shift(&mut self, block: &mut SampleBlock) {
        if let Some(oscillator) = &mut self.oscillator {
            for samples in &mut block.channels {
                oscillator.seek(block.first_sample);
                oscillator.mix(samples);
            }
        }
    }
}
