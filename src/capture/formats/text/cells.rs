//! From a line of text to its numbers.

use std::borrow::Cow;

/// The separators, in the order in which they are tried. A space stands for any run of white space.
pub(super) const SEPARATORS: [char; 6] = [';', '\t', '|', ',', ' ', ':'];

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Cell {
    Empty,
    Number(f64),
    Text,
}

impl Cell {
    pub(super) fn number(&self) -> Option<f64> {
        match self {
            Self::Number(number) => Some(*number),
            _ => None,
        }
    }
}

/// The pieces of `line`, without their quotes and brackets.
pub(super) fn split(line: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    let pieces = line.split(move |it: char| {
        is_quoted ^= it == '"';
        !is_quoted && (it == separator || separator == ' ' && it.is_whitespace())
    });
    pieces
        .map(|piece| {
            if is_bracketed_number(piece.trim()) {
                piece
            } else {
                unwrapped(piece)
            }
        })
        .filter(move |piece| separator != ' ' || !piece.is_empty())
}

/// Refills `cells` from `line`. A complex number such as `1-2j` gives two.
pub(super) fn parse(line: &str, separator: char, cells: &mut Vec<Cell>) {
    cells.clear();
    for piece in split(line, separator) {
        if piece.is_empty() {
            cells.push(Cell::Empty);
        } else if let Some(number) = number(piece) {
            cells.push(Cell::Number(number));
        } else if let Some(parts) = complex(piece) {
            cells.extend(parts.map(Cell::Number));
        } else {
            cells.push(Cell::Text);
        }
    }
}

/// Whether `cells` can be a row of samples.
pub(super) fn is_row(cells: &[Cell]) -> bool {
    let numbers = cells.iter().filter_map(Cell::number).count();
    numbers >= 2 && numbers > cells.iter().filter(|&&cell| cell == Cell::Text).count()
}

/// Whether `piece` is what a spreadsheet shows for a number that it lacks, such as `#DIV/0!`.
pub(super) fn is_error(piece: &str) -> bool {
    let Some(rest) = piece.strip_prefix('#') else {
        return piece.starts_with("Err:");
    };
    let is_shouted =
        rest.ends_with(['!', '?']) && !rest.contains(|it: char| it.is_lowercase() || it == ' ');
    is_shouted || rest.starts_with("N/") || rest == "NV"
}

fn number(text: &str) -> Option<f64> {
    text.parse().ok().or_else(|| {
        if let Some(inside) = text.trim().trim_matches('"').strip_prefix('(') {
            return inside
                .strip_suffix(')')?
                .replace(',', ".")
                .parse()
                .ok()
                .map(|size: f64| -size);
        }
        let mut text = Cow::Borrowed(text);
        for (found, meant) in [(',', "."), ('\u{2212}', "-")] {
            if text.contains(found) && !text.ends_with(found) {
                text = text.replace(found, meant).into();
            }
        }
        text.parse().ok()
    })
}

fn complex(text: &str) -> Option<[f64; 2]> {
    let text = text
        .strip_suffix(['i', 'j'])?
        .replace(' ', "")
        .replace("+-", "-");
    let is_exponent = |at: usize| text[..at].ends_with(['e', 'E']);
    let (at, _) = text
        .rmatch_indices(['+', '-'])
        .find(|&(at, _)| at > 0 && !is_exponent(at))?;
    Some([number(&text[..at])?, number(&text[at..])?])
}

fn unwrapped(piece: &str) -> &str {
    piece.trim_matches(|it: char| it.is_whitespace() || "\"'()[]\u{feff}\0".contains(it))
}

/// A spreadsheet may write -1 as `(1)`, so these brackets must not be dropped.
fn is_bracketed_number(piece: &str) -> bool {
    let inside = piece
        .trim_matches('"')
        .strip_prefix('(')
        .and_then(|rest| rest.strip_suffix(')'));
    inside.is_some_and(|inside| number(inside).is_some())
}
