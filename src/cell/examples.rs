//! The files of `configs/`, compiled in.

use std::path::Path;

use super::Cell;
use crate::error::{Error, Result};
use crate::text::printable;

/// An example configuration.
#[derive(Debug, Clone, Copy)]
pub struct Example {
    /// Its file name, without `.toml`.
    pub name: &'static str,
    /// The file.
    pub text: &'static str,
}

impl Example {
    /// What it is: its first line.
    pub fn summary(&self) -> &'static str {
        let first_line = self.text.lines().next().unwrap_or("");
        first_line.trim_start_matches(['#', ' '])
    }
}

macro_rules! examples {
    ($($name:literal),* $(,)?) => {
        &[$(Example {
            name: $name,
            text: include_str!(concat!("../../configs/", $name, ".toml")),
        }),*]
    };
}

/// The examples by subject, the simplest of each first.
pub const GROUPS: &[(&str, &[Example])] = &[
    (
        "3.84 Mcps",
        examples![
            "beacon",
            "pch-fach",
            "paging",
            "uplink",
            "shared",
            "diversity",
            "terminal",
            "full-cell"
        ],
    ),
    (
        "1.28 Mcps",
        examples![
            "lcr-beacon",
            "lcr-pch-fach",
            "lcr-paging",
            "lcr-speech",
            "lcr-users",
            "lcr-8psk",
            "lcr-access",
            "lcr-carriers",
            "lcr-terminal",
            "lcr-three-cells",
            "lcr-hsdpa",
            "lcr-hsdpa-peak"
        ],
    ),
];

/// The standard's reference channels and test signals. They differ only as their names say, so a list needs no more.
pub const REFERENCE_GROUPS: &[(&str, &[Example])] = &[
    (
        "Reference channels at 3.84 Mcps, by bit rate",
        examples!["rmc-12k2", "rmc-12k2-up", "rmc-64k", "rmc-144k", "rmc-384k"],
    ),
    (
        "Reference channels at 1.28 Mcps, by bit rate",
        examples![
            "lcr-rmc-12k2",
            "lcr-rmc-12k2-up",
            "lcr-rmc-64k",
            "lcr-rmc-144k",
            "lcr-rmc-384k"
        ],
    ),
    (
        "Test signals of a 1.28 Mcps base station, by measurement",
        examples!["lcr-test-evm", "lcr-test-aclr"],
    ),
    (
        "Fixed reference channels of HSDPA, by category and modulation",
        examples![
            "lcr-frc-1-qpsk",
            "lcr-frc-4-16qam",
            "lcr-frc-7-qpsk",
            "lcr-frc-7-16qam",
            "lcr-frc-13-qpsk",
            "lcr-frc-13-16qam"
        ],
    ),
];

/// Every example.
pub fn all() -> impl Iterator<Item = &'static Example> {
    GROUPS
        .iter()
        .chain(REFERENCE_GROUPS)
        .flat_map(|(_, examples)| *examples)
}

/// Reads the file at `path` or, if there is none, the example of that name.
pub fn file_or_example(path: &Path) -> Result<Cell> {
    // With an extension it is surely meant as a file, and an example must not stand in for it.
    let may_be_example = path.extension().is_none() && (!path.exists() || path.is_dir());
    match path.to_str().filter(|_| may_be_example).and_then(find) {
        Some(example) => Cell::parse(example.text),
        None => Cell::load(path),
    }
}

/// As [`find`], with an error that lists the names.
pub fn require(name: &str) -> Result<&'static Example> {
    find(name).ok_or_else(|| {
        let names: Vec<_> = all().map(|example| example.name).collect();
        Error::Input(format!(
            "there is no example `{}`; choose from {}",
            printable(name),
            names.join(", ")
        ))
    })
}

/// The example of this name, in any letter case and with or without `.toml`.
pub fn find(name: &str) -> Option<&'static Example> {
    let name = name.to_lowercase();
    let name = name.strip_suffix(".toml").unwrap_or(&name);
    all().find(|example| example.name == name)
}
