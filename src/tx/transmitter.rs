//! All the transmitter's stages, one after another on the caller's thread.

use num_complex::Complex32;

use super::{BurstBuilder, Link, Period, Scheduler, Traffic, level};
use crate::air::ChipRate;
use crate::cell::Cell;
use crate::dsp::PulseShaper;
use crate::error::{Error, Result};

/// Above the rate of any radio, and low enough for a frame to fit in memory.
const MAX_SAMPLE_RATE_HZ: f64 = 500e6;

/// Makes a cell's waveform. Sample 0 is the centre of the first chip.
pub struct Transmitter {
    chips: ChipGenerator,
    shapers: Vec<PulseShaper>,
    level: f32,
}

impl Transmitter {
    /// A transmitter at the start of the run.
    ///
    /// # Errors
    /// [`Error::Input`] if the sample rate cannot hold the signal.
    pub fn new(cell: &Cell, link: Link, sample_rate_hz: f64) -> Result<Self> {
        check_sample_rate(cell.chip_rate, sample_rate_hz)?;
        let level = level(cell, link);
        let shaper = PulseShaper::new(cell.chip_rate.hz(), sample_rate_hz, level);
        Ok(Self {
            chips: ChipGenerator::new(cell, link),
            shapers: vec![shaper; link.antennas(cell)],
            level,
        })
    }

    /// The RMS amplitude of a signal at the reference power.
    pub fn level(&self) -> f32 {
        self.level
    }

    /// The number of antennas.
    pub fn antennas(&self) -> usize {
        self.shapers.len()
    }

    /// Appends the next frame to each of `antennas`, but for the few samples that wait for the
    /// frame after it.
    pub fn send_frame(&mut self, traffic: &mut impl Traffic, antennas: &mut [Vec<Complex32>]) {
        self.chips.add_frame(traffic);
        self.shape(antennas);
    }

    /// Ends the run, and appends the samples that are still owed.
    pub fn flush(&mut self, antennas: &mut [Vec<Complex32>]) {
        self.chips.builder.flush(&mut self.chips.antennas);
        self.shape(antennas);
        for (shaper, samples) in self.shapers.iter_mut().zip(antennas) {
            shaper.flush(samples);
        }
    }

    /// Each antenna's samples of a whole run.
    #[cfg(feature = "internals")]
    pub fn run(&mut self, frames: u64, traffic: &mut impl Traffic) -> Vec<Vec<Complex32>> {
        let mut antennas = vec![Vec::new(); self.antennas()];
        for _ in 0..frames {
            self.send_frame(traffic, &mut antennas);
        }
        self.flush(&mut antennas);
        antennas
    }

    fn shape(&mut self, antennas: &mut [Vec<Complex32>]) {
        for (shaper, (chips, samples)) in self
            .shapers
            .iter_mut()
            .zip(self.chips.antennas.iter().zip(antennas))
        {
            shaper.process(chips, samples);
        }
        self.chips.antennas.iter_mut().for_each(Vec::clear);
    }
}

/// Each antenna's unshaped chips of a whole run, with power 1 at 0 dB.
#[cfg(feature = "internals")]
pub fn chips(cell: &Cell, link: Link, frames: u64) -> Vec<Vec<Complex32>> {
    let mut maker = ChipGenerator::new(cell, link);
    for _ in 0..frames {
        maker.add_frame(&mut ());
    }
    maker.builder.flush(&mut maker.antennas);
    maker.antennas
}

/// Refuses a sample rate at which the signal cannot be sent.
///
/// # Errors
/// [`Error::Input`], with the rates that would do.
pub fn check_sample_rate(chip_rate: ChipRate, sample_rate_hz: f64) -> Result<()> {
    let lowest_hz = chip_rate.bandwidth_hz().round();
    if (lowest_hz..=MAX_SAMPLE_RATE_HZ).contains(&sample_rate_hz) {
        return Ok(());
    }
    Err(Error::Input(format!(
        "a {chip_rate} signal cannot be sent at {} Msps; it is {} MHz wide, so give a rate from \
         that to {}M, such as {}M",
        sample_rate_hz / 1e6,
        lowest_hz / 1e6,
        MAX_SAMPLE_RATE_HZ / 1e6,
        2.0 * chip_rate.mcps()
    )))
}

/// The stages before the shaper.
struct ChipGenerator {
    scheduler: Scheduler,
    builder: BurstBuilder,
    period: Period,
    periods: usize,
    antennas: Vec<Vec<Complex32>>,
}

impl ChipGenerator {
    fn new(cell: &Cell, link: Link) -> Self {
        let antenna = |_| Vec::with_capacity(cell.chip_rate.frame_chips());
        Self {
            scheduler: Scheduler::new(cell, link),
            builder: BurstBuilder::new(cell, link),
            period: Period::new(cell),
            periods: cell.chip_rate.periods(),
            antennas: (0..link.antennas(cell)).map(antenna).collect(),
        }
    }

    fn add_frame(&mut self, traffic: &mut impl Traffic) {
        for _ in 0..self.periods {
            self.scheduler.schedule_with(&mut self.period, traffic);
            self.builder.build(&self.period, &mut self.antennas);
        }
    }
}
