//! The lines of a text file, one at a time.

use std::borrow::Cow;
use std::io::{self, BufRead, BufReader, Read};

use crate::capture::bytes::{ByteStream, damage};
use crate::capture::limits;
use crate::text::decoder;

pub(super) struct Lines {
    input: BufReader<Box<dyn Read + Send>>,
    line: Vec<u8>,
    /// Of the current line, from 1.
    pub number: u64,
    follows_return: bool,
}

impl Lines {
    /// `head` is how `stream` starts.
    pub(super) fn new(head: &[u8], stream: ByteStream) -> Self {
        Self {
            input: BufReader::with_capacity(1 << 16, Box::new(decoder(head, stream))),
            line: Vec::new(),
            number: 0,
            follows_return: false,
        }
    }

    pub(super) fn line(&self) -> Cow<'_, str> {
        String::from_utf8_lossy(&self.line)
    }

    /// Reads a line that ends in LF, CR or both. Returns `false` at the end of the file.
    pub(super) fn advance(&mut self) -> io::Result<bool> {
        self.line.clear();
        self.number += 1;
        loop {
            let bytes = self.input.fill_buf()?;
            let end = bytes.iter().position(|byte| matches!(byte, b'\n' | b'\r'));
            let (length, ending) = (end.unwrap_or(bytes.len()), end.map(|end| bytes[end]));
            self.line.extend_from_slice(&bytes[..length]);
            self.input.consume(length + usize::from(end.is_some()));
            if self.line.len() > limits::LINE_BYTES {
                return Err(damage(format!(
                    "line {} is longer than the limit of {} bytes",
                    self.number,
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
}
