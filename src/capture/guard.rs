//! The rule that nothing overwrites its own input.

use std::path::{Path, PathBuf};

use super::{is_standard_stream, shown};
use crate::error::{Error, Result};

/// Fails if writing to `output` would destroy one of `inputs`, by whatever name, link or
/// redirection. `-` stands for standard output in the one and standard input in the others.
pub fn refuse_overwrite(output: &Path, inputs: &[PathBuf]) -> Result<()> {
    let Some(target) = identity(output, "/dev/stdout") else {
        return Ok(());
    };
    if inputs
        .iter()
        .any(|input| identity(input, "/dev/stdin").as_ref() == Some(&target))
    {
        return Err(Error::Input(format!(
            "{} is an input of this run, and writing to it would overwrite it; choose another name for the output",
            if is_standard_stream(output) {
                "the file behind standard output".to_owned()
            } else {
                shown(output)
            }
        )));
    }
    Ok(())
}

/// What all names of one regular file have in common.
#[cfg(unix)]
fn identity(path: &Path, standard_stream: &str) -> Option<(u64, u64)> {
    use std::os::unix::fs::MetadataExt;
    let path = if is_standard_stream(path) {
        Path::new(standard_stream)
    } else {
        path
    };
    let metadata = path.metadata().ok().filter(std::fs::Metadata::is_file)?;
    Some((metadata.dev(), metadata.ino()))
}

#[cfg(not(unix))]
fn identity(path: &Path, _standard_stream: &str) -> Option<PathBuf> {
    path.canonicalize().ok()
}
