//! SoapySDR's `key=value,key=value` lists, read strictly.
//!
//! The `soapysdr` crate drops a token without `=` and takes `type=b200 serial=X` as one value.
//! Either would open a radio that the user did not mean.

use std::fmt;
use std::str::FromStr;

use crate::text::printable;

/// Device or stream arguments.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Arguments(Vec<(String, String)>);

impl Arguments {
    /// Keys and values, in the order given.
    pub fn pairs(&self) -> &[(String, String)] {
        &self.0
    }

    /// The value of `key`.
    pub fn get(&self, key: &str) -> Option<&str> {
        let (_, value) = self.0.iter().find(|(known, _)| known == key)?;
        Some(value)
    }

    /// Adds a pair, unless the key is there already.
    pub fn suggest(&mut self, key: &str, value: &str) {
        if self.get(key).is_none() {
            self.0.push((key.to_owned(), value.to_owned()));
        }
    }
}

impl FromStr for Arguments {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if text.contains(char::is_control) {
            return Err(format!("`{}` has a control character", printable(text)));
        }
        let mut arguments = Self::default();
        for token in text.split(',').map(str::trim).filter(|t| !t.is_empty()) {
            let Some((key, value)) = token.split_once('=') else {
                return Err(format!(
                    "`{token}` has no `=`; write key=value pairs, as in driver={token}"
                ));
            };
            let (key, value) = (key.trim(), value.trim());
            let hides_a_pair = value.split_whitespace().skip(1).any(|w| w.contains('='));
            if key.is_empty() || key.contains(' ') || hides_a_pair {
                return Err(format!(
                    "`{token}` is not one key=value pair; separate pairs with commas, \
                     as in driver=uhd,serial=31AB2C4"
                ));
            }
            if arguments.get(key).is_some() {
                return Err(format!("`{key}` is given twice; keep one"));
            }
            arguments.suggest(key, value);
        }
        Ok(arguments)
    }
}

impl fmt::Display for Arguments {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let pairs: Vec<_> = (self.0.iter())
            .map(|(key, value)| format!("{key}={value}"))
            .collect();
        out.write_str(&printable(&pairs.join(",")))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn spaces_around_pairs_and_inside_values_are_fine() {
        let arguments: Arguments = " driver = lime, name=LimeSDR Mini ,".parse().unwrap();
        assert_eq!(arguments.to_string(), "driver=lime,name=LimeSDR Mini");
    }

    #[test]
    fn what_the_crate_would_misread_is_refused() {
        for (text, fix) in [
            ("uhd", "driver=uhd"),
            ("type=b200 serial=X", "commas"),
            ("driver=a\0b", "control character"),
            ("serial=1,serial=2", "twice"),
        ] {
            assert!(text.parse::<Arguments>().unwrap_err().contains(fix));
        }
    }
}
