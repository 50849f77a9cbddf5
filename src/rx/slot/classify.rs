//! The spreading factor and modulation of codes that no configuration describes.
//!
//! This is maximum likelihood over the code tree. Each node costs -ln p(its symbols | a modulation in
//! AWGN) for its best modulation, and stands if that is less than the cost of its two halves.

use std::fmt;

use num_complex::Complex32;

use super::LEAVES;
use super::square_qam::SquareFit;
use super::symbols::{LeafSymbols, Leaves};
use crate::air::{Code, Field, Modulation};

/// The chips of each field that are looked at: all that 1.28 Mcps has.
const CHIPS: usize = 352;

/// By how many nats any other reading must beat QPSK at a higher spreading factor, which noise
/// alone can barely be told from.
const MARGIN: f32 = 5.0;

/// The most noise in which a square is tried, times its points: 16QAM from an SNR of 7 dB, and 64QAM
/// from 13 dB.
const MAX_BLUR: f32 = 3.2;

/// 64QAM, the nearest rival, scatters 0.048 about the points of 16QAM.
const CLEAR_QAM16_SCATTER: f32 = 0.015;

/// The modulation that a code was found to have.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Alphabet {
    /// QPSK.
    Qpsk,
    /// 8PSK.
    Psk8,
    /// 16QAM.
    Qam16,
    /// None of these.
    Unknown,
    /// 64QAM, whose labels are not known.
    Qam64,
}

impl Alphabet {
    /// The modulation, if we can demodulate it.
    #[doc(hidden)]
    pub const fn ours(self) -> Option<Modulation> {
        match self {
            Self::Qpsk => Some(Modulation::Qpsk),
            Self::Psk8 => Some(Modulation::Psk8),
            Self::Qam16 => Some(Modulation::Qam16),
            Self::Qam64 | Self::Unknown => None,
        }
    }

    /// The levels on each axis, if it is a square QAM.
    pub(crate) const fn square_levels(self) -> Option<u8> {
        match self {
            Self::Qam16 => Some(4),
            Self::Qam64 => Some(8),
            _ => None,
        }
    }

    /// Its name in a configuration.
    pub(crate) const fn keyword(self) -> &'static str {
        match self {
            Self::Qpsk => "qpsk",
            Self::Psk8 => "8psk",
            Self::Qam16 => "16qam",
            Self::Qam64 => "64qam",
            Self::Unknown => "unknown",
        }
    }

    pub(crate) const fn of(modulation: Modulation) -> Self {
        match modulation {
            Modulation::Qpsk => Self::Qpsk,
            Modulation::Psk8 => Self::Psk8,
            Modulation::Qam16 => Self::Qam16,
        }
    }
}

impl fmt::Display for Alphabet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.ours() {
            Some(modulation) => modulation.fmt(f),
            None if *self == Self::Qam64 => f.pad("64QAM"),
            None => f.pad("unknown"),
        }
    }
}

/// For each leaf, the code that it is part of, and that code's modulation.
pub type Classifications = [Option<(Code, Alphabet)>; LEAVES];

/// How badly a reading fits: minus its log-likelihood, or nothing if it is beyond doubt.
type Cost = Option<f32>;

/// Reads the `leaves`, all of which are in use, as codes. `symbols` is scratch space.
pub fn classify(
    detected: &LeafSymbols,
    leaves: &Leaves,
    favours_qpsk: bool,
    symbols: &mut Vec<Complex32>,
) -> Classifications {
    let mut readings = [None; LEAVES];
    if let Some(root) = Code::new(1, 1) {
        Classifier {
            detected,
            leaves,
            favours_qpsk,
            symbols,
            readings: &mut readings,
        }
        .best(root);
    }
    readings
}

struct Classifier<'a> {
    detected: &'a LeafSymbols,
    leaves: &'a Leaves,
    /// Whether what is near enough to QPSK to be subtracted as such is taken for it, which saves time.
    favours_qpsk: bool,
    symbols: &'a mut Vec<Complex32>,
    readings: &'a mut Classifications,
}

