//! From the bytes that an editor saved to TOML, and from a place in it back to a line.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;

use toml::Spanned;
use toml::de::DeTable;

use super::document::{Checked, Diagnostic, excerpt};

/// The bytes of a file, or `None` if it has more than `limit`.
pub(super) fn read_at_most(path: &Path, limit: usize) -> io::Result<Option<Vec<u8>>> {
    let mut bytes = Vec::new();
    File::open(path)?
        .take(limit as u64 + 1)
        .read_to_end(&mut bytes)?;
    Ok((bytes.len() <= limit).then_some(bytes))
}

/// The text of a file. A letter that cannot be decoded does no harm in a comment, and is refused
/// in a value.
pub(super) fn decode(bytes: &[u8]) -> String {
    normalise(&crate::text::decode(bytes))
}

/// `text` with `\n` line ends, and without the marks that editors leave at either end.
pub(super) fn normalise(text: &str) -> String {
    text.trim_start_matches('\u{feff}')
        .trim_end_matches(['\u{1a}', '\0'])
        .replace("\r\r\n", "\n")
        .replace("\r\n", "\n")
        .replace('\r', "\n")
}

/// Rewrites `True` and `FALSE` as TOML wants them. Every other byte keeps its place.
pub(super) fn lower_booleans(text: &mut str) {
    let (_, errors) = DeTable::parse_recoverable(text);
    for span in errors.iter().filter_map(toml::de::Error::span) {
        if let Some(word) = text.get_mut(span)
            && ["true", "false"]
                .iter()
                .any(|boolean| word.eq_ignore_ascii_case(boolean))
        {
            word.make_ascii_lowercase();
        }
    }
}

/// The document's tables, or what is wrong with its first bad line.
pub(super) fn parse(text: &str) -> Checked<Spanned<DeTable<'_>>> {
    let (document, errors) = DeTable::parse_recoverable(text);
    let start = |error: &toml::de::Error| error.span().map_or(0, |span| span.start);
    let Some(error) = errors.iter().min_by_key(|error| start(error)) else {
        return Ok(document);
    };
    let line = line_at(text, start(error)).1;
    let message = typing_mistake(line, error.message())
        .unwrap_or_else(|| format!("this is not valid TOML: {}", error.message()));
    Err(Diagnostic::new(start(error), message))
}

/// The usual reasons for which a line is not TOML, each with its fix.
fn typing_mistake(line: &str, complaint: &str) -> Option<String> {
    let line = line.split('#').next()?;
    let find = |characters: &str| line.chars().find(|&found| characters.contains(found));
    let comma_in_number = line
        .as_bytes()
        .windows(3)
        .any(|run| run[0].is_ascii_digit() && run[1] == b',' && run[2].is_ascii_digit());
    let value = line.split_once('=').map_or("", |(_, value)| value.trim());
    Some(if line.contains('\0') {
        "this is not a text file; a configuration is TOML, as `utdd example beacon` prints".into()
    } else if line.starts_with("```") {
        "``` is the fence of a Markdown block, not TOML; remove both fences".into()
    } else if let Some(quote) = find("“”„‟‘’‚«»") {
        format!("{quote} is a curly quote; write the straight quote \" instead")
    } else if let Some(dash) = find("−–—") {
        format!("{dash} is a typographic dash; write the plain minus sign - instead")
    } else if find("\u{a0}\u{202f}\u{2009}\u{200b}\u{3000}\u{feff}").is_some() {
        "this line has a no-break or invisible space; retype it with plain spaces".into()
    } else if find("\u{fffd}").is_some() {
        "this line has a character that is not UTF-8, such as a curly quote; retype it, or save \
         the file as UTF-8"
            .into()
    } else if comma_in_number && find("[]{}\"'").is_none() {
        "this number has a decimal comma or a thousands separator; write a decimal point, as in \
         3.84, or put a list in brackets, as in [2, 3]"
            .into()
    } else if line.contains('\\') {
        "a backslash starts an escape between double quotes; write the path with / or between \
         single quotes"
            .into()
    } else if complaint.contains("duplicate") {
        "this is given twice; keep one, or write [[channel]] with two brackets for each channel"
            .into()
    } else if !value.is_empty() && find("[]{}\"'").is_none() {
        format!(
            "`{}` is not a number, true or false; text and numbers with units go in quotes",
            excerpt(value)
        )
    } else {
        return None;
    })
}

/// The number and the text of the line that holds byte `at`.
pub(super) fn line_at(text: &str, at: usize) -> (usize, &str) {
    let before = &text.as_bytes()[..at.min(text.trim_end().len())];
    let index = before.iter().filter(|&&byte| byte == b'\n').count();
    (index + 1, text.split('\n').nth(index).unwrap_or(""))
}
