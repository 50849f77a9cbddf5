//! The files of `configs/`, compiled in.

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

/// Every example, the simplest of each chip rate first.
pub const EXAMPLES: &[Example] = examples![
    "beacon",
    "pch-fach",
    "paging",
    "uplink",
    "shared",
    "diversity",
    "terminal",
    "full-cell",
    "rmc-12k2",
    "rmc-64k",
    "rmc-144k",
    "rmc-384k",
    "lcr-beacon",
    "lcr-pch-fach",
    "lcr-paging",
    "lcr-speech",
    "lcr-8psk",
    "lcr-access",
    "lcr-carriers",
    "lcr-terminal",
    "lcr-rmc-12k2",
    "lcr-three-cells",
];

/// The example of this name, in any letter case and with or without `.toml`.
pub fn find(name: &str) -> Option<&'static Example> {
    let name = name.to_lowercase();
    let name = name.strip_suffix(".toml").unwrap_or(&name);
    EXAMPLES.iter().find(|example| example.name == name)
}
