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
    let mut stream = ByteStream::open(path)?;
    let compression = Compression::of(stream.peek(Compression::MAGIC_BYTES)?);
    Ok(match compression {
        Some(compression) => compression.expand(stream),
        None => stream,
    })
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Compression {
    Gzip,
    Zstd,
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
        stream.through(|stream| {
            let name = stream.name().to_owned();
            let input = BufReader::with_capacity(1 << 15, stream);
            let decoder: Box<dyn Read + Send> = match self {
                Self::Gzip => Box::new(MultiGzDecoder::new(input)),
                Self::Zlib => Box::new(ZlibDecoder::new(input)),
                Self::Deflate => Box::new(DeflateDecoder::new(input)),
                Self::Xz => {
                    let limit_kib = (limits::WINDOW_BYTES >> 10) as u32;
                    Box::new(XzReader::new_mem_limit(input, true, limit_kib))
                }
                Self::Zstd => {
                    let mut frame = FrameDecoder::new();
                    frame.set_max_window_size(limits::WINDOW_BYTES);
                    Box::new(Zstd {
                        input,
                        frame,
                        state: ZstdState::BetweenFrames,
                    })
                }
            };
            Expansion {
                compression: self,
                decoder,
                name,
                is_cut: false,
            }
        })
    }

    fn name(self) -> &'static str {
        match self {
            Self::Gzip => "gzip",
            Self::Zstd => "zstd",
            Self::Xz => "xz",
            Self::Zlib | Self::Deflate => "compressed",
        }
    }
}

struct Expansion {
    compression: Compression,
    decoder: Box<dyn Read + Send>,
    name: String,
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
                limits::WINDOW_BYTES >> 20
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
}

enum ZstdState {
    BetweenFrames,
    InFrame,
    /// The input has ended within a frame, and what was decoded is still being handed out.
    Cut,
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
        if let Err(error) = self.frame.decode_blocks(&mut self.input, one()) {
            if !self.input.fill_buf()?.is_empty() {
                return Err(io::Error::other(error));
            }
            self.frame.decode_blocks(&END[..], one()).ok();
            self.state = ZstdState::Cut;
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
                ZstdState::Cut => return Err(ErrorKind::UnexpectedEof.into()),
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
        self.require_file()?;
        open_expanded(self.path())
    }
}
