//! Builds the virtual radio, and reads its log.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;

/// The folder for `SOAPY_SDR_PLUGIN_PATH`.
pub static MODULES: LazyLock<PathBuf> = LazyLock::new(|| {
    let sources = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/radio/driver");
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("virtual-radio");
    let module = folder.join("virtual.so");
    let changed = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    let newest_source = fs::read_dir(&sources)
        .unwrap()
        .map(|file| changed(&file.unwrap().path()));
    if changed(&module) < newest_source.max().unwrap() {
        fs::create_dir_all(&folder).unwrap();
        // Renamed when whole, because another process may be loading modules from here.
        let unfinished = folder.join(format!("{}.part", std::process::id()));
        let status = Command::new("g++")
            .args([
                "-std=c++17",
                "-O1",
                "-fcx-limited-range",
                "-shared",
                "-fPIC",
                "-o",
            ])
            .args([&unfinished, &sources.join("radio.cpp")])
            .arg("-lSoapySDR")
            .status();
        assert!(status.expect("g++ is installed").success());
        fs::rename(unfinished, module).unwrap();
    }
    folder
});

/// What a virtual radio has written to its `log`.
#[derive(Debug)]
pub struct Log(pub Vec<(String, String)>);

impl Log {
    /// Empty if there is no such file yet.
    pub fn read(path: &Path) -> Self {
        let text = fs::read_to_string(path).unwrap_or_default();
        let entries = text.lines().filter_map(|line| line.split_once(' '));
        Self(
            entries
                .map(|(event, value)| (event.into(), value.into()))
                .collect(),
        )
    }

    /// The value of each entry for `event`.
    pub fn values(&self, event: &str) -> Vec<&str> {
        let entries = self.0.iter().filter(|(name, _)| name == event);
        entries.map(|(_, value)| value.as_str()).collect()
    }

    /// The same, as numbers.
    pub fn numbers(&self, event: &str) -> Vec<f64> {
        self.values(event)
            .iter()
            .map(|value| value.parse().unwrap())
            .collect()
    }
}
