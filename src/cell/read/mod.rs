//! Reads a configuration, table by table, and holds it to the rules.

mod carrier;
mod cctrch;
mod cell;
mod channel;
mod draft;
mod files;
mod hsdpa;
mod loops;
mod name;
mod placement;
mod scene;
mod selection;

use std::path::Path;
use std::sync::Arc;

use super::document::{Checked, Diagnostic, Table, Value, excerpt};
use super::{Cell, Channel, broadcast, limits, rules, source};
use crate::error::{Error, Result};
use crate::radio_settings::RadioSettings;
use crate::text::printable;
use files::Files;

const SECTIONS: &[&str] = &[
    "cell", "sch", "dwpts", "bch", "network", "paging", "terminal", "radio", "carrier", "channel",
];

impl Cell {
    /// Reads a configuration file. The files that it names are relative to it.
    ///
    /// # Errors
    /// [`Error::Input`] with the file, the line, the cause and the fix.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let (text, name) = read_text(path)?;
        let mut cell = from_text(text, &name, path.parent().unwrap_or(Path::new("")))?;
        cell.files.insert(0, path.to_owned());
        Ok(cell)
    }

    /// Reads the text of a configuration. The files that it names are relative to the current
    /// directory.
    ///
    /// # Errors
    /// [`Error::Input`] with the line, the cause and the fix.
    pub fn parse(text: &str) -> Result<Self> {
        from_text(given_text(text)?, TEXT_NAME, Path::new(""))
    }

    /// The one `[[channel]]` of `text`, if it could be added to this cell in every frame.
    pub(crate) fn further_channel(&self, text: &str) -> Option<Channel> {
        let document = source::parse(text).ok()?;
        let root = Table::root(document.get_ref(), SECTIONS).ok()?;
        let tables = root.sections("channel", channel::KEYS, 1).ok()?;
        let mut files = Files::new(Path::new(""));
        let channel =
            channel::read(tables.first()?, &tables, self, &mut files, &mut Vec::new()).ok()?;
        self.has_room_for(&channel).then_some(channel)
    }
}

/// What messages call a configuration that came from no file.
const TEXT_NAME: &str = "configuration";

fn given_text(text: &str) -> Result<String> {
    match text.len() > limits::CONFIGURATION_BYTES {
        true => Err(too_large(TEXT_NAME)),
        false => Ok(source::normalise(text)),
    }
}

fn too_large(name: &str) -> Error {
    Error::Input(format!(
        "{name} is over the limit of {} MiB for a configuration; is it a recording?",
        limits::CONFIGURATION_BYTES >> 20
    ))
}

/// The text of a configuration file, and its name for messages.
fn read_text(path: &Path) -> Result<(String, String)> {
    let name = printable(&path.to_string_lossy());
    let bytes = source::read_at_most(path, limits::CONFIGURATION_BYTES)
        .map_err(|cause| {
            Error::Input(format!(
                "cannot read the configuration {name}: {cause}; check the path, or start from one \
                 that `utdd example` lists"
            ))
        })?
        .ok_or_else(|| too_large(&name))?;
    Ok((source::decode(&bytes), name))
}

fn located(text: &str, name: &str, diagnostic: &Diagnostic) -> String {
    let line = source::line_at(text, diagnostic.at).0;
    format!("{name}:{line}: {}", printable(&diagnostic.message))
}

/// `error`, with the line that it is about.
fn refusal(text: &str, name: &str, error: &Diagnostic) -> Error {
    let (number, line) = source::line_at(text, error.at);
    let quoted = excerpt(line.replace('\t', " ").trim());
    Error::Input(format!(
        "{}\n  line {number}: {quoted}",
        located(text, name, error)
    ))
}

fn from_text(mut text: String, name: &str, folder: &Path) -> Result<Cell> {
    source::lower_booleans(&mut text);
    let mut warnings = Vec::new();
    let mut files = Files::new(folder);
    let cell =
        read(&text, &mut files, &mut warnings).map_err(|error| refusal(&text, name, &error))?;
    let warnings = warnings.iter().map(|it| located(&text, name, it)).collect();
    Ok(Cell {
        warnings,
        text,
        files: files.into_paths(),
        ..cell
    })
}

