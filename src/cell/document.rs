//! TOML tables and values that know their place, so that every error has a line.

use std::fmt::Display;
use std::ops::RangeInclusive;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::text::printable;

/// How much of a line a message quotes.
const QUOTED_CHARACTERS: usize = 100;

/// An error or a warning: its cause and its fix, and the byte of the text that it is about.
#[derive(Debug, Clone)]
pub(super) struct Diagnostic {
    pub at: usize,
    pub message: String,
}

impl Diagnostic {
    pub fn new(at: usize, message: impl Into<String>) -> Self {
        let message = message.into();
        Self { at, message }
    }
}

/// The start of `text`, safe to show.
pub(super) fn excerpt(text: &str) -> String {
    match text.char_indices().nth(QUOTED_CHARACTERS) {
        Some((end, _)) => printable(&text[..end]) + "...",
        None => printable(text),
    }
}

/// A value, or why the configuration is refused.
pub(super) type Checked<T> = Result<T, Diagnostic>;

/// A table whose keys are all known. One that the file lacks is empty.
#[derive(Clone, Copy)]
pub(super) struct Table<'a> {
    name: &'a str,
    at: usize,
    entries: Option<&'a DeTable<'a>>,
}

impl<'a> Table<'a> {
    /// Stands for the table of what was learnt, not read.
    pub const EMPTY: Self = Self {
        name: "",
        at: 0,
        entries: None,
    };

    /// The whole document, which may hold these sections.
    pub fn root(document: &'a DeTable<'a>, sections: &[&str]) -> Checked<Self> {
        Self::new("", 0, document, sections)
    }

    /// The table `name`, which begins at byte `at` and may hold these keys.
    pub fn new(name: &'a str, at: usize, entries: &'a DeTable<'a>, keys: &[&str]) -> Checked<Self> {
        let unknown = entries
            .keys()
            .filter(|key| !keys.contains(&key.get_ref().as_ref()))
            .min_by_key(|key| key.span().start);
        let Some(key) = unknown else {
            let entries = Some(entries);
            return Ok(Self { name, at, entries });
        };
        let shown = excerpt(key.get_ref());
        let cause = match name {
            "" => format!("unknown section or key `{shown}` at the top level"),
            _ => format!("unknown key `{shown}` in `{name}`"),
        };
        let fix = match nearest(&shown, keys.iter().copied()) {
            Some(meant) => format!("did you mean `{meant}`?"),
            None => format!(
                "remove it, or move it under its own [section]. Known here: {}",
                keys.join(", ")
            ),
        };
        Err(Diagnostic::new(key.span().start, format!("{cause}; {fix}")))
    }

    pub fn get(&self, key: &str) -> Option<Value<'a>> {
        let (key, value) = self.entries?.get_key_value(key)?;
        let key = key.get_ref();
        Some(Value { key, value })
    }

    /// A key with no default. `example` is a value that it could have.
    pub fn require(&self, key: &str, example: &str) -> Checked<Value<'a>> {
        self.get(key).ok_or_else(|| {
            let name = self.name;
            self.diagnostic(
                key,
                format!("`{name}` lacks `{key}`; add a line such as {key} = {example}"),
            )
        })
    }

    /// What `read` makes of a key, or `default` without it.
    pub fn read<T>(
        &self,
        key: &str,
        default: T,
        read: impl FnOnce(Value<'a>) -> Checked<T>,
    ) -> Checked<T> {
        self.get(key).map_or(Ok(default), read)
    }

    /// The table `[key]`.
    pub fn section(&self, key: &'a str, keys: &[&str]) -> Checked<Self> {
        let absent = Self {
            name: key,
            at: self.at,
            entries: None,
        };
        self.read(key, absent, |value| value.table(keys))
    }

    /// The tables `[[key]]`.
    pub fn sections(&self, key: &str, keys: &[&str], most: usize) -> Checked<Vec<Self>> {
        self.read(key, Vec::new(), |value| {
            if value.is_table() {
                return Err(value.diagnostic(format!(
                    "there may be several `{key}` tables, so the header needs two brackets: [[...]]"
                )));
            }
            value.list(0..=most, |entry| entry.table(keys))
        })
    }

    /// Refuses whichever of `keys` is there, because of `reason`.
    pub fn forbid(&self, keys: &[&str], reason: impl Display) -> Checked<()> {
        match keys.iter().find(|key| self.get(key).is_some()) {
            Some(key) => Err(self.diagnostic(key, format!("`{key}` {reason}; remove it"))),
            None => Ok(()),
        }
    }

    /// A diagnostic on the line of `key`, or of the table's header without it.
    pub fn diagnostic(&self, key: &str, message: impl Into<String>) -> Diagnostic {
        let at = self.get(key).map(|found| found.value.span().start);
        Diagnostic::new(at.unwrap_or(self.at), message)
    }
}

