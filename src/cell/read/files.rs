//! The `data` keys, and the files that they name.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crate::air::Sfn;
use crate::cell::document::{Checked, Value, excerpt};
use crate::cell::source;
use crate::cell::{BchData, DataSource, limits};
use crate::coding::{BCH_BLOCK_BITS, bits};

/// The value of `[bch] data` that asks for the cell's own broadcast.
const SYSTEM_INFORMATION: &str = "system-information";

/// The files that one configuration has named so far. Each is read once.
pub(super) struct Files<'a> {
    folder: &'a Path,
    read: BTreeMap<PathBuf, Arc<[u8]>>,
}

impl<'a> Files<'a> {
    pub fn new(folder: &'a Path) -> Self {
        let read = BTreeMap::new();
        Self { folder, read }
    }

    pub fn into_paths(self) -> Vec<PathBuf> {
        self.read.into_keys().collect()
    }

    /// A transport channel's `data`.
    pub fn transport_data(&mut self, data: Value) -> Checked<DataSource> {
        if data.is("pn9") {
            return Ok(DataSource::Pn9);
        }
        Ok(DataSource::File(self.bytes(file_name(data)?)?))
    }

    /// The BCH's `data`, or `None` for system information.
    pub fn bch_data(&mut self, data: Value) -> Checked<Option<BchData>> {
        if !data.is_table() {
            let is_pn9 = data.choice(&[(SYSTEM_INFORMATION, false), ("pn9", true)]);
            let is_pn9 = is_pn9.map_err(|_| {
                data.expected("\"system-information\", \"pn9\" or { file = \"blocks.hex\" }")
            })?;
            return Ok(is_pn9.then_some(BchData::Pn9));
        }
        let file = file_name(data)?;
        let (text, name) = (source::decode(&self.bytes(file)?), excerpt(file.text()?));
        let mut blocks = Vec::new();
        for (number, line) in (1..).zip(text.lines()) {
            let hex = line.split('#').next().unwrap_or("").trim();
            if hex.is_empty() {
                continue;
            }
            let bytes = hex::decode(hex).ok();
            let bytes = bytes.filter(|bytes| bytes.len() == BCH_BLOCK_BITS.div_ceil(8));
            let bytes = bytes.ok_or_else(|| {
                file.diagnostic(format!(
                    "line {number} of {name} is not a BCH block; each line must be 62 hex digits: \
                     246 bits and two zeros"
                ))
            })?;
            // Line (SFN div 2) is the last that can be sent.
            if blocks.len() < Sfn::CYCLE / 2 {
                blocks.push(bits::unpack(&bytes).take(BCH_BLOCK_BITS).collect());
            }
        }
        if blocks.is_empty() {
            return Err(file.diagnostic(format!("{name} has no blocks; give one a line, in hex")));
        }
        Ok(Some(BchData::Blocks(blocks)))
    }

    fn bytes(&mut self, file: Value) -> Checked<Arc<[u8]>> {
        let path = self.folder.join(file.text()?);
        if let Some(bytes) = self.read.get(&path) {
            return Ok(Arc::clone(bytes));
        }
        let name = excerpt(&path.to_string_lossy());
        // A pipe or a device could keep us waiting for ever.
        if path.exists() && !path.is_file() {
            return Err(
                file.diagnostic(format!("{name} is not an ordinary file; name one that is"))
            );
        }
        let used: usize = self.read.values().map(|bytes| bytes.len()).sum();
        let message = match source::read_at_most(&path, limits::DATA_BYTES - used) {
            Ok(Some(bytes)) if !bytes.is_empty() => {
                return Ok(Arc::clone(self.read.entry(path).or_insert(bytes.into())));
            }
            Ok(Some(_)) => format!("{name} is empty; put data in it, or use data = \"pn9\""),
            Ok(None) => format!(
                "{name} takes the data files over their limit of {} MiB together; shorten it",
                limits::DATA_BYTES >> 20
            ),
            Err(cause) => format!(
                "cannot read {name}: {cause}; data is \"pn9\" or a file, whose path is relative \
                 to the configuration"
            ),
        };
        Err(file.diagnostic(message))
    }
}

/// The name in `"x.bin"` or in `{ file = "x.bin" }`.
fn file_name(data: Value) -> Checked<Value> {
    if data.is_table() {
        data.table(&["file"])?.require("file", "\"data.bin\"")
    } else {
        Ok(data)
    }
}
