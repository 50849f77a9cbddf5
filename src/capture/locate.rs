//! From the name that a user typed to the file with the samples, and its container's layout.

use std::path::{Path, PathBuf};

use super::bytes::ByteStream;
use super::compression::open_expanded;
use super::formats::{self, SIDE_FILES};
use super::layout::{DataEnd, Layout};
use super::sigmf::{self, Metadata, with_extension};
use super::{Overrides, compression, is_standard_stream, name, shown};
use crate::error::Result;
use crate::option_name::OptionName;

/// A recording that was found, with its stream at or before the first sample.
pub(super) struct Located {
    pub data_path: PathBuf,
    pub stream: ByteStream,
    pub layout: Layout,
    /// The file that describes the samples, and the index by which it calls the first sample.
    pub pair: Option<(PathBuf, u64)>,
}

pub(super) fn locate(path: &Path, overrides: &Overrides) -> Result<Located> {
    if let Some(bytes) = overrides.skip_bytes {
        return Ok(Located {
            data_path: path.to_owned(),
            stream: open_expanded(path)?,
            layout: Layout::raw(bytes.min(super::limits::COUNT)),
            pair: None,
        });
    }
    if is_standard_stream(path) {
        return by_content(path, overrides);
    }
    let path = &completed(path);
    match name::extension(path).as_str() {
        sigmf::META => pair(path, None, overrides),
        sigmf::DATA if path.exists() => match existing(&stem(path), sigmf::META) {
            Some(meta_path) => pair(&meta_path, Some(path), overrides),
            None => {
                let mut located = by_content(path, overrides)?;
                if located.layout.format == Ok(None) {
                    let meta_path = with_extension(&stem(path), sigmf::META);
                    located.layout.format =
                        Err(format!("its metadata, {}, is missing", shown(&meta_path)));
                }
                Ok(located)
            }
        },
        _ => match metadata_naming(path) {
            Some(meta_path) => pair(&meta_path, Some(path), overrides),
            None => match named_side_file(path)? {
                Some(located) => Ok(located),
                None => by_content(path, overrides),
            },
        },
    }
}

/// The recording that a stem stands for, even one left as tab completion leaves it: `x.sigmf-`.
fn completed(path: &Path) -> PathBuf {
    if path.exists() && !path.is_dir() {
        return path.to_owned();
    }
    let stem = match name::extension(path).as_str() {
        "sigmf" | "sigmf-" | sigmf::DATA => stem(path),
        _ => path.components().collect(),
    };
    let inside = path.join(path.file_name().unwrap_or_default());
    [sigmf::META, sigmf::DATA, "sigmf"]
        .iter()
        .find_map(|extension| existing(&stem, extension).or_else(|| existing(&inside, extension)))
        .unwrap_or_else(|| path.to_owned())
}

fn stem(path: &Path) -> PathBuf {
    let is_compressed = path.extension().is_some_and(|found| {
        compression::EXTENSIONS
            .iter()
            .any(|it| found.eq_ignore_ascii_case(it))
    });
    if is_compressed {
        path.with_extension("").with_extension("")
    } else {
        path.with_extension("")
    }
}

fn existing(stem: &Path, extension: &str) -> Option<PathBuf> {
    let compressed = compression::EXTENSIONS.map(|last| format!("{extension}.{last}"));
    [extension.to_owned(), extension.to_ascii_uppercase()]
        .iter()
        .chain(&compressed)
        .map(|extension| with_extension(stem, extension))
        .find(|path| path.exists())
}

/// A metadata file beside `path` whose `core:dataset` is `path`.
fn metadata_naming(path: &Path) -> Option<PathBuf> {
    [stem(path), path.to_owned()]
        .iter()
        .filter_map(|stem| existing(stem, sigmf::META))
        .find(|meta_path| {
            let dataset = || {
                Metadata::read(&mut open_expanded(meta_path).ok()?, u64::MAX)
                    .ok()?
                    .ok()?
                    .dataset
            };
            dataset().is_some_and(|dataset| path.file_name() == Some(dataset.as_ref()))
        })
}