impl Classifier<'_> {
    /// Reads the leaves under `code` as that code or as its two halves, whichever is likelier.
    fn best(&mut self, code: Code) -> Cost {
        let halves =
            [1, 0].map(|back| Code::new(2 * code.spreading_factor(), 2 * code.number() - back));
        let as_halves = match halves {
            [Some(left), Some(right)] => {
                let (left, right) = (self.best(left), self.best(right));
                left? + right?
            }
            _ => f32::INFINITY,
        };
        let leaves = &self.leaves[code.leaves()];
        let cir = leaves[0]?.cir;
        if !leaves
            .iter()
            .all(|leaf| leaf.is_some_and(|leaf| leaf.cir == cir))
        {
            return None;
        }
        let (alphabet, cost) = self.best_alphabet(code);
        if cost.is_some_and(|cost| cost + MARGIN > as_halves) {
            return Some(as_halves);
        }
        self.readings[code.leaves()].fill(Some((code, alphabet)));
        cost
    }

    fn best_alphabet(&mut self, code: Code) -> (Alphabet, Cost) {
        let leaves = || self.leaves[code.leaves()].iter().flatten();
        let power: f32 = leaves().map(|leaf| leaf.power).sum();
        let variance = leaves().map(|leaf| leaf.variance).sum::<f32>() / power;
        self.symbols.clear();
        for field in Field::BOTH {
            self.detected.append(code, field, 0..CHIPS, self.symbols);
        }
        let scale = power.sqrt().recip();
        self.symbols.iter_mut().for_each(|symbol| *symbol *= scale);
        let symbols = self.symbols.as_slice();

        let qpsk = Modulation::Qpsk.constellation();
        // 8PSK, the nearest rival, scatters 0.15 more than its noise.
        let clear = if self.favours_qpsk {
            0.06 + 1.3 * variance
        } else if variance < 0.17 {
            (1.3 * variance).max(0.06)
        } else {
            0.06
        };
        if scatter(symbols, qpsk) < clear {
            return (Alphabet::Qpsk, None);
        }
        // Noise that is wider than the grid leaves nothing of it to see.
        let square = |levels: u8| {
            (variance * f32::from(levels * levels) < MAX_BLUR)
                .then(|| SquareFit::new(levels, symbols))
        };
        let qam16 = square(4);
        // 8PSK lies close to the middle ring of 16QAM.
        let is_no_ring =
            || scatter(symbols, Modulation::Psk8.constellation()) > 4.0 * CLEAR_QAM16_SCATTER;
        if qam16.is_some_and(|fit| fit.scatter < CLEAR_QAM16_SCATTER) && is_no_ring() {
            return (Alphabet::Qam16, None);
        }
        let as_square = |fit: Option<SquareFit>| {
            fit.map_or(f32::INFINITY, |fit| {
                let variance = variance.max(fit.scatter);
                symbols.iter().map(|&it| fit.cost(it, variance)).sum()
            })
        };
        let cost = |points: &[Complex32]| misfit(symbols, points, variance);
        let as_noise = symbols.len() as f32 * (1.0 + (1.0 + variance).ln());
        let readings = [
            (Alphabet::Qpsk, cost(qpsk)),
            (
                Alphabet::Psk8,
                cost(Modulation::Psk8.constellation()) + MARGIN,
            ),
            (Alphabet::Qam16, as_square(qam16) + MARGIN),
            (Alphabet::Qam64, as_square(square(8)) + 2.5 * MARGIN),
            (Alphabet::Unknown, as_noise + 1.5 * MARGIN),
        ];
        let (alphabet, cost) =
            readings.into_iter().fold(
                readings[0],
                |best, other| if other.1 < best.1 { other } else { best },
            );
        // Densities in the leaves' own units, so that a code and its halves can be compared.
        let units = symbols.len() as f32 * (power / code.leaves().len() as f32).ln();
        (alphabet, Some(cost + units))
    }
}

fn nearest(symbol: Complex32, points: &[Complex32]) -> f32 {
    points
        .iter()
        .map(|point| (symbol - point).norm_sqr())
        .fold(f32::INFINITY, f32::min)
}

/// The mean squared distance of `symbols` from the nearest of `points`.
fn scatter(symbols: &[Complex32], points: &[Complex32]) -> f32 {
    symbols
        .iter()
        .map(|&symbol| nearest(symbol, points))
        .sum::<f32>()
        / symbols.len() as f32
}

/// Minus the log-likelihood that `symbols` are `points` in noise. A transmitter's own error vector
/// may make the noise more than `variance`.
fn misfit(symbols: &[Complex32], points: &[Complex32], variance: f32) -> f32 {
    let variance = variance.max(scatter(symbols, points));
    let of_symbol = |&symbol: &Complex32| {
        let threshold = nearest(symbol, points);
        let exponents = points
            .iter()
            .map(|point| (threshold - (symbol - point).norm_sqr()) / variance);
        threshold / variance
            - exponents
                .filter(|&exponent| exponent > -6.0)
                .map(f32::exp)
                .sum::<f32>()
                .ln()
    };
    symbols.iter().map(of_symbol).sum::<f32>()
        + symbols.len() as f32 * (variance * points.len() as f32).ln()
}
