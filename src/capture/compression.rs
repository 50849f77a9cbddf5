//! Compressed streams. One that is cut short ends early, as a raw file would.

use std::io::{self, BufRead, BufReader, ErrorKind, Read};
use std::path::Path;

use flate2::bufread::{DeflateDecoder, MultiGzDecoder, ZlibDecoder};
use lzma_rust2::XzReader;
use ruzstd::decoding::errors::{FrameDecoderError, ReadFrameHeaderError};
use ruzstd::decoding::{BlockDecodingStrategy, FrameDecoder};

use super::bytes::{ByteStream, damage};
use super::limits;

/// The extensions that a compressor adds to a name.
pub(super) const EXTENSIONS: [&str; 4] = ["gz", "zst", "zstd", "xz"];

/// The bytes of a file, expanded if they are compressed.
pub(super) fn open_expanded(path: &Path) -> crate::error::Result<ByteStream> {
    open_within(path, limits::WINDOW_BYTES)
}

fn open_within(path: &Path, window_bytes: u64) -> crate::error::Result<ByteStream> {
    let mut stream = ByteStream::open(path)?;
    let compression = Compression::of(stream.peek(Compression::MAGIC_BYTES)?);
    Ok(match compression {
        Some(compression) => compression.expand_within(stream, window_bytes),
        None => stream,
    })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Zstd,
    /// Zstd whose writer never ends its frame, so that the end of any block may be the last.
    OpenZstd,
    Xz,
    Zlib,
    Deflate,
}

impl Compression {
    pub(super) const MAGIC_BYTES: usize = 8;

    /// Each magic has 27 bits or more, which samples do not hit by chance.
    pub(super) fn of(head: &[u8]) -> Option<Self> {
        match head {
            [0x1f, 0x8b, 8, 0..0x20, ..] => Some(Self::Gzip),
            // The second is the skippable frame with which pzstd starts.
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50, 0x2a, 0x4d, 0x18, 4, 0, 0, 0, ..] => {
                Some(Self::Zstd)
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Some(Self::Xz),
            _ => None,
        }
    }

    /// What the rest of `stream` expands to.
    pub(super) fn expand(self, stream: ByteStream) -> ByteStream {
        self.expand_within(stream, limits::WINDOW_BYTES)
    }

    fn expand_within(self, stream: ByteStream, window_bytes: u64) -> ByteStream {
        stream.through(|stream| {
            let name = stream.name().to_owned();
            let input = BufReader::with_capacity(1 << 15, stream);
            let decoder: Box<dyn Read + Send> = match self {
                Self::Gzip => Box::new(MultiGzDecoder::new(input)),
                Self::Zlib => Box::new(ZlibDecoder::new(input)),
                Self::Deflate => Box::new(DeflateDecoder::new(input)),
                Self::Xz => {
                    let limit_kib = (window_bytes >> 10) as u32;
                    Box::new(XzReader::new_mem_limit(input, true, limit_kib))
                }
                Self::Zstd | Self::OpenZstd => {
                    let mut frame = FrameDecoder::new();
                    frame.set_max_window_size(window_bytes);
                    Box::new(Zstd {
                        input,
                        frame,
                        state: ZstdState::BetweenFrames,
                        may_stay_open: self == Self::OpenZstd,
                    })
                }
            };
            Expansion {
                compression: self,
                decoder,
                name,
                window_bytes,
                is_cut: false,
            }
        })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd | Self::OpenZstd => "zstd",
            Self::Xz => "xz",
            Self::Zlib | Self::Deflate => "compressed",
        }
    }
}

struct Expansion {
    compression: Compression,
    decoder: Box<dyn Read + Send>,
    name: String,
    window_bytes: u64,
    is_cut: bool,
}

