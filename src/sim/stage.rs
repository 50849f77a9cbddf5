//! The simulated channel as the last stage of a threaded transmitter.

use super::channel::{Channel, Impairments, Signal};
use crate::air::ChipRate;
use crate::pipeline::{ChannelModel, Stage};
use crate::stream::{SampleBlock, StreamInfo};

impl ChannelModel for Impairments {
    fn receive_antennas(&self) -> Option<usize> {
        self.receive_antennas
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
