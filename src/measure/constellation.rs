//! A few hundred symbols that stand for all of a slot's.

use num_complex::Complex32;

const MAX_POINTS: usize = 640;
const POINTS_A_BURST: usize = 64;

/// Symbols from bursts that are spread evenly over a run of any length.
#[derive(Default)]
pub struct Constellation {
    pub points: Vec<Complex32>,
    bursts: u64,
    /// One burst in two to this power is taken.
    thinning: u32,
}

impl Constellation {
    /// Counts a burst, and says whether its symbols are wanted.
    pub fn wants_next(&mut self) -> bool {
        self.bursts += 1;
        (self.bursts - 1).is_multiple_of(1 << self.thinning)
    }

    /// Takes a fair share of the `count` symbols of one of a burst's `codes` codes.
    pub fn add(&mut self, codes: usize, count: usize, symbol: impl Fn(usize) -> Complex32) {
        if self.points.len() >= MAX_POINTS {
            let mut is_kept = false;
            self.points.retain(|_| {
                is_kept = !is_kept;
                is_kept
            });
            self.thinning += 1;
        }
        let step = count.div_ceil(POINTS_A_BURST / codes).max(1);
        self.points.extend(
            (self.bursts as usize % step..count)
                .step_by(step)
                .map(symbol),
        );
    }
}
