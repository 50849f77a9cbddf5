//! Which codes were on, and when.
//!
//! Time is cut into at most [`MAX_BINS`] bins. When they are full, neighbours are merged, so that the
//! memory does not grow with the recording.

use crate::air::{ChipRate, Code, MAX_SPREADING_FACTOR};

const MAX_BINS: usize = 128;
const MAX_SLOTS: usize = ChipRate::High.slots();

/// One slot in one bin of time.
#[derive(Debug, Clone, Copy, Default)]
struct Counts {
    slots: u32,
    /// For each code at spreading factor 16, the slots in which it or a code above it was on.
    bursts: [u32; MAX_SPREADING_FACTOR],
}

#[derive(Debug, Clone)]
pub struct CodeActivity {
    /// When the first bin begins, once a slot has been added.
    start_s: Option<f64>,
    bin_s: f64,
    bins: Vec<[Counts; MAX_SLOTS]>,
}

impl CodeActivity {
    pub fn new() -> Self {
        Self {
            start_s: None,
            bin_s: 1.0 / ChipRate::FRAMES_PER_SECOND as f64,
            bins: Vec::with_capacity(MAX_BINS),
        }
    }

    /// Notes a slot that began at `time_s`, whether it had any `codes` or not.
    pub fn add(&mut self, time_s: f64, slot: usize, codes: impl Iterator<Item = Code>) {
        // A bin's edge lies a little before a slot, so that a drifting clock does not cross it at once.
        const EARLY_S: f64 = 1e-4;
        let after_s = time_s - *self.start_s.get_or_insert(time_s - EARLY_S);
        while after_s >= self.bin_s * MAX_BINS as f64 {
            self.merge_neighbours();
        }
        let bin = ((after_s / self.bin_s) as usize).min(MAX_BINS - 1);
        if bin >= self.bins.len() {
            self.bins.resize(bin + 1, Default::default());
        }
        let counts = &mut self.bins[bin][slot];
        counts.slots += 1;
        for leaf in codes.flat_map(Code::leaves) {
            counts.bursts[leaf] += 1;
        }
    }

    fn merge_neighbours(&mut self) {
        for index in 0..self.bins.len() {
            let bin = std::mem::take(&mut self.bins[index]);
            for (sum, counts) in self.bins[index / 2].iter_mut().zip(bin) {
                sum.slots += counts.slots;
                (sum.bursts.iter_mut().zip(counts.bursts)).for_each(|(sum, it)| *sum += it);
            }
        }
        self.bins.truncate(self.bins.len().div_ceil(2));
        self.bin_s *= 2.0;
    }

    /// The same with each of `slots` slots numbered `steps` higher, round the frame.
    pub fn renumbered(&self, steps: usize, slots: usize) -> Self {
        let mut activity = self.clone();
        (activity.bins.iter_mut()).for_each(|it| it[..slots].rotate_right(steps));
        activity
    }

    /// The seconds of the stream at which `bin` begins.
    pub fn time_s(&self, bin: usize) -> f64 {
        self.start_s.unwrap_or(0.0) + bin as f64 * self.bin_s
    }

    pub fn bins(&self) -> usize {
        self.bins.len()
    }

    /// For each bin, the share of the time for which the `leaf` of the code tree was on in `slot`.
    pub fn shares(&self, slot: usize, leaf: usize) -> impl Iterator<Item = f64> {
        let share = move |it: &Counts| f64::from(it.bursts[leaf]) / f64::from(it.slots.max(1));
        self.bins.iter().map(move |bin| share(&bin[slot]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_call_keeps_its_place_when_bins_are_merged() {
        let (mut activity, code) = (CodeActivity::new(), "8/2".parse::<Code>().unwrap());
        for frame in 0..1000 {
            let codes = (400..804).contains(&frame).then_some(code);
            activity.add(5.0 + f64::from(frame) / 100.0, 6, codes.into_iter());
        }
        let activity = activity.renumbered(2, 7);
        assert!((activity.time_s(50) - 9.0).abs() < 1e-3);
        let expected = [&[0.0; 50][..], &[1.0; 50], &[0.5], &[0.0; 24]].concat();
        assert_eq!(Vec::from_iter(activity.shares(1, 3)), expected);
        assert!(activity.shares(1, 4).all(|it| it == 0.0));
    }
}
