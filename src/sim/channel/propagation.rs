//! The paths between two antennas, and how their gains change with time.

use std::f64::consts::{PI, TAU};

use num_complex::{Complex32, Complex64};
use rand::{Rng, RngExt};

use crate::air::ChipRate;

/// One way from a transmitting antenna to a receiving one.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Path {
    /// How late the signal arrives.
    pub delay_s: f64,
    /// What it is multiplied by.
    pub gain: Complex32,
}

impl Path {
    /// A path of phase 0.
    pub fn new(delay_ns: f64, power_db: f64) -> Self {
        Self {
            delay_s: delay_ns * 1e-9,
            gain: Complex32::from(10f64.powf(power_db / 20.0) as f32),
        }
    }
}

/// The multipath fading conditions of TS 25.102 annex B, and those of ITU-R M.1225 for HSDPA.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FadingCase {
    /// 3 km/h, with one weak echo
    One,
    /// 3 km/h, three equal paths over 12 us
    Two,
    /// 120 km/h, four close paths
    Three,
    /// Pedestrian A at 3 km/h
    PedestrianA,
    /// Pedestrian B at 3 km/h
    PedestrianB,
    /// Vehicular A at 30 km/h
    VehicularA30,
    /// Vehicular A at 120 km/h
    VehicularA120,
}

impl FadingCase {
    /// Each case with its name and what it is.
    pub const NAMED: [(Self, &str, &str); 7] = [
        (Self::One, "1", "3 km/h, with one weak echo"),
        (Self::Two, "2", "3 km/h, three equal paths over 12 us"),
        (Self::Three, "3", "120 km/h, four close paths"),
        (Self::PedestrianA, "pa3", "pedestrian A at 3 km/h"),
        (Self::PedestrianB, "pb3", "pedestrian B at 3 km/h"),
        (Self::VehicularA30, "va30", "vehicular A at 30 km/h"),
        (Self::VehicularA120, "va120", "vehicular A at 120 km/h"),
    ];

    /// Its name.
    pub fn name(self) -> &'static str {
        Self::NAMED[self as usize].1
    }
}

/// That of a carrier of 2 GHz.
pub(super) const WAVELENGTH_M: f64 = 299_792_458.0 / 2e9;

/// A set of paths whose mean powers add up to 1, so that an SNR holds at the receiver.
#[derive(Debug, Clone, PartialEq)]
pub struct Propagation {
    pub(super) paths: Vec<Path>,
    /// The greatest Doppler shift of Rayleigh fading, if the paths fade.
    pub(super) doppler_hz: Option<f64>,
}

impl Default for Propagation {
    /// A cable.
    fn default() -> Self {
        Self::fixed([Path::new(0.0, 0.0)])
    }
}

impl Propagation {
    /// Whether the paths change with time.
    pub fn fades(&self) -> bool {
        self.doppler_hz.is_some()
    }

    /// Paths that never change. Their gains are scaled together; delays must not be negative.
    pub fn fixed(paths: impl IntoIterator<Item = Path>) -> Self {
        let mut paths: Vec<_> = paths.into_iter().collect();
        let power: f32 = paths.iter().map(|path| path.gain.norm_sqr()).sum();
        for path in &mut paths {
            path.gain /= power.sqrt();
        }
        Self {
            paths,
            doppler_hz: None,
        }
    }

    /// A fading case, on a carrier of 2 GHz. The delays and powers are unconfirmed.
    pub fn fading(case: FadingCase, chip_rate: ChipRate) -> Self {
        let (echo_ns, [first_ns, second_ns, third_ns]) = match chip_rate {
            ChipRate::High => (976.0, [260.0, 521.0, 781.0]),
            ChipRate::Low => (2928.0, [781.0, 1563.0, 2344.0]),
        };
        const VEHICULAR_A: &[(f64, f64)] = &[
            (310.0, -1.0),
            (710.0, -9.0),
            (1090.0, -10.0),
            (1730.0, -15.0),
            (2510.0, -20.0),
        ];
        let (speed_km_h, echoes): (f64, &[(f64, f64)]) = match case {
            FadingCase::One => (3.0, &[(echo_ns, -10.0)]),
            FadingCase::Two => (3.0, &[(echo_ns, 0.0), (12_000.0, 0.0)]),
            FadingCase::Three => (
                120.0,
                &[(first_ns, -3.0), (second_ns, -6.0), (third_ns, -9.0)],
            ),
            FadingCase::PedestrianA => (3.0, &[(110.0, -9.7), (190.0, -19.2), (410.0, -22.8)]),
            FadingCase::PedestrianB => (
                3.0,
                &[
                    (200.0, -0.9),
                    (800.0, -4.9),
                    (1200.0, -8.0),
                    (2300.0, -7.8),
                    (3700.0, -23.9),
                ],
            ),
            FadingCase::VehicularA30 => (30.0, VEHICULAR_A),
            FadingCase::VehicularA120 => (120.0, VEHICULAR_A),
        };
        let paths = [(0.0, 0.0)].iter().chain(echoes);
        Self {
            doppler_hz: Some(speed_km_h / 3.6 / WAVELENGTH_M),
            ..Self::fixed(paths.map(|&(delay_ns, power_db)| Path::new(delay_ns, power_db)))
        }
    }

