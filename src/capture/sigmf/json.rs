//! The JSON of SigMF metadata, parsed in memory that no value in it can inflate.

use std::fmt;

use serde::Deserialize;
use serde::de::{self, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};

use crate::capture::limits;

/// The keys that a reader needs. Annotations and the rest are skipped unseen.
#[derive(Deserialize)]
#[serde(expecting = "an object with `global` and `captures`")]
pub(super) struct Document {
    pub global: Global,
    #[serde(default, deserialize_with = "bounded_captures")]
    pub captures: Vec<Capture>,
}

#[derive(Deserialize, Default)]
#[serde(default, expecting = "an object for `global`")]
pub(super) struct Global {
    #[serde(rename = "core:datatype")]
    pub datatype: Field,
    #[serde(rename = "core:sample_rate")]
    pub sample_rate: Field,
    #[serde(rename = "core:num_channels")]
    pub num_channels: Field,
    #[serde(rename = "core:offset")]
    pub offset: Field,
    #[serde(rename = "core:dataset")]
    pub dataset: Field,
    #[serde(rename = "core:trailing_bytes")]
    pub trailing_bytes: Field,
    #[serde(rename = "core:metadata_only")]
    pub metadata_only: Field,
    #[serde(rename = "core:description")]
    pub description: Field,
    #[serde(rename = "utdd:cell_config")]
    pub cell_config: Field,
    #[serde(rename = "sdrangel:rx_bits")]
    pub rx_bits: Field,
    #[serde(rename = "utdd:full_scale_dbm")]
    pub full_scale_dbm: Field,
    #[serde(rename = "spike:scale_factor_mw")]
    pub spike_scale_factor: Field,
    #[serde(rename = "core:recorder")]
    pub recorder: Field,
}

#[derive(Deserialize, Default)]
#[serde(default, expecting = "an object for each of the `captures`")]
pub(super) struct Capture {
    #[serde(rename = "core:sample_start")]
    pub sample_start: Field,
    #[serde(rename = "core:header_bytes")]
    pub header_bytes: Field,
    #[serde(rename = "core:global_index")]
    pub global_index: Field,
    #[serde(rename = "core:frequency")]
    pub frequency: Field,
    #[serde(rename = "core:datetime")]
    pub datetime: Field,
    #[serde(rename = "sdrangel:sample_rate")]
    pub sample_rate: Field,
}

/// A value of any type, so that a wrong one can be refused by its key, or overridden by an option.
#[derive(Debug, Default, PartialEq)]
pub(super) enum Field {
    #[default]
    Absent,
    Flag(bool),
    /// Kept whole, because a count from a radio's clock may not fit an `f64`.
    Count(u64),
    Number(f64),
    Text(String),
    Nested,
}

impl<'de> Deserialize<'de> for Field {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(FieldVisitor)
    }
}

struct FieldVisitor;

impl<'de> Visitor<'de> for FieldVisitor {
    type Value = Field;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a value")
    }

    fn visit_unit<E>(self) -> Result<Field, E> {
        Ok(Field::Absent)
    }

    fn visit_bool<E>(self, flag: bool) -> Result<Field, E> {
        Ok(Field::Flag(flag))
    }

    fn visit_u64<E>(self, count: u64) -> Result<Field, E> {
        Ok(Field::Count(count))
    }

    fn visit_i64<E>(self, number: i64) -> Result<Field, E> {
        Ok(Field::Number(number as f64))
    }

    fn visit_f64<E>(self, number: f64) -> Result<Field, E> {
        Ok(Field::Number(number))
    }

    fn visit_str<E>(self, text: &str) -> Result<Field, E> {
        Ok(Field::Text(text.to_owned()))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Field, A::Error> {
        IgnoredAny.visit_seq(list).map(|_| Field::Nested)
    }

    fn visit_map<A: MapAccess<'de>>(self, object: A) -> Result<Field, A::Error> {
        IgnoredAny.visit_map(object).map(|_| Field::Nested)
    }
}

fn bounded_captures<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Vec<Capture>, D::Error> {
    deserializer.deserialize_any(CapturesVisitor)
}

struct CapturesVisitor;

impl<'de> Visitor<'de> for CapturesVisitor {
    type Value = Vec<Capture>;

    fn expecting(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        out.write_str("a list of `captures`")
    }

    fn visit_unit<E>(self) -> Result<Self::Value, E> {
        Ok(Vec::new())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut list: A) -> Result<Self::Value, A::Error> {
        let mut captures = Vec::new();
        while let Some(capture) = list.next_element()? {
            if captures.len() == limits::CAPTURES {
                return Err(de::Error::custom(format_args!(
                    "more captures than the limit of {}",
                    limits::CAPTURES
                )));
            }
            captures.push(capture);
        }
        Ok(captures)
    }
}
