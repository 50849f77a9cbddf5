//! Bit scrambling (TS 25.222 4.2.9). The sequence starts anew in each frame.

/// s[0] = 1, then s[i] = s[i-11] ^ s[i-13] ^ s[i-14] ^ s[i-16].
pub(super) fn sequence() -> impl Iterator<Item = u8> {
    let next =
        |&past: &u16| Some(past << 1 | (past >> 10 ^ past >> 12 ^ past >> 13 ^ past >> 15) & 1);
    std::iter::successors(Some(1), next).map(|past| (past & 1) as u8)
}

/// Scrambles the bits of one frame.
pub fn scramble(bits: &mut [u8]) {
    for (bit, flip) in bits.iter_mut().zip(sequence()) {
        *bit ^= flip;
    }
}

/// Undoes [`scramble`] on LLRs.
pub fn descramble(llrs: &mut [f32]) {
    for (llrs, flip) in llrs.iter_mut().zip(sequence()) {
        *llrs = flipped(*llrs, flip);
    }
}

/// The LLR of a bit xor `flip`.
#[inline(always)]
pub(super) fn flipped(llr: f32, flip: u8) -> f32 {
    f32::from_bits(llr.to_bits() ^ u32::from(flip) << 31)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_sequence_follows_its_recurrence_and_is_undone() {
        let mut bits = [0; 300];
        scramble(&mut bits);
        let ones: Vec<usize> = (0..23).filter(|&i| bits[i] == 1).collect();
        assert_eq!(ones, [0, 11, 13, 14, 16, 22]);
        assert!(bits.windows(17).all(|s| s[16] == s[5] ^ s[3] ^ s[2] ^ s[0]));
        let mut llrs = bits.map(|bit| 1.0 - 2.0 * f32::from(bit));
        descramble(&mut llrs);
        assert_eq!(llrs, [1.0; 300]);
    }
}
