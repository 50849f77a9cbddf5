//! The raw channel estimate of all midambles at once, by cyclic deconvolution (Steiner's estimator).
//!
//! All midambles of a cell are cyclic shifts of one basic code b (TS 25.221). So one period of what is
//! received is the cyclic convolution of b with all CIRs laid end to end, and those are IDFT(DFT(y) /
//! DFT(b)). Most taps hold only noise, which gives its power.

use std::ops::Range;

use num_complex::Complex32;

use super::cir::{FIRST_LAG, Gains, power_of};
use super::codes::{Codes, families, family};
use super::{MARGIN_CHIPS, MAX_ANTENNAS};
use crate::air::{BasicMidamble, BurstType, ChipRate, MidambleSet};
use crate::dsp::{Transform, energy, multiply};
use crate::simd::kernel;

/// The most taps that a basic midamble gives.
pub const MAX_PERIOD: usize = 456;

/// The most power that a path between two chips puts 1 to 5 chips from its strongest tap.
pub const TAIL: [f32; 5] = [1.0, 0.1, 0.03, 0.01, 0.003];

/// The noise is taken to be no further below the signal than this. Filters and clocks leave errors
/// there that are not in the model, and single precision would not resolve more.
const NOISE_FLOOR: f32 = 2e-5;

/// One period of taps, in which each shift has its own stretch. Scaled so that the noise on a tap
/// has power 1 on each antenna.
pub struct Taps {
    /// By how much the cell follows the timing of the chips that it is given.
    pub delay_chips: i32,
    transforms: Vec<Transform>,
    spectrum: Vec<Complex32>,
    values: Vec<Vec<Complex32>>,
    powers: Vec<f32>,
    period: usize,
    /// Where the period that is read begins, among the slot's chips and within the midamble.
    start: usize,
    skipped: usize,
    noise: [f32; MAX_ANTENNAS],
    /// What a tap is multiplied by to be in the units of the samples.
    scale: [f32; MAX_ANTENNAS],
}

/// The lags that belong to one shift of `set`.
pub fn window(set: MidambleSet) -> Range<i32> {
    let chips = set.window_chips() as i32;
    let first = match chips {
        ..16 => -2,
        16..28 => -3,
        28..57 => -4,
        _ => FIRST_LAG,
    };
    first..first + chips
}

/// The chips of a slot, with its margin, from which `burst`'s taps are estimated. Paths up to
/// `last_lag` late then meet no data symbol, as far as the midamble's length allows, and
/// neither does a cell that comes `ahead_chips` earlier.
pub fn estimation_chips(burst: BurstType, last_lag: i32, ahead_chips: usize) -> Range<usize> {
    let period = period_chips(burst);
    let spare = burst.midamble_chips() - period;
    let early = if burst == BurstType::LowRate {
        3
    } else {
        -FIRST_LAG as usize
    };
    let start = MARGIN_CHIPS
        + burst.midamble_start()
        + (last_lag.max(0) as usize).clamp((spare - early).saturating_sub(ahead_chips), spare);
    start..start + period
}

fn period_chips(burst: BurstType) -> usize {
    MidambleSet::all(burst)
        .next()
        .map_or(0, MidambleSet::period_chips)
}

impl Taps {
    pub fn new(chip_rate: ChipRate, antennas: usize) -> Self {
        Self {
            delay_chips: 0,
            transforms: families(chip_rate)
                .iter()
                .map(|&burst| Transform::new(period_chips(burst)))
                .collect(),
            spectrum: vec![Complex32::ZERO; MAX_PERIOD],
            values: vec![vec![Complex32::ZERO; MAX_PERIOD]; antennas],
            powers: vec![0.0; MAX_PERIOD],
            period: MAX_PERIOD,
            start: 0,
            skipped: 0,
            noise: [1.0; MAX_ANTENNAS],
            scale: [1.0; MAX_ANTENNAS],
        }
    }

    /// Estimates the taps from the `span` of each antenna's `chips`. Silence, and values that are
    /// not finite, give taps of zero.
    pub fn estimate(
        &mut self,
        chips: &[Vec<Complex32>],
        span: Range<usize>,
        codes: &Codes,
        (burst, basic): (BurstType, BasicMidamble),
    ) {
        let (code, transform) = (
            codes.basic(burst, basic),
            &mut self.transforms[family(burst)],
        );
        let period = span.len();
        self.skipped = span.start - MARGIN_CHIPS - burst.midamble_start();
        let start = span.start.saturating_add_signed(self.delay_chips as isize);
        let span = start..start + period;
        (self.period, self.start) = (period, start);
        let signal = chips
            .iter()
            .map(|chips| energy(&chips[span.clone()]))
            .sum::<f32>()
            / period as f32;
        if !(signal > 1e-33 && signal < 1e33) {
            self.values
                .iter_mut()
                .for_each(|values| values.fill(Complex32::ZERO));
            self.powers.fill(0.0);
            return;
        }
        for (antenna, (chips, values)) in chips.iter().zip(&mut self.values).enumerate() {
            let (spectrum, values) = (&mut self.spectrum[..period], &mut values[..period]);
            spectrum.copy_from_slice(&chips[span.clone()]);
            transform.forward(spectrum);
            multiply(spectrum, &code.inverse, values);
            transform.inverse(values);

            for (power, value) in self.powers.iter_mut().zip(&*values) {
                *power = value.norm_sqr();
            }
            let tap_noise =
                noise_level(&self.powers[..period]).max(NOISE_FLOOR * signal * code.tap_noise);
            self.noise[antenna] = tap_noise / code.tap_noise;
            self.scale[antenna] = tap_noise.sqrt();
            let gain = self.scale[antenna].recip();
            values.iter_mut().for_each(|value| *value *= gain);
        }
        self.powers.fill(0.0);
        for values in &self.values {
            for (power, value) in self.powers.iter_mut().zip(&values[..period]) {
                *power += value.norm_sqr();
            }
        }
    }

