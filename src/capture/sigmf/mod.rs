//! SigMF metadata, read and written.

mod json;
mod read;
mod write;

pub(super) use read::Metadata;
pub(super) use write::{Provenance, annotation, document, rfc3339, text};

use std::ffi::OsString;
use std::path::{Path, PathBuf};

/// The extensions of a pair.
pub(super) const META: &str = "sigmf-meta";
pub(super) const DATA: &str = "sigmf-data";

/// `stem` with a further extension. A stem may have dots of its own, as in `cell-7.68M`.
pub(super) fn with_extension(stem: &Path, extension: &str) -> PathBuf {
    let mut name = OsString::from(stem);
    name.push(".");
    name.push(extension);
    name.into()
}
