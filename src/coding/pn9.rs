//! The PN9 test pattern.

const PERIOD: usize = 511;

/// Nine ones, then b[n] = b[n-5] xor b[n-9].
static PATTERN: [u8; PERIOD] = {
    let mut bits = [1; PERIOD];
    let mut n = 9;
    while n < PERIOD {
        bits[n] = bits[n - 5] ^ bits[n - 9];
        n += 1;
    }
    bits
};

/// An endless source of PN9 bits, by default from the start of the pattern.
#[derive(Debug, Clone, Default)]
pub struct Pn9 {
    position: usize,
}

impl Pn9 {
    /// The bits after which the pattern repeats.
    pub const PERIOD: usize = PERIOD;

    /// A source that starts with bit `position` of the pattern.
    pub fn at(position: usize) -> Self {
        let position = position % PERIOD;
        Self { position }
    }

    /// Writes the next bits.
    pub fn fill(&mut self, mut bits: &mut [u8]) {
        while !bits.is_empty() {
            let count = bits.len().min(PERIOD - self.position);
            let (run, rest) = bits.split_at_mut(count);
            run.copy_from_slice(&PATTERN[self.position..][..count]);
            self.position = (self.position + count) % PERIOD;
            bits = rest;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_recurrence_runs_on_across_calls_and_periods() {
        let mut bits = [0; 2000];
        let mut source = Pn9::default();
        bits.chunks_mut(700).for_each(|block| source.fill(block));
        assert_eq!(bits[..10], [1, 1, 1, 1, 1, 1, 1, 1, 1, 0]);
        assert!(bits.windows(10).all(|run| run[9] == run[4] ^ run[0]));
    }
}
