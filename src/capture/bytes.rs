//! The bytes of a file or a pipe, decompressed if need be, with a look ahead.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::{is_standard_stream, shown};
use crate::error::{Error, Result};

enum Input {
    /// A regular file, and its length.
    File(File, u64),
    Stream(Box<dyn Read + Send>),
}

/// A forward stream of bytes that seeks where the input allows it.
pub(super) struct ByteStream {
    input: Input,
    /// Bytes that were looked at and not yet consumed.
    ahead: Vec<u8>,
    position: u64,
    is_pipe: bool,
    name: String,
    path: PathBuf,
}

impl ByteStream {
    pub(super) fn open(path: &Path) -> Result<Self> {
        let (name, input) = if is_standard_stream(path) {
            (
                "standard input".to_owned(),
                Input::Stream(Box::new(io::stdin())),
            )
        } else {
            let input = open_file(path)
                .map_err(|error| Error::Input(format!("cannot open {}: {error}", shown(path))))?;
            (shown(path), input)
        };
        let is_pipe = matches!(input, Input::Stream(_));
        Ok(Self {
            input,
            ahead: Vec::new(),
            position: 0,
            is_pipe,
            name,
            path: path.to_owned(),
        })
    }

    /// The bytes that a reader makes of these, counted from 0.
    pub(super) fn through<R: Read + Send + 'static>(self, reader: impl FnOnce(Self) -> R) -> Self {
        Self {
            ahead: Vec::new(),
            position: 0,
            is_pipe: self.is_pipe,
            name: self.name.clone(),
            path: self.path.clone(),
            input: Input::Stream(Box::new(reader(self))),
        }
    }

    /// Fails if the bytes can be had only once.
    pub(super) fn require_file(&self) -> Result<()> {
        if self.is_pipe {
            return Err(self.input_error("its samples are not stored in order, so it cannot be read from a pipe; give its file name"));
        }
        Ok(())
    }

    /// The path that it was opened by.
    pub(super) fn path(&self) -> &Path {
        &self.path
    }

    /// The file, if the bytes are its own.
    pub(super) fn file(&self) -> Option<&File> {
        match &self.input {
            Input::File(file, _) => Some(file),
            Input::Stream(_) => None,
        }
    }

    /// The name to print.
    pub(super) fn name(&self) -> &str {
        &self.name
    }

    /// Whether the bytes can be had only once.
    pub(super) fn is_pipe(&self) -> bool {
        self.is_pipe
    }

    /// The whole length; known only where the stream can seek.
    pub(super) fn length(&self) -> Option<u64> {
        match self.input {
            Input::File(_, length) => Some(length),
            Input::Stream(_) => None,
        }
    }

    pub(super) fn position(&self) -> u64 {
        self.position
    }

    /// The next `count` bytes, or as many as there are, without consuming them.
    pub(super) fn peek(&mut self, count: usize) -> Result<&[u8]> {
        let missing = count.saturating_sub(self.ahead.len()) as u64;
        let read = self
            .input
            .by_ref()
            .take(missing)
            .read_to_end(&mut self.ahead);
        read.map_err(|error| read_error(&self.name, &error))?;
        Ok(&self.ahead[..count.min(self.ahead.len())])
    }

    /// The next `count` bytes, or as many as there are. Memory follows the bytes, not `count`.
    pub(super) fn take_bytes(&mut self, count: u64) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let read = self.by_ref().take(count).read_to_end(&mut bytes);
        read.map_err(|error| read_error(&self.name, &error))?;
        Ok(bytes)
    }

    /// Moves to `position`, or to the end if that comes first. Only a file can go back.
    pub(super) fn go_to(&mut self, position: u64) -> Result<()> {
        self.skip_to(position)
            .map_err(|error| read_error(&self.name, &error))
    }

    /// [`go_to`](Self::go_to), for use within a reader.
    pub(super) fn skip_to(&mut self, position: u64) -> io::Result<()> {
        if let Input::File(file, length) = &mut self.input {
            self.ahead.clear();
            self.position = position.min(*length);
            file.seek(SeekFrom::Start(self.position)).map(drop)
        } else {
            let distance = position.saturating_sub(self.position);
            io::copy(&mut self.by_ref().take(distance), &mut io::sink()).map(drop)
        }
    }

    /// An error that starts with the file's name.
    pub(super) fn input_error(&self, reason: impl std::fmt::Display) -> Error {
        Error::Input(format!("{}: {reason}", self.name))
    }
}

fn open_file(path: &Path) -> io::Result<Input> {
    let file = File::open(path)?;
    let metadata = file.metadata()?;
    if metadata.is_dir() {
        Err(io::Error::other(
            "it is a folder; name a recording inside it",
        ))
    } else if metadata.is_file() {
        Ok(Input::File(file, metadata.len()))
    } else {
        Ok(Input::Stream(Box::new(file)))
    }
}

/// What a reader fails with when the fault is the file's.
pub(super) fn damage(reason: impl Into<String>) -> io::Error {
    io::Error::new(ErrorKind::InvalidData, reason.into())
}

/// Tells a damaged file from a failing disk.
pub(super) fn read_error(name: &str, error: &io::Error) -> Error {
    match error.kind() {
        ErrorKind::InvalidInput | ErrorKind::InvalidData => {
            Error::Input(format!("{name}: {error}"))
        }
        _ => Error::Io(format!("cannot read {name}: {error}")),
    }
}

impl Read for Input {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::File(file, _) => file.read(buffer),
            Self::Stream(stream) => stream.read(buffer),
        }
    }
}

impl Read for ByteStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = if self.ahead.is_empty() {
            self.input.read(buffer)?
        } else {
            let count = self.ahead.as_slice().read(buffer)?;
            self.ahead.drain(..count);
            count
        };
        self.position += count as u64;
        Ok(count)
    }
}

/// The little-endian number in `bytes`, which are at most eight.
pub(super) fn little_endian(bytes: &[u8]) -> u64 {
    bytes
        .iter()
        .rev()
        .fold(0, |number, &byte| number << 8 | u64::from(byte))
}
