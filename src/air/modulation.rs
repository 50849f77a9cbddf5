//! Bits to symbols and back, TS 25.223 clause 5.

use std::fmt;

use num_complex::Complex32;

const QPSK: [Complex32; 4] = [
    Complex32::new(0.0, 1.0),
    Complex32::new(1.0, 0.0),
    Complex32::new(-1.0, 0.0),
    Complex32::new(0.0, -1.0),
];

/// The cosine and sine of pi/8.
const LONG: f32 = 0.923_879_5;
const SHORT: f32 = 0.382_683_43;

/// At 11, 9, 5, 7, 13, 15, 3 and 1 times pi/8.
const PSK8: [Complex32; 8] = [
    Complex32::new(-SHORT, -LONG),
    Complex32::new(-LONG, -SHORT),
    Complex32::new(-SHORT, LONG),
    Complex32::new(-LONG, SHORT),
    Complex32::new(SHORT, -LONG),
    Complex32::new(LONG, -SHORT),
    Complex32::new(SHORT, LONG),
    Complex32::new(LONG, SHORT),
];

/// The symbol alphabet of a channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Modulation {
    /// Two bits a symbol.
    Qpsk,
    /// Three bits a symbol, at 1.28 Mcps only.
    Psk8,
}

impl Modulation {
    /// The bits in a symbol.
    pub const fn bits_per_symbol(self) -> usize {
        match self {
            Self::Qpsk => 2,
            Self::Psk8 => 3,
        }
    }

    /// The lengths in bits that a TFCI code word may have.
    pub fn tfci_lengths(self) -> [usize; 4] {
        [2, 4, 8, 16].map(|symbols| symbols * self.bits_per_symbol())
    }

    /// The symbols, of power 1, indexed by their bits with the first bit highest.
    pub const fn constellation(self) -> &'static [Complex32] {
        match self {
            Self::Qpsk => &QPSK,
            Self::Psk8 => &PSK8,
        }
    }

    /// Writes the symbols of `bits`, times `gain`, until either slice ends.
    pub fn map(self, bits: &[u8], gain: Complex32, symbols: &mut [Complex32]) {
        match self {
            Self::Qpsk => map_with::<2, 4>(QPSK.map(|point| point * gain), bits, symbols),
            Self::Psk8 => map_with::<3, 8>(PSK8.map(|point| point * gain), bits, symbols),
        }
    }

    /// Writes max-log likelihood ratios, positive for a 0, until either slice ends. They are true
    /// to scale if `symbols` are unbiased and `snr` is symbol power over noise power.
    pub fn demap(self, symbols: &[Complex32], snr: f32, soft_bits: &mut [f32]) {
        let scale = 2.0 * snr;
        match self {
            Self::Qpsk => {
                for (soft, symbol) in soft_bits.as_chunks_mut().0.iter_mut().zip(symbols) {
                    *soft = [
                        (symbol.im + symbol.re) * scale,
                        (symbol.im - symbol.re) * scale,
                    ];
                }
            }
            Self::Psk8 => {
                for (soft, symbol) in soft_bits.as_chunks_mut().0.iter_mut().zip(symbols) {
                    *soft = demap_psk8(*symbol).map(|ratio| ratio * scale);
                }
            }
        }
    }

    /// The symbol nearest to `received`.
    pub fn nearest(self, received: Complex32) -> Complex32 {
        let across = received.re.abs() > received.im.abs();
        let (re, im) = match (self, across) {
            (Self::Qpsk, true) => (1.0, 0.0),
            (Self::Qpsk, false) => (0.0, 1.0),
            (Self::Psk8, true) => (LONG, SHORT),
            (Self::Psk8, false) => (SHORT, LONG),
        };
        Complex32::new(
            f32::copysign(re, received.re),
            f32::copysign(im, received.im),
        )
    }
}

fn map_with<const BITS: usize, const POINTS: usize>(
    points: [Complex32; POINTS],
    bits: &[u8],
    symbols: &mut [Complex32],
) {
    for (symbol, bits) in symbols.iter_mut().zip(bits.as_chunks::<BITS>().0) {
        let label = bits
            .iter()
            .fold(0, |label, &bit| label << 1 | usize::from(bit));
        *symbol = points[label % POINTS];
    }
}

/// For each bit, the best correlation with a symbol that has a 0 there, less the best with a 1.
/// The bits tell the sign of the real part, that of the imaginary part, and which is the larger.
fn demap_psk8(symbol: Complex32) -> [f32; 3] {
    let (x, y) = (symbol.re.abs(), symbol.im.abs());
    let best = |x: f32, y: f32| (LONG * x + SHORT * y).max(SHORT * x + LONG * y);
    let nearest = best(x, y);
    [
        (nearest - best(-x, y)).copysign(-symbol.re),
        (nearest - best(x, -y)).copysign(-symbol.im),
        (y - x) * (LONG - SHORT),
    ]
}

impl fmt::Display for Modulation {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Qpsk => "QPSK",
            Self::Psk8 => "8PSK",
        })
    }
}
