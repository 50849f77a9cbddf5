//! What the parts of a plan are laid out with.

use crate::report::output::Paint;

/// Rows in aligned columns under a faint header, which is the first row.
pub fn table<const COLUMNS: usize>(
    rows: &[[String; COLUMNS]],
    indent: usize,
    paint: Paint,
) -> Vec<String> {
    let widths: [usize; COLUMNS] = std::array::from_fn(|column| {
        rows.iter()
            .map(|row| row[column].chars().count())
            .max()
            .unwrap_or(0)
    });
    let line = |(number, row): (usize, &[String; COLUMNS])| {
        let cells = row
            .iter()
            .zip(widths)
            .map(|(cell, width)| format!("{cell:width$}  "));
        let line = format!("{:indent$}{}", "", cells.collect::<String>().trim_end());
        if number == 0 {
            paint.styled(Paint::FAINT, line)
        } else {
            line
        }
    };
    rows.iter().enumerate().map(line).collect()
}

/// The letter of channel `index` in the map.
pub fn letter(index: usize) -> char {
    char::from(b'a' + (index % 26) as u8)
}

pub fn joined(items: impl IntoIterator<Item: ToString>, separator: &str) -> String {
    let words: Vec<_> = items.into_iter().map(|item| item.to_string()).collect();
    words.join(separator)
}
