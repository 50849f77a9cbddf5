//! Cancels the peaks of the summed carriers, with a pulse that lies within those carriers.
//!
//! The pulse is `sum_c a_c pulse(t) exp(j 2 pi offset_c t)`, where a_c is the RMS amplitude of
//! carrier c near the peak. So all carriers get about one EVM, and a silent one stays silent.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::{Carrier, Carriers, Chips, Link};
use crate::dsp::{PULSE_HALF_SPAN_CHIPS, PeakCanceller, add_scaled, energy, tapered_pulse};

/// The chips over which an amplitude is taken. Every slot starts at a multiple.
const BLOCK_CHIPS: usize = 32;
/// The amplitudes that are kept: more than the longest delay, a step and the canceller's lag.
const KEPT_FRAMES: usize = 3;
/// No sample's time is this far off a chip's, so rounding cannot move it into another block.
const BLOCK_OFFSET_CHIPS: f64 = std::f64::consts::FRAC_1_SQRT_2;

/// How a run's peaks are lowered, and what that costs.
#[derive(Debug, Clone)]
pub struct CrestReduction {
    /// The crest factor that is not exceeded.
    pub crest_factor_db: f64,
    /// The phase of each carrier, given or chosen.
    pub phases_rad: Vec<f64>,
    /// The largest magnitude of a sample, where the reference power has an amplitude of 1.
    pub ceiling: f32,
    /// The EVM that it gives the loudest slot.
    pub evm_percent: f64,
    /// The power that it takes from that slot.
    pub loss_db: f64,
    /// The power of what no pulse could cancel and is clipped, against that of the signal. It
    /// spreads beyond the carriers.
    pub clipped_db: f64,
}

pub(super) struct Limiter {
    /// Each antenna's new samples, for the combiner to fill.
    pub inputs: Vec<Vec<Complex32>>,
    cancellers: Vec<PeakCanceller>,
    shares: Vec<Share>,
}

/// One carrier's part of the pulse.
struct Share {
    pulse: Vec<Complex32>,
    gain: f32,
    chips_per_sample: f64,
    delay_chips: f64,
    /// For each of its antennas, a ring of the latest blocks' amplitudes.
    amplitudes: Vec<Vec<f32>>,
    blocks: usize,
}

impl Limiter {
    /// No sample will have a magnitude over `ceiling`.
    pub fn new(carriers: &Carriers, link: Link, sample_rate_hz: f64, ceiling: f32) -> Self {
        let span_s = |it: &Carrier| PULSE_HALF_SPAN_CHIPS / it.cell.chip_rate.hz();
        let half_span = (carriers.iter().map(span_s).fold(0.0, f64::max) * sample_rate_hz) as usize;
        let share = |carrier| Share::new(carrier, link, sample_rate_hz, half_span as i32);
        let antennas = carriers.antennas(link);
        Self {
            inputs: vec![Vec::new(); antennas],
            cancellers: vec![PeakCanceller::new(ceiling, half_span); antennas],
            shares: carriers.iter().map(share).collect(),
        }
    }

    pub fn next_sample(&self) -> u64 {
        self.cancellers[0].next_sample()
    }

    pub fn clipped_energy(&self) -> f64 {
        self.cancellers
            .iter()
            .map(PeakCanceller::clipped_energy)
            .sum()
    }

    /// Takes the inputs, which `chips` completed, and appends the finished samples to `antennas`.
    /// There are no chips at the end of the run.
    pub fn limit(&mut self, chips: Option<&Chips>, antennas: &mut [Vec<Complex32>]) {
        for (share, chips) in self
            .shares
            .iter_mut()
            .zip(chips.iter().flat_map(|it| &it.0))
        {
            share.note(chips);
        }
        let streams = self
            .cancellers
            .iter_mut()
            .zip(&mut self.inputs)
            .zip(antennas);
        for (antenna, ((canceller, input), output)) in streams.enumerate() {
            let shape = |sample, pulse: &mut [Complex32]| {
                let shares = (self.shares.iter())
                    .map(|share| (share, share.amplitude(antenna, sample)))
                    .filter(|&(_, amplitude)| amplitude > 0.0);
                let total: f32 = shares.clone().map(|(_, amplitude)| amplitude).sum();
                pulse.fill(Complex32::ZERO);
                for (share, amplitude) in shares {
                    add_scaled(&share.pulse, (amplitude / total).into(), pulse);
                }
            };
            canceller.process(input, chips.is_none(), shape, output);
            input.clear();
        }
    }
}

impl Share {
    fn new(carrier: &Carrier, link: Link, sample_rate_hz: f64, half_span: i32) -> Self {
        let chip_rate = carrier.cell.chip_rate;
        let tap = |lag: i32| {
            let time_s = f64::from(lag) / sample_rate_hz;
            let size = tapered_pulse(time_s * chip_rate.hz()) / tapered_pulse(0.0);
            let phase = TAU * (carrier.offset_hz * time_s).fract();
            Complex32::from_polar(size as f32, phase as f32)
        };
        let ring = vec![0.0; KEPT_FRAMES * chip_rate.frame_chips() / BLOCK_CHIPS];
        Self {
            pulse: (-half_span..=half_span).map(tap).collect(),
            gain: carrier.gain,
            chips_per_sample: chip_rate.hz() / sample_rate_hz,
            delay_chips: carrier.delay_s * chip_rate.hz(),
            amplitudes: vec![ring; link.antennas(carrier.cell)],
            blocks: 0,
        }
    }

    fn note(&mut self, antennas: &[Vec<Complex32>]) {
        for (ring, chips) in self.amplitudes.iter_mut().zip(antennas) {
            let length = ring.len();
            for (block, chips) in (self.blocks..).zip(chips.chunks_exact(BLOCK_CHIPS)) {
                ring[block % length] = self.gain * (energy(chips) / BLOCK_CHIPS as f32).sqrt();
            }
        }
        self.blocks += antennas[0].len() / BLOCK_CHIPS;
    }

    /// The carrier's amplitude at `sample`, against a fixed reference.
    fn amplitude(&self, antenna: usize, sample: u64) -> f32 {
        let chip = sample as f64 * self.chips_per_sample - self.delay_chips + BLOCK_OFFSET_CHIPS;
        let block = chip as usize / BLOCK_CHIPS;
        let ring = (self.amplitudes.get(antenna)).filter(|_| chip >= 0.0 && block < self.blocks);
        ring.map_or(0.0, |ring| ring[block % ring.len()])
    }
}
