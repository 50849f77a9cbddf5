//! What a report is to print and to save, and what it knows of its run.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use super::burst_arrays::BurstRequest;
use crate::capture::Annotations;
use crate::cell::Cell;
use crate::error::{Error, Result};
use crate::output::{Existing, Outputs, is_standard_output};
use crate::report::words::listed;
use crate::rx::{Burst, Settings};
use crate::stream::StreamInfo;
use crate::text::printable;

/// What to print and to save. Each field is the flag of that name.
#[derive(Debug, Clone, Default)]
pub struct OutputOptions {
    pub json: bool,
    pub blocks: bool,
    pub bursts: bool,
    pub pcap: Option<PathBuf>,
    pub save_config: Option<PathBuf>,
    pub save_data: Vec<DataRequest>,
    pub save_bursts: Option<BurstRequest>,
    pub chosen: ChosenBursts,
}

/// The cells and the slots whose bursts are printed and saved. An empty list allows all.
#[derive(Debug, Clone, Default)]
pub struct ChosenBursts {
    pub cells: Vec<u8>,
    pub slots: Vec<u8>,
}

impl ChosenBursts {
    pub(super) fn has(&self, burst: &Burst) -> bool {
        let allows = |list: &[u8], number| list.is_empty() || list.contains(&number);
        allows(&self.cells, burst.frame.parameter.get()) && allows(&self.slots, burst.slot as u8)
    }
}

/// What a report knows of its run.
pub struct Context<'a> {
    pub stream: StreamInfo,
    pub settings: &'a Settings,
    /// When the first sample was taken, if that is known.
    pub started: Option<SystemTime>,
    /// Where the bursts are noted, if they are to be.
    pub annotations: Option<Annotations>,
    /// Where the command writes samples itself.
    pub record: Option<&'a Path>,
}

impl OutputOptions {
    /// As [`Self::claim`], for a run that reads `inputs` and writes at most one `other` file.
    pub fn check(
        &self,
        inputs: &[PathBuf],
        other: Option<&Path>,
        cell: Option<&Cell>,
    ) -> Result<()> {
        let mut outputs = Outputs::new(inputs);
        other.map_or(Ok(()), |path| outputs.claim(path, Existing::Replace))?;
        self.claim(&mut outputs, other, cell)
    }

    /// Claims these files among `outputs`, which has claimed any `other`. Fails too if a channel is
    /// named that `cell` lacks. To be called before any file is created.
    pub fn claim(
        &self,
        outputs: &mut Outputs,
        other: Option<&Path>,
        cell: Option<&Cell>,
    ) -> Result<()> {
        if self.json && self.paths().chain(other).any(is_standard_output) {
            return Err(Error::Input(
                "--json needs standard output; give the other output a file name in place of -"
                    .into(),
            ));
        }
        (self.paths()).try_for_each(|path| outputs.claim(path, Existing::Replace))?;
        let mut requests = self.save_data.iter();
        cell.map_or(Ok(()), |cell| requests.try_for_each(|it| it.check(cell)))
    }

    pub(super) fn paths(&self) -> impl Iterator<Item = &Path> {
        let data = self.save_data.iter().map(|request| &request.path);
        let all = self.pcap.iter().chain(&self.save_config).chain(data);
        let all = all.chain(self.save_bursts.iter().map(|request| &request.path));
        all.map(PathBuf::as_path)
    }
}

/// `--save-data`: whose blocks go into which file.
#[derive(Debug, Clone)]
pub struct DataRequest {
    pub(super) name: String,
    pub path: PathBuf,
}

impl DataRequest {
    pub fn parse(text: &str) -> Result<Self, String> {
        let parts = text
            .split_once('=')
            .filter(|(name, path)| !name.is_empty() && !path.is_empty());
        let (name, path) = parts.ok_or("give a channel and a file, as in speech/dtch=out.bin")?;
        Ok(Self {
            name: name.into(),
            path: path.into(),
        })
    }

    pub(super) fn fits(&self, channel: &str, transport: &str) -> bool {
        let after_channel = self.name.strip_prefix(channel);
        self.name == channel
            || self.name == transport
            || after_channel.and_then(|rest| rest.strip_prefix('/')) == Some(transport)
    }

    /// Fails unless the name is that of exactly one of `cell`'s transport channels.
    pub fn check(&self, cell: &Cell) -> Result<()> {
        let all = cell.channels.iter().flat_map(|channel| {
            (channel.transport_names()).map(|transport| (channel.name.as_str(), transport))
        });
        let all: Vec<_> = all.collect();
        let cause = match all
            .iter()
            .filter(|(one, other)| self.fits(one, other))
            .count()
        {
            1 => return Ok(()),
            0 => "no transport channel",
            _ => "several transport channels",
        };
        let choices = match all.is_empty() {
            true => "none".into(),
            false => listed(
                all.iter()
                    .map(|(channel, transport)| format!("{channel}/{transport}")),
            ),
        };
        Err(Error::Input(format!(
            "--save-data: `{}` names {cause}; the configuration has {choices}",
            printable(&self.name)
        )))
    }
}
