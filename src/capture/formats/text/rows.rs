//! The rows of a text file, as a stream of samples.

use std::io::{self, BufRead, BufReader};

use super::cells::{self, Cell};
use super::is_comment;
use crate::capture::bytes::{ByteStream, damage};
use crate::capture::unpack::{Produced, Producer, Unpacker, append, from_polar};
use crate::capture::{limits, quoted};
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
    /// The channel whose end is that of the samples. Others that end sooner go on as zeros.
    pub lead_channel: usize,
    pub is_polar: bool,
}

impl Unpacker for Table {
    fn unpack(&self, stream: ByteStream) -> Result<ByteStream> {
        Ok(stream.through(|stream| {
            Produced::new(Rows {
                table: self.clone(),
                input: BufReader::with_capacity(1 << 16, stream),
                line: Vec::new(),
                line_number: 0,
                follows_return: false,
                cells: Vec::new(),
                values: Vec::new(),
                first_other: None,
                padded_rows: 0,
            })
        }))
    }
}

struct Rows {
    table: Table,
    input: BufReader<ByteStream>,
    line: Vec<u8>,
    line_number: u64,
    follows_return: bool,
    cells: Vec<Cell>,
    values: Vec<f32>,
    /// The first line that was no sample, in words. It may start a footer, but not lie between rows.
    first_other: Option<String>,
    padded_rows: u64,
}

impl Rows {
    /// Reads a line that ends in LF, CR or both. Returns `false` at the end of the file.
    fn next_line(&mut self) -> io::Result<bool> {
        self.line.clear();
        self.line_number += 1;
        loop {
            let bytes = self.input.fill_buf()?;
            let end = bytes.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let (length, ending) = (end.unwrap_or(bytes.len()), end.map(|end| bytes[end]));
            // These bytes belong to UTF-16 and its mark.
            self.line.extend(
                bytes[..length]
                    .iter()
                    .filter(|byte| !matches!(byte, 0 | 0xfe | 0xff)),
            );
            self.input.consume(length + usize::from(end.is_some()));
            if self.line.len() > limits::LINE_BYTES {
                return Err(damage(format!(
                    "line {} is longer than the limit of {} bytes",
                    self.line_number,
                    limits::LINE_BYTES
                )));
            }
            let Some(ending) = ending else {
                if length == 0 {
                    return Ok(!self.line.is_empty());
                }
                continue;
            };
            let followed_return = std::mem::replace(&mut self.follows_return, ending == b'\r');
            if !(followed_return && ending == b'\n' && self.line.is_empty()) {
                return Ok(true);
            }
        }
    }

    /// Adds the line's sample to `values`, if it has one.
    fn take_line(&mut self) -> io::Result<()> {
        let (table, line) = (&self.table, String::from_utf8_lossy(&self.line));
        cells::parse(&line, table.separator, &mut self.cells);
        let is_blank = self.cells.iter().all(|&cell| cell == Cell::Empty);
        if is_blank || is_comment(&line) && !line.contains("#N") && !line.contains("#V") {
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
            && pairs.clone().enumerate().all(|(channel, pair)| match pair {
                [Cell::Number(_), Cell::Number(_)] => true,
                pair => pair == [Cell::Empty; 2] && channel != table.lead_channel,
            });
        match (&self.first_other, is_sample) {
            (None, true) => {
                self.padded_rows += u64::from(pairs.clone().any(|pair| pair[0] == Cell::Empty));
                self.values.extend(
                    pairs
                        .flatten()
                        .map(|cell| cell.number().unwrap_or(0.0) as f32),
                );
            }
            (None, false) => {
                self.first_other = Some(format!("line {}, {},", self.line_number, quoted(&line)))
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
        let name = self.input.get_ref().name();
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
            has_more = self.next_line()?;
            if !has_more {
                self.warn_of_leftovers();
                break;
            }
            if self.line_number > self.table.header_lines {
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
