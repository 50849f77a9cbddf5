//! A scene's file: a `[[cell]]` for each cell, which names or holds its configuration and gives its place.

use std::path::Path;

use serde::Deserialize;
use toml::Spanned;
use toml::de::{DeTable, DeValue, Deserializer};

use super::{
    Files, SECTIONS, TEXT_NAME, carrier, cell, from_text, given_text, is_scene, located, radio,
    read_sections, read_text, refusal,
};
use crate::air::CellParameter;
use crate::cell::document::{Checked, Diagnostic, Table, Value};
use crate::cell::{Cell, PlacedCell, Scene, examples, limits, source};
use crate::error::Result;
use crate::text::printable;

const KEYS: &[&str] = &[
    "config",
    "parameter",
    "offset",
    "power_db",
    "delay_us",
    "phase_degrees",
    "seed",
];

impl Scene {
    /// Reads a scene's file, or a cell's. The files that it names are relative to it.
    ///
    /// # Errors
    /// [`Error::Input`](crate::error::Error::Input) with the file, the line, the cause and the fix.
    pub fn load(path: &Path) -> Result<Self> {
        let (text, name) = read_text(path)?;
        let mut scene = Self::from_text(text, &name, path.parent().unwrap_or(Path::new("")))?;
        scene.files.insert(0, path.to_owned());
        Ok(scene)
    }

    /// As [`load`](Self::load) or, if there is no such file, the example of that name.
    pub fn find(path: &Path) -> Result<Self> {
        match path.exists() && !path.is_dir() {
            true => Self::load(path),
            false => examples::file_or_example(path).map(Self::from),
        }
    }

    /// Reads the text of a scene or of a cell. Its files are relative to the current directory.
    pub fn parse(text: &str) -> Result<Self> {
        Self::from_text(given_text(text)?, TEXT_NAME, Path::new(""))
    }

    fn from_text(mut text: String, name: &str, folder: &Path) -> Result<Self> {
        source::lower_booleans(&mut text);
        match is_scene(&text) {
            true => read(&text, name, folder).map_err(|error| refusal(&text, name, &error)),
            false => from_text(text, name, folder).map(Self::from),
        }
    }
}

fn read(text: &str, name: &str, folder: &Path) -> Checked<Scene> {
    let document = source::parse(text)?;
    let root = Table::root(document.get_ref(), &["cell", "radio"])?;
    let mut scene = Scene {
        cells: Vec::new(),
        is_lone_cell: false,
        radio: radio(&root)?,
        warnings: Vec::new(),
        files: Vec::new(),
    };
    for table in root.sections("cell", KEYS, limits::SCENE_CELLS)? {
        let mut warnings = Vec::new();
        let mut placed = placed_cell(&table, folder, &mut warnings)?;
        (placed.cell.warnings).extend(warnings.iter().map(|it| located(text, name, it)));
        for warning in &placed.cell.warnings {
            if !scene.warnings.contains(warning) {
                scene.warnings.push(warning.clone());
            }
        }
        scene.files.extend_from_slice(&placed.cell.files);
        scene.cells.push(placed);
    }
    if scene.cells.is_empty() {
        return Err(root.diagnostic(
            "cell",
            "the scene has no cell; add a [[cell]] with a `config`",
        ));
    }
    Ok(scene)
}

fn placed_cell(
    table: &Table,
    folder: &Path,
    warnings: &mut Vec<Diagnostic>,
) -> Checked<PlacedCell> {
    let config = table.require("config", "\"lcr-beacon\"")?;
    let parameter = table.read("parameter", None, |value| {
        value.integer(0..=CellParameter::COUNT - 1).map(Some)
    })?;
    let seed = table.read("seed", 0, Value::seed)?;
    let mut placed = PlacedCell {
        name: match config.is_table() {
            true => "(in the scene)".into(),
            false => printable(config.text()?),
        },
        offset_hz: table.read("offset", 0.0, carrier::frequency_offset_hz)?,
        power_db: cell::power_db(table)?,
        delay_us: table.read("delay_us", 0.0, |value| value.number(limits::DELAY_US))?,
        phase_degrees: carrier::phase_degrees(table)?,
        cell: match config.entries() {
            Some(sections) => held_cell(sections, table, folder, warnings)?,
            None => named_cell(config, parameter, folder)?,
        },
    };
    if seed != 0 {
        placed.cell.reseed(seed);
    }
    Ok(placed)
}

/// The cell whose `sections` are the `config` of a scene's `table`.
fn held_cell<'a>(
    mut sections: Spanned<DeTable<'a>>,
    table: &Table<'a>,
    folder: &Path,
    warnings: &mut Vec<Diagnostic>,
) -> Checked<Cell> {
    let own = sections.get_mut().get_mut("cell").map(Spanned::get_mut);
    if let (Some(DeValue::Table(own)), Some(parameter)) = (own, table.get("parameter")) {
        parameter.replace_in(own);
    }
    let mut files = Files::new(folder);
    let root = Table::new(
        "config",
        sections.span().start,
        sections.get_ref(),
        SECTIONS,
    )?;
    let cell = read_sections(root, &mut files, warnings)?;
    let plain = toml::Table::deserialize(Deserializer::from(sections))
        .map_err(|error| table.diagnostic("config", error.message()))?;
    Ok(Cell {
        text: plain.to_string(),
        files: files.into_paths(),
        ..cell
    })
}

/// The cell in the file that `config` names or, if there is none, the example of that name.
fn named_cell(config: Value, parameter: Option<usize>, folder: &Path) -> Checked<Cell> {
    let refused = |error: crate::error::Error| -> Diagnostic {
        let cause = error.to_string();
        config.diagnostic(cause.lines().next().unwrap_or_default())
    };
    let named = config.text()?;
    let path = folder.join(named);
    let example = examples::find(named).filter(|_| path.extension().is_none() && !path.is_file());
    let (mut text, name) = match example {
        Some(example) => (example.text.to_owned(), example.name.to_owned()),
        // A pipe or a device could keep us waiting for ever.
        None if path.exists() && !path.is_file() => {
            return Err(config.expected("an ordinary file, or a name that `utdd example` lists"));
        }
        None => read_text(&path).map_err(refused)?,
    };
    source::lower_booleans(&mut text);
    if let Some(parameter) = parameter {
        set_parameter(&mut text, parameter);
    }
    let mut cell = from_text(text, &name, path.parent().unwrap_or(folder)).map_err(refused)?;
    cell.files.extend(example.is_none().then_some(path));
    Ok(cell)
}

/// Changes the text, so that all that follows from the parameter does, as the broadcast must. A
/// text without one is left for its reader to refuse.
fn set_parameter(text: &mut String, parameter: usize) {
    let span = source::parse(text).ok().and_then(|document| {
        let cell = document.get_ref().get("cell")?;
        Some(cell.get_ref().get("parameter")?.span())
    });
    if let Some(span) = span {
        text.replace_range(span, &parameter.to_string());
    }
}
