//! The rows of a text file, as a stream of samples.

use std::io;

use super::cells::{self, Cell};
use super::is_comment;
use super::lines::Lines;
use crate::capture::bytes::{ByteStream, damage};
use crate::capture::formats::tektronix::ACQUISITION_FIELDS;
use crate::capture::quoted;
use crate::capture::unpack::{Produced, Producer, Unpacker, append, from_polar};
use crate::error::Result;

const PIECE_LINES: usize = 512;

/// Where the samples are in the text.
#[derive(Debug, Clone)]
pub(super) struct Table {
    pub header_lines: u64,
    pub separator: char,
    /// No row has a number beyond this many cells.
    pub width: usize,
    /// The cells with I and Q of each channel.
    pub columns: Vec<usize>,
    /// The cells with a time or an index, which a row of totals lacks.
    pub axes: Vec<usize>,
    /// Whether Tektronix's fields may stand between the rows.
    pub has_acquisitions: bool,
    /// The channel whose end is that of the samples. Others that end sooner go on as zeros.
    pub lead_channel: usize,
    pub is_polar: bool,
}

impl Unpacker for Table {
    fn unpack(&self, mut stream: ByteStream) -> Result<ByteStream> {
        let head = stream.peek(2)?.to_vec();
        Ok(stream.through(|stream| {
            Produced::new(Rows {
                table: self.clone(),
                name: stream.name().to_owned(),
                lines: Lines::new(&head, stream),
                cells: Vec::new(),
                values: Vec::new(),
                first_other: None,
                padded_rows: 0,
                totals: Totals::default(),
            })
        }))
    }
}

struct Rows {
    table: Table,
    name: String,
    lines: Lines,
    cells: Vec<Cell>,
    values: Vec<f32>,
    /// The first line that was no sample, in words. It may start a footer, but not lie between rows.
    first_other: Option<String>,
    padded_rows: u64,
    totals: Totals,
}

/// Finds a row of totals that has no label, by the I and Q of the first channel.
#[derive(Default)]
struct Totals {
    rows: u64,
    /// Of all rows but the last.
    sums: [f64; 2],
    last: [f64; 2],
}

impl Totals {
    /// Fewer rows may add up by chance.
    const MIN_ROWS: u64 = 16;
    /// A spreadsheet saves the digits that it shows.
    const TOLERANCE: f64 = 1e-4;

    fn add(&mut self, row: [f64; 2]) {
        self.sums = [0, 1].map(|part| self.sums[part] + self.last[part]);
        (self.rows, self.last) = (self.rows + 1, row);
    }

    fn is_last_row(&self) -> bool {
        let mut parts = self.last.into_iter().zip(self.sums);
        self.rows > Self::MIN_ROWS
            && parts.all(|(last, sum)| (last - sum).abs() < Self::TOLERANCE * sum.abs())
    }
}

impl Rows {
    /// Adds the line's sample to `values`, if it has one.
    fn take_line(&mut self) -> io::Result<()> {
        let (table, line) = (&self.table, self.lines.line());
        cells::parse(&line, table.separator, &mut self.cells);
        let is_blank = self.cells.iter().all(|&cell| cell == Cell::Empty);
        let is_field = |name: &&str| line.trim_start_matches('"').starts_with(name);
        if is_blank
            || is_comment(&line)
            || table.has_acquisitions && ACQUISITION_FIELDS.iter().any(is_field)
        {
            return Ok(());
        }
        let cell = |index: usize| self.cells.get(index).copied().unwrap_or(Cell::Empty);
        let pairs = table
            .columns
            .as_chunks::<2>()
            .0
            .iter()
            .map(|pair| pair.map(cell));
        let is_sample = self
            .cells
            .iter()
            .skip(table.width)
            .all(|cell| cell.number().is_none())
            && table
                .axes
                .iter()
                .all(|&index| cell(index).number().is_some())
            && pairs.clone().enumerate().all(|(channel, pair)| match pair {
                [Cell::Number(_), Cell::Number(_)] => true,
                pair => pair == [Cell::Empty; 2] && channel != table.lead_channel,
            });
        match (&self.first_other, is_sample) {
            (None, true) => {
                self.padded_rows += u64::from(pairs.clone().any(|pair| pair[0] == Cell::Empty));
                let number = |index: usize| cell(table.columns[index]).number().unwrap_or(0.0);
                self.totals.add([0, 1].map(number));
                self.values.extend(
                    pairs
                        .flatten()
                        .map(|cell| cell.number().unwrap_or(0.0) as f32),
                );
            }
            (None, false) => {
                self.first_other = Some(format!("line {}, {},", self.lines.number, quoted(&line)))
            }
            (Some(other), true) => {
                return Err(damage(format!(
                    "{other} is not a sample like those before and after it; correct or remove it"
                )));
            }
            (Some(_), false) => {}
        }
        Ok(())
    }

    fn warn_of_leftovers(&self) {
        let name = &self.name;
        if self.totals.is_last_row() {
            tracing::warn!(
                "{name}: the last row is the sum of the others, and was read as a sample; remove it if it is a total"
            );
        }
        if let Some(other) = &self.first_other {
            tracing::warn!("{name}: the samples end before {other} and the rest is ignored");
        }
        if self.padded_rows > 0 {
            tracing::warn!(
                "{name}: a shorter channel is filled up with zeros in {} rows",
                self.padded_rows
            );
        }
    }
}

impl Producer for Rows {
    fn produce(&mut self, bytes: &mut Vec<u8>) -> io::Result<bool> {
        self.values.clear();
        let mut has_more = true;
        for _ in 0..PIECE_LINES {
            has_more = self.lines.advance()?;
            if !has_more {
                self.warn_of_leftovers();
                break;
            }
            if self.lines.number > self.table.header_lines {
                self.take_line()?;
            }
        }
        if self.table.is_polar {
            from_polar(&mut self.values);
        }
        append(bytes, &self.values);
        Ok(has_more)
    }
}
