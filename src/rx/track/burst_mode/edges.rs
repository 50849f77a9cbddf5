//! Finds a burst by its power alone: it is on throughout, and off in the guards before and after it.

use num_complex::Complex32;

use crate::air::{BurstType, ChipRate};
use crate::rx::history::{History, SAMPLES_PER_CHIP};
use crate::rx::sampler::{ChipTiming, Sampler};

/// The least ratio of a burst's power to its guards'. Noise reaches it in one slot of a thousand.
const MIN_CONTRAST: f32 = 3.5;

/// A chip counts as on from this share of the burst's power, beyond the noise.
const ON_SHARE: f32 = 0.12;

/// How far a burst may seem to reach over the end of the samples, in chips.
const END_SLACK_CHIPS: f64 = 4.0;

/// Where a burst's power rises. Codes may cancel in its first chips, so that can be late.
#[derive(Debug, Clone, Copy)]
pub struct Edge {
    pub start_chips: f64,
    pub contrast: f32,
    /// The mean power from there on, for the length of a burst.
    pub power: f32,
}

pub struct EdgeDetector {
    burst: BurstType,
    chips: Vec<Complex32>,
    /// The energy of the chips before each.
    sums: Vec<f64>,
}

impl EdgeDetector {
    pub fn new(chip_rate: ChipRate) -> Self {
        let burst = BurstType::beacon(chip_rate);
        let length = 2 * chip_rate.slot_chips() + 4 * burst.guard_chips();
        Self {
            burst,
            chips: vec![Complex32::ZERO; length],
            sums: vec![0.0; length + 1],
        }
    }

    /// The clearest whole burst that begins within half a slot of `around`.
    pub fn find(
        &mut self,
        sampler: &mut Sampler,
        history: &History,
        around: ChipTiming,
    ) -> Option<Edge> {
        let (active, guard) = (self.burst.active_chips(), self.burst.guard_chips());
        let (slot, lead) = (active + guard, 2 * guard);
        let timing = around.later(-((slot / 2 + lead) as f64));
        sampler.sample(history, 0, timing, &mut self.chips);
        for (index, chip) in self.chips.iter().enumerate() {
            self.sums[index + 1] = self.sums[index] + f64::from(chip.norm_sqr());
        }
        let mean = |start: usize, count: usize| {
            ((self.sums[start + count] - self.sums[start]) / count as f64) as f32
        };
        // The pulses' tails reach into both ends of a guard.
        let (tail, quarter) = (guard.div_ceil(6), active / 4);
        let off = |start: usize| mean(start + tail, guard - 2 * tail);
        let on = |start: usize| {
            let quarters = (0..4).map(|part| mean(start + part * quarter, quarter));
            quarters.fold(f32::INFINITY, f32::min)
        };
        let contrast = |start: usize| {
            let (on, off) = (on(start), off(start - guard).max(off(start + active)));
            on / (off + 1e-4 * on + f32::MIN_POSITIVE)
        };
        // Two codes can cancel for a whole symbol, which looks like a guard. The true start holds the
        // most energy.
        let starts = (lead..lead + slot).filter(|&start| contrast(start) > MIN_CONTRAST);
        let best = starts.max_by(|&a, &b| mean(a, active).total_cmp(&mean(b, active)))?;
        let (contrast, level) = (contrast(best), on(best));

        // The likeliest change from off to on: the sum of the later chips' excess is greatest there.
        let (mut sum, mut rise) = (0.0, (best, 0.0));
        for index in (best - tail..best + 2 * guard).rev() {
            sum += (self.chips[index].norm_sqr() / level).min(1.0) - ON_SHARE - contrast.recip();
            if sum > rise.1 {
                rise = (index, sum);
            }
        }
        let start_chips = timing.later(rise.0 as f64).start_chips;
        let held = history.held();
        let [first, last] = [held.start, held.end].map(|it| it as f64 / SAMPLES_PER_CHIP as f64);
        let is_whole = first - END_SLACK_CHIPS <= start_chips
            && timing.later((best + active) as f64).start_chips <= last + END_SLACK_CHIPS;
        is_whole.then_some(Edge {
            start_chips,
            contrast,
            power: mean(best, active),
        })
    }
}
