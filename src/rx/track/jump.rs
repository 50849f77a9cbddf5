//! Notices a jump of the timing that is too small to take the beacon out of its window.
//!
//! In a steady channel the strongest tap keeps its share of the power from beacon to beacon. A jump
//! takes that share away at a stroke and moves the strongest path, but leaves the total as it was.

use crate::rx::slot::{Cir, power_of};

/// The beacons that must have been alike before. Fading multipath seldom gives that many.
const STEADY_BEACONS: usize = 6;
const MAX_STEADY_CHANGE: f32 = 0.1;

/// A quarter of a chip takes a fifth of the power off a tap.
const MIN_STEP_CHIPS: f32 = 0.25;
const MIN_LOST_SHARE: f32 = 0.2;

/// The total may change by 2 dB.
const MAX_POWER_RATIO: f32 = 1.6;

/// The beacon's power over a tap's noise from which a delay is known to 0.04 chips.
const MIN_SNR: f32 = 300.0;

#[derive(Clone, Copy)]
struct Beacon {
    power: f32,
    lag_chips: i32,
    /// Of the tap at that lag.
    share: f32,
    delay_chips: f32,
}

#[derive(Default)]
pub struct JumpDetector {
    last: Option<Beacon>,
    steady_beacons: usize,
}

impl JumpDetector {
    /// Takes the next beacon's CIR, its power and the noise of a tap. Returns by how many chips it has
    /// jumped, if it has.
    pub fn check(&mut self, cir: &Cir, power: f32, tap_noise: f32) -> Option<f32> {
        let steady_beacons = std::mem::take(&mut self.steady_beacons);
        let now = cir
            .strongest()
            .filter(|_| power > MIN_SNR * tap_noise)
            .map(|tap| Beacon {
                power,
                lag_chips: tap.lag_chips,
                share: power_of(&tap.gains),
                delay_chips: cir.delay_chips(),
            });
        let (last, now) = std::mem::replace(&mut self.last, now).zip(now)?;
        if !(MAX_POWER_RATIO.recip()..MAX_POWER_RATIO).contains(&(power / last.power)) {
            return None;
        }
        let lost_share = 1.0 - power_of(&cir.at(last.lag_chips)) / last.share;
        let step_chips = now.delay_chips - last.delay_chips;
        if lost_share.abs().max(step_chips.abs()) < MAX_STEADY_CHANGE {
            self.steady_beacons = steady_beacons + 1;
        }
        (steady_beacons >= STEADY_BEACONS
            && lost_share > MIN_LOST_SHARE
            && step_chips.abs() > MIN_STEP_CHIPS)
            .then_some(step_chips)
    }
}

#[cfg(test)]
mod tests {
    use num_complex::Complex32;

    use super::*;
    use crate::dsp::raised_cosine;

    fn last_check(paths: impl Iterator<Item = (f64, f32)>) -> Option<f32> {
        let mut detector = JumpDetector::default();
        let check = |(delay_chips, power): (f64, f32)| {
            let mut cir = Cir::default();
            for lag in -4..12 {
                cir.add(
                    lag,
                    [
                        (raised_cosine(f64::from(lag) - delay_chips) as f32).into(),
                        Complex32::ZERO,
                    ],
                );
            }
            cir.normalise();
            detector.check(&cir, power, 1e-4)
        };
        paths.map(check).last()?
    }

    #[test]
    fn a_step_of_a_steady_path_is_a_jump_but_a_drift_and_a_fade_are_not() {
        let after_steady = |last| last_check([(0.0, 1.0); 8].into_iter().chain([last]));
        for step_chips in [-0.5, 0.4, 3.0, 7.5] {
            let found = after_steady((step_chips, 1.0)).unwrap();
            assert!((f64::from(found) - step_chips).abs() < 0.06, "{found}");
        }
        assert_eq!(after_steady((5.0, 0.2)), None);
        assert_eq!(
            last_check((0..12).map(|n| (0.05 * f64::from(n), 1.0))),
            None
        );
    }
}
