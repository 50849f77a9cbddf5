//! A radio channel on sampled waveforms: seeded, streaming, and able to say what it truly did.
//!
//! In order: clock error, paths, frequency error, noise, I/Q imbalance, DC, interferers.

mod faults;
mod multipath;
mod noise;
mod propagation;
#[cfg(test)]
mod tests;

use std::f64::consts::TAU;

use num_complex::Complex32;
use rand::SeedableRng;
use rand_xoshiro::Xoshiro256PlusPlus;

use self::faults::InterferenceSource;
pub use self::faults::{Interferers, Motion};
use self::multipath::Multipath;
use self::noise::Noise;
pub use self::propagation::{FadingCase, Path, Propagation};
use crate::air::ChipRate;
use crate::dsp::{Oscillator, Resampler};
use crate::stream::SampleBlock;

/// What a channel does to a signal. The default does nothing.
#[derive(Debug, Clone, Default, PartialEq)]
pub struct Impairments {
    /// Echoes and fading. Each pair of antennas fades on its own.
    pub propagation: Propagation,
    /// The receive antennas. Each hears every transmitting one, and fixed paths get
    /// random phases between all but a single pair. Without, each is cabled to one of its own.
    pub receive_antennas: Option<usize>,
    /// The reference power over the white noise in one chip rate of bandwidth.
    pub snr_db: Option<f64>,
    /// Where the carrier lies in the output.
    pub frequency_error_hz: f64,
    /// How it moves from there.
    pub motion: Motion,
    /// How much too fast the chips come in the output.
    pub clock_error_ppm: f64,
    /// The gain of Q over that of I.
    pub iq_gain_db: f64,
    /// How far the Q axis leans towards I.
    pub iq_phase_degrees: f64,
    /// A constant added at 45 degrees, against the reference power.
    pub dc_db: Option<f64>,
    /// Tones, impulses and hum.
    pub interferers: Interferers,
    /// The same seed gives the same noise and fades, and the fades do not depend on the SNR.
    pub seed: u64,
}

/// What goes into a channel.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Signal {
    /// Sets the bandwidth that an SNR refers to.
    pub chip_rate: ChipRate,
    /// Of input and output alike.
    pub sample_rate_hz: f64,
    /// The number of transmitting antennas.
    pub antennas: usize,
    /// The mean power of the samples while a channel of 0 dB is on.
    pub reference_power: f32,
}

/// Applies [`Impairments`] to a stream without gaps that starts at sample 0.
///
/// A path of delay 0 adds no delay. So the output trails the input by a few samples, which
/// [`flush`](Self::flush) gives at the end.
pub struct Channel {
    sample_rate_hz: f64,
    clock_error: f64,
    turns_per_sample: f64,
    /// One for each transmitting antenna, or none if the clock is right.
    clocks: Vec<Resampler>,
    reclocked: Vec<Vec<Complex32>>,
    multipath: Multipath,
    peak_gain: f32,
    oscillator: Oscillator,
    noise_power: f32,
    /// One for each receiving antenna.
    noise_sources: Vec<Noise>,
    /// Where a unit of Q ends up.
    q_axis: Complex32,
    dc: Complex32,
    motion: Motion,
    motion_oscillator: Oscillator,
    /// One for each receiving antenna.
    interferers: Vec<InterferenceSource>,
}

impl Channel {
    /// A channel at time 0, for one carrier at 0 Hz.
    pub fn new(impairments: &Impairments, signal: Signal) -> Self {
        Self::with_bandwidth(impairments, signal, signal.chip_rate.bandwidth_hz())
    }

    /// The same for all that lies within `bandwidth_hz` around 0 Hz.
    pub fn with_bandwidth(impairments: &Impairments, signal: Signal, bandwidth_hz: f64) -> Self {
        let rate_hz = signal.sample_rate_hz;
        let pass_band_hz = bandwidth_hz / 2.0;
        let receivers = impairments.receive_antennas.unwrap_or(signal.antennas);
        let links: Vec<_> = (0..signal.antennas)
            .flat_map(|from| (0..receivers).map(move |to| (from, to)))
            .filter(|(from, to)| impairments.receive_antennas.is_some() || from == to)
            .collect();
        let mut random = Xoshiro256PlusPlus::seed_from_u64(impairments.seed);
        let propagation = &impairments.propagation;
        let clock_error = impairments.clock_error_ppm * 1e-6;
        let clock = || Resampler::new(rate_hz * (1.0 + clock_error), rate_hz, pass_band_hz);
        let power_at = |db: f64| signal.reference_power * 10f64.powf(db / 10.0) as f32;
        let oversampling = (rate_hz / signal.chip_rate.hz()) as f32;
        let (lean, upright) = (impairments.iq_phase_degrees.to_radians() as f32).sin_cos();
        let turns_per_sample = impairments.frequency_error_hz / rate_hz;
        let dc = Complex32::new(1.0, 1.0)
            * (impairments.dc_db).map_or(0.0, |db| (power_at(db) / 2.0).sqrt());
        Self {
            sample_rate_hz: rate_hz,
            clock_error,
            turns_per_sample,
            clocks: match clock_error == 0.0 {
                true => Vec::new(),
                false => vec![clock(); signal.antennas],
            },
            reclocked: vec![Vec::new(); signal.antennas],
            multipath: Multipath::new(propagation, &links, rate_hz, pass_band_hz, &mut random),
            peak_gain: propagation.peak_gain() * (links.len() / receivers) as f32,
            oscillator: Oscillator::new(turns_per_sample),
            noise_power: impairments
                .snr_db
                .map_or(0.0, |db| power_at(-db) * oversampling),
            noise_sources: (0..receivers).map(|_| Noise::new(&mut random)).collect(),
            q_axis: Complex32::new(lean, upright)
                * 10f32.powf(impairments.iq_gain_db as f32 / 20.0),
            dc,
            motion: impairments.motion,
            motion_oscillator: Oscillator::new(0.0),
            interferers: (0..receivers)
                .map(|_| {
                    InterferenceSource::new(
                        &impairments.interferers,
                        dc,
                        (rate_hz, signal.reference_power),
                        &mut random,
                    )
                })
                .collect(),
        }
    }

