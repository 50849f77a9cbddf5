//! How a message names the option that would mend its cause.
//!
//! The library's users set fields, and the program's give flags. So a message never spells an
//! option out: it shows an [`OptionName`], which the program has show itself as a flag.

use std::fmt;
use std::sync::OnceLock;

/// An option, by the name of its field or configuration key, without a unit: `sample_rate`.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct OptionName(pub &'static str);

static SPELLING: OnceLock<fn(OptionName) -> String> = OnceLock::new();

impl OptionName {
    /// Has all later messages spell options as `spell` does. Only the first call counts.
    pub fn spell_with(spell: fn(Self) -> String) {
        SPELLING.get_or_init(|| spell);
    }
}

impl fmt::Display for OptionName {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match SPELLING.get() {
            Some(spell) => f.write_str(&spell(*self)),
            None => write!(f, "the option `{}`", self.0),
        }
    }
}
