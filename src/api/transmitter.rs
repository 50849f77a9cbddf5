//! A cell's waveform as a stream of samples.

use super::Cell;
use crate::error::Result;
use crate::stream::{SampleBlock, SampleSource, StreamInfo};
use crate::tx::{self, Link};

/// Makes a cell's waveform, about a frame for each [`read`](SampleSource::read), with a channel for
/// each antenna. Sample 0 is the centre of the first chip, and no sample reaches full scale.
/// It holds all the cell's carriers, with the primary at 0 Hz.
pub struct Transmitter {
    stages: tx::Transmitter,
    sample_rate_hz: f64,
    frames_left: u64,
    next_sample: u64,
}

impl Transmitter {
    /// A transmitter for a run of `frames` frames of 10 ms.
    ///
    /// # Errors
    /// [`Error::Input`](crate::Error::Input) if the sample rate cannot hold the signal.
    pub fn new(cell: &Cell, link: Link, sample_rate_hz: f64, frames: u64) -> Result<Self> {
        let stages = tx::Transmitter::new(&cell.0, link, sample_rate_hz)?;
        Ok(Self {
            stages,
            sample_rate_hz,
            frames_left: frames,
            next_sample: 0,
        })
    }

    /// The mean power of the samples while one channel of 0 dB is on. Full scale is 1.
    pub fn reference_power(&self) -> f32 {
        self.stages.level().powi(2)
    }
}

impl SampleSource for Transmitter {
    fn info(&self) -> StreamInfo {
        StreamInfo::new(self.sample_rate_hz, self.stages.antennas())
    }

    fn read(&mut self, block: &mut SampleBlock) -> Result<bool> {
        block.restart(self.next_sample, self.stages.antennas());
        let Some(frames_left) = self.frames_left.checked_sub(1) else {
            return Ok(false);
        };
        self.frames_left = frames_left;
        self.stages.send_frame(&mut (), &mut block.channels);
        if frames_left == 0 {
            self.stages.flush(&mut block.channels);
        }
        self.next_sample = block.end_sample();
        Ok(true)
    }
}