    /// The number of channels in the output.
    pub fn receive_antennas(&self) -> usize {
        self.noise_sources.len()
    }

    /// The power of the noise in each output sample.
    pub fn noise_power(&self) -> f32 {
        self.noise_power
    }

    /// A value that I and Q of the output hardly ever exceed, if those of the input stay within 1.
    pub fn peak(&self) -> f32 {
        const NOISE_DEVIATIONS: f32 = 6.0;
        let noise = NOISE_DEVIATIONS * (self.noise_power / 2.0).sqrt();
        let imbalance = (1.0 + self.q_axis.re.abs()).max(self.q_axis.im);
        (self.peak_gain + noise) * imbalance + self.dc.re + self.interferers[0].peak()
    }

    /// The true paths from antenna `transmitter` to antenna `receiver` at output `sample`.
    ///
    /// Before noise, I/Q imbalance and DC, that sample is the sum of `gain * input(time - delay_s)`.
    /// The gains include the frequency error, and the delays the drift of the clock.
    pub fn paths_at(
        &self,
        sample: u64,
        transmitter: usize,
        receiver: usize,
    ) -> impl Iterator<Item = Path> {
        let time_s = sample as f64 / self.sample_rate_hz;
        let turns = self.turns_per_sample * sample as f64 + self.motion.turns(time_s);
        let carrier = Complex32::cis((TAU * turns.fract()) as f32);
        let paths = self.multipath.paths_at(sample, transmitter, receiver);
        paths.map(move |path| Path {
            delay_s: path.delay_s - (time_s - path.delay_s) * self.clock_error,
            gain: path.gain * carrier,
        })
    }

    /// Refills `output` with the samples that `input` completes.
    pub fn process(&mut self, input: &SampleBlock, output: &mut SampleBlock) {
        output.restart(self.multipath.next_output(), self.receive_antennas());
        if self.clocks.is_empty() {
            self.multipath
                .process(&input.channels, &mut output.channels);
        } else {
            self.reclock(
                |antenna, clock, into| clock.process(&input.channels[antenna], into),
                output,
            );
        }
        self.receive(output);
    }

    /// Refills `output` with the last samples, once the input has ended.
    pub fn flush(&mut self, output: &mut SampleBlock) {
        output.restart(self.multipath.next_output(), self.receive_antennas());
        self.reclock(|_, clock, into| clock.flush(into), output);
        self.multipath.flush(&mut output.channels);
        self.receive(output);
    }

    fn reclock(
        &mut self,
        step: impl Fn(usize, &mut Resampler, &mut Vec<Complex32>),
        output: &mut SampleBlock,
    ) {
        for (antenna, (clock, samples)) in
            self.clocks.iter_mut().zip(&mut self.reclocked).enumerate()
        {
            samples.clear();
            step(antenna, clock, samples);
        }
        self.multipath
            .process(&self.reclocked, &mut output.channels);
    }

    /// What a receiving radio adds.
    fn receive(&mut self, block: &mut SampleBlock) {
        let sources = self.noise_sources.iter_mut().zip(&mut self.interferers);
        for (samples, (noise, interferers)) in block.channels.iter_mut().zip(sources) {
            if self.motion != Motion::default() {
                (self.motion).apply(
                    block.first_sample,
                    self.sample_rate_hz,
                    &mut self.motion_oscillator,
                    samples,
                );
            }
            if self.turns_per_sample != 0.0 {
                self.oscillator.seek(block.first_sample);
                self.oscillator.mix(samples);
            }
            if self.noise_power > 0.0 {
                noise.add(self.noise_power.sqrt(), samples);
            }
            if self.q_axis != Complex32::I || self.dc != Complex32::ZERO {
                for sample in &mut *samples {
                    *sample = self.q_axis * sample.im + sample.re + self.dc;
                }
            }
            interferers.add(block.first_sample, samples);
        }
    }
}
