//! The table of file formats. Each has a file here, which says where its samples lie.

mod archive;
mod arrays;
mod blue;
mod datasets;
mod fields;
mod gnuradio;
mod hdf5;
mod iq_tar;
mod iqw;
mod mat;
mod mat4;
mod npy;
mod npz;
mod planes;
mod portapack;
mod sdriq;
mod signal_hound;
mod siq;
mod tektronix;
mod text;
mod tiq;
pub(super) mod wav;
mod wv;
mod ziq;

use super::Overrides;
use super::bytes::ByteStream;
use super::layout::Layout;
use crate::error::Result;

/// How much of a file its format is recognised by.
const HEAD_BYTES: usize = 512;

/// A format whose files stand alone.
struct Format {
    /// Whether the first bytes are this format's, whatever the file is called.
    is_recognised: fn(&[u8]) -> bool,
    /// Reads the header. A pipe is left at or before the first sample.
    layout: fn(&mut ByteStream, &Overrides) -> Result<Layout>,
    /// Whether a file can hold several recordings, each with a name.
    has_members: bool,
}

const FORMATS: [Format; 14] = [
    wav::FORMAT,
    archive::FORMAT,
    wv::FORMAT,
    mat::FORMAT,
    mat4::FORMAT,
    hdf5::FORMAT,
    npy::FORMAT,
    npz::FORMAT,
    tiq::FORMAT,
    siq::FORMAT,
    blue::FORMAT,
    gnuradio::FORMAT,
    ziq::FORMAT,
    sdriq::FORMAT,
];

/// A file that describes the raw samples in another of the same stem.
pub(super) struct SideFile {
    pub extension: &'static str,
    /// The extensions that the samples have. With none, the side file's is added to their whole name.
    pub data_extensions: &'static [&'static str],
    /// `None` if it is some other file of that name.
    pub layout: fn(&mut ByteStream) -> Result<Option<Layout>>,
}

pub(super) const SIDE_FILES: [SideFile; 4] = [
    signal_hound::SIDE_FILE,
    portapack::SIDE_FILE,
    siq::SIDE_FILE,
    gnuradio::SIDE_FILE,
];

/// Extensions that promise a header, and what a file with one is if it was not recognised.
const PROMISES: [(&[&str], &str); 7] = [
    (&["wav", "rf64"], "has no WAV header"),
    (
        &["sigmf", "tar"],
        "is no SigMF archive or .iq.tar (a tar file)",
    ),
    (&["wv"], "has no R&S waveform header"),
    (
        &["mat"],
        "is no binary MAT file (in MATLAB or Octave, save it with -v7)",
    ),
    (&["npy", "npz"], "has no NumPy header"),
    (&["tiq", "siq"], "has no Tektronix header"),
    (&["ziq"], "has no ZIQ header"),
];

/// Packings that we do not open: their magic, their name, and what unpacks them.
const UNSUPPORTED: [(&[u8], &str, &str); 6] = [
    (b"BZh91AY&SY", "compressed with bzip2", "`bzip2 -dk`"),
    (b"7z\xbc\xaf\x27\x1c", "a 7z archive", "`7z x`"),
    (b"fLaC\0", "compressed with FLAC", "`flac -d`"),
    (b"RIFX", "a big-endian WAV file", "`sox IN OUT.wav`"),
    (b"riff\x2e\x91\xcf\x11", "a Wave64 file", "`sox IN OUT.wav`"),
    (
        b"version https://git-lfs",
        "a Git LFS pointer, not the samples",
        "`git lfs pull`",
    ),
];

/// The layout that a file's content gives, or else its `extension`; `None` for raw samples.
pub(super) fn layout(
    stream: &mut ByteStream,
    extension: &str,
    overrides: &Overrides,
) -> Result<Option<Layout>> {
    let head = stream.peek(HEAD_BYTES)?.to_vec();
    if head.is_empty() {
        return Err(stream.input_error("it is empty, so there are no samples to read"));
    }
    if let Some((_, kind, tool)) = UNSUPPORTED.iter().find(|entry| head.starts_with(entry.0)) {
        return Err(stream.input_error(format_args!(
            "it is {kind}, which utdd does not open; get at the samples first with {tool}"
        )));
    }
    let format = FORMATS.iter().find(|format| (format.is_recognised)(&head));
    if overrides.member.is_some() && !format.is_some_and(|format| format.has_members) {
        return Err(stream.input_error(format_args!(
            "{} chooses within an archive or a file of arrays, and this is not one",
            crate::option_name::OptionName("member")
        )));
    }
    if let Some(format) = format {
        return (format.layout)(stream, overrides).map(Some);
    }
    if text::is_recognised(&head)
        && let Some(layout) = text::layout(stream, overrides)?
    {
        return Ok(Some(layout));
    }
    Ok(match extension {
        "sdriq" => Some(sdriq::damaged()),
        "iqw" => Some(iqw::layout(stream, overrides)?),
        _ => PROMISES
            .iter()
            .find(|entry| entry.0.contains(&extension))
            .map(|(_, lack)| Layout {
                format: Err(format!("it {lack}, despite its name")),
                ..Layout::raw(0)
            }),
    })
}