impl Read for Expansion {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.is_cut || buffer.is_empty() {
            return Ok(0);
        }
        let kind = self.compression.name();
        self.decoder.read(buffer).or_else(|error| match error.kind() {
            _ if error.raw_os_error().is_some() => Err(error),
            ErrorKind::UnexpectedEof => {
                self.is_cut = true;
                tracing::warn!("{}: the {kind} data is cut short; reading what there is", self.name);
                Ok(0)
            }
            ErrorKind::OutOfMemory => Err(damage(format!(
                "the {kind} data needs more memory than the limit of {} MiB; unpack it first with `{kind} -d`",
                self.window_bytes >> 20
            ))),
            _ => Err(damage(match self.compression {
                Compression::Zlib | Compression::Deflate => {
                    format!("the {kind} data is damaged ({error}); copy or save the file again")
                }
                _ => format!("the {kind} data is damaged ({error}); `{kind} -dc` recovers what comes before the damage"),
            })),
        })
    }
}

/// Any number of frames, each held to its checksum. The crate's own reader takes one, unchecked.
struct Zstd {
    input: BufReader<ByteStream>,
    frame: FrameDecoder,
    state: ZstdState,
    may_stay_open: bool,
}

enum ZstdState {
    BetweenFrames,
    InFrame,
    /// The input has ended within a frame, and what was decoded is still being handed out.
    Ended {
        is_cut: bool,
    },
}

impl Zstd {
    fn start_frame(&mut self) -> io::Result<()> {
        match self.frame.reset(&mut self.input) {
            Ok(()) => self.state = ZstdState::InFrame,
            Err(FrameDecoderError::ReadFrameHeaderError(ReadFrameHeaderError::SkipFrame {
                length,
                ..
            })) => {
                io::copy(
                    &mut self.input.by_ref().take(length.into()),
                    &mut io::sink(),
                )?;
            }
            Err(FrameDecoderError::WindowSizeTooBig { .. }) => {
                return Err(ErrorKind::OutOfMemory.into());
            }
            Err(_) if self.input.fill_buf()?.is_empty() => {
                return Err(ErrorKind::UnexpectedEof.into());
            }
            Err(error) => return Err(io::Error::other(error)),
        }
        Ok(())
    }

    fn decode_block(&mut self) -> io::Result<()> {
        /// An empty last block and a checksum, which make the decoder release its window.
        const END: [u8; 7] = [1, 0, 0, 0, 0, 0, 0];
        let one = || BlockDecodingStrategy::UptoBlocks(1);
        let is_cut = !(self.may_stay_open && self.input.fill_buf()?.is_empty());
        if let Err(error) = self.frame.decode_blocks(&mut self.input, one()) {
            if !self.input.fill_buf()?.is_empty() {
                return Err(io::Error::other(error));
            }
            self.frame.decode_blocks(&END[..], one()).ok();
            self.state = ZstdState::Ended { is_cut };
        }
        Ok(())
    }
}

impl Read for Zstd {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.state {
                ZstdState::BetweenFrames if self.input.fill_buf()?.is_empty() => return Ok(0),
                ZstdState::BetweenFrames => self.start_frame()?,
                _ if self.frame.can_collect() > 0 => return self.frame.read(buffer),
                ZstdState::Ended { is_cut: false } => return Ok(0),
                ZstdState::Ended { is_cut: true } => return Err(ErrorKind::UnexpectedEof.into()),
                ZstdState::InFrame if self.frame.is_finished() => {
                    let stored = self.frame.get_checksum_from_data();
                    if stored.is_some() && stored != self.frame.get_calculated_checksum() {
                        return Err(io::Error::other("its checksum is wrong"));
                    }
                    self.state = ZstdState::BetweenFrames;
                }
                ZstdState::InFrame => self.decode_block()?,
            }
        }
    }
}

impl ByteStream {
    /// A second stream of the same file, from its start, and expanded if it is compressed.
    pub(super) fn reopen(&self) -> crate::error::Result<Self> {
        self.reopen_within(limits::WINDOW_BYTES)
    }

    /// The same, if expanding it needs no more than `window_bytes` of memory.
    pub(super) fn reopen_within(&self, window_bytes: u64) -> crate::error::Result<Self> {
        self.require_file()?;
        open_within(self.path(), window_bytes)
    }
}
