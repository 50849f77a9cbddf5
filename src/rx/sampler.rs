//! From the history's samples to one cell's chips: its CFO, its clock and the matched filter.
//!
//! Chip n is Σ_m y[m] exp(-j 2π f m / 2) g(t_n - m / 2), where y has two samples a chip, g is the root
//! raised cosine and t_n the chip's time. A polyphase table holds g at 256 fractions of a chip.

use std::sync::LazyLock;

use num_complex::Complex32;

use super::history::{History, Phases, SAMPLES_PER_CHIP};
use crate::dsp::{Oscillator, fir, fir_accumulate, tapered_pulse};

/// How far the matched filter reaches to either side. The pulse's energy beyond is 50 dB down.
pub const REACH_CHIPS: usize = 10;
const TAPS: usize = 2 * REACH_CHIPS;

/// The timing steps in a chip, which leave an error 50 dB down.
const STEPS: usize = 256;

/// The chips that share one timing. At 100 ppm it moves by 1/80 chip in them.
const RUN_CHIPS: usize = 128;

/// The most chips that are filtered at a time.
const PIECE_CHIPS: usize = 22 * RUN_CHIPS;

/// For each timing step, the taps on the even and on the odd samples.
static FILTERS: LazyLock<Vec<[[f32; TAPS]; SAMPLES_PER_CHIP]>> = LazyLock::new(|| {
    let taps = |delay: f64| {
        std::array::from_fn(|tap| {
            (tapered_pulse(tap as f64 - (REACH_CHIPS - 1) as f64 - delay) / SAMPLES_PER_CHIP as f64)
                as f32
        })
    };
    (0..=STEPS)
        .map(|step| [0.0, 0.5].map(|phase| taps(step as f64 / STEPS as f64 - phase)))
        .collect()
});

/// Where a run of a cell's chips lies. Times are in chips of the stream's own clock.
#[derive(Debug, Clone, Copy)]
pub struct ChipTiming {
    /// The centre of the first chip.
    pub start_chips: f64,
    /// The distance between two chips.
    pub clock_ratio: f64,
    /// The carrier over the chip rate.
    pub turns_per_chip: f64,
    /// Whether I and Q are swapped in the samples.
    pub inverted: bool,
}

impl ChipTiming {
    /// The same, from `chips` later.
    pub fn later(self, chips: f64) -> Self {
        Self {
            start_chips: self.start_chips + chips * self.clock_ratio,
            ..self
        }
    }

    /// The sample nearest to the first chip.
    pub fn start_sample(self) -> i64 {
        (self.start_chips * SAMPLES_PER_CHIP as f64).round() as i64
    }
}

pub struct Sampler {
    oscillator: Oscillator,
    phases: Phases,
}

impl Sampler {
    pub fn new() -> Self {
        let chips = PIECE_CHIPS + TAPS + 8;
        Self {
            oscillator: Oscillator::new(0.0),
            phases: [(); SAMPLES_PER_CHIP].map(|()| Vec::with_capacity(chips)),
        }
    }

    /// Fills `chips` from one antenna.
    pub fn sample(
        &mut self,
        history: &History,
        antenna: usize,
        timing: ChipTiming,
        chips: &mut [Complex32],
    ) {
        for (index, piece) in chips.chunks_mut(PIECE_CHIPS).enumerate() {
            let timing = timing.later((index * PIECE_CHIPS) as f64);
            // A chip of slack on either side, for the clock's drift.
            let first = timing.start_chips.floor() - REACH_CHIPS as f64;
            self.split(
                history,
                antenna,
                timing,
                first as i64,
                piece.len() + TAPS + 2,
            );
            for (index, run) in piece.chunks_mut(RUN_CHIPS).enumerate() {
                let middle = (index * RUN_CHIPS + run.len() / 2) as f64;
                let drift = (middle * (timing.clock_ratio - 1.0)).clamp(-0.99, 0.99);
                let delay = timing.start_chips - first - (REACH_CHIPS - 1) as f64 + drift;
                let start = index * RUN_CHIPS + delay as usize;
                let [even, odd] = &FILTERS[(delay.fract() * STEPS as f64).round() as usize];
                fir(even, &self.phases[0][start..], run);
                fir_accumulate(odd, &self.phases[1][start..], run);
            }
        }
    }

    /// The unfiltered samples of `chips` chips from the stream's chip `first`, with the carrier
    /// taken off.
    pub fn split(
        &mut self,
        history: &History,
        antenna: usize,
        timing: ChipTiming,
        first: i64,
        chips: usize,
    ) -> &mut Phases {
        self.phases
            .iter_mut()
            .for_each(|phase| phase.resize(chips, Complex32::ZERO));
        history.read(antenna, first, &mut self.phases);
        self.mix(-timing.turns_per_chip, first);
        self.mirror(timing);
        &mut self.phases
    }

    /// Puts the samples of the last [`split`](Self::split) back, as they are now.
    pub fn write_back(
        &mut self,
        history: &History,
        antenna: usize,
        timing: ChipTiming,
        first: i64,
    ) {
        self.mirror(timing);
        self.mix(timing.turns_per_chip, first);
        history.write(antenna, first, &self.phases);
    }

    fn mix(&mut self, turns_per_chip: f64, first: i64) {
        self.oscillator.set_step(turns_per_chip);
        for (samples, phase) in self.phases.iter_mut().zip([0.0, 0.5]) {
            self.oscillator
                .set_phase((turns_per_chip * first as f64).fract() + turns_per_chip * phase);
            self.oscillator.mix(samples);
        }
    }

    fn mirror(&mut self, timing: ChipTiming) {
        if timing.inverted {
            self.phases
                .iter_mut()
                .flatten()
                .for_each(|sample| *sample = sample.conj());
        }
    }
}

#[cfg(test)]
mod tests {
    use std::f64::consts::TAU;

    use super::*;
    use crate::dsp::root_raised_cosine;

    #[test]
    fn chips_come_back_through_a_wrong_clock_and_carrier() {
        let timing = ChipTiming {
            start_chips: 40.3,
            clock_ratio: 1.0 - 80e-6,
            turns_per_chip: 0.03,
            inverted: true,
        };
        let sent: Vec<_> = (0..4000usize)
            .map(|n| crate::air::j_power(n * n * n / 7 + n / 3))
            .collect();
        let sample = |index: u32| {
            let time = f64::from(index) / 2.0;
            let chip = (time - timing.start_chips) / timing.clock_ratio;
            let near = sent
                .iter()
                .enumerate()
                .skip((chip - 30.0) as usize)
                .take(60);
            let shaped: Complex32 = near
                .map(|(n, sent)| sent * root_raised_cosine(chip - n as f64) as f32)
                .sum();
            shaped.conj() * Complex32::cis((TAU * (0.03 * time).fract()) as f32)
        };
        let history = History::of(crate::air::ChipRate::Low, (0..8200).map(sample).collect());
        let mut chips = vec![Complex32::ZERO; sent.len()];
        Sampler::new().sample(&history, 0, timing, &mut chips);
        let error: f32 = chips
            .iter()
            .zip(&sent)
            .map(|(chip, sent)| (chip - sent).norm_sqr())
            .sum();
        assert!(error / 4000.0 < 1e-4, "{error}");
    }
}
