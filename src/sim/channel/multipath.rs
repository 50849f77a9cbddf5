//! Delays, weighs and adds up the paths from every transmitting antenna to every receiving one.

use std::f32::consts::TAU;

use num_complex::Complex32;
use rand::{Rng, RngExt};

use super::propagation::{Gain, Path, Propagation};
use crate::dsp::{Interpolant, energy, fir};
use crate::simd::kernel;

/// The most samples handled at a time.
const RUN: usize = 2048;
/// A fading gain is worked out this often in a Doppler cycle, with straight lines between. That
/// is within -58 dB of the true gain.
const KNOTS_PER_CYCLE: f64 = 64.0;

/// One path's delay, as a filter.
struct Delay {
    seconds: f64,
    /// Where the first output's window starts in the delay line.
    offset: usize,
    taps: Vec<f32>,
}

/// One path between one pair of antennas.
struct Ray {
    transmitter: usize,
    receiver: usize,
    delay: usize,
    gain: Gain,
    /// The gain at the knots before and after the next output.
    knots: [Complex32; 2],
}

pub(super) struct Multipath {
    delays: Vec<Delay>,
    /// Those that share a transmitter and a delay are neighbours.
    rays: Vec<Ray>,
    /// For each transmitter, the inputs that outputs to come will read.
    lines: Vec<Vec<Complex32>>,
    history: usize,
    lookahead: usize,
    knot_spacing: u64,
    next_output: u64,
    delayed: Vec<Complex32>,
}

impl Multipath {
    /// `links` are the pairs of transmitter and receiver that hear each other.
    pub fn new(
        propagation: &Propagation,
        links: &[(usize, usize)],
        sample_rate_hz: f64,
        pass_band_hz: f64,
        random: &mut impl Rng,
    ) -> Self {
        let interpolant = Interpolant::new(pass_band_hz / sample_rate_hz);
        let lookahead = interpolant.half_span().ceil() as usize;
        let longest_s = propagation
            .paths
            .iter()
            .map(|path| path.delay_s)
            .fold(0.0, f64::max);
        let history = (longest_s * sample_rate_hz).ceil() as usize + lookahead;
        let delay = |path: &Path| {
            let centre = history as f64 - path.delay_s.max(0.0) * sample_rate_hz;
            let reach = if centre.fract() == 0.0 { 0 } else { lookahead };
            let offset = centre.ceil() as usize - reach;
            Delay {
                seconds: path.delay_s,
                offset,
                taps: (offset..=centre.floor() as usize + reach)
                    .map(|index| interpolant.at(index as f64 - centre) as f32)
                    .collect(),
            }
        };

        let doppler = propagation.doppler_hz.map(|hz| hz / sample_rate_hz);
        let knot_spacing = doppler.map_or(1 << 20, |turns| {
            (1.0 / (KNOTS_PER_CYCLE * turns)).ceil() as u64
        });
        let mut rays = Vec::new();
        for &(transmitter, receiver) in links {
            for (delay, path) in propagation.paths.iter().enumerate() {
                let gain = match doppler {
                    Some(turns) => Gain::rayleigh(path.gain.norm(), turns, random),
                    None if is_cabled(links) => Gain::constant(path.gain),
                    None => {
                        Gain::constant(path.gain * Complex32::cis(TAU * random.random::<f32>()))
                    }
                };
                rays.push(Ray {
                    transmitter,
                    receiver,
                    delay,
                    knots: [gain.at(0), gain.at(knot_spacing)],
                    gain,
                });
            }
        }
        rays.sort_by_key(|ray| (ray.transmitter, ray.delay));

        let line = || {
            let mut line = Vec::with_capacity(history + lookahead + RUN);
            line.resize(history, Complex32::ZERO);
            line
        };
        let transmitters = links.iter().map(|link| link.0 + 1).max().unwrap_or(0);
        Self {
            delays: propagation.paths.iter().map(delay).collect(),
            rays,
            lines: std::iter::repeat_with(line).take(transmitters).collect(),
            history,
            lookahead,
            knot_spacing,
            next_output: 0,
            delayed: vec![Complex32::ZERO; RUN],
        }
    }

    pub fn next_output(&self) -> u64 {
        self.next_output
    }