    /// The chips from which the taps were estimated.
    pub fn span(&self) -> Range<usize> {
        self.start..self.start + self.period
    }

    pub fn antennas(&self) -> usize {
        self.values.len()
    }

    /// The noise power of a chip on each antenna, in the units of the samples.
    pub fn noise(&self) -> &[f32] {
        &self.noise[..self.antennas()]
    }

    /// The noise power of a tap over all antennas, in the units of the samples.
    pub fn tap_noise(&self) -> f32 {
        self.scale[..self.antennas()]
            .iter()
            .map(|scale| scale * scale)
            .sum()
    }

    /// Where the tap of `shift` at `lag_chips` lies.
    #[inline]
    pub fn index(&self, set: MidambleSet, shift: u8, lag_chips: i32) -> usize {
        let period = self.period as i32;
        // Cheaper than a remainder: the index is less than two periods away.
        let index = lag_chips - (set.offset(shift) + self.skipped) as i32;
        (index
            + period
                * (i32::from(index < 0) + i32::from(index < -period) - i32::from(index >= period)))
            as usize
    }

    /// Where the taps of `shift` at each of `lags` lie.
    pub fn indices(
        &self,
        set: MidambleSet,
        shift: u8,
        lags: Range<i32>,
    ) -> impl Iterator<Item = usize> + use<> {
        let (first, period) = (self.index(set, shift, lags.start), self.period);
        (first..first + lags.len()).map(move |index| {
            if index < period {
                index
            } else {
                index - period
            }
        })
    }

    /// The power of the strongest tap, over all antennas.
    pub fn peak(&self) -> f32 {
        // Positive floats order as their bits do, and only integers may be compared in any order.
        f32::from_bits(
            self.powers()
                .iter()
                .fold(0, |peak, power| peak.max(power.to_bits() as i32)) as u32,
        )
    }

    /// The taps of one antenna.
    pub fn values(&self, antenna: usize) -> &[Complex32] {
        &self.values[antenna][..self.period]
    }

    /// The power of each tap, over all antennas.
    pub fn powers(&self) -> &[f32] {
        &self.powers[..self.period]
    }

    #[inline]
    pub fn gains(&self, index: usize) -> Gains {
        std::array::from_fn(|antenna| {
            self.values
                .get(antenna)
                .map_or(Complex32::ZERO, |values| values[index])
        })
    }

    /// `gains` in the units of the samples.
    pub fn unscaled(&self, gains: Gains) -> Gains {
        std::array::from_fn(|antenna| gains[antenna] * self.scale[antenna])
    }

    /// `gains`, which are in the units of the samples, in those of the taps.
    pub fn scaled(&self, gains: Gains) -> Gains {
        std::array::from_fn(|antenna| gains[antenna] / self.scale[antenna])
    }

    /// The power of one tap less that of its noise, in the units of the samples.
    pub fn signal_power(&self, set: MidambleSet, shift: u8, lag_chips: i32) -> f32 {
        power_of(&self.unscaled(self.gains(self.index(set, shift, lag_chips)))) - self.tap_noise()
    }
}

kernel! {
    /// The mean of those `powers` that are only noise, which may be as few as a third.
    fn noise_level(powers: &[f32]) -> f32 {
        const LANES: usize = 8;
        /// High enough for the taps that another cell's midamble leaves, which scatter more than noise.
const CUT: f32 = 6.0;
        /// The mean of a unit exponential variable where it is below `CUT`.
        const MEAN_BELOW_CUT: f32 = 0.985;

        // The mean of the bit patterns is near the geometric mean, which paths hardly raise.
        let patterns: u64 = powers.iter().map(|power| u64::from(power.to_bits())).sum();
        let mut level = 1.8 * f32::from_bits((patterns / powers.len() as u64) as u32);
        for _ in 0..5 {
            let (mut sums, mut counts) = ([0.0f32; LANES], [0.0f32; LANES]);
            for row in powers.as_chunks::<LANES>().0 {
                for lane in 0..LANES {
                    let is_noise = row[lane] < CUT * level;
                    sums[lane] += if is_noise { row[lane] } else { 0.0 };
                    counts[lane] += if is_noise { 1.0 } else { 0.0 };
                }
            }
            level = sums.iter().sum::<f32>() / counts.iter().sum::<f32>().max(1.0) / MEAN_BELOW_CUT;
        }
        level
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simd::Level;

    #[test]
    fn the_noise_is_found_among_as_many_strong_paths() {
        let exponential = (0..228).map(|n| -2.0 * ((n as f32 + 0.5) / 228.0).ln());
        let powers: Vec<_> = exponential.flat_map(|noise| [noise, 5000.0]).collect();
        for level in Level::available() {
            assert!((noise_level::at(level, &powers) - 2.0).abs() < 0.1);
        }
    }
}
