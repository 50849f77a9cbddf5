//! A stream at another rate and level, with its gaps and retunes where they were.

use crate::dsp::{Resampler, energy};
use crate::error::{Error, Result};
use crate::stream::{SampleBlock, SampleSink, StreamInfo};
use crate::text::megahertz;

/// The share of the lower rate that is kept on either side of the centre. A 3.84 Mcps carrier at
/// 5 Msps needs 0.47.
const PASS_BAND: f64 = 0.48;
/// Bounds the length of the filter and of a block.
const MAX_RATIO: f64 = 100.0;

/// The largest amplitudes of some samples.
#[derive(Debug, Clone, Copy, Default)]
pub struct Peaks {
    /// Of I or Q.
    pub component: f32,
    /// Of the two together.
    pub magnitude: f32,
}

/// Converts one block after another, and measures what that does to them.
pub struct Conversion {
    input: StreamInfo,
    sample_rate_hz: f64,
    gain: f32,
    /// One for each channel, or none if the rate stays.
    resamplers: Vec<Resampler>,
    next_input: u64,
    block: SampleBlock,
    input_energy: f64,
    output_energy: f64,
    peaks: Peaks,
}

impl Conversion {
    /// From `input` to `sample_rate_hz`, with amplitudes multiplied by `gain`.
    pub fn new(input: StreamInfo, sample_rate_hz: f64, gain: f32) -> Result<Self> {
        let from_hz = input.sample_rate_hz;
        let (min_hz, max_hz) = (from_hz / MAX_RATIO, from_hz * MAX_RATIO);
        let readable = crate::capture::limits::SAMPLE_RATE_HZ;
        let (min_hz, max_hz) = (min_hz.max(*readable.start()), max_hz.min(*readable.end()));
        if !(min_hz..=max_hz).contains(&sample_rate_hz) {
            return Err(Error::Input(format!(
                "{} Msps cannot be changed to {} Msps; give a new rate from {}M to {}M",
                megahertz(from_hz),
                megahertz(sample_rate_hz),
                megahertz(min_hz.ceil()),
                megahertz(max_hz.floor())
            )));
        }
        let pass_band_hz = PASS_BAND * from_hz.min(sample_rate_hz);
        Ok(Self {
            input,
            sample_rate_hz,
            gain,
            resamplers: match sample_rate_hz == from_hz {
                true => Vec::new(),
                false => {
                    vec![Resampler::new(from_hz, sample_rate_hz, pass_band_hz); input.channels]
                }
            },
            next_input: 0,
            block: SampleBlock::default(),
            input_energy: 0.0,
            output_energy: 0.0,
            peaks: Peaks::default(),
        })
    }

    /// What comes out.
    pub fn info(&self) -> StreamInfo {
        let converted =
            |total| (self.resamplers.first()).map_or(total, |it| it.outputs_before(total));
        StreamInfo {
            sample_rate_hz: self.sample_rate_hz,
            total_samples: self.input.total_samples.map(converted),
            ..self.input
        }
    }

    /// The share of the power so far that the new rate had no room for.
    pub fn lost_share(&self) -> f64 {
        let before = self.input_energy / self.input.sample_rate_hz;
        let after = self.output_energy / self.sample_rate_hz;
        if before > 0.0 {
            1.0 - after / before
        } else {
            0.0
        }
    }

    /// Of what came out so far.
    pub fn peaks(&self) -> Peaks {
        self.peaks
    }

    /// Writes what `input` completes. Returns `false` if `sink` wants no more.
    pub fn process(&mut self, input: &SampleBlock, sink: &mut dyn SampleSink) -> Result<bool> {
        let is_gap = !input.is_empty() && input.first_sample != self.next_input;
        if is_gap || input.retuned_to_hz.is_some() {
            if !self.flush(sink)? {
                return Ok(false);
            }
            (self.resamplers.iter_mut()).for_each(|it| it.restart(input.first_sample));
        } else if input.is_empty() {
            return Ok(true);
        }
        self.next_input = input.end_sample();
        self.input_energy += total_energy(input);
        if self.resamplers.is_empty() {
            self.block.restart(input.first_sample, input.channels.len());
            self.block.channels.clone_from(&input.channels);
        } else {
            (self.block).restart(self.resamplers[0].next_output(), self.resamplers.len());
            let channels = input.channels.iter().zip(&mut self.block.channels);
            for (resampler, (from, to)) in self.resamplers.iter_mut().zip(channels) {
                resampler.process(from, to);
            }
        }
        self.block.retuned_to_hz = input.retuned_to_hz;
        self.send(sink)
    }

    /// Writes the samples that are still owed, as before a gap or at the end.
    pub fn flush(&mut self, sink: &mut dyn SampleSink) -> Result<bool> {
        let Some(first) = self.resamplers.first() else {
            return Ok(true);
        };
        (self.block).restart(first.next_output(), self.resamplers.len());
        for (resampler, samples) in self.resamplers.iter_mut().zip(&mut self.block.channels) {
            resampler.flush(samples);
        }
        self.send(sink)
    }

    fn send(&mut self, sink: &mut dyn SampleSink) -> Result<bool> {
        self.output_energy += total_energy(&self.block);
        let mut power = 0.0;
        for sample in self.block.channels.iter_mut().flatten() {
            *sample *= self.gain;
            self.peaks.component = (self.peaks.component).max(sample.re.abs().max(sample.im.abs()));
            power = sample.norm_sqr().max(power);
        }
        self.peaks.magnitude = self.peaks.magnitude.max(power.sqrt());
        sink.write(&self.block)
    }
}

fn total_energy(block: &SampleBlock) -> f64 {
    block.channels.iter().map(|it| f64::from(energy(it))).sum()
}
