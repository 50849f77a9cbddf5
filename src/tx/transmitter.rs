//! All the transmitter's stages, one after another on the caller's thread.

use num_complex::Complex32;

use super::{Builders, Carriers, Chips, Combiner, CrestReduction, Link, Schedulers, Step, Traffic};
use crate::cell::Cell;
use crate::error::Result;

/// Makes the waveform of all a cell's carriers. Sample 0 is the centre of the first chip.
pub struct Transmitter {
    generator: ChipGenerator,
    combiner: Combiner,
    steps_per_frame: usize,
    level: f32,
}

impl Transmitter {
    /// A transmitter at the start of the run.
    ///
    /// # Errors
    /// [`Error::Input`](crate::error::Error::Input) if the sample rate cannot hold the signal.
    pub fn new(cell: &Cell, link: Link, sample_rate_hz: f64) -> Result<Self> {
        let carriers = Carriers::from(cell);
        carriers.check_sample_rate(sample_rate_hz)?;
        Ok(Self::of(
            &carriers,
            link,
            sample_rate_hz,
            carriers.level(link),
            None,
        ))
    }

    /// One for any carriers, at a rate that holds them. `level` is the amplitude of 0 dB.
    pub fn of(
        carriers: &Carriers,
        link: Link,
        sample_rate_hz: f64,
        level: f32,
        reduction: Option<&CrestReduction>,
    ) -> Self {
        Self {
            generator: ChipGenerator::new(carriers, link),
            combiner: Combiner::new(carriers, link, sample_rate_hz, level, reduction),
            steps_per_frame: carriers.steps_per_frame(),
            level,
        }
    }

    /// Goes on with the channels of the run's frame `frame`.
    pub(super) fn seek(&mut self, frame: u64) {
        self.generator.schedulers.seek(frame);
    }

    pub(super) fn clipped_energy(&self) -> f64 {
        self.combiner.clipped_energy()
    }

    /// The RMS amplitude of a signal at the reference power.
    pub fn level(&self) -> f32 {
        self.level
    }

    /// The number of antennas.
    pub fn antennas(&self) -> usize {
        self.combiner.antennas()
    }

    /// Appends the next frame to each of `antennas`, but for the few samples that wait for the
    /// frame after it.
    pub fn send_frame(&mut self, traffic: &mut impl Traffic, antennas: &mut [Vec<Complex32>]) {
        for _ in 0..self.steps_per_frame {
            self.send_period(traffic, antennas);
        }
    }

    /// As [`Self::send_frame`], for a sub-frame where the cell has them.
    pub fn send_period(&mut self, traffic: &mut impl Traffic, antennas: &mut [Vec<Complex32>]) {
        self.combiner
            .combine(Some(self.generator.next(traffic)), antennas);
    }

    /// Ends the run, and appends the samples that are still owed.
    pub fn flush(&mut self, antennas: &mut [Vec<Complex32>]) {
        self.combiner.combine(Some(self.generator.last()), antennas);
        self.combiner.combine(None, antennas);
    }

    /// Each antenna's samples of a whole run.
    pub fn run(&mut self, frames: u64, traffic: &mut impl Traffic) -> Vec<Vec<Complex32>> {
        let mut antennas = vec![Vec::new(); self.antennas()];
        for _ in 0..frames {
            self.send_frame(traffic, &mut antennas);
        }
        self.flush(&mut antennas);
        antennas
    }
}

/// Each antenna's unshaped chips of a whole run of the cell's own carrier, with power 1 at 0 dB.
#[cfg(feature = "internals")]
pub fn chips(cell: &Cell, link: Link, frames: u64) -> Vec<Vec<Complex32>> {
    let carriers = Carriers::from(cell);
    let mut generator = ChipGenerator::new(&carriers, link);
    let mut antennas = vec![Vec::new(); link.antennas(cell)];
    let mut keep = |chips: &Chips| {
        for (antenna, chips) in antennas.iter_mut().zip(&chips.0[0]) {
            antenna.extend_from_slice(chips);
        }
    };
    for _ in 0..frames * carriers.steps_per_frame() as u64 {
        keep(generator.next(&mut ()));
    }
    keep(generator.last());
    antennas
}

/// The stages before the combiner.
struct ChipGenerator {
    schedulers: Schedulers,
    builders: Builders,
    step: Step,
    chips: Chips,
}

impl ChipGenerator {
    fn new(carriers: &Carriers, link: Link) -> Self {
        Self {
            schedulers: Schedulers::new(carriers, link),
            builders: Builders::new(carriers, link),
            step: Step::new(carriers),
            chips: Chips::new(carriers, link),
        }
    }

    fn next(&mut self, traffic: &mut impl Traffic) -> &Chips {
        self.schedulers.schedule(&mut self.step, traffic);
        self.builders.build(Some(&self.step), &mut self.chips);
        &self.chips
    }

    /// Ends the run with the chips that were held back.
    fn last(&mut self) -> &Chips {
        self.builders.build(None, &mut self.chips);
        &self.chips
    }
}
