//! The weights of closed-loop transmit diversity, from the uplink's responses.
//!
//! Both directions have one carrier, so the uplink has come through the channel that the downlink
//! is about to take (TS 25.224).

use num_complex::Complex32;

use crate::rx::slot::Cir;

/// How much of the past each burst keeps. A fade matters more than the noise of one estimate.
const KEPT: f32 = 0.25;

/// The covariance of the two antennas' paths.
#[derive(Debug, Clone, Copy, Default)]
pub struct Beam {
    powers: [f32; 2],
    cross: Complex32,
}

impl Beam {
    pub fn observe(&mut self, response: &Cir) {
        self.powers = self.powers.map(|power| KEPT * power);
        self.cross *= KEPT;
        for [first, second] in response.taps.iter().map(|tap| tap.gains) {
            self.powers[0] += first.norm_sqr();
            self.powers[1] += second.norm_sqr();
            self.cross += first.conj() * second;
        }
    }

    /// The weights of power 1 that bring the terminal the most: the principal eigenvector.
    pub fn weights(&self) -> Option<[Complex32; 2]> {
        let half_gap = (self.powers[0] - self.powers[1]) / 2.0;
        let larger = Complex32::from(half_gap.hypot(self.cross.norm()) + half_gap.abs());
        let weights = match half_gap >= 0.0 {
            true => [larger, self.cross.conj()],
            false => [self.cross, larger],
        };
        let length = larger.re.hypot(self.cross.norm());
        length
            .is_normal()
            .then(|| weights.map(|weight| weight / length))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn one_path_arrives_with_the_power_of_both_antennas() {
        let (weak, strong) = (Complex32::new(0.3, -0.2), Complex32::new(-0.5, 0.8));
        for gains in [[weak, strong], [strong, weak]] {
            let (mut beam, mut response) = (Beam::default(), Cir::default());
            assert_eq!(beam.weights(), None);
            response.add(2, gains);
            beam.observe(&response);
            let [first, second] = beam.weights().unwrap();
            let arrived = (first * gains[0] + second * gains[1]).norm_sqr();
            assert!((arrived - weak.norm_sqr() - strong.norm_sqr()).abs() < 1e-5);
            assert!((first.norm_sqr() + second.norm_sqr() - 1.0).abs() < 1e-5);
        }
    }
}
