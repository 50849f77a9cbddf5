//! The ways in which a sample is stored, and their names.

use std::fmt;
use std::str::FromStr;

use super::quoted;

/// How one component, I or Q, is stored.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Scalar {
    F32,
    F64,
    I8,
    I16,
    /// Three bytes, as in WAV files.
    I24,
    I32,
    U8,
    U16,
    U32,
    /// 16 bits with a full scale of 2048, from a bladeRF.
    Q11,
    /// 32 bits with a full scale of 2^23, from SDRangel.
    Q23,
}

/// Our name, SigMF's name, and the names of other tools. URH counts the bits of I and Q together.
const NAMES: [(Scalar, &str, Option<&str>, &[&str]); 11] = [
    (
        Scalar::F32,
        "cf32",
        Some("cf32"),
        &["fc32", "cfile", "complex64", "complex"],
    ),
    (Scalar::F64, "cf64", Some("cf64"), &["fc64", "complex128"]),
    (Scalar::I8, "cs8", Some("ci8"), &["sc8", "c8", "complex16s"]),
    (
        Scalar::I16,
        "cs16",
        Some("ci16"),
        &["sc16", "c16", "complex32s"],
    ),
    (Scalar::I24, "cs24", None, &["sc24"]),
    (Scalar::I32, "cs32", Some("ci32"), &["sc32", "c32"]),
    (Scalar::U8, "cu8", Some("cu8"), &["uc8", "complex16u"]),
    (Scalar::U16, "cu16", Some("cu16"), &["uc16", "complex32u"]),
    (Scalar::U32, "cu32", Some("cu32"), &["uc32"]),
    (Scalar::Q11, "sc16q11", None, &[]),
    (Scalar::Q23, "sc32q23", None, &[]),
];

impl Scalar {
    pub(super) const fn bytes(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::I16 | Self::U16 | Self::Q11 => 2,
            Self::I24 => 3,
            Self::F32 | Self::I32 | Self::U32 | Self::Q23 => 4,
            Self::F64 => 8,
        }
    }

    /// The integer that stands for 1; `None` for floating point.
    pub(super) const fn full_scale(self) -> Option<f32> {
        match self {
            Self::F32 | Self::F64 => None,
            Self::Q11 => Some(2048.0),
            Self::Q23 => Some(8_388_608.0),
            _ => Some((1u64 << (8 * self.bytes() - 1)) as f32),
        }
    }
}

/// The storage of one sample: I, then Q, or one real value. Parsed from and shown as `cf32`,
/// `cs16_be`, `rs16`, ...
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct SampleFormat {
    pub(super) scalar: Scalar,
    pub(super) big_endian: bool,
    pub(super) is_real: bool,
}

impl SampleFormat {
    /// Little-endian 32-bit floats.
    pub const CF32: Self = Self::little(Scalar::F32);
    /// Little-endian signed 16-bit integers.
    #[cfg(feature = "internals")]
    pub const CS16: Self = Self::little(Scalar::I16);
    /// Signed 8-bit integers.
    #[cfg(test)]
    pub const CS8: Self = Self::little(Scalar::I8);

    pub(super) const fn little(scalar: Scalar) -> Self {
        Self {
            scalar,
            big_endian: false,
            is_real: false,
        }
    }

    pub(super) const fn big(scalar: Scalar) -> Self {
        Self {
            scalar,
            big_endian: scalar.bytes() > 1,
            is_real: false,
        }
    }

    /// The same numbers, as real samples or as I and Q in turn.
    pub(super) const fn real_if(self, is_real: bool) -> Self {
        Self { is_real, ..self }
    }

    /// The size of one sample.
    pub const fn sample_bytes(self) -> usize {
        self.scalar.bytes() * if self.is_real { 1 } else { 2 }
    }

    /// SigMF's `core:datatype`, if it has one for this format.
    pub(super) fn sigmf_datatype(self) -> Option<String> {
        let name = NAMES.iter().find(|entry| entry.0 == self.scalar)?.2?;
        let order = match (self.scalar.bytes(), self.big_endian) {
            (1, _) => "",
            (_, false) => "_le",
            (_, true) => "_be",
        };
        Some(format!("{name}{order}"))
    }
}

/// The complex twin of a type of real samples, such as `s16` or `rf32`.
fn complex_name(name: &str) -> Option<String> {
    let bare = name.strip_prefix('r').unwrap_or(name);
    let bits = bare.strip_prefix(['f', 's', 'i', 'u'])?;
    bits.parse::<u8>().is_ok().then(|| format!("c{bare}"))
}

/// The name without its byte order, and whether that was big-endian.
fn split_byte_order(name: &str) -> (&str, bool) {
    match name.strip_suffix("_be") {
        Some(base) => (base, true),
        None => (name.strip_suffix("_le").unwrap_or(name), false),
    }
}

impl FromStr for SampleFormat {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let lower = text.trim().to_ascii_lowercase();
        let (base, big_endian) = split_byte_order(&lower);
        let twin = complex_name(base);
        let base = twin.as_deref().unwrap_or(base);
        NAMES
            .iter()
            .find(|(_, ours, sigmf, others)| {
                *ours == base || *sigmf == Some(base) || others.contains(&base)
            })
            .map(|&(scalar, ..)| if big_endian { Self::big(scalar) } else { Self::little(scalar) })
            .map(|format| format.real_if(twin.is_some()))
            .ok_or_else(|| {
                format!(
                    "{} is not a sample format; use one of {}, with _be after it if big-endian, and r for c if real",
                    quoted(text),
                    NAMES.map(|entry| entry.1).join(", ")
                )
            })
    }
}

impl fmt::Display for SampleFormat {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let name = NAMES
            .iter()
            .find(|entry| entry.0 == self.scalar)
            .map_or("", |entry| entry.1);
        let name = name.replacen('c', if self.is_real { "r" } else { "c" }, 1);
        write!(out, "{name}{}", if self.big_endian { "_be" } else { "" })
    }
}

#[cfg(test)]
pub(super) fn every_format() -> impl Iterator<Item = SampleFormat> {
    NAMES
        .into_iter()
        .flat_map(|(scalar, ..)| [SampleFormat::little(scalar), SampleFormat::big(scalar)])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_name_that_we_print_is_read_back() {
        for format in every_format() {
            assert_eq!(format.to_string().to_uppercase().parse(), Ok(format));
            if let Some(datatype) = format.sigmf_datatype() {
                assert_eq!(datatype.parse(), Ok(format));
            }
        }
    }

    #[test]
    fn real_types_are_told_from_complex_ones() {
        for (name, shown) in [("rf32_le", "rf32"), ("ri16_be", "rs16_be"), ("S16", "rs16")] {
            let format: SampleFormat = name.parse().unwrap();
            assert!(format.is_real && format.to_string() == shown, "{name}");
            assert_eq!(shown.parse(), Ok(format));
        }
        assert!("raw".parse::<SampleFormat>().is_err() && "f16".parse::<SampleFormat>().is_err());
    }
}
