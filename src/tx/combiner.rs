//! Shapes each carrier's chips, moves them to their frequency and time, and sums them.
//!
//! Sample n, at t = n / rate, is the sum over the carriers of
//! `level gain exp(j (2 pi offset t + phase)) sum_k chip[k] pulse((t - delay) chip_rate - k)`.
//! A delay's whole chips are silence before the first, and its fraction moves the pulse.

use std::f64::consts::TAU;

use num_complex::Complex32;

use super::limiter::Limiter;
use super::{Carrier, Carriers, Chips, CrestReduction, Link};
use crate::air::ChipRate;
use crate::dsp::{
    Oscillator, PULSE_HALF_SPAN_CHIPS, PulseShaper, Resampler, add_scaled, tapered_pulse,
};

/// The chips that are shaped at a time, so that their samples stay in the processor's cache.
const RUN_CHIPS: usize = 256;

/// The last stage of a transmitter. A run has the same length whatever the delays, so a late
/// carrier loses its end.
pub struct Combiner {
    method: Method,
    limiter: Option<Limiter>,
}

enum Method {
    /// One shaper for each antenna of a single carrier, with nothing to move or to add.
    Plain(Vec<PulseShaper>),
    Sum(Sum),
}

struct Sum {
    /// One for each antenna of each carrier.
    upconverters: Vec<Vec<Upconverter>>,
    /// Each antenna's samples from `next_sample` on, to which some carriers have yet to add.
    pending: Vec<Vec<Complex32>>,
    next_sample: u64,
    run: Vec<Complex32>,
}

#[derive(Clone)]
struct Upconverter {
    shaper: Resampler,
    oscillator: Option<Oscillator>,
    phasor: Complex32,
    /// The chips that it was given, without the delay's.
    chips: u64,
}

impl Combiner {
    /// `level` is the amplitude of the reference power. The rate must hold the carriers.
    pub fn new(
        carriers: &Carriers,
        link: Link,
        sample_rate_hz: f64,
        level: f32,
        reduction: Option<&CrestReduction>,
    ) -> Self {
        let turned = reduction.map(|it| carriers.with_phases(&it.phases_rad));
        Self {
            method: Method::new(
                turned.as_ref().unwrap_or(carriers),
                link,
                sample_rate_hz,
                level,
            ),
            limiter: reduction
                .map(|it| Limiter::new(carriers, link, sample_rate_hz, level * it.ceiling)),
        }
    }

    /// The number of antennas.
    pub fn antennas(&self) -> usize {
        match &self.method {
            Method::Plain(shapers) => shapers.len(),
            Method::Sum(sum) => sum.pending.len(),
        }
    }

    /// The index of the next sample.
    pub fn next_sample(&self) -> u64 {
        match (&self.limiter, &self.method) {
            (Some(limiter), _) => limiter.next_sample(),
            (None, Method::Plain(shapers)) => shapers[0].next_sample(),
            (None, Method::Sum(sum)) => sum.next_sample,
        }
    }

    /// Appends to `antennas` the samples that `chips` complete or, without any, all that are owed.
    pub fn combine(&mut self, chips: Option<&Chips>, antennas: &mut [Vec<Complex32>]) {
        let Some(limiter) = &mut self.limiter else {
            return self.method.combine(chips, antennas);
        };
        self.method.combine(chips, &mut limiter.inputs);
        limiter.limit(chips, antennas);
    }

    pub(super) fn clipped_energy(&self) -> f64 {
        self.limiter.as_ref().map_or(0.0, Limiter::clipped_energy)
    }
}

impl Method {
    fn new(carriers: &Carriers, link: Link, sample_rate_hz: f64, level: f32) -> Self {
        let antennas = carriers.antennas(link);
        if let Some(only) = carriers.iter().next().filter(|_| carriers.is_plain()) {
            let shaper =
                PulseShaper::new(only.cell.chip_rate.hz(), sample_rate_hz, level * only.gain);
            return Self::Plain(vec![shaper; antennas]);
        }
        let upconverters = (carriers.iter())
            .map(|it| vec![Upconverter::new(it, sample_rate_hz, level); link.antennas(it.cell)]);
        let latest_s = carriers.iter().map(|it| it.delay_s).fold(0.0, f64::max);
        let room_s = latest_s + 1.1 / ChipRate::FRAMES_PER_SECOND as f64;
        let room = |_| Vec::with_capacity((room_s * sample_rate_hz) as usize);
        Self::Sum(Sum {
            upconverters: upconverters.collect(),
            pending: (0..antennas).map(room).collect(),
            next_sample: 0,
            run: Vec::new(),
        })
    }

