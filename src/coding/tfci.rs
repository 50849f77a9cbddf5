//! The code words of the transport format combination indicator (TS 25.222 4.3.1, 4.4).

use super::scrambling::flipped;

/// The basis of the (32, 10) code: row i holds M[i][0] to M[i][9], from the left.
#[rustfmt::skip]
const BASIS_32: [u16; 32] = [
    0b1000010000, 0b0100011000, 0b1100010001, 0b0010011011, 0b1010010001, 0b0110010010,
    0b1110010100, 0b0001010110, 0b1001011110, 0b0101011011, 0b1101010011, 0b0011010110,
    0b1011010101, 0b0111011001, 0b1111011111, 0b1000111100, 0b0100111101, 0b1100111010,
    0b0010110111, 0b1010110101, 0b0110110011, 0b1110110111, 0b0001110100, 0b1001111101,
    0b0101111010, 0b1101111001, 0b0011110010, 0b1011111100, 0b0111111110, 0b1111111111,
    0b0000010000, 0b0000111000,
];

/// The basis of the (48, 10) code for 8PSK, likewise.
#[rustfmt::skip]
const BASIS_48: [u16; 48] = [
    0b1000001010, 0b0100001100, 0b1100001101, 0b1010001110, 0b0110001010, 0b1110001110,
    0b1001001111, 0b0101001101, 0b1101001010, 0b0011001100, 0b0111001101, 0b1111001111,
    0b1000101011, 0b0100101110, 0b1100101001, 0b1010101011, 0b0110101100, 0b1110101110,
    0b0001101001, 0b1001101011, 0b0101101010, 0b0011101010, 0b1011101101, 0b0111101110,
    0b0000011101, 0b1000011110, 0b1100011111, 0b0010011011, 0b1010011101, 0b1110011011,
    0b0001011001, 0b0101011001, 0b1101011111, 0b1011011001, 0b0111011110, 0b1111011101,
    0b0000111110, 0b1000111011, 0b1100111111, 0b0010111100, 0b1010111100, 0b1110111111,
    0b0001111111, 0b0101111010, 0b1101111010, 0b0011111011, 0b0111111001, 0b1111111100,
];

/// A TFCI code, known by the length of its words.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TfciCode {
    bits: usize,
}

/// The likeliest value of a received TFCI.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TfciDecision {
    /// The number of the combination.
    pub index: usize,
    /// Its log-likelihood ratio against the runner-up, on the scale of the LLRs.
    /// Infinite when there is no other combination.
    pub confidence: f32,
}

impl TfciCode {
    /// The second-order Reed-Muller code of 32 bits.
    pub const FULL: Self = Self { bits: 32 };

    /// The code with words of 4, 8, 16 or 32 bits (QPSK), or 6, 12, 24 or 48 (8PSK).
    pub fn from_bits(bits: usize) -> Option<Self> {
        matches!(bits, 4 | 8 | 16 | 32 | 6 | 12 | 24 | 48).then_some(Self { bits })
    }

    /// The length of a code word.
    pub fn bits(self) -> usize {
        self.bits
    }

    /// How many combinations the code can tell apart.
    pub fn capacity(self) -> usize {
        match self.bits {
            4 | 6 => 2,
            8 | 12 => 4,
            16 | 24 => 32,
            _ => 1024,
        }
    }

    /// The code word of combination `index`.
    pub fn encode(self, index: usize) -> impl Iterator<Item = u8> {
        (0..self.bits).map(move |bit| ((self.row(bit) & index).count_ones() & 1) as u8)
    }

    /// The likeliest of the first `combinations` values, given a word's LLRs.
    pub fn decode(self, llrs: &[f32], combinations: usize) -> TfciDecision {
        let (mut index, mut best, mut runner_up) = (0, f32::NEG_INFINITY, f32::NEG_INFINITY);
        for candidate in 0..combinations.min(self.capacity()) {
            let word = llrs.iter().zip(self.encode(candidate));
            let correlation: f32 = word.map(|(&llrs, bit)| flipped(llrs, bit)).sum();
            if correlation > best {
                (index, best, runner_up) = (candidate, correlation, best);
            } else {
                runner_up = runner_up.max(correlation);
            }
        }
        let confidence = ((best - runner_up) / 2.0).max(0.0);
        TfciDecision { index, confidence }
    }

    /// Which bits of the index add up to bit `bit` of the word.
    /// Unconfirmed [R] for 16 bits, and for 8PSK.
    fn row(self, bit: usize) -> usize {
        let lowest_first = |row: u16| usize::from(row.reverse_bits() >> 6);
        match self.bits {
            4 | 6 => 1,
            8 | 12 => 1 << (bit % 2),
            16 => 16 + (bit + 1) % 16,
            24 => bit + 8,
            32 => lowest_first(BASIS_32[bit]),
            _ => lowest_first(BASIS_48[bit]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const MINIMUM_DISTANCES: [(usize, usize); 8] = [
        (4, 4),
        (8, 4),
        (16, 8),
        (32, 12),
        (6, 6),
        (12, 6),
        (24, 12),
        (48, 18),
    ];

    #[test]
    fn each_code_has_its_minimum_distance() {
        for (bits, distance) in MINIMUM_DISTANCES {
            let code = TfciCode::from_bits(bits).unwrap();
            let weight = |index| code.encode(index).map(usize::from).sum::<usize>();
            assert_eq!(
                (1..code.capacity()).map(weight).min(),
                Some(distance),
                "{bits} bits"
            );
        }
    }

    #[test]
    fn errors_short_of_half_the_distance_are_corrected() {
        for (bits, distance) in MINIMUM_DISTANCES {
            let code = TfciCode::from_bits(bits).unwrap();
            for index in (1..code.capacity()).step_by(29) {
                let mut llrs: Vec<f32> = code.encode(index).map(|bit| flipped(1.0, bit)).collect();
                llrs[..distance / 2 - 1]
                    .iter_mut()
                    .for_each(|llrs| *llrs = -*llrs);
                let decision = code.decode(&llrs, code.capacity());
                assert_eq!(decision.index, index);
                assert!(decision.confidence >= 2.0);
            }
        }
    }

    #[test]
    fn only_combinations_in_use_are_chosen() {
        let code = TfciCode::from_bits(8).unwrap();
        let llrs = [-2.0, -1.0].repeat(4);
        let decided = |index, confidence| TfciDecision { index, confidence };
        assert_eq!(code.decode(&llrs, 4), decided(3, 4.0));
        assert_eq!(code.decode(&llrs, 3), decided(1, 4.0));
    }
}
