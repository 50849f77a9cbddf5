//! One run of a cell, as it reaches a receiver that was switched on at a random moment.

use std::f64::consts::TAU;
use std::fmt;
use std::sync::Arc;

use num_complex::Complex32;
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use super::neighbour::{Neighbour, NeighbourSource};
use crate::air::ChipRate;
use crate::cell::Cell;
use crate::error::Result;
use crate::rx::{Known, TrueChannel};
use crate::sim::channel::{Channel, Impairments, Signal};
use crate::stream::{SampleBlock, StreamInfo};
use crate::tx::{Link, Traffic, Transmitter};

/// Both links of a cell, at two samples a chip, through a channel.
///
/// The stream begins somewhere in the first frame, between two samples, at a random carrier phase.
pub struct Reception {
    transmitter: Transmitter,
    channel: Channel,
    neighbours: Vec<NeighbourSource>,
    impairments: Impairments,
    signal: Signal,
    /// The fraction of a sample by which every path is late.
    delay_s: f64,
    /// The samples of the run before the stream's first.
    skipped: u64,
    periods_left: u64,
    is_finished: bool,
    clean: SampleBlock,
}

impl Reception {
    /// Run number `run` of those that the seed of `impairments` stands for.
    pub fn new(cell: &Cell, impairments: Impairments, frames: u64, run: u64) -> Result<Self> {
        let sample_rate_hz = Self::sample_rate_hz(cell.chip_rate);
        // Mixed first, so that neighbouring seeds share no runs.
        let family: u64 = Xoshiro256PlusPlus::seed_from_u64(impairments.seed).random();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(family.wrapping_add(run));
        let delay_s = random.random::<f64>() / sample_rate_hz;
        let phase = (TAU * random.random::<f64>()) as f32;
        let impairments = Impairments {
            propagation: impairments.propagation.delayed(delay_s).turned(phase),
            seed: random.random(),
            ..impairments
        };
        let transmitter = Transmitter::new(cell, Link::Both, sample_rate_hz)?;
        let signal = Signal {
            chip_rate: cell.chip_rate,
            sample_rate_hz,
            antennas: transmitter.antennas(),
            reference_power: transmitter.level().powi(2),
        };
        // Short of a whole frame by more than a burst of the next may be advanced.
        let skippable_chips = cell.chip_rate.frame_chips() - cell.chip_rate.slot_chips();
        Ok(Self {
            transmitter,
            neighbours: Vec::new(),
            channel: Channel::new(&impairments, signal),
            impairments,
            signal,
            delay_s,
            skipped: random.random_range(0..2 * skippable_chips as u64),
            periods_left: frames * cell.chip_rate.periods() as u64,
            is_finished: false,
            clean: SampleBlock::default(),
        })
    }

    /// Adds `neighbours`, each with its configuration, before the first samples are read.
    pub(super) fn beside(mut self, neighbours: &[(Neighbour, Cell)]) -> Result<Self> {
        let mut random = Xoshiro256PlusPlus::seed_from_u64(!self.impairments.seed);
        for (neighbour, cell) in neighbours {
            let source = NeighbourSource::new(
                (neighbour, cell),
                &self.impairments,
                self.signal,
                &mut random,
            )?;
            self.neighbours.push(source);
        }
        Ok(self)
    }

    /// The rate at which a cell is simulated.
    pub fn sample_rate_hz(chip_rate: ChipRate) -> f64 {
        2.0 * chip_rate.hz()
    }

    /// What holds for the whole stream.
    pub fn info(&self) -> StreamInfo {
        StreamInfo {
            sample_rate_hz: self.signal.sample_rate_hz,
            channels: self.channel.receive_antennas(),
            frequency_hz: None,
            total_samples: None,
        }
    }

    /// Refills `block` with about a frame, or at 1.28 Mcps a sub-frame. Returns `false` at the end.
    pub fn read(&mut self, traffic: &mut impl Traffic, block: &mut SampleBlock) -> bool {
        if self.is_finished {
            return false;
        }
        if self.periods_left == 0 {
            self.channel.flush(block);
            self.is_finished = true;
        } else {
            self.clean
                .restart(self.clean.end_sample(), self.signal.antennas);
            self.transmitter
                .send_period(traffic, &mut self.clean.channels);
            self.periods_left -= 1;
            if self.periods_left == 0 {
                self.transmitter.flush(&mut self.clean.channels);
            }
            self.channel.process(&self.clean, block);
        }
        self.neighbours.iter_mut().for_each(|it| it.add_to(block));
        let unheard = (self.skipped.saturating_sub(block.first_sample) as usize).min(block.len());
        for samples in &mut block.channels {
            samples.drain(..unheard);
        }
        block.first_sample = block.first_sample.saturating_sub(self.skipped);
        true
    }

    /// What the ideal receiver is told.
    pub(super) fn truth(&self) -> Known {
        let skipped_s = self.skipped as f64 / self.signal.sample_rate_hz;
        let Impairments {
            frequency_error_hz,
            clock_error_ppm,
            ..
        } = self.impairments;
        // The receiver undoes these two errors before it looks at the paths.
        let paths_alone = Impairments {
            frequency_error_hz: 0.0,
            clock_error_ppm: 0.0,
            ..self.impairments.clone()
        };
        let paths = TruePaths {
            twin: Channel::new(&paths_alone, self.signal),
            sample_rate_hz: self.signal.sample_rate_hz,
            skipped_s,
            delay_s: self.delay_s,
            first_phase: Complex32::cis((TAU * (frequency_error_hz * skipped_s).fract()) as f32),
        };
        Known {
            first_frame_s: self.delay_s - skipped_s,
            frequency_hz: frequency_error_hz,
            clock_ppm: clock_error_ppm,
            channel: Some(Arc::new(paths)),
        }
    }
}

/// The paths of a run, seen from the stream's first sample and the first path.
struct TruePaths {
    /// It has the run's seed, and so its fades.
    twin: Channel,
    sample_rate_hz: f64,
    skipped_s: f64,
    delay_s: f64,
    /// How far the frequency error had turned the carrier when the stream began.
    first_phase: Complex32,
}

impl TrueChannel for TruePaths {
    fn paths(&self, time_s: f64, path: &mut dyn FnMut(f64, Complex32)) {
        let sample = ((time_s + self.skipped_s) * self.sample_rate_hz) as u64;
        for each in self.twin.paths_at(sample, 0, 0) {
            path(each.delay_s - self.delay_s, each.gain * self.first_phase);
        }
    }
}

impl fmt::Debug for TruePaths {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("TruePaths").finish_non_exhaustive()
    }
}
