//! Between bits, one a byte, and packed bytes, whose first bit is the highest.

/// Packs `bits`, padding the last byte with zeros.
pub fn pack(bits: &[u8]) -> impl Iterator<Item = u8> {
    let (whole, rest) = bits.as_chunks::<8>();
    let mut last = [0; 8];
    last[..rest.len()].copy_from_slice(rest);
    let last = (!rest.is_empty()).then_some(last);
    whole.iter().copied().chain(last).map(pack_byte)
}

/// The bits of `bytes`.
pub fn unpack(bytes: &[u8]) -> impl Iterator<Item = u8> {
    let bits_of = |&byte: &u8| (0..8).rev().map(move |place| byte >> place & 1);
    bytes.iter().flat_map(bits_of)
}

/// The number that `bits` spell, highest bit first.
pub fn read_number(bits: &[u8]) -> u32 {
    bits.iter()
        .fold(0, |number, &bit| number << 1 | u32::from(bit))
}

/// Spells the low end of `number` in `bits`, highest bit first.
pub fn write_number(mut number: u32, bits: &mut [u8]) {
    for bit in bits.iter_mut().rev() {
        *bit = (number & 1) as u8;
        number >>= 1;
    }
}

/// The likelier value of an LLR. An erasure reads as 1, because zeros pass any CRC.
#[inline(always)]
pub fn decide(llr: f32) -> u8 {
    if llr > 0.0 { 0 } else { 1 }
}

/// One multiplication moves the low bit of each byte to its place in the top byte.
pub(super) fn pack_byte(bits: [u8; 8]) -> u8 {
    (u64::from_le_bytes(bits).wrapping_mul(0x8040_2010_0804_0201) >> 56) as u8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_first_bit_is_the_highest() {
        let mut bits = [0; 11];
        write_number(0b110_1000_1101, &mut bits);
        assert_eq!(bits, [1, 1, 0, 1, 0, 0, 0, 1, 1, 0, 1]);
        assert_eq!(read_number(&bits[..4]), 0b1101);
        assert!(pack(&bits).eq([0xD1, 0xA0]));
        assert!(unpack(&[0xD1, 0xA0]).take(11).eq(bits));
    }
}
