//! The simulated channel as the last stage of a transmitter.

use super::channel::{Channel, Impairments, Motion, Signal};
use crate::air::ChipRate;
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::pipeline::{ChannelModel, Stage};
use crate::stream::{SampleBlock, StreamInfo};

impl ChannelModel for Impairments {
    fn receive_antennas(&self) -> Option<usize> {
        self.receive_antennas
    }

    fn check_repeats(&self, frames: u64) -> Result<()> {
        let step_hz = ChipRate::FRAMES_PER_SECOND as f64 / frames as f64;
        // A phase step of 1e-5 turns is 84 dB down.
        let whole = |hz: f64| {
            let turns = (hz / step_hz).round();
            ((hz / step_hz - turns).abs() > 1e-5)
                .then(|| turns * ChipRate::FRAMES_PER_SECOND as f64 / frames as f64 + 0.0)
        };
        let reason = if self.propagation.fades() {
            let [fading, echo] = ["fading", "echoes"].map(OptionName);
            format!("fading never repeats; leave out {fading}, or give fixed paths with {echo}")
        } else if self.clock_error_ppm != 0.0 {
            format!(
                "a clock error moves the end of the frames off the samples; leave out {}, and set the generator's clock that much off",
                OptionName("clock_error")
            )
        } else if self.motion != Motion::default() {
            let [drift, step, train] =
                ["frequency_drift", "frequency_step", "train"].map(OptionName);
            format!("a moving carrier does not come back; leave out {drift}, {step} and {train}")
        } else if let Some(hz) = whole(self.frequency_error_hz) {
            format!(
                "the carrier must turn a whole number of times in {frames} frames; give {} {hz}",
                OptionName("frequency_error")
            )
        } else if let Some(hz) = self.interferers.tones.iter().find_map(|tone| whole(tone.0)) {
            format!(
                "a tone must turn a whole number of times in {frames} frames; put it at {hz} Hz"
            )
        } else {
            return Ok(());
        };
        Err(Error::Input(format!(
            "{} would have a seam: {reason}",
            OptionName("loop")
        )))
    }

    fn build(
        &self,
        chip_rate: ChipRate,
        bandwidth_hz: f64,
        stream: StreamInfo,
        level: f32,
    ) -> (Box<dyn Stage<SampleBlock>>, f32) {
        let signal = Signal {
            chip_rate,
            sample_rate_hz: stream.sample_rate_hz,
            antennas: stream.channels,
            reference_power: level * level,
        };
        let channel = Channel::with_bandwidth(self, signal, bandwidth_hz);
        let peak = channel.peak();
        (Box::new(channel), peak)
    }
}

impl Stage<SampleBlock> for Channel {
    fn step(&mut self, input: Option<&SampleBlock>, output: &mut SampleBlock) {
        match input {
            Some(input) => self.process(input, output),
            None => self.flush(output),
        }
    }
}