    pub fn paths_at(
        &self,
        sample: u64,
        transmitter: usize,
        receiver: usize,
    ) -> impl Iterator<Item = Path> {
        let rays = self.rays.iter();
        rays.filter(move |ray| (ray.transmitter, ray.receiver) == (transmitter, receiver))
            .map(move |ray| Path {
                delay_s: self.delays[ray.delay].seconds,
                gain: ray.gain.at(sample),
            })
    }

    /// Takes equally long `inputs`, and appends to `outputs` what they complete.
    pub fn process(&mut self, inputs: &[Vec<Complex32>], outputs: &mut [Vec<Complex32>]) {
        let length = inputs.first().map_or(0, Vec::len);
        for start in (0..length).step_by(RUN) {
            for (line, input) in self.lines.iter_mut().zip(inputs) {
                line.extend_from_slice(&input[start..length.min(start + RUN)]);
            }
            self.emit(outputs);
        }
    }

    /// Appends the outputs that are still owed, as if silence followed.
    pub fn flush(&mut self, outputs: &mut [Vec<Complex32>]) {
        for line in &mut self.lines {
            line.resize(line.len() + self.lookahead, Complex32::ZERO);
        }
        self.emit(outputs);
    }

    fn emit(&mut self, outputs: &mut [Vec<Complex32>]) {
        let ready = self.lines[0]
            .len()
            .saturating_sub(self.history + self.lookahead);
        let mut done = 0;
        while done < ready {
            let since_knot = self.next_output % self.knot_spacing;
            let count = (ready - done).min((self.knot_spacing - since_knot) as usize);
            self.add_rays(done, count, since_knot, outputs);
            done += count;
            self.next_output += count as u64;
            if self.next_output.is_multiple_of(self.knot_spacing) {
                for ray in &mut self.rays {
                    ray.knots = [
                        ray.knots[1],
                        ray.gain.at(self.next_output + self.knot_spacing),
                    ];
                }
            }
        }
        for line in &mut self.lines {
            line.drain(..ready);
        }
    }

    fn add_rays(
        &mut self,
        skip: usize,
        count: usize,
        since_knot: u64,
        outputs: &mut [Vec<Complex32>],
    ) {
        let start = outputs[0].len();
        for output in outputs.iter_mut() {
            output.resize(start + count, Complex32::ZERO);
        }
        // Most slots of most cells are silent.
        let reach = self.history + count + self.lookahead;
        if self
            .lines
            .iter()
            .all(|line| energy(&line[skip..][..reach]) == 0.0)
        {
            return;
        }
        let same_signal = |a: &Ray, b: &Ray| (a.transmitter, a.delay) == (b.transmitter, b.delay);
        for rays in self.rays.chunk_by(same_signal) {
            let delay = &self.delays[rays[0].delay];
            let line = &self.lines[rays[0].transmitter][skip + delay.offset..];
            fir(&delay.taps, line, &mut self.delayed[..count]);
            for ray in rays {
                let slope = (ray.knots[1] - ray.knots[0]) / self.knot_spacing as f32;
                let gain = ray.knots[0] + slope * since_knot as f32;
                add_ramped(
                    &self.delayed,
                    gain,
                    slope,
                    &mut outputs[ray.receiver][start..],
                );
            }
        }
    }
}

/// Whether each antenna is joined to its own counterpart only.
fn is_cabled(links: &[(usize, usize)]) -> bool {
    links
        .iter()
        .all(|(transmitter, receiver)| transmitter == receiver)
}

kernel! {
    /// `output[n] += input[n] * (gain + n * slope)`.
    fn add_ramped(input: &[Complex32], gain: Complex32, slope: Complex32, output: &mut [Complex32]) {
        for (index, (sum, value)) in output.iter_mut().zip(input).enumerate() {
            *sum += value * (gain + slope * index as i32 as f32);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::testing::{error_db, random_chips};
    use crate::simd::Level;

    #[test]
    fn every_instruction_set_ramps_alike() {
        let (input, slope) = (random_chips(99, 1), Complex32::new(0.01, -0.02));
        let wanted: Vec<_> = (0..99)
            .map(|n| 1.0 + input[n] * (Complex32::I + slope * n as f32))
            .collect();
        for level in Level::available() {
            let mut output = [Complex32::ONE; 99];
            add_ramped::at(level, &input, Complex32::I, slope, &mut output);
            assert!(error_db(&output, &wanted) < -120.0, "{level:?}");
        }
    }
}
