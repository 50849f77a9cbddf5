//! The files that cross a link: reading and writing them.

use std::fs::File;
use std::io::{self, IsTerminal, Read};
use std::path::{Path, PathBuf};

use super::plan::Plan;
use super::transfer::{MAX_FILE_BYTES, Transfer};
use crate::air::Direction;
use crate::error::{Error, Result};
use crate::output::{self, Existing, Outputs};
use crate::text::printable;

/// The files of one end.
#[derive(Debug, Clone, Default)]
pub struct LinkFiles {
    pub send: Option<PathBuf>,
    /// Where the other end's file is written, once all of it has come.
    pub receive: Option<PathBuf>,
    /// Whether that may overwrite a file.
    pub force: bool,
}

impl LinkFiles {
    pub fn is_given(&self) -> bool {
        self.send.is_some() || self.receive.is_some()
    }

    /// Reads the file to send, and makes sure that the one to receive can be written and is none
    /// of `inputs`.
    pub fn prepare(&self, plan: &Plan, inputs: &[PathBuf]) -> Result<Option<Vec<u8>>> {
        let lacks =
            |direction: &Direction| self.is_given() && plan.bearer_names(*direction).is_none();
        if let Some(direction) = [Direction::Down, Direction::Up].into_iter().find(lacks) {
            return Err(Error::Input(format!(
                "a file needs a way there and a way back, but the {direction} has no DPCH or shared \
                 channel with blocks of 72 bits or more and no `duration`; add one"
            )));
        }
        if let Some(path) = &self.receive {
            let mut outputs = Outputs::new(inputs).bad_path_is_usage();
            if !io::stdout().is_terminal() {
                // The report goes there.
                outputs.claim(Path::new("-"), Existing::Replace)?;
            }
            outputs.claim(path, Existing::replace_if(self.force))?;
        }
        self.send.as_deref().map(read).transpose()
    }

    /// Writes the file that has come.
    pub fn save(&self, bytes: &[u8]) -> Result<()> {
        let write = |path: &PathBuf| output::save(path, |out| out.write_all(bytes)).map(drop);
        self.receive.as_ref().map_or(Ok(()), write)
    }

    /// Fails if a file of `transfer` has not crossed.
    pub fn check_crossed(&self, transfer: &Transfer) -> Result<()> {
        let cause = match (&self.send, &self.receive) {
            (_, Some(path)) if transfer.is_receiving() => format!(
                "{} was not written: the run ended after {} bytes of it",
                shown(path),
                transfer.received_bytes()
            ),
            (Some(path), _) if transfer.is_sending() => {
                format!(
                    "the run ended before the other end confirmed {}",
                    shown(path)
                )
            }
            _ => return Ok(()),
        };
        Err(Error::Io(format!(
            "{cause}; check that the link comes up and that both ends are given the file, or run for longer"
        )))
    }
}

fn shown(path: &Path) -> String {
    printable(&path.to_string_lossy())
}

fn read(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| {
            Error::Input(format!(
                "cannot read {}: {cause}; check the path",
                shown(path)
            ))
        })?;
    if bytes.len() > MAX_FILE_BYTES {
        return Err(Error::Input(format!(
            "{} is over the limit of {} MB for a file on the link; split it",
            shown(path),
            MAX_FILE_BYTES / 1_000_000
        )));
    }
    Ok(bytes)
}
