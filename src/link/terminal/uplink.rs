//! The terminal's samples: each burst is shaped at its own time, to any fraction of a chip.

use std::ops::Range;

use num_complex::Complex32;

use super::clock::DownlinkSync;
use crate::air::ChipRate;
use crate::dsp::{Oscillator, PULSE_HALF_SPAN_CHIPS, Resampler, fir, tapered_pulse};
use crate::stream::SampleBlock;

const SAMPLES_PER_CHIP: usize = 2;

/// How many chips before a burst its pulses begin.
pub const REACH_CHIPS: usize = PULSE_HALF_SPAN_CHIPS as usize;
const TAPS: usize = 2 * REACH_CHIPS + 2;

/// The furthest that a cell is found from the centre of the samples.
const MAX_OFFSET_HZ: f64 = 150e3;

pub struct Uplink {
    chip_rate_hz: f64,
    /// Samples of `canvas` for each one that is sent.
    ratio: f64,
    /// The sum of the bursts to come, at two samples a chip of the terminal's own clock.
    canvas: SampleBlock,
    padded: Vec<Complex32>,
    shaped: Vec<Complex32>,
    carrier: Oscillator,
    resampler: Option<(Resampler, SampleBlock)>,
}

impl Uplink {
    pub fn new(chip_rate: ChipRate, sample_rate_hz: f64) -> Self {
        let canvas_rate_hz = SAMPLES_PER_CHIP as f64 * chip_rate.hz();
        let room = || SampleBlock::with_capacity(1, 3 * SAMPLES_PER_CHIP * chip_rate.frame_chips());
        let pass_band_hz =
            (chip_rate.bandwidth_hz() / 2.0 + MAX_OFFSET_HZ).min(0.47 * sample_rate_hz);
        let resampler = || {
            (
                Resampler::new(canvas_rate_hz, sample_rate_hz, pass_band_hz),
                room(),
            )
        };
        Self {
            chip_rate_hz: chip_rate.hz(),
            ratio: canvas_rate_hz / sample_rate_hz,
            canvas: room(),
            padded: Vec::with_capacity(chip_rate.slot_chips() + 2 * TAPS),
            shaped: Vec::with_capacity(chip_rate.slot_chips() + TAPS),
            carrier: Oscillator::new(0.0),
            resampler: (sample_rate_hz != canvas_rate_hz).then(resampler),
        }
    }

    /// Gives up all that lies before sample `now`.
    pub fn skip_to(&mut self, now: u64) {
        let now = (now as f64 * self.ratio) as u64;
        if now > self.canvas.first_sample {
            self.canvas.discard_before(now);
            self.canvas.first_sample = now;
            self.resampler
                .iter_mut()
                .for_each(|(resampler, _)| resampler.restart(now));
        }
    }

    /// Adds `chips` times `gain`, the first at `start_s`. Returns `false` if that is too late.
    pub fn add(&mut self, chips: &[Complex32], gain: f32, start_s: f64) -> bool {
        let start_chips = start_s * self.chip_rate_hz;
        let first_sample =
            SAMPLES_PER_CHIP as i64 * (start_chips.floor() as i64 - REACH_CHIPS as i64);
        let Ok(place) = usize::try_from(first_sample - self.canvas.first_sample as i64) else {
            return false;
        };
        self.padded.clear();
        self.padded
            .resize(chips.len() + 2 * (TAPS - 1), Complex32::ZERO);
        self.padded[TAPS - 1..][..chips.len()].copy_from_slice(chips);
        self.shaped.resize(chips.len() + TAPS - 1, Complex32::ZERO);
        let canvas = &mut self.canvas.channels[0];
        canvas.resize(
            canvas
                .len()
                .max(place + SAMPLES_PER_CHIP * self.shaped.len()),
            Complex32::ZERO,
        );
        for phase in 0..SAMPLES_PER_CHIP {
            let latest = (REACH_CHIPS + 1) as f64 + phase as f64 / SAMPLES_PER_CHIP as f64
                - start_chips.fract();
            let taps: [f32; TAPS] =
                std::array::from_fn(|tap| gain * tapered_pulse(latest - tap as f64) as f32);
            fir(&taps, &self.padded, &mut self.shaped);
            for (sum, sample) in canvas[place + phase..]
                .iter_mut()
                .step_by(SAMPLES_PER_CHIP)
                .zip(&self.shaped)
            {
                *sum += sample;
            }
        }
        true
    }

    /// Refills `block` with the rest of `window`, on the cell's carrier.
    pub fn take(
        &mut self,
        window: Range<u64>,
        clock: Option<&DownlinkSync>,
        block: &mut SampleBlock,
    ) {
        let end = (window.end as f64 * self.ratio) as u64;
        let length = end.saturating_sub(self.canvas.first_sample) as usize;
        let canvas = &mut self.canvas.channels[0];
        canvas.resize(canvas.len().max(length), Complex32::ZERO);
        let taken = self
            .resampler
            .as_mut()
            .map_or(&mut *block, |(_, taken)| taken);
        self.canvas.move_before(end, taken);
        if let Some(clock) = clock {
            if clock.inverted {
                taken.channels[0]
                    .iter_mut()
                    .for_each(|sample| *sample = sample.conj());
            }
            self.carrier
                .set_step(clock.carrier_hz / (SAMPLES_PER_CHIP as f64 * self.chip_rate_hz));
            self.carrier.mix(&mut taken.channels[0]);
        }
        if let Some((resampler, taken)) = &mut self.resampler {
            block.restart(resampler.next_output(), 1);
            resampler.process(&taken.channels[0], &mut block.channels[0]);
        }
    }
}