    /// The same paths, each with Rayleigh fading of this greatest Doppler shift.
    #[must_use]
    pub fn with_doppler(mut self, doppler_hz: f64) -> Self {
        self.doppler_hz = Some(doppler_hz);
        self
    }

    /// The same paths, all `delay_s` later.
    #[must_use]
    pub fn delayed(mut self, delay_s: f64) -> Self {
        for path in &mut self.paths {
            path.delay_s += delay_s;
        }
        self
    }

    /// The same paths, all turned by one angle. That changes nothing if they fade.
    #[must_use]
    pub fn turned(mut self, radians: f32) -> Self {
        for path in &mut self.paths {
            path.gain *= Complex32::cis(radians);
        }
        self
    }

    /// An amplitude gain that the paths together hardly ever exceed.
    pub(super) fn peak_gain(&self) -> f32 {
        /// A Rayleigh fade exceeds this many times its mean amplitude for 0.01 % of the time.
        const RAYLEIGH_PEAK: f32 = 3.0;
        match self.doppler_hz {
            Some(_) => RAYLEIGH_PEAK,
            None => self.paths.iter().map(|path| path.gain.norm()).sum(),
        }
    }
}

/// The gain of one path between one pair of antennas, as a function of time.
///
/// Rayleigh fading is Clarke's model: waves of random phase that arrive from all around.
#[derive(Debug, Clone)]
pub(super) struct Gain {
    /// Each wave's gain at time 0, and its Doppler shift in turns a sample.
    waves: Vec<(Complex64, f64)>,
}

impl Gain {
    const WAVES: usize = 32;

    pub fn constant(gain: Complex32) -> Self {
        Self {
            waves: vec![(Complex64::new(gain.re.into(), gain.im.into()), 0.0)],
        }
    }

    pub fn rayleigh(rms: f32, doppler_turns_per_sample: f64, random: &mut impl Rng) -> Self {
        let amplitude = f64::from(rms) / (Self::WAVES as f64).sqrt();
        // One wave in each sector of a half circle, so that no two have the same shift.
        let wave = |sector: usize| {
            let angle = PI * (sector as f64 + random.random::<f64>()) / Self::WAVES as f64;
            let start = Complex64::from_polar(amplitude, TAU * random.random::<f64>());
            (start, doppler_turns_per_sample * angle.cos())
        };
        Self {
            waves: (0..Self::WAVES).map(wave).collect(),
        }
    }

    pub fn at(&self, sample: u64) -> Complex32 {
        let turned = |&(start, shift): &(Complex64, f64)| {
            start * Complex64::cis(TAU * (shift * sample as f64).fract())
        };
        let sum: Complex64 = self.waves.iter().map(turned).sum();
        Complex32::new(sum.re as f32, sum.im as f32)
    }
}

#[cfg(test)]
mod tests {
    use rand::SeedableRng;
    use rand_xoshiro::Xoshiro256PlusPlus;

    use super::*;
    use crate::dsp::testing::power;

    #[test]
    fn fading_has_the_rayleigh_distribution_and_clarkes_correlation() {
        let gain = Gain::rayleigh(1.0, 1e-3, &mut Xoshiro256PlusPlus::seed_from_u64(1));
        let times = || (0..20_000).map(|n| n * 317);
        let gains: Vec<_> = times().map(|time| gain.at(time)).collect();
        assert!((power(&gains) - 1.0).abs() < 0.03);
        for threshold in [0.01, 0.1, 1.0] {
            let below = gains.iter().filter(|g| g.norm_sqr() < threshold).count();
            let expected = 20_000.0 * (1.0 - f32::exp(-threshold));
            assert!((below as f32 / expected - 1.0).abs() < 0.15, "{threshold}");
        }
        // The Bessel function J0 of 2 pi x Doppler x lag, at 1, its first zero and its minimum.
        for (lag, bessel) in [(159, 0.765), (383, 0.0), (610, -0.403)] {
            let products = times()
                .zip(&gains)
                .map(|(time, g)| gain.at(time + lag) * g.conj());
            let correlation = products.sum::<Complex32>() / 20_000.0;
            assert!((correlation - bessel).norm() < 0.04, "{lag}: {correlation}");
        }
    }

    #[test]
    fn case_3_has_222_hz_of_doppler_and_paths_a_chip_apart() {
        for chip_rate in ChipRate::ALL {
            let case = Propagation::fading(FadingCase::Three, chip_rate);
            assert!((case.doppler_hz.unwrap() - 222.4).abs() < 0.1);
            for (path, chips) in case.paths.iter().zip(0..) {
                assert!((path.delay_s * chip_rate.hz() - f64::from(chips)).abs() < 0.01);
            }
        }
    }
}
