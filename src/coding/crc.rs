//! The cyclic redundancy check on each transport block (TS 25.222 4.2.1).

use super::bits::pack_byte;

/// The length of a transport block's CRC.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum CrcSize {
    /// No check.
    None = 0,
    /// 8 bits.
    Bits8 = 8,
    /// 12 bits.
    Bits12 = 12,
    /// 16 bits.
    Bits16 = 16,
    /// 24 bits.
    Bits24 = 24,
}

impl CrcSize {
    /// The CRC of that length, if the standard has one.
    pub fn from_bits(bits: usize) -> Option<Self> {
        [
            Self::None,
            Self::Bits8,
            Self::Bits12,
            Self::Bits16,
            Self::Bits24,
        ]
        .into_iter()
        .find(|size| size.bits() == bits)
    }

    /// The number of parity bits.
    pub const fn bits(self) -> usize {
        self as usize
    }

    /// Fills the last [`bits`](Self::bits) of `block` with the parity of the rest.
    pub fn attach(self, block: &mut [u8]) {
        let (data, parity) = block.split_at_mut(block.len() - self.bits());
        for (bit, value) in parity.iter_mut().zip(self.parity(data)) {
            *bit = value;
        }
    }

    /// Whether `block` ends in the parity of the rest; `None` where there is no check.
    pub fn check(self, block: &[u8]) -> Option<bool> {
        let (data, parity) = block.split_at(block.len() - self.bits());
        (self != Self::None).then(|| self.parity(data).eq(parity.iter().copied()))
    }

    /// The parity bits as they are sent: lowest order first.
    fn parity(self, data: &[u8]) -> impl Iterator<Item = u8> + use<> {
        static TABLES: [[u32; 256]; 4] = [
            byte_table(0x9B << 24),
            byte_table(0x80F << 20),
            byte_table(0x1021 << 16),
            byte_table(0x80_0063 << 8),
        ];
        let register = match self {
            Self::None => 0,
            Self::Bits8 => divide(&TABLES[0], data),
            Self::Bits12 => divide(&TABLES[1], data),
            Self::Bits16 => divide(&TABLES[2], data),
            Self::Bits24 => divide(&TABLES[3], data),
        };
        (32 - self.bits()..32).map(move |place| (register >> place & 1) as u8)
    }
}

/// The remainder of `data`, at the top of the register.
fn divide(table: &[u32; 256], data: &[u8]) -> u32 {
    // The register starts at zero, so the odd bits can lead as a byte padded with zeros.
    let (odd_bits, bytes) = data.as_rchunks::<8>();
    let first = odd_bits.iter().fold(0, |byte, &bit| byte << 1 | bit);
    bytes
        .iter()
        .fold(table[usize::from(first)], |register, &bits| {
            register << 8 ^ table[usize::from((register >> 24) as u8 ^ pack_byte(bits))]
        })
}

/// The remainder of each byte, for a generator whose highest term lies just above the register.
const fn byte_table(generator: u32) -> [u32; 256] {
    let mut table = [0; 256];
    let mut byte = 0;
    while byte < 256 {
        let mut register = (byte as u32) << 24;
        let mut step = 0;
        while step < 8 {
            register = (register << 1) ^ ((register >> 31) * generator);
            step += 1;
        }
        table[byte] = register;
        byte += 1;
    }
    table
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coding::bits::unpack;

    /// The catalogued check values of CRC-8/LTE, CRC-12/DECT, CRC-16/XMODEM and CRC-24/LTE-B.
    #[test]
    fn parity_is_the_catalogued_value_lowest_order_first() {
        for (bits, expected) in [(8, 0xEA), (12, 0xF5B), (16, 0x31C3), (24, 0x23_EF52)] {
            let size = CrcSize::from_bits(bits).unwrap();
            let mut block: Vec<u8> = unpack(b"123456789").chain(vec![0; bits]).collect();
            size.attach(&mut block);
            let parity = block[72..]
                .iter()
                .rfold(0, |sum, &bit| sum << 1 | u32::from(bit));
            assert_eq!(parity, expected);
            // The first two bits of '1' are zeros, which do not count.
            assert_eq!(size.check(&block[2..]), Some(true));
            assert_eq!(size.check(&block[3..]), Some(false));
        }
    }
}
