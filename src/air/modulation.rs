//! Bits to symbols and back, TS 25.223 clause 5.

use std::f32::consts::FRAC_1_SQRT_2;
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

/// Half the distance between neighbouring points of 16QAM, 1 / sqrt 10.
const QAM16_STEP: f32 = 0.316_227_76;

/// A square grid turned by pi/4. The first two bits are the signs on its axes, and the other two
/// choose the outer level. The labels are unconfirmed [R].
const QAM16: [Complex32; 16] = {
    const fn level(sign: usize, outer: usize) -> f32 {
        (1.0 - 2.0 * (sign & 1) as f32) * (1.0 + 2.0 * (outer & 1) as f32) * QAM16_STEP
    }
    let mut points = [Complex32::ZERO; 16];
    let mut label = 0;
    while label < 16 {
        points[label] = from_grid([level(label >> 3, label >> 1), level(label >> 2, label)]);
        label += 1;
    }
    points
};

const fn from_grid([x, y]: [f32; 2]) -> Complex32 {
    Complex32::new((x - y) * FRAC_1_SQRT_2, (x + y) * FRAC_1_SQRT_2)
}

fn to_grid(symbol: Complex32) -> [f32; 2] {
    [symbol.im + symbol.re, symbol.im - symbol.re].map(|sum| sum * FRAC_1_SQRT_2)
}

/// The point nearest to `received` of a square QAM of power 1 with `levels` levels on each axis.
pub fn nearest_in_square(levels: u8, received: Complex32) -> Complex32 {
    let levels = f32::from(levels);
    let step = (1.5 / (levels * levels - 1.0)).sqrt();
    from_grid(to_grid(received).map(|value| {
        let rank = (value.abs() / (2.0 * step)).min(levels / 2.0 - 1.0) as i32 as f32;
        ((2.0 * rank + 1.0) * step).copysign(value)
    }))
}

/// The symbol alphabet of a channel.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
pub enum Modulation {
    /// Two bits a symbol.
    Qpsk,
    /// Three bits a symbol, at 1.28 Mcps only.
    Psk8,
    /// Four bits a symbol, on an HS-PDSCH or an OCNS.
    Qam16,
}

impl Modulation {
    /// The bits in a symbol.
    pub const fn bits_per_symbol(self) -> usize {
        match self {
            Self::Qpsk => 2,
            Self::Psk8 => 3,
            Self::Qam16 => 4,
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
            Self::Qam16 => &QAM16,
        }
    }

    /// Writes the symbols of `bits`, times `gain`, until either slice ends.
    pub fn map(self, bits: &[u8], gain: Complex32, symbols: &mut [Complex32]) {
        match self {
            Self::Qpsk => map_with::<2, 4>(QPSK.map(|point| point * gain), bits, symbols),
            Self::Psk8 => map_with::<3, 8>(PSK8.map(|point| point * gain), bits, symbols),
            Self::Qam16 => map_with::<4, 16>(QAM16.map(|point| point * gain), bits, symbols),
        }
    }

    /// Writes max-log likelihood ratios, positive for a 0, until either slice ends. They are true
    /// to scale if `symbols` are the points times `amplitude`, plus noise, and `weight` is
    /// `amplitude` over the noise's power.
    pub fn demap(self, symbols: &[Complex32], amplitude: f32, weight: f32, soft_bits: &mut [f32]) {
        let scale = 2.0 * weight;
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
            Self::Qam16 => {
                let (border, scale) = (2.0 * QAM16_STEP * amplitude, 2.0 * QAM16_STEP * scale);
                // Beyond the border, the nearest point of the right sign is the outer one.
                let sign = |value: f32| 2.0 * value - value.max(-border).min(border);
                for (soft, symbol) in soft_bits.as_chunks_mut().0.iter_mut().zip(symbols) {
                    let [x, y] = to_grid(*symbol);
                    *soft = [sign(x), sign(y), border - x.abs(), border - y.abs()]
                        .map(|ratio| ratio * scale);
                }
            }
        }
    }

    /// The amplitude that fits `symbols` best, once each is decided at the amplitude `guess`. Unlike
    /// their RMS, it does not depend on which points were sent; but noise makes it too high.
    pub fn fit_amplitude(self, symbols: &[Complex32], guess: f32) -> f32 {
        let (mut correlation, mut energy) = (0.0, 0.0);
        for &symbol in symbols {
            let point = self.nearest(symbol / guess);
            correlation += (symbol * point.conj()).re;
            energy += point.norm_sqr();
        }
        correlation / energy
    }

    /// The symbol nearest to `received`, which for 16QAM must be at the points' scale.
    pub fn nearest(self, received: Complex32) -> Complex32 {
        let across = received.re.abs() > received.im.abs();
        let (re, im) = match (self, across) {
            (Self::Qpsk, true) => (1.0, 0.0),
            (Self::Qpsk, false) => (0.0, 1.0),
            (Self::Psk8, true) => (LONG, SHORT),
            (Self::Psk8, false) => (SHORT, LONG),
            (Self::Qam16, _) => return nearest_in_square(4, received),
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
            Self::Qam16 => "16QAM",
        })
    }
}
