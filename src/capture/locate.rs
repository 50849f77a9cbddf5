//! From the name that a user typed to the file with the samples, and its container's layout.

use std::path::{Path, PathBuf};

use super::bytes::ByteStream;
use super::layout::{DataEnd, Layout};
use super::sigmf::{self, Metadata, with_extension};
use super::{Overrides, archive, is_standard_stream, name, sdriq, shown, wav};
use crate::error::{Error, Result};
use crate::option_name::OptionName;

/// Packings that we do not open: their magic, their name, and what unpacks them.
const UNSUPPORTED_CONTAINERS: [(&[u8], &str, &str); 8] = [
    (b"\xfd7zXZ\0", "compressed with xz", "`xz -dk`"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd", "`zstd -d`"),
    (b"BZh91AY&SY", "compressed with bzip2", "`bzip2 -dk`"),
    (b"PK\x03\x04", "a zip archive", "`unzip`"),
    (b"7z\xbc\xaf\x27\x1c", "a 7z archive", "`7z x`"),
    (b"fLaC\0", "compressed with FLAC", "`flac -d`"),
    (b"RIFX", "a big-endian WAV file", "`sox IN OUT.wav`"),
    (b"riff\x2e\x91\xcf\x11", "a Wave64 file", "`sox IN OUT.wav`"),
];

/// A recording that was found, with its stream at or before the first sample.
pub(super) struct Located {
    pub data_path: PathBuf,
    pub stream: ByteStream,
    pub layout: Layout,
    /// The metadata file of a SigMF pair, and the index by which it calls the first sample.
    pub pair: Option<(PathBuf, u64)>,
}

pub(super) fn locate(path: &Path, overrides: &Overrides) -> Result<Located> {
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
            None => by_content(path, overrides),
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
    let is_gzip = path
        .extension()
        .is_some_and(|extension| extension.eq_ignore_ascii_case("gz"));
    if is_gzip {
        path.with_extension("").with_extension("")
    } else {
        path.with_extension("")
    }
}

fn existing(stem: &Path, extension: &str) -> Option<PathBuf> {
    [
        extension.to_owned(),
        extension.to_ascii_uppercase(),
        format!("{extension}.gz"),
    ]
    .iter()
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
                Metadata::read(&mut ByteStream::open(meta_path).ok()?, u64::MAX)
                    .ok()?
                    .ok()?
                    .dataset
            };
            dataset().is_some_and(|dataset| path.file_name() == Some(dataset.as_ref()))
        })
}

fn pair(meta_path: &Path, named_data: Option<&Path>, overrides: &Overrides) -> Result<Located> {
    let mut meta_stream = ByteStream::open(meta_path)?;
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
    let mut stream = ByteStream::open(&data_path)?;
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

/// A file that stands alone. Its first bytes count for more than its name.
fn by_content(path: &Path, overrides: &Overrides) -> Result<Located> {
    let mut stream = ByteStream::open(path)?;
    let head = stream.peek(archive::BLOCK_BYTES)?.to_vec();
    let extension = name::extension(path);
    let layout = if head.is_empty() {
        return Err(stream.input_error("it is empty, so there are no samples to read"));
    } else if wav::is_wav(&head) {
        wav::layout(&mut stream)?
    } else if archive::is_archive(&head) {
        archive::layout(&mut stream, overrides.member.as_deref())?
    } else if let Some((_, kind, tool)) = UNSUPPORTED_CONTAINERS
        .iter()
        .find(|(magic, ..)| head.starts_with(magic))
    {
        return Err(stream.input_error(format_args!(
            "it is {kind}, which utdd does not open; unpack it first with {tool}"
        )));
    } else if head.starts_with(b"version https://git-lfs") {
        return Err(stream.input_error(
            "it is a Git LFS pointer, not the samples; fetch them with `git lfs pull`",
        ));
    } else if sdriq::is_intact(&head) || extension == "sdriq" {
        sdriq::layout(&head)
    } else {
        let mut layout = Layout::raw(0);
        match extension.as_str() {
            "wav" | "rf64" => {
                layout.format = Err("it has no WAV header, despite its name".to_owned())
            }
            "sigmf" | "tar" => {
                layout.format =
                    Err("it is no SigMF archive (a tar file), despite its name".to_owned())
            }
            _ => {}
        }
        layout
    };
    if overrides.member.is_some() && !archive::is_archive(&head) {
        return Err(Error::Input(format!(
            "{member_option} chooses within a SigMF archive, and {} is not one",
            stream.name(),
            member_option = OptionName("member")
        )));
    }
    Ok(Located {
        data_path: path.to_owned(),
        stream,
        layout,
        pair: None,
    })
}