/// The value of a key, or one entry of its list.
#[derive(Clone, Copy)]
pub(super) struct Value<'a> {
    key: &'a str,
    value: &'a Spanned<DeValue<'a>>,
}

impl<'a> Value<'a> {
    pub fn diagnostic(self, message: impl Into<String>) -> Diagnostic {
        Diagnostic::new(self.value.span().start, message)
    }

    /// The error for a value that is not `wanted`.
    pub fn expected(self, wanted: impl Display) -> Diagnostic {
        let found = match (self.value.get_ref(), self.word()) {
            (DeValue::String(_), Some(word)) => format!("\"{}\"", excerpt(&word)),
            (_, Some(word)) => excerpt(&word),
            (DeValue::Array(_), _) => "this list".into(),
            (other, _) => format!("a {}", other.type_str()),
        };
        let comma = found.contains(',')
            && found
                .trim_matches('"')
                .replace(',', ".")
                .parse::<f64>()
                .is_ok();
        let hint = if comma {
            " (it has a decimal comma; write a point)"
        } else {
            ""
        };
        self.diagnostic(format!(
            "`{}` cannot be {found}{hint}; it must be {wanted}",
            self.key
        ))
    }

    /// A single value as text, whether or not it was in quotes.
    pub fn word(self) -> Option<String> {
        Some(match self.value.get_ref() {
            DeValue::String(text) => text.trim().to_owned(),
            DeValue::Integer(integer) => i128::from_str_radix(integer.as_str(), integer.radix())
                .map_or_else(|_| integer.to_string(), |number| number.to_string()),
            DeValue::Float(float) => float.as_str().to_owned(),
            DeValue::Boolean(boolean) => boolean.to_string(),
            _ => return None,
        })
    }

    /// Whether it is this word, in any letter case.
    pub fn is(self, word: &str) -> bool {
        self.word()
            .is_some_and(|found| found.eq_ignore_ascii_case(word))
    }

    pub fn is_table(self) -> bool {
        self.value.get_ref().is_table()
    }

