//! `--save-config`: the channels of one cell, as its SIB5 describes them and as the search finds them.

use std::path::PathBuf;

use super::tally::Tally;
use crate::cell::Cell;
use crate::discover::with_findings;
use crate::error::Result;
use crate::output::{self, shown};
use crate::rx::Frame;

pub(super) struct SavedConfig {
    path: PathBuf,
    /// Whether found channels may yet be added, so that it is written only at the end.
    is_discovering: bool,
    /// The first cell with a SIB5, and the configuration of its latest.
    announced: Option<(Frame, String)>,
    /// The cell that was saved, and whether that has worked.
    saved: Option<(Frame, bool)>,
}

impl SavedConfig {
    pub fn new(path: PathBuf, is_discovering: bool) -> Self {
        Self {
            path,
            is_discovering,
            announced: None,
            saved: None,
        }
    }

    /// Takes what a SIB5 says. Returns `false` if the file's reader has gone.
    pub fn announce(&mut self, frame: Frame, cell: &Cell) -> Result<bool> {
        // A file takes a later SIB5 in place of the first; a pipe would get both.
        let is_replaceable = self.is_discovering || !output::is_stream(&self.path);
        if (self.announced.as_ref())
            .is_some_and(|it| !(it.0.is_of_same_cell(frame) && is_replaceable))
        {
            return Ok(true);
        }
        self.announced = Some((frame, cell.text.clone()));
        if self.is_discovering {
            Ok(true)
        } else {
            self.save(frame, &cell.text)
        }
    }

    fn save(&mut self, frame: Frame, text: &str) -> Result<bool> {
        let saved = output::save(&self.path, |out| out.write_all(text.as_bytes()));
        self.saved = Some((frame, saved.is_ok()));
        saved
    }

    /// Writes what is still to be written, and says what the file holds.
    pub fn finish(&mut self, tally: &Tally) -> Result<()> {
        let pending = self.announced.take().filter(|_| self.is_discovering);
        if let Some((frame, text)) = busiest(tally).or(pending) {
            self.save(frame, &text)?;
        }
        let path = shown(&self.path);
        match self.saved {
            Some((cell, true)) => {
                tracing::info!("Saved the channels of cell {} in {path}", cell.parameter)
            }
            Some((_, false)) => {}
            None if self.is_discovering => {
                tracing::warn!(
                    "{path} was not written, because no channel was found and no SIB5 was received"
                );
            }
            None => tracing::warn!(
                "{path} was not written, because no SIB5 was received; that can take 1.4 s of a cell that broadcasts it"
            ),
        }
        Ok(())
    }
}

/// The cell with the most found channels, if any has one, and its configuration.
fn busiest(tally: &Tally) -> Option<(Frame, String)> {
    let busy = || {
        tally
            .cells
            .iter()
            .filter(|it| !it.findings.connections.is_empty())
    };
    let chosen = busy()
        .rev()
        .max_by_key(|it| it.findings.connections.len())?;
    let (frame, connections) = (chosen.found.frame, &chosen.findings.connections);
    for other in busy().filter(|it| !std::ptr::eq(*it, chosen)) {
        tracing::warn!(
            "a configuration holds one cell, so the channels of cell {} are not saved",
            other.found.frame.parameter
        );
    }
    let findings: Vec<_> = connections
        .iter()
        .map(|it| (it.found.offset_hz, &it.found.finding))
        .collect();
    let (cell, refused) = with_findings(&connections.last()?.found.cell, &findings);
    for (name, rule) in refused {
        tracing::warn!("{name} is left out of the configuration: {rule}");
    }
    let heading = "Found by `utdd rx --discover`. It has the formats that were sent, and a frame offset is known\n\
        only within the longest TTI. An empty combination stands for a TFCI value of which nothing is known.";
    Some((frame, cell.written(heading).text))
}