    fn combine(&mut self, chips: Option<&Chips>, antennas: &mut [Vec<Complex32>]) {
        match self {
            Method::Plain(shapers) => {
                for (antenna, (shaper, samples)) in shapers.iter_mut().zip(antennas).enumerate() {
                    match chips {
                        Some(chips) => shaper.process(&chips.0[0][antenna], samples),
                        None => shaper.flush(samples),
                    }
                }
            }
            Method::Sum(sum) => {
                sum.add(chips);
                sum.release(antennas);
            }
        }
    }
}

impl Sum {
    fn add(&mut self, chips: Option<&Chips>) {
        for (carrier, upconverters) in self.upconverters.iter_mut().enumerate() {
            let antennas = upconverters.iter_mut().zip(&mut self.pending);
            for (antenna, (upconverter, pending)) in antennas.enumerate() {
                let mut add = |chips| {
                    let start = (upconverter.shaper.next_output() - self.next_sample) as usize;
                    upconverter.convert(chips, &mut self.run);
                    pending.resize(pending.len().max(start + self.run.len()), Complex32::ZERO);
                    add_scaled(&self.run, upconverter.phasor, &mut pending[start..]);
                };
                match chips {
                    Some(chips) => chips.0[carrier][antenna]
                        .chunks(RUN_CHIPS)
                        .map(Some)
                        .for_each(add),
                    None => add(None),
                }
            }
        }
    }

    /// Gives out the samples that every carrier has reached.
    fn release(&mut self, antennas: &mut [Vec<Complex32>]) {
        let reached = |it: &Upconverter| {
            it.shaper
                .next_output()
                .min(it.shaper.outputs_before(it.chips))
        };
        let end = self.upconverters.iter().flatten().map(reached).min();
        let count = end.map_or(0, |end| end - self.next_sample);
        for (pending, samples) in self.pending.iter_mut().zip(antennas) {
            pending.resize(pending.len().max(count as usize), Complex32::ZERO);
            samples.extend(pending.drain(..count as usize));
        }
        self.next_sample += count;
    }
}

impl Upconverter {
    fn new(carrier: &Carrier, sample_rate_hz: f64, level: f32) -> Self {
        let (chip_rate_hz, gain) = (carrier.cell.chip_rate.hz(), f64::from(level * carrier.gain));
        let delay_chips = carrier.delay_s * chip_rate_hz;
        let fraction = delay_chips.fract();
        let mut shaper = Resampler::with_response(
            chip_rate_hz,
            sample_rate_hz,
            PULSE_HALF_SPAN_CHIPS + fraction,
            |chips| gain * tapered_pulse(chips - fraction),
        );
        shaper.process(
            &vec![Complex32::ZERO; delay_chips as usize],
            &mut Vec::new(),
        );
        let turns_per_sample = carrier.offset_hz / sample_rate_hz;
        let mut oscillator = Oscillator::new(turns_per_sample);
        oscillator.seek(shaper.next_output());
        Self {
            shaper,
            oscillator: (turns_per_sample != 0.0).then_some(oscillator),
            phasor: Complex32::cis((carrier.phase_rad % TAU) as f32),
            chips: 0,
        }
    }

    /// Refills `samples` with those that `chips` complete or, without any, with the last ones.
    fn convert(&mut self, chips: Option<&[Complex32]>, samples: &mut Vec<Complex32>) {
        samples.clear();
        match chips {
            Some(chips) => {
                self.chips += chips.len() as u64;
                self.shaper.process(chips, samples);
            }
            None => self.shaper.flush(samples),
        }
        if let Some(oscillator) = &mut self.oscillator {
            oscillator.mix(samples);
        }
    }
}