    /// A copy of its keys and values with their places, if it is a table.
    pub fn entries(self) -> Option<Spanned<DeTable<'a>>> {
        let entries = self.value.get_ref().as_table()?;
        Some(Spanned::new(self.value.span(), entries.clone()))
    }

    /// Puts this value in place of the one that `table` has for its key.
    pub fn replace_in(self, table: &mut DeTable<'a>) {
        if let Some(value) = table.get_mut(self.key) {
            value.clone_from(self.value);
        }
    }

    pub fn is_list(self) -> bool {
        self.value.get_ref().is_array()
    }

    fn as_number(self) -> Option<f64> {
        self.word()?.parse().ok()
    }

    pub fn number(self, range: RangeInclusive<f64>) -> Checked<f64> {
        let (lowest, highest) = (range.start(), range.end());
        self.as_number()
            .filter(|number| range.contains(number))
            .ok_or_else(|| self.expected(format!("a number from {lowest} to {highest}")))
    }

    pub fn integer(self, range: RangeInclusive<usize>) -> Checked<usize> {
        let (lowest, highest) = (*range.start(), *range.end());
        self.as_number()
            .filter(|number| number.fract() == 0.0)
            .filter(|number| (lowest as f64..=highest as f64).contains(number))
            .map(|number| number as usize)
            .ok_or_else(|| self.expected(format!("a whole number from {lowest} to {highest}")))
    }

    /// Any of TOML's integers, as a seed may be.
    pub fn seed(self) -> Checked<u64> {
        let seed = self.word().and_then(|word| word.parse::<i64>().ok());
        seed.map(i64::cast_unsigned)
            .ok_or_else(|| self.expected("a whole number of up to 18 digits"))
    }

    /// The one of `choices` whose `number` this is.
    pub fn numbered<T: Copy>(
        self,
        choices: impl IntoIterator<Item = T, IntoIter: Clone>,
        number: impl Fn(T) -> usize,
    ) -> Checked<T> {
        let (choices, given) = (choices.into_iter(), self.as_number());
        let found = choices
            .clone()
            .find(|&choice| Some(number(choice) as f64) == given);
        found.ok_or_else(|| self.expected(alternatives(choices.map(number))))
    }

    pub fn boolean(self) -> Checked<bool> {
        let parsed = self
            .word()
            .and_then(|word| word.to_lowercase().parse().ok());
        parsed.ok_or_else(|| self.expected("true or false"))
    }

    pub fn text(self) -> Checked<&'a str> {
        let text = self.value.get_ref().as_str();
        let text = text.ok_or_else(|| self.expected("text in quotes"))?;
        if text.contains(char::REPLACEMENT_CHARACTER) {
            return Err(self.diagnostic(format!(
                "`{}` has letters of an unknown code page; save the file as UTF-8",
                self.key
            )));
        }
        Ok(text)
    }

    /// The one of `choices` that it names, in any letter case.
    pub fn choice<T: Copy>(self, choices: &[(&str, T)]) -> Checked<T> {
        if let Some(&(_, chosen)) = choices.iter().find(|(word, _)| self.is(word)) {
            return Ok(chosen);
        }
        let words = choices.iter().map(|&(word, _)| word);
        let mut wanted = alternatives(words.clone().map(|word| format!("\"{word}\"")));
        if let Some(meant) = self.word().and_then(|word| nearest(&excerpt(&word), words)) {
            wanted += &format!(". Did you mean \"{meant}\"?");
        }
        Err(self.expected(wanted))
    }

    /// What `read` makes of each entry of a list with one of these lengths.
    pub fn list<T>(
        self,
        lengths: RangeInclusive<usize>,
        read: impl FnMut(Self) -> Checked<T>,
    ) -> Checked<Vec<T>> {
        let key = self.key;
        let entries = self.value.get_ref().as_array();
        let entries = entries.ok_or_else(|| self.expected("a list in brackets: [...]"))?;
        if !lengths.contains(&entries.len()) {
            let wanted = match lengths.into_inner() {
                (least, most) if least == most => format!("it needs exactly {least}"),
                (least, _) if entries.len() < least => format!("it needs at least {least}"),
                (_, most) => format!("the limit is {most}"),
            };
            return Err(self.diagnostic(format!("`{key}` has {} entries; {wanted}", entries.len())));
        }
        let values = entries.iter().map(|value| Self { key, value });
        values.map(read).collect()
    }

    /// A table that may hold these keys.
    pub fn table(self, keys: &[&str]) -> Checked<Table<'a>> {
        match self.value.get_ref() {
            DeValue::Table(entries) => Table::new(self.key, self.value.span().start, entries, keys),
            _ => Err(self.expected(format!("one table, with the keys {}", keys.join(", ")))),
        }
    }

    /// The value for a reader that knows nothing of places.
    pub fn plain(self) -> Checked<toml::Value> {
        match self.value.get_ref() {
            DeValue::Boolean(boolean) => Ok((*boolean).into()),
            DeValue::String(_) if self.is("true") || self.is("false") => Ok(self.is("true").into()),
            DeValue::String(_) => Ok(self.text()?.into()),
            _ => match self.as_number() {
                Some(whole) if whole as i64 as f64 == whole => Ok((whole as i64).into()),
                Some(number) => Ok(number.into()),
                None => Err(self.expected("one number, text or true or false")),
            },
        }
    }
}

/// The one of `words` that `typed` is most likely a slip for.
fn nearest<'w>(typed: &str, words: impl Iterator<Item = &'w str>) -> Option<&'w str> {
    let typed = typed.to_lowercase();
    let scored = words.map(|word| (strsim::jaro_winkler(&typed, word), word));
    let (score, word) = scored.max_by(|a, b| a.0.total_cmp(&b.0))?;
    (score > 0.8).then_some(word)
}

/// "1, 2 or 3".
pub(super) fn alternatives(choices: impl IntoIterator<Item: Display>) -> String {
    let mut words: Vec<_> = choices
        .into_iter()
        .map(|choice| choice.to_string())
        .collect();
    let last = words.pop().unwrap_or_default();
    if words.is_empty() {
        last
    } else {
        format!("{} or {last}", words.join(", "))
    }
}
