//! From the name that a user typed to the files that it stands for, and their format.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use super::{CONTAINERS, Container, Scale};
use crate::capture::sigmf::{self, Provenance, with_extension};
use crate::capture::{SampleFormat, implied_format};
use crate::error::{Error, Result};
use crate::option_name::OptionName;
use crate::output::{is_standard_output, is_stream, shown};
use crate::stream::StreamInfo;

/// Extensions that would promise what the file is not.
const ONLY_READ: [&str; 14] = [
    "wav", "sdriq", "sigmf", "gz", "zst", "xz", "zip", "tar", "npz", "iqw", "tiq", "siq", "ziq",
    "blue",
];

/// Where and how a recording is to be written.
pub(crate) struct Destination {
    pub data_path: PathBuf,
    /// The metadata file of a SigMF pair, and its `core:datatype`.
    pub metadata: Option<(PathBuf, String)>,
    pub format: SampleFormat,
    pub(super) container: Option<&'static Container>,
}

impl Destination {
    /// `asked` is the value of `option`, if it was given.
    pub fn of(path: &Path, asked: Option<SampleFormat>, option: OptionName) -> Result<Self> {
        let refuse = |reason: &str| Error::Input(format!("cannot write {}: {reason}", shown(path)));
        let name = path.to_string_lossy().to_ascii_lowercase();
        if path.file_name().is_none() || name.ends_with('/') {
            return Err(refuse("it is a folder; add a name for the recording"));
        }
        if io::stdout().is_terminal() && is_standard_output(path) {
            return Err(Error::Input(
                "samples are not written to a terminal; pipe them somewhere, or name a file".into(),
            ));
        }
        if let Some(real) = asked.filter(|format| format.is_real) {
            return Err(refuse(&format!(
                "{real} is real samples, which are only read; give {option} {}",
                real.real_if(false)
            )));
        }
        let single = |format, container| Self {
            data_path: path.into(),
            metadata: None,
            format,
            container,
        };
        if let Some(container) = CONTAINERS.into_iter().find(|it| name.ends_with(it.suffix)) {
            let held = container.scalars.iter().copied().map(SampleFormat::little);
            let held: Vec<_> = held.collect();
            let format = asked.unwrap_or(held[0]);
            if !held.contains(&format) {
                let names: Vec<_> = held.iter().map(ToString::to_string).collect();
                return Err(refuse(&format!(
                    "a {} file is written as {}, not as {format}; drop {option}",
                    container.suffix,
                    names.join(" or ")
                )));
            }
            return Ok(single(format, Some(container)));
        }
        let implied = implied_format(path);
        if let Some((asked, implied)) = asked.zip(implied).filter(|(one, other)| one != other) {
            return Err(Error::Input(format!(
                "the name {} means {implied}, but {option} says {asked}; drop {option}, or end the name in .{asked}",
                shown(path)
            )));
        }
        let format = asked.or(implied).unwrap_or(SampleFormat::CF32);
        let extension = Path::new(&name).extension().and_then(|it| it.to_str());
        let stem = match extension.unwrap_or_default() {
            sigmf::DATA | sigmf::META => path.with_extension(""),
            extension if ONLY_READ.contains(&extension) => {
                return Err(refuse(&format!(
                    "that form is only read; end the name in .sigmf-data for a SigMF pair, or in .cf32, .cs16, .cs8, {}",
                    CONTAINERS.map(|it| it.suffix).join(", ")
                )));
            }
            "raw" | "bin" | "dat" | "iq" => return Ok(single(format, None)),
            _ if implied.is_some() || is_stream(path) => return Ok(single(format, None)),
            _ => path.into(),
        };
        let datatype = format.sigmf_datatype().ok_or_else(|| {
            Error::Input(format!(
                "SigMF has no type for {format}; choose another {option}, or a name that ends in .{format}"
            ))
        })?;
        let [data_path, meta_path] = [sigmf::DATA, sigmf::META].map(|it| with_extension(&stem, it));
        if is_standard_output(&data_path) || is_standard_output(&meta_path) {
            return Err(refuse(
                "standard output goes into one of its two files; redirect that elsewhere",
            ));
        }
        Ok(Self {
            data_path,
            metadata: Some((meta_path, datatype)),
            format,
            container: None,
        })
    }

    /// Every file that is written.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        let metadata = self.metadata.as_ref().map(|it| it.0.as_path());
        [self.data_path.as_path()].into_iter().chain(metadata)
    }

    pub(super) fn scale(&self) -> Scale {
        self.container.map_or(Scale::Relative, |it| it.scale)
    }

    /// Warns if the file loses the samples' calibration, or claims one that they lack.
    pub fn warn_of_level(&self, provenance: &Provenance) {
        let (name, option) = (shown(&self.data_path), OptionName("full_scale_dbm"));
        match (self.scale(), provenance.full_scale_dbm) {
            (Scale::Volts { dbm_of }, None) if !provenance.is_synthetic => tracing::warn!(
                "the samples are not calibrated, so the levels in dBm of {name} mean nothing: \
                 full scale is written as 1 V, or {:.1} dBm",
                dbm_of(1.0)
            ),
            (Scale::Relative | Scale::Magnitude, Some(dbm)) if self.metadata.is_none() => {
                tracing::warn!(
                    "{name} cannot hold the calibration; a SigMF pair, an .iq.tar or a .mat can. \
                     To analyse it in dBm, give {option}={dbm:.2}"
                )
            }
            _ => {}
        }
    }

    /// Fails if the file cannot hold this stream.
    pub fn check_fits(&self, info: &StreamInfo) -> Result<()> {
        let Some(container) = self.container else {
            return Ok(());
        };
        let reason = if container.has_one_channel && info.channels > 1 {
            format!(
                "one antenna, and there are {}; `utdd convert` with {} takes one of them from a recording, such as a SigMF pair",
                info.channels,
                OptionName("antenna")
            )
        } else if info.total_samples > Some(container.max_samples) {
            format!(
                "at most {:.2} s at this rate; write less, or end the name in .npy or .sigmf-data",
                (container.max_samples as f64 / info.sample_rate_hz * 100.0).floor() / 100.0
            )
        } else {
            return Ok(());
        };
        Err(Error::Input(format!(
            "cannot write {}: a {} file holds {reason}",
            shown(&self.data_path),
            container.suffix
        )))
    }
}
