//! SatDump's `.ziq`: a 22-byte header, an annotation, and samples that zstd may have compressed.

use std::sync::Arc;

use super::Format;
use crate::capture::bytes::{ByteStream, little_endian};
use crate::capture::compression::Compression;
use crate::capture::format::{SampleFormat, Scalar};
use crate::capture::layout::Layout;
use crate::capture::unpack::Unpacker;
use crate::capture::{Overrides, limits};
use crate::error::Result;

pub(super) const FORMAT: Format = Format {
    is_recognised: |head| head.starts_with(b"ZIQ_"),
    layout,
    has_members: false,
};

const HEADER_BYTES: usize = 22;

fn layout(stream: &mut ByteStream, _: &Overrides) -> Result<Layout> {
    let header = stream.take_bytes(HEADER_BYTES as u64)?;
    let scalar = match header.get(5).filter(|_| header.len() == HEADER_BYTES) {
        Some(8) => Scalar::I8,
        Some(16) => Scalar::I16,
        Some(32) => Scalar::F32,
        _ => {
            return Err(stream.input_error(
                "the ZIQ header is cut short, or its samples have neither 8, 16 nor 32 bits",
            ));
        }
    };
    let start = HEADER_BYTES as u64 + little_endian(&header[14..]).min(limits::COUNT);
    let mut layout = Layout {
        format: Ok(Some(SampleFormat::little(scalar))),
        sample_rate_hz: Ok(Some(little_endian(&header[6..14]) as f64)),
        ..Layout::raw(start)
    };
    if header[4] != 0 {
        layout.data_start = 0;
        layout.unpackers.push(Arc::new(CompressedFrom(start)));
    }
    Ok(layout)
}

#[derive(Debug)]
struct CompressedFrom(u64);

impl Unpacker for CompressedFrom {
    fn unpack(&self, mut stream: ByteStream) -> Result<ByteStream> {
        stream.go_to(self.0)?;
        Ok(Compression::OpenZstd.expand(stream))
    }

    fn computes_samples(&self) -> bool {
        false
    }
}