fn read(text: &str, files: &mut Files, warnings: &mut Vec<Diagnostic>) -> Checked<Cell> {
    let document = source::parse(text)?;
    let root = Table::root(document.get_ref(), SECTIONS)?;
    if root.get("cell").is_some_and(Value::is_list) && is_scene(text) {
        return Err(root.diagnostic(
            "cell",
            "this is a scene of several cells, which can only be sent or checked; name the \
             configuration of one of its cells",
        ));
    }
    read_sections(root, files, warnings)
}

fn read_sections(root: Table, files: &mut Files, warnings: &mut Vec<Diagnostic>) -> Checked<Cell> {
    let mut cell = cell::read(&root)?;
    let secondaries = carrier::read(&root, &cell)?;
    cell.radio = radio(&root)?;
    let bch = root.section("bch", &["data"])?;
    let other_data = bch.read("data", None, |data| files.bch_data(data))?;
    let sends_system_information = other_data.is_none();
    cell.bch = other_data.unwrap_or(cell.bch);
    let tables = channel_tables(&root, secondaries.len())?;
    read_channels(&root, &tables[0], &mut cell, files, warnings)?;
    broadcast::fill(
        &root,
        &tables[0],
        sends_system_information,
        &mut cell,
        warnings,
    )?;
    rules::check_loads(&cell, &tables[0], warnings)?;
    for (mut secondary, tables) in secondaries.into_iter().zip(&tables[1..]) {
        let plan = Arc::make_mut(&mut secondary.cell);
        read_channels(&root, tables, plan, files, warnings)?;
        rules::check_loads(plan, tables, warnings)?;
        if sends_system_information {
            broadcast::warn_of_unannounced(plan, tables, warnings);
        }
        cell.secondaries.push(secondary);
    }
    Ok(cell)
}

/// The `[[channel]]` tables of each carrier. No name is used twice among them all.
fn channel_tables<'a>(root: &Table<'a>, secondaries: usize) -> Checked<Vec<Vec<Table<'a>>>> {
    let mut by_carrier = vec![Vec::new(); 1 + secondaries];
    let mut names = Vec::new();
    for table in root.sections("channel", channel::KEYS, limits::CHANNELS)? {
        names.push(name::name(&table, names.iter().map(String::as_str))?);
        by_carrier[carrier::number(&table, secondaries)?].push(table);
    }
    Ok(by_carrier)
}

/// Gives one carrier its channels, and holds them to the rules of sharing it.
fn read_channels(
    root: &Table,
    tables: &[Table],
    cell: &mut Cell,
    files: &mut Files,
    warnings: &mut Vec<Diagnostic>,
) -> Checked<()> {
    for table in tables {
        let channel = channel::read(table, tables, cell, files, warnings)?;
        cell.channels.push(channel);
    }
    for (index, table) in tables.iter().enumerate() {
        cell.channels[index].selection = selection::read(table, cell, &cell.channels[index])?;
    }
    hsdpa::check_slots(cell, tables)?;
    cell.loops = loops::read(root, tables, cell)?;
    rules::yield_to_pichs(cell, tables, warnings);
    rules::check_uppchs(cell, tables, warnings)?;
    rules::check_sharing(cell, tables, warnings)
}

fn radio(root: &Table) -> Checked<RadioSettings> {
    let table = root.section("radio", RadioSettings::KEYS)?;
    let mut settings = RadioSettings::default();
    for key in RadioSettings::KEYS {
        if let Some(value) = table.get(key) {
            settings
                .set(key, &value.plain()?)
                .map_err(|cause| value.diagnostic(cause))?;
        }
    }
    Ok(settings)
}

/// Whether `text` has `[[cell]]` tables that are not a cell's `[cell]` with a bracket too many.
fn is_scene(text: &str) -> bool {
    source::parse(text).is_ok_and(|document| {
        let cells = (document.get_ref().get("cell")).and_then(|cell| cell.get_ref().as_array());
        let is_cells_own =
            |it: &toml::de::DeValue| it.get("config").is_none() && it.get("chip_rate").is_some();
        cells.is_some_and(|cells| !cells.iter().any(|it| is_cells_own(it.get_ref())))
    })
}
