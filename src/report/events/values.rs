//! How single values of events are written.

use std::fmt::{self, Display, Write};

use serde::{Serialize, Serializer};

use crate::air::Command;

/// A number with no more decimals than mean something.
pub struct Rounded<const DECIMALS: i32>(pub f64);

impl<const DECIMALS: i32> Serialize for Rounded<DECIMALS> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let scale = 10f64.powi(DECIMALS);
        // Adding zero turns -0 into 0.
        serializer.serialize_f64((self.0 * scale).round() / scale + 0.0)
    }
}

/// A value that is written as the string that it displays.
pub struct Text<T>(pub T);

impl<T: Display> Serialize for Text<T> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

/// Commands, a letter each.
pub struct Letters<'a>(pub &'a [Command]);

impl Display for Letters<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|it| f.write_char(it.letter()))
    }
}
