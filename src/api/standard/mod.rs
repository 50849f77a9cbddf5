//! The standard's codes and the steps of its coding chain, each by itself. `docs/conformance.md`
//! grades them. A [`Cctrch`] takes the soft bits of bursts through all the steps.
//!
//! Chips have a power of 1. A bit is 0 or 1. A soft bit is a log-likelihood ratio of any scale, which
//! is positive for a 0.
//!
//! ```
//! use utdd::standard::{Coder, attach_crc, check_crc};
//!
//! let block = attach_crc(&[1, 0, 1, 1, 0, 0, 1, 0], 16)?;
//! let word = Coder::ConvolutionalThird.encode(&block)?;
//! let mut soft_bits: Vec<f32> = word.iter().map(|&bit| 1.0 - 2.0 * f32::from(bit)).collect();
//! soft_bits[5] *= -1.0;
//! assert!(check_crc(&Coder::ConvolutionalThird.decode(&soft_bits)?, 16)?);
//! # Ok::<(), utdd::Error>(())
//! ```

mod cctrch;
mod steps;

use std::ops::RangeInclusive;

use num_complex::Complex32;

pub use self::cctrch::Cctrch;
pub use self::steps::Step;
use super::checks::{check_bits, check_soft_bits};
use crate::air::sch::{self, SchCase};
use crate::air::{
    BasicMidamble, BurstType, CellParameter, Code, MidambleSet, Modulation, Rotation, pilot,
};
use crate::coding::convolutional::{self, Rate, Viterbi};
use crate::coding::turbo::{self, Stop, TurboCode, TurboDecoder};
use crate::coding::{Coding, CrcSize, TfciCode};
use crate::error::{Error, Result};
use crate::report::words::listed;
use crate::rx::Alphabet;

/// The midamble with `shift`, counted from 1, in a slot that has `shifts` of them (TS 25.221).
///
/// # Errors
/// [`Error::Input`] if the burst type has no such shift.
pub fn midamble(
    burst: BurstType,
    parameter: CellParameter,
    shift: u8,
    shifts: u8,
) -> Result<Vec<Complex32>> {
    let set = MidambleSet::new(burst, shifts).ok_or_else(|| {
        let counts = listed(MidambleSet::counts(burst));
        Error::Input(format!(
            "this burst type cannot have {shifts} midamble shifts; choose from {counts}"
        ))
    })?;
    if !set.shifts().any(|it| it == shift) {
        let known = listed(set.shifts());
        return Err(Error::Input(format!(
            "there is no midamble shift {shift}; choose from {known}"
        )));
    }
    let basic = BasicMidamble::Forward.chips(burst, parameter).cycle();
    Ok(basic
        .skip(set.offset(shift))
        .take(burst.midamble_chips())
        .collect())
}

/// The cell's complex scrambling code, 16 chips (TS 25.223 6.5).
pub fn scrambling_code(parameter: CellParameter) -> Vec<Complex32> {
    parameter.scrambling(Rotation::Positive).into()
}

/// One symbol's chips of an OVSF code, times the code's multiplier (TS 25.223 6.2, 6.3).
pub fn spreading_code(code: Code) -> Vec<Complex32> {
    let chips = 0..code.spreading_factor();
    chips
        .map(|index| code.multiplier() * code.chip(index))
        .collect()
}

/// The primary sync code of 3.84 Mcps, 256 chips (TS 25.223 7.1).
pub fn primary_sync_code() -> Vec<Complex32> {
    sch::primary_code().into()
}

/// The whole SCH of 3.84 Mcps, 256 chips: the primary code and three secondaries. Case 2 has a second
/// SCH in the frame, which `is_second` chooses; case 1 ignores it.
pub fn sch(
    parameter: CellParameter,
    case: SchCase,
    is_second: bool,
    is_odd_frame: bool,
) -> Vec<Complex32> {
    let place = case.places()[usize::from(is_second) % case.places().len()];
    sch::chips(parameter.group(), place, is_odd_frame).into()
}

