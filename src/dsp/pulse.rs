//! Impulse responses as functions of continuous time, so that they serve any sample rate.

use std::f64::consts::{FRAC_PI_2, FRAC_PI_4, PI, SQRT_2};

/// The excess bandwidth of the chip pulse.
pub const ROLL_OFF: f64 = 0.22;

/// [`tapered_pulse`] is zero from this many chips before and after its centre.
pub const PULSE_HALF_SPAN_CHIPS: f64 = 13.0;

/// The ideal root-raised-cosine pulse, `chips` from its centre. Its energy is 1.
pub fn root_raised_cosine(chips: f64) -> f64 {
    const SINGULARITY_WIDTH: f64 = 1e-7;
    let scaled = 4.0 * ROLL_OFF * chips;
    if chips.abs() < SINGULARITY_WIDTH {
        1.0 - ROLL_OFF + ROLL_OFF / FRAC_PI_4
    } else if (scaled.abs() - 1.0).abs() < SINGULARITY_WIDTH {
        let (sin, cos) = (FRAC_PI_4 / ROLL_OFF).sin_cos();
        ROLL_OFF / SQRT_2 * ((1.0 + 2.0 / PI) * sin + (1.0 - 2.0 / PI) * cos)
    } else {
        let angle = PI * chips;
        ((angle * (1.0 - ROLL_OFF)).sin() + scaled * (angle * (1.0 + ROLL_OFF)).cos())
            / (angle * (1.0 - scaled * scaled))
    }
}

/// The ideal pulse after its matched filter, `chips` from its centre.
pub fn raised_cosine(chips: f64) -> f64 {
    let sinc = |x: f64| {
        if x == 0.0 {
            1.0
        } else {
            (PI * x).sin() / (PI * x)
        }
    };
    // Two sincs make cos(pi x) / (1 - 4 x^2) without its poles.
    sinc(chips) * FRAC_PI_4 * (sinc(ROLL_OFF * chips + 0.5) + sinc(ROLL_OFF * chips - 0.5))
}

/// The pulse that is sent: [`root_raised_cosine`] with its tails faded out.
///
/// Cutting them off would leak into the next carrier. Leaving the middle alone keeps the error
/// vector at a third of what a Kaiser window of equal leakage gives.
pub fn tapered_pulse(chips: f64) -> f64 {
    const UNTAPERED_SHARE: f64 = 0.2;
    let fade = (chips.abs() / PULSE_HALF_SPAN_CHIPS - UNTAPERED_SHARE) / (1.0 - UNTAPERED_SHARE);
    if fade >= 1.0 {
        return 0.0;
    }
    root_raised_cosine(chips) * (FRAC_PI_2 * fade.max(0.0)).cos()
}

/// A Kaiser-windowed sinc that gives a signal's value between its samples, with errors 80 dB down.
#[derive(Debug, Clone, Copy)]
pub struct Interpolant {
    half_span: f64,
}

impl Interpolant {
    const REJECTION_DB: f64 = 82.0;
    const BETA: f64 = 0.1102 * (Self::REJECTION_DB - 8.7);
    /// A wider pass band would need a filter without end.
    const MAX_PASS_BAND: f64 = 0.49;

    /// For a signal within `pass_band` of zero, as a share of the sample rate.
    pub fn new(pass_band: f64) -> Self {
        let transition = 1.0 - 2.0 * pass_band.clamp(0.0, Self::MAX_PASS_BAND);
        // Kaiser's estimate of the length, which falls a little short for very short filters.
        let span = (Self::REJECTION_DB - 7.95) / (14.36 * transition) + 1.0;
        Self {
            half_span: span / 2.0,
        }
    }

    /// The response is zero from this many samples before and after its centre.
    pub fn half_span(&self) -> f64 {
        self.half_span
    }

    /// The response `samples` from its centre.
    pub fn at(&self, samples: f64) -> f64 {
        let position = samples / self.half_span;
        if position.abs() >= 1.0 {
            return 0.0;
        }
        let sinc = match samples.fract() == 0.0 {
            true => f64::from(samples == 0.0),
            false => (PI * samples).sin() / (PI * samples),
        };
        sinc * bessel_i0(Self::BETA * (1.0 - position * position).sqrt()) / bessel_i0(Self::BETA)
    }
}

/// The modified Bessel function of order 0, by its power series. Exact to rounding below 10.
fn bessel_i0(x: f64) -> f64 {
    (1..=24)
        .rev()
        .fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_pulse_through_its_matched_filter_leaves_other_chips_alone() {
        for lag in 0..6 {
            let overlap: f64 = (-2000..2000)
                .map(|n| f64::from(n) / 4.0)
                .map(|t| root_raised_cosine(t) * root_raised_cosine(t - f64::from(lag)) / 4.0)
                .sum();
            assert!((overlap - f64::from(lag == 0)).abs() < 1e-6, "lag {lag}");
        }
    }

    #[test]
    fn the_pulse_is_smooth_where_its_formula_divides_by_zero() {
        for at in [0.0, 0.25 / ROLL_OFF, -0.25 / ROLL_OFF] {
            let between = (root_raised_cosine(at - 1e-4) + root_raised_cosine(at + 1e-4)) / 2.0;
            assert!((root_raised_cosine(at) - between).abs() < 1e-6, "{at}");
        }
    }
}
