//! Standard output, where results go. A closed pipe is no error.

use std::fmt::Display;
use std::io::{self, IsTerminal, Write};

use anstyle::{AnsiColor, Style};

use super::progress;
use crate::error::{Error, Result};

/// Writes `text` at once. Returns `false` if nobody reads any more.
pub fn print(text: impl AsRef<[u8]>) -> Result<bool> {
    let write = || {
        let mut stdout = io::stdout().lock();
        stdout
            .write_all(text.as_ref())
            .and_then(|()| stdout.flush())
    };
    // A pipe may block for long, and must not hold up warnings while it does.
    let written = match io::stdout().is_terminal() {
        true => progress::above_progress(write),
        false => write(),
    };
    match written {
        Ok(()) => Ok(true),
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
        Err(error) => Err(Error::Io(format!(
            "cannot write to standard output: {error}"
        ))),
    }
}

/// Colours text, if it goes to a terminal that wants colour.
#[derive(Debug, Clone, Copy)]
pub struct Paint(bool);

impl Paint {
    pub const HEADING: Style = Style::new().bold();
    pub const FAINT: Style = Style::new().dimmed();
    pub const GOOD: Style = AnsiColor::Green.on_default();
    pub const BAD: Style = AnsiColor::Red.on_default();

    /// For text that goes to `stream`.
    pub fn of(stream: &impl IsTerminal) -> Self {
        let refused = std::env::var_os("NO_COLOR").is_some_and(|value| !value.is_empty())
            || std::env::var_os("TERM").is_some_and(|name| name == "dumb");
        Self(stream.is_terminal() && !refused)
    }

    /// The word for a check's result.
    pub fn verdict(self, pass: bool) -> String {
        match pass {
            true => self.styled(Self::GOOD, "pass"),
            false => self.styled(Self::BAD, "FAIL"),
        }
    }

    /// `text` in `style`. Pad it first: the escape codes would count towards a width.
    pub fn styled(self, style: Style, text: impl Display) -> String {
        match self.0 {
            true => format!("{style}{text}{style:#}"),
            false => text.to_string(),
        }
    }
}

/// Lines up `rows` under the first, which is their heading. The first `text_columns` are set to
/// the left and the others, which hold numbers, to the right.
pub fn table(paint: Paint, text_columns: usize, rows: &[Vec<String>]) -> String {
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        cells.map(|cell| cell.chars().count()).max().unwrap_or(0)
    };
    let mut text = String::new();
    for (number, row) in rows.iter().enumerate() {
        let pad = |(column, cell): (usize, &String)| match column < text_columns {
            true => format!("  {cell:<0$} ", width(column)),
            false => format!("  {cell:>0$} ", width(column)),
        };
        let line: String = row.iter().enumerate().map(pad).collect();
        let style = if number == 0 {
            Paint::HEADING
        } else {
            Style::new()
        };
        text += &(paint.styled(style, line.trim_end()) + "\n");
    }
    text
}

/// `value` rounded to `decimals` places, and no minus before a zero.
pub fn fixed(value: f64, decimals: usize) -> String {
    let unit = 10f64.powi(decimals as i32);
    format!("{:.decimals$}", (value * unit).round() / unit + 0.0)
}

/// The same, with a sign either way.
pub fn signed(value: f64, decimals: usize) -> String {
    let digits = fixed(value, decimals);
    if digits.starts_with('-') {
        digits
    } else {
        format!("+{digits}")
    }
}
