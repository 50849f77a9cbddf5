//! Who a cell says it is.

use std::fmt;
use std::str::FromStr;

use super::per::{Int, List, asn1};

/// A decimal digit.
pub type Digit = Int<0, 9>;

asn1! {
    /// `PLMN-Identity`: the country and network codes, written `001-01`.
    Plmn ::= SEQUENCE { mcc: List<Digit, 3, 3>, mnc: List<Digit, 2, 3> }
}

impl Plmn {
    /// 001-01, the network of test equipment.
    pub fn test() -> Self {
        let (zero, one) = (Int::of::<0>(), Int::of::<1>());
        Self {
            mcc: List::of([zero, zero, one]),
            mnc: List::of([zero, one]),
        }
    }

    /// Whether no public network can have it.
    pub fn is_for_tests(&self) -> bool {
        is_test_country(&self.mcc)
    }
}

/// Whether `mcc` is 001, for test equipment, or 999, for private networks.
pub fn is_test_country(mcc: &[Digit]) -> bool {
    let is = |code: [i64; 3]| mcc.iter().map(|digit| digit.get()).eq(code);
    is([0, 0, 1]) || is([9, 9, 9])
}

/// The digits of `text`, if it has nothing else and its length fits.
pub fn digits<const MIN: usize, const MAX: usize>(text: &str) -> Option<List<Digit, MIN, MAX>> {
    let digits = text.chars().map(|digit| Int::new(digit.to_digit(10)?));
    List::new(digits.collect::<Option<Vec<_>>>()?)
}

impl FromStr for Plmn {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        text.split_once('-')
            .and_then(|(mcc, mnc)| digits(mcc).zip(digits(mnc)))
            .map(|(mcc, mnc)| Self { mcc, mnc })
            .ok_or("three digits, a hyphen and two or three digits, as in \"001-01\"")
    }
}

impl fmt::Display for Plmn {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = |digits: &[Digit]| -> String {
            digits.iter().map(|digit| digit.get().to_string()).collect()
        };
        write!(formatter, "{}-{}", text(&self.mcc), text(&self.mnc))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn leading_zeros_and_the_length_of_the_network_code_are_kept() {
        for text in ["001-01", "001-001", "310-260"] {
            assert_eq!(text.parse::<Plmn>().unwrap().to_string(), text);
        }
        for text in ["00101", "01-01", "001-1", "001-0001", "00a-01", "001-+1"] {
            assert!(text.parse::<Plmn>().is_err(), "{text}");
        }
    }
}
