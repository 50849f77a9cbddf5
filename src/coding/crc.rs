//! The cyclic redundancy check on each transport block (TS 25.222 4.2.1).

use crc::{Algorithm, Crc};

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
        static CRCS: [Crc<u32>; 4] = [
            Crc::<u32>::new(&algorithm(8, 0x9B)),
            Crc::<u32>::new(&algorithm(12, 0x80F)),
            Crc::<u32>::new(&algorithm(16, 0x1021)),
            Crc::<u32>::new(&algorithm(24, 0x80_0063)),
        ];
        let crc = (CRCS.iter()).find(|it| usize::from(it.algorithm.width) == self.bits());
        let remainder = crc.map_or(0, |crc| divide(crc, data));
        (0..self.bits()).map(move |place| (remainder >> place & 1) as u8)
    }
}

/// The remainder of `data`.
fn divide(crc: &Crc<u32>, data: &[u8]) -> u32 {
    // The register starts at zero, so the odd bits can lead as a byte padded with zeros.
    let (odd_bits, bytes) = data.as_rchunks::<8>();
    let mut digest = crc.digest();
    digest.update(&[odd_bits.iter().fold(0, |byte, &bit| byte << 1 | bit)]);
    bytes
        .iter()
        .for_each(|&bits| digest.update(&[pack_byte(bits)]));
    digest.finalize()
}

/// Plain division by `poly`, whose highest term is left out.
const fn algorithm(width: u8, poly: u32) -> Algorithm<u32> {
    Algorithm {
        width,
        poly,
        init: 0,
        refin: false,
        refout: false,
        xorout: 0,
        check: 0,
        residue: 0,
    }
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
