//! Lists, counts and numbers as people read them.

use std::fmt::{self, Display};

use crate::coding::bits::pack;

/// The value, or nothing.
pub fn or_blank(value: Option<impl Display>) -> String {
    value.map_or(String::new(), |value| value.to_string())
}

/// The items, with commas between.
pub fn listed(items: impl IntoIterator<Item = impl Display>) -> String {
    let items: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    items.join(", ")
}

/// `1 cell`, `2 cells`.
pub fn counted(count: u64, noun: &str) -> String {
    format!("{count} {noun}{}", if count == 1 { "" } else { "s" })
}

/// A share in per cent, to at least two digits.
pub fn percent(share: f64) -> String {
    let percent = 100.0 * share;
    let decimals = if percent > 0.0 {
        (1.0 - percent.log10().floor()).max(1.0)
    } else {
        0.0
    };
    format!("{percent:.0$}", decimals as usize)
}

/// `2.5e-3`, or `0`.
pub fn scientific(rate: f64) -> String {
    if rate == 0.0 {
        "0".to_owned()
    } else {
        format!("{rate:.1e}")
    }
}

/// The two cells of a table that `show` a value and its confidence interval.
pub fn with_interval(value: f64, (low, high): (f64, f64), show: fn(f64) -> String) -> [String; 2] {
    [show(value), format!("{} to {}", show(low), show(high))]
}

/// A number that takes a format's sign, width and precision, but has no minus if it rounds to 0.
pub struct Number<T>(pub T);

impl<T: Display> Display for Number<T> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = match f.precision() {
            Some(decimals) => format!("{:.decimals$}", self.0),
            None => self.0.to_string(),
        };
        let digits = text.trim_start_matches('-');
        let is_zero = digits.bytes().all(|digit| matches!(digit, b'0' | b'.'));
        f.pad_integral(is_zero || !text.starts_with('-'), "", digits)
    }
}

/// Bits in hex, the first highest, padded with zeros to whole bytes.
pub struct Hex<'a>(pub &'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const DIGITS: &[u8; 16] = b"0123456789abcdef";
        let mut pairs = [[0; 2]; 128];
        for bits in self.0.chunks(8 * pairs.len()) {
            for (pair, byte) in pairs.iter_mut().zip(pack(bits)) {
                *pair = [byte >> 4, byte & 15].map(|digit| DIGITS[usize::from(digit)]);
            }
            let digits = pairs[..bits.len().div_ceil(8)].as_flattened();
            f.write_str(std::str::from_utf8(digits).map_err(|_| fmt::Error)?)?;
        }
        Ok(())
    }
}

/// The power of full scale in dBm, if the user or the file has calibrated it.
#[derive(Clone, Copy)]
pub struct Scale(pub Option<f64>);

impl Scale {
    pub fn level(self, dbfs: f64) -> f64 {
        dbfs + self.0.unwrap_or(0.0)
    }

    pub fn unit(self) -> &'static str {
        self.0.map_or("dBFS", |_| "dBm")
    }

    pub fn show(self, dbfs: f64) -> String {
        format!("{:.1} {}", Number(self.level(dbfs)), self.unit())
    }
}
