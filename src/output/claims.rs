//! The checks that all outputs of a run pass before any is written.

use std::fs::Metadata;
use std::io::{self, ErrorKind};
use std::path::{Path, PathBuf};

use super::file::Partial;
use super::target::{Identity, Target, cannot_write, is_null_device, shown};
use crate::error::{Error, Result};
use crate::option_name::OptionName;

/// What may become of a file that has an output's name already.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Existing {
    Replace,
    Refuse,
}

impl Existing {
    pub fn replace_if(is_allowed: bool) -> Self {
        if is_allowed {
            Self::Replace
        } else {
            Self::Refuse
        }
    }
}

/// The files that a run reads, and those that it is going to write.
pub struct Outputs {
    inputs: Vec<Identity>,
    claimed: Vec<(Identity, PathBuf)>,
    bad_path: fn(String) -> Error,
}

impl Outputs {
    /// For a run that reads `inputs`, among which `-` is standard input.
    pub fn new(inputs: &[PathBuf]) -> Self {
        let identity = |path: &PathBuf| match path.as_os_str() == "-" {
            true => Identity::of(Path::new("/dev/stdin"), Metadata::is_file),
            false => Identity::of(path, Metadata::is_file),
        };
        Self {
            inputs: inputs.iter().filter_map(identity).collect(),
            claimed: Vec::new(),
            bad_path: Error::Io,
        }
    }

    /// Has a path that cannot be written count as bad usage. Scripts rely on which commands do so.
    #[must_use]
    pub fn bad_path_is_usage(self) -> Self {
        Self {
            bad_path: Error::Input,
            ..self
        }
    }

    /// Fails if `path` is an input or another output, by whatever name, link or redirection, or if
    /// it cannot be written. `-` is standard output. No file is changed, and no pipe is opened.
    pub fn claim(&mut self, path: &Path, existing: Existing) -> Result<()> {
        if is_null_device(path) {
            return Ok(());
        }
        let target = Target::of(path).map_err(|cause| self.unwritable(path, &cause))?;
        let real = match &target {
            Target::StandardOutput => Path::new("/dev/stdout"),
            Target::Stream => path,
            Target::File(real) => real,
        };
        let name = match path.as_os_str() == "-" {
            true => "the file behind standard output".into(),
            false => shown(path),
        };
        let identity = Identity::of_any(real).unwrap_or(Identity::Name(real.into()));
        if self.inputs.contains(&identity) {
            return Err(Error::Input(format!(
                "{name} is an input of this run, and writing to it would overwrite it; choose another name for the output"
            )));
        }
        let shared = |other: &str| {
            Error::Input(format!(
                "two outputs would share a file: {other} and {}; give each a name of its own",
                shown(path)
            ))
        };
        if let Some((_, other)) = self.claimed.iter().find(|it| it.0 == identity) {
            return Err(shared(&shown(other)));
        }
        if let Target::File(real) = &target {
            if Identity::of_any("/dev/stderr").as_ref() == Some(&identity) {
                return Err(shared("standard error"));
            }
            if existing == Existing::Refuse && real.exists() {
                return Err(Error::Input(format!(
                    "{name} exists already; choose another name, or overwrite it with {}",
                    OptionName("force")
                )));
            }
            // Only a trial tells whether a folder takes a new file.
            Partial::create(&target, None).map_err(|cause| self.unwritable(path, &cause))?;
        }
        self.claimed.push((identity, path.into()));
        Ok(())
    }

    fn unwritable(&self, path: &Path, cause: &io::Error) -> Error {
        match cause.kind() {
            ErrorKind::StorageFull | ErrorKind::QuotaExceeded => {
                Error::Io(cannot_write(path, cause))
            }
            _ => (self.bad_path)(cannot_write(path, cause)),
        }
    }
}