fn pair(meta_path: &Path, named_data: Option<&Path>, overrides: &Overrides) -> Result<Located> {
    let mut meta_stream = open_expanded(meta_path)?;
    let usual_data = named_data
        .map(Path::to_owned)
        .or_else(|| existing(&stem(meta_path), sigmf::DATA));
    let metadata = match (Metadata::read(&mut meta_stream, u64::MAX)?, &usual_data) {
        (Ok(metadata), _) => metadata,
        (Err(reason), None) => return Err(meta_stream.input_error(reason)),
        (Err(reason), Some(data_path))
            if overrides.format.is_some() && overrides.sample_rate_hz.is_some() =>
        {
            tracing::warn!("{}: {reason}; going by the flags alone", meta_stream.name());
            let located = by_content(data_path, overrides)?;
            return Ok(Located {
                pair: Some((meta_path.to_owned(), 0)),
                ..located
            });
        }
        (Err(reason), Some(_)) => {
            return Err(meta_stream.input_error(format_args!(
                "{reason}; mend it, or give {format_option} and {rate_option} to do without it",
                format_option = OptionName("format"),
                rate_option = OptionName("sample_rate")
            )));
        }
    };
    let data_path = match (&metadata.dataset, usual_data) {
        (Some(dataset), _) if named_data.is_none() => meta_path.with_file_name(dataset),
        (_, Some(usual)) => usual,
        (_, None) => with_extension(&stem(meta_path), sigmf::DATA),
    };
    if !data_path.exists() {
        return Err(meta_stream.input_error(format_args!(
            "its data file, {}, is missing; keep the two in one folder{}",
            shown(&data_path),
            if metadata.dataset.is_some() {
                ", or correct core:dataset"
            } else {
                ", under one name"
            }
        )));
    }
    let mut stream = open_expanded(&data_path)?;
    let mut layout = metadata.layout;
    if metadata.trailing_bytes > 0 {
        if stream.is_pipe() {
            return Err(stream
                .input_error("core:trailing_bytes cannot be found in a pipe; save it as a file"));
        }
        stream.go_to(u64::MAX)?;
        layout.data_end = DataEnd::At(stream.position().saturating_sub(metadata.trailing_bytes));
    }
    Ok(Located {
        data_path,
        stream,
        layout,
        pair: Some((meta_path.to_owned(), metadata.first_index)),
    })
}

/// A file that is no part of a SigMF pair. Its first bytes count for more than its name or a side file.
fn by_content(path: &Path, overrides: &Overrides) -> Result<Located> {
    let mut stream = open_expanded(path)?;
    let (layout, pair) = match formats::layout(&mut stream, &name::extension(path), overrides)? {
        Some(layout) => (layout, None),
        None => match side_file_of(path)? {
            Some((layout, side_path)) => (layout, Some((side_path, 0))),
            None => (Layout::raw(0), None),
        },
    };
    Ok(Located {
        data_path: path.to_owned(),
        stream,
        layout,
        pair,
    })
}

/// What a file beside the samples at `path` says of them, and its path.
fn side_file_of(path: &Path) -> Result<Option<(Layout, PathBuf)>> {
    for side in SIDE_FILES {
        let side_path = match side.data_extensions {
            [] => existing(path, side.extension),
            known if known.contains(&name::extension(path).as_str()) => {
                existing(&stem(path), side.extension)
            }
            _ => None,
        };
        if let Some(side_path) = side_path.filter(|path| path.is_file())
            && let Some(layout) = (side.layout)(&mut open_expanded(&side_path)?)?
        {
            return Ok(Some((layout, side_path)));
        }
    }
    Ok(None)
}

/// The samples that `path` describes, if it is a side file.
fn named_side_file(path: &Path) -> Result<Option<Located>> {
    let Some(side) = SIDE_FILES
        .iter()
        .find(|side| side.extension == name::extension(path) && path.is_file())
    else {
        return Ok(None);
    };
    let data_path = match side.data_extensions {
        [] => Some(stem(path)).filter(|path| path.is_file()),
        known => known
            .iter()
            .find_map(|extension| existing(&stem(path), extension)),
    };
    let Some(data_path) = data_path else {
        return Ok(None);
    };
    let Some(layout) = (side.layout)(&mut open_expanded(path)?)? else {
        return Ok(None);
    };
    Ok(Some(Located {
        stream: open_expanded(&data_path)?,
        data_path,
        layout,
        pair: Some((path.to_owned(), 0)),
    }))
}
