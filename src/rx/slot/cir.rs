//! A channel impulse CIR, one tap a chip.

use num_complex::Complex32;

use super::MAX_ANTENNAS;
use crate::dsp::add_scaled;

/// The earliest lag that is estimated: a path between two chips shows on those around it.
pub const FIRST_LAG: i32 = -5;

/// How many lags a CIR may have: the longest window of any midamble set.
pub const LAGS: usize = 114;

/// One value for each receive antenna; zero for antennas that are not there.
pub type Gains = [Complex32; MAX_ANTENNAS];

pub const NO_GAINS: Gains = [Complex32::ZERO; MAX_ANTENNAS];

/// The power of `gains`, summed over the antennas.
pub fn power_of(gains: &Gains) -> f32 {
    gains.iter().map(Complex32::norm_sqr).sum()
}

/// The part of `a` that lies along `b`, times the length of `b`.
pub fn along(a: &Gains, b: &Gains) -> f32 {
    a.iter().zip(b).map(|(a, b)| (a * b.conj()).re).sum()
}

/// One chip's worth of a CIR.
#[derive(Debug, Clone, Copy)]
pub struct Tap {
    /// Its delay.
    pub lag_chips: i32,
    /// Its gain to each receive antenna.
    pub gains: Gains,
}

/// The taps that are more than noise, earliest first.
#[derive(Debug, Clone, Default)]
pub struct Cir {
    /// The taps.
    pub taps: Vec<Tap>,
}

impl Cir {
    /// An empty CIR with room for any other.
    pub fn with_room() -> Self {
        Self {
            taps: Vec::with_capacity(LAGS),
        }
    }

    /// Adds `gains` to the tap at `lag_chips`, or makes one.
    pub fn add(&mut self, lag_chips: i32, gains: Gains) {
        match self
            .taps
            .binary_search_by_key(&lag_chips, |tap| tap.lag_chips)
        {
            Ok(index) => {
                (self.taps[index].gains.iter_mut().zip(gains)).for_each(|(sum, gain)| *sum += gain)
            }
            Err(index) => self.taps.insert(index, Tap { lag_chips, gains }),
        }
    }

    /// Scales it to a power of 1, and returns the power that it had.
    pub fn normalise(&mut self) -> f32 {
        let power = self.power();
        let scale = if power > 0.0 {
            power.sqrt().recip()
        } else {
            0.0
        };
        self.taps
            .iter_mut()
            .flat_map(|tap| &mut tap.gains)
            .for_each(|gain| *gain *= scale);
        power
    }

    /// The gains at `lag_chips`.
    pub fn at(&self, lag_chips: i32) -> Gains {
        self.taps
            .iter()
            .find(|tap| tap.lag_chips == lag_chips)
            .map_or(NO_GAINS, |tap| tap.gains)
    }

    /// The power of all taps on all antennas.
    pub fn power(&self) -> f32 {
        self.taps.iter().map(|tap| power_of(&tap.gains)).sum()
    }

    /// The tap with the most power.
    pub fn strongest(&self) -> Option<&Tap> {
        self.taps
            .iter()
            .max_by(|a, b| power_of(&a.gains).total_cmp(&power_of(&b.gains)))
    }

    /// The delay of the strongest path, between the chips: its stronger neighbour tells the
    /// fraction, because the raised cosine is close to sin(x)/x within one chip of its peak.
    pub fn delay_chips(&self) -> f32 {
        self.strongest().map_or(0.0, |peak| self.delay_at(peak))
    }

    /// As [`Self::delay_chips`], for the earliest path that has `share` of the strongest's power.
    pub fn first_delay_chips(&self, share: f32) -> Option<f32> {
        let threshold = share * power_of(&self.strongest()?.gains);
        let is_peak = |tap: &&Tap| {
            power_of(&tap.gains) >= threshold.max(power_of(&self.at(tap.lag_chips + 1)))
        };
        self.taps
            .iter()
            .find(is_peak)
            .map(|peak| self.delay_at(peak))
    }

    fn delay_at(&self, peak: &Tap) -> f32 {
        let share = |step: i32| {
            (along(&self.at(peak.lag_chips + step), &peak.gains) / power_of(&peak.gains)).max(0.0)
        };
        let (early, late) = (share(-1), share(1));
        let fraction = if late > early {
            late / (1.0 + late)
        } else {
            -early / (1.0 + early)
        };
        peak.lag_chips as f32 + fraction
    }

    /// Adds to `received` what `antenna` hears of `gain` x `chips` sent from index `start` on.
    pub fn add_heard(
        &self,
        antenna: usize,
        chips: &[Complex32],
        gain: Complex32,
        start: usize,
        received: &mut [Complex32],
    ) {
        for tap in &self.taps {
            let first = start
                .saturating_add_signed(tap.lag_chips as isize)
                .min(received.len());
            add_scaled(chips, gain * tap.gains[antenna], &mut received[first..]);
        }
    }
}
