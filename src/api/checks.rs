//! Checks of the values that a caller gives.

use std::ops::RangeInclusive;

use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::stream::StreamInfo;

/// Refuses a `value` of the option `name` that is outside `range`, as a NaN always is.
pub(super) fn check(name: &'static str, value: f64, range: RangeInclusive<f64>) -> Result<()> {
    match range.contains(&value) {
        true => Ok(()),
        false => Err(Error::Input(format!(
            "{} cannot have {value:?}; give it {:?} to {:?}",
            OptionName(name),
            range.start(),
            range.end()
        ))),
    }
}

pub(super) fn check_frequency(stream: &StreamInfo) -> Result<()> {
    check(
        "frequency",
        stream.frequency_hz.unwrap_or(0.0),
        -1e15..=1e15,
    )
}

pub(super) fn check_bits(bits: &[u8]) -> Result<()> {
    match bits.iter().find(|&&bit| bit > 1) {
        Some(other) => Err(Error::Input(format!(
            "{other} is no bit; give only 0 and 1"
        ))),
        None => Ok(()),
    }
}

pub(super) fn check_soft_bits(soft_bits: &[f32]) -> Result<()> {
    match soft_bits.iter().all(|it| it.is_finite()) {
        true => Ok(()),
        false => Err(Error::Input(
            "a soft bit is not finite; give 0 for one that is not known".into(),
        )),
    }
}