/// The SYNC-DL code of 1.28 Mcps, 64 chips (TS 25.223 9.1).
pub fn sync_dl(parameter: CellParameter) -> Vec<Complex32> {
    pilot::sync_dl(parameter.group(), Rotation::Positive).into()
}

/// One of the cell's eight SYNC-UL codes of 1.28 Mcps, 128 chips (TS 25.223 9.2).
///
/// # Errors
/// [`Error::Input`] if `signature` is above 7.
pub fn sync_ul(parameter: CellParameter, signature: u8) -> Result<Vec<Complex32>> {
    match signature {
        0..8 => Ok(pilot::sync_ul(parameter.group(), signature, Rotation::Positive).into()),
        _ => Err(Error::Input(format!(
            "there is no signature {signature}; choose from 0 to 7"
        ))),
    }
}

/// `bits`, followed by their CRC of `crc_bits` (TS 25.222 4.2.1).
///
/// # Errors
/// [`Error::Input`] unless the CRC has 8, 12, 16 or 24 bits, and each of `bits` is a bit.
pub fn attach_crc(bits: &[u8], crc_bits: usize) -> Result<Vec<u8>> {
    let crc = crc(bits, crc_bits)?;
    let mut block = [bits, &vec![0; crc_bits]].concat();
    crc.attach(&mut block);
    Ok(block)
}

/// Whether `block` ends in its right CRC of `crc_bits`.
///
/// # Errors
/// As [`attach_crc`].
pub fn check_crc(block: &[u8], crc_bits: usize) -> Result<bool> {
    let crc = crc(block, crc_bits)?;
    Ok(block.len() >= crc_bits && crc.check(block) == Some(true))
}

fn crc(bits: &[u8], crc_bits: usize) -> Result<CrcSize> {
    check_bits(bits)?;
    let crc = CrcSize::from_bits(crc_bits).filter(|_| crc_bits > 0);
    crc.ok_or_else(|| {
        Error::Input(format!(
            "there is no CRC of {crc_bits} bits; choose from 8, 12, 16, 24"
        ))
    })
}

/// The code word of the transport format combination `tfci`, of `word_bits` (TS 25.222 4.3.1, 4.4.2).
///
/// # Errors
/// [`Error::Input`] if there is no such word.
pub fn encode_tfci(tfci: usize, word_bits: usize) -> Result<Vec<u8>> {
    let code = tfci_code(word_bits, tfci.saturating_add(1))?;
    Ok(code.encode(tfci).collect())
}

/// The likeliest of the first `combinations` values, or of all, given the soft bits of a TFCI's word.
///
/// # Errors
/// [`Error::Input`] if there is no such code, or a soft bit is not finite.
pub fn decode_tfci(soft_bits: &[f32], combinations: Option<usize>) -> Result<usize> {
    check_soft_bits(soft_bits)?;
    let code = tfci_code(soft_bits.len(), combinations.unwrap_or(1))?;
    Ok((code.decode(soft_bits, combinations.unwrap_or(usize::MAX))).index)
}

fn tfci_code(word_bits: usize, combinations: usize) -> Result<TfciCode> {
    let code = TfciCode::from_bits(word_bits).ok_or_else(|| {
        Error::Input(format!(
            "there is no TFCI of {word_bits} bits; choose from 4, 8, 16, 32, or for 8PSK 6, 12, 24, 48"
        ))
    })?;
    match (1..=code.capacity()).contains(&combinations) {
        true => Ok(code),
        false => Err(Error::Input(format!(
            "a TFCI of {word_bits} bits tells 1 to {} combinations apart, numbered from 0",
            code.capacity()
        ))),
    }
}

/// The symbols of `bits`, with a mean power of 1 (TS 25.223 5).
///
/// # Errors
/// [`Error::Input`] if the bits are not whole symbols, or the alphabet's labels are not known.
pub fn modulate(bits: &[u8], alphabet: Alphabet) -> Result<Vec<Complex32>> {
    check_bits(bits)?;
    let modulation = modulation(alphabet)?;
    let (given, each) = (bits.len(), modulation.bits_per_symbol());
    if !given.is_multiple_of(each) {
        return Err(Error::Input(format!(
            "{given} bits are not whole symbols of {alphabet}; give a multiple of {each}"
        )));
    }
    let mut symbols = vec![Complex32::ZERO; given / each];
    modulation.map(bits, Complex32::ONE, &mut symbols);
    Ok(symbols)
}

