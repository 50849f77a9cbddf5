//! The CFO and the constellation's turn, by the fourth-power method of Viterbi and Viterbi.
//!
//! A QPSK symbol at time t from its channel estimate has the phase n π/2 + θ + 2π f t. Its fourth
//! power has 4θ + 8π f t, whatever was sent. So the spectrum of the fourth powers peaks at 4f, and
//! its phase there is 4θ. The peak's magnitude does not depend on θ, and so neither does f.

use std::f32::consts::{PI, TAU};

use num_complex::Complex32;

use crate::air::{BurstType, MAX_SPREADING_FACTOR};
use crate::rx::slot::ReceivedCode;

/// The steps in which the CFO is searched.
const CFO_STEP_HZ: f32 = 20.0;

/// The peak, in standard deviations, that noise exceeds at one frequency in 15 000.
const MIN_SIGNIFICANCE: f32 = 4.4;

/// Fast fading can lift a sidelobe over the peak. There, one that needs a turn counts for this share
/// only, and so does one beyond the main lobe.
const DOUBTFUL_MERIT: f32 = 0.6;
const MAIN_LOBE_HZ: f32 = 400.0;

/// A turn is taken for 0 or 45 degrees within either tolerance.
const TURN_TOLERANCE_DEGREES: f32 = 8.0;
const TURN_TOLERANCE_DEVIATIONS: f32 = 3.5;

/// Below this coherence, an SINR of about 13 dB, a neighbour's midamble may have turned the channel
/// estimate by as much. The turn is then taken for the nearer of the two.
const MIN_COHERENCE_FOR_ANY_TURN: f32 = 0.8;

/// The fourth powers of a beacon's symbols, summed over bursts for each place in the burst.
pub struct FourthPowers {
    sums: Vec<Complex32>,
    total_weight: f32,
    /// Of the real or the imaginary part of their total, if the symbols are noise.
    variance: f32,
    /// The real part that their total would have with no CFO, by the symbols' SINRs.
    expected: f32,
}

/// What QPSK symbols show.
#[derive(Debug, Clone, Copy)]
pub struct Qpsk {
    pub cfo_hz: f32,
    /// From 0 to 89: QPSK looks the same after a quarter turn.
    pub turn_degrees: u16,
    /// The mean of the fourth powers' directions: near exp(-4 / SINR).
    pub coherence: f32,
}

impl FourthPowers {
    pub fn new() -> Self {
        Self {
            sums: vec![Complex32::ZERO; 2 * BurstType::MAX_FIELD_CHIPS / MAX_SPREADING_FACTOR],
            total_weight: 0.0,
            variance: 0.0,
            expected: 0.0,
        }
    }

    pub fn clear(&mut self) {
        self.sums.fill(Complex32::ZERO);
        (self.total_weight, self.variance, self.expected) = (0.0, 0.0, 0.0);
    }

    /// The significance that the symbols would have with no CFO, and the share of it that they have.
    pub fn at_zero(&self) -> (f32, f32) {
        let total: f32 = self.sums.iter().map(|sum| sum.re).sum();
        (self.expected / self.variance.sqrt(), total / self.expected)
    }

    /// Takes the symbols of one burst of `code`.
    pub fn add(&mut self, code: &ReceivedCode, symbols: &[Complex32]) {
        // Beyond an SINR of 10 dB, one burst counts no more than another.
        let noise = code.variance + 0.1 * code.power.max(0.0);
        let coherence = (-4.0 / code.snr()).exp();
        for (sum, symbol) in self.sums.iter_mut().zip(symbols) {
            let weight = symbol.norm_sqr() / noise;
            if weight > 0.0 {
                let square = symbol * symbol / symbol.norm_sqr();
                *sum += square * square * weight;
                self.expected += coherence * weight;
                self.total_weight += weight;
                self.variance += weight * weight / 2.0;
            }
        }
    }

    /// The estimates, unless the symbols are no more like QPSK than noise is. `times_s` has the
    /// time of each place in the burst, and the CFO lies within `range_hz`.
    pub fn estimate(
        &self,
        times_s: impl Iterator<Item = f32> + Clone,
        range_hz: f32,
        fades_fast: bool,
    ) -> Option<Qpsk> {
        let spectrum = |hz: f32| -> Complex32 {
            (self.sums.iter().zip(times_s.clone()))
                .map(|(sum, time_s)| sum * Complex32::cis(-4.0 * TAU * hz * time_s))
                .sum()
        };
        let merit = |&(peak, hz): &(Complex32, f32)| {
            let doubt = |is_doubtful: bool| {
                if fades_fast && is_doubtful {
                    DOUBTFUL_MERIT
                } else {
                    1.0
                }
            };
            peak.re.max(doubt(true) * peak.norm()) * doubt(hz.abs() > MAIN_LOBE_HZ)
        };
        let steps = (range_hz / CFO_STEP_HZ) as i32;
        let (peak, cfo_hz) = (-steps..=steps)
            .map(|step| step as f32 * CFO_STEP_HZ)
            .map(|hz| (spectrum(hz), hz))
            .max_by(|a, b| merit(a).total_cmp(&merit(b)))?;
        let significance = peak.norm() / self.variance.sqrt();
        let coherence = peak.norm() / self.total_weight;
        (significance > MIN_SIGNIFICANCE).then(|| Qpsk {
            cfo_hz,
            turn_degrees: turn_degrees(peak.arg(), significance.recip(), coherence),
            coherence,
        })
    }
}

/// θ, from 4θ and its standard deviation in radians.
fn turn_degrees(phase: f32, deviation: f32, coherence: f32) -> u16 {
    let tolerance =
        (4.0 * TURN_TOLERANCE_DEGREES.to_radians()).max(TURN_TOLERANCE_DEVIATIONS * deviation);
    match phase.abs() {
        off if off < tolerance => 0,
        off if PI - off < tolerance => 45,
        off if coherence < MIN_COHERENCE_FOR_ANY_TURN => 45 * u16::from(off > PI / 2.0),
        _ => (phase.rem_euclid(TAU).to_degrees() / 4.0).round() as u16,
    }
}
