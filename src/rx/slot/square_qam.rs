//! Fits a square QAM to symbols.
//!
//! A burst has so few symbols that their RMS misses the amplitude by several percent, which is too
//! much for the outer points. So a few amplitudes around it are tried, and the best is refined by
//! least squares. How the square is turned is unconfirmed, so it is tried upright too.

use std::f32::consts::{FRAC_1_SQRT_2, FRAC_PI_4};

use num_complex::Complex32;

use crate::air::nearest_in_square;

/// The amplitudes that are tried, to either side of the RMS, and how far they reach.
const STEPS: i32 = 4;
const REACH: f32 = 0.16;

/// The symbols that choose among them.
const TRIAL_SYMBOLS: usize = 64;

#[derive(Debug, Clone, Copy)]
pub struct SquareFit {
    levels: u8,
    /// What the standard's points are multiplied by.
    gain: Complex32,
    /// The mean squared distance of the symbols from those.
    pub scatter: f32,
}

impl SquareFit {
    /// The square with `levels` levels on each axis that fits `symbols` best.
    pub fn new(levels: u8, symbols: &[Complex32]) -> Self {
        let rms = (crate::dsp::energy(symbols) / symbols.len() as f32).sqrt();
        let amplitudes =
            (-STEPS..=STEPS).map(|step| rms * (1.0 + REACH * step as f32 / STEPS as f32));
        let gains =
            amplitudes.flat_map(|it| [0.0, FRAC_PI_4].map(|turn| Complex32::from_polar(it, turn)));
        let first = &symbols[..symbols.len().min(TRIAL_SYMBOLS)];
        let start = |gain| Self {
            levels,
            gain,
            scatter: 0.0,
        };
        let trials = gains.map(|gain| start(gain).refined(first));
        let best = trials.min_by(|a, b| a.scatter.total_cmp(&b.scatter));
        best.unwrap_or(start(Complex32::ONE)).refined(symbols)
    }

    /// With the amplitude that suits its own decisions.
    fn refined(self, symbols: &[Complex32]) -> Self {
        let levels = f32::from(self.levels);
        let step = (1.5 / (levels * levels - 1.0)).sqrt();
        let (upright, ranks_per_unit) = (self.upright(), 0.5 / (step * self.gain.norm()));
        let top = i32::from(self.levels / 2 - 1);
        // The axes are alike, and so are their two halves.
        let (mut correlation, mut energy, mut total) = (0.0, 0, 0.0);
        for symbol in symbols {
            let Complex32 { re, im } = symbol * upright;
            let [x, y] = [re.abs(), im.abs()];
            let [a, b] = [x, y].map(|it| 2 * ((it * ranks_per_unit) as i32).min(top) + 1);
            correlation += x * a as f32 + y * b as f32;
            energy += a * a + b * b;
            total += x * x + y * y;
        }
        let (correlation, energy) = (correlation * step, energy as f32 * step * step);
        let amplitude = correlation / energy;
        Self {
            gain: self.gain * (amplitude / self.gain.norm()),
            scatter: (total - amplitude * correlation).max(0.0) / symbols.len() as f32,
            ..self
        }
    }

    /// What turns the square's sides onto the axes.
    fn upright(&self) -> Complex32 {
        (self.gain * Complex32::new(FRAC_1_SQRT_2, FRAC_1_SQRT_2)).conj()
            / self.gain.norm_sqr().sqrt()
    }

    /// The point nearest to `symbol`, in a constellation of power 1.
    pub fn decide(&self, symbol: Complex32) -> Complex32 {
        nearest_in_square(self.levels, symbol / self.gain)
            * (self.gain / self.gain.norm_sqr().sqrt())
    }

    /// Minus the log-likelihood of `symbol` in noise of `variance`, but for a constant. The two axes
    /// are independent, so each sums over its own levels.
    pub fn cost(&self, symbol: Complex32, variance: f32) -> f32 {
        let levels = f32::from(self.levels);
        let step = (1.5 / (levels * levels - 1.0) * self.gain.norm_sqr()).sqrt();
        let upright = symbol * self.upright();
        let on_axis = |value: f32| {
            let level = |rank: u8| (2.0 * f32::from(rank) + 1.0 - levels) * step;
            let distances = (0..self.levels).map(|rank| (value - level(rank)).powi(2) / variance);
            let least = distances.clone().fold(f32::INFINITY, f32::min);
            let near = distances.map(|it| least - it).filter(|&it| it > -6.0);
            least - near.map(f32::exp).sum::<f32>().ln()
        };
        on_axis(upright.re) + on_axis(upright.im) + (variance * levels * levels).ln()
    }
}
