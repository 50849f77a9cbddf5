//! The names that users give.

use crate::cell::document::{Checked, Table};
use crate::cell::limits;
use crate::text::printable;

/// The `name` of a channel or a transport channel, which must not be `taken`.
pub(super) fn name<'a>(table: &Table, mut taken: impl Iterator<Item = &'a str>) -> Checked<String> {
    let value = table.require("name", "\"speech\"")?;
    let name = value.text()?.trim();
    let most = limits::NAME_CHARACTERS;
    if !(1..=most).contains(&name.chars().count()) || printable(name) != name {
        return Err(value.expected(format!("1 to {most} printable characters")));
    }
    if taken.any(|other| other == name) {
        return Err(value.diagnostic(format!("the name \"{name}\" is used twice; choose another")));
    }
    Ok(name.to_owned())
}