/// The max-log soft bits of `symbols` of power 1, times the power of the noise on them.
///
/// # Errors
/// [`Error::Input`] if the alphabet's labels are not known.
pub fn demodulate(symbols: &[Complex32], alphabet: Alphabet) -> Result<Vec<f32>> {
    let modulation = modulation(alphabet)?;
    let mut soft_bits = vec![0.0; symbols.len() * modulation.bits_per_symbol()];
    modulation.demap(symbols, 1.0, 1.0, &mut soft_bits);
    Ok(soft_bits)
}

fn modulation(alphabet: Alphabet) -> Result<Modulation> {
    alphabet.ours().ok_or_else(|| {
        Error::Input(
            "only the labels of QPSK, 8PSK and 16QAM are known; choose one of those".into(),
        )
    })
}

/// A channel code, for one code block with its tail (TS 25.222 4.2.3).
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Coder {
    /// The convolutional code of rate 1/2, for 1 to 504 bits.
    ConvolutionalHalf,
    /// That of rate 1/3.
    ConvolutionalThird,
    /// The turbo code, for 40 to 5114 bits.
    Turbo,
}

impl Coder {
    /// The code word of `block`.
    ///
    /// # Errors
    /// [`Error::Input`] if the code has no block of this size.
    pub fn encode(self, block: &[u8]) -> Result<Vec<u8>> {
        check_bits(block)?;
        let (least, most) = self.sizes().into_inner();
        if !self.sizes().contains(&block.len()) {
            let given = block.len();
            return Err(Error::Input(format!(
                "this code takes {least} to {most} bits, not {given}; cut or pad the block"
            )));
        }
        let mut word = vec![0; self.word_bits(block.len())];
        match self.rate() {
            Some(rate) => rate.encode(block, &mut word),
            None => TurboCode::new(block.len()).encode(block, &mut word),
        }
        Ok(word)
    }

    /// The likeliest block, given the soft bits of its code word.
    ///
    /// # Errors
    /// [`Error::Input`] if the code has no word of this size, or a soft bit is not finite.
    pub fn decode(self, soft_bits: &[f32]) -> Result<Vec<u8>> {
        let given = soft_bits.len();
        let Some(size) = self.sizes().find(|&size| self.word_bits(size) == given) else {
            let (tail, step) = (self.word_bits(0), self.word_bits(1) - self.word_bits(0));
            let (least, most) = self.sizes().into_inner();
            return Err(Error::Input(format!(
                "this code has no word of {given} bits; give {step} K + {tail}, with K from {least} to {most}"
            )));
        };
        check_soft_bits(soft_bits)?;
        let mut block = vec![0; size];
        match self.rate() {
            Some(rate) => Viterbi::default().decode(rate, soft_bits, &mut block),
            None => TurboDecoder::default().decode(
                &TurboCode::new(size),
                soft_bits,
                Stop::Converged,
                &mut block,
            ),
        }
        Ok(block)
    }

    fn coding(self) -> Coding {
        match self {
            Self::ConvolutionalHalf => Coding::ConvolutionalHalf,
            Self::ConvolutionalThird => Coding::ConvolutionalThird,
            Self::Turbo => Coding::Turbo,
        }
    }

    fn rate(self) -> Option<Rate> {
        match self {
            Self::ConvolutionalHalf => Some(Rate::Half),
            Self::ConvolutionalThird => Some(Rate::Third),
            Self::Turbo => None,
        }
    }

    fn sizes(self) -> RangeInclusive<usize> {
        match self {
            Self::Turbo => turbo::MIN_BLOCK_BITS..=turbo::MAX_BLOCK_BITS,
            _ => 1..=convolutional::MAX_BLOCK_BITS,
        }
    }

    fn word_bits(self, block_bits: usize) -> usize {
        (self.rate()).map_or(TurboCode::word_bits(block_bits), |rate| {
            rate.word_bits(block_bits)
        })
    }
}
